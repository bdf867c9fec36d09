"""The layer that rounds samples to graded spikes."""

from typing import Any

import torch
from torch import Tensor

from lava_eeg.models.layers.base import Layer, to_array
from lava_eeg.stages import integers


class HostIntegers(Layer):
    """The torch form of the stage `Integers`. Its gain for each channel is set, and not learned."""

    gain: Tensor
    limit: Tensor

    def __init__(self, channels: int, hold: int, gain: float = 16.0, limit: int = 127) -> None:
        super().__init__()
        self.hold = hold
        self.register_buffer("gain", torch.full((channels,), gain, dtype=torch.float64))
        self.register_buffer("limit", torch.tensor(limit))

    def forward(self, x: Tensor) -> Tensor:
        limit = int(self.limit)
        rounded = (x.double() * self.gain).round().clamp(-limit, limit)
        return rounded.float().repeat_interleave(self.hold, dim=1)

    def export(self, **place: Any) -> integers.Integers:
        gain = to_array(self.gain)
        return integers.Integers(gain=gain, limit=int(self.limit), hold=self.hold, **place)
