"""A module for each type of neuron: its equations, kernels, stages and lowering.

Internal; they import neither torch nor Lava.

A module in `NEURON_TYPES` can go onto the chip. It has a `LABEL` for messages, the SLAYER classes
that it is `TRAINED_AS`, and `lower(name, neuron, **synapses)`, which converts a trained neuron to a
chip layer of integers. Its stages register themselves, and know how to export to netx and NIR.

A module in `MEMBRANES` has a `MEMBRANE`, which the `plif` model takes as its option `neuron`. That
is a `plif.Leak`, which Loihi's standard neurons can compute, or a `nonlinear.Nonlinear`, which
`proc.NonlinearIF` runs and whose `kind` is the module's name.

These terms are used throughout:

- *State units* are the integers of a neuron's current and voltage. A stage's `unit` is the number
  of them in one unit of input. A *weight unit* is 64 state units.
- A *decay* is the part of a state that is lost at each step, out of 4096.
- A *retention* is the part that is left, out of 1.

Kernels take C-ordered (batch, time, neuron) arrays, so the innermost loop runs over neurons and
becomes vector instructions. They hold a state's integer in a float64: a 24-bit state times a 12-bit
decay is exact there, and AVX2 has no 64-bit integer multiply.
"""

from lava_eeg.neurons import cuba, eif, izhikevich, lif, nilif, plif, qif, rf, rf_zero
from lava_eeg.neurons.nonlinear import Nonlinear

NEURON_TYPES = (cuba, nilif, rf, rf_zero, plif)
MEMBRANES: dict[str, plif.Leak | Nonlinear] = {
    "plif": plif.MEMBRANE,
    "lif": lif.MEMBRANE,
    "qif": qif.MEMBRANE,
    "eif": eif.MEMBRANE,
    "izhikevich": izhikevich.MEMBRANE,
}
