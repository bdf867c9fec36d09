"""The statistics that reveal a broken electrode, computed in one pass over raw windows."""

from numpy import float32, ndarray

from lava_eeg.kernels.parallel import summing_kernel


@summing_kernel
def measure(raw: ndarray, out: ndarray) -> None:
    """Measure how much each channel of `raw` (trial, channel, sample) varies in each trial.

    `out` is (3, trial, channel). It receives the standard deviation, the RMS of the differences
    between successive samples, and the share of those differences that are zero.
    """
    n_samples = raw.shape[2]
    n_differences = max(n_samples - 1, 1)
    for b in range(len(raw)):
        for c in range(raw.shape[1]):
            row = raw[b, c]
            total = squares = squared_differences = n_unchanged = float32(0)
            for t in range(n_samples - 1):
                value = row[t + 1] - row[0]  # an offset would swamp the squares
                difference = row[t + 1] - row[t]
                total += value
                squares += value * value
                squared_differences += difference * difference
                n_unchanged += float32(difference == 0)
            variance = float(squares / n_samples - (total / n_samples) ** 2)
            out[0, b, c] = max(variance, 0.0) ** 0.5
            out[1, b, c] = (squared_differences / n_differences) ** 0.5
            out[2, b, c] = n_unchanged / n_differences
