"""Two estimates of energy from counted work. Nothing here was measured on a chip.

`energy_uj` prices arithmetic alone, as 32-bit floating point at 45 nm, as the papers on these
models do. `ChipEvents` prices a chip layer by Loihi 1's published costs per event, which include
the memory accesses. docs/energy.md gives both methods.
"""

from dataclasses import dataclass

import numpy as np

from lava_eeg.stages.base import Operations, in_papers_convention
from lava_eeg.stages.chip import ChipLayer

MAC_PJ = 4.6
AC_PJ = 0.9
# As SANA-FE (Boyle et al.) has them, after Davies et al. 2018.
DENSE_SYNAPSE_PJ = 35.5
CONV_SYNAPSE_PJ = 24.0
UPDATE_PJ = 51.2 + 21.6  # to read a neuron's state, and to change it
FIRING_PJ = 69.3
MESSAGE_PJ = 111.0


def energy_uj(mac: float, ac: float) -> float:
    """Price multiply-accumulates and additions, in microjoules."""
    return (mac * MAC_PJ + ac * AC_PJ) * 1e-6


def priced_part(operations: Operations) -> Operations:
    """Return the operations that have a price: all, or in the papers' convention no neuron's."""
    if in_papers_convention():
        return operations._replace(neuron_mac=0, neuron_ac=0)
    return operations


def operation_energy_uj(operations: Operations) -> float:
    """Price the synapses' and the neurons' arithmetic together, in microjoules."""
    priced = priced_part(operations)
    return energy_uj(priced.mac + priced.neuron_mac, priced.ac + priced.neuron_ac)


@dataclass(frozen=True, kw_only=True)
class ChipEvents:
    """What happens in a chip layer for one decision, and its price on Loihi 1.

    Attributes
    ----------
    synaptic : float
        Spikes that arrive, each times the nonzero synapses that it reaches.
    updates : float
        Neurons times steps.
    spikes : float
        The spikes that its neurons fire.
    messages : float
        Those spikes, and for the first layer the ones that the host sends.
    energy_uj : float
        The price of all four, in microjoules.

    Examples
    --------
    >>> from lava_eeg.energy import profile
    >>> stages = profile(decoder, trials[:2]).stages
    >>> events = next(stage.events for stage in stages if stage.place == "chip")
    >>> events.messages > events.spikes
    True
    """

    synaptic: float
    updates: float
    spikes: float
    messages: float
    energy_uj: float


def count_events(
    layer: ChipLayer, layer_input: np.ndarray, output: np.ndarray, first: bool
) -> np.ndarray:
    """Count a batch's synaptic events, neuron updates, spikes and messages, in that order.

    A nonzero graded value counts as one spike. The `first` layer also pays for the messages that
    the host sends it.
    """
    arriving = (layer_input != 0).astype(np.float32)
    operations = layer.operations(arriving, output, spikes_in=True)
    # A graded layer's sums are read from neurons too, though they do no arithmetic.
    updates = operations.updates or output.size
    spikes = np.count_nonzero(output)
    messages = spikes
    if first:
        messages += np.count_nonzero(arriving)
    return np.array([operations.ac, updates, spikes, messages], float)


def priced_events(layer: ChipLayer, counts: np.ndarray) -> ChipEvents:
    """Price the four counts of `count_events` by Loihi 1's costs."""
    synapse_pj = CONV_SYNAPSE_PJ if layer.is_conv else DENSE_SYNAPSE_PJ
    prices_pj = [synapse_pj, UPDATE_PJ, FIRING_PJ, MESSAGE_PJ]
    synaptic, updates, spikes, messages = counts.tolist()
    return ChipEvents(
        synaptic=synaptic,
        updates=updates,
        spikes=spikes,
        messages=messages,
        energy_uj=float(counts @ prices_pj) * 1e-6,
    )
