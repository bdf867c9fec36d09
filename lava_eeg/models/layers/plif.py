"""The layers of the `plif` model: its neurons on the host, and what it puts on the chip."""

from dataclasses import replace
from typing import Any

import numpy as np
from torch import Tensor

from lava_eeg.blocks import nonlinear, plif
from lava_eeg.blocks.dynamics import reverse_axes
from lava_eeg.blocks.synapses import effective_weight
from lava_eeg.models.layers.base import Layer
from lava_eeg.neurons.cuba import CubaLayer, Lif
from lava_eeg.neurons.nonlinear import Nonlinear
from lava_eeg.neurons.plif import Leak
from lava_eeg.stages.chip import DECAY_UNITY, GRADED_THRESHOLD, LARGEST_DECAY
from lava_eeg.stages.limits import integers


class HostPlif(Layer):
    """Parametric LIF neurons on the host, deployed as LIF neurons whose current has no memory."""

    fires = True

    def __init__(self, leak: Leak) -> None:
        super().__init__()
        self.neuron = plif.Neuron(leak)

    def forward(self, x: Tensor) -> Tensor:
        return self.neuron.fire(self.precise(x))

    def export(self, **place: Any) -> Lif:
        decay = self.neuron.decay
        state_units = self.neuron.s_scale
        return Lif(
            unit=state_units * decay / DECAY_UNITY,  # a PLIF multiplies its input by its decay
            threshold=state_units,
            current_decay=np.array(DECAY_UNITY),
            voltage_decay=np.array(decay),
            bias=np.zeros(1),
            **place,
        )


class HostNonlinear(Layer):
    """Nonlinear integrate-and-fire neurons, which Lava lacks, on the host."""

    fires = True

    def __init__(self, membrane: Nonlinear) -> None:
        super().__init__()
        self.neuron = nonlinear.Neuron(membrane, plif.SLOPE)

    def forward(self, x: Tensor) -> Tensor:
        return self.neuron.fire(x)

    def export(self, **place: Any) -> Nonlinear:
        return replace(self.neuron.membrane, **place)


class ChannelSums(Layer):
    """A convolution across channels on the chip, whose integer sums the host reads."""

    def __init__(self, channels: int, taps: int) -> None:
        super().__init__()
        self.block = plif.ChannelKernel(None, channels, taps)

    def forward(self, x: Tensor) -> Tensor:
        sums = self.block(reverse_axes(x.float()))
        return reverse_axes(sums) * plif.SCALE

    def export(self, **place: Any) -> CubaLayer:
        matrix = effective_weight(self.block.synapse).flatten(1)
        return CubaLayer(
            shape=(len(matrix),),
            weight=integers(place["name"], matrix, plif.SCALE),
            threshold=GRADED_THRESHOLD,  # of neurons that netx requires and nothing reads
            current_decay=np.array(LARGEST_DECAY),
            voltage_decay=np.array(LARGEST_DECAY),
            bias=np.zeros(len(matrix), int),
            outputs=(0, len(matrix)),
            graded=True,
            **place,
        )
