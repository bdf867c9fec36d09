"""Build a `resonator` of neurons with graded spikes, one for each spatial filter.

Each fires once a cycle, and its spike carries its amplitude. Lava multiplies its state by 15-bit
decays in 32-bit integers, so the state must stay under 16 bits, whatever the input is.
"""

from collections.abc import Mapping

import numpy as np
from numpy import float32, ndarray

from lava_eeg.kernels.parallel import kernel, over_batch
from lava_eeg.models.closed_form.discriminant import class_means
from lava_eeg.models.closed_form.labelled import Arrays
from lava_eeg.models.closed_form.scaling import SYNAPTIC_LIMIT, quantise_filters
from lava_eeg.neurons.rf_zero import LARGEST_STATE, POLE_UNITY, SMALLEST_WEIGHT_EXP

_LARGEST_RADIUS = 1 - 2**-11  # of a pole: a narrower band would leave its input too few bits
_ROUNDING_ERROR = 4  # bounds the size of what a step's six floors add to the complex state
FLOOR_SHARE = 0.02  # of the weakest class's amplitude; added before the logarithm
_SMALLEST_FLOOR = 1e-3


def decays(poles: np.ndarray) -> Arrays:
    """Quantise each neuron's complex pole to a 15-bit cosine and sine, rounding inwards."""
    poles = poles * np.minimum(1, _LARGEST_RADIUS / np.abs(poles)) * POLE_UNITY
    return {
        "cos_decay": poles.real.astype(np.int64),
        "sin_decay": np.maximum(poles.imag, 1).astype(np.int64),
    }


def largest_safe_input(arrays: Mapping[str, np.ndarray]) -> int:
    """Compute the limit of the input within which no state and no synaptic sum can overflow.

    A step shrinks the complex state by the pole's radius and adds the drive. So the state's size
    never exceeds the largest drive over one minus that radius.
    """
    radius = np.hypot(arrays["cos_decay"], arrays["sin_decay"]) / POLE_UNITY
    largest_drive = LARGEST_STATE * (1 - radius) - _ROUNDING_ERROR
    largest_sum = np.minimum(largest_drive * 2.0 ** -int(arrays["weight_exp"]), SYNAPTIC_LIMIT)
    l1_norms = np.hypot(arrays["weight"], arrays["weight_imag"]).sum(axis=1)
    return int((largest_sum / np.maximum(l1_norms, 1)).min())


def chip_arrays(weights: np.ndarray, decays: Arrays, gain: np.ndarray, clip: float) -> Arrays:
    """Turn (filters, channels) weights into the chip's integers and the input's gains.

    The logarithm in the readout undoes any scale, so every filter gets the whole range. The
    synapses then shift their sums right by as few bits as keep every state in range.
    """
    l1_norms = np.abs(weights).sum(axis=1, keepdims=True)
    quantised = quantise_filters(weights / np.where(l1_norms > 0, l1_norms, 1), clip, np.inf)
    arrays = {
        **decays,
        "weight": quantised.weight.real.astype(np.int64),
        "weight_imag": quantised.weight.imag.astype(np.int64),
        "threshold": np.array(0),
    }
    for weight_exp in range(0, SMALLEST_WEIGHT_EXP - 1, -1):
        arrays["weight_exp"] = np.array(weight_exp)
        limit = min(quantised.input_limit, largest_safe_input(arrays))
        if limit >= quantised.input_limit / 2:  # the rest is cheaper to take from the input
            break
    arrays["limit"] = np.array(limit)
    arrays["gain"] = gain * limit / clip
    return arrays


def amplitude_floor(amplitudes: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Choose what to add to (trials, neurons) amplitudes, so that silence has a finite log."""
    typical = np.exp(class_means(np.log(amplitudes + _SMALLEST_FLOOR), y))
    floor = np.maximum(FLOOR_SHARE * typical.min(axis=0), _SMALLEST_FLOOR)
    return floor.astype(np.float32).astype(float)


@kernel
def _sum_payloads(
    start: int,
    stop: int,
    samples: ndarray,
    channels: ndarray,
    weight_re: ndarray,
    weight_im: ndarray,
    cos: ndarray,
    sin: ndarray,
    sums: ndarray,
) -> None:
    """Run the neurons in floating point. The weights are (len(channels), neurons)."""
    size = len(cos)
    u = np.empty(size, float32)
    v = np.empty(size, float32)
    previous_v = np.empty(size, float32)
    for b in range(start, stop):
        u[:] = 0
        v[:] = 0
        total = np.zeros(size, float32)
        for t in range(samples.shape[1]):
            for n in range(size):
                previous_v[n] = v[n]
                v[n] = sin[n] * u[n] + cos[n] * v[n]
                u[n] = cos[n] * u[n] - sin[n] * previous_v[n]
            for c in range(len(channels)):
                x = samples[b, t, channels[c]]
                for n in range(size):
                    u[n] += weight_re[c, n] * x
                    v[n] += weight_im[c, n] * x
            for n in range(size):
                fires = (u[n] > 0) & (v[n] >= 0) & (previous_v[n] < 0)
                total[n] += u[n] * float32(fires)
        sums[b] = total


def payloads_per_step(samples: np.ndarray, weights: np.ndarray, poles: np.ndarray) -> np.ndarray:
    """Estimate, without rounding, what neurons with these (neurons, channels) weights would send.

    `samples` is float32 (trials, steps, channels), and the result is (trials, neurons).
    """
    channels = np.flatnonzero(weights.any(axis=0))
    by_channel = weights[:, channels].T
    parts = (by_channel.real, by_channel.imag, poles.real, poles.imag)
    weight_re, weight_im, cos, sin = (np.ascontiguousarray(part, float32) for part in parts)
    sums = np.empty((len(samples), len(weights)))
    over_batch(_sum_payloads, samples, channels, weight_re, weight_im, cos, sin, sums)
    return sums / samples.shape[1]
