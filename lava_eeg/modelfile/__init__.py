"""The decoder file, plain netx files, and NIR. Reading imports neither torch nor Lava."""

from lava_eeg._lazy import lazy_names

__getattr__ = lazy_names(__name__, {"export_netx": ".blocks"})
__all__ = ["export_netx"]
