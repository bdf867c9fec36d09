"""Collect a closed-form model's candidate settings, on the electrodes that each would keep."""

import math
from collections import OrderedDict
from collections.abc import Callable, Sequence
from dataclasses import replace

from lava_eeg.models.candidates import Candidate
from lava_eeg.preprocessing import Preprocessor

# It lists the candidates for the trials as they are preprocessed on just these electrodes.
Search = Callable[[tuple[str, ...]], list[Candidate]]

_MOST_SUBSETS = 4  # of the electrodes, that are preprocessed and searched anew
_MOST_REMEMBERED = 256
_remembered: OrderedDict[str, list[Candidate]] = OrderedDict()


def couples_channels(preprocessor: Preprocessor) -> bool:
    """Tell whether dropping one electrode would change the preprocessed signal of the others."""
    settings = preprocessor.settings
    return settings.reference != "none" or settings.align or settings.scale == "trial"


def with_reference(channels: Sequence[str], preprocessor: Preprocessor) -> tuple[str, ...]:
    """Add any electrodes that are named as the reference, and keep the order of the data."""
    needed = set(channels)
    if preprocessor.settings.reference != "average":
        needed.update(preprocessor.channels[row] for row in preprocessor.reference_rows)
    return tuple(name for name in preprocessor.channels if name in needed)


def _promising_subsets(
    candidates: Sequence[Candidate], preprocessor: Preprocessor
) -> list[tuple[str, ...]]:
    """Pick a few subsets of the electrodes, from the smallest up: the best one of each size."""
    fewest = 2 if preprocessor.reference_rows.size else 1
    by_size: dict[int, tuple[str, ...]] = {}
    for candidate in sorted(candidates, key=lambda candidate: candidate.loss):
        channels = with_reference(candidate.channels, preprocessor)
        if fewest <= len(channels) < len(preprocessor.channels):
            by_size.setdefault(len(channels), channels)
    sizes = sorted(by_size)
    step = max(1, math.ceil(len(sizes) / _MOST_SUBSETS))
    return [by_size[size] for size in sizes[::step]]


def find_candidates(
    search: Search, preprocessor: Preprocessor, has_budget: bool
) -> list[Candidate]:
    """List a model's candidates, each judged on the signal that its decoder would really get.

    A model drops electrodes from windows that were preprocessed with all of them. That misleads if
    the preprocessing couples the channels, as a reference or alignment does. A few subsets are then
    preprocessed by themselves and searched again, or none if there is no budget to meet.
    """
    candidates = search(preprocessor.channels)
    if not couples_channels(preprocessor):
        return candidates

    valid = [candidate for candidate in candidates if candidate.channels == preprocessor.channels]
    if has_budget:
        for channels in _promising_subsets(candidates, preprocessor):
            valid += [candidate for candidate in search(channels) if candidate.channels == channels]
    if valid:
        return valid
    return [replace(candidate, channels=preprocessor.channels) for candidate in candidates]


def remembered(identity: str, find: Callable[[], list[Candidate]]) -> list[Candidate]:
    """Return what `find` gives, or what it gave for this `identity` a short while ago.

    The candidates do not depend on the size of the budget, so several budgets share one search.
    """
    if identity not in _remembered:
        _remembered[identity] = find()
        if len(_remembered) > _MOST_REMEMBERED:
            _remembered.popitem(last=False)
    return _remembered[identity]
