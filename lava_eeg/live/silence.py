"""Notice when a connected source stops sending samples."""

import logging

SILENCE_SECONDS = 2.0

_log = logging.getLogger(__name__)


class SilenceDetector:
    """A timer that warns once when no samples have come for a while, and again when they resume."""

    def __init__(self) -> None:
        self._last_arrival: float | None = None  # None while no source is connected
        self._is_silent = False

    @property
    def is_receiving(self) -> bool:
        """Whether a source is connected, and was not silent at the latest `check`."""
        return self._last_arrival is not None and not self._is_silent

    def start(self, now: float) -> None:
        """Begin to time a source that has just connected."""
        self._last_arrival = now
        self._is_silent = False

    def stop(self) -> None:
        """Stop timing, because the source has vanished, which is reported elsewhere."""
        self._last_arrival = None
        self._is_silent = False

    def note_arrival(self, arrival: float) -> None:
        """Record that samples arrived at this time."""
        if self._is_silent:
            _log.warning("Samples are arriving again.")
        self.start(arrival)

    def check(self, now: float) -> None:
        """Warn if the source has just become silent."""
        if self._last_arrival is None or self._is_silent:
            return
        if now - self._last_arrival > SILENCE_SECONDS:
            _log.warning("No samples have arrived for %g s.", SILENCE_SECONDS)
            self._is_silent = True
