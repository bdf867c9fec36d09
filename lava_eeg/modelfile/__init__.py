"""The decoder file, plain netx files, and NIR. Reading imports neither torch nor Lava."""

from lava_eeg._lazy import lazy_names

_HOMES = {"export_netx": ".blocks", "export_nir": ".nir"}
__getattr__ = lazy_names(__name__, _HOMES)
__all__ = list(_HOMES)
