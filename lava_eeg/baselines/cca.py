"""Canonical correlation with sines, the usual decoder of SSVEP."""

import numpy as np
from scipy.linalg import subspace_angles

from lava_eeg.baselines.classical import Features, n_scores
from lava_eeg.baselines.filter_bank import (
    USABLE,
    FilterBankBaseline,
    band_macs,
    band_passed,
)
from lava_eeg.data.trials import Trials
from lava_eeg.energy.front_end import Opening
from lava_eeg.errors import InputError
from lava_eeg.preprocessing import Preprocessor

_HARMONICS = 3
_HIGHEST = 90.0  # Hz, unless a stimulus is faster
_BELOW = 0.75  # where a sub-band starts, as a share of the lowest stimulus's harmonic


def sines(hertz: float, sfreq: float, n_times: int) -> np.ndarray:
    """(n_times, 2 x harmonics): those that the rate can hold."""
    lines = [k * hertz for k in range(1, _HARMONICS + 1) if k * hertz < USABLE * sfreq]
    phases = 2 * np.pi * np.outer(np.arange(n_times) / sfreq, lines)
    return np.hstack([np.sin(phases), np.cos(phases)])


def canonical_correlation(window: np.ndarray, reference: np.ndarray) -> float:
    """The largest, between (n_chans, n_times) and (n_times, n)."""
    signals = (window.T - window.mean(axis=1), reference - reference.mean(axis=0))
    return float(np.cos(subspace_angles(*signals).min())) if signals[0].any() else 0.0


class Cca(FilterBankBaseline):
    """Filter-bank CCA (Chen et al. 2015). Shrinkage LDA reads the correlations, so that classes
    need no frequency of their own, as rest has none.
    """

    def check(self, trials: Trials) -> Preprocessor:
        if not self.frequencies(trials):
            raise InputError(
                "Model cca needs the stimulus frequencies. Give --set frequencies=13,17,21, or "
                "name the classes like 13Hz."
            )
        return super().check(trials)

    def _features(self, windows: np.ndarray, trials: Trials, sfreq: float) -> Features:
        frequencies, (_, n_chans, n_times) = self.frequencies(trials), windows.shape
        top = min(max(_HIGHEST, 2 * max(frequencies)), USABLE * sfreq)
        starts = (_BELOW * k * min(frequencies) for k in range(1, _HARMONICS + 1))
        bands = [(start, top) for start in starts if start < _BELOW * top]
        references = [sines(hertz, sfreq, n_times) for hertz in frequencies]

        def features(windows: np.ndarray) -> np.ndarray:
            parts = (band_passed(windows, band, sfreq) for band in bands)
            return np.hstack(
                [
                    [[canonical_correlation(w, r) for r in references] for w in part]
                    for part in parts
                ]
            )

        # Products with the sines, whitening them, and the readout.
        each = sum(
            r.size * n_chans + r.shape[1] * n_chans**2 + n_scores(trials) for r in references
        )
        return (
            features,
            Opening(mixes=True),
            sum(band_macs(b, windows, sfreq) + each for b in bands),
        )
