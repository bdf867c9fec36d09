"""`evoked`: responses locked to an event, from the P300 to code-modulated visual potentials."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from lava_eeg.models.candidates import Candidate
from lava_eeg.models.closed_form.base import Labelled
from lava_eeg.models.closed_form.covariance import TINY, median_rms, unusual_trials
from lava_eeg.models.closed_form.discriminant import BinnedDiscriminant
from lava_eeg.models.closed_form.ladder_search import SearchSpace, search
from lava_eeg.models.closed_form.ladders import (
    LADDER_TOP,
    LadderFilters,
    LadderModel,
    LadderOptions,
    Prepared,
)
from lava_eeg.models.closed_form.scaling import quantise_filters
from lava_eeg.models.closed_form.waves import Scatter, fit_wave_discriminant, whitened_power
from lava_eeg.stages.base import Operations
from lava_eeg.stages.chip import BIAS_LIMIT

# In seconds: from the harmonics of a fast flicker, through the P300, to slow potentials.
_BIN_WIDTHS = (1 / 240, 1 / 120, 1 / 60, 0.04, 0.08)
_BIN_WIDTHS_FOR_BUDGET = (0.16, 0.32)
_LARGEST_NORM_RATIO = 4.0  # of a filter's weights to the best filter's
_ELECTRODES = (32, 16, 8, 6)
_ELECTRODES_FOR_BUDGET = (4, 3, 2, 1)  # too few to rebuild a broken one well


@dataclass(frozen=True)
class EvokedOptions(LadderOptions):
    """The options of `evoked`."""


def _normalised(filters: np.ndarray, output_rms: np.ndarray) -> np.ndarray:
    """Scale (channels, filters), which are in order of merit, to a typical output of 1.

    Bridged or referenced channels leave filters that pass almost nothing. Those stay quieter,
    because their huge weights would leave the best filter too few bits.
    """
    if not output_rms.any():  # a fold of flat trials, for which any filter will do
        return np.ones_like(filters)
    norms = np.abs(filters).sum(axis=0)
    best = np.flatnonzero(output_rms)[0]
    largest_norm = _LARGEST_NORM_RATIO * norms[best] / output_rms[best]
    return filters / np.maximum(output_rms, norms / largest_norm + TINY)


class Evoked(LadderModel):
    """xDAWN (Rivet et al., 2009) and shrinkage LDA, for waves that are alike in every trial."""

    name = "evoked"
    summary = "for event-locked potentials: spatial filters into ON and OFF neurons, in closed form"
    defaults = EvokedOptions()
    preprocessing: ClassVar[Mapping[str, Any]] = {"highpass": 2.0}
    layer_name = "waves"
    clip = 4.0
    fewest_bins = 2

    def prepare(self, data: Labelled) -> Prepared:
        """Scale the trials, and weight each by its inverse variance, so noisy ones count less.

        The median trial gets 1, and none more than 2.
        """
        samples, gain = self.standardise(data.windows)
        power = whitened_power(self._bin(self._smooth(samples)))
        weights = data.weights.within / np.maximum(power, 0.5)
        return Prepared(samples, gain, data.y, weights, unusual_trials(power, data.y))

    def statistics(self, training: Prepared) -> Scatter:
        waves = self._bin(self._smooth(training.samples))
        return Scatter.of(waves, training.y, training.trial_weights)

    def _fit_filters(self, statistics: Scatter, training: Prepared) -> LadderFilters:
        filters = statistics.filters(self._n_filters, self.options.synapses)
        filters = filters * (training.gain > 0)[:, None]  # flat channels get no synapses
        output_rms = median_rms(self._smooth(training.samples @ filters.astype(np.float32)))
        filters = _normalised(filters, output_rms)

        # With the threshold at half the ladder's height, the biases reach half of it either way.
        max_output_scale = 2 * BIAS_LIMIT / LADDER_TOP
        quantised = quantise_filters(filters.T, self.clip, max_output_scale)
        return LadderFilters(
            weight=quantised.weight.real.astype(np.int64),
            centre=np.zeros(self._n_filters, np.int64),
            input_scale=quantised.input_scale,
            input_limit=quantised.input_limit,
            output_scale=quantised.output_scale,
        )

    def _fit_discriminant(
        self, statistics: Scatter, filters: LadderFilters, outputs: np.ndarray, training: Prepared
    ) -> BinnedDiscriminant:
        return fit_wave_discriminant(outputs, training.y, training.trial_weights)

    def _input_operations(self, samples: np.ndarray, fan_out: float) -> Operations:
        averaged = self.signal.n_chans * self.signal.n_times if self.layout.stride > 1 else 0
        return Operations(mac=samples[0].size * (1 + fan_out), ac=averaged)

    def candidates(self, data: Labelled) -> list[Candidate]:
        """Cross-validate bin widths, filters and electrodes, and for a budget the other sizes."""
        widths = list(_BIN_WIDTHS)
        electrodes = list(_ELECTRODES)
        if data.has_budget:
            widths += _BIN_WIDTHS_FOR_BUDGET
            electrodes += _ELECTRODES_FOR_BUDGET
        space = SearchSpace(
            bin_samples=[seconds * self.signal.sfreq for seconds in widths],
            filters=(8, 4, 2, 1),
            ample_filters=4,
            electrodes=electrodes,
        )
        return search(self, data, space)
