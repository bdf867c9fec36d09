"""Parse the header of an EDF or BDF file, and map its data records into memory.

A record holds a fixed duration of every channel, one channel after another.
Kemp and Olivan (2003), European data format 'plus' (EDF+), Clinical Neurophysiology 114.
"""

import functools
import mmap
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timezone
from pathlib import Path

import numpy as np

from lava_eeg.data.channels import is_electrode
from lava_eeg.data.checks import check_size
from lava_eeg.errors import InputError, warn
from lava_eeg.io.formats.headers import check_channel_count, check_length

_BLOCK_BYTES = 256  # in the fixed header, and in each channel's
# Where the fields of the fixed header are.
_START_TIME = slice(168, 184)
_VARIANT = slice(193, 197)  # "EDF+D" or "BDF+D" without the first letter
_N_RECORDS = slice(236, 244)
_RECORD_SECONDS = slice(244, 252)
_N_CHANNELS = slice(252, 256)
# The fields that follow it, in order, with their bytes for each channel.
_CHANNEL_FIELD_BYTES = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical_min": 8,
    "physical_max": 8,
    "digital_min": 8,
    "digital_max": 8,
    "filters": 80,
    "samples_per_record": 8,
}
_RESIDENT_BYTES = 1 << 23  # of a file that are kept in memory at a time


@dataclass(frozen=True, kw_only=True)
class EdfFile:
    """An opened EDF or BDF file. Its channels include those that hold annotations."""

    labels: list[str]
    units: list[str]
    gains: np.ndarray  # physical = digital * gain + offset
    offsets: np.ndarray
    edges: np.ndarray  # where each channel's samples begin in a record, and where the last ends
    record_seconds: float
    records: np.ndarray  # int16 (n_records, n_values); for BDF, bytes (n_records, n_values, 3)
    pages: mmap.mmap  # the whole file, of which `records` is a view
    is_discontinuous: bool
    start_time: float | None  # Unix time

    @property
    def is_bdf(self) -> bool:
        return self.records.ndim == 3

    @functools.cached_property
    def samples_per_record(self) -> np.ndarray:
        """Return how many samples of each channel a record holds."""
        return np.diff(self.edges)

    def read_columns(self, columns: slice | np.ndarray, first: int, stop: int) -> np.ndarray:
        """Return `records[first:stop, columns]`, and release a long file's pages as it goes."""
        if len(self.pages) <= _RESIDENT_BYTES or not hasattr(mmap, "MADV_DONTNEED"):
            return self.records[first:stop, columns]
        step = max(1, _RESIDENT_BYTES // self.records[0].nbytes)
        blocks = []
        for start in range(first, stop, step):
            blocks.append(self.records[start : min(start + step, stop), columns].copy())
            self.pages.madvise(mmap.MADV_DONTNEED)
        return np.concatenate(blocks)

    def read_digital(self, channels: np.ndarray, first: int, stop: int) -> np.ndarray:
        """Read records `first` to `stop` of channels with one rate, as (n_channels, n) integers."""
        starts = self.edges[channels]
        count = self.samples_per_record[channels[0]]
        columns: slice | np.ndarray
        if (np.diff(starts) == count).all():  # adjacent channels need no index array
            columns = slice(starts[0], starts[-1] + count)
        else:
            columns = (starts[:, None] + np.arange(count)).ravel()
        values = self.read_columns(columns, first, stop)
        if self.is_bdf:  # 24 bits, lowest byte first
            high = values[..., 2].astype(np.int8).astype(np.int32)
            middle = values[..., 1].astype(np.int32)
            values = high << 16 | middle << 8 | values[..., 0]
        by_record = values.reshape(stop - first, len(channels), count)
        return by_record.swapaxes(0, 1).reshape(len(channels), -1)

    def read_channel(self, channel: int) -> np.ndarray:
        """Read all of one channel's digital values."""
        return self.read_digital(np.array([channel]), 0, len(self.records))[0]


@functools.lru_cache(maxsize=4096)
def decode_text(field: bytes) -> str:
    """Decode a header field or an annotation, as UTF-8 or else as Latin-1."""
    field = field.split(b"\0")[0].replace(b"\x83\xca", b"u")  # a micro in Shift JIS
    try:
        return field.decode().strip()
    except UnicodeDecodeError:
        return field.decode("latin-1").strip()


def _parse_numbers(fields: Sequence[bytes]) -> np.ndarray:
    """Parse header fields as finite floats, allowing decimal commas, or refuse the file."""
    try:
        values = np.array([float(field.split(b"\0")[0].replace(b",", b".")) for field in fields])
    except ValueError:
        values = np.array([np.nan])
    if not np.isfinite(values).all():
        raise InputError(
            "It does not start as EDF and BDF files do: a number in its header cannot be read. "
            "Give it the ending of its real format, or export it again."
        )
    return values


def _parse_start_time(field: bytes) -> float | None:
    """Parse the header's date and time as Unix time, or return None if they are invalid."""
    try:
        start = datetime.strptime(decode_text(field), "%d.%m.%y%H.%M.%S")
    except ValueError:
        return None
    return start.replace(tzinfo=timezone.utc).timestamp()


def _split_channel_fields(header: bytes, n_channels: int) -> dict[str, list[bytes]]:
    """Split the channels' part of the header into each field's values, one for each channel."""
    fields = {}
    start = 0
    for name, width in _CHANNEL_FIELD_BYTES.items():
        stop = start + width * n_channels
        fields[name] = [header[offset : offset + width] for offset in range(start, stop, width)]
        start = stop
    return fields


def _gains_and_offsets(
    path: Path, labels: list[str], fields: dict[str, list[bytes]]
) -> tuple[np.ndarray, np.ndarray]:
    """Compute each channel's scaling from its ranges. One with an empty range is not scaled."""
    physical_min = _parse_numbers(fields["physical_min"])
    physical_range = _parse_numbers(fields["physical_max"]) - physical_min
    digital_min = _parse_numbers(fields["digital_min"])
    digital_range = _parse_numbers(fields["digital_max"]) - digital_min
    has_range = (physical_range != 0) & (digital_range != 0)
    unscaled = [labels[channel] for channel in np.flatnonzero(~has_range)]
    electrodes = [label for label in unscaled if is_electrode(label)]
    if electrodes:
        warn(f"{path.name} gives no range for {', '.join(electrodes)}, so they are not scaled.")
    gains = np.divide(physical_range, digital_range, out=np.ones(len(labels)), where=has_range)
    offsets = np.where(has_range, physical_min - digital_min * gains, 0)
    return gains, offsets


def _check_record_count(path: Path, claimed: int, present: int, record_seconds: float) -> None:
    """Refuse a file without a whole record, and warn if its header claims another number.

    The claim is -1 or 0 where the amplifier never closed the file, which needs no warning.
    """
    if present < 1:
        raise InputError("It is truncated before its first samples. Copy or export it again.")
    if claimed > present:
        warn(
            f"{path.name} is cut short: it has {present * record_seconds:g} of the "
            f"{claimed * record_seconds:g} s that its header promises. What is there is read."
        )
    elif 0 < claimed < present:
        warn(f"{path.name} has {present} records and its header says {claimed}. All are read.")


def read_edf(path: Path) -> EdfFile:
    """Parse and check the header of an EDF or BDF file. The samples stay on disk."""
    with path.open("rb") as file:
        fixed = file.read(_BLOCK_BYTES)
        sizes = _parse_numbers([fixed[_N_RECORDS], fixed[_RECORD_SECONDS], fixed[_N_CHANNELS]])
        claimed_records = int(sizes[0])
        record_seconds = float(sizes[1])
        n_channels = int(sizes[2])
        check_channel_count(n_channels)
        header_bytes = _BLOCK_BYTES * (1 + n_channels)
        check_length(path, header_bytes)
        fields = _split_channel_fields(file.read(_BLOCK_BYTES * n_channels), n_channels)
        pages = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)

    samples_per_record = _parse_numbers(fields["samples_per_record"])
    if samples_per_record.min() < 1:
        raise InputError("Its header gives a channel no samples. Export it again.")
    check_size("By its header it", max(claimed_records, 1), n_channels, samples_per_record.max())
    labels = [decode_text(field) for field in fields["label"]]
    gains, offsets = _gains_and_offsets(path, labels, fields)

    edges = np.r_[0, np.cumsum(samples_per_record)].astype(int)
    is_bdf = fixed[0] == 0xFF
    record_bytes = edges[-1] * (3 if is_bdf else 2)
    n_records = (len(pages) - header_bytes) // record_bytes
    _check_record_count(path, claimed_records, n_records, record_seconds)
    records: np.ndarray
    if is_bdf:
        records = np.ndarray((n_records, edges[-1], 3), "u1", pages, header_bytes)
    else:
        records = np.ndarray((n_records, edges[-1]), "<i2", pages, header_bytes)
    return EdfFile(
        labels=labels,
        units=[decode_text(field) for field in fields["unit"]],
        gains=gains,
        offsets=offsets,
        edges=edges,
        record_seconds=record_seconds,
        records=records,
        pages=pages,
        is_discontinuous=fixed[_VARIANT] == b"DF+D",
        start_time=_parse_start_time(fixed[_START_TIME]),
    )
