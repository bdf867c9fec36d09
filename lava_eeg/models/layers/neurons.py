"""Spiking neurons on the host."""

from typing import Any

import numpy as np
from torch import Tensor

from lava_eeg import neurons
from lava_eeg.blocks import cuba, nilif, synapses
from lava_eeg.blocks.dynamics import reverse_axes
from lava_eeg.models.layers.base import Layer, to_array
from lava_eeg.stages.chip import DECAY_UNITY, STATE_PER_WEIGHT


class HostLif(Layer):
    """Current-based LIF neurons on the host, whose input is a current and not spikes."""

    fires = True

    def __init__(self, neuron: cuba.Neuron) -> None:
        super().__init__()
        self.neuron = neuron

    def forward(self, x: Tensor) -> Tensor:
        return reverse_axes(self.neuron(reverse_axes(x)))

    def export(self, **place: Any) -> neurons.cuba.Lif:
        fields = neurons.cuba.parameters(place["name"], self.neuron, self.neuron.shape[0])
        # Those are in the chip's weight units, and the host stage takes state units.
        for key in ("threshold", "bias"):
            fields[key] = fields[key] * STATE_PER_WEIGHT
        return neurons.cuba.Lif(unit=self.neuron.s_scale, **fields, **place)


class RecurrentLif(HostLif):
    """LIF neurons on the host, with one input each and all-to-all feedback.

    `adaptation`, if given, makes the threshold adaptive. It holds the threshold's rise after a
    spike, its retention at other steps, and its floor.
    """

    def __init__(
        self, neuron: cuba.Neuron, size: int, adaptation: tuple[float, float, float] | None
    ) -> None:
        super().__init__(neuron)
        self.feedback = synapses.Dense(size, size, pre_hook_fx=neuron.quantize_8bit)
        self.adaptation: tuple[float, ...] = ()
        if adaptation:
            rise, retention, floor = adaptation
            state_units = neuron.s_scale
            self.adaptation = (round(rise * state_units), retention, round(floor * state_units))

    def _feedback_matrix(self) -> Tensor:
        """Return the quantised recurrent weights, as (to, from)."""
        return synapses.effective_weight(self.feedback).flatten(1)

    def forward(self, x: Tensor) -> Tensor:
        return self.neuron.fire(x, self._feedback_matrix(), self.adaptation)

    def export(self, **place: Any) -> neurons.cuba.Lif:
        return super().export(
            feedback=to_array(self._feedback_matrix()) * self.neuron.s_scale,
            adaptation=np.array(self.adaptation) if self.adaptation else None,
            **place,
        )


class HostNiLif(Layer):
    """NiLIF neurons on the host, which may be those of a block. On Lava, `proc.NiLIF` runs them."""

    fires = True

    def __init__(self, neuron: nilif.Neuron) -> None:
        super().__init__()
        self.neuron = neuron
        neuron.largest_decay = DECAY_UNITY  # the chip's twelve-bit limit does not apply

    def forward(self, x: Tensor) -> Tensor:
        return self.neuron.fire(self.precise(x))

    def export(self, **place: Any) -> neurons.nilif.NiLifStage:
        neuron = self.neuron
        return neurons.nilif.NiLifStage(
            unit=neuron.s_scale,
            threshold=neuron.threshold * neuron.s_scale,
            decay=neuron.decay,
            gain=to_array(neuron.deployed_gain()),
            bias=to_array(neuron.deployed_bias()) * neuron.s_scale,
            iterative=neuron.iterative,
            reset=neuron.reset * neuron.s_scale if neuron.leak_after_reset else None,
            **place,
        )
