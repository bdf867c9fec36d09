"""Host layers with weights."""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from lava_eeg.blocks import fused
from lava_eeg.blocks.dynamics import is_fused
from lava_eeg.blocks.norm import FoldableNorm
from lava_eeg.blocks.synapses import convolve_steps
from lava_eeg.models.layers.base import Layer, to_array
from lava_eeg.stages import linear


def _gain_and_shift(norm: FoldableNorm | None, channels: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the gain and shift that a batch norm is deployed as, or the identity for none."""
    if norm is None:
        return np.ones(channels), np.zeros(channels)
    gain, shift = norm.deployed()
    return to_array(gain), to_array(shift)


class HostLinear(Layer):
    """A linear layer on the last axis, with dropout on its input."""

    def __init__(self, inputs: int, outputs: int, bias: bool = True, dropout: float = 0) -> None:
        super().__init__()
        self.linear = nn.Linear(inputs, outputs, bias)
        self.dropout = nn.Dropout(dropout)

    def forward(self, x: Tensor) -> Tensor:
        x = self.dropout(self.precise(x))
        weight = self.linear.weight.to(x.dtype).T
        if x.ndim == 3 and x.stride(-1) > 1:
            # bmm takes a transposed input as it is, where matmul would copy it.
            out = x.bmm(weight.expand(len(x), -1, -1))
        else:
            out = x @ weight
        return out if self.linear.bias is None else out + self.linear.bias

    def export(self, **place: Any) -> linear.Linear:
        bias = None if self.linear.bias is None else to_array(self.linear.bias)
        return linear.Linear(weight=to_array(self.linear.weight), bias=bias, **place)


def time_bins(n_in: int, n_out: int) -> Tensor:
    """Build the (n_out, n_in) matrix that averages `n_in` steps into `n_out` equal time bins.

    A step that lies across the edge of two bins is shared between them.
    """
    edges = torch.arange(n_out + 1, dtype=torch.float64)[:, None] * n_in / n_out
    steps = torch.arange(n_in)
    overlap = torch.minimum(edges[1:], steps + 1) - torch.maximum(edges[:-1], steps)
    return (overlap.clamp(min=0) * n_out / n_in).float()


class HostTimeWeights(Layer):
    """Weighted sums over time, by a `weight` of (output steps, input steps).

    If `learned`, each weight is multiplied by a trained factor, so that zeros stay zero.
    """

    fixed_weight: Tensor

    def __init__(self, weight: Tensor, learned: bool = False) -> None:
        super().__init__()
        self.register_buffer("fixed_weight", weight, persistent=False)
        self.factor = nn.Parameter(torch.ones_like(weight)) if learned else None

    def weight(self) -> Tensor:
        """Return the weights, with any trained factors applied."""
        return self.fixed_weight if self.factor is None else self.fixed_weight * self.factor

    def forward(self, x: Tensor) -> Tensor:
        rows = self.precise(x).flatten(2)
        weight = self.weight().to(rows.dtype).expand(len(x), -1, -1)
        return weight.bmm(rows).unflatten(2, x.shape[2:])

    def export(self, **place: Any) -> linear.TimeWeights:
        return linear.TimeWeights(weight=to_array(self.weight()), **place)


class HostDepthwiseConv(Layer):
    """Causal FIR filters for each channel separately, followed by a batch norm.

    `weight` holds their initial values, as (taps, filters per channel, channels).
    """

    def __init__(self, weight: Tensor, stride: int) -> None:
        super().__init__()
        self.weight = nn.Parameter(weight)
        self.stride = stride
        self.norm = FoldableNorm(weight[0].numel())

    def forward(self, x: Tensor) -> Tensor:
        x = self.precise(x)
        weight = self.weight.to(x.dtype)
        if is_fused(x):
            filtered = fused.Depthwise.apply(x, weight, self.stride)
            return self.norm(filtered.flatten(2))
        # The compiled kernel cannot run here, so torch's grouped convolution does the same.
        taps, filters, channels = weight.shape
        one_per_filter = x.transpose(1, 2).repeat(1, filters, 1)
        padded = functional.pad(one_per_filter, (taps - self.stride, 0))
        kernels = weight.flatten(1).T[:, None]
        out = functional.conv1d(padded, kernels, stride=self.stride, groups=filters * channels)
        return self.norm(out.transpose(1, 2))

    def export(self, **place: Any) -> linear.DepthwiseConv:
        gain, shift = _gain_and_shift(self.norm, self.weight[0].numel())
        weight = to_array(self.weight) * gain.reshape(self.weight.shape[1:])
        return linear.DepthwiseConv(weight=weight, bias=shift, stride=self.stride, **place)


class HostTemporalConv(Layer):
    """Centred FIR filters that mix channels, optionally followed by a batch norm.

    The input is (batch, time, channels) or (batch, time, pieces, channels).
    """

    def __init__(self, inputs: int, outputs: int, taps: int, batch_norm: bool = False) -> None:
        super().__init__()
        self.weight = nn.Conv1d(inputs, outputs, taps).weight
        self.norm = FoldableNorm(outputs) if batch_norm else None

    def forward(self, x: Tensor) -> Tensor:
        taps = self.weight.shape[-1]
        # The window becomes a single map of (time, pieces), for a kernel of (taps, 1).
        maps = self.precise(x).reshape(len(x), 1, x.shape[1], -1, x.shape[-1])
        padded = functional.pad(maps, (0, 0, 0, 0, (taps - 1) // 2, taps // 2))
        out = convolve_steps(padded, self.weight.to(maps.dtype)[..., None])
        out = out.reshape(*x.shape[:-1], -1)
        return out if self.norm is None else self.norm(out)

    def export(self, **place: Any) -> linear.TemporalConv:
        gain, shift = _gain_and_shift(self.norm, len(self.weight))
        weight = to_array(self.weight) * gain[:, None, None]
        return linear.TemporalConv(weight=weight, bias=shift, **place)


class HostGridConv(Layer):
    """An unpadded 3 x 3 convolution over the electrode grid."""

    grid: Tensor

    def __init__(self, grid: np.ndarray, outputs: int) -> None:
        super().__init__()
        self.register_buffer("grid", torch.as_tensor(grid))
        self.linear = nn.Linear(9, outputs)

    def forward(self, x: Tensor) -> Tensor:
        patch_channels = self.grid.unfold(0, 3, 1).unfold(1, 3, 1).flatten(2)  # (x, y, 9)
        # An empty cell's -1 selects the channel of zeros that is appended here.
        samples = functional.pad(self.precise(x), (0, 1))
        indices = patch_channels.flatten() % samples.shape[2]
        patches = samples.index_select(2, indices).unflatten(2, patch_channels.shape)
        weight = self.linear.weight.to(patches.dtype)
        bias = self.linear.bias.to(patches.dtype)
        return functional.linear(patches, weight, bias)

    def export(self, **place: Any) -> linear.GridConv:
        weight = to_array(self.linear.weight).reshape(-1, 3, 3)
        bias = to_array(self.linear.bias)
        return linear.GridConv(grid=self.grid.cpu().numpy(), weight=weight, bias=bias, **place)


class BatchNorm(Layer):
    """A batch norm on the last axis, deployed as a gain and a shift. `shift` starts its mean."""

    def __init__(self, channels: int, shift: float = 0.0) -> None:
        super().__init__()
        self.norm = FoldableNorm(channels, shift)

    def forward(self, x: Tensor) -> Tensor:
        return self.norm(self.precise(x))

    def export(self, **place: Any) -> linear.Affine:
        gain, shift = self.norm.deployed()
        return linear.Affine(gain=to_array(gain), shift=to_array(shift), **place)


class Rescale(Layer):
    """A multiplication by a constant."""

    def __init__(self, factor: float) -> None:
        super().__init__()
        self.factor = factor

    def forward(self, x: Tensor) -> Tensor:
        return self.precise(x) * self.factor

    def export(self, **place: Any) -> linear.Affine:
        return linear.Affine(gain=np.full(1, self.factor), shift=np.zeros(1), **place)


class HostGainControl(Layer):
    """A layer that divides each group of features by its RMS, and applies a learned gain.

    A group is one frequency band. People differ in how strong each band is, and what matters is
    its pattern over the scalp.
    """

    _FLOOR = 0.01  # added to the mean square, so that silence is not amplified

    def __init__(self, features: int, groups: int) -> None:
        super().__init__()
        self.groups = groups
        self.log_gain = nn.Parameter(torch.zeros(features))

    def forward(self, x: Tensor) -> Tensor:
        power = x.square().mean(1).unflatten(1, (self.groups, -1))
        group_rms = (power.mean(2, keepdim=True) + self._FLOOR).sqrt()
        rms_by_feature = group_rms.expand_as(power).flatten(1)
        gain = self.log_gain.to(x.dtype).exp()
        return x * (gain / rms_by_feature)[:, None]

    def export(self, **place: Any) -> linear.GainControl:
        gain = to_array(self.log_gain.double().exp())
        return linear.GainControl(groups=self.groups, floor=self._FLOOR, gain=gain, **place)
