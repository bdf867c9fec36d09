"""Trials and recordings. The readers and the simulators can be imported from here too."""

from importlib import import_module
from typing import Any

# Each is imported on first use, so that the command starts without NumPy. Editors read the same
# names from __init__.pyi.
_HOMES = {
    "Recording": "lava_eeg.data.recording",
    "Trials": "lava_eeg.data.trials",
    "as_trials": "lava_eeg.data.trials",
    "assign_items": "lava_eeg.data.assigning",
    "read_dataset": "lava_eeg.datasets",
    "read_recording": "lava_eeg.io",
    "read_trials": "lava_eeg.io",
    "simulate_p300": "lava_eeg.datasets",
    "simulate_p300_recording": "lava_eeg.datasets",
    "simulate_recording": "lava_eeg.datasets",
    "simulate_ssvep": "lava_eeg.datasets",
    "simulate_ssvep_recording": "lava_eeg.datasets",
    "simulate_trials": "lava_eeg.datasets",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
