"""The variants of `xdawn` and `trca`, which compare a trial with each class's mean waveform."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from lava_eeg.baselines.cheap.discriminant import Scorer, class_means, lda_after
from lava_eeg.baselines.cheap.matrices import (
    TINY,
    shrunk,
    strongest_filters,
    tangent_map,
    tangent_operations,
)
from lava_eeg.baselines.cheap.signals import (
    USABLE,
    Filter,
    covariance_macs,
    decimated,
    decimation_factors,
)
from lava_eeg.baselines.cheap.variant import Order, Variant, decimating, n_scores
from lava_eeg.energy.front_end import Opening
from lava_eeg.stages.base import Operations, total

_XDAWN_HIGH_PASS = 1.0  # Hz
_XDAWN_RATES = (8.0, 70.0)  # the lowest and the highest to try
_TRCA_HIGH_PASSES = (2.0, 8.0)
_TRCA_LOWEST_TOP = 8.0  # Hz that the rate must hold


def _covariance(signals: np.ndarray) -> np.ndarray:
    """Average the products of the channels of (n, n_chans, n_steps)."""
    return np.tensordot(signals, signals, ((0, 2), (0, 2))) / signals[:, 0].size


@dataclass(frozen=True, kw_only=True)
class _Waveforms(Variant):
    """The base of the variants whose statistics are the filtered means of `factor` samples."""

    sfreq: float
    factor: int
    band: Filter
    n_filters: int

    @property
    def statistics_key(self) -> Hashable:
        return (self.factor, self.band)

    def fewest_channels(self) -> int:
        return max(1, self.n_filters)

    def statistics(self, windows: np.ndarray) -> np.ndarray:
        return self.band(decimated(windows, self.factor), self.sfreq / self.factor)

    def _linear_orders(self, windows: np.ndarray, n_filters: int, n_classes: int) -> list[Order]:
        """List the orders of a model that is linear throughout, so that its filter folds away."""
        n_steps = windows.shape[2] // self.factor
        scores = n_scores(n_classes)
        as_one_matrix = Order(Opening(means=n_steps, scores=scores), Operations())
        weights = Operations(mac=n_filters * n_steps * scores)
        return [as_one_matrix, Order(decimating(windows, self.factor, n_filters), weights)]


@dataclass(frozen=True, kw_only=True)
class XdawnVariant(_Waveforms):
    """LDA on the outputs of `n_filters` xDAWN filters, which all the classes share.

    With `tangent` it reads their covariance with the class means; without, the samples themselves.
    """

    tangent: bool

    def learn(self, statistics: np.ndarray, y: np.ndarray) -> Scorer:
        means = class_means(statistics, y)
        evoked = _covariance(means - means.mean(axis=0))
        filters = strongest_filters(evoked, _covariance(statistics), self.n_filters)
        if not self.tangent:
            return lda_after(lambda signals: filters @ signals, statistics, y)
        prototypes = np.concatenate(filters @ means)

        def covariances(signals: np.ndarray) -> np.ndarray:
            repeated = np.broadcast_to(prototypes, (len(signals), *prototypes.shape))
            stacked = np.hstack([repeated, filters @ signals])
            return shrunk(stacked @ stacked.swapaxes(1, 2), signals.shape[2])

        to_tangent = tangent_map(covariances(statistics))
        return lda_after(lambda signals: to_tangent(covariances(signals)), statistics, y)

    def orders(self, windows: np.ndarray, n_classes: int) -> list[Order]:
        if not self.tangent:
            return self._linear_orders(windows, self.n_filters, n_classes)
        n_steps = windows.shape[2] // self.factor
        with_prototypes = n_classes * self.n_filters**2 * n_steps
        work = [
            self.band.operations.times(self.n_filters * n_steps),
            Operations(mac=covariance_macs(self.n_filters, n_steps) + with_prototypes),
            tangent_operations((n_classes + 1) * self.n_filters, n_scores(n_classes)),
        ]
        return [Order(decimating(windows, self.factor, self.n_filters), total(work))]


def task_related_filters(trials: np.ndarray, count: int) -> np.ndarray:
    """Find the (count, n_chans) filters whose output is most alike in one class's trials."""
    return strongest_filters(_covariance(trials.mean(axis=0)[None]), _covariance(trials), count)


@dataclass(frozen=True, kw_only=True)
class Templates(_Waveforms):
    """The correlation with each class's mean, after task-related spatial filters (TRCA).

    With `n_filters` of 0 it is the ensemble, which has a filter for each class. Otherwise the
    classes share that many.
    """

    def _shared_filters(self, statistics: np.ndarray, y: np.ndarray, count: int) -> np.ndarray:
        means = class_means(statistics, y)
        return strongest_filters(_covariance(means), _covariance(statistics), count)

    def rank(self, statistics: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Drop the channel that the best shared filter weights least, again and again."""
        sizes = statistics.std(axis=(0, 2))
        signal = _covariance(class_means(statistics, y))
        noise = _covariance(statistics)
        ranking = np.arange(len(sizes))
        for n_kept in range(len(ranking), 1, -1):
            kept = ranking[:n_kept]
            block = np.ix_(kept, kept)
            [weights] = strongest_filters(signal[block], noise[block], 1)
            ranking[:n_kept] = kept[np.argsort(-np.abs(weights) * sizes[kept], kind="stable")]
        return ranking

    def learn(self, statistics: np.ndarray, y: np.ndarray) -> Scorer:
        if self.n_filters:
            filters = self._shared_filters(statistics, y, self.n_filters)
        else:
            labels = range(y.max() + 1)
            filters = np.vstack([task_related_filters(statistics[y == k], 1) for k in labels])

        def unit_vectors(signals: np.ndarray) -> np.ndarray:
            sources = filters @ signals
            centred = (sources - sources.mean(axis=2, keepdims=True)).reshape(len(signals), -1)
            return centred / (np.linalg.norm(centred, axis=1, keepdims=True) + TINY)

        templates = unit_vectors(class_means(statistics, y))
        to_z_score = np.sqrt(statistics.shape[2])
        return lambda signals: to_z_score * unit_vectors(signals) @ templates.T

    def orders(self, windows: np.ndarray, n_classes: int) -> list[Order]:
        """List the linear orders. A trial's norm divides all its scores alike, so none needs it."""
        return self._linear_orders(windows, self.n_filters or n_classes, n_classes)


def high_pass(hertz: float, sfreq: float, order: int = 1) -> Filter:
    """Make a high-pass, or if the rate cannot hold it a filter that only subtracts the mean."""
    return Filter(hertz, order=order) if hertz < USABLE * sfreq else Filter()


def xdawn_variants(sfreq: float, n_times: int) -> list[Variant]:
    """List the rates, filters and readouts to try for `xdawn`."""
    lowest, highest = _XDAWN_RATES
    factors = decimation_factors(USABLE * lowest, sfreq, n_times)
    slow_enough = [factor for factor in factors if sfreq / factor <= highest] or factors[-1:]
    variants: list[Variant] = []
    for factor in slow_enough:
        band = high_pass(_XDAWN_HIGH_PASS, sfreq / factor)
        for n_filters in (1, 2, 3, 4):
            for tangent in (False, True):
                variants.append(
                    XdawnVariant(
                        sfreq=sfreq, factor=factor, band=band, n_filters=n_filters, tangent=tangent
                    )
                )
    return variants


def template_variants(sfreq: float, n_times: int) -> list[Variant]:
    """List the rates, high-passes and filters to try for `trca`."""
    variants: list[Variant] = []
    for factor in decimation_factors(_TRCA_LOWEST_TOP, sfreq, n_times):
        for hertz in _TRCA_HIGH_PASSES:
            band = high_pass(hertz, sfreq / factor)
            for n_filters in (0, 1, 2):
                variants.append(
                    Templates(sfreq=sfreq, factor=factor, band=band, n_filters=n_filters)
                )
    return list(dict.fromkeys(variants))
