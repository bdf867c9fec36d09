"""Neuron dynamics as functions of (batch, time, neuron) tensors.

Each runs a fused kernel on the CPU. On a GPU, or under `stock_slayer`, it runs SLAYER's own
leaky integrator, or a torch loop for what SLAYER cannot differentiate. The spikes are the same.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import torch
from torch import Tensor

from lava_eeg.blocks import fused
from lava_eeg.blocks._slayer import leaky_integrator
from lava_eeg.blocks.surrogate import Surrogate
from lava_eeg.stages.chip import DECAY_UNITY

_STOCK = ContextVar("stock_slayer", default=False)


@contextmanager
def stock_slayer() -> Iterator[None]:
    """Run blocks on SLAYER's own code in place of the fused kernels.

    Yields
    ------
    None
        Within the context, the spikes are the same, and come more slowly.

    Examples
    --------
    >>> import torch
    >>> from lava_eeg.blocks import cuba, stock_slayer
    >>> neuron = cuba.Neuron(threshold=1, current_decay=1, voltage_decay=0.5)
    >>> with stock_slayer():
    ...     neuron(torch.full((1, 1, 4), 0.75)).flatten().tolist()
    [0.0, 1.0, 0.0, 1.0]
    """
    token = _STOCK.set(True)
    try:
        yield
    finally:
        _STOCK.reset(token)


def is_stock() -> bool:
    """Tell whether this code runs within `stock_slayer`."""
    return _STOCK.get()


def is_fused(x: Tensor) -> bool:
    """Tell whether the fused kernels handle this tensor: on the CPU, outside `stock_slayer`."""
    return x.device.type == "cpu" and not is_stock()


def with_contiguous_gradient(state: Tensor) -> Tensor:
    """Make the gradient of an output of SLAYER's integrator contiguous, as CUDA needs it."""
    if state.requires_grad:
        state.register_hook(Tensor.contiguous)
    return state


def reverse_axes(x: Tensor) -> Tensor:
    """Turn SLAYER's (batch, c, y, x, time) into (batch, time, x, y, c), or back, as a view."""
    return x.permute(0, *range(x.ndim - 1, 0, -1))


def straight_through(value: Tensor, gradient_of: Tensor) -> Tensor:
    """Return `value`, but send the gradient to `gradient_of` as if that had been returned."""
    return value.detach() + (gradient_of - gradient_of.detach())


def truncate(x: Tensor, unit: float) -> Tensor:
    """Truncate towards zero to multiples of `1 / unit`, and pass the gradient on unchanged."""
    return straight_through((x * unit).trunc() / unit, x)


def on_state_grid(x: Tensor, unit: float) -> Tensor:
    """Convert a neuron's input to float32.

    Float64 is first truncated to state units, as the deployed stage does it. Rounding it to float32
    first could carry it over to the next unit.
    """
    if x.dtype == torch.float32:
        return x
    return truncate(x, unit).float()


def integrate(x: Tensor, retention: Tensor, unit: float, threshold: float | None = None) -> Tensor:
    """Run SLAYER's leaky integrator from rest over `x` (batch, time, neuron), and return its state.

    If a `threshold` is given, the state is reset to zero after each step on which it exceeds that.
    """
    # SLAYER's gradient for a decay is really that of the retention.
    decay = straight_through(DECAY_UNITY * (1 - retention), retention)
    drive = x.transpose(1, 2)
    initial_state = x.new_zeros(drive.shape[:-1])
    # SLAYER resets on reaching its level, which CUDA truncates to whole state units. To reset only
    # above the threshold, the level must be a whole unit higher.
    reset_level = None if threshold is None else threshold + 1 / unit
    states = leaky_integrator.dynamics(drive, decay, initial_state, int(unit), reset_level)
    return with_contiguous_gradient(states).transpose(1, 2)


def _stepwise_cuba(
    x: Tensor,
    current_retention: Tensor,
    voltage_retention: Tensor,
    bias: Tensor,
    feedback: Tensor,
    threshold: float,
    unit: float,
    surrogate: Surrogate,
    adaptation: tuple[float, ...],
) -> Tensor:
    """Run recurrent CUBA neurons in a torch loop over time, and return their spikes."""
    u = v = spikes = torch.zeros_like(x[:, 0], dtype=torch.float64)
    thresholds = torch.full_like(u, threshold)
    spikes_by_step = []
    for drive in truncate(x.double(), unit).unbind(1):
        u = truncate(current_retention * u, unit) + drive + spikes @ feedback.double().T
        retained = voltage_retention * v
        after_reset = straight_through(retained * (1 - spikes), retained)
        v = truncate(after_reset, unit) + u + bias
        spikes = surrogate.fire(v - thresholds)
        spikes_by_step.append(spikes)
        if adaptation:
            rise, retention, floor = adaptation  # in state units
            raised = thresholds * unit + rise
            relaxed = (thresholds * unit * retention).trunc().clamp(min=floor)
            thresholds = torch.where(spikes > 0, raised, relaxed) / unit
    return torch.stack(spikes_by_step, 1).float()


def cuba(
    x: Tensor,
    current_retention: Tensor,
    voltage_retention: Tensor,
    bias: Tensor,
    *,
    threshold: float,
    unit: float,
    surrogate: Surrogate,
    feedback: Tensor | None = None,
    adaptation: tuple[float, ...] = (),
) -> Tensor:
    """Compute the spikes of CUBA neurons for input `x` of shape (batch, time, neuron).

    `unit` is the number of state units in one unit of input. The other arguments are those of
    `fused.Cuba`, and the equations are in `neurons.cuba`.
    """
    x = on_state_grid(x, unit)
    if is_fused(x) or feedback is not None:
        run: Callable[..., Tensor] = fused.Cuba.apply if is_fused(x) else _stepwise_cuba
        return run(
            x,
            current_retention,
            voltage_retention,
            bias,
            feedback,
            threshold,
            float(unit),
            surrogate,
            adaptation,
        )
    current = integrate(x, current_retention, unit) + bias
    voltage = integrate(current, voltage_retention, unit, threshold)
    return surrogate.fire(voltage - threshold)
