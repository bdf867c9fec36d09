"""`tracker`: continuous movement from spike counts or EEG."""

import math
from dataclasses import replace

from torch import Tensor

from lava_eeg.blocks import Surrogate, cuba
from lava_eeg.models.base import Model, Signal
from lava_eeg.models.layers.chip import OnChip
from lava_eeg.models.layers.integers import HostIntegers
from lava_eeg.models.layers.leaky import LeakyReadout
from lava_eeg.models.stepping import TrackerOptions, TrackerOutline, samples_per_step, settle_steps
from lava_eeg.stages.chip import ChipLayer
from lava_eeg.stages.limits import check_layer
from lava_eeg.stages.network import Network
from lava_eeg.stages.routing import Pool

INPUT_GAIN = 3.0  # the graded spike that stands for one standard deviation of a channel
_INPUT_LIMIT = 63
_WEIGHT_SCALE = 1024  # integer weight units in the threshold, which is 1 in training
_MIN_DECAY = 0.05  # per step, at the start of training
# Initial time constants, in seconds. Training learns them all.
_CURRENT_TAU = 0.08
_VOLTAGE_TAU = 0.16
_READOUT_TAUS = (0.05, 0.13, 0.35)


class Stepped(TrackerOutline, Model):
    """The base class of models that give an output at every step of a continuous signal.

    It maps (batch, n_chans, n_samples) to (batch, steps, outputs), and first averages each `stride`
    samples into one step. `Signal.n_classes` is the number of outputs.
    """

    def __init__(self, signal: Signal, options: TrackerOptions) -> None:
        super().__init__(signal, options)
        self.stride = samples_per_step(signal.sfreq, options)
        if self.stride > 1:
            self.add("decimate", Pool(size=(self.stride,), mode="mean"))

    def set_input_gain(self, gain: Tensor) -> None:
        """Set the input gain of each channel.

        `gain` is (channels,). It scales the averaged samples to unit variance, and is 0 for a
        channel that was flat in training.
        """
        raise NotImplementedError


class _RecurrentLayer(OnChip):
    """The tracker's neurons, whose bias is kept from exceeding their threshold."""

    pace = 1 / INPUT_GAIN  # the input is that much larger than a spike

    def forward(self, x: Tensor) -> Tensor:
        # Lava takes a step before the first input arrives, and nothing may fire in it.
        self.block.neuron.norm.offset.data.clamp_(max=1)
        return super().forward(x)


def _decay_per_step(time_constant: float, step_rate: float) -> float:
    """Convert a time constant in seconds to the share of a state that is lost at each step."""
    return max(_MIN_DECAY, 1 - math.exp(-1 / step_rate / time_constant))


def _recurrent_block(n_inputs: int, n_neurons: int, step_rate: float) -> cuba.Recurrent:
    """Build a recurrent layer of CUBA neurons with random weights, resting near their threshold."""
    current_decay = _decay_per_step(_CURRENT_TAU, step_rate)
    voltage_decay = _decay_per_step(_VOLTAGE_TAU, step_rate)
    neuron = {
        "threshold": 1,
        "scale": _WEIGHT_SCALE,
        "bias": n_neurons,  # one for each neuron
        "learned_decays": (1,),  # one pair for the whole layer
        "current_decay": current_decay,
        "voltage_decay": voltage_decay,
        "surrogate": Surrogate("exponential", 0.5, 0.8),
    }
    block = cuba.Recurrent(neuron, n_inputs, n_neurons)

    # A slower current sums more steps of input, so it starts from smaller weights. They must not
    # be so small that they all round to zero.
    input_sd = max(0.5 * current_decay / INPUT_GAIN / n_inputs**0.5, 2 / _WEIGHT_SCALE)
    recurrent_sd = 0.2 * current_decay / n_neurons**0.5
    block.input_synapse.weight.data.normal_(0, input_sd)
    block.recurrent_synapse.weight.data.normal_(0, recurrent_sd)
    # Without input, this bias holds the voltage at 0.8 of the threshold.
    block.neuron.norm.offset.data.fill_(0.8 * voltage_decay)
    return block


class Tracker(Stepped):
    """One recurrent layer of CUBA neurons, fed with graded spikes and read by leaky integrators."""

    def __init__(self, signal: Signal, options: TrackerOptions) -> None:
        super().__init__(signal, options)
        step_rate = signal.sfreq / self.stride
        integers = HostIntegers(signal.n_chans, hold=1, gain=INPUT_GAIN, limit=_INPUT_LIMIT)
        self.add("integers", integers)
        block = _recurrent_block(signal.n_chans, options.neurons, step_rate)
        self.add("neurons", _RecurrentLayer(block, options.dropout))
        time_constants = [seconds * step_rate for seconds in _READOUT_TAUS]
        self.add("readout", LeakyReadout(options.neurons, signal.n_classes, time_constants))

    def set_input_gain(self, gain: Tensor) -> None:
        self.layers["integers"].gain.copy_(INPUT_GAIN * gain)

    def export(self) -> Network:
        """Build the deployed network. It is never reset, so it needs no rest between windows."""
        stages, _ = self._export_layers()
        *encoder, layer, readout = stages
        assert isinstance(layer, ChipLayer)
        check_layer(layer)
        return Network(
            n_chans=self.signal.n_chans,
            n_times=self.signal.n_times,
            encoder=tuple(encoder),
            chip=(replace(layer, inputs=self.sources["neurons"]),),
            readout=(readout,),
            settle_steps=settle_steps(self.signal.sfreq, self.options),
        )
