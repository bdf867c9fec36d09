"""Find a decoder's channels in data that may also have those that its training dropped."""

from collections.abc import Sequence

from lava_eeg.data.channels.matching import match_or_count
from lava_eeg.data.channels.names import are_placeholders


def is_laid_out_as_trained(trained: Sequence[str], available: Sequence[str]) -> bool:
    """Tell whether channels are the training's by position: as many, and one side without names."""
    is_one_side_unnamed = are_placeholders(trained) != are_placeholders(available)
    return len(trained) == len(available) and is_one_side_unnamed


def match_kept(kept: Sequence[str], trained: Sequence[str], available: Sequence[str]) -> list[int]:
    """Find the `kept` ones of the `trained` channels, by name or by their place in training."""
    if set(kept) <= set(available) or not is_laid_out_as_trained(trained, available):
        return match_or_count(kept, available)
    trained_rows = match_or_count(trained, available)
    return [trained_rows[trained.index(name)] for name in kept]
