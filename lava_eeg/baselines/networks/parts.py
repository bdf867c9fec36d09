"""Layers that several networks share. Those with `operations` state their own cheapest cost."""

import itertools
from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional

from lava_eeg.models.grid import electrode_grid
from lava_eeg.models.layers.linear import time_bins


class OnGrid(nn.Module):
    """(batch, n_chans, n_times) to (batch, 1, n_times, rows, columns), zero in empty cells."""

    cells: Tensor

    def __init__(self, channels: Sequence[str]) -> None:
        super().__init__()
        grid = torch.as_tensor(electrode_grid(channels))
        self.register_buffer("cells", grid % (len(channels) + 1), persistent=False)

    def forward(self, windows: Tensor) -> Tensor:
        return functional.pad(windows.transpose(1, 2), (0, 1))[:, None, :, self.cells]


class SpanMeans(nn.Module):
    """The means of `count` equal spans along the last axis."""

    shares: Tensor

    def __init__(self, n_times: int, count: int) -> None:
        super().__init__()
        self.register_buffer("shares", time_bins(n_times, count), persistent=False)

    def forward(self, x: Tensor) -> Tensor:
        return functional.linear(x, self.shares)

    def operations(self, x: Tensor) -> tuple[float, float]:
        count, n_times = self.shares.shape
        if n_times % count:
            return int(self.shares.count_nonzero()) * x.numel() / n_times, 0
        return 0, x.numel() if n_times > count else 0


class LinearChain(nn.Sequential):
    """Linear layers with nothing between them."""

    def __init__(self, *sizes: int) -> None:
        super().__init__(*itertools.starmap(nn.Linear, itertools.pairwise(sizes)))

    def operations(self, x: Tensor) -> tuple[float, float]:
        as_written = sum(layer.weight.numel() for layer in self)
        return min(as_written, x.numel() * self[-1].out_features), 0


class SelfAttention(nn.Module):
    """Scaled dot-product attention among (batch, tokens, features), with `heads` of `size`."""

    def __init__(self, features: int, heads: int, size: int) -> None:
        super().__init__()
        self.heads, self.size = heads, size
        self.project = nn.Linear(features, 3 * heads * size, bias=False)
        self.combine = nn.Linear(heads * size, features)

    def forward(self, x: Tensor) -> Tensor:
        parts = self.project(x).unflatten(2, (3, self.heads, self.size)).permute(2, 0, 3, 1, 4)
        return self.combine(
            functional.scaled_dot_product_attention(*parts).transpose(1, 2).flatten(2)
        )

    def operations(self, x: Tensor) -> tuple[float, float]:
        """Query and key weights can be multiplied beforehand, and likewise value and output."""
        _, tokens, features = x.shape
        apart, merged = self.size * (2 * features + tokens), features * (features + tokens)
        return 2 * self.heads * tokens * min(apart, merged), 0
