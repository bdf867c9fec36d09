"""SLAYER's synapses, computed with features innermost."""

from typing import Any

import torch
from torch import Tensor
from torch.nn import functional

from lava_eeg.blocks._slayer import slayer
from lava_eeg.blocks.dynamics import is_fused, reverse_axes


def effective_weight(synapse: Any) -> Tensor:
    """Return a synapse's weight as the forward pass uses it: quantised, if the block quantises."""
    if synapse.pre_hook_fx is None:
        return synapse.weight
    return synapse.pre_hook_fx(synapse.weight)


def convolve_steps(x: Tensor, weight: Tensor, **geometry: Any) -> Tensor:
    """Convolve the map of each step of `x` (batch, time, x, y, channel) with `weight`.

    `weight` is (out, in, kx, ky), and `geometry` holds the other arguments of torch's `conv2d`.
    """
    images = x.flatten(0, 1).permute(0, 3, 1, 2)
    kernel = weight.contiguous(memory_format=torch.channels_last)
    out = functional.conv2d(images, kernel, **geometry)
    return out.permute(0, 2, 3, 1).unflatten(0, x.shape[:2])


class Dense(slayer.synapse.Dense):
    """SLAYER's dense synapses, computed on the CPU as one matrix product."""

    def forward(self, input: Tensor) -> Tensor:
        if input.ndim != 3 or not is_fused(input):
            return super().forward(input)
        weight = effective_weight(self).flatten(1)
        return reverse_axes(reverse_axes(input) @ weight.T)


class ComplexDense(slayer.synapse.complex.Dense):
    """SLAYER's complex dense synapses, with both parts computed as `Dense` does."""

    def __init__(self, **params: Any) -> None:
        super().__init__(**params)
        self.real = Dense(**params)
        self.imag = Dense(**params)


class Conv(slayer.synapse.Conv):
    """SLAYER's convolutional synapses, computed on the CPU as a 2D convolution of each step."""

    def forward(self, input: Tensor) -> Tensor:
        if not is_fused(input):
            return super().forward(input)
        # SLAYER orders the axes (y, x, time), and `convolve_steps` (x, y).
        out = convolve_steps(
            reverse_axes(input),
            effective_weight(self)[..., 0].transpose(2, 3),
            stride=self.stride[1::-1],
            padding=self.padding[1::-1],
            dilation=self.dilation[1::-1],
            groups=self.groups,
        )
        return reverse_axes(out)
