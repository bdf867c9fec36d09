"""Detect a signal that is far larger or smaller, as a whole, than a decoder's training data."""

from typing import NamedTuple

import numpy as np

_TOLERATED_RATIO = 10.0
_MICROVOLTS_PER_VOLT = 1e6
_UNIT_TOLERANCE = 30.0  # a mix-up of units is recognised within this factor, as people differ


class Mismatch(NamedTuple):
    """A warning about a signal's size, and the factor that corrects it.

    The factor is 1 unless the cause is clearly a mix-up of volts and microvolts.
    """

    message: str
    factor: float = 1.0


def size_ratio(windows: np.ndarray, covariance: np.ndarray) -> float:
    """Divide the median RMS of (n_trials, n_channels, n_times) windows by that of a covariance.

    The result is 0 if either is flat.
    """
    power = np.median(np.square(windows, dtype=float).mean(axis=(1, 2)))
    expected_power = covariance.diagonal().mean()
    if expected_power == 0:
        return 0.0
    return float(np.sqrt(power / expected_power))


def mismatch_of(ratio: float) -> Mismatch | None:
    """Describe a signal that is `ratio` times the size of the training data, if that is far off."""
    if ratio == 0 or 1 / _TOLERATED_RATIO < ratio < _TOLERATED_RATIO:
        return None
    is_smaller = ratio < 1
    times = max(ratio, 1 / ratio)
    rounded_times = float(f"{times:.1g}")
    direction = "smaller" if is_smaller else "larger"
    problem = f"The signal is about {rounded_times:,.0f} times {direction} than in training"

    factor = 1.0
    if 1 / _UNIT_TOLERANCE < times / _MICROVOLTS_PER_VOLT < _UNIT_TOLERANCE:
        factor = _MICROVOLTS_PER_VOLT if is_smaller else 1 / _MICROVOLTS_PER_VOLT
        problem += ", as between volts and microvolts"
    fix = "Check its unit and the amplifier's gain, or calibrate the decoder on it"
    return Mismatch(f"{problem}, and this decoder depends on its size. {fix}.", factor)
