"""EDF and BDF, with their + variants. Samples stay on disk, and each channel keeps its own rate.

Kemp and Olivan (2003), European data format 'plus' (EDF+), Clinical Neurophysiology 114.
"""

import functools
import mmap
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timezone
from fractions import Fraction
from pathlib import Path

import numpy as np

from lava_eeg.data.channels import canonical_names, foreign_names, is_electrode
from lava_eeg.data.checks import MAX_CHANNELS, check_size
from lava_eeg.data.units import known_unit
from lava_eeg.errors import InputError, warn
from lava_eeg.io.events.annotations import Note, annotated
from lava_eeg.io.formats.headers import check_length
from lava_eeg.io.options import ReadingOptions
from lava_eeg.io.source import Continuous
from lava_eeg.io.timing.clock import NOWHERE

_BLOCK = 256  # bytes in the fixed header, and in each channel's
# Label, transducer, unit, physical range, digital range, filters, samples a record.
_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8)
_RESIDENT_BYTES = 1 << 23  # of a file at a time
_NOTES = ("EDF Annotations", "BDF Annotations")
_NOTE = re.compile(rb"([-+]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\0]*)")
_OTHER_UNITS = re.compile(r"%|.?deg.*|.?c|bpm|m?g|m/s.*|mmhg|[km]?ohms?|[um]?s|bool.*|dps", re.I)


@functools.lru_cache(maxsize=4096)
def _text(field: bytes) -> str:
    field = field.split(b"\0")[0].replace(b"\x83\xca", b"u")  # a micro in Shift JIS
    try:
        return field.decode().strip()
    except UnicodeDecodeError:
        return field.decode("latin-1").strip()


def _numbers(fields: Sequence[bytes]) -> np.ndarray:
    try:
        values = np.array([float(f.split(b"\0")[0].replace(b",", b".")) for f in fields])
    except ValueError:
        values = np.array([np.nan])
    if not np.isfinite(values).all():
        raise InputError(
            "It does not start as EDF and BDF files do: a number in its header cannot be read. "
            "Give it the ending of its real format, or export it again."
        )
    return values


@dataclass(frozen=True)
class _File:
    labels: list[str]
    units: list[str]
    gains: np.ndarray  # physical = digital * gain + offset
    offsets: np.ndarray
    edges: np.ndarray  # where each channel's samples begin in a record, and where the last ends
    seconds: float  # of a record
    records: np.ndarray  # int16 (n_records, n_values); for BDF, bytes (n_records, n_values, 3)
    pages: mmap.mmap
    is_interrupted: bool
    started: float | None

    @functools.cached_property
    def counts(self) -> np.ndarray:
        return np.diff(self.edges)

    def columns(self, places: slice | np.ndarray, first: int, stop: int) -> np.ndarray:
        """Some values of some records. A long file's pages are given back once they are read."""
        if len(self.pages) <= _RESIDENT_BYTES or not hasattr(mmap, "MADV_DONTNEED"):
            return self.records[first:stop, places]
        step, parts = max(1, _RESIDENT_BYTES // self.records[0].nbytes), []
        for at in range(first, stop, step):
            parts.append(self.records[at : min(at + step, stop), places].copy())
            self.pages.madvise(mmap.MADV_DONTNEED)
        return np.concatenate(parts)

    def digital(self, channels: np.ndarray, first: int, stop: int) -> np.ndarray:
        """(len(channels), n) from some records, of channels that have one rate."""
        start, count = self.edges[channels], self.counts[channels[0]]
        if (np.diff(start) == count).all():
            values = self.columns(slice(start[0], start[-1] + count), first, stop)
        else:
            values = self.columns((start[:, None] + np.arange(count)).ravel(), first, stop)
        if values.ndim == 3:
            high = values[..., 2].astype(np.int8).astype(np.int32)
            values = high << 16 | values[..., 1].astype(np.int32) << 8 | values[..., 0]
        return (
            values.reshape(stop - first, len(channels), count)
            .swapaxes(0, 1)
            .reshape(len(start), -1)
        )

    def whole(self, channel: int) -> np.ndarray:
        return self.digital(np.array([channel]), 0, len(self.records))[0]


def _started(fixed: bytes) -> float | None:
    try:
        start = datetime.strptime(_text(fixed[168:184]), "%d.%m.%y%H.%M.%S")
    except ValueError:
        return None
    return start.replace(tzinfo=timezone.utc).timestamp()


def _n_records(path: Path, claimed: int, present: int, seconds: float) -> int:
    """The claim is -1 or 0 where the amplifier never closed the file."""
    if present < 1:
        raise InputError("It is truncated before its first samples. Copy or export it again.")
    if claimed > present:
        warn(
            f"{path.name} is cut short: it has {present * seconds:g} of the {claimed * seconds:g} "
            "s that its header promises. What is there is read."
        )
    elif 0 < claimed < present:
        warn(f"{path.name} has {present} records and its header says {claimed}. All are read.")
    return present


def _read(path: Path) -> _File:
    with path.open("rb") as file:
        fixed = file.read(_BLOCK)
        claimed, seconds, n_chans = _numbers([fixed[236:244], fixed[244:252], fixed[252:256]])
        if not 0 < (n_chans := int(n_chans)) <= MAX_CHANNELS:
            raise InputError(f"Its header claims {n_chans} channels; the limit is {MAX_CHANNELS}.")
        check_length(path, _BLOCK * (1 + n_chans))
        table, fields = file.read(_BLOCK * n_chans), []
        pages = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    for width in _WIDTHS:
        fields.append([table[i * width : (i + 1) * width] for i in range(n_chans)])
        table = table[width * n_chans :]
    low, high, least, most, counts = (_numbers(fields[index]) for index in (3, 4, 5, 6, 8))
    if counts.min() < 1:
        raise InputError("Its header gives a channel no samples. Export it again.")
    check_size("By its header it", max(claimed, 1), n_chans, counts.max())
    labels = [_text(field) for field in fields[0]]
    is_ranged = (most != least) & (high != low)
    if unranged := [
        n for n, ok in zip(labels, is_ranged, strict=True) if not ok and is_electrode(n)
    ]:
        warn(f"{path.name} gives no range for {', '.join(unranged)}, so they are not scaled.")
    gains = np.divide(high - low, most - least, out=np.ones(n_chans), where=is_ranged)
    edges, is_bdf = np.r_[0, np.cumsum(counts)].astype(int), fixed[0] == 0xFF
    size = len(pages) - _BLOCK * (1 + n_chans)
    n_records = _n_records(path, int(claimed), size // (edges[-1] * (2 + is_bdf)), seconds)
    shape = (n_records, edges[-1], *[3] * is_bdf)
    records: np.ndarray = np.ndarray(
        shape, "u1" if is_bdf else "<i2", pages, _BLOCK * (1 + n_chans)
    )
    return _File(
        labels,
        [_text(field) for field in fields[2]],
        gains,
        np.where(is_ranged, low - least * gains, 0),
        edges,
        float(seconds),
        records,
        pages,
        fixed[193:197] == b"DF+D",
        _started(fixed),
    )


def _notes(file: _File) -> tuple[list[Note], np.ndarray]:
    """The annotations, and when each record starts; both from the start of the first."""
    notes, starts = [], []
    channels = [channel for channel, label in enumerate(file.labels) if label in _NOTES]
    for channel in channels:
        block = file.columns(
            slice(*file.edges[channel : channel + 2]), 0, len(file.records)
        ).tobytes()
        size, stamped = len(block) // len(file.records), -1
        for found in _NOTE.finditer(block):
            onset, duration, said = found.groups()
            # A record's first note has no text, and says when the record starts.
            if channel == channels[0] and found.start() // size > stamped and said[:1] == b"\x14":
                starts.append(float(onset))
                stamped = found.start() // size
            if len(said) > 1:
                texts = filter(None, said.split(b"\x14"))
                notes += [(float(onset), float(duration or 0), _text(text)) for text in texts]
    zero = starts[0] if starts else 0.0
    # MNE writes an annotation of one channel as TEXT@@CHANNEL.
    shifted = [(onset - zero, duration, text.split("@@")[0]) for onset, duration, text in notes]
    return shifted, np.array(starts) - zero


def read_notes(path: Path) -> tuple[list[Note], float | None]:
    """The annotations of a file that may hold nothing else, and when it starts."""
    file = _read(path)
    return _notes(file)[0], file.started


def _without_pauses(file: _File, sfreq: float) -> tuple[list[Note], list[tuple[int, int]]]:
    """EDF+D leaves out its pauses, so the annotations after one must move up."""
    notes, starts = _notes(file)
    if not file.is_interrupted:
        return notes, []
    if len(starts) != len(file.records) or (np.diff(starts) <= 0).any():
        raise InputError(
            "It is a discontinuous EDF+ file whose records do not all say when they start. Export "
            "each stretch as its own continuous file."
        )
    moved = []
    for onset, duration, text in notes:
        record = max(0, int(np.searchsorted(starts, onset + 0.5 / sfreq, "right")) - 1)
        into = onset - starts[record]
        moved.append(
            (record * file.seconds + into if into < file.seconds else NOWHERE, duration, text)
        )
    pauses = np.flatnonzero(np.diff(starts) - file.seconds > 0.5 / sfreq) + 1
    return moved, [(at, at) for at in np.rint(pauses * file.seconds * sfreq).astype(int).tolist()]


def _unique(labels: list[str]) -> list[str]:
    uses, seen = Counter(labels), Counter[str]()
    numbered = []
    for label in labels:
        numbered.append(f"{label}-{seen[label]}" if uses[label] > 1 else label)
        seen[label] += 1
    return numbered


def _codes(file: _File, channel: int) -> np.ndarray:
    """A trigger's physical values if they are whole; BioSemi gives its Status a voltage range."""
    digital = file.whole(channel)
    levels = np.unique(digital[np.r_[True, digital[1:] != digital[:-1]]])
    meant = levels * file.gains[channel] + file.offsets[channel]
    physical = digital * file.gains[channel] + file.offsets[channel]
    is_bdf = file.records.ndim == 3
    near = np.abs(meant - np.rint(meant)).max() <= min(0.25, abs(file.gains[channel]))
    if near and len(np.unique(np.rint(meant))) == len(levels):
        physical = np.rint(physical)
        return physical % (1 << 16) if is_bdf else physical
    if is_bdf and file.labels[channel].lower() == "status":
        return digital & 0xFFFF
    return (
        digital if 0 in levels and np.abs(meant).min() > abs(file.gains[channel]) / 4 else physical
    )


def open_file(path: Path, options: ReadingOptions) -> Continuous:
    file = _read(path)
    stored = np.array([i for i, label in enumerate(file.labels) if label not in _NOTES], int)
    if not len(stored):
        raise InputError(
            "It holds only events, and no signal. Name its recording, and give it as --events-file."
        )
    if not file.seconds > 0:
        raise InputError("Its header gives its records no duration, so no rate. Export it again.")
    names = canonical_names(_unique([file.labels[channel] for channel in stored]))
    foreign = foreign_names(names)
    brain = [row for row, name in enumerate(names) if name not in foreign] or range(len(names))
    voters = stored[[row for row in brain if is_electrode(names[row])] or brain]
    votes = Counter(file.counts[voters].tolist())
    count = max(votes, key=lambda each: (votes[each], each))
    sfreq = count / file.seconds
    factors = [known_unit(unit) for unit in file.units]
    declared = Counter(filter(None, (factors[channel] for channel in voters))).most_common(1)
    unit = declared[0][0] if declared else None
    relative = np.array([(factor or unit or 1) / (unit or factor or 1) for factor in factors])
    gains, offsets = file.gains * relative, file.offsets * relative

    is_plain = bool((gains[stored] == 1).all() and not offsets[stored].any())

    left_out = {}
    for name, channel in zip(names, stored.tolist(), strict=True):
        if file.counts[channel] != count and not is_electrode(name):
            left_out[name] = f"sampled at {file.counts[channel] / file.seconds:g} Hz"
        elif unit and _OTHER_UNITS.fullmatch(file.units[channel]):
            left_out[name] = f"in {file.units[channel]}"

    @functools.cache
    def resampled(channel: int) -> np.ndarray:
        from scipy.signal import resample_poly

        ratio = Fraction(count, int(file.counts[channel]))
        values = file.whole(channel).astype(float)
        mean = values.mean()
        return resample_poly(values - mean, *ratio.as_integer_ratio(), padtype="edge") + mean

    def fetch(rows: Sequence[int], start: int, stop: int) -> np.ndarray:
        channels, first = stored[rows], start // count
        alike = file.counts[channels] == count
        cut = slice(start - first * count, stop - first * count)
        if alike.all():
            values = file.digital(channels, first, -(-stop // count))[:, cut]
            if is_plain:
                return values.astype(np.float32)
            values = values.astype(float)
        else:
            values = np.empty((len(channels), stop - start))
            values[~alike] = [resampled(channel)[start:stop] for channel in channels[~alike]]
            if alike.any():
                values[alike] = file.digital(channels[alike], first, -(-stop // count))[:, cut]
        values *= gains[channels, None]
        values += offsets[channels, None]
        return values

    notes, pauses = _without_pauses(file, sfreq)
    markers, bad_spans = annotated(notes, sfreq)
    return Continuous(
        path=path,
        format="BDF" if file.records.ndim == 3 else "EDF",
        sfreq=sfreq,
        channels=names,
        left_out=left_out,
        n_samples=len(file.records) * count,
        markers=markers,
        bad_spans=bad_spans + pauses,
        scale=unit or 1.0,
        declared=unit,
        started=file.started,
        fetch=fetch,
        fetch_codes=lambda row: _codes(file, stored[row]),
    )
