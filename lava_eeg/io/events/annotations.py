"""Annotations, as EDF+, MNE and tables of events have them: events, and spans that are bad."""

import re
from collections.abc import Iterable

from lava_eeg.data.events import marker_name
from lava_eeg.io.source import Marker

# The onset in seconds from the first sample, the duration in seconds, and the text.
Annotation = tuple[float, float, str]

_BAD_SEGMENT = re.compile(r"bad($|[\W_])|edge($|[\W_])|boundary$|new segment", re.IGNORECASE)


def split_annotations(
    annotations: Iterable[Annotation], sfreq: float, source: str = "annotations"
) -> tuple[list[Marker], list[tuple[int, int]]]:
    """Sort annotations into markers from `source`, and half-open spans of bad samples."""
    markers = []
    bad_spans = []
    for onset, duration, text in annotations:
        start = round(onset * sfreq)
        length = round(duration * sfreq) if duration > 0 else 0
        if not _BAD_SEGMENT.match(text):
            markers.append(Marker(start, marker_name(text), length, source=source))
        elif text.lower().startswith("bad"):
            bad_spans.append((start, start + length))
        else:
            # A break. EEGLAB gives its boundary the duration of the samples that were cut out.
            bad_spans.append((start, start))
    return markers, bad_spans
