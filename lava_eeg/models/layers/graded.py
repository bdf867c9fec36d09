"""Convolutions on the chip's synapses, whose integer sums the host reads before any neuron."""

from functools import partial
from typing import Any

import numpy as np
from torch import Tensor, nn
from torch.nn import functional

from lava_eeg.blocks import nilif
from lava_eeg.blocks._slayer import quantize
from lava_eeg.blocks.synapses import convolve_steps, effective_weight
from lava_eeg.models.layers.base import Layer
from lava_eeg.models.layers.synapses import through_synapses
from lava_eeg.neurons.cuba import CubaLayer
from lava_eeg.stages.chip import GRADED_THRESHOLD, LARGEST_DECAY, WEIGHT_RANGE, ChipLayer
from lava_eeg.stages.limits import integers


def _to_weight_units(weight: Tensor, scale: int) -> Tensor:
    """Round `weight * scale` to the chip's even 8-bit integers, letting the gradient through."""
    return quantize(weight * scale, 2).clamp(*WEIGHT_RANGE)


class _Graded(Layer):
    """The base class of graded convolutions, which keep the `size` (x, y) of their input map."""

    def __init__(self, size: tuple[int, int]) -> None:
        super().__init__()
        self.size = size
        self._decay = LARGEST_DECAY  # of neurons that netx requires and nothing reads

    def limit_decays(self, largest: int) -> None:
        self._decay = largest

    def _kernel(self) -> Tensor:
        """Return the quantised kernel as (outputs, inputs, x, y), in the chip's weight units."""
        raise NotImplementedError

    def export(self, **place: Any) -> ChipLayer:
        kernel = integers(place["name"], self._kernel()).transpose(0, 2, 3, 1)
        n_outputs, taps_x, taps_y, _ = kernel.shape
        # Lava pads evenly, so an even kernel grows a leading row and column of zeros.
        kernel = np.pad(kernel, [(0, 0), (1 - taps_x % 2, 0), (1 - taps_y % 2, 0), (0, 0)])
        return CubaLayer(
            shape=(*self.size, n_outputs),
            weight=kernel,
            padding=(taps_x // 2, taps_y // 2),
            threshold=GRADED_THRESHOLD,
            current_decay=np.array(self._decay),
            voltage_decay=np.array(self._decay),
            bias=np.zeros(n_outputs, int),
            outputs=(0, n_outputs),
            graded=True,
            **place,
        )


class GradedConv(_Graded):
    """A convolution of integer activations, with weights in steps of 2 / `scale`.

    Its output is in weight units, and so is `scale` times too large.
    """

    def __init__(
        self, channels: int, size: tuple[int, int], kernel: tuple[int, int], scale: int
    ) -> None:
        super().__init__(size)
        self.weight = nn.Conv2d(channels, channels, kernel).weight
        self.scale = scale

    def _kernel(self) -> Tensor:
        return _to_weight_units(self.weight, self.scale)

    def forward(self, x: Tensor) -> Tensor:
        x = self.precise(x)
        taps_x, taps_y = self.weight.shape[2:]
        padding_x = ((taps_x - 1) // 2, taps_x // 2)
        padding_y = ((taps_y - 1) // 2, taps_y // 2)
        padded = functional.pad(x, (0, 0, *padding_y, *padding_x))
        return convolve_steps(padded, self._kernel().to(x.dtype))


class GradedSynapses(_Graded):
    """The synapses of a NiLIF `block`, for a window that arrives as one map in one step.

    The block's neurons follow on the host, as ``HostNiLif(block.neuron)``.
    """

    def __init__(self, block: nilif.WindowConv, size: tuple[int, int], scale: int) -> None:
        super().__init__(size)
        block.synapse.pre_hook_fx = partial(_to_weight_units, scale=scale)
        self.block = block

    def _kernel(self) -> Tensor:
        return effective_weight(self.block.synapse)[..., 0].transpose(2, 3)

    def forward(self, x: Tensor) -> Tensor:
        window = self.precise(x[:, 0])
        return through_synapses(self.block, window)[:, None]
