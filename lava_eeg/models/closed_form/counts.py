"""`counts`: a linear discriminant of spike counts, for as few as a hundred trials.

With more units than trials, the training trials look far better separated than new ones will. So
the readout is not fitted to them: it follows from the same shrunken means and covariance as the
spatial filters do.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy import linalg
from scipy.fft import dct, idct

from lava_eeg.errors import InputError
from lava_eeg.models.candidates import Candidate
from lava_eeg.models.closed_form.base import ChipLayout, Labelled
from lava_eeg.models.closed_form.covariance import TINY, shrunk, unusual_trials
from lava_eeg.models.closed_form.discriminant import (
    BinnedDiscriminant,
    class_means,
    error_share_of_means,
)
from lava_eeg.models.closed_form.ladder_search import SearchSpace, search
from lava_eeg.models.closed_form.ladders import (
    LADDER_TOP,
    LadderFilters,
    LadderModel,
    LadderOptions,
    Prepared,
)
from lava_eeg.models.closed_form.scaling import SYNAPTIC_LIMIT
from lava_eeg.stages.base import Operations, weighted_sum_operations
from lava_eeg.stages.chip import BIAS_LIMIT, WEIGHT_RANGE

_LARGEST_COUNT = 63  # in a step; larger ones would leave the weights too few bits of a 16-bit sum
_SCALED_COUNT = 15  # what the largest usual value becomes, if the input has to be scaled
_MAX_UNITS = 2048  # beyond this their covariance takes too long
_VARIANCE_FLOOR = 0.1  # of the mean over the units, so that an almost silent one is not trusted
_CORRELATION_SHRINKAGE = 0.7  # between units
_TIME_SHRINKAGE = 0.1
_LEAST_GAIN = 0.05  # of a class difference that may be chance
_BIN_COUNTS = (16, 8, 4, 2, 1)
_UNITS = (128, 64, 32)
_UNITS_FOR_BUDGET = (16, 8, 4)


@dataclass(frozen=True)
class CountsOptions(LadderOptions):
    """The options of `counts`."""


def _shrunken_differences(
    differences: np.ndarray, residuals: np.ndarray, error_share: float
) -> np.ndarray:
    """Shrink the (classes, bins, units) differences of the means, the more if they may be chance.

    Each unit's time course is split into cosines, and each of those is shrunk by the share of its
    variance between the classes that noise explains. `residuals` are (trials, bins, units), and
    their sum of squares estimates the variance of one trial.
    """
    components = dct(differences, axis=1, norm="ortho")
    noise_power = (dct(residuals, axis=1, norm="ortho") ** 2).sum(axis=0)
    chance_power = (noise_power + _VARIANCE_FLOOR * noise_power.mean()) * error_share
    power = (components**2).sum(axis=0) / (len(components) - 1)
    gains = np.maximum(1 - chance_power / (power + TINY), _LEAST_GAIN)
    return idct(components * gains, axis=1, norm="ortho")


@dataclass(frozen=True, eq=False)
class Tuning:
    """How the units' counts differ between the classes, and how they vary within one.

    The noise's covariance is taken to be the product of one across units and one across time.
    """

    differences: np.ndarray  # (classes, bins, units): the shrunken class means less their mean
    unit_noise: np.ndarray  # (units, units)
    time_noise: np.ndarray  # (bins, bins), with a mean diagonal of 1

    @classmethod
    def of(cls, counts: np.ndarray, y: np.ndarray, trial_weights: np.ndarray) -> "Tuning":
        """Estimate it from (trials, bins, units)."""
        _, n_bins, n_units = counts.shape
        means = class_means(counts, y, trial_weights)
        degrees_of_freedom = max(trial_weights.sum() - len(means), 1)
        residuals = (counts - means[y]) * np.sqrt(trial_weights / degrees_of_freedom)[:, None, None]

        variance = (residuals**2).sum(axis=0).mean(axis=0)
        floor = _VARIANCE_FLOOR * variance.mean() if variance.any() else 1.0
        deviation = np.sqrt(variance + floor)
        residuals /= deviation

        by_unit = residuals.reshape(-1, n_units)
        correlation = (1 - _CORRELATION_SHRINKAGE) * by_unit.T @ by_unit / n_bins
        correlation += _CORRELATION_SHRINKAGE * np.eye(n_units)
        by_bin = residuals.swapaxes(1, 2).reshape(-1, n_bins)
        time_noise = shrunk(by_bin.T @ by_bin, _TIME_SHRINKAGE)

        error_share = error_share_of_means(y, trial_weights)
        differences = (means - means.mean(axis=0)) / deviation
        return cls(
            differences=_shrunken_differences(differences, residuals, error_share) * deviation,
            unit_noise=correlation * np.outer(deviation, deviation),
            time_noise=time_noise / np.diag(time_noise).mean(),
        )

    def best_channels(self, count: int) -> np.ndarray:
        """Choose the `count` units whose classes differ most against their noise, by index."""
        separation = (self.differences**2).sum(axis=(0, 1)) / np.diag(self.unit_noise)
        return np.sort(np.argsort(-separation, kind="stable")[:count])

    def on_channels(self, channels: np.ndarray) -> "Tuning":
        """Keep only the units with these indices."""
        return replace(
            self,
            differences=self.differences[..., channels],
            unit_noise=self.unit_noise[np.ix_(channels, channels)],
        )

    @cached_property
    def _directions(self) -> np.ndarray:
        """Solve for the (units, directions) in which the classes differ, best first."""
        cholesky = linalg.cholesky(self.unit_noise, lower=True)
        patterns = self.differences.reshape(-1, len(cholesky)).T
        whitened = linalg.solve_triangular(cholesky, patterns, lower=True)
        axes, _, _ = linalg.svd(whitened, full_matrices=False)
        return linalg.solve_triangular(cholesky.T, axes)

    def filters(self, count: int, synapses: int) -> np.ndarray:
        """Return (units, count) filters, each with only its `synapses` largest terms unless 0.

        Filters beyond the number of directions in which the classes can differ are zero.
        """
        filters = self._directions[:, :count]
        filters = np.pad(filters, [(0, 0), (0, count - filters.shape[1])])
        if 0 < synapses < len(filters):
            terms = np.abs(filters) * np.sqrt(np.diag(self.unit_noise))[:, None]
            smallest = np.argsort(terms, axis=0)[:-synapses]
            np.put_along_axis(filters, smallest, 0, axis=0)
        return filters


def _round_filters(
    filters: np.ndarray, centres: np.ndarray, largest_count: int
) -> tuple[np.ndarray, float]:
    """Round (filters, units) to even 8-bit weights, and return them with their scale.

    The scale is the largest at which no counts can overflow a 16-bit sum, and the biases can still
    reach the filters' mean outputs, `centres`.
    """
    scale = min(
        WEIGHT_RANGE[1] / np.abs(filters).max(),
        0.9 * BIAS_LIMIT / (np.abs(centres).max() + LADDER_TOP / 2),
    )
    while True:
        weight = 2 * np.rint(filters * scale / 2).astype(np.int64)
        largest_sum = largest_count * np.abs(weight).sum(axis=1).max()
        if largest_sum <= SYNAPTIC_LIMIT:
            return weight, scale
        scale *= 0.98 * SYNAPTIC_LIMIT / largest_sum


class Counts(LadderModel):
    """Reduced-rank shrinkage LDA of spike counts, which reach the chip's synapses as they are."""

    name = "counts"
    summary = "for spike counts: a discriminant of units into ON and OFF neurons, in closed form"
    defaults = CountsOptions()
    preprocessing: ClassVar[Mapping[str, Any]] = {}
    layer_name = "tuning"
    needs_rate = False
    fewest_bins = 1

    def _layout(self) -> ChipLayout:
        self.require(
            self.signal.n_chans <= _MAX_UNITS, f"it takes at most {_MAX_UNITS} units; keep fewer"
        )
        return super()._layout()

    def prepare(self, data: Labelled) -> Prepared:
        """Sum the counts of each step, and clip them at the largest count of the median trial.

        Input that is not small whole numbers, such as rates in Hz, is scaled to become so.
        """
        stride = self.layout.stride
        steps = self.layout.steps(self.signal)
        used = data.windows[..., : steps * stride]
        sums = used.reshape(*used.shape[:2], steps, stride).sum(axis=3).swapaxes(1, 2)
        varies = np.ptp(sums, axis=(0, 1)) > 0
        if not varies.any():
            raise InputError("Every channel is flat, so there is nothing to learn. Check the data.")

        peaks = np.abs(sums * varies).max(axis=(1, 2))
        usual_peak = float(np.median(peaks[peaks > 0]))
        scale = 1.0
        if usual_peak > _LARGEST_COUNT or np.any(sums % 1):
            scale = _SCALED_COUNT / usual_peak
        limit = np.ceil(np.float32(scale * usual_peak))
        samples = np.rint(sums * scale).clip(-limit, limit) * varies

        activity = np.abs(samples).mean(axis=(1, 2))
        relative_power = (activity / np.median(activity[activity > 0])) ** 2
        return Prepared(
            samples=samples.astype(np.float32, order="C"),
            gain=np.full(len(varies), scale * stride),  # the host averages, and this makes sums
            y=data.y,
            weights=data.weights.within,
            is_artefact=unusual_trials(relative_power, data.y),
        )

    def statistics(self, training: Prepared) -> Tuning:
        counts = self._bin(self._smooth(training.samples))
        return Tuning.of(counts, training.y, training.trial_weights)

    def _fit_filters(self, statistics: Tuning, training: Prepared) -> LadderFilters:
        samples = training.samples
        filters = statistics.filters(self._n_filters, self.options.synapses)
        filters = filters * samples.any(axis=(0, 1))[:, None]  # silent units get no synapses
        if not filters.any():  # a fold of silent trials, for which any filter will do
            filters = np.ones_like(filters)

        def usual(values: np.ndarray) -> np.ndarray:
            """Average (trials, steps, filters) over the trials and the steps."""
            return np.average(values.mean(axis=1), axis=0, weights=training.trial_weights)

        outputs = self._smooth(samples @ filters.astype(np.float32))
        centres = usual(outputs)
        # Each filter's noise has a variance of 1 in new trials, though less in those it was fit to.
        spread = np.sqrt(np.maximum(usual((outputs - centres) ** 2), 1))
        largest_count = max(1, int(np.abs(samples).max()))
        weight, scale = _round_filters((filters / spread).T, centres / spread, largest_count)

        currents = self._smooth(samples @ weight.T.astype(np.float32))
        largest_centre = BIAS_LIMIT - np.ceil(scale * LADDER_TOP / 2) - 1
        centre = np.rint(usual(currents)).clip(-largest_centre, largest_centre)
        return LadderFilters(
            weight=weight,
            centre=centre.astype(np.int64),
            input_scale=1.0,
            input_limit=largest_count,
            output_scale=scale,
        )

    def _fit_discriminant(
        self, statistics: Tuning, filters: LadderFilters, outputs: np.ndarray, training: Prepared
    ) -> BinnedDiscriminant:
        projection = filters.weight.T / filters.output_scale  # (units, filters)
        templates = statistics.differences @ projection
        noise = projection.T @ statistics.unit_noise @ projection
        noise += self._threshold_spacing**2 / 12 * np.eye(len(noise))  # the ladders' rounding
        weight = np.linalg.inv(statistics.time_noise) @ templates @ np.linalg.inv(noise)
        grand_mean = class_means(outputs, training.y, training.trial_weights).mean(axis=0)
        return BinnedDiscriminant.between(weight, grand_mean, templates)

    def _input_operations(self, samples: np.ndarray, fan_out: float) -> Operations:
        one_synapse_each = weighted_sum_operations(np.abs(samples), 1, spikes_in=True)
        sums = 1 if self.layout.stride > 1 else 0  # the host's, which cost about as much
        return one_synapse_each.times((fan_out + sums) / len(samples))

    def candidates(self, data: Labelled) -> list[Candidate]:
        """Cross-validate bin widths, filters and units, and for a budget the other sizes."""
        units = list(_UNITS)
        if data.has_budget:
            units += _UNITS_FOR_BUDGET
        space = SearchSpace(
            bin_samples=[self.signal.n_times // bins for bins in _BIN_COUNTS],
            filters=(16, 8, 4, 2, 1),
            ample_filters=8,
            electrodes=units,
        )
        return search(self, data, space)
