"""Build a `resonator` of neurons with unary spikes, whose thresholds form ladders.

Each spatial filter feeds `levels` neurons whose thresholds rise in equal ratios. A neuron fires
once a cycle while the amplitude exceeds its threshold, so a ladder's spike count measures the log
amplitude of its band.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lava_eeg.models.closed_form.bands import Band, band_pass
from lava_eeg.models.closed_form.discriminant import class_means
from lava_eeg.models.closed_form.labelled import Arrays, Labelled
from lava_eeg.models.closed_form.scaling import quantise_filters
from lava_eeg.models.closed_form.spatial import SpatialFilters
from lava_eeg.stages.chip import DECAY_UNITY, LARGEST_DECAY, STATE_LIMIT, STATE_PER_WEIGHT

# A ladder runs from below the weakest class's amplitude to above the strongest's.
_RHYTHM_BOTTOM = 0.5
_LINE_BOTTOM = 0.35
_TOP = 1.6
_MAX_RATIO = 12  # of its top to its bottom
_HEADROOM = 3  # the 24-bit state holds this many times the largest amplitude in training


class Ladders(NamedTuple):
    """The output amplitudes between which each filter's thresholds lie."""

    bottom: np.ndarray
    top: np.ndarray
    peak_amplitude: np.ndarray  # the largest in the training trials
    levels: int

    @property
    def log_spacing(self) -> np.ndarray:
        """Compute, for each filter, the log ratio of two neighbouring thresholds."""
        return np.log(self.top / self.bottom) / self.levels


def decays(poles: np.ndarray) -> Arrays:
    """Quantise each neuron's complex pole to the chip's twelve-bit cosine and sine."""
    # However narrow a band is, its pole must stay inside the unit circle.
    poles = poles * np.minimum(DECAY_UNITY, (LARGEST_DECAY - 1) / np.abs(poles))
    return {
        "cos_decay": np.maximum(poles.real, 0).astype(np.int64),
        "sin_decay": np.maximum(poles.imag, 1).astype(np.int64),
    }


def fit_ladders(
    samples: np.ndarray,
    data: Labelled,
    bands: Sequence[Band],
    filters: SpatialFilters,
    step_rate: float,
    levels: int,
) -> Ladders:
    """Choose each filter's ladder from its amplitudes in (trials, steps, channels) `samples`."""
    bottom, top, peak_amplitude = np.empty((3, len(filters.weights)))
    for index, band in enumerate(bands):
        in_band = filters.band == index
        states = band_pass(samples, band.centre, band.width, step_rate)
        amplitude = np.abs(states @ filters.weights[in_band].T.astype(np.complex64))

        # A filter that lies where a montage has no signal must not be scaled up without end.
        typical_power = np.median((np.abs(states) ** 2).mean(axis=(1, 2)))
        log_power = np.log((amplitude**2).mean(axis=1) + 1e-3 * typical_power + 1e-15)
        class_amplitude = np.exp(class_means(log_power, data.y, data.weights.within) / 2)

        bottom_factor = _LINE_BOTTOM if band.is_line else _RHYTHM_BOTTOM
        bottom[in_band] = bottom_factor * class_amplitude.min(axis=0)
        top[in_band] = _TOP * class_amplitude.max(axis=0)
        peak_amplitude[in_band] = amplitude.max(axis=(0, 1))
    return Ladders(bottom, np.minimum(top, _MAX_RATIO * bottom), peak_amplitude, levels)


def chip_arrays(weights: np.ndarray, ladders: Ladders, gain: np.ndarray, clip: float) -> Arrays:
    """Turn (filters, channels) weights and their ladders into integer weights and input gains.

    A layer has only one threshold. So each neuron of a ladder gets the filter divided by the
    amplitude at which that neuron should fire.
    """
    levels = ladders.levels
    log_thresholds = ladders.log_spacing[:, None] * (np.arange(levels) + 0.5)
    thresholds = ladders.bottom[:, None] * np.exp(log_thresholds)  # (filters, levels)
    # Each level fires at another phase, so that their errors of rounding and timing differ.
    phases = np.exp(2j * np.pi * (np.arange(levels) + 0.375) / levels)
    by_level = weights[:, None] * (phases / thresholds)[..., None]

    # The largest state, in multiples of the threshold, is that of a ladder's lowest neuron.
    largest_state = _HEADROOM * max((ladders.peak_amplitude / thresholds[:, 0]).max(), 1)
    max_threshold = STATE_LIMIT / STATE_PER_WEIGHT / largest_state
    quantised = quantise_filters(by_level.reshape(-1, len(gain)), clip, max_threshold)
    return {
        "gain": gain * quantised.input_scale,
        "limit": np.array(quantised.input_limit),
        "weight": quantised.weight.real.astype(np.int64),
        "weight_imag": quantised.weight.imag.astype(np.int64),
        "threshold": np.array(max(1, round(quantised.output_scale))),
    }


def pooling(arrays: Arrays, log_spacing: np.ndarray) -> np.ndarray:
    """Build the (filters, neurons) matrix that turns spikes per step into log amplitudes.

    A neuron's spikes per cycle are the share of the time that it is above its threshold. Summed
    over a ladder and times its `log_spacing`, they give the log amplitude above its bottom.
    """
    steps_per_cycle = 2 * np.pi / np.arctan2(arrays["sin_decay"], arrays["cos_decay"])
    levels = len(steps_per_cycle) // len(log_spacing)
    return np.diag(log_spacing).repeat(levels, axis=1) * steps_per_cycle
