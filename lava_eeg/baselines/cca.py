"""Canonical correlation with sines, the usual decoder of SSVEP."""

import numpy as np
from scipy.linalg import subspace_angles

from lava_eeg._spelling import spell
from lava_eeg.baselines.cheap.rhythms import Band
from lava_eeg.baselines.cheap.signals import USABLE
from lava_eeg.baselines.cheap.sines import BELOW_HARMONIC, correlation_variants, sines
from lava_eeg.baselines.cheap.variant import Variant, n_scores
from lava_eeg.baselines.classical import Features
from lava_eeg.baselines.filter_bank import FilterBankBaseline, band_operations, band_passed
from lava_eeg.data.trials import Trials
from lava_eeg.energy.front_end import Opening
from lava_eeg.errors import InputError
from lava_eeg.preprocessing import Preprocessor
from lava_eeg.stages.base import Operations, function_operations, total

_HARMONICS = 3
_HIGHEST = 90.0  # Hz, unless a stimulus is faster


def canonical_correlation(window: np.ndarray, reference: np.ndarray) -> float:
    """Compute the largest canonical correlation of a window with some reference signals.

    `window` is (n_chans, n_times), and `reference` is (n_times, n_waves). A flat window gives 0.
    """
    centred_window = window.T - window.mean(axis=1)
    if not centred_window.any():
        return 0.0
    centred_reference = reference - reference.mean(axis=0)
    return float(np.cos(subspace_angles(centred_window, centred_reference).min()))


def _sub_bands(frequencies: tuple[float, ...], sfreq: float) -> list[Band]:
    """Choose bands that start below each harmonic of the slowest stimulus, and share one top."""
    top = min(max(_HIGHEST, 2 * max(frequencies)), USABLE * sfreq)
    starts = [BELOW_HARMONIC * k * min(frequencies) for k in range(1, _HARMONICS + 1)]
    return [(start, top) for start in starts if start < BELOW_HARMONIC * top]


def _correlations(windows: np.ndarray, references: list[np.ndarray]) -> np.ndarray:
    """Correlate each window with each stimulus's sines, as (n_trials, n_stimuli)."""
    rows = []
    for window in windows:
        rows.append([canonical_correlation(window, reference) for reference in references])
    return np.array(rows)


class Cca(FilterBankBaseline):
    """Filter-bank CCA (Chen et al. 2015), with shrinkage LDA on the correlations.

    Thanks to the LDA, a class needs no frequency, and rest has none.
    """

    def check(self, trials: Trials) -> Preprocessor:
        if not self.frequencies(trials):
            example = spell("set", {"frequencies": [13, 17, 21]})
            raise InputError(
                f"Model cca needs the stimulus frequencies. Give {example}, or name the classes "
                "like 13Hz."
            )
        return super().check(trials)

    def _variants(self, trials: Trials, preprocessor: Preprocessor) -> list[Variant]:
        frequencies = self.frequencies(trials)
        return correlation_variants(frequencies, preprocessor.sfreq, preprocessor.n_times)

    def _features(self, windows: np.ndarray, trials: Trials, sfreq: float) -> Features:
        _, n_chans, n_times = windows.shape
        frequencies = self.frequencies(trials)
        bands = _sub_bands(frequencies, sfreq)
        references = [sines(hertz, sfreq, n_times, _HARMONICS) for hertz in frequencies]

        def transform(new_windows: np.ndarray) -> np.ndarray:
            by_band = []
            for band in bands:
                by_band.append(_correlations(band_passed(new_windows, band, sfreq), references))
            return np.hstack(by_band)

        correlation_macs = 0  # in one band
        for reference in references:
            products = reference.size * n_chans
            whitening = reference.shape[1] * n_chans**2
            correlation_macs += products + whitening + n_scores(len(trials.classes))
        roots = function_operations(n_chans + len(references))  # to whiten, and of each correlation
        per_band = total([Operations(mac=correlation_macs), roots])
        filtering = total(band_operations(band, windows, sfreq) for band in bands)
        operations = total([filtering, per_band.times(len(bands))])
        return Features(transform, Opening(mixes=True), operations)
