"""Keep a few lines up to date at the foot of a terminal, below the log's notices, with rich."""

import contextlib
import logging
import os
import threading
from collections.abc import Sequence
from typing import IO, TextIO, cast

from rich.console import Console, Group
from rich.live import Live
from rich.text import Text

from lava_eeg._terminal import printable

_DUMB_TERMINALS = ("dumb", "unknown")
_DEFAULT_SIZE = os.terminal_size((80, 24))
_ASCII_STAND_INS = str.maketrans("█░▁▂▃▄▅▆▇…", "#._.,-=+*~")


def can_show_panel(stream: TextIO | None) -> bool:
    """Tell whether a stream is a terminal that can move its cursor."""
    if stream is None or not stream.isatty():
        return False
    return os.environ.get("TERM", "").lower() not in _DUMB_TERMINALS


def plain_line(text: str) -> Text:
    """Make one line that shows `text` literally, and ends in an ellipsis if it is too wide."""
    return Text(printable(text), no_wrap=True, overflow="ellipsis")


class _TerminalWriter:
    """A file for rich to write to, which survives a closed terminal and one without Unicode."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.encoding = stream.encoding or "ascii"

    def write(self, text: str) -> None:
        if "utf" not in self.encoding.lower():
            text = text.translate(_ASCII_STAND_INS)
            text = text.encode(self.encoding, "replace").decode(self.encoding)
        with contextlib.suppress(OSError):  # a closed terminal must not end a recording
            self._stream.write(text)

    def flush(self) -> None:
        with contextlib.suppress(OSError):
            self._stream.flush()


class _NoticeHandler(logging.Handler):
    """A log handler that clears a panel, and then lets the log's usual handlers write."""

    def __init__(self, panel: "Panel", handlers: list[logging.Handler]) -> None:
        super().__init__()
        self._panel = panel
        self._handlers = handlers

    def emit(self, record: logging.LogRecord) -> None:
        notice = logging.makeLogRecord(vars(record))
        notice.msg = printable(record.getMessage())  # it may quote a stream's names
        notice.args = None
        with self._panel.lock:
            self._panel.clear()
            for handler in self._handlers:
                if notice.levelno >= handler.level:
                    handler.handle(notice)


class Panel:
    """Lines at the foot of a terminal that are redrawn in place, as a context manager.

    While it is open, each notice of the "lava_eeg" log takes the panel's place, and the next `draw`
    puts the panel below it. Notices still go to their own stream, and no output is redirected.
    """

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._console = Console(
            file=cast(IO[str], _TerminalWriter(stream)),
            force_terminal=True,
            force_interactive=True,
            force_jupyter=False,
        )
        self._live = Live(
            console=self._console,
            auto_refresh=False,  # a thread that drew would compete with the decoding
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
            vertical_overflow="crop",
        )
        self._logger = logging.getLogger("lava_eeg")
        self._usual_handlers: list[logging.Handler] = []
        self.lock = threading.RLock()  # the threads that read streams log too

    def __enter__(self) -> "Panel":
        self._fit_to_terminal()
        self._live.start()
        self._console.show_cursor(True)  # or a process that is killed would leave it hidden
        self._usual_handlers = self._logger.handlers
        self._logger.handlers = [_NoticeHandler(self, self._usual_handlers)]
        return self

    def __exit__(self, *_: object) -> None:
        self._logger.handlers = self._usual_handlers
        self.clear()
        self._live.stop()

    @property
    def size(self) -> tuple[int, int]:
        """The columns and rows that may be filled, without the last column, which may wrap."""
        # rich would measure standard input, or believe COLUMNS, whatever this stream's size is.
        try:
            size = os.get_terminal_size(self._stream.fileno())
        except OSError:
            size = _DEFAULT_SIZE
        if not size.columns or not size.lines:
            size = _DEFAULT_SIZE
        return max(1, size.columns - 1), size.lines

    def _fit_to_terminal(self) -> None:
        self._console.size = self.size

    def draw(self, lines: Sequence[Text]) -> None:
        """Replace the panel by these lines. Those that do not fit the terminal are left out."""
        with self.lock:
            self._fit_to_terminal()
            self._live.update(Group(*lines), refresh=True)

    def clear(self) -> None:
        """Erase the panel until the next `draw`, and leave the cursor where it began."""
        self.draw([Text()])

    def print_above(self, line: str) -> None:
        """Leave a line above the panel for good."""
        with self.lock:
            self._fit_to_terminal()
            self._console.print(Text(printable(line)))
