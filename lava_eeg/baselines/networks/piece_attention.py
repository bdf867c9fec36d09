"""Other papers' attentions as NiSNN-A uses them, on maps of (batch, channels, pieces, steps).

That paper names their axes and counts their operations (Table II). The counts fix the sizes of
Liu's and Luo's. Those of the other two are ours.
"""

import torch
from torch import Tensor, nn

from lava_eeg.baselines.networks.parts import SelfAttention

_HEADS = 6  # the paper's d1
_HEAD_SIZE = 20  # its d2
_WIDENING = 8  # its d


class _AmongRows(nn.Module):
    """Self-attention among the rows of a map, times a gain that is learned from zero."""

    def __init__(self, channels: int) -> None:
        super().__init__()
        self.query = nn.Conv2d(channels, _WIDENING * channels, 1)
        self.key = nn.Conv2d(channels, _WIDENING * channels, 1, bias=False)
        self.gain = nn.Parameter(torch.zeros(()))

    def forward(self, x: Tensor) -> Tensor:
        weights = torch.einsum("bcit,bcjt->bij", self.query(x), self.key(x)).softmax(2)
        return self.gain * torch.einsum("bij,bcjt->bcit", weights, x)

    def operations(self, x: Tensor) -> tuple[float, float]:
        """Count (MAC, AC), with the query and key weights multiplied beforehand."""
        _, channels, rows, _ = x.shape
        return x.numel() * (channels + 2 * rows), 0


class Parallel(nn.Module):
    """Liu et al. (2020): self-attention among pieces and among steps, side by side."""

    def __init__(self, channels: int, pieces: int, steps: int) -> None:
        super().__init__()
        self.pieces = _AmongRows(channels)
        self.steps = _AmongRows(channels)

    def forward(self, x: Tensor) -> Tensor:
        return x + self.pieces(x) + self.steps(x.mT).mT


class AmongPositions(nn.Module):
    """Luo et al. (2023): multi-head self-attention among all the steps of all the pieces."""

    def __init__(self, channels: int, pieces: int, steps: int) -> None:
        super().__init__()
        self.position = nn.Parameter(0.02 * torch.randn(pieces * steps, channels))
        self.attention = SelfAttention(channels, _HEADS, _HEAD_SIZE)

    def forward(self, x: Tensor) -> Tensor:
        tokens = x.flatten(2).mT + self.position  # (batch, pieces x steps, channels)
        return x + self.attention(tokens).mT.reshape(x.shape)


class Gates(nn.Module):
    """Fan et al. and Wang et al. (2021): a gate for each axis in turn, from its means."""

    def __init__(self, channels: int, pieces: int, steps: int) -> None:
        super().__init__()
        self.gates = nn.ModuleList()
        for size in (channels, pieces, steps):
            layers = [nn.Linear(size, size), nn.ReLU(), nn.Linear(size, size), nn.Sigmoid()]
            self.gates.append(nn.Sequential(*layers))

    def forward(self, x: Tensor) -> Tensor:
        for axis, gate in enumerate(self.gates, start=1):
            axis_last = x.movedim(axis, 3)
            means = axis_last.mean((1, 2), keepdim=True)
            x = (axis_last * gate(means)).movedim(3, axis)
        return x

    def operations(self, x: Tensor) -> tuple[float, float]:
        """Count (MAC, AC): for each axis the means, two square matrices, and a product a value."""
        mac = sum(2 * size**2 + x.numel() for size in x.shape[1:])
        return mac, 3 * x.numel()


class AmongChannels(nn.Module):
    """Zhang et al. (2023): one head of self-attention among the channels."""

    def __init__(self, channels: int, pieces: int, steps: int) -> None:
        super().__init__()
        self.attention = SelfAttention(pieces * steps, 1, _HEAD_SIZE)

    def forward(self, x: Tensor) -> Tensor:
        return x + self.attention(x.flatten(2)).reshape(x.shape)
