"""`evoked`: potentials locked to an event, such as the P300 and the N170.

Here `waves` are (trials, bins, channels or filters): smoothed samples, averaged in time bins.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import linalg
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
from lava_eeg.models.closed_form.covariance import TINY, block_toeplitz, median_rms, shrunk
from lava_eeg.models.closed_form.discriminant import (
    Discriminant,
    class_means,
    fit_temperature,
    readout_arrays,
)
from lava_eeg.models.closed_form.scaling import quantise_filters
from lava_eeg.models.options import option
from lava_eeg.neurons.cuba import CubaLayer
from lava_eeg.stages.chip import BIAS_LIMIT, DECAY_UNITY, LARGEST_DECAY

# The top of a threshold ladder, in multiples of its filter's typical output. Any larger output
# counts the same.
_LADDER_TOP = 2.85
_TIME_CONSTANT_BINS = 0.4  # of a neuron's current, in time bins
_MAX_RETENTION = 0.75  # with more, a 16-bit input could overflow the 24-bit current
_SPATIAL_SHRINKAGE = 0.02
_READOUT_SHRINKAGE = 0.1
_MAX_FEATURES = 4096


@dataclass(frozen=True)
class EvokedOptions(ClosedFormOptions):
    filters: int = option(8, "spatial filters, at most one a channel", high=64)
    levels: int = option(4, "ON neurons, and OFF neurons, for each filter", high=32)
    bin_width: float = option(0.04, "of the readout's time bins, seconds", low=0.001, high=10)
    bins: int = option(32, "at most; in a longer window they are wider", high=256)
    bin_steps: int = option(5, "steps on the chip for each bin, at least", high=1024)


def _inverse_variance_weights(waves: np.ndarray) -> np.ndarray:
    """Weight each trial by the inverse of its variance, so that artefacts count for little.

    The variance is taken after spatial whitening, and needs no labels. The median trial gets 1. No
    trial gets more than 2, because a flat trial is no better than a quiet one.
    """
    n_trials, _, n_chans = waves.shape
    observations = waves.reshape(-1, n_chans)
    covariance = observations.T @ observations / len(observations)
    precision = np.linalg.inv(shrunk(covariance, _SPATIAL_SHRINKAGE))
    mahalanobis_terms = (observations @ precision) * observations
    variance = mahalanobis_terms.reshape(n_trials, -1).mean(axis=1)
    median_variance = np.median(variance) + TINY
    return median_variance / np.maximum(variance, median_variance / 2)


def _means_and_residuals(
    waves: np.ndarray, y: np.ndarray, trial_weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Split waves into each class's weighted mean and each trial's residual from that mean.

    A residual is scaled by the root of its trial's weight, so that its covariance is weighted too.
    """
    means = class_means(waves, y, trial_weights)
    residuals = (waves - means[y]) * np.sqrt(trial_weights)[:, None, None]
    return means, residuals


def _fit_xdawn(
    waves: np.ndarray, y: np.ndarray, trial_weights: np.ndarray, n_filters: int
) -> np.ndarray:
    """Estimate the xDAWN filters, in which the classes' mean waves differ most against the noise.

    They solve the generalised eigenproblem of the scatter between the class means against the
    covariance of the residuals. Returns (channels, n_filters), with the best filter first.
    """
    n_chans = waves.shape[2]
    means, residuals = _means_and_residuals(waves, y, trial_weights)
    differences = (means - means.mean(axis=0)).reshape(-1, n_chans)
    noise = residuals.reshape(-1, n_chans)
    between_classes = differences.T @ differences
    noise_covariance = shrunk(noise.T @ noise / len(noise), _SPATIAL_SHRINKAGE)
    _, eigenvectors = linalg.eigh(between_classes, noise_covariance)
    best_first = eigenvectors[:, ::-1]
    return best_first[:, :n_filters]


def _fit_discriminant(waves: np.ndarray, y: np.ndarray, trial_weights: np.ndarray) -> Discriminant:
    """Fit shrinkage LDA, with a block-Toeplitz noise covariance, to (trials, bins, filters)."""
    means, residuals = _means_and_residuals(waves, y, trial_weights)
    covariance = shrunk(block_toeplitz(residuals), _READOUT_SHRINKAGE)

    # The lower a filter's signal-to-noise ratio, the more of its class difference is chance. So
    # its class means are shrunk towards their grand mean.
    grand_mean = means.mean(axis=0)
    differences = means - grand_mean
    noise_power = (residuals**2).mean(axis=(0, 1)) + TINY
    snr = (differences**2).sum(axis=(0, 1)) / noise_power
    relative_snr = snr / (snr.max() + TINY)
    shrunk_means = grand_mean + differences * relative_snr**0.25
    return Discriminant.of(shrunk_means.reshape(len(means), -1), covariance)


class Evoked(ClosedForm):
    """xDAWN (Rivet et al., 2009) and shrinkage LDA, built of current-based LIF neurons.

    The xDAWN filters are the neurons' synapses, and the neurons' currents smooth the filtered
    wave. Each filter feeds two threshold ladders of `levels` evenly spaced neurons: ON neurons for
    positive values, and OFF neurons for negative ones. So the ON spikes less the OFF spikes measure
    the wave, and the discriminant reads that difference in time bins.
    """

    name = "evoked"
    summary = "for event-locked potentials: spatial filters into ON and OFF neurons, in closed form"
    defaults = EvokedOptions()
    recipe = Refinement(learning_rate=3e-3, schedule="one-cycle", checkpoint="last", mirror="false")
    preprocessing: ClassVar[Mapping[str, Any]] = {"highpass": 2.0}
    layer_name = "waves"
    layer_type = CubaLayer
    clip = 4.0

    @property
    def _n_filters(self) -> int:
        return min(self.options.filters, self.signal.n_chans)

    @property
    def _threshold_spacing(self) -> float:
        """Return the step between two thresholds of a ladder, in typical filter outputs."""
        return _LADDER_TOP / self.options.levels

    def _layout(self) -> ChipLayout:
        signal = self.signal
        options = self.options
        self.require(signal.n_times >= 2, f"it needs at least 2 samples; widen {spell('window')}")
        samples_per_bin = max(options.bin_width * signal.sfreq, signal.n_times / options.bins)
        samples_per_bin = min(samples_per_bin, signal.n_times / 2)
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
        """Choose decays with which the current smooths the wave, and the voltage has no memory.

        The voltage then only compares the current with the threshold.
        """
        time_constant = _TIME_CONSTANT_BINS * self.layout.steps_per_bin(self.signal)
        retention = min(np.exp(-1 / time_constant), _MAX_RETENTION)
        return {
            "current_decay": np.array(round(DECAY_UNITY * (1 - retention))),
            "voltage_decay": np.array(LARGEST_DECAY),
        }

    def _smooth(self, samples: np.ndarray) -> np.ndarray:
        """Low-pass (trials, steps, channels) as a neuron's current does, but in floating point."""
        retention = 1 - self.decays()["current_decay"] / DECAY_UNITY
        return lfilter([1], [1, -retention], samples, axis=1)

    def _neuron_signs(self) -> np.ndarray:
        """Build a (filters, neurons) matrix: 1 for a filter's ON neurons, -1 for its OFF ones."""
        on_then_off = np.repeat([1, -1], self.options.levels)
        return np.kron(np.eye(self._n_filters, dtype=np.int64), on_then_off)

    def _chip_arrays(self, filters: np.ndarray, gain: np.ndarray) -> Arrays:
        """Turn (channels, filters), whose typical output is 1, into the chip's integers.

        A layer has only one threshold, so each neuron's bias sets its place on the ladder.
        """
        # With the threshold at half the ladder's height, the biases reach half of it either way.
        max_output_scale = 2 * BIAS_LIMIT / _LADDER_TOP
        quantised = quantise_filters(filters.T, self.clip, max_output_scale)
        heights = (np.arange(self.options.levels) + 0.5) * self._threshold_spacing
        ladder = np.rint(heights * quantised.output_scale).astype(np.int64)
        threshold = max(1, ladder[-1] // 2)
        return self.decays() | {
            "gain": gain * quantised.input_scale,
            "limit": np.array(quantised.input_limit),
            "weight": self._neuron_signs().T @ quantised.weight.real.astype(np.int64),
            "bias": np.tile(threshold - ladder, 2 * self._n_filters),
            "threshold": np.array(threshold),
        }

    def solve(self, data: Labelled) -> Solution:
        """Fit and quantise the xDAWN filters, and fit the readout to the chip's spikes."""
        y = data.y
        samples, gain = self.standardise(data.windows)
        smoothed = self._smooth(samples)
        waves = self.layout.bin_means(self.signal) @ smoothed
        trial_weights = _inverse_variance_weights(waves) * data.weights.within

        filters = _fit_xdawn(waves, y, trial_weights, self._n_filters)
        filters = filters * (gain > 0)[:, None]  # flat channels get no synapses
        # Give each filter a typical output of 1, but do not blow up one that passes almost nothing.
        output_rms = median_rms(smoothed @ filters)
        filters = filters / np.maximum(output_rms, 0.1 * output_rms.max())
        arrays = self._chip_arrays(filters, gain)

        pooling = self._threshold_spacing * self._neuron_signs()
        waves_from_spikes = self.spike_rates(arrays, data.windows) @ pooling.T
        discriminant = _fit_discriminant(waves_from_spikes, y, trial_weights)

        def held_out_scores(fold: int) -> np.ndarray:
            training, held_out = data.folds[fold]
            labels = y[training]
            weights = trial_weights[training]
            filtered = waves @ _fit_xdawn(waves[training], labels, weights, self._n_filters)
            return _fit_discriminant(filtered[training], labels, weights).scores(filtered[held_out])

        scaling = fit_temperature(held_out_scores, y, data.folds, data.weights.within)
        arrays |= readout_arrays(discriminant, pooling, scaling, data, self.options.priors)
        facts = {"confidence": scaling.confidence, "summary": self._describe_readout()}
        return Solution(self, arrays, facts)

    def _describe_readout(self) -> str:
        """Write a sentence for the user that says what the readout's features are."""
        layout = self.layout
        bin_ms = 1000 * layout.steps_per_bin(self.signal) / layout.step_rate(self.signal)
        bins = f"{layout.bins} bins of {bin_ms:.0f} ms"
        return f"It reads {self._n_filters} spatial filters in {bins}."
