"""Cheap ways to lower the rate and to filter: means of blocks, and one pass of a gentle filter."""

from typing import NamedTuple

import numpy as np
from scipy.signal import butter, sosfilt

from lava_eeg.energy.filters import butterworth_operations
from lava_eeg.stages.base import Operations

USABLE = 0.45  # of the sampling rate; a filter needs room below the Nyquist frequency
_FACTORS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)
_FEWEST_STEPS = 8


def decimated(windows: np.ndarray, factor: int) -> np.ndarray:
    """Average each `factor` samples of (n_trials, n_chans, n_times), dropping any left over."""
    n_steps = windows.shape[2] // factor
    blocks = windows[:, :, : n_steps * factor].reshape(*windows.shape[:2], n_steps, factor)
    return blocks.mean(axis=3, dtype=float)


def decimation_factors(highest: float, sfreq: float, n_times: int) -> list[int]:
    """List the factors by which the rate can be lowered and still hold `highest` Hz, from 1 up."""
    factors = [1]
    for factor in _FACTORS[1:]:
        if highest <= USABLE * sfreq / factor and n_times // factor >= _FEWEST_STEPS:
            factors.append(factor)
    return factors


class Filter(NamedTuple):
    """A Butterworth filter that runs forwards only, with edges in Hz.

    Without a `high` edge it is a high-pass. With neither edge, it only subtracts the mean.
    """

    low: float = 0.0
    high: float = 0.0
    order: int = 1

    def __call__(self, samples: np.ndarray, sfreq: float) -> np.ndarray:
        """Filter along the last axis, from the steady state for the first sample."""
        if not self.low:
            return samples - samples.mean(axis=-1, keepdims=True)
        if self.high:
            sections = butter(self.order, (self.low, self.high), "bandpass", fs=sfreq, output="sos")
        else:
            sections = butter(self.order, self.low, "highpass", fs=sfreq, output="sos")
        return sosfilt(sections, samples - samples[..., :1])

    @property
    def operations(self) -> Operations:
        """The work for one sample. A mean needs only a sum, as it can be taken off the products."""
        if not self.low:
            return Operations(ac=1)
        n_poles = 2 * self.order if self.high else self.order
        return butterworth_operations(n_poles, is_band_pass=bool(self.high))


def covariance_macs(n_signals: int, n_times: int) -> int:
    """Count the multiply-accumulates of one covariance matrix, which is symmetric."""
    return n_signals * (n_signals + 1) // 2 * n_times
