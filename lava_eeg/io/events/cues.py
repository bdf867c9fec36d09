"""Find where a file's trials start and what their classes are.

The cues come from the file's events, from its name, or at regular intervals.
"""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from lava_eeg._spelling import Placeholder, either, spell
from lava_eeg.data.checks import check_size, listing
from lava_eeg.data.events import event_of
from lava_eeg.data.windows import Span
from lava_eeg.errors import InputError, warn
from lava_eeg.io.events.flashes import find_flashes, flash_classes
from lava_eeg.io.events.sources import choose_events, counts_by_source, describe_sources
from lava_eeg.io.identity import NamedClass, class_in_name
from lava_eeg.io.options import ReadingOptions
from lava_eeg.io.source import Continuous, Epoched, Source


@dataclass(frozen=True)
class Cue:
    """The place at which a trial is to be cut, with its class."""

    position: int  # a sample in a continuous file, or an epoch's index
    label: str | None
    length: int | None = 0  # how many samples its event lasts; None if it lasts the whole file
    event_onset: float = np.nan  # for a repeated cue, the second at which its event began
    # For a speller's flash, as in `Trials`.
    lit: str = ""
    selection: float = np.nan
    meant: str = ""


@dataclass
class Tally:
    """Counts of what was found and dropped in the files, so that one message can cover them all."""

    # For each source of events, how often each marker occurs.
    markers: dict[str, Counter[str]] = field(default_factory=dict)
    events: dict[str, str] = field(default_factory=dict)  # those that were found, with their class
    dropped: Counter[str] = field(default_factory=Counter)  # numbers of trials, by reason
    # These two are as in `Source`.
    hints: list[str] = field(default_factory=list)
    usable_options: set[str] = field(default_factory=set)

    def add(self, other: "Tally") -> None:
        """Add another file's counts. Only the first file's hints are kept."""
        for name, counts in other.markers.items():
            self.markers[name] = self.markers.get(name, Counter()) + counts
        self.events |= other.events
        self.dropped += other.dropped
        self.hints = self.hints or other.hints
        self.usable_options |= other.usable_options

    def describe(self) -> str:
        """Say which events the files have, and where else some might be."""
        return " ".join([f"The events there are: {describe_sources(self.markers)}.", *self.hints])


def check_events_found(options: ReadingOptions, tally: Tally, where: str) -> None:
    """Refuse files that lack an event which the user named, or that have no expected event at all.

    `where` names the files in the message. An absent event that a decoder knows is only a warning.
    """
    if options.events is None:
        if tally.events or tally.dropped.total():
            return
        example = {Placeholder("EVENT"): Placeholder("CLASS")}
        advice = f"Say what they mean with {spell('events', example)}"
        if options.known_events:
            advice += f", or decide all along with {spell('every', Placeholder('SECONDS'))}"
        raise InputError(
            f"None of the expected events ({listing(options.known_events) or 'cues'}) is in "
            f"{where}. {tally.describe()} {advice}."
        )
    absent = [name for name in options.events if name not in tally.events]
    unknown = [name for name in absent if name not in options.known_events]
    if unknown or not tally.events:
        names = listing(f"'{name}'" for name in unknown or absent)
        raise InputError(
            f"There is no event {names} in {where}. {tally.describe()} Check {spell('events')}."
        )
    if absent:
        warn(f"There is no event {listing(absent)} in {where}.")


def _contains_word(text: str, word: str) -> bool:
    """Tell whether `word` is in `text` with no letter beside it, and a number with no digit."""
    if word.isdecimal() and word not in re.findall(r"\d+", text):
        return False
    return bool(re.search(rf"(?<![^\W\d_]){re.escape(word)}(?![^\W\d_])", text, re.IGNORECASE))


def _event_in_name(named: NamedClass, events: Mapping[str, str]) -> str | None:
    """Find the event that a file's name is, or contains as a word.

    Where one such event is part of another, as "left" is of "left_foot", the longer one counts.
    """
    event = event_of(named.full_name, events) or event_of(named.label, events)
    if event:
        return event
    contained = [event for event in events if _contains_word(named.full_name, event)]
    longest = []
    for event in contained:
        if not any(event in other for other in contained if other != event):
            longest.append(event)
    if len({events[event] for event in longest}) > 1:
        raise InputError(
            f"{named.full_name!r} holds {' and '.join(longest)}. Rename it after one class."
        )
    return longest[0] if longest else None


def _cues_from_name(source: Source, options: ReadingOptions, tally: Tally) -> list[Cue]:
    """Label all of a file with the class in its name or its folder's name."""
    from_folder = options.label_from == "folder"
    named = class_in_name(source.path, from_folder=from_folder, pattern=options.name_pattern)
    tally.markers[f"the {options.label_from}"] = Counter([named.label])
    events = options.events or options.known_events or {named.label: named.label}
    event = _event_in_name(named, events)
    if event is None:
        return []
    label = events[event]
    tally.events[event] = label
    if isinstance(source, Epoched):
        return [Cue(epoch, label) for epoch in range(source.n_epochs)]
    return [Cue(0, label, length=None)]


def _wanted_events(source: Source, options: ReadingOptions) -> dict[str, str]:
    """Return the events to look for: the user's, else a decoder's, else a known layout's."""
    if options.events is not None:
        return options.events
    usual = source.usual_events or {}
    if not options.known_events:
        return usual
    decoder_classes = set(options.known_events.values())
    usable = {event: label for event, label in usual.items() if label in decoder_classes}
    return usable | options.known_events


def _cues_at_events(
    source: Source, options: ReadingOptions, events: dict[str, str], tally: Tally
) -> list[Cue]:
    """Make a cue of each marker that is one of `events`."""
    matches = choose_events(source, options, events)
    tally.events |= {event: events[event] for _, event in matches}
    return [Cue(marker.position, events[event], marker.length) for marker, event in matches]


def _cues_from_markers(source: Source, options: ReadingOptions, tally: Tally) -> list[Cue]:
    """Make cues of the wanted events; else of a layout's unlabelled cues, or the epochs' labels."""
    cues = _cues_at_events(source, options, _wanted_events(source, options), tally)
    if cues:
        return cues
    unlabelled = [marker for marker in source.markers if marker.name == source.unlabelled_marker]
    if unlabelled:
        return [Cue(marker.position, None) for marker in unlabelled]
    if isinstance(source, Epoched) and options.events is None:
        names_in_first_source = next(iter(tally.markers.values()), ())
        events = {name: name for name in names_in_first_source}
        return _cues_at_events(source, options, events, tally)
    return []


def _cues_at_flashes(source: Continuous, options: ReadingOptions, tally: Tally) -> list[Cue]:
    """Make a cue of each flash of a speller, labelled by whether it lit the item that is meant.

    If only some selections name that item, training takes those, and a decoder all without labels.
    """
    flashes = find_flashes(source, options)
    classes = flash_classes(options)
    if not flashes or classes is None:
        return []
    labelled = [flash for flash in flashes if flash.meant]
    if labelled and not options.known_events:
        n_unlabelled = len(flashes) - len(labelled)
        tally.dropped["were flashes of a selection that names no item"] += n_unlabelled
        flashes = labelled
    tally.events |= {name: name for name in classes}

    target, other = classes
    cues = []
    for flash in flashes:
        label = target if flash.is_target else other
        cue = Cue(
            flash.position,
            label if len(labelled) == len(flashes) else None,
            lit=" ".join(flash.items),
            selection=flash.selection,
            meant=flash.meant,
        )
        cues.append(cue)
    return cues


def _cues_without_events(source: Continuous, options: ReadingOptions, tally: Tally) -> list[Cue]:
    """Handle a recording that has none of the wanted events.

    Returns one unlabelled cue for the whole file if it is to be cut at regular intervals, and no
    cue if events were asked for. Otherwise it raises, to ask the user where the trials are.
    """
    if options.events is not None:
        return []
    whole_file = Cue(0, None, length=None)
    if not source.markers and (options.every or options.label_from):
        return [whole_file]
    if options.known_events and options.given_by_user("every"):
        warn(
            f"{source.path.name} has none of the events {listing(options.known_events)}, so it "
            f"is decoded every {options.every:g} s, with no labels."
        )
        return [whole_file]
    if options.known_events or source.usual_events:
        return []

    if not source.markers:
        advice = (
            f"It has no events to cut trials at. Give {spell('events_file')} if they are in "
            f"another file, {spell('label_from', 'name')} if it holds one class, or "
            f"{spell('label_column')} for a table's column."
        )
        raise InputError(" ".join([advice, *tally.hints]))
    example = either(
        command="--events EVENT=CLASS,EVENT=CLASS", python="`events={EVENT: CLASS, EVENT: CLASS}`"
    )
    raise InputError(f"Say which events start a trial, as in {example}. {tally.describe()}")


def _one_per_position(cues: list[Cue], tally: Tally) -> list[Cue]:
    """Sort the cues, merge those that were written twice, and drop two classes in one place."""
    by_position: dict[int, list[Cue]] = {}
    for cue in cues:
        by_position.setdefault(cue.position, []).append(cue)
    kept = []
    for position in sorted(by_position):
        coinciding = by_position[position]
        if len({cue.label for cue in coinciding}) == 1:
            kept.append(coinciding[0])
    tally.dropped["had two classes on one sample"] += len(by_position) - len(kept)
    return kept


def find_cues(source: Source, options: ReadingOptions, tally: Tally) -> list[Cue]:
    """List a file's cues in order, and count in `tally` its events and the cues that are lost."""
    tally.hints = source.hints
    if options.label_from:
        cues = _cues_from_name(source, options, tally)
        # For a decoder, a file that is named after none of its classes is one to decide on.
        if cues or options.events is not None:
            return cues
    tally.markers |= counts_by_source(source)

    if isinstance(source, Epoched):
        if not source.markers:
            return [Cue(epoch, None) for epoch in range(source.n_epochs)]
        labelled_epochs = {marker.position for marker in source.markers}
        tally.dropped["had no label"] += source.n_epochs - len(labelled_epochs)
        return _one_per_position(_cues_from_markers(source, options, tally), tally)

    assert isinstance(source, Continuous)
    cues = _cues_at_flashes(source, options, tally) or _cues_from_markers(source, options, tally)
    if not cues:
        cues = _cues_without_events(source, options, tally)
    inside = [cue for cue in cues if 0 <= cue.position < source.n_samples]
    tally.dropped["had their event outside the samples"] += len(cues) - len(inside)
    return _one_per_position(inside, tally)


def _cues_along_file(label: str | None, step: float, span: Span, n_samples: int) -> list[Cue]:
    """Place a cue every `step` samples wherever `span` fits into the recording."""
    earliest = max(0, -span.first)
    latest = n_samples - span.stop
    start = np.ceil(earliest / step) * step
    if start > latest:  # no multiple of the step leaves room for a trial
        start = earliest
    # If nothing fits, one cue is still made, so that it is counted as a dropped trial.
    positions = np.arange(start, latest + 0.5, step).tolist() or [0]
    event_onset = 0 if label else np.nan
    return [Cue(round(position), label, event_onset=event_onset) for position in positions]


def repeat_cues(cues: list[Cue], every: float | None, span: Span, n_samples: int) -> list[Cue]:
    """Repeat each cue `every` so many seconds, for as long as the window ends within its event.

    A cue that lasts the whole file is repeated even without `every`, with its windows end to end.
    `span` is at the file's rate, and `n_samples` is the file's length.
    """
    step = max(every * span.sfreq if every else span.n_times, 1)
    if cues[0].length is None:
        return _cues_along_file(cues[0].label, step, span, n_samples)
    if not every:
        return cues

    event_lengths = [min(cue.length or 0, n_samples) for cue in cues]
    last_offsets = [max(length - span.stop, 0) for length in event_lengths]
    check_size("Its trials", sum(last_offsets) / step, span.n_samples)
    repeated = []
    for cue, last_offset in zip(cues, last_offsets, strict=True):
        event_onset = cue.position / span.sfreq
        for offset in np.arange(0, last_offset + 0.5, step):
            repeated.append(Cue(cue.position + round(offset), cue.label, event_onset=event_onset))
    return repeated
