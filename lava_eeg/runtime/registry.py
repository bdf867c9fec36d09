"""The backends by name. It imports no backend, so the command line can list them at no cost."""

from typing import Any, NamedTuple

from lava_eeg._lazy import require_lava
from lava_eeg._spelling import spell
from lava_eeg.errors import InputError


class BackendEntry(NamedTuple):
    """Where a backend's class is, and what the backend needs and can do."""

    class_path: str  # "module:Class", a subclass of `Backend`
    needs_lava: bool
    runs_continuous: bool  # besides cued decoders


# The default, and the one that `verify` compares every other with.
REFERENCE = "fast"

BACKENDS = {
    REFERENCE: BackendEntry(
        "lava_eeg.runtime.backends:FastBackend", needs_lava=False, runs_continuous=True
    ),
    "lava": BackendEntry(
        "lava_eeg.runtime.backends:LavaBackend", needs_lava=True, runs_continuous=True
    ),
    "lava-windowed": BackendEntry(
        "lava_eeg.runtime.backends:WindowedLavaBackend", needs_lava=True, runs_continuous=False
    ),
    "loihi2": BackendEntry(
        "lava_eeg.runtime.backends:Loihi2Backend", needs_lava=True, runs_continuous=True
    ),
}


def backend_name(backend: Any) -> str:
    """Return the name of a backend that is given by name, or by settings such as `Loihi2`."""
    name = getattr(backend, "backend_name", backend)
    if not isinstance(name, str) or name not in BACKENDS:
        raise InputError(f"There is no backend {backend!r}. Choose from {', '.join(BACKENDS)}.")
    return name


def check_backend(backend: Any, *, continuous: bool = False) -> None:
    """Refuse a backend that is unknown, is not installed, or cannot run this kind of decoder."""
    name = backend_name(backend)
    if continuous and not BACKENDS[name].runs_continuous:
        able = [other for other, entry in BACKENDS.items() if entry.runs_continuous]
        raise InputError(
            f"A continuous decoder runs on the backends {', '.join(able)}, and not on {name}."
        )
    if BACKENDS[name].needs_lava:
        instead = f"Here, {spell('backend', REFERENCE)} gives the same scores."
        require_lava(f"The {name} backend", instead)
