"""Scale cleaned windows, (n_trials, n_channels, n_times), to about unit variance."""

from collections.abc import Iterable

import numpy as np

from lava_eeg.kernels.windows import standardise

_SILENT_RATIO = 1e-6  # of the largest channel's standard deviation


def scale_by_trial(windows: np.ndarray) -> None:
    """Divide each window, in place, by its standard deviation over all channels."""
    standardise(windows.reshape(len(windows), -1))


def scale_by_channel(windows: np.ndarray, *, centre: bool) -> None:
    """Divide each channel of each window, in place, by its standard deviation.

    With `centre`, its mean is subtracted first. A silent channel is not divided.
    """
    for window in windows:  # one at a time, so that the batch cannot change the order of a sum
        if centre:
            window -= window.mean(axis=1, keepdims=True, dtype=float).astype(np.float32)
        std = window.std(axis=1, keepdims=True)
        np.divide(window, std, out=window, where=std > _SILENT_RATIO * std.max())


def scale_by_training(windows: np.ndarray, mean: np.ndarray, std: np.ndarray) -> None:
    """Z-score each channel, in place, with its mean and standard deviation in training."""
    windows -= mean[:, None]
    windows /= std[:, None]


def channel_statistics(
    chunks: Iterable[tuple[np.ndarray, np.ndarray]], is_usual: np.ndarray, n_channels: int
) -> tuple[np.ndarray, np.ndarray]:
    """Compute each channel's mean and standard deviation over the usual trials, as float32.

    `chunks` yields the numbers of some trials together with their windows, and `is_usual` marks
    the trials that hold no artefact.
    """
    n_trials = len(is_usual)
    trial_means = np.empty((n_trials, n_channels))
    trial_variances = np.empty((n_trials, n_channels))
    for rows, windows in chunks:
        trial_means[rows] = windows.mean(axis=2, dtype=float)
        trial_variances[rows] = windows.var(axis=2, dtype=float)

    trial_means = trial_means[is_usual]
    trial_variances = trial_variances[is_usual]
    mean = trial_means.mean(axis=0)
    std = np.sqrt(trial_variances.mean(axis=0) + trial_means.var(axis=0))
    # A channel that was silent in training must not be blown up when it wakes.
    std[std <= _SILENT_RATIO * std.max()] = std.max() or 1.0
    return mean.astype(np.float32), std.astype(np.float32)
