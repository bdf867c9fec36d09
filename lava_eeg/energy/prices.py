"""Two estimates of energy from counted work. Nothing here was measured on a chip.

`energy_uj` prices arithmetic alone, as 32-bit floating point at 45 nm, as the papers on these
models do. `ChipEvents` prices a chip layer by Loihi 1's published costs per event, which include
the memory accesses. docs/energy.md gives both methods.
"""

from dataclasses import dataclass

import numpy as np

from lava_eeg.stages.chip import ChipLayer

MAC_PJ, AC_PJ = 4.6, 0.9
# As SANA-FE (Boyle et al.) has them, after Davies et al. 2018.
DENSE_SYNAPSE_PJ, CONV_SYNAPSE_PJ = 35.5, 24.0
UPDATE_PJ = 51.2 + 21.6  # to read a neuron's state, and to change it
FIRING_PJ, MESSAGE_PJ = 69.3, 111.0


def energy_uj(mac: float, ac: float) -> float:
    return (mac * MAC_PJ + ac * AC_PJ) * 1e-6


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
        That its neurons fire.
    messages : float
        Those spikes, and for the first layer the ones that the host sends.
    energy_uj : float
        Of all four, in microjoules.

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


def count_events(layer: ChipLayer, x: np.ndarray, out: np.ndarray, first: bool) -> np.ndarray:
    """The four counts of `ChipEvents` over a batch. A nonzero graded value is one spike."""
    arriving = (x != 0).astype(np.float32)
    _, synaptic, updates = layer.operations(arriving, out, spikes_in=True)
    spikes = np.count_nonzero(out)
    messages = spikes + first * np.count_nonzero(arriving)
    # A graded layer's sums are read from neurons too, though they do no arithmetic.
    return np.array([synaptic, updates or out.size, spikes, messages], float)


def priced_events(layer: ChipLayer, counts: np.ndarray) -> ChipEvents:
    synapse_pj = CONV_SYNAPSE_PJ if layer.is_conv else DENSE_SYNAPSE_PJ
    synaptic, updates, spikes, messages = counts.tolist()
    return ChipEvents(
        synaptic=synaptic,
        updates=updates,
        spikes=spikes,
        messages=messages,
        energy_uj=float(counts @ [synapse_pj, UPDATE_PJ, FIRING_PJ, MESSAGE_PJ]) * 1e-6,
    )
