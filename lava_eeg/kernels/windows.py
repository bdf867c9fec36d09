"""Kernels that preprocess and augment windows of shape (trial, channel, sample)."""

import numpy as np
from numpy import float32, ndarray

from lava_eeg.kernels.parallel import kernel, summing_kernel


@summing_kernel
def clean(raw: ndarray, n_baseline: int, reference: ndarray, out: ndarray) -> None:
    """Subtract each channel's baseline, and then the reference, from the end of raw windows.

    The baseline is the mean of the first `n_baseline` samples. The reference is the mean of the
    channels whose indices are in `reference`, if any. `out` receives as many of the last samples
    as it has room for.
    """
    n_chans, n_times = out.shape[1:]
    reference_signal = np.empty(n_times, float32)
    for b in range(len(raw)):
        for c in range(n_chans):
            total = 0.0
            for t in range(n_baseline):
                total += raw[b, c, t]
            baseline = float32(total / max(n_baseline, 1))
            source = raw[b, c, -n_times:]
            for t in range(n_times):
                out[b, c, t] = source[t] - baseline
        if len(reference):
            reference_signal[:] = 0
            for c in reference:
                for t in range(n_times):
                    reference_signal[t] += out[b, c, t]
            reference_signal /= float32(len(reference))
            for c in range(n_chans):
                for t in range(n_times):
                    out[b, c, t] -= reference_signal[t]


@summing_kernel
def standardise(rows: ndarray) -> None:
    """Divide each row by its standard deviation, in place, unless that is zero."""
    size = rows.shape[1]
    for row in rows:
        origin = float(row[0])  # subtracted, as an offset would swamp the squares
        total = squares = 0.0
        for n in range(size):
            total += row[n] - origin
            squares += (row[n] - origin) ** 2
        variance = squares / size - (total / size) ** 2
        if variance > 0:
            factor = float32(variance**-0.5)
            for n in range(size):
                row[n] *= factor


@kernel
def decimate(start: int, stop: int, x: ndarray, size: int, out: ndarray) -> None:
    """Average every `size` successive samples of `x` into one sample of `out`."""
    for b in range(start, stop):
        for c in range(x.shape[1]):
            source = x[b, c]
            means = out[b, c]
            if size == 2:  # the usual case; only a constant stride vectorises
                for t in range(len(means)):
                    means[t] = (np.float64(source[2 * t]) + source[2 * t + 1]) / 2
                continue
            for t in range(len(means)):
                total = 0.0
                for phase in range(size):
                    total += source[t * size + phase]
                means[t] = total / size


@kernel
def gather(
    start: int,
    stop: int,
    out: ndarray,
    windows: ndarray,
    rows: ndarray,
    channels: ndarray,
    shifts: ndarray,
    gains: ndarray,
) -> None:
    """Fill `out` with an augmented batch of the trials `windows[rows]`.

    Trial b takes its channels in the order `channels[b]`, scaled by `gains[b]`, and starts
    `shifts[b]` samples later. Where the shift runs past an end, the sample at that end is repeated.
    """
    n_times = out.shape[2]
    for b in range(start, stop):
        first = max(0, -shifts[b])
        last = min(n_times, n_times - shifts[b])
        for c in range(out.shape[1]):
            signal = windows[rows[b], channels[b, c]]
            gain = gains[b, c]
            out[b, c, :first] = gain * signal[0]
            out[b, c, last:] = gain * signal[-1]
            source = signal[first + shifts[b] :]
            target = out[b, c, first:last]
            for t in range(len(target)):
                target[t] = gain * source[t]


@kernel
def swap_tails(start: int, stop: int, x: ndarray, pairs: ndarray, cuts: ndarray) -> None:
    """Exchange the samples of the two trials `pairs[i]` from sample `cuts[i]` on, in place."""
    # This thread takes the same share of the pairs as `start` to `stop` is of the trials.
    first_pair = len(pairs) * start // len(x)
    stop_pair = len(pairs) * stop // len(x)
    for pair in range(first_pair, stop_pair):
        cut = cuts[pair]
        for c in range(x.shape[1]):
            first = x[pairs[pair, 0], c, cut:]
            second = x[pairs[pair, 1], c, cut:]
            for t in range(len(first)):
                first[t], second[t] = second[t], first[t]
