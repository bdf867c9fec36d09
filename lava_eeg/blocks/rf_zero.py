"""Lava's `RFZero` neuron, whose graded spikes carry a band's amplitude, as a SLAYER block."""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from lava_eeg.blocks import synapses
from lava_eeg.blocks._slayer import quantize, slayer
from lava_eeg.blocks.cuba import finish_block
from lava_eeg.blocks.dynamics import is_fused, straight_through
from lava_eeg.blocks.fused import buffer_like, run_kernel
from lava_eeg.blocks.surrogate import Surrogate
from lava_eeg.errors import InputError
from lava_eeg.neurons import rf_zero
from lava_eeg.neurons.rf_zero import POLE_BITS, POLE_UNITY
from lava_eeg.stages.chip import WEIGHT_RANGE

__all__ = ["Dense", "Neuron"]


class _FusedStates(torch.autograd.Function):
    """The kernels as a differentiable function from whole-numbered drive to u and v.

    Both are float32 (batch, 2, neuron, time). `cos` and `sin` have an integer for each neuron.
    """

    @staticmethod
    def forward(ctx: Any, drive: Tensor, cos: Tensor, sin: Tensor) -> Tensor:
        n_trials, _, n_neurons, n_steps = drive.shape
        history = buffer_like(drive)
        run_kernel(
            rf_zero.forward,
            drive.int(),
            shift=0,
            cos=cos,
            sin=sin,
            threshold=0,
            state=np.zeros((n_trials, 2, n_neurons), np.int64),
            spikes=np.empty((n_trials, n_steps, n_neurons), np.float32),
            history=history,
            peak=np.empty(n_trials),
        )
        ctx.save_for_backward(cos, sin)
        return history

    @staticmethod
    def backward(ctx: Any, *grads: Tensor) -> tuple[Tensor, None, None]:
        cos, sin = ctx.saved_tensors
        grad_drive = buffer_like(grads[0])
        run_kernel(rf_zero.backward, grads[0], cos=cos, sin=sin, grad_drive=grad_drive)
        return grad_drive, None, None


def _integer_states(drive: Tensor, cos: Tensor, sin: Tensor) -> Tensor:
    """Compute u and v in a torch loop over time, in 32-bit integers that wrap as Lava's do."""
    cos = cos.int()
    sin = sin.int()
    signs = torch.tensor([[-1], [1]], dtype=torch.int32, device=drive.device)
    state = torch.zeros_like(drive[..., 0], dtype=torch.int32)
    history = []
    for step_drive in drive.int().unbind(-1):
        kept = (state * cos) >> POLE_BITS
        turned = (state.flip(1) * sin) >> POLE_BITS  # sin v for u, and sin u for v
        state = kept + signs * turned + step_drive
        history.append(state)
    return torch.stack(history, -1).float()


def _linear_states(drive: Tensor, cos: Tensor, sin: Tensor) -> Tensor:
    """Compute u and v without the floors, in a torch loop that autograd can follow."""
    pole = torch.complex(cos / POLE_UNITY, sin / POLE_UNITY)
    complex_drive = torch.complex(drive[:, 0], drive[:, 1])
    state = torch.zeros_like(complex_drive[..., 0])
    history = []
    for step_drive in complex_drive.unbind(-1):
        state = pole * state + step_drive
        history.append(state)
    states = torch.stack(history, -1)
    return torch.stack([states.real, states.imag], 1)


class Neuron(nn.Module):
    r"""Lava's `RFZero`: a resonator that sends a graded spike, its amplitude, once in each cycle.

    It takes the real and the imaginary input, each (batch, neuron, time), and returns the spikes'
    payloads in that shape. They are whole numbers, in which an input of 1 is 64.

    Parameters
    ----------
    period : float
        The steps in one cycle of the band, more than 2. `tune` gives each neuron its own band.
    decay : float
        The share of the state that is lost in a step.
    threshold : int, default 0
        The payload that a spike must exceed.
    weight_exp : int, default 0
        From -8 to 0. The input is multiplied by 2 to this power, which keeps the state of a narrow
        band small without taking bits from the weights.
    surrogate : Surrogate, optional
        The slope of the step at the threshold, in the units of the payload. Without one, only the
        spikes that are sent have a gradient, which is enough for a threshold of 0.

    Attributes
    ----------
    threshold, weight_exp : int
        They may be set at any time.

    Notes
    -----
    The state :math:`z = u + i v` follows

    .. math:: z[t] = (1 - \mathrm{decay}) \, e^{2 \pi i / \mathrm{period}} \, z[t-1] + x[t],

    with Lava's floors. When :math:`v` rises through zero and :math:`u` exceeds the threshold, the
    neuron sends :math:`u`. It is not reset. The phase only decides when it fires, so a payload's
    gradient points along :math:`z`. Keep :math:`|z|` below 65,536, where Lava's products wrap.

    References
    ----------
    G. Orchard et al., "Efficient neuromorphic signal processing with Loihi 2", IEEE Workshop on
    Signal Processing Systems, 2021.

    Examples
    --------
    A wave of twice the amplitude gives twice the payload:

    >>> import torch
    >>> from lava_eeg.blocks import rf_zero
    >>> wave = torch.sin(2 * torch.pi * torch.arange(200) / 10)
    >>> waves = torch.stack([10 * wave, 20 * wave])[None]
    >>> neuron = rf_zero.Neuron(period=10, decay=0.05)
    >>> small, large = neuron((waves, 0 * waves)).sum(-1)[0]
    >>> round(float(large / small), 1)
    2.0
    """

    cos_decay: Tensor
    sin_decay: Tensor
    complex = True  # SLAYER's blocks and the export read these two
    w_scale = 64

    def __init__(
        self,
        period: float,
        decay: float,
        threshold: int = 0,
        weight_exp: int = 0,
        surrogate: Surrogate | None = None,
    ) -> None:
        super().__init__()
        if not (period > 2 and 0 < decay < 1):
            raise InputError("Give a period of more than 2 steps, and a decay between 0 and 1.")
        self.threshold = threshold
        self.weight_exp = weight_exp
        self.surrogate = surrogate
        self.shape: torch.Size | None = None  # of the neurons, once they have run
        self.register_buffer("cos_decay", None)
        self.register_buffer("sin_decay", None)
        pole = POLE_UNITY * (1 - decay) * np.exp(2j * np.pi / period)
        self.tune(int(pole.real), int(pole.imag))

    def tune(self, cos_decay: Any, sin_decay: Any) -> None:
        """Tune each neuron to a band.

        Parameters
        ----------
        cos_decay, sin_decay : array-like of int, shape (n_neurons,)
            The real and imaginary parts of ``32768 (1 - decay) exp(2 pi i / period)``.
        """
        device = None if self.cos_decay is None else self.cos_decay.device
        cos = torch.tensor(np.ravel(cos_decay), device=device).long()
        sin = torch.tensor(np.ravel(sin_decay), device=device).long()
        if cos.shape != sin.shape or sin.min() < 1 or (cos**2 + sin**2).max() >= POLE_UNITY**2:
            raise InputError(
                "Give a cos_decay, and a sin_decay of 1 or more, for each neuron, within a circle "
                "of radius 32767."
            )
        self.cos_decay = cos
        self.sin_decay = sin

    def quantize_8bit(self, weight: Tensor, descale: bool = False) -> Tensor:
        """Round weights to the chip's eight bits, and pass their gradient on.

        Parameters
        ----------
        weight : torch.Tensor
            Of any shape.
        descale : bool, default False
            Return the chip's even integers, which are 64 times as large.

        Returns
        -------
        torch.Tensor
            In the same shape.
        """
        integers = quantize(weight * self.w_scale, step=2).clamp(*WEIGHT_RANGE)
        return integers if descale else integers / self.w_scale

    def _states(self, drive: Tensor) -> Tensor:
        """Compute u and v for a drive of whole numbers. Both are (batch, 2, neuron, time)."""
        n_neurons = drive.shape[2]
        if len(self.cos_decay) not in (1, n_neurons):
            raise InputError(f"{len(self.cos_decay)} bands were tuned, for {n_neurons} neurons.")
        cos = self.cos_decay.expand(n_neurons)
        sin = self.sin_decay.expand(n_neurons)
        if is_fused(drive):
            return _FusedStates.apply(drive, cos, sin)
        states = _integer_states(drive.detach(), cos, sin)
        if drive.requires_grad:
            return straight_through(states, _linear_states(drive, cos, sin))
        return states

    def forward(self, input: tuple[Tensor, Tensor]) -> Tensor:
        self.shape = input[0].shape[1:-1]
        scaled = torch.stack(input, 1).flatten(2, -2) * (self.w_scale * 2.0**self.weight_exp)
        drive = straight_through(scaled.floor(), scaled).float()
        u, v = self._states(drive).unbind(1)

        previous_v = functional.pad(v, (1, -1))
        crossed = (u > 0) & (v >= 0) & (previous_v < 0)
        # The payload's value is u, and its gradient that of the amplitude at a fixed phase. The 1
        # keeps that gradient finite at a state of zero.
        amplitude = torch.where(crossed, u, 1).hypot(v)
        payload = straight_through(u, amplitude * (u / amplitude).detach())
        if self.surrogate is None:
            is_above = u > self.threshold
        else:
            is_above = self.surrogate.fire(payload - self.threshold)
        return torch.where(crossed, payload * is_above, 0).reshape(input[0].shape)


class Dense(slayer.block.base.AbstractDense):
    """A layer of `RFZero` neurons behind complex 8-bit weights.

    It takes whole numbers of shape (batch, in_neurons, time) to payloads of shape (batch,
    out_neurons, time). Its weights are those of `synapse.real` and `synapse.imag`. netx cannot
    load this neuron, so `export_netx` refuses it; a decoder file holds it.

    Parameters
    ----------
    *args
        As in SLAYER: `neuron_params` (the keywords of `Neuron`), `in_neurons`, `out_neurons`.
    delay_shift : bool, default False
        Delay the output by a step. SLAYER does by default; export needs it off.
    **kwargs
        SLAYER's others, such as `weight_scale`.

    Examples
    --------
    >>> import torch
    >>> from lava_eeg.blocks import rf_zero
    >>> block = rf_zero.Dense({"period": 10, "decay": 0.05}, 4, 8)
    >>> block(torch.ones(2, 4, 50)).shape
    torch.Size([2, 8, 50])
    """

    def __init__(self, *args: Any, delay_shift: bool = False, **kwargs: Any) -> None:
        super().__init__(*args, delay_shift=delay_shift, **kwargs)
        finish_block(self, Neuron(**self.neuron_params), synapses.ComplexDense, kwargs)
