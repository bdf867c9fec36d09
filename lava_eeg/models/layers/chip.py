"""Layers that export to netx. Their forward pass uses the chip's weights and integers."""

from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from lava_eeg.blocks import cuba
from lava_eeg.blocks._slayer import slayer
from lava_eeg.blocks.dynamics import reverse_axes
from lava_eeg.blocks.lowering import lower_block
from lava_eeg.models.layers.base import Layer, as_images, as_maps
from lava_eeg.stages.chip import ChipLayer


def _relay_neuron() -> dict[str, Any]:
    """Return the parameters of a neuron without memory, which fires on any spike of weight 1."""
    return {"threshold": 0.5, "current_decay": 1, "voltage_decay": 1}


class OnChip(Layer):
    """A SLAYER block that is deployed on the chip, with dropout on its input.

    A dense block flattens an input map in netx's order.
    """

    fires = True

    def __init__(self, block: nn.Module, dropout: float = 0) -> None:
        super().__init__()
        self.block = block
        self.dropout = nn.Dropout(dropout)

    def limit_decays(self, largest: int) -> None:
        self.block.neuron.largest_decay = largest

    def forward(self, x: Tensor) -> Tensor:
        spikes = reverse_axes(self.dropout(x.float()))  # SLAYER has time last
        is_map = spikes.ndim > 3
        if is_map and not isinstance(self.block, slayer.block.base.AbstractConv):
            flattened = spikes.movedim(-1, 1).flatten(2)  # (batch, time, channel * y * x)
            spikes = reverse_axes(flattened)
        return reverse_axes(self.block(spikes))

    def export(self, **place: Any) -> ChipLayer:
        return lower_block(place["name"], self.block)


class PassThrough(OnChip):
    """Frozen neurons that repeat their input's spikes, since a decoder needs a chip layer."""

    def __init__(self, size: int) -> None:
        block = cuba.Dense(_relay_neuron(), size, size)
        weight = block.synapse.weight.requires_grad_(False)
        weight.copy_(torch.eye(size).view_as(weight))
        super().__init__(block)

    def forward(self, x: Tensor) -> Tensor:
        if self.training:
            return x  # the same spikes, with the exact gradient in place of a surrogate
        return super().forward(x)


class DelayTaps(OnChip):
    """A dense block that sees its input at the last `taps` steps, through synaptic delays.

    The block's inputs are the undelayed spikes, then those delayed by one step, and so on.
    """

    def __init__(self, block: nn.Module, taps: int, dropout: float = 0) -> None:
        super().__init__(block, dropout)
        self.taps = taps

    def forward(self, x: Tensor) -> Tensor:
        steps = x.shape[1]
        delayed = [functional.pad(x, (0, 0, lag, 0))[:, :steps] for lag in range(self.taps)]
        return super().forward(torch.cat(delayed, dim=-1))

    def export(self, **place: Any) -> ChipLayer:
        layer = super().export(**place)
        n_neurons, n_inputs = layer.weight.shape
        lags = np.arange(self.taps).repeat(n_inputs // self.taps)
        return replace(layer, delay=np.tile(lags, (n_neurons, 1)))


class PooledDense(OnChip):
    """Sum pooling by 2 x 2 followed by a dense block, deployed as one dense layer.

    `map_shape` is the (x, y, channels) of the input. The block sees sums of four spikes, so each
    of its weights is repeated four times on the chip.
    """

    def __init__(
        self, block: nn.Module, map_shape: tuple[int, int, int], dropout: float = 0
    ) -> None:
        super().__init__(block, dropout)
        self.map_shape = map_shape

    def forward(self, x: Tensor) -> Tensor:
        sums = functional.avg_pool2d(as_images(x), 2, divisor_override=1)
        return super().forward(as_maps(sums, len(x)))

    def export(self, **place: Any) -> ChipLayer:
        layer = super().export(**place)
        width, height, channels = self.map_shape
        pooled_kernel = layer.weight.reshape(-1, channels, height // 2, width // 2)
        kernel = pooled_kernel.repeat(2, axis=2).repeat(2, axis=3)
        # Pooling drops the last row or column of an odd map, so that gets zero weights.
        kernel = np.pad(kernel, [(0, 0), (0, 0), (0, height % 2), (0, width % 2)])
        return replace(layer, weight=kernel.reshape(len(kernel), -1))


class SpikeMaxPool(OnChip):
    """Max pooling by `size` (x, y), as a frozen depthwise convolution that fires on any spike."""

    def __init__(self, channels: int, size: tuple[int, int] = (2, 2)) -> None:
        kernel = size[::-1]  # SLAYER has (y, x)
        block = cuba.Conv(_relay_neuron(), channels, channels, kernel, kernel, groups=channels)
        block.synapse.weight.requires_grad_(False).fill_(1)
        super().__init__(block)
        self.size = size

    def forward(self, x: Tensor) -> Tensor:
        if not self.training:
            return super().forward(x)
        # The same spikes, with max pooling's exact gradient in place of a surrogate.
        return as_maps(functional.max_pool2d(as_images(x), self.size), len(x))
