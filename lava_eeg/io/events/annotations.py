"""Annotations, as EDF+, MNE and tables of events have them: events, and spans that are bad."""

import re
from collections.abc import Iterable

from lava_eeg.data.events import marker_name
from lava_eeg.io.source import Marker

Note = tuple[float, float, str]  # onset and duration in seconds from the first sample, and text

_BAD_SEGMENT = re.compile(r"bad($|[\W_])|edge($|[\W_])|boundary$|new segment", re.IGNORECASE)


def annotated(
    notes: Iterable[Note], sfreq: float, source: str = "annotations"
) -> tuple[list[Marker], list[tuple[int, int]]]:
    markers, bad_spans = [], []
    for onset, duration, text in notes:
        at, length = round(onset * sfreq), round(duration * sfreq) if duration > 0 else 0
        if not _BAD_SEGMENT.match(text):
            markers.append(Marker(at, marker_name(text), length, source=source))
        else:
            # EEGLAB's boundary lasts as long as what was cut out, which is no longer there.
            bad_spans.append((at, at + (length if text.lower().startswith("bad") else 0)))
    return markers, bad_spans
