"""The step function and the slopes that stand in for its gradient."""

from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from lava_eeg.errors import InputError

SHAPES = ("exponential", "box", "sigmoid")  # in the order of the kernel's codes


@dataclass(frozen=True)
class Surrogate:
    r"""The slope that stands in for the gradient of a spike, which is a step.

    Parameters
    ----------
    shape : {"exponential", "box", "sigmoid"}
        How the slope falls off from the threshold. SLAYER's is exponential.
    width : float
        How far it reaches, in the unit of the voltage.
    height : float
        The slope at the threshold.

    Notes
    -----
    With the voltage :math:`v`, the threshold :math:`\vartheta`, the height :math:`h` and
    :math:`d = |v - \vartheta| / \mathrm{width}`, the three slopes are

    .. math:: h \, e^{-d}, \qquad h \, [d < 1], \qquad 4 h \, \sigma(d) \, \sigma(-d),

    where :math:`\sigma` is the logistic function.

    References
    ----------
    E. O. Neftci, H. Mostafa and F. Zenke, "Surrogate gradient learning in spiking neural networks",
    IEEE Signal Processing Magazine 36(6), 2019.

    S. B. Shrestha and G. Orchard, "SLAYER: spike layer error reassignment in time", Advances in
    Neural Information Processing Systems 31, 2018.

    Examples
    --------
    >>> import torch
    >>> from lava_eeg.blocks import Surrogate
    >>> margin = torch.tensor([-1.0, -0.25, 0.25], requires_grad=True)
    >>> spikes = Surrogate("box", width=0.5, height=2).fire(margin)
    >>> spikes.sum().backward()
    >>> spikes.tolist(), margin.grad.tolist()
    ([0.0, 0.0, 1.0], [0.0, 2.0, 2.0])
    """

    shape: str
    width: float
    height: float

    def __post_init__(self) -> None:
        if self.shape not in SHAPES or not self.width > 0:
            raise InputError(f"A surrogate needs a positive width and a shape from {SHAPES}.")

    def slope(self, margin: Tensor) -> Tensor:
        """Evaluate the slope.

        Parameters
        ----------
        margin : torch.Tensor
            The voltage less the threshold, of any shape.

        Returns
        -------
        torch.Tensor
            The slope at each element, in the same shape.
        """
        distance = margin.abs() / self.width
        if self.shape == "box":
            return self.height * (distance < 1)
        if self.shape == "sigmoid":
            return 4 * self.height * torch.sigmoid(distance) * torch.sigmoid(-distance)
        return self.height * torch.exp(-distance)

    def fire(self, margin: Tensor) -> Tensor:
        """Take the step, with `slope` as its gradient.

        Parameters
        ----------
        margin : torch.Tensor
            The voltage less the threshold, of any shape.

        Returns
        -------
        torch.Tensor
            1 where `margin` is positive, else 0.
        """
        return _Fire.apply(margin, self)


class _Fire(torch.autograd.Function):
    """The step function, with a surrogate's slope as its gradient."""

    @staticmethod
    def forward(ctx: Any, margin: Tensor, surrogate: Surrogate) -> Tensor:
        ctx.save_for_backward(margin)
        ctx.surrogate = surrogate
        return (margin > 0).to(margin.dtype)

    @staticmethod
    def backward(ctx: Any, *grads: Tensor) -> tuple[Tensor, None]:
        (margin,) = ctx.saved_tensors
        return grads[0] * ctx.surrogate.slope(margin), None
