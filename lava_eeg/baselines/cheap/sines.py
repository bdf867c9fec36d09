"""The variants of `cca`: fewer harmonics and sub-bands, with gentle filters at a low rate."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lava_eeg.baselines.cheap.discriminant import Scorer, lda_after, ranked_channels
from lava_eeg.baselines.cheap.matrices import TINY, with_ridge
from lava_eeg.baselines.cheap.signals import (
    USABLE,
    Filter,
    covariance_macs,
    decimated,
    decimation_factors,
)
from lava_eeg.baselines.cheap.variant import Order, Variant, decimating, n_scores
from lava_eeg.stages.base import Operations, function_operations, total

BELOW_HARMONIC = 0.75  # where a sub-band starts, as a share of the lowest stimulus's harmonic
_HARMONICS_AND_SUB_BANDS = ((1, 0), (1, 1), (2, 0), (2, 1), (2, 2), (3, 1), (3, 3))
# Goertzel's recurrence gives the products with a sine and with its cosine together.
_GOERTZEL_STEP = Operations(mac=1, ac=1)


def sines(hertz: float, sfreq: float, n_times: int, n_harmonics: int = 3) -> np.ndarray:
    """Make a sine and a cosine for each harmonic that the rate can hold, as (n_times, n_waves)."""
    harmonics = [k * hertz for k in range(1, n_harmonics + 1) if k * hertz < USABLE * sfreq]
    phases = 2 * np.pi * np.outer(np.arange(n_times) / sfreq, harmonics)
    return np.hstack([np.sin(phases), np.cos(phases)])


@dataclass(frozen=True, kw_only=True)
class Correlations(Variant):
    """LDA on the canonical correlations with each stimulus's sines, after each filter of `bank`.

    The statistics are (n_trials, n_bands, n_chans, n_chans + n_waves): each channel's products
    with the channels, and then with the waves of one stimulus after another.
    """

    sfreq: float
    n_times: int
    factor: int
    bank: tuple[Filter, ...]
    frequencies: tuple[float, ...]
    n_harmonics: int

    @cached_property
    def _references(self) -> list[np.ndarray]:
        """The orthonormal waves of each stimulus, as (n_steps, n_waves)."""
        rate = self.sfreq / self.factor
        references = []
        for hertz in self.frequencies:
            waves = sines(hertz, rate, self.n_times // self.factor, self.n_harmonics)
            references.append(np.linalg.qr(waves - waves.mean(axis=0))[0])
        return references

    def statistics(self, windows: np.ndarray) -> np.ndarray:
        samples = decimated(windows, self.factor)
        waves = np.hstack(self._references)
        by_band = []
        for band in self.bank:
            signals = band(samples, self.sfreq / self.factor)
            by_band.append(np.dstack([signals @ signals.swapaxes(1, 2), signals @ waves]))
        return np.stack(by_band, axis=1)

    def select(self, statistics: np.ndarray, rows: np.ndarray) -> np.ndarray:
        n_chans, n_columns = statistics.shape[2:]
        columns = np.concatenate([rows, np.arange(n_chans, n_columns)])
        return statistics[:, :, rows[:, None], columns]

    def correlations(self, statistics: np.ndarray) -> np.ndarray:
        """Compute the largest canonical correlations, as (n_trials, n_bands, n_stimuli)."""
        n_chans = statistics.shape[2]
        covariances = with_ridge(statistics[..., :n_chans])
        whitened = np.linalg.solve(np.linalg.cholesky(covariances), statistics[..., n_chans:])
        ends = np.cumsum([reference.shape[1] for reference in self._references])
        squares = []
        for products in np.split(whitened, ends[:-1], axis=3):
            squares.append(np.linalg.eigvalsh(products.swapaxes(2, 3) @ products)[..., -1])
        return np.sqrt(np.maximum(np.stack(squares, axis=2), TINY))

    def rank(self, statistics: np.ndarray, y: np.ndarray) -> np.ndarray:
        single_rows = np.arange(statistics.shape[2])[:, None]
        by_channel = [self.correlations(self.select(statistics, row)) for row in single_rows]
        return ranked_channels(np.stack(by_channel, axis=1), y)

    def learn(self, statistics: np.ndarray, y: np.ndarray) -> Scorer:
        return lda_after(self.correlations, statistics, y)

    def orders(self, windows: np.ndarray, n_classes: int) -> list[Order]:
        n_chans = windows.shape[1]
        n_steps = self.n_times // self.factor
        n_waves = sum(reference.shape[1] for reference in self._references)
        n_stimuli = len(self.frequencies)
        whitening = n_waves * n_chans**2
        per_band = [
            _GOERTZEL_STEP.times(n_waves / 2 * n_chans * n_steps),
            Operations(mac=covariance_macs(n_chans, n_steps) + whitening),
            function_operations(n_chans + n_stimuli),
            Operations(mac=n_stimuli * n_scores(n_classes)),
        ]
        filtering = total(band.operations for band in self.bank).times(n_chans * n_steps)
        work = total([filtering, total(per_band).times(len(self.bank))])
        return [Order(decimating(windows, self.factor), work)]


def correlation_variants(frequencies: Sequence[float], sfreq: float, n_times: int) -> list[Variant]:
    """List the harmonics, sub-bands and rates to try for stimuli of these frequencies."""
    variants: list[Variant] = []
    for n_harmonics, n_sub_bands in _HARMONICS_AND_SUB_BANDS:
        starts = [BELOW_HARMONIC * k * min(frequencies) for k in range(1, n_sub_bands + 1)]
        bank = tuple(Filter(start) for start in starts if start < USABLE * sfreq) or (Filter(),)
        for factor in decimation_factors(n_harmonics * max(frequencies), sfreq, n_times)[-2:]:
            if max(frequencies) >= USABLE * sfreq / factor:
                continue
            variant = Correlations(
                sfreq=sfreq,
                n_times=n_times,
                factor=factor,
                bank=bank,
                frequencies=tuple(frequencies),
                n_harmonics=n_harmonics,
            )
            variants.append(variant)
    return variants
