"""`resonator`: rhythms, whether imagined movement changes them or a flicker drives them."""

import numpy as np

from lava_eeg.models.candidates import Candidate
from lava_eeg.models.closed_form import graded, resonator_search, rf_ladders
from lava_eeg.models.closed_form.artefacts import without_artefacts
from lava_eeg.models.closed_form.base import (
    Arrays,
    Labelled,
    Solution,
)
from lava_eeg.models.closed_form.discriminant import (
    TemperatureScaling,
    fit_temperature,
    readout_arrays,
)
from lava_eeg.models.closed_form.filter_bank import ClassStatistics, FoldedBank
from lava_eeg.models.closed_form.resonator_network import ResonatorNetwork
from lava_eeg.models.closed_form.spatial import SpatialFilters


class Resonator(ResonatorNetwork):
    """A filter bank with spatial filters and shrinkage LDA, built of resonate-and-fire neurons.

    Complex spatial filters are the neurons' synapses, and the discriminant reads each filter's log
    amplitude. `graded` and `rf_ladders` are the two ways in which neurons can measure that.
    """

    def candidates(self, data: Labelled) -> list[Candidate]:
        """Choose the bands, and list their sizes, rates and electrodes with held-out losses."""
        clean, _ = without_artefacts(data)
        return resonator_search.search(self, resonator_search.subsample(clean))

    def solve(self, data: Labelled) -> Solution:
        """Choose the bands if need be, fit their filters, and fit the readout to the spikes.

        Every size that the options leave open is at its largest.
        """
        data, left_out = without_artefacts(data)
        chosen = resonator_search.choose_tuning(self, data, may_refilter=False)
        model = Resonator(self.signal, chosen.model.options)
        bank = chosen.bank()
        fits = bank.fit(bank.all_electrodes(), model.filter_channels, model.n_filters)
        fold_scores = resonator_search.held_out_scores(fits, data)
        scaling = fit_temperature(fold_scores.__getitem__, data.y, data.folds, data.weights.within)

        bands = bank.bands[-1]
        facts = {
            "confidence": scaling.confidence,
            "bands": [band.record(data.classes) for band in bands],
            "summary": self.describe(bands, data.classes, chosen.lines_sought),
            "left_out": left_out.tolist(),
        }
        return Solution(model, model._deploy(bank, fits[-1].filters, scaling, data), facts)

    def _deploy(
        self, bank: FoldedBank, filters: SpatialFilters, scaling: TemperatureScaling, data: Labelled
    ) -> Arrays:
        """Quantise the filters, and fit the discriminant to what the chip's spikes then measure."""
        _, gain = self.standardise(data.windows)
        weights = filters.weights * (gain > 0)  # flat channels get no synapses
        if self.is_graded:
            arrays = graded.chip_arrays(weights, self.decays(), gain, self.clip)
            arrays["floor"] = np.ones(len(weights))
            amplitudes = np.expm1(self.spike_rates(arrays, data.windows)[:, 0])
            arrays["floor"] = graded.amplitude_floor(amplitudes, data.y)
            pooling = np.eye(len(weights))
            features = np.log(amplitudes + arrays["floor"])
        else:
            step_rate = self.layout.step_rate(self.signal)
            ranges = rf_ladders.fit_ladders(
                bank.samples, data, bank.bands[-1], filters, step_rate, self.options.levels
            )
            arrays = self.decays() | rf_ladders.chip_arrays(weights, ranges, gain, self.clip)
            pooling = rf_ladders.pooling(arrays, ranges.log_spacing)
            features = self.spike_rates(arrays, data.windows)[:, 0] @ pooling.T

        rows = np.arange(len(features))
        statistics = ClassStatistics.of(
            features, filters.relevance, data, rows, self._tuned_to_lines
        )
        discriminant = statistics.discriminant(np.arange(len(weights)))
        return arrays | readout_arrays(discriminant, pooling, scaling, data, self.options.priors)
