"""Read live markers, and match them to a decoder's classes."""

import logging
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from lava_eeg._spelling import Placeholder, spell
from lava_eeg.data.events import describe_counts, event_of, parse_events
from lava_eeg.io.formats.physionet import contradictions
from lava_eeg.io.lsl_conventions import MarkerStream
from lava_eeg.live.messages import Chunk
from lava_eeg.tasks.known import check_known_classes

_MAX_IGNORED_NAMES = 20  # that are counted and reported
_IGNORED_BEFORE_WARNING = 5  # markers, if none has matched

_log = logging.getLogger(__name__)


class LiveMarker(NamedTuple):
    """A marker from a stream of markers or from a stim channel."""

    name: str
    alias: str  # another name that it answers to, such as its raw code
    time: float  # on this machine's LSL clock
    arrival: float
    onset: int | None = None  # the number of its sample, which only a stim channel tells


def markers_in(chunk: Chunk, parser: MarkerStream) -> Iterator[LiveMarker]:
    """Yield the markers in a chunk of a stream of markers, whose `parser` names each sample."""
    for values, stamp in zip(chunk.values, chunk.times.tolist(), strict=True):
        names = parser.read(values, stamp)
        if names is not None:
            name, alias = names
            yield LiveMarker(name, alias, stamp + chunk.clock_offset, chunk.arrival)


class EventMatcher:
    """A lookup from markers to classes, which also reports the markers that match no event.

    The events are those that the user has `given`. By default they are the decoder's `classes` and
    the events that it was `trained` on.
    """

    def __init__(
        self,
        classes: Sequence[str],
        trained: Mapping[str, str],
        given: str | Mapping[str, str] | None,
    ) -> None:
        self._are_defaults = given is None
        if given is None:
            self._events = {name: name for name in classes}
            self._events.update(trained)
        else:
            self._events = dict(parse_events(given))
        check_known_classes(self._events.values(), classes)

        self._labels = dict(self._events)  # without the events that the stream contradicts
        self._meanings: Mapping[str, str] = {}
        self._ignored: Counter[str] = Counter()
        self._has_matched = False

    def set_meanings(self, meanings: Mapping[str, str]) -> None:
        """Take what a stream says that its markers mean, as `replay` does for eegmmidb.

        A default event that means something else in this stream is dropped. One that the user has
        given stays. Either gets a warning.
        """
        self._meanings = meanings
        self._labels = dict(self._events)
        for event in contradictions(self._events, meanings):
            if self._are_defaults:
                del self._labels[event]
                outcome = "is ignored"
            else:
                outcome = f"is read as {self._events[event]}"
            _log.warning("In this stream %s means %s, and %s.", event, meanings[event], outcome)

    def label_of(self, marker: LiveMarker) -> str | None:
        """Return the class that a marker stands for, or None if it is not one of the events."""
        alias = self._meanings.get(marker.name, marker.alias)
        event = event_of(marker.name, self._labels, alias)
        if event is None:
            self._count_ignored(marker.name)
            return None
        self._has_matched = True
        return self._labels[event]

    def _count_ignored(self, name: str) -> None:
        """Count a marker that is no event. Report each name once, and warn if none ever matches."""
        if name not in self._ignored:
            if len(self._ignored) >= _MAX_IGNORED_NAMES:
                return
            _log.info("Ignoring marker %r: the events are %s.", name, ", ".join(self._labels))
        self._ignored[name] += 1
        if self._ignored.total() == _IGNORED_BEFORE_WARNING and not self._has_matched:
            _log.warning("So far %s", self.describe_mismatch())

    def describe_mismatch(self) -> str | None:
        """Explain that markers have come and none was an event, or return None if that is false."""
        if self._has_matched or not self._ignored:
            return None
        option = spell("events", {Placeholder("MARKER"): Placeholder("CLASS")})
        return (
            f"no marker has been one of the events {', '.join(self._labels)}. The markers were "
            f"{describe_counts(self._ignored)}. Say what they mean with {option}."
        )
