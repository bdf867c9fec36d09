"""Progress bars on standard error."""

import logging
import sys
import time
from types import TracebackType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress

_DELAY_SECONDS = 1.0  # quick work shows no bar


class ProgressBar:
    """Count finished work, and draw a bar once the work has taken more than a second."""

    def __init__(self, what: str, total: int, unit: str, *, shown: bool) -> None:
        self._what = what
        self._total = total
        self._unit = unit
        self._shown = shown
        self._done = 0
        self._started = time.monotonic()
        self._bar: Progress | None = None

    def __enter__(self) -> "ProgressBar":
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if self._bar is not None:
            self._bar.stop()

    def _start_drawing(self) -> "Progress":
        from rich import progress as rich
        from rich.console import Console

        count = rich.MofNCompleteColumn() if self._unit else rich.TaskProgressColumn()
        bar = rich.Progress(
            rich.TextColumn(self._what, markup=False),
            rich.BarColumn(),
            count,
            rich.TextColumn(f"{self._unit}s" if self._unit else "", markup=False),
            rich.TimeRemainingColumn(),
            console=Console(file=sys.stderr),
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        bar.add_task(self._what, total=self._total, completed=self._done)
        bar.start()
        return bar

    def update(self, count: int = 1) -> None:
        """Record that `count` more units are done."""
        self._done += count
        if self._bar is not None:
            self._bar.update(self._bar.task_ids[0], completed=self._done)
        elif self._shown and time.monotonic() - self._started > _DELAY_SECONDS:
            self._bar = self._start_drawing()


def progress(what: str, total: int, unit: str) -> ProgressBar:
    """Make a bar, which is drawn only if progress is being logged to a terminal."""
    is_logged = logging.getLogger("lava_eeg").isEnabledFor(logging.INFO)
    shown = total > 1 and is_logged and sys.stderr.isatty()
    return ProgressBar(what, total, unit, shown=shown)
