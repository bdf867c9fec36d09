"""Layers that put maps of NiLIF neurons on the chip."""

from typing import Any

import numpy as np
from torch import Tensor

from lava_eeg.blocks._slayer import quantize
from lava_eeg.blocks.lowering import lower_unrolled
from lava_eeg.models.layers.base import Layer
from lava_eeg.models.layers.chip import OnChip
from lava_eeg.stages.chip import ChipLayer
from lava_eeg.stages.integers import Integers


class GradedSpikes(Layer):
    """A layer that rounds `x * gain` to integers within `limit`, and lets the gradient through."""

    def __init__(self, gain: float, limit: int) -> None:
        super().__init__()
        self.gain = gain
        self.limit = limit

    def forward(self, x: Tensor) -> Tensor:
        return quantize(x * self.gain).clamp(-self.limit, self.limit)

    def export(self, **place: Any) -> Integers:
        return Integers(gain=np.full(1, float(self.gain)), limit=self.limit, **place)


class Unrolled(Layer):
    """A convolution that is deployed as a dense layer. Its input is a flattened map of `shape`.

    NiLIF's reset is a recurrent synapse, and netx has those only in dense layers.
    """

    fires = True

    def __init__(self, layer: OnChip, *shape: int) -> None:
        super().__init__()
        self.layer = layer
        self.shape = shape

    def limit_decays(self, largest: int) -> None:
        self.layer.limit_decays(largest)

    def forward(self, x: Tensor) -> Tensor:
        maps = x.unflatten(2, self.shape)
        return self.layer(maps).flatten(2)

    def export(self, **place: Any) -> ChipLayer:
        return lower_unrolled(place["name"], self.layer.block, self.shape)
