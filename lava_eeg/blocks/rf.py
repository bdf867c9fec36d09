"""SLAYER's resonate-and-fire neuron and dense block on a fused kernel, with Lava's arithmetic."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from lava_eeg.blocks import synapses
from lava_eeg.blocks._slayer import quantize, slayer
from lava_eeg.blocks.cuba import finish_block
from lava_eeg.blocks.dynamics import is_fused, on_state_grid, reverse_axes, straight_through
from lava_eeg.blocks.fused import buffer_like, run_kernel
from lava_eeg.blocks.surrogate import Surrogate
from lava_eeg.errors import InputError
from lava_eeg.neurons import rf
from lava_eeg.stages.chip import DECAY_UNITY, LARGEST_DECAY

__all__ = ["Dense", "Neuron"]


class _Fused(torch.autograd.Function):
    """The RF neuron's kernels as a differentiable function of float32 (batch, time, neuron) input.

    `cos` and `sin` have a value for each neuron, out of 1.
    """

    @staticmethod
    def forward(
        ctx: Any,
        real: Tensor,
        imag: Tensor,
        cos: Tensor,
        sin: Tensor,
        threshold: float,
        unit: float,
        surrogate: Surrogate,
    ) -> Tensor:
        n_trials, n_steps, n_neurons = real.shape
        if any(ctx.needs_input_grad):
            crossings = np.empty((n_trials, 2, n_steps, n_neurons), np.float32)
        else:
            crossings = np.empty((0, 0, 0, 0), np.float32)
        spikes = buffer_like(real)
        run_kernel(
            rf.forward,
            real,
            imag,
            unit=unit,
            cos=cos.double(),
            sin=sin.double(),
            threshold=threshold * unit,
            state=np.zeros((n_trials, 2, n_neurons)),
            spikes=spikes,
            crossings=crossings,
            peak=np.empty(n_trials),
        )
        ctx.backward_arguments = {
            "crossings": crossings,
            "cos": cos,
            "sin": sin,
            "threshold": threshold * unit,
            "surrogate_width": surrogate.width * unit,
            "surrogate_height": float(surrogate.height),
        }
        return spikes

    @staticmethod
    def backward(ctx: Any, *grads: Tensor) -> tuple[Tensor | None, ...]:
        grad_real = buffer_like(grads[0])
        grad_imag = buffer_like(grads[0])
        run_kernel(
            rf.backward,
            grads[0],
            grad_x_re=grad_real,
            grad_x_im=grad_imag,
            **ctx.backward_arguments,
        )
        return grad_real, grad_imag, None, None, None, None, None


class Neuron(slayer.neuron.rf.Neuron):
    r"""SLAYER's resonate-and-fire neuron on a fused kernel: the same spikes, another gradient.

    It takes the real and the imaginary input, each (batch, neuron, time), and returns spikes of
    that shape. Graded spikes, persistent state, norms and learned decays run on SLAYER's own code.

    Parameters
    ----------
    *args, **kwargs
        Those of ``slayer.neuron.rf.Neuron``: `threshold`, `period` (in steps, 4 or more), `decay`
        (the share of the state that is lost in a step), then `tau_grad`, `scale_grad` and others.

    Notes
    -----
    The state is complex, and follows

    .. math:: z[t] = (1 - \mathrm{decay}) \, e^{2 \pi i / \mathrm{period}} \, z[t-1] + x[t].

    The neuron fires when :math:`z` crosses the positive real axis at the threshold
    :math:`\vartheta` or beyond, and is not reset. A spike's gradient points along :math:`z`, and
    falls off as :math:`\exp(-|\mathrm{Re}\,z - \vartheta| / w)`, where the width :math:`w` is
    ``tau_grad * threshold / 4``. As in Lava, :math:`z` saturates at 24 bits; SLAYER's does not.

    References
    ----------
    E. M. Izhikevich, "Resonate-and-fire neurons", Neural Networks 14(6-7), 2001.

    G. Orchard et al., "Efficient neuromorphic signal processing with Loihi 2", IEEE Workshop on
    Signal Processing Systems, 2021.

    Examples
    --------
    It fires for a wave of its period, 10 steps, and not for another:

    >>> import torch
    >>> from lava_eeg.blocks import rf
    >>> waves = 0.2 * torch.sin(2 * torch.pi * torch.arange(200) / torch.tensor([[[10], [25]]]))
    >>> neuron = rf.Neuron(threshold=1, period=10, decay=0.05)
    >>> neuron((waves, 0 * waves)).sum(-1).tolist()
    [[19.0, 0.0]]
    """

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        has_norm = self.real_norm is not None
        self._needs_stock = (
            self.graded_spike or self.persistent_state or self.requires_grad or has_norm
        )

    def tune(self, cos_decay: Any, sin_decay: Any) -> None:
        """Tune each neuron to a band.

        Parameters
        ----------
        cos_decay, sin_decay : array-like, shape (n_neurons,)
            The real and imaginary parts of ``4096 (1 - decay) exp(2 pi i / period)``, for a period
            of 4 steps or more.
        """
        cos = torch.as_tensor(cos_decay).float().flatten()
        sin = torch.as_tensor(sin_decay).float().flatten()
        if (
            cos.shape != sin.shape
            or cos.min() < 0
            or sin.min() < 1
            or cos.hypot(sin).max() > LARGEST_DECAY
        ):
            raise InputError(
                "Give a cos_decay of 0 or more and a sin_decay of 1 or more for each neuron, "
                "within a circle of radius 4095."
            )
        self.cos_decay.data = cos.to(self.device)
        self.sin_decay.data = sin.to(self.device)
        self.shared_param = True  # or SLAYER would draw new decays at the first call

    @property
    def surrogate(self) -> Surrogate:
        """The `Surrogate` that `tau_grad` and `scale_grad` stand for."""
        width = self.tau_rho / 4
        return Surrogate("exponential", width, self.scale_rho / 2 / width)

    def _spikes_in_torch(self, real: Tensor, imag: Tensor) -> Tensor:
        """Compute the spikes from SLAYER's resonator states, with the fused kernel's gradient."""
        real, imag = self.dynamics((real.contiguous(), imag.contiguous()))
        previous_imag = torch.nn.functional.pad(imag, (1, -1))
        crossed = (real > 0) & (imag >= 0) & (previous_imag < 0)
        # The margin's value is that of the real part, and its gradient that of the amplitude. The 1
        # keeps that gradient finite at a state of zero.
        amplitude = torch.where(real > 0, real, 1).hypot(imag)
        margin = straight_through(real - self.threshold, amplitude)
        # Half a state unit turns the surrogate's `>` into the neuron's `>=`.
        return self.surrogate.fire(margin + 0.5 / self.s_scale) * crossed

    def _fused_spikes(self, real: Tensor, imag: Tensor) -> Tensor:
        """Compute the spikes with the fused kernel, for input in SLAYER's order."""
        if self.shape is None:  # SLAYER draws per-neuron decays when it first sees a shape
            self.dynamics((real[:1, ..., :1].detach(), imag[:1, ..., :1].detach()))
        real = reverse_axes(real)
        imag = reverse_axes(imag)
        shape = real.shape[2:]
        cos = quantize(self.cos_decay.detach()) / DECAY_UNITY
        sin = quantize(self.sin_decay.detach()) / DECAY_UNITY
        spikes = _Fused.apply(
            real.flatten(2),
            imag.flatten(2),
            cos.expand(shape).flatten(),
            sin.expand(shape).flatten(),
            float(self.threshold),
            float(self.s_scale),
            self.surrogate,
        )
        return reverse_axes(spikes.view(real.shape))

    def forward(self, input: tuple[Tensor, Tensor]) -> Tensor:
        real, imag = (on_state_grid(part, self.s_scale) for part in input)
        if self._needs_stock:
            return super().forward((real, imag))
        if is_fused(real):
            spikes = self._fused_spikes(real, imag)
        else:
            spikes = self._spikes_in_torch(real, imag)
        return spikes if self.drop is None else self.drop(spikes)


class Dense(slayer.block.base.AbstractDense):
    """A layer of resonate-and-fire neurons behind complex 8-bit weights.

    It is ``slayer.block.rf.Dense`` with this module's `Neuron`, and takes (batch, in_neurons, time)
    to spikes of shape (batch, out_neurons, time).

    Parameters
    ----------
    *args
        As in SLAYER: `neuron_params` (the keywords of `Neuron`), `in_neurons`, `out_neurons`.
    delay_shift : bool, default False
        Delay the output by a step. SLAYER does by default; export needs it off.
    **kwargs
        SLAYER's others, such as `weight_scale` and `delay`.

    Examples
    --------
    >>> import torch
    >>> from lava_eeg.blocks import rf
    >>> block = rf.Dense({"threshold": 1, "period": 10, "decay": 0.05}, 4, 8)
    >>> block(torch.ones(2, 4, 50)).shape
    torch.Size([2, 8, 50])
    """

    def __init__(self, *args: Any, delay_shift: bool = False, **kwargs: Any) -> None:
        super().__init__(*args, delay_shift=delay_shift, **kwargs)
        finish_block(self, Neuron(**self.neuron_params), synapses.ComplexDense, kwargs)
