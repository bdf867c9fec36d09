"""The step function and the slopes that stand in for its gradient."""

from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from lava_eeg.errors import InputError

SHAPES = ("exponential", "box", "sigmoid")  # in the order of the kernel's codes


@dataclass(frozen=True)
class Surrogate:
    """A slope of `height` at the threshold that falls off with d = |v - threshold| / width:
    as exp(-d) ("exponential", SLAYER's), to zero at d = 1 ("box"), or as a sigmoid's does.
    """

    shape: str
    width: float
    height: float

    def __post_init__(self) -> None:
        if self.shape not in SHAPES or not self.width > 0:
            raise InputError(f"A surrogate needs a positive width and a shape from {SHAPES}.")

    def slope(self, margin: Tensor) -> Tensor:
        distance = margin.abs() / self.width
        if self.shape == "box":
            return self.height * (distance < 1)
        if self.shape == "sigmoid":
            return 4 * self.height * torch.sigmoid(distance) * torch.sigmoid(-distance)
        return self.height * torch.exp(-distance)

    def fire(self, margin: Tensor) -> Tensor:
        """1 where `margin`, the voltage less the threshold, is positive."""
        return _Fire.apply(margin, self)


class _Fire(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, margin: Tensor, surrogate: Surrogate) -> Tensor:
        ctx.save_for_backward(margin)
        ctx.surrogate = surrogate
        return (margin > 0).to(margin.dtype)

    @staticmethod
    def backward(ctx: Any, *grads: Tensor) -> tuple[Tensor, None]:
        return grads[0] * ctx.surrogate.slope(ctx.saved_tensors[0]), None
