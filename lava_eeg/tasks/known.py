"""The check for labels that a decoder was never trained on."""

from collections.abc import Iterable, Sequence

from lava_eeg._spelling import Placeholder, spell
from lava_eeg.errors import InputError


def check_known_classes(labels: Iterable[object], classes: Sequence[str]) -> None:
    """Raise InputError if any of `labels` is not among a decoder's `classes`."""
    unknown = sorted(set(map(str, labels)) - set(classes))
    if unknown:
        example = spell("events", {Placeholder("EVENT"): classes[0]})
        raise InputError(
            f"The decoder has no class {unknown[0]!r}; it has {', '.join(classes)}. "
            f"Map the events to those, as in {example}."
        )
