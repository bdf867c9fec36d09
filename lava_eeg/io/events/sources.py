"""A file's events by where they come from, and the rule that chooses among those sources."""

import dataclasses
import re
import unicodedata
from collections import Counter
from collections.abc import Mapping

import numpy as np

from lava_eeg.data.channels import split_names
from lava_eeg.data.checks import listing
from lava_eeg.data.events import describe_counts, event_of
from lava_eeg.errors import InputError, warn
from lava_eeg.io.options import ReadingOptions
from lava_eeg.io.source import BIDS_EVENTS, EVENTS_FILE, Continuous, Marker, Source

Match = tuple[Marker, str]  # and the event that it is
_RESPONSES = re.compile(r"key|button|mouse|respon|press|joystick", re.IGNORECASE)
_SAME_MOMENT = 0.02  # seconds


def by_source(source: Source) -> dict[str, list[Marker]]:
    """In order of preference: as the reader gave them, with what looks like responses last."""
    sources: dict[str, list[Marker]] = {}
    for marker in source.markers:
        sources.setdefault(marker.source, []).append(marker)
    return dict(sorted(sources.items(), key=lambda item: bool(_RESPONSES.search(item[0]))))


def counts_by_source(source: Source) -> dict[str, Counter[str]]:
    return {name: Counter(m.name for m in markers) for name, markers in by_source(source).items()}


def describe_sources(counts: Mapping[str, Counter[str]]) -> str:
    if len(counts) < 2:
        return describe_counts(sum(counts.values(), Counter()))
    return "; ".join(f"in {name}, {describe_counts(each)}" for name, each in counts.items())


def unify_case(source: Source, options: ReadingOptions) -> None:
    """`LEFT` or `left.` beside `left` is a slip of the hand, unless the events name both."""
    named = set(options.events or options.known_events)
    for origin, counts in counts_by_source(source).items():
        spellings: dict[str, list[str]] = {}
        for name, _ in counts.most_common():
            if len(name) > 1:  # a speller's a and A differ
                plain = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
                spellings.setdefault(plain, []).append(name)
        slips = {
            slip: usual
            for usual, *others in spellings.values()
            for slip in others
            if len(named & {usual, *others}) < 2
        }
        if slips:
            told = listing(f"'{slip}' as '{usual}'" for slip, usual in slips.items())
            warn(f"{source.path.name}: took {told}. To keep them apart, name both in --events.")
            source.markers = [
                dataclasses.replace(m, name=slips.get(m.name, m.name)) if m.source == origin else m
                for m in source.markers
            ]


def _matches(markers: list[Marker], events: Mapping[str, str]) -> list[Match]:
    names = {marker.name for marker in markers}
    # A name that the source has exactly must not also catch its near namesakes.
    loose = [event for event in events if event not in names]
    meaning = {
        (name, code): name if name in events else event_of(name, loose, code)
        for name, code in {(marker.name, marker.code) for marker in markers}
    }
    return [(m, event) for m in markers if (event := meaning[m.name, m.code]) is not None]


def _asked_for(
    source: Source, options: ReadingOptions, sources: dict[str, list[Marker]]
) -> list[str]:
    if options.event_source is None:
        return [EVENTS_FILE] if options.events_file and EVENTS_FILE in sources else []
    spelled = {name.casefold(): name for name in sources}
    text = options.event_source.casefold()
    wanted = [text] if text in spelled else split_names(text)
    if all(name in spelled for name in wanted):
        return [spelled[name] for name in wanted]
    there = f"It has {listing(map(repr, sources)) or 'none'}"
    if options.insists_on("event_source"):
        raise InputError(
            f"It has no events from {options.event_source!r}. {there}. Check --event-source."
        )
    if sources:
        warn(f"{source.path.name} lacks the decoder's source {options.event_source!r}. {there}.")
    return []


def _adds_trials(
    source: Source, other: list[Match], taken: list[Match], events: Mapping[str, str]
) -> bool:
    slack = max(1, _SAME_MOMENT * (source.sfreq or 0)) if isinstance(source, Continuous) else 0
    for label in {events[event] for _, event in other}:
        theirs, ours = (
            np.sort([marker.at for marker, event in each if events[event] == label])
            for each in (other, taken)
        )
        before = np.searchsorted(ours, theirs - slack)
        near = np.searchsorted(ours, theirs + slack, "right") - before
        if not near.all():
            return True
    return False


def _by_rule(
    source: Source, found: dict[str, list[Match]], events: Mapping[str, str], is_quiet: bool
) -> list[str]:
    """A sidecar; else the first source with the most classes, and any that only adds others."""
    if sidecar := [name for name in (EVENTS_FILE, BIDS_EVENTS) if name in found]:
        return sidecar[:1]
    held = {name: {event for _, event in matches} for name, matches in found.items()}
    classes = {name: {events[event] for event in each} for name, each in held.items()}
    # A decoder also knows its class names as events, and they come second to its real ones.
    best = max(found, key=lambda name: (len(classes[name]), held[name] != classes[name]))
    chosen, file = [best], source.path.name
    for name in (name for name in found if name != best):
        if not any(classes[name] & classes[taken] for taken in chosen):
            chosen.append(name)
            message = f"{file}: took {listing(sorted(held[name]))} from {name!r}, beside {best!r}."
        elif _adds_trials(source, found[name], [m for c in chosen for m in found[c]], events):
            message = f"{file}: took the events of {best!r}, and not the differing {name!r}."
        else:
            continue
        if not (is_quiet and name in chosen):
            warn(f"{message} Choose with --event-source.")
    return chosen


def choose_events(
    source: Source, options: ReadingOptions, events: Mapping[str, str] | None
) -> list[Match]:
    """The markers that are among `events`, from the source that the user or the rule chooses.

    With no events, they are the markers of every source that repeats no better one.
    """
    sources = by_source(source)
    wanted = {m.name: m.name for m in source.markers} if events is None else events
    found = {name: m for name, markers in sources.items() if (m := _matches(markers, wanted))}
    chosen = _asked_for(source, options, sources)
    if not (options.insists_on("event_source") or options.insists_on("events_file")):
        chosen = [name for name in chosen if name in found]
    if not chosen and found:
        usable = {name: each for name, each in found.items() if name not in source.event_faults}
        chosen = _by_rule(source, usable or found, wanted, is_quiet=events is None)
    for name, why in source.event_faults.items():
        fault = f"The events of {name!r} cannot be placed: {why}."
        if name in chosen and events is not None:
            fix = "Record both on one clock, or give the onsets in seconds with --events-file."
            raise InputError(f"{fault} {fix}")
        if name in found and (name in chosen or options.event_source is None):
            warn(f"{source.path.name}: {fault}")
    return [m for name in chosen if name not in source.event_faults for m in found.get(name, ())]
