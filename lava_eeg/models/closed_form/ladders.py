"""What `evoked` and `counts` share: spatial filters that feed ladders of ON and OFF neurons."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np
from scipy.signal import lfilter

from lava_eeg._spelling import spell
from lava_eeg.models.closed_form.base import (
    Arrays,
    ChipLayout,
    ClosedForm,
    ClosedFormOptions,
    Labelled,
    Refinement,
    Solution,
)
from lava_eeg.models.closed_form.discriminant import (
    BinnedDiscriminant,
    discounted_for_search,
    fit_temperature,
    readout_arrays,
)
from lava_eeg.models.options import option
from lava_eeg.neurons.cuba import CubaLayer
from lava_eeg.stages.base import Operations, leak_operations, neuron_additions, total
from lava_eeg.stages.chip import (
    BIAS_LIMIT,
    DECAY_UNITY,
    LARGEST_DECAY,
    STATE_LIMIT,
    STATE_PER_WEIGHT,
)

# In multiples of a filter's typical output: the top of its ladder of thresholds, above which any
# output counts the same, and the widest step, which lowers the top of a ladder of few levels.
LADDER_TOP = 2.85
_WIDEST_SPACING = 1.0
_TIME_CONSTANT_BINS = 0.4  # of a smoothing current, in time bins
_MAX_RETENTION = 0.75
_MAX_FEATURES = 16384
# The weight of a trial that is left out. It is not 0, so that a class still has a mean in a fold
# that holds no other trial of it.
_LEFT_OUT_WEIGHT = 1e-3
SHORTEST_BIN = 0.001  # seconds
LONGEST_BIN = 10.0


@dataclass(frozen=True)
class LadderOptions(ClosedFormOptions):
    filters: int = option(8, "spatial filters, at most one a channel; chosen unless set", high=64)
    levels: int = option(4, "ON neurons, and OFF neurons, a filter; chosen unless set", high=32)
    synapses: int = option(0, "nonzero weights a filter, 0 for all; chosen unless set", low=0)
    bin_width: float = option(
        0.04,
        "of the readout's time bins, seconds; chosen unless set",
        low=SHORTEST_BIN,
        high=LONGEST_BIN,
    )
    bins: int = option(256, "at most; in a longer window they are wider", high=1024)
    bin_steps: int = option(1, "steps on the chip for each bin, at least", high=1024)
    smoothing: bool = option(False, "the neurons' currents smooth their input")


class Prepared(NamedTuple):
    """Training trials as the chip will receive them, with what every fit to them shares."""

    samples: np.ndarray  # (trials, steps, channels), before `LadderFilters.input_scale`
    gain: np.ndarray  # (channels,): what made those of the averaged windows
    y: np.ndarray
    weights: np.ndarray  # of each trial within its class, whether or not it is left out
    is_artefact: np.ndarray  # (trials,)

    @property
    def usable(self) -> np.ndarray:
        """Return a factor for each trial's weight, which leaves the artefacts out."""
        return np.where(self.is_artefact, _LEFT_OUT_WEIGHT, 1.0)

    @property
    def trial_weights(self) -> np.ndarray:
        """Return each trial's weight in every statistic."""
        return self.weights * self.usable

    def of_trials(self, rows: np.ndarray) -> "Prepared":
        """Keep only the trials numbered `rows`."""
        return self._replace(
            samples=self.samples[rows],
            y=self.y[rows],
            weights=self.weights[rows],
            is_artefact=self.is_artefact[rows],
        )

    def on_channels(self, channels: np.ndarray) -> "Prepared":
        """Keep only the channels with these indices, which are in order."""
        if len(channels) == len(self.gain):
            return self
        return self._replace(samples=self.samples[..., channels], gain=self.gain[channels])


class LadderFilters(NamedTuple):
    """Spatial filters in the chip's integers.

    ``(weight @ round(samples * input_scale) - centre) / output_scale`` is typically of size 1.
    """

    weight: np.ndarray  # (filters, channels), even
    centre: np.ndarray  # (filters,): the output between a filter's ON and OFF ladders
    input_scale: float
    input_limit: int
    output_scale: float


class ChannelStatistics(Protocol):
    """What a model learns of the channels from some trials, and solves its filters from."""

    def best_channels(self, count: int) -> np.ndarray:
        """Choose the `count` channels that separate the classes best, as indices in order."""

    def on_channels(self, channels: np.ndarray) -> "ChannelStatistics":
        """Keep only the channels with these indices."""


class LadderModel(ClosedForm):
    """A linear discriminant over channels and time, built of current-based LIF neurons.

    Spatial filters are the neurons' synapses. Each filter feeds two threshold ladders of `levels`
    evenly spaced neurons: ON neurons for outputs above its centre, and OFF neurons for those below.
    So the ON spikes less the OFF spikes measure the output, and the discriminant reads that
    difference in time bins. A fit also yields `bin_intercepts` (bins, classes - 1), for
    `prefix_scores`.
    """

    recipe = Refinement(learning_rate=3e-3, schedule="one-cycle", checkpoint="last", mirror="false")
    layer_type = CubaLayer
    fewest_bins: ClassVar[int]

    def prepare(self, data: Labelled) -> Prepared:
        """Average and scale the training trials, weight them, and find the artefacts."""
        raise NotImplementedError

    def statistics(self, training: Prepared) -> ChannelStatistics:
        """Estimate what the spatial filters of any size are solved from."""
        raise NotImplementedError

    def _fit_filters(self, statistics: Any, training: Prepared) -> LadderFilters:
        """Solve for the spatial filters, and round them."""
        raise NotImplementedError

    def _fit_discriminant(
        self, statistics: Any, filters: LadderFilters, outputs: np.ndarray, training: Prepared
    ) -> BinnedDiscriminant:
        """Fit the readout. `outputs` (trials, bins, filters) are what the ladders measured."""
        raise NotImplementedError

    @property
    def _n_filters(self) -> int:
        return min(self.options.filters, self.signal.n_chans)

    @property
    def _threshold_spacing(self) -> float:
        """Return the step between two thresholds of a ladder, in typical filter outputs."""
        return min(LADDER_TOP / self.options.levels, _WIDEST_SPACING)

    def _layout(self) -> ChipLayout:
        signal = self.signal
        options = self.options
        self.require(
            signal.n_times >= self.fewest_bins,
            f"it needs at least {self.fewest_bins} samples; widen {spell('window')}",
        )
        samples_per_bin = max(options.bin_width * signal.sfreq, signal.n_times / options.bins)
        samples_per_bin = min(samples_per_bin, signal.n_times / self.fewest_bins)
        stride = max(1, int(samples_per_bin / options.bin_steps))
        steps = signal.n_times // stride
        steps_per_bin = max(1, round(samples_per_bin / stride))
        bins = min(steps // steps_per_bin, options.bins)
        self.require(
            bins * self._n_filters <= _MAX_FEATURES,
            f"bins times filters must be at most {_MAX_FEATURES}; set fewer",
        )
        neurons = self._n_filters * 2 * options.levels
        return ChipLayout(stride=stride, hold=1, neurons=neurons, bins=bins)

    def decays(self) -> Arrays:
        """Choose decays with which the voltage only compares the current with the threshold.

        The current has no memory either, unless it is to smooth its input.
        """
        retention = 0.0
        if self.options.smoothing:
            time_constant = _TIME_CONSTANT_BINS * self.layout.steps_per_bin(self.signal)
            retention = min(np.exp(-1 / time_constant), _MAX_RETENTION)
        current_decay = round(DECAY_UNITY * (1 - retention))
        return {
            "current_decay": np.array(min(current_decay, LARGEST_DECAY)),
            "voltage_decay": np.array(LARGEST_DECAY),
        }

    @property
    def _retention(self) -> float:
        """Return the share of its current that a neuron keeps from one step to the next."""
        return float(1 - self.decays()["current_decay"] / DECAY_UNITY)

    def _smooth(self, samples: np.ndarray) -> np.ndarray:
        """Low-pass (trials, steps, features) as a neuron's current does, but in floating point."""
        if not self.options.smoothing:
            return samples
        return lfilter([1], [1, -self._retention], samples, axis=1)

    def _bin(self, values: np.ndarray) -> np.ndarray:
        """Average (trials, steps, features) in the readout's time bins."""
        n_trials, steps, n_features = values.shape
        if steps == self.layout.bins:
            return values
        width = self.layout.steps_per_bin(self.signal)
        used = values[:, steps - width * self.layout.bins :]
        return used.reshape(n_trials, -1, width, n_features).mean(axis=2)

    def _neuron_signs(self) -> np.ndarray:
        """Build a (filters, neurons) matrix: 1 for a filter's ON neurons, -1 for its OFF ones."""
        on_then_off = np.repeat([1, -1], self.options.levels)
        return np.kron(np.eye(self._n_filters, dtype=np.int64), on_then_off)

    def _chip_arrays(self, filters: LadderFilters, gain: np.ndarray) -> Arrays:
        """Lay the rounded filters out as ladders of neurons.

        A layer has only one threshold, so each neuron's bias sets its place on the ladder.
        """
        heights = (np.arange(self.options.levels) + 0.5) * self._threshold_spacing
        ladder = np.rint(heights * filters.output_scale).astype(np.int64)
        threshold = max(1, ladder[-1] // 2)
        signs = self._neuron_signs().T
        bias = np.tile(threshold - ladder, 2 * self._n_filters) - signs @ filters.centre

        # A smoothing current adds up its input, and the voltage must hold that and the bias.
        largest_current = STATE_LIMIT / STATE_PER_WEIGHT - 2 * BIAS_LIMIT
        largest_sum = largest_current * (1 - self._retention)
        largest_safe_input = int(largest_sum / np.abs(filters.weight).sum(axis=1).max())
        return self.decays() | {
            "gain": gain * filters.input_scale,
            "limit": np.array(max(1, min(filters.input_limit, largest_safe_input))),
            "weight": signs @ filters.weight,
            "bias": bias,
            "threshold": np.array(threshold),
        }

    def _ladder_outputs(self, filters: LadderFilters, samples: np.ndarray) -> np.ndarray:
        """Compute the (trials, bins, filters) that the ladders measure, without running neurons."""
        integers = np.rint(samples * np.float32(filters.input_scale))
        currents = self._smooth(integers @ filters.weight.T.astype(np.float32))
        step = filters.output_scale * self._threshold_spacing
        levels = np.rint((currents - filters.centre) / step)
        levels = levels.clip(-self.options.levels, self.options.levels)
        return self._bin(levels) * self._threshold_spacing

    def held_out_scores(
        self, statistics: ChannelStatistics, training: Prepared, held_out: Prepared
    ) -> np.ndarray:
        """Fit to the `training` trials, whose `statistics` are given, and score the others."""
        filters = self._fit_filters(statistics, training)
        outputs = self._ladder_outputs(filters, training.samples)
        discriminant = self._fit_discriminant(statistics, filters, outputs, training)
        return discriminant.whole_window().scores(self._ladder_outputs(filters, held_out.samples))

    def solve(self, data: Labelled) -> Solution:
        """Fit and quantise the spatial filters, and fit the readout to the chip's spikes."""
        prepared = self.prepare(data)
        statistics = self.statistics(prepared)
        filters = self._fit_filters(statistics, prepared)
        arrays = self._chip_arrays(filters, prepared.gain)

        pooling = self._threshold_spacing * self._neuron_signs()
        outputs = self.spike_rates(arrays, data.windows) @ pooling.T
        discriminant = self._fit_discriminant(statistics, filters, outputs, prepared)

        def scores_of_fold(fold: int) -> np.ndarray:
            training_rows, held_out_rows = data.folds[fold]
            training = prepared.of_trials(training_rows)
            held_out = prepared.of_trials(held_out_rows)
            return self.held_out_scores(self.statistics(training), training, held_out)

        weights = data.weights.within * prepared.usable
        scaling = fit_temperature(scores_of_fold, data.y, data.folds, weights)
        if data.folds:
            scaling = discounted_for_search(scaling, data.y, weights)
        whole_window = discriminant.whole_window()
        arrays |= readout_arrays(whole_window, pooling, scaling, data, self.options.priors)
        bin_intercepts = scaling.confidence * discriminant.bin_intercepts
        arrays["bin_intercepts"] = (bin_intercepts[1:] - bin_intercepts[0]).T
        facts = {
            "confidence": scaling.confidence,
            "left_out": np.flatnonzero(prepared.is_artefact).tolist(),
            "summary": self._describe(prepared.is_artefact),
        }
        return Solution(self, arrays, facts)

    def _describe(self, is_artefact: np.ndarray) -> str:
        """Tell the user what the readout's features are, and how many trials were left out."""
        layout = self.layout
        bin_ms = 1000 * layout.steps_per_bin(self.signal) / layout.step_rate(self.signal)
        filters = "filter" if self._n_filters == 1 else "filters"
        bins = "bin" if layout.bins == 1 else "bins"
        summary = (
            f"It reads {self._n_filters} spatial {filters} in {layout.bins} {bins} "
            f"of {bin_ms:.0f} ms."
        )
        if is_artefact.any():
            summary += (
                f" It left out {is_artefact.sum()} of {len(is_artefact)} trials, "
                "which were far larger or smaller than the rest."
            )
        return summary

    def _input_operations(self, samples: np.ndarray, fan_out: float) -> Operations:
        """Estimate the work of averaging and rounding a trial like `samples`, and of synapses.

        `fan_out` is the mean number of synapses that a channel reaches.
        """
        raise NotImplementedError

    def estimate_operations(self, samples: np.ndarray) -> Operations:
        """Estimate the operations for one decision, for a few trials' `Prepared.samples`."""
        signal = self.signal
        steps = self.layout.steps(signal)
        updates = steps * self.layout.neurons
        density = min(1, (self.options.synapses or signal.n_chans) / signal.n_chans)
        inputs = self._input_operations(samples, fan_out=density * self.layout.neurons)
        # A Gaussian output passes about this many thresholds at each step.
        spikes = steps * self._n_filters * min(0.8 / self._threshold_spacing, self.options.levels)
        readout = Operations(ac=spikes * (signal.n_classes - 1))
        decays = np.array(list(self.decays().values()))
        leaks = leak_operations(1 - decays / DECAY_UNITY).times(updates)
        bias_and_comparison = neuron_additions(2 * updates)
        return total([inputs, readout, Operations(updates=updates), leaks, bias_and_comparison])

    def prefix_scores(self, arrays: Mapping[str, np.ndarray], rates: np.ndarray) -> np.ndarray:
        """Compute the class scores after each time bin, from that bin and those before it alone.

        Parameters
        ----------
        arrays
            The fitted arrays.
        rates
            (trials, bins, neurons): the output of the stage "rates", or only its first bins.

        Returns
        -------
        ndarray, shape (trials, bins, classes)
            Log odds against the first class. Those after the window's last bin are the decoder's.
        """
        bins = self.layout.bins
        n_seen = rates.shape[1]
        weight = arrays["readout"].reshape(-1, bins, self.layout.neurons)
        evidence = np.einsum("tbn,cbn->tbc", rates, weight[:, :n_seen])

        # What the fit did not assign to a bin is spread evenly. A refined readout assigns nothing.
        bin_intercepts = arrays.get("bin_intercepts", np.zeros((bins, len(weight))))
        unassigned = arrays["intercept"] - bin_intercepts.sum(axis=0)
        evidence += bin_intercepts[:n_seen] + unassigned / bins
        log_odds = arrays["prior"] + evidence.cumsum(axis=1)
        return np.pad(log_odds, [(0, 0), (0, 0), (1, 0)])

    def bin_ends(self) -> np.ndarray:
        """Count, for each time bin, the samples of the window that it needs to be complete."""
        layout = self.layout
        width = layout.steps_per_bin(self.signal)
        bins_to_come = np.arange(layout.bins)[::-1]
        return (layout.steps(self.signal) - width * bins_to_come) * layout.stride
