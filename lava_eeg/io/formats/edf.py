"""Open EDF and BDF, with their + variants. Samples stay on disk until they are fetched.

Each channel has a rate and a unit. The source gets those that most electrodes have.
"""

import re
from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path

import numpy as np

from lava_eeg._spelling import spell
from lava_eeg.data.channels import canonical_names, foreign_names, is_electrode
from lava_eeg.data.units import known_unit
from lava_eeg.errors import InputError
from lava_eeg.io.events.annotations import split_annotations
from lava_eeg.io.formats.edf_annotations import ANNOTATION_LABELS, annotations_and_breaks
from lava_eeg.io.formats.edf_records import EdfFile, read_edf
from lava_eeg.io.options import ReadingOptions
from lava_eeg.io.source import Continuous

_OTHER_UNITS = re.compile(r"%|.?deg.*|.?c|bpm|m?g|m/s.*|mmhg|[km]?ohms?|[um]?s|bool.*|dps", re.I)


class _SampleReader:
    """A reader of an EDF file's channels at one rate and in one unit.

    `channels` holds the file's channel for each row, `samples_per_record` sets the rate, and
    `unit` is in microvolts.
    """

    def __init__(
        self, file: EdfFile, channels: np.ndarray, samples_per_record: int, unit: float | None
    ) -> None:
        self._file = file
        self._channels = channels
        self._samples_per_record = samples_per_record
        conversions = np.ones(len(file.units))
        for channel, name in enumerate(file.units):
            channel_unit = known_unit(name)
            if channel_unit and unit:
                conversions[channel] = channel_unit / unit
        self._gains = file.gains * conversions
        self._offsets = file.offsets * conversions
        self._is_unscaled = (self._gains[channels] == 1).all() and not self._offsets[channels].any()
        self._resampled: dict[int, np.ndarray] = {}

    def fetch(self, rows: Sequence[int], start: int, stop: int) -> np.ndarray:
        """Read samples `start` to `stop` of some rows, as physical values."""
        channels = self._channels[rows]
        at_main_rate = self._file.samples_per_record[channels] == self._samples_per_record
        if at_main_rate.all():
            digital = self._read_digital(channels, start, stop)
            if self._is_unscaled:
                return digital.astype(np.float32)  # which is exact, and half the size
            values = digital.astype(float)
        else:
            values = np.empty((len(channels), stop - start))
            for index in np.flatnonzero(~at_main_rate):
                values[index] = self._resample(channels[index])[start:stop]
            if at_main_rate.any():
                values[at_main_rate] = self._read_digital(channels[at_main_rate], start, stop)
        values *= self._gains[channels, None]
        values += self._offsets[channels, None]
        return values

    def _read_digital(self, channels: np.ndarray, start: int, stop: int) -> np.ndarray:
        """Read samples `start` to `stop` of channels that have the main rate, unscaled."""
        first_record = start // self._samples_per_record
        last_record = (stop - 1) // self._samples_per_record
        values = self._file.read_digital(channels, first_record, last_record + 1)
        first_sample = first_record * self._samples_per_record
        return values[:, start - first_sample : stop - first_sample]

    def _resample(self, channel: int) -> np.ndarray:
        """Resample all of a channel's digital values to the main rate, and keep them for reuse."""
        from scipy.signal import resample_poly

        if channel not in self._resampled:
            ratio = Fraction(self._samples_per_record, int(self._file.samples_per_record[channel]))
            values = self._file.read_channel(channel).astype(float)
            mean = values.mean()
            centred = resample_poly(
                values - mean, ratio.numerator, ratio.denominator, padtype="edge"
            )
            self._resampled[channel] = centred + mean
        return self._resampled[channel]


def _number_duplicates(labels: list[str]) -> list[str]:
    """Append -0, -1 and so on to the labels that occur more than once."""
    totals = Counter(labels)
    n_seen: Counter[str] = Counter()
    numbered = []
    for label in labels:
        numbered.append(f"{label}-{n_seen[label]}" if totals[label] > 1 else label)
        n_seen[label] += 1
    return numbered


def _trigger_codes(file: EdfFile, channel: int) -> np.ndarray:
    """Read a trigger channel's codes, which may be its physical or its digital values.

    The physical ones are used if they are whole numbers. BioSemi gives its Status channel a range
    of voltages, as do some other writers, and then the digital ones are the codes.
    """
    gain = file.gains[channel]
    offset = file.offsets[channel]
    digital = file.read_channel(channel)
    physical = digital * gain + offset
    is_change = np.r_[True, digital[1:] != digital[:-1]]
    digital_levels = np.unique(digital[is_change])
    physical_levels = digital_levels * gain + offset

    rounded_levels = np.rint(physical_levels)
    are_whole = np.abs(physical_levels - rounded_levels).max() <= min(0.25, abs(gain))
    if are_whole and len(np.unique(rounded_levels)) == len(digital_levels):
        codes = np.rint(physical)
        return codes % (1 << 16) if file.is_bdf else codes
    if file.is_bdf and file.labels[channel].lower() == "status":
        return digital & 0xFFFF
    # A trigger line rests at zero.
    only_digital_rests = 0 in digital_levels and np.abs(physical_levels).min() > abs(gain) / 4
    return digital if only_digital_rests else physical


def _main_rows(names: Sequence[str]) -> list[int]:
    """Choose the rows that set the rate and unit: electrodes, else brain signals, else all."""
    foreign = foreign_names(names)
    brain_rows = [row for row, name in enumerate(names) if name not in foreign]
    brain_rows = brain_rows or list(range(len(names)))
    electrode_rows = [row for row in brain_rows if is_electrode(names[row])]
    return electrode_rows or brain_rows


def _commonest_record_length(file: EdfFile, channels: np.ndarray) -> int:
    """Return the samples per record that most of `channels` have; the larger, in a tie."""
    n_channels_with = Counter(file.samples_per_record[channels].tolist())
    return max(n_channels_with, key=lambda length: (n_channels_with[length], length))


def _commonest_unit(file: EdfFile, channels: np.ndarray) -> float | None:
    """Return the microvolts in the unit that most of `channels` declare; None if none is volts."""
    units = [known_unit(file.units[channel]) for channel in channels]
    n_channels_with = Counter(unit for unit in units if unit)
    return n_channels_with.most_common(1)[0][0] if n_channels_with else None


def open_file(path: Path, options: ReadingOptions) -> Continuous:
    """Open an EDF or BDF file, leaving out other sensors that differ in their unit or rate."""
    file = read_edf(path)
    channels = np.flatnonzero([label not in ANNOTATION_LABELS for label in file.labels])
    if not len(channels):
        raise InputError(
            "It holds only events, and no signal. Name its recording, and give it as "
            f"{spell('events_file')}."
        )
    if not file.record_seconds > 0:
        raise InputError("Its header gives its records no duration, so no rate. Export it again.")
    names = canonical_names(_number_duplicates([file.labels[channel] for channel in channels]))
    main_channels = channels[_main_rows(names)]
    samples_per_record = _commonest_record_length(file, main_channels)
    sfreq = samples_per_record / file.record_seconds
    unit = _commonest_unit(file, main_channels)

    left_out = {}
    for name, channel in zip(names, channels.tolist(), strict=True):
        if file.samples_per_record[channel] != samples_per_record and not is_electrode(name):
            channel_sfreq = file.samples_per_record[channel] / file.record_seconds
            left_out[name] = f"sampled at {channel_sfreq:g} Hz"
        elif unit and _OTHER_UNITS.fullmatch(file.units[channel]):
            left_out[name] = f"in {file.units[channel]}"

    annotations, breaks = annotations_and_breaks(file, sfreq)
    markers, bad_spans = split_annotations(annotations, sfreq)
    return Continuous(
        path=path,
        format="BDF" if file.is_bdf else "EDF",
        sfreq=sfreq,
        channels=names,
        left_out=left_out,
        n_samples=len(file.records) * samples_per_record,
        markers=markers,
        bad_spans=bad_spans + breaks,
        scale=unit or 1.0,
        declared_scale=unit,
        start_time=file.start_time,
        fetch=_SampleReader(file, channels, samples_per_record, unit).fetch,
        fetch_codes=lambda row: _trigger_codes(file, channels[row]),
    )
