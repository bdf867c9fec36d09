"""Biases and batch norm in the forms that the chip can hold."""

import torch
from torch import Tensor, nn

from lava_eeg.blocks._slayer import quantize
from lava_eeg.stages.chip import BIAS_LIMIT


def quantize_bias(bias: Tensor, scale: int) -> Tensor:
    """Round a bias to whole weight units, of which 1 has `scale`, within the chip's range."""
    limit = BIAS_LIMIT / scale
    return quantize(bias, 1 / scale).clamp(-limit, limit)


class Bias(nn.Module):
    """A learned bias per channel, in the place where a SLAYER neuron takes its `norm`."""

    def __init__(self, channels: int, scale: int) -> None:
        super().__init__()
        self.offset = nn.Parameter(torch.zeros(channels))
        self.scale = scale

    def value(self) -> Tensor:
        """Return the quantised bias of each channel, in the input's units."""
        return quantize_bias(self.offset, self.scale)

    @property
    def bias(self) -> Tensor:
        """The bias in weight units, under the name that SLAYER's exporter reads."""
        return self.value() * self.scale

    def forward(self, current: Tensor) -> Tensor:
        """Add the bias to a current of shape (batch, channel, ..., time)."""
        later_axes = [1] * (current.ndim - 2)
        return current + self.value().view(-1, *later_axes)


class FoldableNorm(nn.Module):
    """Batch norm over the last axis as a gain and a shift, so that weights can absorb it."""

    running_mean: Tensor
    running_var: Tensor
    frozen = False  # if set, training uses the running statistics too
    _MOMENTUM = 0.1
    _EPSILON = 1e-5

    def __init__(self, channels: int, shift: float = 0.0) -> None:
        super().__init__()
        self.log_gain = nn.Parameter(torch.zeros(channels))  # so that the gain is never zero
        self.shift = nn.Parameter(torch.full((channels,), shift))
        self.register_buffer("running_mean", torch.zeros(channels))
        self.register_buffer("running_var", torch.ones(channels))

    def _coefficients(self, mean: Tensor, variance: Tensor) -> tuple[Tensor, Tensor]:
        """Compute the gain and the shift that normalise values of this mean and variance."""
        gain = self.log_gain.to(mean.dtype).exp() / (variance + self._EPSILON).sqrt()
        return gain, self.shift - gain * mean

    def deployed(self) -> tuple[Tensor, Tensor]:
        """Compute each channel's gain and shift from the running statistics, in float64."""
        return self._coefficients(self.running_mean.double(), self.running_var.double())

    def from_batch(self, x: Tensor, folded: Tensor | float = 1.0) -> tuple[Tensor, Tensor]:
        """Compute each channel's gain and shift from a batch, and update the running statistics.

        `folded` is the part of the gain that the weights before the norm have already applied to
        `x`. The statistics are those of `x` without it, and the gain returned is what remains.
        """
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
