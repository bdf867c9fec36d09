"""The parts of SLAYER that we use. Import them from here, so that SLAYER prints no notices."""

from lava_eeg._lava_dl import slayer_extras_postponed

with slayer_extras_postponed():
    from lava.lib.dl import slayer
    from lava.lib.dl.slayer.neuron.dynamics import leaky_integrator
    from lava.lib.dl.slayer.utils import quantize

__all__ = ["leaky_integrator", "quantize", "slayer"]
