"""Turn what is known of a running decoder's channels into dated notices."""

from collections.abc import Callable

import numpy as np

from lava_eeg.modelfile.decoder_file import DecoderFile
from lava_eeg.preprocessing.front_end.diagnosis import BROKEN, JUST_BROKEN, NO_HOLD
from lava_eeg.preprocessing.front_end.running import Change
from lava_eeg.preprocessing.front_end.wording import (
    describe_cause,
    describe_faults,
    faults_by_name,
)
from lava_eeg.preprocessing.monitor import ChannelMonitor

Notify = Callable[[int, str, str], None]  # takes a sample's number, a notice's kind and its message


class Watch:
    """The reporter of a front end's changes. It also is the base of `WindowWatch`.

    `faults` holds the channels that are bad now, each with its fault.
    """

    def __init__(self, decoder: DecoderFile, notify: Notify) -> None:
        self._channels = decoder.channels
        self._sfreq = decoder.sfreq
        self._notify = notify
        self.faults: dict[str, str] = {}
        self._rebuilt: dict[str, str] = {}
        self._reported_causes: set[int] = set()

    def restart(self, sample: int) -> None:
        """Begin anew at this sample, after a break in the signal."""
        self.faults = {}
        self._rebuilt = {}
        self.end_hold()

    def add(self, samples: np.ndarray) -> None:
        """Take the next samples. A front end has seen them already."""

    def end_hold(self) -> None:
        """Take note that there is output again. Until then, each cause is reported only once."""
        self._reported_causes.clear()

    def report(self, change: Change, sample: int) -> None:
        """Give notice of a change, which the samples before the number `sample` revealed."""
        faults = faults_by_name(change.faults, self._channels)
        if change.cause in (NO_HOLD, BROKEN, JUST_BROKEN):  # else channels may be blamed wrongly
            self.faults = faults
        if change.cause == NO_HOLD:
            self._report_rebuilding(sample)
        elif change.cause not in self._reported_causes:
            self._reported_causes.add(change.cause)
            cause = describe_cause(change.cause, faults, change.level, change.level_ratio)
            self._notify(sample, "hold", f"Holding at {sample / self._sfreq:.2f} s: {cause}.")

    def _report_rebuilding(self, sample: int) -> None:
        """Name the channels that are rebuilt from now on, and those that no longer are."""
        when = f"{sample / self._sfreq:.2f} s"
        known = self._rebuilt
        broken = {name: kind for name, kind in self.faults.items() if known.get(name) != kind}
        if broken:
            message = f"{describe_faults(broken)}: rebuilding from the other channels at {when}."
            self._notify(sample, "signal", message)
        recovered = [name for name in self._rebuilt if name not in self.faults]
        if recovered:
            self._notify(sample, "signal", f"Good again at {when}: {', '.join(recovered)}.")
        self._rebuilt = self.faults


class WindowWatch(Watch):
    """For a decoder without a front end: it collects whole windows for a `ChannelMonitor`."""

    def __init__(self, decoder: DecoderFile, notify: Notify) -> None:
        super().__init__(decoder, notify)
        self._window_length = decoder.preprocessor.span.n_samples
        self._monitor = ChannelMonitor(decoder.preprocessor, say=self._report_message)
        self.restart(0)

    def restart(self, sample: int) -> None:
        """Drop the unfinished window, and begin the next one at `sample`."""
        self._window_start = sample
        self._waiting: list[np.ndarray] = []
        self._n_waiting = 0

    def _report_message(self, message: str) -> None:
        window_end = self._window_start + self._window_length
        self._notify(window_end, "signal", message)

    def add(self, samples: np.ndarray) -> None:
        """Take the next samples, and check each window that they complete."""
        self._waiting.append(samples)
        self._n_waiting += samples.shape[1]
        if self._n_waiting < self._window_length:
            return
        waiting = np.hstack(self._waiting)
        while waiting.shape[1] >= self._window_length:
            window = waiting[:, : self._window_length]
            self._monitor.checked(window.astype(np.float32, order="C"))
            self._window_start += self._window_length
            waiting = waiting[:, self._window_length :]
        self.faults = self._monitor.faults
        self._waiting = [waiting.copy()]  # a view would keep a long push in memory
        self._n_waiting = waiting.shape[1]


def watch_for(decoder: DecoderFile, notify: Notify) -> Watch:
    """Make the watch that suits this decoder."""
    if decoder.preprocessor.front_end is None:
        return WindowWatch(decoder, notify)
    return Watch(decoder, notify)
