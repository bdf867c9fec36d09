"""Layers that several networks share.

A layer's `operations` gives the multiply-accumulates (MAC) and additions (AC) that it needs for one
decision, if it is computed in the cheapest way.
"""

import itertools
from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional

from lava_eeg.models.grid import electrode_grid
from lava_eeg.models.layers.linear import time_bins
from lava_eeg.stages.base import Operations


class OnGrid(nn.Module):
    """A layer that lays the channels out on a grid of the scalp, with zero in empty cells.

    It maps (batch, n_chans, n_times) to (batch, 1, n_times, rows, columns).
    """

    cells: Tensor

    def __init__(self, channels: Sequence[str]) -> None:
        super().__init__()
        grid = torch.as_tensor(electrode_grid(channels))
        # An empty cell holds -1, which becomes the index of an added channel of zeros.
        self.register_buffer("cells", grid % (len(channels) + 1), persistent=False)

    def forward(self, windows: Tensor) -> Tensor:
        with_zero_channel = functional.pad(windows.transpose(1, 2), (0, 1))
        return with_zero_channel[:, None, :, self.cells]


class SpanMeans(nn.Module):
    """A layer that averages over each of `count` equal spans along the last axis."""

    shares: Tensor

    def __init__(self, n_times: int, count: int) -> None:
        super().__init__()
        self.register_buffer("shares", time_bins(n_times, count), persistent=False)

    def forward(self, x: Tensor) -> Tensor:
        return functional.linear(x, self.shares)

    def operations(self, x: Tensor) -> tuple[float, float]:
        """Count (MAC, AC). Spans of whole samples need only additions."""
        count, n_times = self.shares.shape
        if n_times % count:
            return int(self.shares.count_nonzero()) * x.numel() / n_times, 0
        if n_times == count:
            return 0, 0
        return 0, x.numel()


class LinearChain(nn.Sequential):
    """Linear layers with nothing between them."""

    def __init__(self, *sizes: int) -> None:
        super().__init__()
        for n_inputs, n_outputs in itertools.pairwise(sizes):
            self.append(nn.Linear(n_inputs, n_outputs))

    def operations(self, x: Tensor) -> tuple[float, float]:
        """Count (MAC, AC), with the layers multiplied into one matrix if that is cheaper."""
        as_written = sum(layer.weight.numel() for layer in self)
        as_one_matrix = x.numel() * self[-1].out_features
        return min(as_written, as_one_matrix), 0

    def activity(self, x: Tensor) -> Operations:
        """Count the products that a batch's zeros save, as a negative number."""
        n_zeros = int((x == 0).sum())
        as_written = len(x) * sum(layer.weight.numel() for layer in self)
        as_written -= n_zeros * self[0].out_features
        as_one_matrix = (x.numel() - n_zeros) * self[-1].out_features
        without_zeros, _ = self.operations(x[:1])
        return Operations(mac=min(as_written, as_one_matrix) - len(x) * without_zeros)


class SelfAttention(nn.Module):
    """Scaled dot-product attention among (batch, tokens, features), with `heads` of `size`."""

    def __init__(self, features: int, heads: int, size: int) -> None:
        super().__init__()
        self.heads = heads
        self.size = size
        self.project = nn.Linear(features, 3 * heads * size, bias=False)
        self.combine = nn.Linear(heads * size, features)

    def forward(self, x: Tensor) -> Tensor:
        projected = self.project(x).unflatten(2, (3, self.heads, self.size))
        query, key, value = projected.permute(2, 0, 3, 1, 4)  # each (batch, heads, tokens, size)
        attended = functional.scaled_dot_product_attention(query, key, value)
        return self.combine(attended.transpose(1, 2).flatten(2))

    def operations(self, x: Tensor) -> tuple[float, float]:
        """Count (MAC, AC), with the weights multiplied beforehand if that is cheaper.

        The query and key weights can be merged, and likewise the value and output weights.
        """
        _, tokens, features = x.shape
        as_written = self.size * (2 * features + tokens)
        merged = features * (features + tokens)
        return 2 * self.heads * tokens * min(as_written, merged), 0
