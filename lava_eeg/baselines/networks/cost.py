"""Count the operations of an ordinary torch network, by the rules that our stages follow."""

import math
from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.utils.flop_counter import FlopCounterMode

from lava_eeg.energy.front_end import Opening

POOLS = (nn.AvgPool1d, nn.AvgPool2d, nn.MaxPool1d, nn.MaxPool2d, nn.MaxPool3d)


def _macs_so_far(counter: FlopCounterMode) -> float:
    """Read torch's counter, for which a multiply-accumulate is two operations."""
    return counter.get_total_flops() / 2


def count_torch(module: nn.Module, n_chans: int, n_times: int) -> tuple[float, float]:
    """Count the multiply-accumulates (MAC) and additions (AC) of one decision, as written.

    Convolutions and matrix products cost MACs, and pooling an addition per input. Batch norms
    and biases are folded in. A part with a method `operations`, from its inputs to (MAC, AC), costs
    what that says. This is the papers' count, to which `activity` adds what depends on the data.
    """
    counter = FlopCounterMode(display=False)
    stated_mac = 0.0  # by the parts that have `operations`
    counted_in_parts = 0.0  # what torch counts inside those parts, which their statements replace
    ac = 0.0

    def before_pool(pool: Any, inputs: tuple[Tensor, ...]) -> None:
        nonlocal ac
        if np.prod(pool.kernel_size) > 1:
            ac += inputs[0].numel()

    def before_part(part: Any, inputs: tuple[Tensor, ...]) -> None:
        nonlocal stated_mac, counted_in_parts, ac
        part_mac, part_ac = part.operations(*inputs)
        stated_mac += part_mac
        ac += part_ac
        counted_in_parts -= _macs_so_far(counter)

    def after_part(*_: object) -> None:
        nonlocal counted_in_parts
        counted_in_parts += _macs_so_far(counter)

    with ExitStack() as hooks, torch.no_grad(), counter:
        for part in module.modules():
            if isinstance(part, POOLS):
                hooks.enter_context(part.register_forward_pre_hook(before_pool))
            elif hasattr(part, "operations"):
                hooks.enter_context(part.register_forward_pre_hook(before_part))
                hooks.enter_context(part.register_forward_hook(after_part))
        module(torch.zeros(1, n_chans, n_times))
    return _macs_so_far(counter) - counted_in_parts + stated_mac, ac


def _count_until(
    part: nn.Module, module: nn.Module, n_chans: int, n_times: int
) -> tuple[float, int]:
    """Count the MACs that `module` spends before it reaches `part`, and the values that enter."""
    counter = FlopCounterMode(display=False)
    arrivals = []

    def note_arrival(_: nn.Module, inputs: tuple[Tensor, ...]) -> None:
        arrivals.append((_macs_so_far(counter), inputs[0].numel()))

    with part.register_forward_pre_hook(note_arrival), torch.no_grad(), counter:
        module(torch.zeros(1, n_chans, n_times))
    return arrivals[0]


class SplitFilters(NamedTuple):
    """The multiply-accumulates of temporal and then spatial filters, in three equivalent orders."""

    n_pairs: int  # of a temporal and a spatial filter
    temporal_first: float
    as_one_convolution: float
    spatial: float  # if the spatial filters come first
    temporal_after_spatial: float
    later_mac: float  # of the rest of the network
    ac: float


def count_split_filters(module: nn.Module, n_chans: int, n_times: int) -> SplitFilters:
    """Count a network that begins with temporal filters, spatial filters and a batch norm.

    Nothing but a batch norm lies between the first two, so they can run in either order, or as
    one convolution.
    """
    parts = list(module.modules())
    temporal, spatial, *_ = (part for part in parts if isinstance(part, nn.Conv2d))
    after_spatial = parts[parts.index(spatial) :]
    norm = next(part for part in after_spatial if isinstance(part, nn.BatchNorm2d))
    total_mac, ac = count_torch(module, n_chans, n_times)
    filters_as_written, n_outputs = _count_until(norm, module, n_chans, n_times)

    taps = math.prod(temporal.kernel_size)
    steps = n_outputs // spatial.out_channels
    n_pairs = spatial.weight.numel() // n_chans
    return SplitFilters(
        n_pairs=n_pairs,
        temporal_first=(temporal.out_channels * taps + n_pairs) * n_chans * steps,
        as_one_convolution=n_outputs * n_chans * taps,
        spatial=n_pairs * n_chans * n_times,
        temporal_after_spatial=n_pairs * taps * steps,
        later_mac=total_mac - filters_as_written,
        ac=ac,
    )


def count_cheapest(module: nn.Module, n_chans: int, n_times: int) -> tuple[Opening, float, float]:
    """Count a network that begins as `count_split_filters` requires, in the cheapest order.

    Returns
    -------
    opening : Opening
        It holds the spatial filters if they come first.
    mac, ac : float
        For one decision, without the opening.
    """
    split = count_split_filters(module, n_chans, n_times)
    cheapest_other = min(split.temporal_first, split.as_one_convolution)
    if split.spatial + split.temporal_after_spatial < cheapest_other:
        later_mac = split.later_mac + split.temporal_after_spatial
        return Opening(filters=split.n_pairs), later_mac, split.ac
    return Opening(mixes=True), split.later_mac + cheapest_other, split.ac
