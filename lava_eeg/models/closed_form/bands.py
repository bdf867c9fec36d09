"""Estimate the spatial filters of one band of a `resonator` from its complex covariances.

A band is a *line* or a *rhythm*. A line is the narrow response to one class's flickering stimulus,
and its filters maximise that class's signal-to-noise ratio. A rhythm, such as mu, is broad, and
its filters are common spatial patterns (CSP).
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from lava_eeg.kernels.parallel import over_batch
from lava_eeg.models.closed_form.covariance import TINY, shrunk
from lava_eeg.models.closed_form.discriminant import class_means
from lava_eeg.neurons import rf

_FILTERS_PER_LINE = 2
# A line's noise is estimated mostly from a wider band, which holds more independent samples.
_NOISE_BAND_RATIO = 8  # that band's width over the line's
_NARROW_NOISE_SHARE = 0.3  # the rest of the estimate: the line's band in the other classes
_LINE_SHRINKAGE = 0.01
_RHYTHM_SHRINKAGE = 0.1
_MAX_INVERSE_POWER = 4  # times the median, so that a nearly flat trial cannot dominate

# A threshold ladder runs from below the weakest class's amplitude to above the strongest's.
_RHYTHM_LADDER_BOTTOM = 0.5
_LINE_LADDER_BOTTOM = 0.35
_LADDER_TOP = 1.6
_MAX_LADDER_RATIO = 12  # of its top to its bottom

# A narrow band changes slowly, so only some of its time points are kept.
_POINTS_PER_HERTZ = 4  # a second, for each Hz of bandwidth
_MIN_POINTS = 12  # in a trial


class Band(NamedTuple):
    """A frequency band to which some of the resonators are tuned."""

    centre: float  # Hz
    width: float  # Hz, at half power
    class_index: int | None = None  # the class whose stimulus a line follows; None for a rhythm
    harmonic: int = 1

    @property
    def is_line(self) -> bool:
        return self.class_index is not None

    def record(self, classes: Sequence[str]) -> dict[str, Any]:
        """Describe the band for the decoder's provenance."""
        class_name = None if self.class_index is None else classes[self.class_index]
        return {"frequency": self.centre, "width": self.width, "class": class_name}

    def n_filters(self, n_chans: int, n_classes: int) -> int:
        """Count the band's spatial filters: two for a line, and two a class for a rhythm."""
        if self.is_line:
            return min(_FILTERS_PER_LINE, n_chans)
        if n_classes == 2:
            return min(4, n_chans)
        return n_classes * min(2, n_chans)


class SpatialFilters(NamedTuple):
    """Fitted spatial filters, with the range of each one's threshold ladder.

    The first axis of every field is the filter.
    """

    weights: np.ndarray  # (filters, channels), complex, of unit length
    ladder_bottom: np.ndarray  # the output amplitudes between which the thresholds lie
    ladder_top: np.ndarray
    peak_amplitude: np.ndarray  # the largest in the training trials
    relevance: np.ndarray  # scales the filter's feature before shrinkage, as a prior on its weight
    features: np.ndarray  # (filters, trials): the mean log amplitude, clipped to the ladder

    @classmethod
    def concatenate(cls, parts: Sequence["SpatialFilters"]) -> "SpatialFilters":
        """Join the filters of several bands, in order."""
        arrays_by_field = zip(*parts, strict=True)
        return cls._make(np.concatenate(arrays) for arrays in arrays_by_field)


def _band_pass(samples: np.ndarray, centre: float, width: float, step_rate: float) -> np.ndarray:
    """Pass each channel of (trials, steps, channels) through a resonator, in floating point.

    Returns the resonator's complex state at evenly spaced steps, as (trials, points, channels).
    """
    n_trials, n_steps, n_chans = samples.shape
    stride = max(1, min(int(step_rate / width / _POINTS_PER_HERTZ), n_steps // _MIN_POINTS))
    states = np.empty((n_trials, n_steps // stride, n_chans), np.complex64)
    over_batch(rf.ring, samples, rf.pole_of(centre, width, step_rate), stride, states)
    return states


def _trial_covariances(states: np.ndarray) -> np.ndarray:
    """Sum the outer products of (trials, points, channels) to (trials, channels, channels)."""
    return states.swapaxes(1, 2) @ states.conj()


def _total_power(covariances: np.ndarray) -> np.ndarray:
    """Compute the trace of each trial's covariance, kept above zero."""
    return np.trace(covariances, axis1=-2, axis2=-1).real + TINY


class BandCovariances:
    """Every trial's covariance in one band, computed once so that each fold can fit filters to it.

    `samples` is (trials, steps, channels), `y` holds the class indices, and `weight` is each
    trial's weight within its class. A trial is also weighted by the inverse of its power, so that
    one with an artefact counts no more than the others.
    """

    def __init__(
        self, samples: np.ndarray, y: np.ndarray, weight: np.ndarray, band: Band, step_rate: float
    ) -> None:
        self._y = y
        self._weight = weight
        self._band = band
        self._n_classes = y.max() + 1
        self._states = _band_pass(samples, band.centre, band.width, step_rate)
        self._covariances = _trial_covariances(self._states)

        self._wide_covariances = self._covariances  # a rhythm is wide already
        if band.is_line:
            noise_width = min(_NOISE_BAND_RATIO * band.width, band.centre)
            wide_states = _band_pass(samples, band.centre, noise_width, step_rate)
            self._wide_covariances = _trial_covariances(wide_states)

        inverse_power = 1 / _total_power(self._wide_covariances)
        cap = _MAX_INVERSE_POWER * np.median(inverse_power)
        self._inverse_power = np.minimum(inverse_power, cap)

    def _class_covariances(self, covariances: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Average the power-normalised covariances of `rows` to (classes, channels, channels)."""
        y = self._y[rows]
        weight = self._weight[rows]
        class_totals = np.bincount(y, weight)
        averaging = np.zeros((self._n_classes, len(self._y)), np.float32)
        averaging[y, rows] = self._inverse_power[rows] * weight / class_totals[y]
        return np.tensordot(averaging, covariances, 1).astype(complex)

    def _line_filters(self, rows: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Find the filters that maximise the signal-to-noise ratio of a line in its class.

        They solve the generalised eigenproblem of that class's covariance against the noise's.
        Returns the (channels, count) eigenvectors, and a relevance of 1 for each.
        """
        by_class = self._class_covariances(self._covariances, rows)
        signal = by_class[self._band.class_index]
        narrow_noise = (by_class.sum(axis=0) - signal) / (len(by_class) - 1)
        wide_noise = self._class_covariances(self._wide_covariances, rows).mean(axis=0)

        # Bring the wide estimate to the narrow one's level, by their ratio after whitening.
        n_chans = len(wide_noise)
        whitened = np.linalg.solve(shrunk(wide_noise, _LINE_SHRINKAGE), narrow_noise)
        wide_part = (1 - _NARROW_NOISE_SHARE) * wide_noise * np.trace(whitened).real / n_chans
        noise = wide_part + _NARROW_NOISE_SHARE * narrow_noise

        _, eigenvectors = linalg.eigh(signal, shrunk(noise, _LINE_SHRINKAGE))
        best_first = eigenvectors[:, ::-1]
        return best_first[:, :count], np.ones(count)

    def _rhythm_filters(self, rows: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Find the CSP filters in which a class has the most power, and the least.

        They solve the generalised eigenproblem of a class's covariance, less the mean of all
        classes, against that mean. Returns the (channels, count) eigenvectors, and as the relevance
        of each the square root of its eigenvalue's size.
        """
        by_class = self._class_covariances(self._covariances, rows)
        pooled = by_class.mean(axis=0)
        shrunk_pooled = shrunk(pooled, _RHYTHM_SHRINKAGE)
        if len(by_class) == 2:
            by_class = by_class[1:]  # the other class would give the same filters

        # Eigenvalues ascend, so indices around 0, such as -2, -1, 0, 1, take from both ends.
        per_class = count // len(by_class)
        both_ends = np.arange(per_class) - per_class // 2
        filters = []
        contrasts = []
        for covariance in by_class:
            eigenvalues, eigenvectors = linalg.eigh(covariance - pooled, shrunk_pooled)
            filters.append(eigenvectors[:, both_ends])
            contrasts.append(eigenvalues[both_ends])
        return np.hstack(filters), np.sqrt(np.abs(np.concatenate(contrasts)))

    def _ladder_range(
        self, amplitude: np.ndarray, rows: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Choose the bottom and top of each filter's threshold ladder from the trials in `rows`.

        `amplitude` is (trials, points, filters).
        """
        _, n_points, n_chans = self._states.shape
        # A filter that lies where a montage has no signal must not be scaled up without end.
        typical_power = np.median(_total_power(self._covariances)[rows])
        power_floor = 1e-3 * typical_power / n_chans / n_points
        log_power = np.log((amplitude[rows] ** 2).mean(axis=1) + power_floor)
        class_log_power = class_means(log_power, self._y[rows], self._weight[rows])
        class_amplitude = np.exp(class_log_power / 2)

        bottom_factor = _LINE_LADDER_BOTTOM if self._band.is_line else _RHYTHM_LADDER_BOTTOM
        bottom = bottom_factor * class_amplitude.min(axis=0)
        top = np.minimum(_LADDER_TOP * class_amplitude.max(axis=0), _MAX_LADDER_RATIO * bottom)
        return bottom, top

    def fit_filters(self, rows: np.ndarray) -> SpatialFilters:
        """Fit filters and ladders to the trials in `rows`, and compute every trial's features."""
        n_trials, n_points, n_chans = self._states.shape
        count = self._band.n_filters(n_chans, self._n_classes)
        if self._band.is_line:
            eigenvectors, relevance = self._line_filters(rows, count)
        else:
            eigenvectors, relevance = self._rhythm_filters(rows, count)
        weights = (eigenvectors / np.linalg.norm(eigenvectors, axis=0)).conj()

        outputs = self._states.reshape(-1, n_chans) @ weights.astype(np.complex64)
        amplitude = np.abs(outputs).reshape(n_trials, n_points, -1)
        bottom, top = self._ladder_range(amplitude, rows)
        return SpatialFilters(
            weights=weights.T,
            ladder_bottom=bottom,
            ladder_top=top,
            peak_amplitude=amplitude[rows].max(axis=(0, 1)),
            relevance=relevance,
            features=np.log(amplitude.clip(bottom, top)).mean(axis=1).T,
        )
