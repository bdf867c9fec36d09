"""The markers that a run decides at, and what it says of the others."""

import logging
from collections import Counter
from collections.abc import Mapping, Sequence

from lava_eeg._wording import worded
from lava_eeg.data.events import describe_counts, event_of, parse_events
from lava_eeg.io.formats.physionet import contradictions
from lava_eeg.tasks.known import check_known_classes

_MOST_REPORTED = 20
_SUSPICIOUS = 5  # markers ignored, with none matched

_log = logging.getLogger(__name__)


class Events:
    """The markers to decide at, and their labels. `is_own` if they are the decoder's."""

    def __init__(self, labels: Mapping[str, str], is_own: bool) -> None:
        self._given = self._labels = labels
        self._is_own = is_own
        self._meanings: Mapping[str, str] = {}
        self._ignored: Counter[str] = Counter()
        self._has_matched = False

    def explain(self, meanings: Mapping[str, str]) -> None:
        """Take what a stream says that its markers mean, as `replay` does for eegmmidb."""
        self._meanings, wrong = meanings, contradictions(self._given, meanings)
        for event in wrong:
            fate = "is ignored" if self._is_own else f"is read as {self._given[event]}"
            _log.warning("In this stream %s means %s, and %s.", event, meanings[event], fate)
        self._labels = {k: v for k, v in self._given.items() if not (self._is_own and k in wrong)}

    def label(self, marker: str, alias: str | None = None) -> str | None:
        event = event_of(marker, self._labels, self._meanings.get(marker, alias))
        if event is not None:
            self._has_matched = True
            return self._labels[event]
        if marker in self._ignored or len(self._ignored) < _MOST_REPORTED:
            if marker not in self._ignored:
                _log.info("Ignoring marker %r: the events are %s.", marker, ", ".join(self._labels))
            self._ignored[marker] += 1
            if self._ignored.total() == _SUSPICIOUS and (why := self.mismatch()):
                _log.warning("So far %s", worded(why))
        return None

    def mismatch(self) -> str | None:
        """What to say if markers have come and none of them was an event."""
        if self._has_matched or not self._ignored:
            return None
        return (
            f"no marker has been one of the events {', '.join(self._labels)}. The markers were "
            f"{describe_counts(self._ignored)}. Say what they mean with --events MARKER=CLASS."
        )


def events_for(
    classes: Sequence[str], trained: Mapping[str, str], given: str | Mapping[str, str] | None
) -> Events:
    """Those that are `given`, or else a decoder's classes and the events it was `trained` on."""
    events = (
        {**{name: name for name in classes}, **trained} if given is None else parse_events(given)
    )
    check_known_classes(events.values(), classes)
    return Events(events, is_own=given is None)
