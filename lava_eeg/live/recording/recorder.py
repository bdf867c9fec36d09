"""Write a source's samples, markers and cues to a journal. Nothing here touches LSL or waits."""

import logging
import math
import time
from collections.abc import Sequence

import numpy as np

from lava_eeg._spelling import spell
from lava_eeg.errors import InputError
from lava_eeg.io.events.triggers import is_trigger
from lava_eeg.io.lsl_conventions import MarkerStream
from lava_eeg.live import declarations
from lava_eeg.live.markers import markers_in
from lava_eeg.live.messages import Chunk, Connected
from lava_eeg.live.recording.electrodes import ElectrodeCheck
from lava_eeg.live.recording.journal import Journal, JournalHeader
from lava_eeg.live.silence import SilenceDetector

_BRAIN_TYPES = ("", "eeg", "exg", "ecog", "seeg", "ieeg", "signal")
_OTHER_VOLTAGE_TYPES = ("eog", "ecg", "emg")
_OTHER_CLOCK_SECONDS = 10.0  # between a stamp and its arrival, beyond which they share no clock

_log = logging.getLogger(__name__)


class SourceChanged(Exception):
    """A source has come back with other channels, units or rate, so the file cannot go on."""


def _mne_channel_type(name: str, declared_type: str) -> str:
    """Choose MNE's type for a channel, from its name and the type that the source declares."""
    if is_trigger(name, declared_type):
        return "stim"
    if declared_type.lower() in _BRAIN_TYPES:
        return "eeg"
    if declared_type.lower() in _OTHER_VOLTAGE_TYPES:
        return declared_type.lower()
    return "misc"


def _make_header(
    declared: Connected, unit: str | None, channel_names: Sequence[str] | None, seed: int | None
) -> JournalHeader:
    """Describe a recording of this source that begins now, or refuse one that FIF cannot hold."""
    declarations.check_sampled(declared)
    names = declarations.channel_names(declared, channel_names)
    types = []
    for name, declared_type in zip(names, declared.types, strict=True):
        if not name.isascii():
            raise InputError(
                f"A FIF file cannot hold the channel name {name!r}. Name all the channels in "
                f"ASCII, with {spell('channel_names')}."
            )
        types.append(_mne_channel_type(name, declared_type))
    return JournalHeader(
        stream=declared.stream,
        sfreq=declared.sfreq,
        channels=names,
        types=types,
        microvolts=np.nan_to_num(declarations.microvolt_factors(declared, unit)).tolist(),
        started=time.time(),
        simulated=declared.simulated,
        seed=seed,
    )


class Recorder:
    """A `Receiver` that writes to a journal, with times on this machine's LSL clock.

    A connection's samples are all stored with the clock offset of its first chunk, because each new
    estimate would look like a gap. The offset's drift since then is taken off the times of cues
    and markers instead.
    """

    def __init__(
        self,
        journal: Journal,
        declared: Connected,
        *,
        unit: str | None = None,
        channel_names: Sequence[str] | None = None,
        seed: int | None = None,
    ) -> None:
        header = _make_header(declared, unit, channel_names, seed)
        self._journal = journal
        self._declared = declared
        self._scaling = declarations.scaling_factors(declared)
        self._marker_parser = MarkerStream()
        self.electrodes = ElectrodeCheck(header)
        self.silence = SilenceDetector()

        self._first_offset: float | None = None  # None until a connection's first chunk
        self._drift = 0.0
        self._other_clock_shift = 0.0  # for a source that is not stamped on any LSL clock

        self._n_samples = 0
        self.n_markers = 0
        self.first_sample_time = -math.inf
        self.latest_sample_time = -math.inf

        journal.write_header(header)
        n_channels = len(header.channels)
        _log.info("Recording '%s': %d channels at %g Hz.", header.stream, n_channels, header.sfreq)

    @property
    def seconds(self) -> float:
        """The length of the samples that have come, without any gaps."""
        return self._n_samples / self._declared.sfreq

    def connect(self, declared: Connected) -> None:
        """Accept a source that has come back, or raise SourceChanged if it is not the same."""
        if declared != self._declared:
            raise SourceChanged(
                f"'{declared.stream}' is back with other channels, units or rate "
                f"({len(declared.channels)} channels at {declared.sfreq:g} Hz), which cannot go "
                "in the same file."
            )

    def disconnect(self) -> None:
        """Note in the journal that the source has vanished."""
        self._journal.add_note(lost=self._n_samples)
        self._first_offset = None
        self.electrodes.forget_samples()
        self.silence.stop()

    def connect_markers(self, declared: Connected) -> None:
        """Prepare to read a stream of markers that has connected, or come back."""
        self._marker_parser = MarkerStream(declared.channels, declared.sfreq)

    def add_samples(self, chunk: Chunk) -> None:
        """Append the source's next samples to the journal."""
        if self._first_offset is None:
            self._first_offset = chunk.clock_offset
            self._other_clock_shift = self._shift_for_other_clock(chunk)
        self._drift = chunk.clock_offset - self._first_offset

        times = chunk.times + (self._first_offset + self._other_clock_shift)
        values = chunk.values * self._scaling
        self._journal.add_samples(times, values)
        self.electrodes.add_samples(values, times, chunk.arrival)
        self.silence.note_arrival(chunk.arrival)

        if self._n_samples == 0:
            self.first_sample_time = float(times[0])
        self._n_samples += len(times)
        self.latest_sample_time = float(times[-1]) + self._drift

    def _shift_for_other_clock(self, chunk: Chunk) -> float:
        """Return the seconds that move stamps on an unknown clock to their arrival, or else 0."""
        age = chunk.arrival - chunk.times[-1] - chunk.clock_offset
        if abs(age) > _OTHER_CLOCK_SECONDS:
            _log.warning(
                "'%s' is stamped on a clock of its own. Cues and markers are placed by when its "
                "first samples arrived, so they are early in the file by the link's delay.",
                self._declared.stream,
            )
            return age
        return 0.0

    def add_markers(self, chunk: Chunk) -> None:
        """Note the next markers of the stream of markers in the journal."""
        for marker in markers_in(chunk, self._marker_parser):
            marker_time = marker.time
            if abs(marker_time - marker.arrival) > _OTHER_CLOCK_SECONDS:
                marker_time += self._other_clock_shift  # it is stamped as the samples are
            self._journal.add_note(marker=marker.name, time=marker_time - self._drift)
            self.n_markers += 1

    def add_cue(self, name: str, start_time: float, seconds: float) -> None:
        """Note in the journal a cue that was shown for `seconds` from `start_time`."""
        self._journal.add_note(cue=name, time=start_time - self._drift, seconds=seconds)
