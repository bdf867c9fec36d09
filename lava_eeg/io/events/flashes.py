"""Find a speller's flashes among a continuous file's markers."""

from lava_eeg.data.speller import (
    NONTARGET,
    TARGET,
    MarkerReader,
    PlacedFlash,
    place_flashes,
    target_index,
)
from lava_eeg.io.events.sources import choose_events
from lava_eeg.io.options import ReadingOptions
from lava_eeg.io.source import Continuous


def flash_classes(options: ReadingOptions) -> tuple[str, str] | None:
    """Name the classes of a target flash and of any other, or None if a decoder has others."""
    known = sorted(set(options.known_events.values()))
    if not known:
        return TARGET, NONTARGET
    target = target_index(known)
    return None if target is None else (known[target], known[1 - target])


def find_flashes(source: Continuous, options: ReadingOptions) -> list[PlacedFlash]:
    """List a file's flashes in order. There are none if the user has named events instead."""
    if options.events is not None or flash_classes(options) is None:
        return []
    reader = MarkerReader(options.matrix, options.speller_codes)
    distinct = {(marker.name, marker.code) for marker in source.markers}
    if not any(reader.is_flash(name, code) for name, code in distinct):
        return []

    meanings = {}
    for name, code in sorted(distinct, key=str):
        meaning = reader.read(name, code)
        if meaning is not None:
            meanings[name] = meaning
    kinds = {name: type(meaning).__name__ for name, meaning in meanings.items()}
    matches = choose_events(source, options, kinds)
    markers = [(marker.position, meanings[name]) for marker, name in matches]
    return place_flashes(markers, source.require_rate(options))
