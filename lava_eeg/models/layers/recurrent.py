"""The tracker's chip layer, whose weights and bias take up the scaling of its input."""

from dataclasses import replace
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional

from lava_eeg.blocks import cuba
from lava_eeg.blocks.norm import quantize_bias
from lava_eeg.blocks.synapses import effective_weight
from lava_eeg.models.folding import INPUT_GAIN
from lava_eeg.models.layers.chip import OnChip
from lava_eeg.neurons.cuba import CubaLayer
from lava_eeg.stages.limits import integers


def perturbed(x: Tensor, mean: Tensor, dropout: float, offset_sd: Tensor | float) -> Tensor:
    """Drop some of `x` (batch, steps, channels) to its mean, and offset each piece's channels.

    The offsets teach a model to bear a drifting baseline.
    """
    n_pieces, _, n_channels = x.shape
    offsets = offset_sd * torch.randn(n_pieces, 1, n_channels, device=x.device)
    return functional.dropout(x - mean, dropout, inplace=True).add_(mean + offsets)


class FoldedRecurrent(OnChip):
    """Recurrent CUBA neurons that learn as if their input were ``(x - input_mean) * input_gain``.

    They compute with `x` itself, as the chip does: `models.folding` has the same arithmetic in
    NumPy. Unless the layer is `event_driven`, the mean stays 0 and the gain 1.
    """

    pace = 1 / INPUT_GAIN  # the input is that much larger than a spike
    input_mean: Tensor
    input_gain: Tensor

    def __init__(
        self, block: cuba.Recurrent, dropout: float, drift: float, event_driven: bool
    ) -> None:
        super().__init__(block, dropout)
        self._drift = drift
        self._event_driven = event_driven
        n_inputs = block.input_synapse.weight.shape[1]
        mean = torch.zeros(n_inputs, dtype=torch.float64)
        self.register_buffer("input_mean", mean, persistent=event_driven)
        self.register_buffer("input_gain", torch.ones(n_inputs), persistent=event_driven)

    def _folded(self) -> tuple[Tensor, Tensor]:
        """Compute the chip's input weights and its bias, in units of the threshold."""
        neuron = self.block.neuron
        weight = neuron.quantize_8bit(self.block.input_synapse.weight.flatten(1) * self.input_gain)
        current_retention, _ = neuron.retentions()
        mean_current = weight.double() @ self.input_mean / (1 - current_retention.double())
        bias = quantize_bias(neuron.norm.value().double() - mean_current, neuron.w_scale)
        return weight, bias.float()

    def forward(self, x: Tensor) -> Tensor:
        if not self._event_driven:  # as the files of earlier releases were trained
            self.block.neuron.norm.offset.data.clamp_(max=1)
        x = x.float()
        if self.training:
            mean = self.input_mean.float()
            spread = torch.where(self.input_gain > 0, INPUT_GAIN / self.input_gain, 0)
            x = perturbed(x, mean, self.dropout.p, self._drift * spread)
        weight, bias = self._folded()
        feedback = effective_weight(self.block.recurrent_synapse).flatten(1)
        return self.block.neuron.fire(x @ weight.T, feedback, bias=bias)

    def export(self, **place: Any) -> CubaLayer:
        layer = super().export(**place)
        assert isinstance(layer, CubaLayer)
        weight, bias = self._folded()
        scale = self.block.neuron.w_scale
        return replace(
            layer,
            weight=integers(layer.name, weight, scale),
            bias=integers(layer.name, bias, scale),
        )
