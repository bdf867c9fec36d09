"""The neurons of `neurons.nonlinear`, for SLAYER."""

from typing import Any

import torch
from torch import Tensor

from lava_eeg.blocks._slayer import slayer
from lava_eeg.blocks.dynamics import reverse_axes
from lava_eeg.blocks.surrogate import Surrogate
from lava_eeg.neurons.nonlinear import Arithmetic, Nonlinear


class _Truncate(torch.autograd.Function):
    """Truncation towards zero, which passes the gradient on unchanged."""

    @staticmethod
    def forward(ctx: Any, x: Tensor) -> Tensor:
        return x.trunc()

    @staticmethod
    def backward(ctx: Any, *grads: Tensor) -> Tensor:
        return grads[0]


class Neuron(slayer.neuron.base.Neuron):
    """A SLAYER neuron that runs a nonlinear `membrane` in torch. No gradient passes a reset."""

    def __init__(self, membrane: Nonlinear, surrogate: Surrogate) -> None:
        super().__init__(membrane.threshold, w_scale=membrane.unit, s_scale=membrane.unit)
        self.membrane = membrane
        self.surrogate = surrogate

    def fire(self, x: Tensor) -> Tensor:
        """Compute the spikes for input `x` of shape (batch, time, neuron)."""
        self.shape = x.shape[2:]
        unit = self.membrane.unit
        maths = Arithmetic(
            trunc=_Truncate.apply,
            exp=torch.exp,
            where=torch.where,
            fire=lambda margin: self.surrogate.fire(margin / unit),
        )
        drive = maths.trunc(x.double() * unit)
        spikes_by_step = [spikes for _, spikes in self.membrane.scan(drive.unbind(1), maths)]
        return torch.stack(spikes_by_step, 1).float()

    def forward(self, input: Tensor) -> Tensor:
        """Compute the spikes for input in SLAYER's order, (batch, neuron, time)."""
        return reverse_axes(self.fire(reverse_axes(input)))
