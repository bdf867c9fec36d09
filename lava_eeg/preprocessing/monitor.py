"""Watch the channels of a live stream, a window at a time."""

import logging
from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from lava_eeg._spelling import spell
from lava_eeg.errors import InputError
from lava_eeg.preprocessing.faults import SCALE_FAULTS, fault_masks
from lava_eeg.preprocessing.flags import Flag, flag_of_rebuilding, flag_without_front_end
from lava_eeg.preprocessing.health import describe_channels
from lava_eeg.preprocessing.interpolation import interpolate_window, named_mask
from lava_eeg.preprocessing.preprocessor import Preprocessor

# Windows. A wrong scale must hold in most of them, and a fault is over when none has it.
_HISTORY_LENGTH = 9

_log = logging.getLogger(__name__)


def _named_channels(
    preprocessor: Preprocessor, interpolate: str | Sequence[str] | None
) -> np.ndarray | None:
    """Mark the channels that the user wants interpolated, or return None for "auto"."""
    if interpolate is not None and preprocessor.kind != "eeg":
        raise InputError(f"Only EEG can be interpolated. Leave out {spell('interpolate')}.")
    is_named = named_mask(() if interpolate is None else interpolate, preprocessor.channels)
    if is_named is not None:  # a blank window shows now whether they can be
        blank = np.zeros(preprocessor.layout.shape, np.float32)
        interpolate_window(blank, preprocessor.channels, is_named)
    return is_named


class FlagMonitor:
    """A reporter of what a cued decoder's front end finds in each raw window.

    The front end rebuilds broken channels by itself, so only channels that `interpolate` names are
    interpolated here. `flag` is that of the latest window.
    """

    def __init__(
        self, preprocessor: Preprocessor, interpolate: str | Sequence[str] | None = None
    ) -> None:
        self._preprocessor = preprocessor
        self._is_named = _named_channels(preprocessor, interpolate)
        self.flag = Flag(False, None, {})
        preprocessor.flags(np.zeros((1, *preprocessor.layout.shape), np.float32))  # loads kernels

    @property
    def faults(self) -> dict[str, str]:
        """The channels that are bad now, each with its kind of fault."""
        return self.flag.faults

    def checked(self, window: np.ndarray) -> np.ndarray:
        """Flag a raw (n_channels, n_samples) window, and return it with named channels rebuilt."""
        if self._is_named is not None:
            window = interpolate_window(window, self._preprocessor.channels, self._is_named)
        before = self.flag
        (self.flag,) = self._preprocessor.flags(window[None])
        if (self.flag.held, self.flag.faults.keys()) != (before.held, before.faults.keys()):
            message = self.flag.message or "good again"
            _log.warning("%s%s.", message[0].upper(), message[1:])
        return window


class ChannelMonitor:
    """A watcher of raw windows that reports when a channel breaks and when it recovers.

    It serves the decoders that have no front end. `flag` is that of the latest window.

    `interpolate` is None, "auto" or channel names, as for `lava_eeg.interpolate`. Reports are
    logged as warnings. A continuous decoder gives a function `say` to receive them instead; it
    cannot interpolate, so it is not advised to.

    Masks of faults are (n_fault_kinds, n_channels) throughout.
    """

    def __init__(
        self,
        preprocessor: Preprocessor,
        interpolate: str | Sequence[str] | None = None,
        *,
        say: Callable[[str], None] | None = None,
    ) -> None:
        self._preprocessor = preprocessor
        self._channels = preprocessor.channels
        self._say = say

        is_named = _named_channels(preprocessor, interpolate)
        self._interpolates_faults = is_named is None
        self._is_named = np.zeros(len(self._channels), bool) if is_named is None else is_named

        blank = np.zeros(preprocessor.layout.shape, np.float32)  # which loads a kernel
        self._fault_kinds = list(fault_masks(blank[None], None, preprocessor.kind))

        self._history: deque[np.ndarray] = deque(maxlen=_HISTORY_LENGTH)
        self._reported = np.zeros((len(self._fault_kinds), len(self._channels)), bool)
        self._reported_topics: set[str] = set()
        self.flag = Flag(False, None, {})

    @property
    def faults(self) -> dict[str, str]:
        """The channels that are bad now, each with its kind of fault."""
        return self._by_name(self._reported)

    def _by_name(self, faults: np.ndarray) -> dict[str, str]:
        pairs = np.argwhere(faults)
        return {self._channels[channel]: self._fault_kinds[kind] for kind, channel in pairs}

    def checked(self, window: np.ndarray) -> np.ndarray:
        """Check a raw (n_channels, n_samples) window, and return it with any channels rebuilt."""
        self._history.append(self._faults_of(window))
        counts = np.sum(self._history, axis=0)
        confirmed = self._confirmed_faults(counts)
        lingering = self._reported & (counts > 0)
        self._report_changes(confirmed | lingering)

        if len(self._history) < _HISTORY_LENGTH:
            mismatch = self._preprocessor.size_mismatch(window[None])
            if mismatch is not None:
                self._report_once("size", mismatch.message)

        self.flag = flag_without_front_end(self._by_name(confirmed), self._preprocessor.kind)
        is_bad = self._is_named
        if self._interpolates_faults:
            is_bad = confirmed.any(axis=0)
        try:
            window = interpolate_window(window, self._channels, is_bad)
        except InputError as error:
            self._report_once("interpolation", f"{error} Deciding on the samples as they are.")
            return window
        if self._interpolates_faults:
            self.flag = flag_of_rebuilding(self.flag.faults)
        return window

    def _faults_of(self, window: np.ndarray) -> np.ndarray:
        """Find the faults of one window, but for channels that are always rebuilt."""
        masks = fault_masks(window[None], self._preprocessor.amplitude, self._preprocessor.kind)
        return np.concatenate(list(masks.values())) & ~self._is_named

    def _confirmed_faults(self, counts: np.ndarray) -> np.ndarray:
        """Decide which faults hold now, given how many of the recent windows had each."""
        if self._preprocessor.kind != "eeg":  # a neuron may well rest for a few windows
            return counts == _HISTORY_LENGTH
        is_scale_fault = np.isin(self._fault_kinds, SCALE_FAULTS)
        in_most_windows = 2 * counts > len(self._history)
        in_latest_window = self._history[-1]
        return np.where(is_scale_fault[:, None], in_most_windows, in_latest_window)

    def _report_changes(self, faults: np.ndarray) -> None:
        """Report the faults that are new, and the channels that have recovered."""
        if not faults.any() and not self._reported.any():
            return
        for kind, is_new in zip(self._fault_kinds, faults & ~self._reported, strict=True):
            if is_new.any():
                self._report(f"{describe_channels(self._names(is_new), kind)}. {self._advice()}.")
        has_recovered = self._reported.any(axis=0) & ~faults.any(axis=0)
        if has_recovered.any():
            self._report(f"Good again: {', '.join(self._names(has_recovered))}.")
        self._reported = faults

    def _names(self, mask: np.ndarray) -> list[str]:
        return [self._channels[row] for row in np.flatnonzero(mask)]

    def _advice(self) -> str:
        """Say what is done about a broken channel, or what the user can do."""
        if self._interpolates_faults:
            return "Interpolating"
        advice = "Decisions may be wrong; check the electrodes"
        if self._say is None:
            advice += f", or give {spell('interpolate', 'auto')}"
        return advice

    def _report(self, message: str) -> None:
        if self._say is None:
            _log.warning("%s", message)
        else:
            self._say(message)

    def _report_once(self, topic: str, message: str) -> None:
        """Report a message unless one on the same topic has been reported."""
        if topic not in self._reported_topics:
            self._reported_topics.add(topic)
            self._report(message)


def monitor_for(
    preprocessor: Preprocessor, interpolate: str | Sequence[str] | None
) -> FlagMonitor | ChannelMonitor:
    """Make the monitor that suits a cued decoder."""
    if preprocessor.front_end is None:
        return ChannelMonitor(preprocessor, interpolate)
    return FlagMonitor(preprocessor, interpolate)
