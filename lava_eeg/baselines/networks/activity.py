"""Count what a torch network's work depends on: zeros, recorded counts, and its activations."""

from contextlib import ExitStack
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional
from torch.utils._python_dispatch import TorchDispatchMode

from lava_eeg.baselines.networks.cost import POOLS
from lava_eeg.stages.base import Operations, function_operations, neuron_additions, total

_CONVOLUTIONS = {
    nn.Conv1d: functional.conv1d,
    nn.Conv2d: functional.conv2d,
    nn.Conv3d: functional.conv3d,
}
_WEIGHTED = (nn.Linear, *_CONVOLUTIONS)
_SMOOTH_FUNCTIONS = {"gelu", "sigmoid", "tanh", "log", "exp", "sqrt", "_softmax", "_safe_softmax"}


def _activation_operations(name: str, arguments: tuple[Any, ...]) -> Operations:
    """Count the work of one call of torch's operator `name`, if that is an activation."""
    x = arguments[0] if arguments else None
    if not isinstance(x, Tensor):
        return Operations()
    if name == "relu":
        return neuron_additions(x.numel())
    if name in ("elu", "leaky_relu"):  # a comparison, and a function of what is negative
        n_negative = int((x < 0).sum())
        below_zero = (
            function_operations(n_negative) if name == "elu" else Operations(neuron_mac=n_negative)
        )
        return total([neuron_additions(x.numel()), below_zero])
    if name in _SMOOTH_FUNCTIONS:
        return function_operations(x.numel())
    if name == "pow" or (name == "mul" and arguments[1] is x):
        return Operations(neuron_mac=x.numel())
    return Operations()


class _Activations(TorchDispatchMode):
    """A context that counts the activations which torch computes, unless it is `paused`."""

    def __init__(self) -> None:
        super().__init__()
        self.parts: list[Operations] = []
        self.paused = False

    def __torch_dispatch__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        if not self.paused:
            name = func.overloadpacket.__name__.removesuffix("_")
            self.parts.append(_activation_operations(name, args))
        return func(*args, **(kwargs or {}))


def _skipped_products(layer: Any, x: Tensor, output: Tensor) -> float:
    """Count the products of a dense or convolutional layer that have a zero as either factor."""
    n_products = output.numel() * layer.weight[0].numel()
    is_input = (x != 0).float()
    is_weight = (layer.weight != 0).float()
    if isinstance(layer, nn.Linear):
        needed = is_input @ is_weight.sum(0)
    else:
        convolve = next(call for kind, call in _CONVOLUTIONS.items() if isinstance(layer, kind))
        # One filter for each group, which holds the number of nonzero weights at each tap.
        fan_out = is_weight.unflatten(0, (layer.groups, -1)).sum(1)
        geometry = (layer.stride, layer.padding, layer.dilation, layer.groups)
        needed = convolve(is_input, fan_out, None, *geometry)
    return n_products - float(needed.sum(dtype=torch.float64))


def _counted_parts(module: nn.Module) -> list[nn.Module]:
    """List the layers with weights and the pools, and as wholes the parts that state their cost."""
    if hasattr(module, "operations") or isinstance(module, _WEIGHTED + POOLS):
        return [module]
    return [part for child in module.children() for part in _counted_parts(child)]


def first_weights(module: nn.Module, count: int) -> list[nn.Module]:
    """List a network's first `count` layers with weights, or parts that state their cost."""
    return [part for part in _counted_parts(module) if not isinstance(part, POOLS)][:count]


def activity_operations(module: nn.Module, windows: Tensor, priced: list[nn.Module]) -> Operations:
    """Count what is to be added to `count_torch`'s work, in sum over preprocessed `windows`.

    Activations add to it, and every zero input or weight takes from it. The layers in `priced` are
    left alone. A part that states its `operations` may state its `activity` too.
    """
    activations = _Activations()
    parts = []

    def before_part(part: Any, _: tuple[Tensor, ...]) -> None:
        activations.paused = isinstance(part, nn.RNNBase)  # torch may or may not show its gates

    def after_part(part: Any, inputs: tuple[Tensor, ...], output: Any) -> None:
        activations.paused = False
        x = inputs[0]
        if hasattr(part, "activity"):
            parts.append(part.activity(*inputs))
        elif isinstance(part, _WEIGHTED):
            parts.append(Operations(mac=-_skipped_products(part, x, output)))
        elif isinstance(part, POOLS) and torch.tensor(part.kernel_size).prod() > 1:
            parts.append(Operations(ac=-int((x == 0).sum())))

    with ExitStack() as hooks, torch.no_grad(), activations:
        for part in _counted_parts(module):
            if part not in priced:
                hooks.enter_context(part.register_forward_pre_hook(before_part))
                hooks.enter_context(part.register_forward_hook(after_part))
        for batch in windows.split(16):
            module(batch)
    return total([*parts, *activations.parts])
