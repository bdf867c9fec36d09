"""Bridge frequent short losses of a live source by straight lines, as is done for a file.

A continuous decoder starts from rest after each gap. If it did so after every one of many short
losses, it would hardly ever have settled.
"""

import logging
from collections import deque

import numpy as np

_LONGEST_BRIDGE_SECONDS = 0.25
# Losses are frequent when there have been so many within so many seconds.
_FREQUENT_COUNT = 3
_FREQUENT_SECONDS = 30.0

_log = logging.getLogger(__name__)


class LossHistory:
    """The times of a source's latest short losses, which decide whether the next is bridged."""

    def __init__(self) -> None:
        self._times: deque[float] = deque(maxlen=_FREQUENT_COUNT)
        self._is_bridging = False

    def add(self, time: float, lost_seconds: float) -> bool:
        """Record a loss, and tell whether to bridge it. Warn when bridging begins."""
        if not 0 < lost_seconds <= _LONGEST_BRIDGE_SECONDS:
            return False
        self._times.append(time)
        n_recent = sum(time - earlier < _FREQUENT_SECONDS for earlier in self._times)
        is_frequent = n_recent == _FREQUENT_COUNT
        if is_frequent and not self._is_bridging:
            _log.warning(
                "Short losses are frequent, so they are now bridged by straight lines. Check the "
                "wireless link."
            )
        self._is_bridging = is_frequent
        return is_frequent


def line_between(before: np.ndarray, after: np.ndarray, n_missing: int) -> np.ndarray:
    """Make the (n_channels, n_missing) samples that lie on straight lines between two samples."""
    with np.errstate(invalid="ignore"):  # an end may be NaN or infinite
        with_ends = np.linspace(before, after, n_missing + 2, axis=1, dtype=np.float32)
    return with_ends[:, 1:-1]
