"""Group a file's markers by where they come from, and choose among those sources of events.

A source of events is the annotations, or a channel, stream, column or table. Its name is called
`origin` here, since `source` is the opened file.
"""

import dataclasses
import re
import unicodedata
from collections import Counter
from collections.abc import Mapping

import numpy as np

from lava_eeg._spelling import spell
from lava_eeg.data.channels import split_names
from lava_eeg.data.checks import listing
from lava_eeg.data.events import describe_counts, event_of
from lava_eeg.data.speller import is_speller_marker
from lava_eeg.errors import InputError, warn
from lava_eeg.io.options import ReadingOptions
from lava_eeg.io.source import BIDS_EVENTS, EVENTS_FILE, Continuous, Marker, Source

Match = tuple[Marker, str]  # a marker, and the wanted event that it is

_RESPONSES = re.compile(r"key|button|mouse|respon|press|joystick", re.IGNORECASE)
_SAME_MOMENT = 0.02  # seconds


def _markers_by_source(source: Source) -> dict[str, list[Marker]]:
    """Group the markers by origin, best first: in the reader's order, but with responses last."""
    groups: dict[str, list[Marker]] = {}
    for marker in source.markers:
        groups.setdefault(marker.source, []).append(marker)
    ordered = sorted(groups, key=lambda origin: bool(_RESPONSES.search(origin)))
    return {origin: groups[origin] for origin in ordered}


def counts_by_source(source: Source) -> dict[str, Counter[str]]:
    """Count each marker name in each of a file's sources of events, with the best source first."""
    counts = {}
    for origin, markers in _markers_by_source(source).items():
        counts[origin] = Counter(marker.name for marker in markers)
    return counts


def describe_sources(counts: Mapping[str, Counter[str]]) -> str:
    """List the markers and their counts for a message. Several sources are each named."""
    if len(counts) < 2:
        return describe_counts(sum(counts.values(), Counter()))
    return "; ".join(f"in {origin}, {describe_counts(counts[origin])}" for origin in counts)


def _misspellings(counts: Counter[str], wanted: set[str]) -> dict[str, str]:
    """Map each name that differs from a commoner one only in case or a final dot to that one.

    Spellings stay apart if two of them are among the `wanted` events.
    """
    groups: dict[str, list[str]] = {}
    for name, _ in counts.most_common():
        if len(name) > 1 and not is_speller_marker(name):  # a speller's a and A differ
            key = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
            groups.setdefault(key, []).append(name)
    corrections = {}
    for spellings in groups.values():
        if len(wanted.intersection(spellings)) < 2:
            commonest, *others = spellings
            corrections.update(dict.fromkeys(others, commonest))
    return corrections


def unify_spellings(source: Source, options: ReadingOptions) -> None:
    """Rename markers such as `LEFT` or `left.` to the commoner `left`, unless both are wanted."""
    wanted = set(options.events or options.known_events)
    for origin, counts in counts_by_source(source).items():
        corrections = _misspellings(counts, wanted)
        if not corrections:
            continue
        changes = listing(f"'{wrong}' as '{right}'" for wrong, right in corrections.items())
        warn(
            f"{source.path.name}: took {changes}. To keep them apart, name both in "
            f"{spell('events')}."
        )
        for index, marker in enumerate(source.markers):
            if marker.source == origin and marker.name in corrections:
                source.markers[index] = dataclasses.replace(marker, name=corrections[marker.name])


def _match_markers(markers: list[Marker], events: Mapping[str, str]) -> list[Match]:
    """Pair each marker that is one of `events`, by its name or its code, with that event."""
    names = {marker.name for marker in markers}
    # An event that some marker spells exactly must not also catch markers with similar names.
    inexact_events = [event for event in events if event not in names]
    event_for = {}
    for name, code in {(marker.name, marker.code) for marker in markers}:
        event_for[name, code] = name if name in events else event_of(name, inexact_events, code)

    matches = []
    for marker in markers:
        event = event_for[marker.name, marker.code]
        if event is not None:
            matches.append((marker, event))
    return matches


def _requested_origins(source: Source, options: ReadingOptions, origins: list[str]) -> list[str]:
    """Return those of `origins` that the user or a decoder names; none if nobody names any."""
    if options.event_source is None:
        return [EVENTS_FILE] if options.events_file and EVENTS_FILE in origins else []
    by_lower_case = {origin.casefold(): origin for origin in origins}
    request = options.event_source.casefold()
    wanted = [request] if request in by_lower_case else split_names(request)
    if all(name in by_lower_case for name in wanted):
        return [by_lower_case[name] for name in wanted]

    available = listing(repr(origin) for origin in origins) or "none"
    if options.given_by_user("event_source"):
        raise InputError(
            f"It has no events from {options.event_source!r}. It has {available}. "
            f"Check {spell('event_source')}."
        )
    if origins:
        warn(
            f"{source.path.name} lacks the decoder's source {options.event_source!r}. "
            f"It has {available}."
        )
    return []


def _class_positions(matches: list[Match], label: str, events: Mapping[str, str]) -> np.ndarray:
    """Return the sorted positions of the matched markers that have one class."""
    return np.sort([marker.position for marker, event in matches if events[event] == label])


def _adds_trials(
    source: Source, candidates: list[Match], taken: list[Match], events: Mapping[str, str]
) -> bool:
    """Tell whether any of `candidates` has no marker of its class at the same moment in `taken`."""
    tolerance = 0.0
    if isinstance(source, Continuous):
        tolerance = max(1, _SAME_MOMENT * (source.sfreq or 0))
    for label in {events[event] for _, event in candidates}:
        positions = _class_positions(candidates, label, events)
        taken_positions = _class_positions(taken, label, events)
        first_near = np.searchsorted(taken_positions, positions - tolerance)
        stop_near = np.searchsorted(taken_positions, positions + tolerance, "right")
        if (first_near == stop_near).any():
            return True
    return False


def _default_origins(
    source: Source, matches: dict[str, list[Match]], events: Mapping[str, str], is_quiet: bool
) -> list[str]:
    """Choose the sources of events where nobody names one. `matches` holds each one's matches.

    An events file or BIDS's table is used alone. Otherwise the first source with the most classes
    is used, with any that has only other classes. `is_quiet` adds those without a warning.
    """
    for sidecar in (EVENTS_FILE, BIDS_EVENTS):
        if sidecar in matches:
            return [sidecar]
    events_in = {}
    classes_in = {}
    for origin, its_matches in matches.items():
        events_in[origin] = {event for _, event in its_matches}
        classes_in[origin] = {events[event] for event in events_in[origin]}

    def preference(origin: str) -> tuple[int, bool]:
        # A decoder also knows its class names as events, and they come second to its real ones.
        return len(classes_in[origin]), events_in[origin] != classes_in[origin]

    best = max(matches, key=preference)
    chosen = [best]
    taken = list(matches[best])
    advice = f"Choose with {spell('event_source')}."
    for origin in matches:
        if origin == best:
            continue
        if all(classes_in[origin].isdisjoint(classes_in[other]) for other in chosen):
            chosen.append(origin)
            taken += matches[origin]
            if not is_quiet:
                added = listing(sorted(events_in[origin]))
                warn(f"{source.path.name}: took {added} from {origin!r}, beside {best!r}. {advice}")
        elif _adds_trials(source, matches[origin], taken, events):
            warn(
                f"{source.path.name}: took the events of {best!r}, and not the differing "
                f"{origin!r}. {advice}"
            )
    return chosen


def choose_events(
    source: Source, options: ReadingOptions, events: Mapping[str, str] | None
) -> list[Match]:
    """Return the markers that are among `events`, from the named or else the default sources.

    If `events` is None, return the markers of every source that does not repeat a better one.
    """
    groups = _markers_by_source(source)
    wanted = {marker.name: marker.name for marker in source.markers} if events is None else events
    matches = {}
    for origin, markers in groups.items():
        its_matches = _match_markers(markers, wanted)
        if its_matches:
            matches[origin] = its_matches

    chosen = _requested_origins(source, options, list(groups))
    if not (options.given_by_user("event_source") or options.given_by_user("events_file")):
        chosen = [origin for origin in chosen if origin in matches]  # a decoder's choice may yield
    faults = source.event_faults
    if not chosen and matches:
        placeable = {origin: matches[origin] for origin in matches if origin not in faults}
        chosen = _default_origins(source, placeable or matches, wanted, is_quiet=events is None)

    for origin, reason in faults.items():
        problem = f"The events of {origin!r} cannot be placed: {reason}."
        if origin in chosen and events is not None:
            raise InputError(
                f"{problem} Record both on one clock, or give the onsets in seconds with "
                f"{spell('events_file')}."
            )
        if origin in matches and (origin in chosen or options.event_source is None):
            warn(f"{source.path.name}: {problem}")

    result: list[Match] = []
    for origin in chosen:
        if origin not in faults:
            result += matches.get(origin, [])
    return result
