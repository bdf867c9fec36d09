"""The baseline `gru`, which is trained and pruned in the same way as a `tracker`."""

from collections.abc import Mapping
from typing import ClassVar

import torch
from torch import Tensor, nn

from lava_eeg.models.base import Signal
from lava_eeg.models.folding import InputScaling
from lava_eeg.models.layers.base import Layer
from lava_eeg.models.layers.recurrent import perturbed
from lava_eeg.models.stepping import TrackerOptions
from lava_eeg.models.tracker import SourceCosts, Stepped
from lava_eeg.stages.base import Operations, function_operations, total

# Where it differs from a tracker.
OPTIONS = {"neurons": 64, "dropout": 0.4, "drift": 0.1}


class _GatedUnits(Layer):
    """The recurrent units, behind the standardisation and the dropout of their input."""

    mean: Tensor
    gain: Tensor

    def __init__(self, n_channels: int, options: TrackerOptions) -> None:
        super().__init__()
        self._options = options
        self.register_buffer("mean", torch.zeros(n_channels))
        self.register_buffer("gain", torch.ones(n_channels))
        self.cells = nn.GRU(n_channels, options.neurons, batch_first=True)

    def forward(self, x: Tensor) -> Tensor:
        inputs = (x.float() - self.mean) * self.gain
        if self.training:
            inputs = perturbed(
                inputs, inputs.new_zeros(1), self._options.dropout, self._options.drift
            )
        states, _ = self.cells(inputs)
        return states


class _Readout(nn.Linear, Layer):
    """A linear readout that a `Model` can hold."""


class Gru(Stepped):
    """One layer of gated recurrent units (Cho et al., 2014) in float32, and a linear readout.

    The standardisation is linear, so it is priced as folded into the weights and biases.
    """

    name = "gru"
    unit_share = 0.4
    fewer_units = 0.6
    axes: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "layers.gru.mean": ("channels",),
        "layers.gru.gain": ("channels",),
        "layers.gru.cells.weight_ih_l0": ("units", "channels"),
        "layers.gru.cells.weight_hh_l0": ("units", "units"),
        "layers.gru.cells.bias_ih_l0": ("units",),
        "layers.gru.cells.bias_hh_l0": ("units",),
        "layers.readout.weight": ("other", "units"),
    }

    def __init__(self, signal: Signal, options: TrackerOptions) -> None:
        super().__init__(signal, options)
        self.add("gru", _GatedUnits(signal.n_chans, options))
        self.add("readout", _Readout(options.neurons, signal.n_classes))

    def set_input_scaling(self, scaling: InputScaling) -> None:
        self.takes_counts = scaling.is_for_counts
        self.layers["gru"].mean.copy_(torch.tensor(scaling.mean))
        self.layers["gru"].gain.copy_(torch.tensor(scaling.gain))

    def synapses(self) -> dict[str, Tensor]:
        cells = self.layers["gru"].cells
        return {
            "input": cells.weight_ih_l0,
            "recurrent": cells.weight_hh_l0,
            "readout": self.layers["readout"].weight,
        }

    def source_costs(self, signal: Tensor) -> tuple[SourceCosts, SourceCosts]:
        trace = self.trace(signal)
        (source,) = self.sources["gru"]
        inputs = trace[source]
        if self.takes_counts:
            inputs = (inputs * self.stride).round()  # a step's sum, where the model takes its mean
        channels = SourceCosts.of(inputs, self.takes_counts)
        return channels, SourceCosts.of(trace["gru"], are_events=False)

    def fixed_operations(self, n_units: int) -> Operations:
        # A unit has three squashing functions. Its reset gate takes one product, and its update
        # gate a product and a difference. Each sum starts from its bias, which is free.
        gates = Operations(neuron_mac=2 * n_units, neuron_ac=n_units)
        return total([function_operations(3 * n_units), gates])
