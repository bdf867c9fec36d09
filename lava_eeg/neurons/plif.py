"""The parametric LIF neuron (equations 1 to 3 of Yang et al.), with a learned retention b.

    h[t] = b u[t] + (1 - b) x[t]
    s[t] = h[t] > 1
    u[t+1] = (1 - s[t]) h[t]

Once `1 - b` is folded into the weights, it is a CUBA neuron whose current lasts one step.
"""

from typing import Any, NamedTuple

import numpy as np

from lava_eeg.neurons.cuba import CubaLayer
from lava_eeg.stages.limits import integers

LABEL = "PLIF"
TRAINED_AS = ("lava_eeg.blocks.plif.Neuron",)


class Leak(NamedTuple):
    """The leak of a membrane: its retention b, and whether training may change that."""

    retention: float
    learned: bool


MEMBRANE = Leak(retention=0.5, learned=True)


def lower(name: str, neuron: Any, **synapses: Any) -> CubaLayer:
    """Convert a trained PLIF neuron, with its integer synapses, to a chip layer."""
    bias = neuron.deployed_bias().expand(len(synapses["weight"]))
    return CubaLayer(
        name=name,
        threshold=neuron.v_th_mant,
        current_decay=np.array(neuron.largest_decay),
        voltage_decay=np.array(neuron.decay),
        bias=integers(name, bias, neuron.w_scale),
        **synapses,
    )
