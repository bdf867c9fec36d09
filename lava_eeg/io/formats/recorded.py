"""Recognise the FIF files of this package's recorder, which know their events and window."""

import dataclasses
import re

from lava_eeg.io.source import Continuous

RECORDED = "lava-eeg record"  # as the file's project name
_REACTION_SECONDS = 1.0  # to read a cue and do what it asks


def _unescape(name: str) -> str:
    """Restore the characters outside Latin-1, which MNE writes as `&#1234;`."""
    return re.sub(r"&#(\d{3,6});", lambda match: chr(int(match[1])), name)


def recognise_recorded(source: Continuous, project: str | None) -> None:
    """Make the cues and their duration the default events and window, if `project` is ours.

    The cues are the annotations that have a duration. A stream's markers have none.
    """
    if project != RECORDED or not source.sfreq:
        return
    for index, marker in enumerate(source.markers):
        source.markers[index] = dataclasses.replace(marker, name=_unescape(marker.name))
    cues = [marker for marker in source.markers if marker.length]
    if not cues:
        return
    longest = max(cue.length for cue in cues) / source.sfreq  # cropping may have cut one short
    seconds = round(longest, 1) or longest
    source.usual_events = {name: name for name in sorted({cue.name for cue in cues})}
    source.usual_window = (min(_REACTION_SECONDS, seconds / 4), seconds)
