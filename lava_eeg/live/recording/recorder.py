"""From messages to a journal. Nothing here touches LSL or waits."""

import logging
import math
import time
from collections.abc import Sequence

import numpy as np

from lava_eeg.errors import InputError
from lava_eeg.io.events.triggers import is_trigger
from lava_eeg.io.lsl_conventions import MarkerStream
from lava_eeg.live import declarations
from lava_eeg.live.messages import Chunk, Connected
from lava_eeg.live.recording.journal import Journal, JournalHeader
from lava_eeg.live.timeline import Timeline
from lava_eeg.preprocessing.faults import fault_masks
from lava_eeg.preprocessing.health import describe_channels

_BRAIN_TYPES = ("", "eeg", "exg", "ecog", "seeg", "ieeg", "signal")
_OTHER_VOLTAGES = ("eog", "ecg", "emg")
_FOREIGN_SECONDS = 10.0  # between a stamp and its arrival, beyond which they share no clock
_WATCHED_SECONDS = 2.0

_log = logging.getLogger(__name__)


class SourceChanged(Exception):
    """What came back under the source's name cannot go in the same file."""


def _channel_type(name: str, declared: str) -> str:
    if is_trigger(name, declared):
        return "stim"
    kind = declared.lower()
    return "eeg" if kind in _BRAIN_TYPES else kind if kind in _OTHER_VOLTAGES else "misc"


class Recorder:
    """Give it what the streams send. Times in the journal are on this machine's LSL clock."""

    def __init__(
        self,
        journal: Journal,
        declared: Connected,
        *,
        unit: str | None = None,
        channel_names: Sequence[str] | None = None,
        seed: int | None = None,
    ) -> None:
        declarations.check_sampled(declared)
        names = declarations.channel_names(declared, channel_names)
        if odd := [name for name in names if not name.isascii()]:
            raise InputError(
                f"A FIF file cannot hold the channel name {odd[0]!r}. Name all the channels in "
                "ASCII, with --channel-names."
            )
        self.layout = JournalHeader(
            stream=declared.stream,
            sfreq=declared.sfreq,
            channels=names,
            types=list(map(_channel_type, names, declared.types)),
            microvolts=np.nan_to_num(declarations.microvolts(declared, unit)).tolist(),
            started=time.time(),
            simulated=declared.simulated,
            seed=seed,
        )
        self._journal, self._declared = journal, declared
        self._scalings, self._markers = declarations.scalings(declared), MarkerStream()
        self._eeg = np.flatnonzero(np.array(self.layout.types) == "eeg")
        self._watched = max(8, round(_WATCHED_SECONDS * declared.sfreq))
        self._recent = Timeline(len(self._eeg), declared.sfreq, max(self._watched, 1024))
        self._offset: float | None = None  # from this connection's stamps to the journal's times
        self._first_estimate = self._drift = self._shift = 0.0
        self.first = self.latest = self.heard = -math.inf  # two samples' times, and an arrival
        self.n_markers = 0
        self.faults: dict[str, str] = {}
        journal.begin(self.layout)
        _log.info("Recording '%s': %d channels at %g Hz.", *self._described(declared))

    @staticmethod
    def _described(declared: Connected) -> tuple[str, int, float]:
        return declared.stream, len(declared.channels), declared.sfreq

    @property
    def seconds(self) -> float:
        """Of the samples that have come."""
        return self._recent.end / self.layout.sfreq

    def connect(self, declared: Connected) -> None:
        if declared != self._declared:
            raise SourceChanged(
                "'{}' is back with other channels, units or rate ({} channels at {:g} Hz), which "
                "cannot go in the same file.".format(*self._described(declared))
            )

    def disconnect(self) -> None:
        self._journal.note(lost=self._recent.end)
        self._recent.forget()
        self._offset, self.heard = None, -math.inf

    def connect_markers(self, declared: Connected) -> None:
        self._markers = MarkerStream(declared.channels, declared.sfreq)

    def _first_offset(self, chunk: Chunk) -> float:
        self._first_estimate, self._shift = chunk.clock_offset, 0.0
        if abs(age := chunk.arrival - chunk.times[-1] - chunk.clock_offset) > _FOREIGN_SECONDS:
            self._shift = age
            _log.warning(
                "'%s' is stamped on a clock of its own. Cues and markers are placed by when its "
                "first samples arrived, so they are early in the file by the link's delay.",
                self.layout.stream,
            )
        return chunk.clock_offset + self._shift

    def add_samples(self, chunk: Chunk) -> None:
        if self._offset is None:
            self._offset = self._first_offset(chunk)
        # Each new estimate of the offset would look like a gap, so it moves the events instead.
        self._drift = chunk.clock_offset - self._first_estimate
        times, values = chunk.times + self._offset, chunk.values * self._scalings
        self._journal.append(times, values)
        self._recent.append(values[:, self._eeg], times, chunk.arrival)
        self.latest, self.heard = float(times[-1]) + self._drift, chunk.arrival
        if self.first == -math.inf:
            self.first = float(times[0])

    def add_markers(self, chunk: Chunk) -> None:
        for values, stamp in zip(chunk.values, chunk.times.tolist(), strict=True):
            if names := self._markers.read(values, stamp):
                moment = stamp + chunk.clock_offset
                if abs(moment - chunk.arrival) > _FOREIGN_SECONDS:  # on the source's own clock
                    moment += self._shift
                self._journal.note(marker=names[0], time=moment - self._drift)
                self.n_markers += 1

    def add_cue(self, name: str, moment: float, seconds: float) -> None:
        self._journal.note(cue=name, time=moment - self._drift, seconds=seconds)

    def watch_signal(self) -> None:
        """Update `faults` from the latest samples, and say what has changed."""
        start = self._recent.end - self._watched
        if start < self._recent.first or not len(self._eeg):
            return
        window = self._recent.samples(start, self._recent.end)
        names, is_finite = np.array(self.layout.channels)[self._eeg], np.isfinite(window).all(1)
        faults = dict.fromkeys(names[~is_finite].tolist(), "NaN")
        if is_finite.any():
            units = np.array(self.layout.microvolts)[self._eeg][is_finite, None]
            good = (window[is_finite] * np.where(units, units, 1)).astype(np.float32, order="C")
            for kind, mask in fault_masks(good[None], None, "eeg").items():
                faults |= dict.fromkeys(names[is_finite][mask[0]].tolist(), kind)
        for kind in dict.fromkeys(faults.values()):
            if new := [n for n, own in faults.items() if own == kind and n not in self.faults]:
                words = (
                    f"NaN in {', '.join(new)}" if kind == "NaN" else describe_channels(new, kind)
                )
                _log.warning("%s. Check the electrodes.", words)
        if mended := [name for name in self.faults if name not in faults]:
            _log.warning("Good again: %s.", ", ".join(mended))
        self.faults = faults
