"""`tracker`: continuous movement from spike counts or EEG."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np
import torch
from torch import Tensor

from lava_eeg._random import own_generator
from lava_eeg.blocks import Surrogate, cuba
from lava_eeg.models import folding
from lava_eeg.models.base import Model, Signal
from lava_eeg.models.folding import INPUT_GAIN, InputScaling
from lava_eeg.models.layers.integers import HostBoundedIntegers, HostIntegers
from lava_eeg.models.layers.leaky import LeakyReadout, SettledLeakyReadout
from lava_eeg.models.layers.recurrent import FoldedRecurrent
from lava_eeg.models.stepping import TrackerOptions, TrackerOutline, samples_per_step, settle_steps
from lava_eeg.stages.base import Operations, input_costs
from lava_eeg.stages.chip import ChipLayer
from lava_eeg.stages.limits import check_layer
from lava_eeg.stages.network import Network
from lava_eeg.stages.routing import Pool

SteppedT = TypeVar("SteppedT", bound="Stepped")

# The least shares of the current and of the voltage that are lost in a step. A slower neuron sums
# so many steps that only the coarsest weights would keep its worst input within 24 bits.
_LEAST_CURRENT_DECAY = 0.35
_LEAST_VOLTAGE_DECAY = 0.25
# Without `event_driven`: the largest input, and the threshold in the chip's weight units.
_DENSE_INPUT_LIMIT = 63
_DENSE_THRESHOLD = 1024
# Initial time constants, in seconds. Training learns them all.
_CURRENT_TAU = 0.08
_VOLTAGE_TAU = 0.16
_READOUT_TAUS = (0.05, 0.2, 0.8)


class SourceCosts(NamedTuple):
    """The mean work in a step of one synapse from each of some channels or units."""

    mac: np.ndarray
    ac: np.ndarray

    @classmethod
    def of(cls, values: Tensor, are_events: bool) -> "SourceCosts":
        """Count it for the sources' `values`, which are (batch, steps, sources)."""
        mac, ac = input_costs(values.cpu().numpy(), are_events)
        return cls(mac.mean(axis=(0, 1), dtype=float), ac.mean(axis=(0, 1), dtype=float))


class Stepped(TrackerOutline, Model):
    """The base class of models that give an output at every step of a continuous signal.

    It maps (batch, n_chans, n_samples) to (batch, steps, outputs), and first averages each `stride`
    samples into one step. `Signal.n_classes` is the number of outputs. It has one recurrent layer
    of `options.neurons` units, and can be pruned.
    """

    # The share of 1 nJ a step that is best spent on the units' own arithmetic.
    unit_share: ClassVar[float]
    # A budget is also tried with this share of those units, and so more weights, if it is below 1.
    fewer_units: ClassVar[float] = 1.0
    # What the leading axes of a parameter or buffer run over: "units", "channels" or "other".
    # An axis that is a multiple of the units in length holds them that many times over.
    axes: ClassVar[Mapping[str, tuple[str, ...]]]

    def __init__(self, signal: Signal, options: TrackerOptions) -> None:
        super().__init__(signal, options)
        self.stride = samples_per_step(signal.sfreq, options)
        self.takes_counts = False
        if self.stride > 1:
            self.add("decimate", Pool(size=(self.stride,), mode="mean"))

    def set_input_scaling(self, scaling: InputScaling) -> None:
        """Set how each channel is standardised."""
        raise NotImplementedError

    def synapses(self) -> dict[str, Tensor]:
        """Return the "input", "recurrent" and "readout" weights, which may be pruned."""
        raise NotImplementedError

    def n_sources(self, synapses: str) -> int:
        """Count the columns of one of `synapses`, when it is viewed as (targets, sources)."""
        return self.signal.n_chans if synapses == "input" else self.options.neurons

    def source_costs(self, signal: Tensor) -> tuple[SourceCosts, SourceCosts]:
        """Run on (batch, n_chans, n_samples), and cost a synapse from each channel and unit."""
        raise NotImplementedError

    def fixed_operations(self, n_units: int) -> Operations:
        """Count the work of a step that no pruning of weights saves, with this many units."""
        raise NotImplementedError

    def channel_operations(self) -> Operations:
        """Count the work of a step on one channel, between its averaging and the input weights."""
        return Operations()

    def constrain(self) -> None:
        """Bring the parameters back within any limits that an update has crossed."""

    def restricted(
        self: SteppedT, units: np.ndarray, channels: np.ndarray, **options: Any
    ) -> SteppedT:
        """Copy the model with only the units and channels of these numbers, and other `options`."""
        state = self.state_arrays()
        for name, axes in self.axes.items():
            for axis, meaning in enumerate(axes if name in state else ()):
                if meaning == "channels":
                    state[name] = state[name].take(channels, axis)
                elif meaning == "units":
                    firsts = np.arange(0, state[name].shape[axis], self.options.neurons)
                    state[name] = state[name].take(np.add.outer(firsts, units).ravel(), axis)
        names = tuple(self.signal.channels[channel] for channel in channels)
        signal = replace(self.signal, channels=names)
        with own_generator():  # building a model draws random weights
            model = type(self)(signal, replace(self.options, neurons=len(units), **options))
        model.load_arrays(state)
        model.takes_counts = self.takes_counts
        return model


def _decay_per_step(time_constant: float, step_rate: float) -> float:
    """Convert a time constant in seconds to the share of a state that is lost at each step."""
    return 1 - math.exp(-1 / step_rate / time_constant)


def _recurrent_block(
    n_inputs: int, n_neurons: int, step_rate: float, threshold: int
) -> cuba.Recurrent:
    """Build a recurrent layer of CUBA neurons with random weights, resting near their threshold.

    `threshold` is in the chip's weight units.
    """
    current_decay = max(_LEAST_CURRENT_DECAY, _decay_per_step(_CURRENT_TAU, step_rate))
    voltage_decay = max(_LEAST_VOLTAGE_DECAY, _decay_per_step(_VOLTAGE_TAU, step_rate))
    neuron = {
        "threshold": 1,
        "scale": threshold,
        "bias": n_neurons,  # one for each neuron
        "learned_decays": (1,),  # one pair for the whole layer
        "current_decay": current_decay,
        "voltage_decay": voltage_decay,
        "surrogate": Surrogate("exponential", 0.5, 0.8),
    }
    block = cuba.Recurrent(neuron, n_inputs, n_neurons)

    # A slower current sums more steps of input, so it starts from smaller weights. They must not
    # be so small that they all round to zero.
    input_sd = max(0.5 * current_decay / INPUT_GAIN / n_inputs**0.5, 1 / threshold)
    recurrent_sd = 0.2 * current_decay / n_neurons**0.5
    block.input_synapse.weight.data.normal_(0, input_sd)
    block.recurrent_synapse.weight.data.normal_(0, recurrent_sd)
    # Without input, this bias holds the voltage at 0.8 of the threshold.
    block.neuron.norm.offset.data.fill_(0.8 * voltage_decay)
    return block


class Tracker(Stepped):
    """One recurrent layer of CUBA neurons, fed with graded spikes and read by leaky integrators."""

    unit_share = 0.48
    axes: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "layers.integers.gain": ("channels",),
        "layers.integers.low": ("channels",),
        "layers.integers.high": ("channels",),
        "layers.neurons.input_mean": ("channels",),
        "layers.neurons.input_gain": ("channels",),
        "layers.neurons.block.input_synapse.weight": ("units", "channels"),
        "layers.neurons.block.recurrent_synapse.weight": ("units", "units"),
        "layers.neurons.block.neuron.norm.offset": ("units",),
        "layers.readout.weight": ("other", "other", "units"),
        "layers.readout.mean_rate": ("units",),
    }

    def __init__(self, signal: Signal, options: TrackerOptions) -> None:
        super().__init__(signal, options)
        step_rate = signal.sfreq / self.stride
        readout_type: type[LeakyReadout]
        if options.event_driven:
            self.add("integers", HostBoundedIntegers(signal.n_chans))
            threshold = folding.THRESHOLD
            readout_type = SettledLeakyReadout
        else:
            self.add("integers", HostIntegers(signal.n_chans, hold=1, limit=_DENSE_INPUT_LIMIT))
            threshold = _DENSE_THRESHOLD
            readout_type = LeakyReadout
        block = _recurrent_block(signal.n_chans, options.neurons, step_rate, threshold)
        neurons = FoldedRecurrent(block, options.dropout, options.drift, options.event_driven)
        self.add("neurons", neurons)
        time_constants = [seconds * step_rate for seconds in _READOUT_TAUS]
        self.add("readout", readout_type(options.neurons, signal.n_classes, time_constants))

    def _load_part(self, arrays: Mapping[str, np.ndarray]) -> None:
        """Replace some entries of the state."""
        tensors = {name: torch.tensor(array) for name, array in arrays.items()}
        self.load_state_dict(tensors, strict=False)

    def set_input_scaling(self, scaling: InputScaling) -> None:
        self.takes_counts = scaling.is_for_counts
        if self.options.event_driven:
            self._load_part(folding.scaling_arrays(scaling, self.stride))
        else:
            self.layers["integers"].gain.copy_(torch.tensor(INPUT_GAIN * scaling.gain))

    def synapses(self) -> dict[str, Tensor]:
        block = self.layers["neurons"].block
        return {
            "input": block.input_synapse.weight,
            "recurrent": block.recurrent_synapse.weight,
            "readout": self.layers["readout"].weight,
        }

    def source_costs(self, signal: Tensor) -> tuple[SourceCosts, SourceCosts]:
        trace = self.trace(signal)
        channels = SourceCosts.of(trace["integers"], self.takes_counts)
        return channels, SourceCosts.of(trace["neurons"], are_events=True)

    def fixed_operations(self, n_units: int) -> Operations:
        n_sums = len(_READOUT_TAUS) * self.signal.n_classes
        # A neuron has two leaks, a bias and a threshold. A sum leaks, and is added to its output.
        return Operations(mac=n_sums, ac=n_sums, neuron_mac=2 * n_units, neuron_ac=2 * n_units)

    def channel_operations(self) -> Operations:
        return Operations(mac=0 if self.takes_counts else 1)

    def constrain(self) -> None:
        if not self.options.event_driven:
            return
        neuron = self.layers["neurons"].block.neuron
        neuron.retention.data[0].clamp_(max=1 - _LEAST_CURRENT_DECAY)
        neuron.retention.data[1].clamp_(max=1 - _LEAST_VOLTAGE_DECAY)
        on_chip = neuron.device_params
        safe = folding.safe_weights(self.state_arrays(), on_chip["iDecay"], on_chip["vDecay"])
        self._load_part(safe)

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
