"""The compiled kernels as autograd functions, on float32 (batch, time, neuron) tensors."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from lava_eeg.blocks.surrogate import SHAPES, Surrogate
from lava_eeg.blocks.threads import in_torch_threads
from lava_eeg.kernels import depthwise
from lava_eeg.kernels.parallel import over_batch
from lava_eeg.neurons import cuba_kernels


def _as_array(value: Any) -> Any:
    """Convert a tensor to a C-ordered array, and leave anything else as it is."""
    return value.detach().contiguous().numpy() if isinstance(value, Tensor) else value


def run_kernel(function: Any, *args: Any, **kwargs: Any) -> None:
    """Run a kernel over a batch of CPU tensors, on torch's threads.

    The batch is the first argument. Tensors that the kernel writes into must be contiguous.
    """
    arrays = [_as_array(value) for value in args]
    named_arrays = {name: _as_array(value) for name, value in kwargs.items()}
    threads = torch.get_num_threads()
    over_batch(function, *arrays, threads=threads, runner=in_torch_threads, **named_arrays)


def buffer_like(like: Tensor, wanted: bool = True, dtype: type = np.float32) -> Tensor:
    """Allocate a kernel's output in the shape of `like`, or an empty one if it is not `wanted`."""
    shape = like.shape if wanted else (0, 0, 0)
    # NumPy asks for huge pages, where torch would take a page fault every 4 KB.
    return torch.from_numpy(np.empty(shape, dtype))


class Cuba(torch.autograd.Function):
    """The CUBA neuron's kernels as a differentiable function.

    The retentions and `bias` have a value for each neuron, and `feedback` is (target, source) or
    None. `adaptation` is in state units, and everything else in the input's units.
    """

    @staticmethod
    def forward(
        ctx: Any,
        x: Tensor,
        current_retention: Tensor,
        voltage_retention: Tensor,
        bias: Tensor,
        feedback: Tensor | None,
        threshold: float,
        unit: float,
        surrogate: Surrogate,
        adaptation: tuple[float, ...],
    ) -> Tensor:
        if feedback is None:
            feedback = feedback_by_source = torch.empty(0, x.shape[-1])
        else:
            feedback_by_source = feedback.T
        ctx.threshold = threshold * unit
        ctx.unit = unit
        ctx.surrogate = surrogate
        ctx.adaptation = np.array(adaptation, float)

        learns_retentions = any(ctx.needs_input_grad[1:3])
        spikes = buffer_like(x)
        margin = buffer_like(x, wanted=any(ctx.needs_input_grad))
        current = buffer_like(x, wanted=learns_retentions)
        run_kernel(
            cuba_kernels.forward,
            x,
            unit=unit,
            current_retention=current_retention.double(),
            voltage_retention=voltage_retention.double(),
            bias=(bias.double() * unit).trunc(),
            threshold=ctx.threshold,
            feedback=feedback_by_source.double() * unit,
            adaptation=ctx.adaptation,
            limit_to_24_bits=False,
            spikes=spikes,
            margin=margin,
            current=current,
            peak=np.empty(0),
        )
        ctx.save_for_backward(margin, current, current_retention, voltage_retention, feedback)
        return spikes

    @staticmethod
    def backward(ctx: Any, *grads: Tensor) -> tuple[Tensor | None, ...]:
        margin, current, current_retention, voltage_retention, feedback = ctx.saved_tensors
        n_trials, _, n_neurons = margin.shape
        grad_x = buffer_like(margin)
        grads_by_trial = torch.zeros(3, n_trials, n_neurons)
        run_kernel(
            cuba_kernels.backward,
            grads[0],
            margin=margin,
            current=current,
            current_retention=current_retention,
            voltage_retention=voltage_retention,
            threshold=ctx.threshold,
            feedback=feedback,
            adaptation=ctx.adaptation,
            surrogate_shape=SHAPES.index(ctx.surrogate.shape),
            surrogate_width=ctx.surrogate.width * ctx.unit,
            surrogate_height=float(ctx.surrogate.height),
            grad_x=grad_x,
            grad_bias=grads_by_trial[0],
            grad_current_retention=grads_by_trial[1],
            grad_voltage_retention=grads_by_trial[2],
        )
        grad_bias, grad_current_retention, grad_voltage_retention = grads_by_trial.sum(1)
        grad_feedback = None
        if len(feedback):
            previous_spikes = (margin[:, :-1] > 0).float().flatten(0, 1)
            grad_feedback = grad_x[:, 1:].flatten(0, 1).T @ previous_spikes
        return (
            grad_x,
            grad_current_retention / ctx.unit,
            grad_voltage_retention / ctx.unit,
            grad_bias,
            grad_feedback,
            None,  # threshold
            None,  # unit
            None,  # surrogate
            None,  # adaptation
        )


class Depthwise(torch.autograd.Function):
    """The convolution over time of `kernels.depthwise` as a differentiable function."""

    @staticmethod
    def forward(ctx: Any, x: Tensor, weight: Tensor, stride: int) -> Tensor:
        x = x.contiguous()
        out = x.new_zeros(len(x), x.shape[1] // stride, *weight.shape[1:])
        run_kernel(depthwise.forward, x, weight, stride, out)
        ctx.save_for_backward(x, weight)
        ctx.stride = stride
        return out

    @staticmethod
    def backward(ctx: Any, *grads: Tensor) -> tuple[Tensor, Tensor, None]:
        x, weight = ctx.saved_tensors
        grad_x = torch.zeros_like(x)
        grad_weight_by_trial = x.new_zeros(len(x), *weight.shape)
        run_kernel(
            depthwise.backward, grads[0], x, weight, ctx.stride, grad_x, grad_weight_by_trial
        )
        return grad_x, grad_weight_by_trial.sum(0), None
