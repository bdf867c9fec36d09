"""Passes over (trial, channel, sample) windows. Each trial is computed by itself."""

import numpy as np
from numpy import float32, ndarray

from lava_eeg.kernels.parallel import kernel, summing_kernel


@summing_kernel
def clean(raw: ndarray, n_baseline: int, reference: ndarray, out: ndarray) -> None:
    """The last samples of `raw`, less the mean of its first, less that of the `reference` rows."""
    n_chans, n_times = out.shape[1:]
    common = np.empty(n_times, float32)
    for b in range(len(raw)):
        for c in range(n_chans):
            total = 0.0
            for t in range(n_baseline):
                total += raw[b, c, t]
            level, source = float32(total / max(n_baseline, 1)), raw[b, c, -n_times:]
            for t in range(n_times):
                out[b, c, t] = source[t] - level
        if len(reference):
            common[:] = 0
            for c in reference:
                for t in range(n_times):
                    common[t] += out[b, c, t]
            common /= float32(len(reference))
            for c in range(n_chans):
                for t in range(n_times):
                    out[b, c, t] -= common[t]


@summing_kernel
def standardise(rows: ndarray) -> None:
    """Divide each row by its standard deviation, unless that is zero."""
    size = rows.shape[1]
    for row in rows:
        origin, total, squares = float(row[0]), 0.0, 0.0  # an offset would swamp the squares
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
    """The means of runs of `size` samples."""
    for b in range(start, stop):
        for c in range(x.shape[1]):
            source, means = x[b, c], out[b, c]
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
    """A batch: each trial with its own channel order, gains, and shift, repeating its edge."""
    n_times = out.shape[2]
    for b in range(start, stop):
        first, last = max(0, -shifts[b]), min(n_times, n_times - shifts[b])
        for c in range(out.shape[1]):
            whole, gain = windows[rows[b], channels[b, c]], gains[b, c]
            out[b, c, :first], out[b, c, last:] = gain * whole[0], gain * whole[-1]
            source, target = whole[first + shifts[b] :], out[b, c, first:last]
            for t in range(len(target)):
                target[t] = gain * source[t]


@kernel
def swap_tails(start: int, stop: int, x: ndarray, pairs: ndarray, cuts: ndarray) -> None:
    """Each pair of trials exchanges its samples from its cut on."""
    for pair in range(len(pairs) * start // len(x), len(pairs) * stop // len(x)):
        cut = cuts[pair]
        for c in range(x.shape[1]):
            first, second = x[pairs[pair, 0], c, cut:], x[pairs[pair, 1], c, cut:]
            for t in range(len(first)):
                first[t], second[t] = second[t], first[t]
