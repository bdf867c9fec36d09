"""The layers that round samples to graded spikes."""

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


class HostBoundedIntegers(Layer):
    """The torch form of the stage `BoundedIntegers`. Its gains and bounds are set, not learned."""

    gain: Tensor
    low: Tensor
    high: Tensor

    def __init__(self, channels: int) -> None:
        super().__init__()
        self.register_buffer("gain", torch.ones(channels))
        self.register_buffer("low", -torch.ones(channels))
        self.register_buffer("high", torch.ones(channels))

    def forward(self, x: Tensor) -> Tensor:
        return (x.float() * self.gain).round_().clamp_(self.low, self.high)

    def export(self, **place: Any) -> integers.BoundedIntegers:
        return integers.BoundedIntegers.of(
            to_array(self.gain), to_array(self.low), to_array(self.high), **place
        )
