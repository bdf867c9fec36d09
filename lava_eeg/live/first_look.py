"""Compare the first seconds of a live source with the decoder's training data."""

import logging

import numpy as np

from lava_eeg.live.source import BrokenWindow, Connection
from lava_eeg.preprocessing import Preprocessor
from lava_eeg.preprocessing.comparison import (
    compare_with_training,
    describe_channel,
    describe_verdict,
)

_COMPARED_SECONDS = 4.0  # at least, in whole windows

_log = logging.getLogger(__name__)


def warm_up_comparison(preprocessor: Preprocessor) -> None:
    """Compile or load the comparison's kernels, which would otherwise delay a decision."""
    compare_with_training(preprocessor, np.zeros((1, *preprocessor.layout.shape), np.float32))


class FirstLook:
    """A collector of one connection's first windows, which logs one comparison and is then done."""

    def __init__(self, preprocessor: Preprocessor, source: Connection) -> None:
        self._preprocessor = preprocessor
        self._source = source
        self._next_start = 0  # of the next window, as the source numbers its samples
        self._windows: list[np.ndarray] = []
        self._is_done = False

    def update(self) -> None:
        """Take the windows that have become complete, and compare them once there are enough."""
        source = self._source
        length = source.window_stop - source.window_start
        while not self._is_done and self._next_start + length <= source.timeline.end:
            try:
                window = source.window(self._next_start - source.window_start)
            except BrokenWindow:  # which the decoding reports
                self._next_start += length
                continue
            if window is None:
                return
            self._next_start += length
            self._windows.append(window)
            if len(self._windows) * length >= _COMPARED_SECONDS * source.sfreq:
                self._log_comparison()
                self._is_done = True

    def _log_comparison(self) -> None:
        comparison = compare_with_training(self._preprocessor, np.array(self._windows))
        channels = ", ".join(describe_channel(channel) for channel in comparison.channels)
        _log.info("Each channel's size, in multiples of training's: %s.", channels)
        level = logging.WARNING if comparison.problems() else logging.INFO
        _log.log(level, "%s", describe_verdict(comparison))
