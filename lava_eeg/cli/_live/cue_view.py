"""Show the cues and the progress of `record`."""

import contextlib
import sys

from rich.text import Text

from lava_eeg.cli._live.panel import Panel, plain_line
from lava_eeg.cli._live.text import bar, minutes_and_seconds, signal_line
from lava_eeg.live.status import Progress

_MAX_WIDTH = 60
_FIXATION_CROSS = "+"


def _progress_line(progress: Progress) -> str:
    """Say how much has been recorded, as in "1:15 recorded, cue 3 of 6"."""
    parts = [f"{minutes_and_seconds(progress.seconds)} recorded"]
    if progress.cues_total:
        cue_number = min(progress.cues_done + 1, progress.cues_total)
        parts.append(f"cue {cue_number} of {progress.cues_total}")
    if progress.markers:
        parts.append(f"{progress.markers} markers")
    return f"{', '.join(parts)}. Ctrl-C ends and saves."


def cue_lines(progress: Progress, columns: int, rows: int) -> list[Text]:
    """Lay out the cue, a bar of its time left and the state of the recording, for a terminal."""
    footer = [
        plain_line(signal_line(progress.state, progress.faults)),
        plain_line(_progress_line(progress)),
    ]
    if not progress.cues_total:
        return footer

    width = min(columns, _MAX_WIDTH)
    cue = plain_line(progress.cue or _FIXATION_CROSS)
    cue.align("center", width)
    time_left = plain_line(bar(progress.cue_left, width) if progress.cue else "")
    blank = Text()
    spacious = [blank, cue, blank, time_left, blank, *footer]
    if len(spacious) <= rows:
        return spacious
    return [cue, *footer]


class CueView:
    """The display of a recording: on a `panel`, or without one a line for each cue and pause."""

    def __init__(self, panel: Panel | None) -> None:
        self._panel = panel
        self._last_cue: str | None = None

    def show(self, progress: Progress) -> None:
        """Bring the display up to date."""
        if self._panel is None:
            self._print_change(progress)
        elif progress.state == "saving":
            self._panel.clear()
        else:
            columns, rows = self._panel.size
            self._panel.draw(cue_lines(progress, columns, rows))

    def _print_change(self, progress: Progress) -> None:
        """Write a line to standard error if a cue has begun or ended."""
        if progress.cue == self._last_cue:
            return
        self._last_cue = progress.cue
        line = "Pause."
        if progress.cue:
            line = f"Cue {progress.cues_done + 1} of {progress.cues_total}: {progress.cue}"
        with contextlib.suppress(OSError):  # a closed terminal must not end a recording
            print(line, file=sys.stderr, flush=True)
