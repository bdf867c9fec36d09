"""SLAYER neurons and blocks that run on fused kernels: `cuba` and `nilif`.

They take SLAYER's (batch, feature..., time) tensors. What they return has that shape too, but
is laid out with features innermost, so that a chain of them never transposes.
"""

from lava_eeg.blocks import cuba, nilif
from lava_eeg.blocks.dynamics import stock_slayer
from lava_eeg.blocks.surrogate import Surrogate

__all__ = ["Surrogate", "cuba", "nilif", "stock_slayer"]
