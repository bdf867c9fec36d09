"""The FIF files of `lava-eeg record`, whose cues need neither --events nor --window."""

import dataclasses
import re

from lava_eeg.io.source import Continuous

RECORDED = "lava-eeg record"  # as the file's project name
_REACTION_SECONDS = 1.0  # to read a cue and do what it asks
_ESCAPED = re.compile(r"&#(\d{3,6});")  # how MNE writes what Latin-1 lacks


def recognise_recorded(source: Continuous, project: str | None) -> Continuous:
    """The cues are the annotations that last; a stream's markers have no length."""
    if project != RECORDED or not source.sfreq:
        return source
    source.markers = [
        dataclasses.replace(marker, name=_ESCAPED.sub(lambda code: chr(int(code[1])), marker.name))
        for marker in source.markers
    ]
    if cues := [marker for marker in source.markers if marker.length]:
        longest = max(cue.length for cue in cues) / source.sfreq  # cropping may have cut one short
        seconds = round(longest, 1) or longest
        source.usual_events = {name: name for name in sorted({cue.name for cue in cues})}
        source.usual_window = (min(_REACTION_SECONDS, seconds / 4), seconds)
    return source
