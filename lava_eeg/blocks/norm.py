"""Biases and batch norm in the forms that the chip can hold."""

import torch
from torch import Tensor, nn

from lava_eeg.blocks._slayer import quantize
from lava_eeg.stages.chip import BIAS_LIMIT


def quantize_bias(bias: Tensor, scale: int) -> Tensor:
    return quantize(bias, 1 / scale).clamp(-BIAS_LIMIT / scale, BIAS_LIMIT / scale)


class Bias(nn.Module):
    """A learned bias per channel, in the place where a SLAYER neuron takes its `norm`."""

    def __init__(self, channels: int, scale: int) -> None:
        super().__init__()
        self.offset, self.scale = nn.Parameter(torch.zeros(channels)), scale

    def value(self) -> Tensor:
        return quantize_bias(self.offset, self.scale)

    @property
    def bias(self) -> Tensor:
        """In weight units, under the name that SLAYER's exporter reads."""
        return self.value() * self.scale

    def forward(self, current: Tensor) -> Tensor:
        return current + self.value().view(-1, *[1] * (current.ndim - 2))


class FoldableNorm(nn.Module):
    """Batch norm over the last axis as a gain and a shift, so that weights can absorb it."""

    running_mean: Tensor
    running_var: Tensor
    frozen = False  # if set, training uses the running statistics too
    _MOMENTUM, _EPSILON = 0.1, 1e-5

    def __init__(self, channels: int, shift: float = 0.0) -> None:
        super().__init__()
        self.log_gain = nn.Parameter(torch.zeros(channels))  # so that the gain is never zero
        self.shift = nn.Parameter(torch.full((channels,), shift))
        self.register_buffer("running_mean", torch.zeros(channels))
        self.register_buffer("running_var", torch.ones(channels))

    def _coefficients(self, mean: Tensor, variance: Tensor) -> tuple[Tensor, Tensor]:
        gain = self.log_gain.to(mean.dtype).exp() / (variance + self._EPSILON).sqrt()
        return gain, self.shift - gain * mean

    def deployed(self) -> tuple[Tensor, Tensor]:
        """Gain and shift from the running statistics, in float64."""
        return self._coefficients(self.running_mean.double(), self.running_var.double())

    def from_batch(self, x: Tensor, folded: Tensor | float = 1.0) -> tuple[Tensor, Tensor]:
        """Gain and shift for `x`, which its weights have already multiplied by `folded`."""
        if self.frozen:
            gain, shift = self._coefficients(self.running_mean, self.running_var)
            return gain / folded, shift
        rows = x.reshape(-1, x.shape[-1])
        mean = rows.mean(0)
        variance = (rows.square().mean(0) - mean.square()).clamp(min=0) / folded**2
        with torch.no_grad():
            self.running_mean.lerp_((mean / folded).float(), self._MOMENTUM)
            self.running_var.lerp_(variance.float(), self._MOMENTUM)
        gain, shift = self._coefficients(mean / folded, variance)
        return gain / folded, shift

    def forward(self, x: Tensor) -> Tensor:
        gain, shift = self.from_batch(x) if self.training else self.deployed()
        return torch.addcmul(shift, x, gain)
