"""SLAYER neurons and blocks that run on fused kernels: `cuba`, `nilif`, `rf` and `rf_zero`.

They take SLAYER's (batch, feature..., time) tensors. What they return has that shape too, but
is laid out with features innermost, so that a chain of them never transposes.
"""

# ruff: noqa: E402
from lava_eeg._lazy import require_lava

require_lava("lava_eeg.blocks")

from lava_eeg.blocks import cuba, nilif, rf, rf_zero
from lava_eeg.blocks.dynamics import stock_slayer
from lava_eeg.blocks.surrogate import Surrogate

__all__ = ["Surrogate", "cuba", "nilif", "rf", "rf_zero", "stock_slayer"]


def __dir__() -> list[str]:
    return __all__
