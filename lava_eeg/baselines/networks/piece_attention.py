"""Other papers' attentions as NiSNN-A uses them, on maps of (batch, channels, pieces, steps).

It names their axes and counts their operations (Table II). The counts fix the sizes of Liu's and
Luo's. Those of the other two are ours.
"""

import torch
from torch import Tensor, nn

from lava_eeg.baselines.networks.parts import SelfAttention

_HEADS, _HEAD_SIZE, _WIDENING = 6, 20, 8  # the paper's d1, d2 and d


class _AmongRows(nn.Module):
    """Each row of the map as a weighted sum of all rows, times a gain learned from zero."""

    def __init__(self, channels: int) -> None:
        super().__init__()
        self.query = nn.Conv2d(channels, _WIDENING * channels, 1)
        self.key = nn.Conv2d(channels, _WIDENING * channels, 1, bias=False)
        self.gain = nn.Parameter(torch.zeros(()))

    def forward(self, x: Tensor) -> Tensor:
        weights = torch.einsum("bcit,bcjt->bij", self.query(x), self.key(x)).softmax(2)
        return self.gain * torch.einsum("bij,bcjt->bcit", weights, x)

    def operations(self, x: Tensor) -> tuple[float, float]:
        """With the query and key weights multiplied beforehand."""
        _, channels, rows, _ = x.shape
        return x.numel() * (channels + 2 * rows), 0


class Parallel(nn.Module):
    """Liu et al. (2020): self-attention among pieces and among steps, side by side."""

    def __init__(self, channels: int, pieces: int, steps: int) -> None:
        super().__init__()
        self.pieces, self.steps = _AmongRows(channels), _AmongRows(channels)

    def forward(self, x: Tensor) -> Tensor:
        return x + self.pieces(x) + self.steps(x.mT).mT


class AmongPositions(nn.Module):
    """Luo et al. (2023): multi-head self-attention among all the steps of all the pieces."""

    def __init__(self, channels: int, pieces: int, steps: int) -> None:
        super().__init__()
        self.position = nn.Parameter(0.02 * torch.randn(pieces * steps, channels))
        self.attention = SelfAttention(channels, _HEADS, _HEAD_SIZE)

    def forward(self, x: Tensor) -> Tensor:
        return x + self.attention(x.flatten(2).mT + self.position).mT.reshape(x.shape)


class Gates(nn.Module):
    """Fan et al. and Wang et al. (2021): a gate for each axis in turn, from its means."""

    def __init__(self, channels: int, pieces: int, steps: int) -> None:
        super().__init__()
        self.gates = nn.ModuleList(
            nn.Sequential(nn.Linear(size, size), nn.ReLU(), nn.Linear(size, size), nn.Sigmoid())
            for size in (channels, pieces, steps)
        )

    def forward(self, x: Tensor) -> Tensor:
        for axis, gate in enumerate(self.gates, start=1):
            last = x.movedim(axis, 3)
            x = (last * gate(last.mean((1, 2), keepdim=True))).movedim(3, axis)
        return x

    def operations(self, x: Tensor) -> tuple[float, float]:
        """For each axis, the means, two square matrices, and a product for each value."""
        return sum(2 * size**2 + x.numel() for size in x.shape[1:]), 3 * x.numel()


class AmongChannels(nn.Module):
    """Zhang et al. (2023): one head of self-attention among the channels."""

    def __init__(self, channels: int, pieces: int, steps: int) -> None:
        super().__init__()
        self.attention = SelfAttention(pieces * steps, 1, _HEAD_SIZE)

    def forward(self, x: Tensor) -> Tensor:
        return x + self.attention(x.flatten(2)).reshape(x.shape)
