"""`dense-lif`: Furlan's two dense LIF layers, shown the whole trial for a few steps."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from lava_eeg.blocks import Surrogate, cuba, nilif
from lava_eeg.models.base import Model, Signal
from lava_eeg.models.layers.chip import OnChip
from lava_eeg.models.layers.linear import HostLinear, HostTimeWeights
from lava_eeg.models.layers.neurons import HostLif, HostNiLif
from lava_eeg.models.options import OptionSet, Recipe, option
from lava_eeg.stages import linear
from lava_eeg.stages.routing import Reshape

_RETENTION = 0.9  # the share of its voltage that a neuron keeps at each step
_SURROGATE = Surrogate("sigmoid", 0.5, 1.0)
_SATURATING_CURRENT = 2.0  # makes a neuron fire at every step
_MAX_WEIGHTS = 1 << 27  # the paper's 24576 x 4096 fits, in about 3 GB while training


@dataclass(frozen=True)
class DenseLifOptions(OptionSet):
    width: int = option(256, "hidden neurons; the paper has 4096")
    reset: str = option("zero", "after a spike", "zero", "subtract")
    steps: int = option(4, "for which the trial is shown", high=256)
    output_bias: bool = option(False, "a bias for each output neuron, as the paper has")


class _LinearAndConstant(HostLinear):
    """A linear layer with one more output, a constant that makes its neuron fire at every step.

    That neuron's outgoing weights act as the next layer's biases, which the chip's soft-reset
    neurons lack.
    """

    def forward(self, x: Tensor) -> Tensor:
        return functional.pad(super().forward(x), (0, 1), value=_SATURATING_CURRENT)

    def export(self, **place: Any) -> linear.Linear:
        stage = super().export(**place)
        assert stage.bias is not None
        weight = np.pad(stage.weight, ((0, 1), (0, 0)))
        bias = np.append(stage.bias, _SATURATING_CURRENT)
        return replace(stage, weight=weight, bias=bias)


class DenseLif(Model):
    """A hidden LIF layer on the host, and an output neuron for each class on the chip."""

    name = "dense-lif"
    summary = "two dense LIF layers on the flattened trial (Furlan)"
    defaults = DenseLifOptions()
    recipe = Recipe(epochs=20, min_updates=200, learning_rate=2e-4)
    eeg_preprocessing: ClassVar[Mapping[str, Any]] = {"baseline": True, "scale": "trial"}

    def __init__(self, signal: Signal, options: DenseLifOptions) -> None:
        super().__init__(signal, options)
        n_inputs = signal.n_chans * signal.n_times
        n_weights = n_inputs * options.width
        self.require(
            n_weights <= _MAX_WEIGHTS,
            f"width={options.width} needs {n_weights:,} weights. Set width to at most "
            f"{_MAX_WEIGHTS // n_inputs}, or use fewer channels or samples",
        )
        self.add("flatten", Reshape(shape=(1, n_inputs)))
        if options.output_bias:
            self.add("hidden", _LinearAndConstant(n_inputs, options.width))
            n_hidden = options.width + 1
        else:
            self.add("hidden", HostLinear(n_inputs, options.width))
            n_hidden = options.width
        self.add("repeat", HostTimeWeights(torch.ones(options.steps, 1)))
        self._add_spiking_layers(n_hidden)
        self.add("count", HostTimeWeights(torch.ones(1, options.steps)))
        self.add("classify", Reshape(shape=(signal.n_classes,)))

    def _add_spiking_layers(self, n_hidden: int) -> None:
        """Add the hidden neurons and the output layer, both with the chosen kind of reset."""
        neuron: dict[str, Any] = {"threshold": 1, "scale": 128, "surrogate": _SURROGATE}
        if self.options.reset == "zero":
            neuron.update(current_decay=1, voltage_decay=1 - _RETENTION)
            self.add("encoder", HostLif(cuba.Neuron(**neuron)))
            block = cuba.Dense(neuron, n_hidden, self.signal.n_classes)
        else:
            neuron.update(tau=-1 / math.log(_RETENTION), iterative=True)
            self.add("encoder", HostNiLif(nilif.Neuron(**neuron)))
            block = nilif.Dense(neuron, n_hidden, self.signal.n_classes)
        # Start the outputs near their threshold: a silent neuron has no gradient.
        block.synapse.weight.data += 2 / n_hidden
        self.add("output", OnChip(block))
