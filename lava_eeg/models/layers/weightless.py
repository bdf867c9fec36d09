"""The torch form of the stages that have nothing to learn."""

from dataclasses import replace
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional

from lava_eeg.blocks._slayer import quantize
from lava_eeg.blocks.dynamics import is_fused
from lava_eeg.blocks.fused import run_kernel
from lava_eeg.kernels.windows import decimate
from lava_eeg.models.layers.base import Layer, as_images, as_maps
from lava_eeg.stages.base import Stage
from lava_eeg.stages.routing import Join, OnOff, Pool, Quantize, Relu, Reshape


def _mean_over_time(x: Tensor, size: int) -> Tensor:
    """Average each `size` steps of (batch, time, channels) by a kernel that has no gradient."""
    batch, steps, channels = x.shape
    samples = x.transpose(1, 2).contiguous()
    out = samples.new_empty(batch, channels, steps // size)
    run_kernel(decimate, samples, size, out)
    return out.transpose(1, 2)


def _pool(x: Tensor, pool: Pool) -> Tensor:
    """Compute the stage `pool` on a tensor, in the fastest way that applies."""
    if pool.mode == "mean" and x.ndim == 3 and is_fused(x) and not x.requires_grad:
        (size,) = pool.size
        return _mean_over_time(x, size)
    pools_each_frame = len(pool.size) == 3 and pool.size[0] == 1
    if pool.mode == "max" and pools_each_frame:
        return as_maps(functional.max_pool2d(as_images(x), pool.size[1:]), len(x))
    prefix = "max" if pool.mode == "max" else "avg"
    torch_pool = getattr(functional, f"{prefix}_pool{len(pool.size)}d")
    channels_first = x.movedim(-1, 1)
    return torch_pool(channels_first, pool.size).movedim(1, -1)


class Weightless(Layer):
    """A layer that runs a stage of `stages.routing` with gradients, and exports it unchanged."""

    def __init__(self, stage: Stage) -> None:
        super().__init__()
        self.stage = stage

    def forward(self, x: Tensor, *others: Tensor) -> Tensor:
        stage = self.stage
        match stage:
            case Reshape():
                out = x.reshape(len(x), *stage.shape)
                return out.transpose(1, 2) if stage.swap else out
            case Pool():
                return _pool(self.precise(x), stage)
            case OnOff():
                return torch.cat([x, -x], dim=-1)
            case Relu():
                return x.relu()
            case Quantize():
                return quantize(x * stage.scale).clamp(0, 255)
            case Join(mode="add"):
                (other,) = others
                return x + other.tile(x.shape[-1] // other.shape[-1])
            case Join():
                return torch.cat([self.precise(part) for part in (x, *others)], dim=-1)
        raise TypeError(f"A {stage.kind} stage needs a Layer of its own.")

    def export(self, **place: Any) -> Stage:
        return replace(self.stage, **place)
