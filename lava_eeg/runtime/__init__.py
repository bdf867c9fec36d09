"""The backends, their supervision, and live streams."""

from lava_eeg._lazy import lazy_names

_HOMES = {"Loihi2": ".targets", "run_supervised": ".supervisor"}
__getattr__ = lazy_names(__name__, _HOMES)
__all__ = list(_HOMES)
