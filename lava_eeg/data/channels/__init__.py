"""Channels: one spelling for each name, finding them in other data, and their places."""

from lava_eeg.data.channels.matching import (
    GROUPS,
    expand_groups,
    match_channels,
    match_or_count,
    select_channels,
)
from lava_eeg.data.channels.names import (
    are_placeholders,
    canonical,
    canonical_names,
    foreign_names,
    is_brain_signal,
    is_electrode,
    placeholder_names,
    split_names,
    without_shared_reference,
)
from lava_eeg.data.channels.scalp import mirror_order, positions

__all__ = [
    "GROUPS",
    "are_placeholders",
    "canonical",
    "canonical_names",
    "expand_groups",
    "foreign_names",
    "is_brain_signal",
    "is_electrode",
    "match_channels",
    "match_or_count",
    "mirror_order",
    "placeholder_names",
    "positions",
    "select_channels",
    "split_names",
    "without_shared_reference",
]
