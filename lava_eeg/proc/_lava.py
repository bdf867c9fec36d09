"""Import Lava's runtime even if a multiprocessing start method is already set."""

import multiprocessing
import sys
from importlib import import_module

from lava_eeg._lazy import require_lava

_RUNTIME = "lava.magma.runtime.message_infrastructure.multiprocessing"

require_lava("lava_eeg.proc")
if _RUNTIME not in sys.modules:
    # Lava calls set_start_method("fork") on import, which fails once any lock has been made.
    multiprocessing.set_start_method(None, force=True)
    import_module(_RUNTIME)
