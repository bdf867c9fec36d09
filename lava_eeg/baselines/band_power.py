"""Log band power with LDA, the usual decoder of rhythms that are not tied to a place or a cue."""

import itertools
import math
from functools import partial
from typing import Any

import numpy as np
from scipy.signal import welch

from lava_eeg.baselines.cheap.matrices import TINY
from lava_eeg.baselines.cheap.rhythms import Band, BandPowers, rates_and_filters
from lava_eeg.baselines.cheap.signals import USABLE
from lava_eeg.baselines.cheap.variant import Variant, n_scores
from lava_eeg.baselines.classical import Classical, Features
from lava_eeg.baselines.filter_bank import require_rate
from lava_eeg.data.trials import Trials
from lava_eeg.energy.front_end import Opening
from lava_eeg.errors import InputError
from lava_eeg.preprocessing import Preprocessor
from lava_eeg.stages.base import Operations, function_operations, total

# Delta, theta, alpha, beta and gamma, in Hz.
_BANDS = ((0.5, 4.0), (4.0, 8.0), (8.0, 13.0), (13.0, 30.0), (30.0, 80.0))
_SEGMENT_SECONDS = 2.0  # which resolves the lowest edge


def _bands_within(sfreq: float) -> list[Band]:
    """Cut the usual bands off where the rate ends."""
    top = USABLE * sfreq
    return [(low, min(high, top)) for low, high in _BANDS if low < top]


def _segment_length(n_times: int, sfreq: float) -> int:
    """Choose the samples in each of Welch's segments: a power of two, or the whole window."""
    return min(n_times, 2 ** math.ceil(math.log2(_SEGMENT_SECONDS * sfreq)))


def _band_bins(n_times: int, sfreq: float) -> np.ndarray:
    """Mark the spectrum's bins in each band that has any, as (n_bands, n_bins)."""
    frequencies = np.fft.rfftfreq(_segment_length(n_times, sfreq), 1 / sfreq)
    bins = [(frequencies >= low) & (frequencies < high) for low, high in _bands_within(sfreq)]
    return np.array([band for band in bins if band.any()])


def log_band_powers(windows: np.ndarray, sfreq: float) -> np.ndarray:
    """Compute the log power by Welch's method, as (n_trials, n_chans x n_bands)."""
    n_times = windows.shape[2]
    _, spectra = welch(windows, sfreq, nperseg=_segment_length(n_times, sfreq))
    powers = spectra @ _band_bins(n_times, sfreq).T.astype(float)
    return np.log(powers + TINY).reshape(len(windows), -1)


def _welch_operations(n_times: int, sfreq: float) -> Operations:
    """Count the work of one channel's band powers, with a radix-2 FFT of real samples."""
    length = _segment_length(n_times, sfreq)
    n_segments = 1 + (n_times - length) // (length - length // 2)
    n_butterflies = length * math.log2(length) / 4
    transform = Operations(mac=4, ac=2).times(n_butterflies)
    centring_and_taper = Operations(mac=length, ac=2 * length)
    squares = Operations(mac=2 * int(_band_bins(n_times, sfreq).sum()))
    return total([centring_and_taper, transform, squares]).times(n_segments)


class BandPower(Classical):
    """Shrinkage LDA on each channel's log power in the five usual bands, from 0.5 to 80 Hz."""

    def _default_settings(self, trials: Trials) -> dict[str, Any]:
        return {}  # Welch's method takes off each segment's mean

    def check(self, trials: Trials) -> Preprocessor:
        preprocessor = super().check(trials)
        require_rate(self.name, trials)
        if not _bands_within(preprocessor.sfreq) or not len(
            _band_bins(preprocessor.n_times, preprocessor.sfreq)
        ):
            raise InputError(
                f"Model {self.name} finds no frequency from 0.5 to 80 Hz in {preprocessor.n_times} "
                f"samples at {preprocessor.sfreq:g} Hz. Use longer trials, or lda."
            )
        return preprocessor

    def _features(self, windows: np.ndarray, trials: Trials, sfreq: float) -> Features:
        _, n_chans, n_times = windows.shape
        n_bands = len(_band_bins(n_times, sfreq))
        weights = Operations(mac=n_bands * n_scores(len(trials.classes)))
        work = total([_welch_operations(n_times, sfreq), function_operations(n_bands), weights])
        return Features(partial(log_band_powers, sfreq=sfreq), Opening(), work.times(n_chans))

    def _variants(self, trials: Trials, preprocessor: Preprocessor) -> list[Variant]:
        """List each band alone, each pair, and the slowest three or more."""
        sfreq = preprocessor.sfreq
        bands = _bands_within(sfreq)
        banks = [*itertools.combinations(bands, 1), *itertools.combinations(bands, 2)]
        banks += [tuple(bands[:count]) for count in range(3, len(bands) + 1)]
        pairs = rates_and_filters(banks, (1, 2), sfreq, preprocessor.n_times)
        return [BandPowers(sfreq=sfreq, factor=factor, bank=bank) for factor, bank in pairs]
