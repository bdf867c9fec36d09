"""`topo` and `topo-loihi`: spiking convolutions over a grid of electrodes.

They follow Kumar, Tang, Yoo and Michmizos, "Decoding EEG With Spiking Neural Networks on
Neuromorphic Hardware".
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import torch

from lava_eeg._spelling import spell
from lava_eeg.blocks import Surrogate, cuba
from lava_eeg.models.base import Model, Signal
from lava_eeg.models.grid import electrode_grid
from lava_eeg.models.layers.chip import DelayTaps, OnChip, PooledDense
from lava_eeg.models.layers.linear import HostGridConv, HostLinear, HostTimeWeights, time_bins
from lava_eeg.models.layers.neurons import HostLif, RecurrentLif
from lava_eeg.models.options import OptionSet, Recipe, option
from lava_eeg.stages.routing import Reshape

_SURROGATE = Surrogate("box", 0.3, 0.3)
_RETENTION = 0.1  # the share of its current, and of its voltage, that a neuron keeps at each step
_ADAPTATION = (0.01, 0.1, 0.01)  # the threshold's rise after a spike, its retention, and its floor


@dataclass(frozen=True)
class LoihiOptions(OptionSet):
    recurrence: bool = option(True, "the recurrent layer")
    temporal: bool = option(True, "the temporal layer")
    conv1: int = option(4, "maps of the first convolution", high=1024)
    conv2: int = option(8, "maps of the second convolution", high=1024)
    width: int = option(128, "neurons of each later layer", high=2048)
    dropout: float = option(0.3, "of the spikes into each dense layer", low=0, high=0.9)
    input_matrix: bool = option(
        False, "learned weights into the recurrent layer (equation 6), not one input a neuron"
    )
    temporal_steps: int = option(3, "steps that the temporal layer sees", high=8)
    # Against so low a threshold, a full step on a wide layer saturates or silences its neurons.
    pace: float = option(0.2, "the hidden layers' share of the learning rate", low=1e-4, high=1)

    @property
    def learns_decays(self) -> bool:
        return False


@dataclass(frozen=True)
class TopoOptions(LoihiOptions):
    conv1: int = option(64, "maps of the first convolution", high=1024)
    conv2: int = option(128, "maps of the second convolution", high=1024)
    width: int = option(256, "neurons of each later layer", high=2048)
    pace: float = option(0.015, "the hidden layers' share of the learning rate", low=1e-4, high=1)
    adaptation: bool = option(True, "learned decays, and the recurrent layer's adaptive threshold")
    decays: str = option(
        "auto", "of each neuron; auto follows adaptation", "auto", "learned", "fixed"
    )
    decay_pace: float = option(1.0, "the decays' learning rate over the weights'", low=0, high=100)

    @property
    def learns_decays(self) -> bool:
        return self.adaptation if self.decays == "auto" else self.decays == "learned"


class TopoLoihi(Model):
    """The paper's network for Loihi: three convolutions, then temporal, recurrent and dense layers.

    Only the first convolution and the classifier are on the host.
    """

    name = "topo-loihi"
    summary = "topo, small and with fixed decays: on the chip up to its last spiking layer"
    defaults: ClassVar[OptionSet] = LoihiOptions()
    recipe = Recipe(epochs=12, min_updates=150, learning_rate=1e-2, schedule="one-cycle")
    eeg_preprocessing: ClassVar[Mapping[str, Any]] = {
        "reference": "average",
        "baseline": True,
        "scale": "trial",
    }
    threshold: ClassVar[float] = 0.2

    def __init__(self, signal: Signal, options: LoihiOptions) -> None:
        super().__init__(signal, options)
        self.require(signal.n_times >= 4, f"it needs at least 4 samples; widen {spell('window')}")
        width = options.width
        self._add_convolutions()
        if options.temporal:
            taps = options.temporal_steps
            block = cuba.Dense(self._neuron_params((width,), scale=512), taps * width, width)
            self.add("temporal", DelayTaps(block, taps, options.dropout))
        self._add_last_spiking_layers(width, options.dropout)
        for name, layer in self.layers.items():
            if name not in ("conv1", "encoder"):
                layer.pace = options.pace

        self.add("time_weights", HostTimeWeights(4 * time_bins(signal.n_times, 1), learned=True))
        self.add("features", Reshape(shape=(width,)))
        self.add("classify", HostLinear(width, signal.n_classes))

    def _neuron_params(self, shape: tuple[int, ...], scale: int) -> dict[str, Any]:
        """Return the parameters of a layer of CUBA neurons of this `shape`.

        `scale` fits the layer's weights into eight bits: they can reach 256 / `scale`.
        """
        return {
            "threshold": self.threshold,
            "current_decay": 1 - _RETENTION,
            "voltage_decay": 1 - _RETENTION,
            "scale": scale,
            "surrogate": _SURROGATE,
            "bias": shape[-1],
            "learned_decays": shape if self.options.learns_decays else None,
        }

    def _add_convolutions(self) -> None:
        """Add two unpadded 3 x 3 convolutions, and a third that spans the whole pooled map."""
        options = self.options
        grid = electrode_grid(self.signal.channels)
        rows, columns = grid.shape

        self.add("conv1", HostGridConv(grid, options.conv1))
        neuron = self._neuron_params((rows - 2, columns - 2, options.conv1), scale=256)
        neuron["bias"] = None  # the convolution has one
        self.add("encoder", HostLif(cuba.Neuron(**neuron)))

        map_shape = (rows - 4, columns - 4, options.conv2)
        scale = 256 if options.conv1 < 16 else 1024  # more inputs make for smaller weights
        neuron = self._neuron_params(map_shape, scale)
        self.add("conv2", OnChip(cuba.Conv(neuron, options.conv1, options.conv2, 3)))

        n_pooled = (map_shape[0] // 2) * (map_shape[1] // 2) * options.conv2
        neuron = self._neuron_params((options.width,), scale=1024)
        block = cuba.Dense(neuron, n_pooled, options.width, weight_scale=0.5)
        self.add("conv3", PooledDense(block, map_shape))

    def _add_last_spiking_layers(self, width: int, dropout: float) -> None:
        """Add the recurrent layer, unless it is left out, and the dense layer."""
        if self.options.recurrence:
            block = cuba.Recurrent(self._neuron_params((width,), scale=256), width, width)
            if not self.options.input_matrix:
                input_weight = block.input_synapse.weight.requires_grad_(False)
                input_weight.copy_(torch.eye(width).view_as(input_weight))
            self.add("recurrent", OnChip(block))
        block = cuba.Dense(self._neuron_params((width,), scale=512), width, width)
        self.add("dense", OnChip(block, dropout))


class Topo(TopoLoihi):
    """The paper's full network: larger, with learned decays and an adaptive threshold."""

    name = "topo"
    summary = "convolutions over the scalp, temporal and recurrent layers (Kumar et al.)"
    defaults = TopoOptions()
    recipe = Recipe(
        epochs=8, min_updates=40, batch_size=32, learning_rate=1e-2, schedule="one-cycle"
    )
    threshold = 0.1
    older_options: ClassVar[Mapping[str, Any]] = {"decays": "learned"}

    def __init__(self, signal: Signal, options: TopoOptions) -> None:
        super().__init__(signal, options)
        for name, parameter in self.named_parameters():
            if name.endswith("retention"):
                # The optimiser multiplies its layer's learning rate by this.
                vars(parameter)["pace"] = options.decay_pace

    def _add_last_spiking_layers(self, width: int, dropout: float) -> None:
        if not (self.options.recurrence and self.options.adaptation):
            super()._add_last_spiking_layers(width, dropout)
            return
        # The adaptive threshold puts this layer, and so all that follows it, on the host.
        neuron = self._neuron_params((width,), scale=512)
        if self.options.input_matrix:
            self.add("recurrent_synapses", HostLinear(width, width, bias=False))
        self.add("recurrent", RecurrentLif(cuba.Neuron(**neuron), width, _ADAPTATION))
        self.add("dense_synapses", HostLinear(width, width, bias=False, dropout=dropout))
        self.add("dense", HostLif(cuba.Neuron(**neuron)))
