"""What the person sees while `record` runs."""

from lava_eeg.cli._live.panel import bar, fitted, minutes, signal_line, width_of
from lava_eeg.live.status import Progress

_WIDEST = 60


def cue_lines(progress: Progress, columns: int, rows: int) -> list[str]:
    counts = f", cue {min(progress.cues_done + 1, progress.cues_total)} of {progress.cues_total}"
    counts = counts * bool(progress.cues_total) + f", {progress.markers} markers" * bool(
        progress.markers
    )
    foot = [
        signal_line(progress.state, progress.faults),
        f"{minutes(progress.seconds)} recorded{counts}. Ctrl-C ends and saves.",
    ]
    if not progress.cues_total:
        return foot
    width = min(columns, _WIDEST)
    cue = fitted(progress.cue or "+", width).rstrip()
    cue = " " * ((width - width_of(cue)) // 2) + cue
    left = bar(progress.cue_left, width) if progress.cue else ""
    return ["", cue, "", left, "", *foot] if rows >= 7 else [cue, *foot]
