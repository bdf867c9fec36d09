"""Where a file's trials start and what their classes are: by its events, its name, or a beat."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from lava_eeg.data.checks import check_size, listing
from lava_eeg.data.events import event_of
from lava_eeg.data.windows import Span
from lava_eeg.errors import InputError, warn
from lava_eeg.io.events.sources import choose_events, counts_by_source, describe_sources
from lava_eeg.io.identity import class_in
from lava_eeg.io.options import ReadingOptions
from lava_eeg.io.source import Continuous, Epoched, Source


@dataclass(frozen=True)
class Cue:
    """`length` is None for a cue that is its whole file. `event`: when its event began."""

    at: int
    label: str | None
    length: int | None = 0
    event: float = np.nan


@dataclass
class Tally:
    """What was met across the files, to be said once."""

    markers: dict[str, Counter[str]] = field(default_factory=dict)
    events: dict[str, str] = field(default_factory=dict)
    dropped: Counter[str] = field(default_factory=Counter)
    hints: list[str] = field(default_factory=list)
    used: set[str] = field(default_factory=set)

    def add(self, other: "Tally") -> None:
        for name, counts in other.markers.items():
            self.markers[name] = self.markers.get(name, Counter()) + counts
        self.events |= other.events
        self.dropped += other.dropped
        self.hints = self.hints or other.hints
        self.used |= other.used

    def describe(self) -> str:
        return " ".join([f"The events there are: {describe_sources(self.markers)}.", *self.hints])


def _matching(
    source: Source, options: ReadingOptions, events: dict[str, str], tally: Tally
) -> list[Cue]:
    matches = choose_events(source, options, events)
    tally.events |= {event: events[event] for _, event in matches}
    return [Cue(marker.at, events[event], marker.length) for marker, event in matches]


def _event_in(text: str, plain: str, events: Mapping[str, str]) -> str | None:
    """The event that a name is, or holds as a word; the longest, where one holds another."""
    if event := event_of(text, events) or event_of(plain, events):
        return event
    held = [e for e in events if re.search(rf"(?<![^\W\d_]){re.escape(e)}(?![^\W\d_])", text, re.I)]
    held = [e for e in held if not e.isdecimal() or e in re.findall(r"\d+", text)]
    held = [event for event in held if not any(event != other and event in other for other in held)]
    if len({events[event] for event in held}) > 1:
        raise InputError(f"{text!r} holds {' and '.join(held)}. Rename it after one class.")
    return held[0] if held else None


def _from_name(source: Source, options: ReadingOptions, tally: Tally) -> list[Cue]:
    text, plain = class_in(source.path, options.label_from == "folder", options.name_pattern)
    tally.markers[f"the {options.label_from}"] = Counter([plain])
    events = options.events or options.known_events or {plain: plain}
    if (event := _event_in(text, plain, events)) is None:
        return []
    label = tally.events[event] = events[event]
    if isinstance(source, Epoched):
        return [Cue(at, label) for at in range(source.n_epochs)]
    return [Cue(0, label, None)]


def _from_events(source: Source, options: ReadingOptions, tally: Tally) -> list[Cue]:
    if options.events is not None:
        events = options.events
    elif options.known_events:
        classes = set(options.known_events.values())
        usual = {k: v for k, v in (source.usual_events or {}).items() if v in classes}
        events = usual | options.known_events
    else:
        events = source.usual_events or {}
    if cues := _matching(source, options, events, tally):
        return cues
    if unlabelled := [Cue(m.at, None) for m in source.markers if m.name == source.unlabelled]:
        return unlabelled
    if isinstance(source, Epoched) and options.events is None:
        best = next(iter(tally.markers.values()), ())
        return _matching(source, options, {name: name for name in best}, tally)
    return []


def _without_events(source: Continuous, options: ReadingOptions, tally: Tally) -> list[Cue]:
    """A decoder can be run all along a recording that has no cues."""
    has_beat = options.every or options.label_from
    if options.events is None and has_beat and not source.markers:
        return [Cue(0, None, None)]
    if options.known_events and options.events is None and options.insists_on("every"):
        warn(
            f"{source.path.name} has none of the events {listing(options.known_events)}, so it "
            f"is decoded every {options.every:g} s, with no labels."
        )
        return [Cue(0, None, None)]
    if options.events is not None or options.known_events or source.usual_events:
        return []
    if not source.markers:
        advice = (
            "It has no events to cut trials at. Give --events-file if they are in another file, "
            "--label-from name if it holds one class, or --label-column for a table's column."
        )
        raise InputError(" ".join([advice, *tally.hints]))
    advice = "Say which events start a trial, as in --events EVENT=CLASS,EVENT=CLASS."
    raise InputError(f"{advice} {tally.describe()}")


def _one_per_sample(cues: list[Cue], tally: Tally) -> list[Cue]:
    """A cue may be written twice; two classes at once are no trial."""
    by_sample: dict[int, dict[str | None, Cue]] = {}
    for cue in cues:
        by_sample.setdefault(cue.at, {}).setdefault(cue.label, cue)
    alone = [cue for _, at in sorted(by_sample.items()) if len(at) == 1 for cue in at.values()]
    tally.dropped["had two classes on one sample"] += len(by_sample) - len(alone)
    return alone


def cues_of(source: Source, options: ReadingOptions, tally: Tally) -> list[Cue]:
    tally.hints = source.hints
    if options.label_from:
        cues = _from_name(source, options, tally)
        # For a decoder, a file that is named after none of its classes is one to decide on.
        if cues or options.events is not None:
            return cues
    tally.markers |= counts_by_source(source)
    if isinstance(source, Epoched):
        if not source.markers:
            return [Cue(at, None) for at in range(source.n_epochs)]
        tally.dropped["had no label"] += source.n_epochs - len({m.at for m in source.markers})
        return _one_per_sample(_from_events(source, options, tally), tally)
    assert isinstance(source, Continuous)
    cues = _from_events(source, options, tally) or _without_events(source, options, tally)
    inside = [cue for cue in cues if 0 <= cue.at < source.n_samples]
    tally.dropped["had their event outside the samples"] += len(cues) - len(inside)
    return _one_per_sample(inside, tally)


def repeated(cues: list[Cue], every: float | None, needed: Span, n_samples: int) -> list[Cue]:
    """More cues every so many seconds, for as long as the window ends within the event."""
    step = max(every * needed.sfreq if every else needed.n_times, 1)
    if cues[0].length is None:
        first, last = max(0, -needed.first), n_samples - needed.stop
        start = np.ceil(first / step) * step  # on the beat, unless that leaves no trial
        places = np.arange(start if start <= last else first, last + 0.5, step).tolist() or [0]
        return [
            Cue(round(at), cues[0].label, event=0 if cues[0].label else np.nan) for at in places
        ]
    if not every:
        return cues
    spare = [max(min(cue.length or 0, n_samples) - needed.stop, 0) for cue in cues]
    check_size("Its trials", sum(spare) / step, needed.n_samples)
    return [
        Cue(cue.at + round(offset), cue.label, event=cue.at / needed.sfreq)
        for cue, room in zip(cues, spare, strict=True)
        for offset in np.arange(0, room + 0.5, step)
    ]
