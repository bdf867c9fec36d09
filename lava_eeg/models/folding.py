"""Fold the scaling of a tracker's input into its chip layer, and keep that from overflowing.

A tracker learns weights for centred input with a spread of `INPUT_GAIN`. Spike counts reach the
chip as they are, so the chip gets those weights times each channel's gain, and a bias less the
current that the mean counts drive. All of it is NumPy, so that calibration needs no torch.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from lava_eeg.neurons.cuba import CubaLayer
from lava_eeg.stages.chip import (
    BIAS_LIMIT,
    DECAY_UNITY,
    STATE_LIMIT,
    STATE_PER_WEIGHT,
    WEIGHT_RANGE,
)
from lava_eeg.stages.integers import BoundedIntegers
from lava_eeg.stages.limits import clipped_by_rescaling
from lava_eeg.stages.network import Network

Arrays = dict[str, np.ndarray]

INPUT_GAIN = 3.0  # the input that stands for one standard deviation of a channel
THRESHOLD = 256  # in the chip's weight units; it is 1 in training

_LARGEST_VOLTAGE_INPUT = 12  # four standard deviations
_MEAN_RESOLUTION = 256  # a mean count is a multiple of 1 / this, so that sums of them are exact
_LARGEST_SYNAPTIC_INPUT = (1 << 15) - 1
_SHRINK_MARGIN = 0.98

# The names in a tracker's `state_arrays`.
_HOST_GAIN = "layers.integers.gain"
_LOW = "layers.integers.low"
_HIGH = "layers.integers.high"
_MEAN = "layers.neurons.input_mean"
_GAIN = "layers.neurons.input_gain"
_WEIGHT = "layers.neurons.block.input_synapse.weight"
_FEEDBACK = "layers.neurons.block.recurrent_synapse.weight"
_OFFSET = "layers.neurons.block.neuron.norm.offset"


@dataclass(frozen=True, eq=False)
class InputScaling:
    """How to standardise the preprocessed signal, once it is averaged into steps.

    Each array has a value for each channel. `gain` is 0 for a channel that was flat. `ceiling` is
    the largest believable mean of a step. It is there only for counts that are not yet scaled.
    """

    mean: np.ndarray
    gain: np.ndarray
    ceiling: np.ndarray | None = None

    @property
    def is_for_counts(self) -> bool:
        """Tell whether the signal is spike counts as they were recorded."""
        return self.ceiling is not None

    def standardised(self, means: np.ndarray) -> np.ndarray:
        """Centre and scale (steps, channels)."""
        return ((means - self.mean) * self.gain).astype(np.float32)


def scaling_arrays(scaling: InputScaling, stride: int) -> Arrays:
    """Express a scaling as a tracker's state. `stride` is the number of samples in a step."""
    ones = np.ones(len(scaling.gain), np.float32)
    if scaling.ceiling is None:
        return {
            _HOST_GAIN: (INPUT_GAIN * scaling.gain).astype(np.float32),
            _LOW: -_LARGEST_VOLTAGE_INPUT * ones,
            _HIGH: _LARGEST_VOLTAGE_INPUT * ones,
            _MEAN: np.zeros(len(ones)),
            _GAIN: ones * (scaling.gain > 0),
        }
    # The chip takes the count in a step, which is the mean of its samples times their number.
    return {
        _HOST_GAIN: stride * ones,
        _LOW: 0 * ones,
        _HIGH: np.rint(stride * scaling.ceiling).astype(np.float32),
        _MEAN: np.rint(stride * scaling.mean * _MEAN_RESOLUTION) / _MEAN_RESOLUTION,
        _GAIN: (INPUT_GAIN * scaling.gain / stride).astype(np.float32),
    }


def _quantised(weight: np.ndarray) -> np.ndarray:
    """Round float32 weights to the chip's even integers, as SLAYER does."""
    return (2 * np.rint(weight * (THRESHOLD / 2))).clip(*WEIGHT_RANGE).astype(np.int64)


def _chip_matrices(state: Mapping[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Compute the chip's input weights and recurrent weights, each (neurons, sources)."""
    n_neurons = len(state[_WEIGHT])
    weight = state[_WEIGHT].reshape(n_neurons, -1) * state[_GAIN]
    return _quantised(weight), _quantised(state[_FEEDBACK].reshape(n_neurons, -1))


def _overflow_ratios(
    state: Mapping[str, np.ndarray], current_decay: int, voltage_decay: int
) -> np.ndarray:
    """Divide each neuron's worst synaptic input by the most that its registers can take for ever.

    At worst, each input stays at the bound that its weight's sign picks, and so does each neuron.
    A steady input settles at a current of `input / current_loss`. If that is negative no spike
    resets the voltage, which settles at `(current + bias) / voltage_loss`.
    """
    weight, feedback = _chip_matrices(state)
    at_low = weight * state[_LOW]
    at_high = weight * state[_HIGH]
    excitation = np.maximum(at_low, at_high).sum(axis=1) + feedback.clip(min=0).sum(axis=1)
    inhibition = -np.minimum(at_low, at_high).sum(axis=1) - feedback.clip(max=0).sum(axis=1)

    largest_state = STATE_LIMIT / STATE_PER_WEIGHT - 1
    current_loss = current_decay / DECAY_UNITY
    voltage_loss = voltage_decay / DECAY_UNITY
    most_excitation = (largest_state - THRESHOLD - BIAS_LIMIT) * current_loss
    most_inhibition = (largest_state * voltage_loss - BIAS_LIMIT) * current_loss
    return np.maximum(
        excitation / min(most_excitation, _LARGEST_SYNAPTIC_INPUT),
        inhibition / min(most_inhibition, _LARGEST_SYNAPTIC_INPUT),
    )


def safe_weights(state: Mapping[str, np.ndarray], current_decay: int, voltage_decay: int) -> Arrays:
    """Shrink the weights of each neuron that some input could overflow, until none could.

    Returns the two entries of a tracker's `state` that hold them. The decays are out of 4096.
    """
    state = dict(state)
    while True:
        ratios = _overflow_ratios(state, current_decay, voltage_decay)
        factors = np.where(ratios > 1, _SHRINK_MARGIN / ratios.clip(min=1), 1)
        if clipped_by_rescaling(list(_chip_matrices(state))):
            factors *= _SHRINK_MARGIN
        if (factors == 1).all():
            return {_WEIGHT: state[_WEIGHT], _FEEDBACK: state[_FEEDBACK]}
        for name in (_WEIGHT, _FEEDBACK):
            state[name] = (state[name].T * factors).T.astype(np.float32)


def refolded(
    network: Network, state: Mapping[str, np.ndarray], scaling: InputScaling
) -> tuple[Network, Arrays]:
    """Give a trained tracker another scaling of its input. Returns its network and its state."""
    *decimation, integers = network.encoder
    (layer,) = network.chip
    assert isinstance(layer, CubaLayer)
    current_decay = int(layer.current_decay.item())
    voltage_decay = int(layer.voltage_decay.item())
    state = {**state, **scaling_arrays(scaling, network.samples_per_step)}
    state.update(safe_weights(state, current_decay, voltage_decay))

    weight, feedback = _chip_matrices(state)
    offset = np.rint(state[_OFFSET] * THRESHOLD).clip(-BIAS_LIMIT, BIAS_LIMIT)
    mean_current = weight @ state[_MEAN] / (current_decay / DECAY_UNITY)
    bias = np.rint(offset - mean_current).clip(-BIAS_LIMIT, BIAS_LIMIT).astype(np.int64)
    integers = BoundedIntegers.of(
        state[_HOST_GAIN], state[_LOW], state[_HIGH], name=integers.name, inputs=integers.inputs
    )
    layer = replace(layer, weight=weight, feedback=feedback, bias=bias)
    return replace(network, encoder=(*decimation, integers), chip=(layer,)), state
