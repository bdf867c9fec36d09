"""Turn filtered samples into the front end's output: rebuilt, scaled and referenced."""

from numpy import float32, ndarray

from lava_eeg.kernels.parallel import kernel


@kernel
def rebuild_and_scale(
    x: ndarray,
    start: int,
    members: ndarray,
    faults: ndarray,
    weights: ndarray,
    gain: ndarray,
    reference: ndarray,
    out: ndarray,
) -> None:
    """Fill `out` (channels, samples) from the columns of `x` from `start` on.

    A channel that has a fault is replaced by its prediction from the good members of its group,
    with the `weights` of a `Diagnosis`. Each channel is multiplied by its `gain`. Then the mean of
    the channels whose indices are in `reference` is subtracted, if there are any.
    """
    n_channels, n_samples = out.shape
    for c in range(n_channels):
        if not faults[c]:
            for t in range(n_samples):
                out[c, t] = x[c, start + t] * gain[c]
            continue
        for t in range(n_samples):
            prediction = float32(0)
            for slot in range(members.shape[1]):
                member = members[c, slot]
                if member >= 0 and not faults[member]:
                    prediction -= weights[c, slot] * x[member, start + t]
            out[c, t] = prediction * gain[c]

    if len(reference):
        per_channel = float32(1) / float32(len(reference))
        for t in range(n_samples):
            total = float32(0)
            for c in reference:
                total += out[c, t]
            mean = total * per_channel
            for c in range(n_channels):
                out[c, t] -= mean


@kernel
def mix(matrix: ndarray, x: ndarray, out: ndarray) -> None:
    """Write ``matrix @ x`` into `out`, adding the channels in order."""
    out[:] = 0
    for row in range(len(matrix)):
        for c in range(len(x)):
            for t in range(x.shape[1]):
                out[row, t] += matrix[row, c] * x[c, t]


@kernel
def first_beyond(x: ndarray, start: int, stop: int, ceiling: ndarray) -> int:
    """Find the first column from `start` in which a channel exceeds its `ceiling`, or `stop`."""
    for t in range(start, stop):
        for c in range(len(x)):
            if abs(x[c, t]) > ceiling[c]:
                return t
    return stop
