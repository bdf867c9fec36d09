"""The synapses of a NiLIF block whose neurons are on the host."""

from typing import Any

import numpy as np
from torch import Tensor
from torch.func import functional_call

from lava_eeg.blocks import nilif
from lava_eeg.blocks.dynamics import reverse_axes
from lava_eeg.models.layers.base import Layer, to_array
from lava_eeg.stages.base import Stage
from lava_eeg.stages.limits import refuse
from lava_eeg.stages.linear import TemporalConv
from lava_eeg.stages.maps import MapConv


def through_synapses(block: nilif.Conv, x: Tensor) -> Tensor:
    """Apply only the block's convolution to (batch, time, ..., channel), in the dtype of `x`."""
    weight = {"weight": block.synapse.weight.to(x.dtype)}
    sums = functional_call(block.synapse, weight, reverse_axes(x))
    return reverse_axes(sums)


class HostSynapses(Layer):
    """The convolution of a NiLIF `block` on the host, which ``HostNiLif(block.neuron)`` follows.

    They are two layers because they deploy as two stages, and because NiSNN-A puts its attention
    between them.
    """

    def __init__(self, block: nilif.Conv) -> None:
        super().__init__()
        self.block = block

    def forward(self, x: Tensor) -> Tensor:
        return through_synapses(self.block, self.precise(x))

    def export(self, **place: Any) -> Stage:
        synapse = self.block.synapse
        geometry = (*synapse.stride, *synapse.dilation, synapse.groups)
        if any(size != 1 for size in geometry):
            raise refuse(place["name"], "a host convolution has no stride, dilation or groups.")
        weight = synapse.weight.double()
        if synapse.pre_hook_fx:
            weight = synapse.pre_hook_fx(weight)
        kernel = to_array(weight)[..., 0]  # (outputs, inputs, second axis, first axis)

        if isinstance(self.block, nilif.WindowConv):
            if kernel.shape[2] == 1:  # it spans one piece, so it filters over time alone
                return TemporalConv(weight=kernel[:, :, 0], bias=np.zeros(len(kernel)), **place)
            padding = synapse.margins
        else:
            pad_y, pad_x = synapse.padding[:2]
            padding = (pad_x, pad_x, pad_y, pad_y)
        return MapConv(weight=kernel.transpose(0, 3, 2, 1), padding=padding, **place)
