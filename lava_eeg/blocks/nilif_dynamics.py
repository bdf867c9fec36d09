"""The neurons of `neurons.nilif` as functions of (batch, time, neuron) tensors.

As in `dynamics`, the CPU runs fused kernels; a GPU, or `stock_slayer`, runs SLAYER's integrator
or a torch loop, with the same spikes.
"""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from lava_eeg.blocks import dynamics
from lava_eeg.blocks.dynamics import integrate, on_state_grid, straight_through, truncate
from lava_eeg.blocks.fused import buffer_like, run_kernel
from lava_eeg.blocks.surrogate import Surrogate
from lava_eeg.neurons import nilif


class Membrane(NamedTuple):
    """The constants of the equations in `neurons.nilif`, in the input's units."""

    retention: float
    threshold: float
    reset: float
    residue: float
    unit: float | None  # state units in one unit of input; None for floating point
    iterative: bool
    surrogate: Surrogate


class _FusedScan(torch.autograd.Function):
    """The kernels of NiLIF and of the iterative neuron as a differentiable function."""

    @staticmethod
    def forward(ctx: Any, x: Tensor, bias: Tensor, membrane: Membrane) -> Tensor:
        needs_gradient = any(ctx.needs_input_grad)
        spikes = buffer_like(x)
        margin = buffer_like(x, needs_gradient and membrane.iterative)
        near_threshold = buffer_like(x, needs_gradient and not membrane.iterative, np.uint8)
        unit = membrane.unit or 1.0
        state_bias = bias.double() * unit
        if membrane.unit:
            state_bias = state_bias.trunc()
        run_kernel(
            nilif.forward,
            x,
            unit=unit,
            retention=membrane.retention,
            bias=state_bias,
            threshold=membrane.threshold * unit,
            reset=membrane.reset * unit,
            integer=membrane.unit is not None,
            iterative=membrane.iterative,
            residue=membrane.residue,
            spikes=spikes,
            near_threshold=near_threshold,
            margin=margin,
        )
        ctx.membrane = membrane
        ctx.save_for_backward(margin, near_threshold)
        return spikes

    @staticmethod
    def backward(ctx: Any, *grads: Tensor) -> tuple[Tensor, Tensor, None]:
        margin, near_threshold = ctx.saved_tensors
        membrane = ctx.membrane
        if membrane.iterative:
            kernel = nilif.iterative_backward
            slopes = membrane.surrogate.slope(margin).float()
        else:
            kernel = nilif.backward
            slopes = near_threshold  # NiLIF's slopes are 0 or 1, and are kept as bits
        n_trials, _, n_neurons = slopes.shape
        grad_x = buffer_like(slopes)
        grad_bias = torch.zeros(n_trials, n_neurons)
        run_kernel(kernel, grads[0], slopes, membrane.retention, membrane.reset, grad_x, grad_bias)
        return grad_x, grad_bias.sum(0), None


class _FusedLeak(torch.autograd.Function):
    """The kernel of a leaky sum over time as a differentiable function."""

    @staticmethod
    def forward(ctx: Any, x: Tensor, retention: float) -> Tensor:
        ctx.retention = retention
        out = buffer_like(x)
        run_kernel(nilif.leak, x, retention, reverse=False, out=out)
        return out

    @staticmethod
    def backward(ctx: Any, *grads: Tensor) -> tuple[Tensor, None]:
        grad_x = buffer_like(grads[0])
        run_kernel(nilif.leak, grads[0], ctx.retention, reverse=True, out=grad_x)
        return grad_x, None


def leak(x: Tensor, retention: float) -> Tensor:
    """Compute the leaky sum e[t] = retention e[t-1] + x[t], in floating point."""
    if dynamics.is_fused(x):
        return _FusedLeak.apply(x.float(), retention)
    steps = torch.arange(x.shape[1], device=x.device)
    lags = (steps[:, None] - steps).clamp(min=0)
    leak_matrix = torch.tril(retention**lags)
    return leak_matrix.to(x.dtype) @ x


def _iterative_in_torch(x: Tensor, bias: Tensor, membrane: Membrane) -> Tensor:
    """Compute the iterative neuron's spikes in a torch loop over time."""
    unit = membrane.unit
    u = v = spikes = torch.zeros_like(x[:, 0], dtype=torch.float64)
    spikes_by_step = []
    for drive in x.unbind(1):
        retained = membrane.retention * u
        residue: Tensor | float = 0.0
        if unit:
            retained = truncate(retained, unit)
            residue = truncate(membrane.residue * v * (1 - spikes), unit).detach()
        u = retained + drive - membrane.reset * spikes
        v = u + bias + residue
        spikes = membrane.surrogate.fire(v - membrane.threshold)
        spikes_by_step.append(spikes)
    return torch.stack(spikes_by_step, 1).float()


def _non_iterative_in_torch(x: Tensor, bias: Tensor, membrane: Membrane) -> Tensor:
    """Compute NiLIF's spikes in two passes: the first finds the resets, which the second gets."""
    unit = membrane.unit

    def above_threshold(drive: Tensor) -> Tensor:
        if unit:
            potential = integrate(drive, x.new_tensor([membrane.retention]), unit) + bias
        else:
            potential = leak(drive, membrane.retention) + bias
        if unit and membrane.residue:
            residue = x.new_tensor([membrane.residue])
            voltage = integrate(potential, residue, unit, membrane.threshold)
            potential = straight_through(voltage, potential)
        return membrane.surrogate.fire(potential - membrane.threshold)

    resets = functional.pad(above_threshold(x), (0, 0, 1, -1))  # a step later
    return above_threshold(x - membrane.reset * resets)


def fire(x: Tensor, bias: Tensor, membrane: Membrane) -> Tensor:
    """Compute the spikes for input `x`, with a `bias` for each neuron's potential."""
    unit = membrane.unit
    x = on_state_grid(x, unit) if unit else x.float()
    if dynamics.is_fused(x):
        return _FusedScan.apply(x, bias, membrane)
    if unit:
        x = truncate(x, unit)
        bias = truncate(bias, unit)
    if membrane.iterative:
        return _iterative_in_torch(x, bias, membrane)
    return _non_iterative_in_torch(x, bias, membrane)
