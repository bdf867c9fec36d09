"""Decide from training data whether the signal's size may be divided away.

It may not if the size tells something that the rest of the signal does not. A flicker makes the
signal larger too, but its frequency says the same. A seizure or a clenched fist is mostly its size.
"""

import itertools
from typing import NamedTuple

import numpy as np

from lava_eeg.data.grouping import members

_LEAST_EFFECT = 0.5  # standard deviations between two classes' log levels
_LEAST_T = 3.0
_LEAST_RATIO = 1.15  # between two classes' sizes; one day differs from the next by as much
_LARGE_RATIO = 2.0  # classes that differ this much in size are told apart by it on any day
_CLEAR_EFFECT = 2.0  # a frequency that parts two classes this well makes their size needless
_SPECTRUM_SECONDS = 1.0
_TARGET_SHARE = 0.05  # of the variance of the log level, above which it follows a tracker's targets
_TINY = 1e-30


class Context(NamedTuple):
    """What is known of each training window, besides its samples."""

    session: np.ndarray  # (n_windows,) integers
    y: np.ndarray | None = None  # (n_windows,) class numbers
    targets: np.ndarray | None = None  # (n_windows, n_features), of a tracker

    def repeated(self, times: int) -> "Context":
        """Return the context of the windows' parts, if each is cut into so many."""
        return Context(
            session=self.session.repeat(times),
            y=None if self.y is None else self.y.repeat(times),
            targets=None if self.targets is None else self.targets.repeat(times, axis=0),
        )


def within_sessions(values: np.ndarray, session: np.ndarray) -> np.ndarray:
    """Divide positive values by the median of their session."""
    relative = np.empty(len(values))
    for rows in members(session):
        relative[rows] = values[rows] / np.median(values[rows])
    return relative


def _log_spectra(windows: np.ndarray, sfreq: float) -> np.ndarray:
    """Estimate each channel's log power at about every hertz, as (windows, channels x bins)."""
    n_windows, n_channels, n_times = windows.shape
    length = min(n_times, max(2, round(_SPECTRUM_SECONDS * sfreq)))
    spectra = np.empty((n_windows, n_channels, length // 2 + 1), np.float32)
    for window, spectrum in zip(windows, spectra, strict=True):
        pieces = window[:, : n_times // length * length].reshape(n_channels, -1, length)
        power = np.mean(np.abs(np.fft.rfft(pieces.astype(float))) ** 2, axis=1)
        spectrum[:] = np.log(power + _TINY)
    return spectra.reshape(n_windows, -1)


def _effect_size(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Compute Cohen's d between two groups of rows, for each column, without its sign."""
    squares = len(first) * first.var(axis=0) + len(second) * second.var(axis=0)
    deviation = np.sqrt(squares / max(len(first) + len(second) - 2, 1))
    return np.abs(first.mean(axis=0) - second.mean(axis=0)) / (deviation + _TINY)


def _without_outliers(log_level: np.ndarray) -> np.ndarray:
    """Pull the values that lie far outside the quartiles in to Tukey's fences."""
    lower, upper = np.quantile(log_level, [0.25, 0.75])
    reach = 1.5 * (upper - lower)
    return log_level.clip(lower - reach, upper + reach)


def _size_tells_class(
    windows: np.ndarray, level: np.ndarray, sfreq: float, y: np.ndarray, session: np.ndarray
) -> bool:
    """Tell whether any two classes differ in size, and not as clearly in their spectrum's shape."""
    shapes = None
    sessions_mix_classes = all(len(set(y[rows])) > 1 for rows in members(session))
    log_level = np.log(within_sessions(level, session) if sessions_mix_classes else level)
    for first, second in itertools.combinations(members(y), 2):
        first_levels = _without_outliers(log_level[first])
        second_levels = _without_outliers(log_level[second])
        effect = _effect_size(first_levels, second_levels)
        t_value = effect / np.sqrt(1 / len(first) + 1 / len(second))
        ratio = np.exp(abs(first_levels.mean() - second_levels.mean()))
        if effect < _LEAST_EFFECT or t_value < _LEAST_T or ratio < _LEAST_RATIO:
            continue
        if ratio > _LARGE_RATIO:
            return True
        if shapes is None:
            shapes = _log_spectra(windows, sfreq)
            shapes -= 2 * np.log(level)[:, None]
        if _effect_size(shapes[first], shapes[second]).max() < min(effect, _CLEAR_EFFECT):
            return True
    return False


def _size_follows_targets(level: np.ndarray, targets: np.ndarray, session: np.ndarray) -> bool:
    """Tell whether the targets explain part of the log level, by a regression's adjusted R2."""
    is_known = np.isfinite(targets).all(axis=1)
    log_level = _without_outliers(np.log(within_sessions(level, session)))[is_known]
    predictors = np.column_stack([targets[is_known], np.ones(len(log_level))])
    n_free = len(log_level) - predictors.shape[1]
    if n_free < len(log_level) / 2 or not log_level.var() > 0:
        return True  # there is too little to tell
    coefficients = np.linalg.lstsq(predictors, log_level, rcond=None)[0]
    unexplained = np.sum((log_level - predictors @ coefficients) ** 2) / n_free
    return bool(1 - unexplained / log_level.var(ddof=1) > _TARGET_SHARE)


def size_is_informative(
    windows: np.ndarray, level: np.ndarray, sfreq: float, context: Context
) -> bool:
    """Tell whether the common `level` of filtered windows must be kept for the decoder.

    Without labels or targets it must, since it may then mean anything.
    """
    if context.targets is not None:
        return _size_follows_targets(level, context.targets, context.session)
    if context.y is None:
        return True
    return _size_tells_class(windows, level, sfreq, context.y, context.session)
