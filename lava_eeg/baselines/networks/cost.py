"""The operations of an ordinary torch network, by the rules that our stages follow."""

import math
from contextlib import ExitStack
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.utils.flop_counter import FlopCounterMode

from lava_eeg.energy.front_end import Opening

_POOLS = (nn.AvgPool1d, nn.AvgPool2d, nn.MaxPool1d, nn.MaxPool2d, nn.MaxPool3d)


def count_torch(module: nn.Module, n_chans: int, n_times: int) -> tuple[float, float]:
    """(MAC, AC) of one decision, with the layers in the order in which they are written.

    Convolutions and matrix products cost MACs, and pooling an addition per input. Batch norms
    and biases are folded in, and activations are free. A part with a method `operations`, from
    its inputs to (MAC, AC), costs what that says.
    """
    counter, mac, ac = FlopCounterMode(display=False), 0.0, 0.0

    def pooling(pool: Any, inputs: tuple[Tensor, ...]) -> None:
        nonlocal ac
        ac += inputs[0].numel() if np.prod(pool.kernel_size) > 1 else 0

    def entering(part: Any, inputs: tuple[Tensor, ...]) -> None:
        nonlocal mac, ac
        own_mac, own_ac = part.operations(*inputs)
        mac, ac = mac + own_mac + counter.get_total_flops() / 2, ac + own_ac

    def leaving(*_: object) -> None:
        nonlocal mac
        mac -= counter.get_total_flops() / 2  # so what the counter saw inside the part cancels

    with ExitStack() as hooks, torch.no_grad(), counter:
        for part in module.modules():
            if isinstance(part, _POOLS):
                hooks.enter_context(part.register_forward_pre_hook(pooling))
            elif hasattr(part, "operations"):
                hooks.enter_context(part.register_forward_pre_hook(entering))
                hooks.enter_context(part.register_forward_hook(leaving))
        module(torch.zeros(1, n_chans, n_times))
    return mac + counter.get_total_flops() / 2, ac


def _until(part: nn.Module, module: nn.Module, n_chans: int, n_times: int) -> tuple[float, int]:
    """The MACs that `module` spends before it reaches `part`, and the values that reach it."""
    seen = []
    counter = FlopCounterMode(display=False)
    hook = part.register_forward_pre_hook(
        lambda _, inputs: seen.append((counter.get_total_flops() / 2, inputs[0].numel()))
    )
    with hook, torch.no_grad(), counter:
        module(torch.zeros(1, n_chans, n_times))
    return seen[0]


def count_cheapest(module: nn.Module, n_chans: int, n_times: int) -> tuple[Opening, float, float]:
    """Count a network that begins with temporal filters, spatial filters and a batch norm.

    Nothing but a batch norm lies between the first two, so they can run in either order, or as
    one convolution. The cheapest of the three is counted.

    Returns
    -------
    opening : Opening
        It holds the spatial filters if they come first.
    mac, ac : float
        For one decision, without the opening.
    """
    parts = list(module.modules())
    temporal, spatial, *_ = (part for part in parts if isinstance(part, nn.Conv2d))
    norm = next(p for p in parts[parts.index(spatial) :] if isinstance(p, nn.BatchNorm2d))
    mac, ac = count_torch(module, n_chans, n_times)
    as_written, n_outputs = _until(norm, module, n_chans, n_times)
    mac -= as_written

    taps, steps = math.prod(temporal.kernel_size), n_outputs // spatial.out_channels
    maps = spatial.weight.numel() // n_chans  # pairs of a temporal and a spatial filter
    temporal_first = (temporal.out_channels * taps + maps) * n_chans * steps
    together = min(temporal_first, n_outputs * n_chans * taps)
    if maps * (n_chans * n_times + taps * steps) < together:
        return Opening(filters=maps), mac + maps * taps * steps, ac
    return Opening(mixes=True), mac + together, ac
