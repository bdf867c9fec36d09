"""Recordings in, `Trials` out."""

from lava_eeg._lazy import lazy_names

_HOMES = {
    "Trials": ".trials",
    "as_trials": ".trials",
    "read_trials": ".reading",
    "read_dataset": ".datasets",
    "Recording": ".recording",
    "read_recording": ".recording",
    "simulate_trials": ".simulation",
    "simulate_recording": ".simulation",
}
__getattr__ = lazy_names(__name__, _HOMES)
__all__ = list(_HOMES)
