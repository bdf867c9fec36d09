"""Present a journal as an MNE `Raw` that reads its samples from the disk a block at a time."""

import datetime
from typing import Any

import mne
import numpy as np

from lava_eeg.data.recording import SIMULATED
from lava_eeg.data.trials import looks_like_counts
from lava_eeg.data.units import typical_std
from lava_eeg.io.formats.recorded import RECORDED
from lava_eeg.live.declarations import guess_microvolt_factor
from lava_eeg.live.recording.grid import Annotation
from lava_eeg.live.recording.journal import JournalContents

_UNITLESS_TYPES = ("stim", "misc")
_N_EXCERPTS = 16  # of a second each, from which an undeclared unit is guessed


class _BlockReader:
    """A reader of the file's samples from the journal, in MNE's units and with gaps filled.

    `file_samples` is the position in the file of each stored sample. A gap is filled by a straight
    line, except on a stim channel, where the last code stays up.
    """

    def __init__(
        self,
        contents: JournalContents,
        file_samples: np.ndarray,
        types: list[str],
        factors: np.ndarray,
    ) -> None:
        self._contents = contents
        self._file_samples = file_samples
        self._is_interpolated = np.array(types) != "stim"
        self._factors = factors

    def read(self, start: int, stop: int) -> np.ndarray:
        """Read the file's samples `start` to `stop`, as (n_channels, stop - start)."""
        positions = np.arange(start, stop)
        # For each position, the stored sample that lies on it or last before it.
        previous = self._file_samples.searchsorted(positions, "right") - 1
        first_stored = previous[0]
        stored = self._contents.samples(first_stored, previous[-1] + 2)
        block = stored[:, previous - first_stored]

        is_filled = positions != self._file_samples[previous]
        if is_filled.any():
            before_gap = previous[is_filled]
            gap_start = self._file_samples[before_gap]
            gap_stop = self._file_samples[before_gap + 1]
            share = (positions[is_filled] - gap_start) / (gap_stop - gap_start)
            rise = np.diff(stored)[:, before_gap - first_stored]
            finite_rise = np.nan_to_num(rise, posinf=0, neginf=0)
            block[:, is_filled] += np.outer(self._is_interpolated, share) * finite_rise
        return block * self._factors[:, None]


class _JournalRaw(mne.io.BaseRaw):
    """A `Raw` that is not preloaded, and gets each block that MNE asks for from a reader."""

    def __init__(self, info: Any, reader: _BlockReader, last_sample: int) -> None:
        # `_read_segment_file` is allowed to see nothing of `self` but these extras.
        extras = [{"read": reader.read}]
        super().__init__(info, last_samps=[last_sample], raw_extras=extras, verbose="error")

    def _read_segment_file(
        self, data: np.ndarray, idx: Any, fi: int, start: int, stop: int, *_: Any
    ) -> None:
        """Fill `data` with the samples `start` to `stop` of the channels `idx`, as MNE requires."""
        read = self._raw_extras[fi]["read"]
        data[:] = read(start, stop)[idx]


def _excerpts(contents: JournalContents, n_stored: int, is_wanted: np.ndarray) -> np.ndarray:
    """Read seconds from all over a journal, as (n_excerpts, n_wanted_channels, n_samples)."""
    length = min(n_stored, max(8, round(contents.header.sfreq)))
    starts = np.linspace(0, n_stored - length, _N_EXCERPTS).astype(int)
    return np.array([contents.samples(start, start + length)[is_wanted] for start in starts])


def _types_and_factors(contents: JournalContents, n_stored: int) -> tuple[list[str], np.ndarray]:
    """Choose each channel's MNE type, and its factor to volts, which is 1 if it is no voltage.

    Channels of no declared unit are taken for spike counts, volts or microvolts by their values.
    """
    types = np.array(contents.header.types, object)
    microvolt_factors = np.array(contents.header.microvolts, float)
    is_unknown = (microvolt_factors == 0) & ~np.isin(types, _UNITLESS_TYPES)
    if is_unknown.any():
        excerpts = _excerpts(contents, n_stored, is_unknown)
        if excerpts.any() and looks_like_counts(excerpts):
            types[is_unknown] = "misc"
        else:
            microvolt_factors[is_unknown] = guess_microvolt_factor(typical_std(excerpts))
    is_unitless = np.isin(types, _UNITLESS_TYPES)
    return list(types), np.where(is_unitless, 1, microvolt_factors / 1e6)


def journal_as_raw(
    contents: JournalContents, file_samples: np.ndarray, annotations: list[Annotation]
) -> mne.io.BaseRaw:
    """Make an annotated `Raw` of a journal, whose stored samples lie at `file_samples`."""
    header = contents.header
    types, factors = _types_and_factors(contents, len(file_samples))
    info = mne.create_info(header.channels, header.sfreq, types, verbose="error")
    info.set_meas_date(datetime.datetime.fromtimestamp(header.started, datetime.timezone.utc))
    info["description"] = SIMULATED if header.simulated else None
    info["proj_name"] = RECORDED

    reader = _BlockReader(contents, file_samples, types, factors)
    raw = _JournalRaw(info, reader, last_sample=file_samples[-1])
    if annotations:
        onsets = [annotation.sample / header.sfreq for annotation in annotations]
        durations = [annotation.seconds for annotation in annotations]
        texts = [annotation.text for annotation in annotations]
        raw.set_annotations(mne.Annotations(onsets, durations, texts), emit_warning=False)
    return raw
