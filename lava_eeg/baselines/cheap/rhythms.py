"""The variants of `csp-lda`, `tangent` and `bandpower`: a few gentle filters at a low rate."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from lava_eeg.baselines.cheap.discriminant import (
    QuickLda,
    Scorer,
    class_means,
    lda_after,
    ranked_channels,
)
from lava_eeg.baselines.cheap.matrices import (
    TINY,
    contrast_filters,
    shrunk,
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
from lava_eeg.stages.base import Operations, function_operations, total

Band = tuple[float, float]
MOTOR_BANKS: tuple[tuple[Band, ...], ...] = (
    ((8.0, 30.0),),
    ((8.0, 13.0),),
    ((16.0, 28.0),),
    ((8.0, 13.0), (16.0, 28.0)),
    ((8.0, 12.0), (12.0, 16.0), (16.0, 22.0), (22.0, 30.0)),
)
_UNFILTERED_TOP = 13.0  # Hz that the rate must hold when no band says
_N_RATES = 2  # the lowest that are tried for each bank


@dataclass(frozen=True, kw_only=True)
class FilterBank(Variant):
    """The base of the variants that average each `factor` samples, and then filter into a bank."""

    sfreq: float
    factor: int
    bank: tuple[Filter, ...]

    def _filtered(self, windows: np.ndarray) -> Iterable[np.ndarray]:
        """Yield the (n_trials, n_chans, n_steps) output of each filter."""
        samples = decimated(windows, self.factor)
        return (band(samples, self.sfreq / self.factor) for band in self.bank)

    def _filtering(self, windows: np.ndarray) -> Operations:
        """Count the work of passing one signal through every filter."""
        return total(band.operations for band in self.bank).times(windows.shape[2] // self.factor)


@dataclass(frozen=True, kw_only=True)
class BandPowers(FilterBank):
    """LDA on the log power of each channel in each band."""

    def statistics(self, windows: np.ndarray) -> np.ndarray:
        powers = [np.mean(signals**2, axis=2) for signals in self._filtered(windows)]
        return np.log(np.stack(powers, axis=2) + TINY)

    def learn(self, statistics: np.ndarray, y: np.ndarray) -> Scorer:
        return QuickLda(statistics, y).scores

    def orders(self, windows: np.ndarray, n_classes: int) -> list[Order]:
        n_steps = windows.shape[2] // self.factor
        per_power = total([Operations(mac=n_steps + n_scores(n_classes)), function_operations(1)])
        per_channel = total([self._filtering(windows), per_power.times(len(self.bank))])
        opening = Opening(means=n_steps if self.factor > 1 else 0)
        return [Order(opening, per_channel.times(windows.shape[1]))]


@dataclass(frozen=True, kw_only=True)
class Covariances(FilterBank):
    """LDA on the log power of common spatial patterns, `n_filters` in each band.

    With `tangent`, it reads their whole covariance in the tangent space, or with no filters that
    of the channels. The statistics are (n_trials, n_bands, n_chans, n_chans).
    """

    n_filters: int
    tangent: bool
    n_times: int

    @property
    def statistics_key(self) -> Hashable:
        return (self.factor, self.bank)

    def fewest_channels(self) -> int:
        return self.n_filters + 1 if self.tangent else self.n_filters

    def statistics(self, windows: np.ndarray) -> np.ndarray:
        products = [signals @ signals.swapaxes(1, 2) for signals in self._filtered(windows)]
        return np.stack(products, axis=1) / (windows.shape[2] // self.factor)

    def select(self, statistics: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return statistics[:, :, rows[:, None], rows]

    def rank(self, statistics: np.ndarray, y: np.ndarray) -> np.ndarray:
        powers = np.einsum("nbcc->ncb", statistics)
        return ranked_channels(np.log(powers + TINY), y)

    def learn(self, statistics: np.ndarray, y: np.ndarray) -> Scorer:
        filters = np.eye(statistics.shape[-1])[None]
        if self.n_filters:
            by_band = class_means(statistics, y).swapaxes(0, 1)
            filters = np.stack([contrast_filters(means, self.n_filters) for means in by_band])

        def log_powers(covariances: np.ndarray) -> np.ndarray:
            powers = np.sum(filters @ covariances * filters, axis=3)
            return np.log(np.maximum(powers, TINY))

        def reduced(covariances: np.ndarray) -> np.ndarray:
            projected = filters @ covariances @ filters.swapaxes(1, 2)
            return shrunk(projected, self.n_times // self.factor)

        if not self.tangent or self.n_filters == 1:
            return lda_after(log_powers, statistics, y)
        to_tangent = tangent_map(reduced(statistics))
        return lda_after(lambda covariances: to_tangent(reduced(covariances)), statistics, y)

    def orders(self, windows: np.ndarray, n_classes: int) -> list[Order]:
        """Project the samples and filter the results, or filter the channels and then project."""
        n_chans = windows.shape[1]
        n_steps = windows.shape[2] // self.factor
        n_bands = len(self.bank)
        size = self.n_filters or n_chans
        if self.tangent:
            n_products = covariance_macs(size, 1)
            readout = tangent_operations(size, n_scores(n_classes))
        else:
            n_products = size
            readout = tangent_operations(1, n_scores(n_classes)).times(size)

        def work(n_filtered: int, band_macs: int) -> Operations:
            per_band = total([Operations(mac=band_macs), readout])
            return total([self._filtering(windows).times(n_filtered), per_band.times(n_bands)])

        projection = (self.n_filters * n_chans + n_products) * n_chans if self.n_filters else 0
        covariance_first = work(n_chans, covariance_macs(n_chans, n_steps) + projection)
        orders = [Order(decimating(windows, self.factor), covariance_first)]
        if self.n_filters:
            opening = decimating(windows, self.factor, n_bands * size)
            orders.append(Order(opening, work(size, n_products * n_steps)))
        return orders


def rates_and_filters(
    banks: Iterable[Sequence[Band]], orders: Sequence[int], sfreq: float, n_times: int
) -> list[tuple[int, tuple[Filter, ...]]]:
    """Pair each bank that the rate can hold, in each order, with its largest decimation factors.

    One more bank has no filter, for data that was filtered when it was recorded.
    """
    unfiltered = decimation_factors(_UNFILTERED_TOP, sfreq, n_times)
    pairs: list[tuple[int, tuple[Filter, ...]]] = [(factor, (Filter(),)) for factor in unfiltered]
    for bank in banks:
        top = max(high for _, high in bank)
        if top > USABLE * sfreq:
            continue
        for factor in decimation_factors(top, sfreq, n_times)[-_N_RATES:]:
            for order in orders:
                pairs.append((factor, tuple(Filter(low, high, order) for low, high in bank)))
    return pairs


def covariance_variants(
    banks: Iterable[Sequence[Band]],
    orders: Sequence[int],
    sfreq: float,
    n_times: int,
    *,
    tangent: bool,
) -> list[Variant]:
    """List the variants of `tangent` or of `csp-lda`, for these banks and filter orders."""
    filter_counts = (0, 1, 2, 4) if tangent else (1, 2, 4, 6)
    variants: list[Variant] = []
    for factor, bank in rates_and_filters(banks, orders, sfreq, n_times):
        for n_filters in filter_counts:
            variant = Covariances(
                sfreq=sfreq,
                factor=factor,
                bank=bank,
                n_filters=n_filters,
                tangent=tangent,
                n_times=n_times,
            )
            variants.append(variant)
    return variants
