"""Let Ctrl-C, SIGTERM and a closed terminal end a recording in good order."""

import signal
import threading
from typing import Any


class StopSignals:
    """A context in which signals set the event `stop`, once `catch` has been called.

    Until then they interrupt as usual, so that the search for a source can be broken off.
    """

    def __init__(self) -> None:
        self.stop = threading.Event()
        self.received: int | None = None  # the number of the latest signal
        self._previous_handlers: dict[int, Any] = {}

    def __enter__(self) -> "StopSignals":
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous_handlers.items():
            signal.signal(number, handler)

    def catch(self) -> None:
        """Begin to catch the signals, unless that has begun already."""
        if self._previous_handlers:
            return
        numbers = [signal.SIGINT, signal.SIGTERM]
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # under nohup it stays ignored
            numbers.append(signal.SIGHUP)
        for number in numbers:
            self._previous_handlers[number] = signal.signal(number, self._handle)

    def _handle(self, number: int, _frame: object) -> None:
        self.received = number
        self.stop.set()
