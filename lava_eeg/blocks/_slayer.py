"""SLAYER, imported without the unrelated notices that it prints."""

import contextlib
import io

with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
    from lava.lib.dl import slayer
    from lava.lib.dl.slayer.neuron.dynamics import leaky_integrator
    from lava.lib.dl.slayer.utils import quantize

__all__ = ["leaky_integrator", "quantize", "slayer"]
