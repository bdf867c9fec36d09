"""Fit a `resonator`'s filter bank and its discriminant in floating point, fold by fold."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lava_eeg.models.closed_form import graded, spatial
from lava_eeg.models.closed_form.bands import Band, BandCovariances, Contrasts
from lava_eeg.models.closed_form.covariance import shrunk
from lava_eeg.models.closed_form.discriminant import Discriminant, class_means
from lava_eeg.models.closed_form.labelled import Labelled
from lava_eeg.models.closed_form.spatial import SpatialFilters
from lava_eeg.neurons import rf
from lava_eeg.statistics.weights import effective_count

# The standard deviation that is expected, from one day to the next, of a shift in the log
# amplitude of all bands at once.
GAIN_DRIFT_SD = 0.15


def band_poles(bands: Sequence[Band], step_rate: float) -> np.ndarray:
    """Compute the complex pole of each band's resonator."""
    return np.array([rf.pole_of(band.centre, band.width, step_rate) for band in bands])


class ClassStatistics(NamedTuple):
    """The class means and the noise of the filters' log amplitudes.

    Each feature is scaled by its filter's relevance, so that shrinkage bears most on the least
    relevant.
    """

    means: np.ndarray  # (classes, filters)
    scatter: np.ndarray  # (filters, filters): the covariance within classes, not yet shrunk
    relevance: np.ndarray
    n_trials: float
    drift: float

    @classmethod
    def of(
        cls,
        features: np.ndarray,
        relevance: np.ndarray,
        data: Labelled,
        rows: np.ndarray,
        is_lines: bool,
    ) -> "ClassStatistics":
        """Estimate them from the `rows` of (trials, filters) features."""
        scaled = features[rows] * relevance
        y = data.y[rows]
        weights = data.weights.within[rows]
        means = class_means(scaled, y, weights)
        residuals = (scaled - means[y]) * np.sqrt(weights)[:, None]
        scatter = residuals.T @ residuals / weights.sum()
        drift = GAIN_DRIFT_SD if is_lines else 0.0
        return cls(means, scatter, relevance, effective_count(weights), drift)

    def covariance(self, filters: np.ndarray) -> np.ndarray:
        """Estimate the noise covariance of the filters with these indices."""
        shrinkage = len(filters) / (len(filters) + self.n_trials / 2)
        # Adding to every entry makes a change of all the bands together count as noise.
        return shrunk(self.scatter[np.ix_(filters, filters)], shrinkage) + self.drift**2

    def discriminant(self, filters: np.ndarray) -> Discriminant:
        """Solve shrinkage LDA for the unscaled features of the filters with these indices."""
        scaled = Discriminant.of(self.means[:, filters], self.covariance(filters))
        return Discriminant(scaled.weight * self.relevance[filters], scaled.intercept)


class FittedBank(NamedTuple):
    """Spatial filters that were fitted to some trials, with their features of every trial."""

    filters: SpatialFilters
    features: np.ndarray  # (trials, filters): log amplitudes
    statistics: ClassStatistics

    def scores(self, rows: np.ndarray, filters: np.ndarray) -> np.ndarray:
        """Compute the class scores of the trials `rows` from the filters with these indices."""
        return self.statistics.discriminant(filters).scores(self.features[np.ix_(rows, filters)])

    def bands_by_merit(self) -> list[int]:
        """Rank the bands, best first, by dropping the one that parts the classes least in turn."""
        statistics = self.statistics
        centred = statistics.means - statistics.means.mean(axis=0)
        remaining = np.unique(self.filters.band).tolist()
        dropped = []
        while remaining:
            kept = np.flatnonzero(np.isin(self.filters.band, remaining))
            precision = np.linalg.inv(statistics.covariance(kept))
            weight = centred[:, kept] @ precision
            lost_distances = []
            for band in remaining:
                in_band = self.filters.band[kept] == band
                block = precision[np.ix_(in_band, in_band)]
                band_weight = weight[:, in_band].T
                lost_distances.append(np.sum(band_weight * np.linalg.solve(block, band_weight)))
            dropped.append(remaining.pop(int(np.argmin(lost_distances))))
        return dropped[::-1]


class FoldedBank:
    """One tuning's covariances, for each fold's training trials and, last, for all the trials.

    `samples` is the chip's input as (trials, steps, channels). `bands` has a list for each of
    those sets of trials, since each may have found other lines.
    """

    def __init__(
        self, samples: np.ndarray, data: Labelled, bands: Sequence[list[Band]], step_rate: float
    ) -> None:
        self.samples = samples
        self.bands = bands
        self._data = data
        self._step_rate = step_rate
        self._row_sets = [training for training, _ in data.folds] + [np.arange(len(data.y))]
        self._contrasts = self._pose_contrasts()

    def _pose_contrasts(self) -> list[list[Contrasts]]:
        """Pose each band's eigenproblems for every set of trials that has that band."""
        data = self._data
        if self.samples.shape[2] == 1:  # there is only one filter, whatever the covariances are
            trivial = Contrasts(np.ones((1, 1, 1), complex), np.ones((1, 1, 1), complex))
            return [[trivial] * len(bands) for bands in self.bands]

        sets_by_band: dict[Band, list[int]] = {}
        for index, bands in enumerate(self.bands):
            for band in bands:
                sets_by_band.setdefault(band, []).append(index)

        posed = {}
        for band, sets in sets_by_band.items():
            weight = data.weights.within
            covariances = BandCovariances(self.samples, data.y, weight, band, self._step_rate)
            for index in sets:
                posed[index, band] = covariances.contrasts(self._row_sets[index])
            del covariances  # they are large, so only one band's are held at a time

        contrasts = []
        for index, bands in enumerate(self.bands):
            contrasts.append([posed[index, band] for band in bands])
        return contrasts

    def all_electrodes(self) -> list[np.ndarray]:
        """List the index of every electrode, for each set of trials."""
        return [np.arange(self.samples.shape[2])] * len(self._row_sets)

    def fewer_electrodes(self, electrodes: Sequence[np.ndarray], count: int) -> list[np.ndarray]:
        """Keep the `count` most useful of each set's electrodes, judged by its own trials."""
        pairs = zip(self._contrasts, electrodes, strict=True)
        return [spatial.best_electrodes(contrasts, kept, count) for contrasts, kept in pairs]

    def fit(
        self, electrodes: Sequence[np.ndarray], filter_channels: int, n_filters: int
    ) -> list[FittedBank]:
        """Fit `n_filters` in each band, and their class statistics, to each set of trials."""
        all_filters = []
        poles = []
        for bands, contrasts, kept in zip(self.bands, self._contrasts, electrodes, strict=True):
            filters = spatial.fit_filters(bands, contrasts, kept, filter_channels, n_filters)
            all_filters.append(filters)
            poles.append(band_poles(bands, self._step_rate)[filters.band])

        # All the sets' neurons run side by side, which is several times faster than in turn.
        weights = np.concatenate([filters.weights for filters in all_filters])
        neurons = np.column_stack([weights, np.concatenate(poles)])
        distinct, index_of_neuron = np.unique(neurons, axis=0, return_inverse=True)
        payloads = graded.payloads_per_step(self.samples, distinct[:, :-1], distinct[:, -1])
        payloads = payloads[:, index_of_neuron.ravel()]
        ends = np.cumsum([len(filters.weights) for filters in all_filters])
        amplitudes_by_set = np.split(payloads, ends[:-1], axis=1)

        is_lines = self.bands[-1][0].is_line
        fits = []
        for index, rows in enumerate(self._row_sets):
            filters = all_filters[index]
            amplitudes = amplitudes_by_set[index]
            floor = graded.amplitude_floor(amplitudes[rows], self._data.y[rows])
            features = np.log(amplitudes + floor)
            statistics = ClassStatistics.of(features, filters.relevance, self._data, rows, is_lines)
            fits.append(FittedBank(filters, features, statistics))
        return fits
