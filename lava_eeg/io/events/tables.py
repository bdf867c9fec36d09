"""Tables with a row for each event, as BIDS, MNE and stimulus programs write them."""

import csv
import dataclasses
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

import numpy as np

from lava_eeg.data.checks import listing
from lava_eeg.data.events import marker_name
from lava_eeg.errors import InputError, warn
from lava_eeg.io.events.annotations import annotated
from lava_eeg.io.formats.encoding import encoding_of
from lava_eeg.io.options import SECONDS_PER, ReadingOptions
from lava_eeg.io.source import Continuous, Marker
from lava_eeg.io.timing.clock import Clock
from lava_eeg.io.timing.stamps import is_unix_time, two_clocks
from lava_eeg.io.timing.time_columns import dated, stated_unit

_MISSING = ("", "n/a", "na", "nan", "null")
# In order of preference.
_TIMES = (r"onsets?", r"time_?stamps?", r"times?|t|seconds", r"start(_?time)?", "latency")
_SAMPLES = r"samples?(_?(index|number))?|pos(ition)?|frame"
_LABELS = (
    *("trial_type", "labels?", "class(es)?", "condition", "description", "marker_value"),
    *("markers?", "events?(_?(name|type|id|code))?", "type", "codes?", "value", "triggers?"),
)


@dataclass(frozen=True)
class Rows:
    """`names` are empty where there is no header; `lines` are the rows' numbers in the file."""

    path: Path
    names: list[str]
    cells: list[list[str]]
    lines: list[int]
    preamble: str = ""

    def column(self, index: int) -> list[str]:
        return ["" if row[index].lower() in _MISSING else row[index] for row in self.cells]

    def find(self, *patterns: str) -> int | None:
        """The first pattern that names a column with something in it, a unit aside."""
        keys = [re.sub(r"[\s.]+", "_", name.lower()) for name in self.names]
        for pattern in patterns:
            for index, key in enumerate(keys):
                named = re.fullmatch(rf"({pattern})(_?[(\[].*|_[mun]?s|_sec\w*)?", key)
                if named and any(self.column(index)):
                    return index
        return None

    def named(self, wanted: str, flag: str) -> int:
        keys = [name.casefold() for name in self.names]
        if wanted.casefold() in keys:
            return keys.index(wanted.casefold())
        if wanted.isdecimal() and 0 < int(wanted) <= len(keys):
            return int(wanted) - 1
        raise InputError(
            f"{self.path.name} has no column {wanted!r}. Give {flag} one of "
            f"{listing(filter(None, self.names), 30) or 'their numbers'}."
        )

    def numbers(self, index: int) -> np.ndarray:
        """NaN where a cell is empty."""
        cells = ["" if cell == "None" else cell for cell in self.column(index)]  # PsychoPy's
        for line, cell in zip(self.lines, cells, strict=True):
            if cell and not _is_number(cell):
                raise InputError(
                    f"Line {line}, column {index + 1} of {self.path.name} holds {cell[:40]!r}, "
                    "which is not a plain number. Correct it."
                )
        return np.array([float(cell.replace(",", ".") or "nan") for cell in cells])


def _is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d{1,2})?", cell))


def _split(lines: list[str]) -> list[list[str]]:
    for separator in ("\t", ";", "|", ",", " "):
        rows = [
            [cell.strip() for cell in row]
            for line in lines
            for row in csv.reader(
                [line.strip() if separator == " " else line],
                delimiter=separator,
                skipinitialspace=True,
            )
        ]
        if 2 * sum(len(row) > 1 for row in rows) > len(rows):
            return rows
    return [[line.strip()] for line in lines]


def read_rows(path: Path, *headings: str | None) -> Rows:
    """The header is the first row that names a time, a label, or one of `headings`."""
    text = path.read_text(encoding_of(path), errors="replace").replace("\0", "").splitlines()
    numbered = [(n, line) for n, line in enumerate(text, 1) if line.strip(" \t,;")]
    rows = _split([line for _, line in numbered])
    width = max(map(len, rows), default=1)
    rows = [row + [""] * (width - len(row)) for row in rows]
    known = "|".join((*_TIMES, _SAMPLES, *_LABELS, *(re.escape(h) for h in headings if h)))
    usual = Counter(sum(map(bool, row)) for row in rows).most_common(1)
    header = None
    for at, row in enumerate(rows[:30]):
        is_wide = sum(map(bool, row)) >= usual[0][0] and not any(map(_is_number, row))
        if is_wide and any(re.match(rf"[#\s]*({known})([\W_]|$)", c, re.I) for c in row):
            header = at
            break
    first = 0 if header is None else header + 1
    kept = [at for at in range(first, len(rows)) if not re.match(r"(#|%)(?![A-Z/])", rows[at][0])]
    return Rows(
        path,
        [""] * width if header is None else [name.lstrip("# ") for name in rows[header]],
        [rows[at] for at in kept],
        [numbered[at][0] for at in kept],
        "\n".join(line for _, line in numbered[:first]),
    )


def _with_names(rows: Rows) -> Rows:
    """Name the columns of a table without a header, by the layouts that are in use."""
    if any(rows.names):
        return rows
    width = len(rows.names)
    are_whole = [all(c.lstrip("-").isdecimal() for c in rows.column(i)) for i in range(width)]
    if width in (3, 4) and are_whole[0] and all(are_whole[-2:]) and rows.path.suffix != ".csv":
        names = ["sample", *[""] * (width - 2), "code"]  # MNE's
    elif width in (2, 3):
        names = ["time", *["duration"] * (width - 2), "label"]
    else:
        return rows
    return dataclasses.replace(rows, names=names)


def label_column(rows: Rows, options: ReadingOptions, time: int | None = None) -> int | None:
    """None if the table lacks the column that a decoder was trained on."""
    if wanted := options.label_column:
        if options.insists_on("label_column") or wanted.casefold() in map(str.casefold, rows.names):
            return rows.named(wanted, "--label-column")
        warn(f"{rows.path.name} lacks the decoder's column {wanted!r}, so it gives no labels.")
        return None
    others = [i for i in range(len(rows.names)) if i not in (time, rows.find("duration"))]
    found = rows.find(*_LABELS)
    return others[0] if found is None and len(others) == 1 else found


def _from_dates(rows: Rows, column: int, source: Continuous) -> np.ndarray | None:
    """Seconds from the first sample, for times such as 2026-01-05 10:00:02.5."""
    cells = rows.column(column)
    if all(_is_number(cell) or not cell for cell in cells) or (times := dated(cells)) is None:
        return None
    assert source.sfreq is not None
    if source.clock:
        start = source.clock.times[0]
        return source.clock.place(start + (times - start) % 86400) / source.sfreq
    # MNE counts from 1970 where a recording has no date.
    is_elapsed = cells[0].startswith("1970") or len(cells[0].split(":")[0]) < 2
    zero = 0 if is_elapsed or source.started is None else source.started
    return (times - zero - source.first_sample / source.sfreq) % 86400


def _clock_unit(values: np.ndarray, clock: Clock, unit: str | None) -> float | None:
    """The seconds per value with which most of them are moments on the recording's own clock."""
    first, last = clock.times.min(), clock.times.max()
    # Near zero, any number would fit in some small unit.
    units = [unit] if unit else list(SECONDS_PER) if first > last - first else ["s"]
    factors = (SECONDS_PER[each] for each in units)
    return next(
        (f for f in factors if np.mean((values * f >= first) & (values * f <= last)) >= 0.5), None
    )


def _refuse_far_onsets(rows: Rows, name: str, values: np.ndarray, source: Continuous) -> NoReturn:
    assert source.sfreq is not None
    if is_unix_time(values[0]) or is_unix_time(values[0] / 1e3) or "stamp" in name.lower():
        cause = two_clocks(source.clock.times[0] if source.clock else 0.0, values[0])
        raise InputError(f"In {rows.path.name} {cause}. Give onsets in seconds from the start.")
    raise InputError(
        f"The {name!r} of {rows.path.name} runs to {values.max():g}, and the recording lasts "
        f"{source.n_samples / source.sfreq:.1f} s. If those are not seconds, give --time-unit ms "
        "or samples."
    )


def _onsets(
    rows: Rows, column: int, source: Continuous, options: ReadingOptions
) -> tuple[np.ndarray, float]:
    """Seconds from the first sample, and the seconds in the table's unit."""
    assert source.sfreq is not None
    if (seconds := _from_dates(rows, column, source)) is not None:
        return seconds, 1.0
    name, values, clock = rows.names[column], rows.numbers(column), source.clock
    if options.time_unit == "samples" or rows.find(_SAMPLES) == column:
        if clock and len(clock.rows) < len(clock.times):
            values = np.interp(values, np.arange(len(clock.rows)), clock.rows, np.nan, np.nan)
        return (values - source.first_sample) / source.sfreq, 1 / source.sfreq
    # BIDS and MNE fix `onset` as seconds from the start, whatever the recording's own times are.
    is_fixed = name.lower() == "onset" and "time_unit" in source.uses
    unit = stated_unit(name) or (None if is_fixed else options.time_unit)
    factor, known = SECONDS_PER[unit or "s"], values[np.isfinite(values)]
    before = source.first_sample / source.sfreq * ("orig_time" in rows.preamble)
    fits_start = np.mean(known * factor - before <= source.n_samples / source.sfreq) >= 0.5
    on_clock = clock and _clock_unit(known, clock, unit)
    if not on_clock and not fits_start:
        _refuse_far_onsets(rows, name, known, source)
    if clock is None:
        return values * factor - before, factor
    is_stamp, start = "stamp" in name.lower(), clock.times[0]
    if on_clock and not (fits_start and re.match("onset|latency", name, re.IGNORECASE)):
        if fits_start and not is_stamp and abs(start) * source.sfreq > 1:
            warn(
                f"The times of {rows.path.name} are taken to be on the recording's clock, which "
                f"starts at {start:g} s. If they count from its start, name their column onset."
            )
        factor, start = on_clock, 0.0
    elif is_stamp:
        warn(f"The stamps of {rows.path.name} are not the recording's; counted from its start.")
    places = np.where(np.isnan(values), np.nan, clock.place(start + values * factor))
    return places / source.sfreq, factor


def _names(rows: Rows, label: int, is_default: bool) -> tuple[list[str], list[str]]:
    """Each row's name, and the `value` that it also answers to."""
    names = [marker_name(re.sub(r"^(-?\d+),0+$", r"\1", cell)) for cell in rows.column(label)]
    value = rows.find("value") if is_default else None
    if value in (None, label):
        return names, names
    codes = [marker_name(cell) for cell in rows.column(value or 0)]
    kinds = Counter(name for name, _ in set(zip(names, codes, strict=True)))
    # As mne-bids has it, a type with several values is as many events.
    return [
        f"{name}/{code}" if name and code and kinds[name] > 1 else name or code
        for name, code in zip(names, codes, strict=True)
    ], codes


def table_events(
    path: Path, source: Continuous, options: ReadingOptions, origin: str
) -> tuple[list[Marker], list[tuple[int, int]]]:
    """The markers and bad spans of a table. It also tells `source` of its other columns."""
    assert source.sfreq is not None
    rows = _with_names(read_rows(path, options.label_column, options.onset_column))
    source.uses |= {"label_column", "onset_column"}
    if not rows.cells:
        return [], []
    times = _TIMES if source.clock else (_TIMES[0], *_TIMES[2:], _SAMPLES, _TIMES[1])
    if options.onset_column:
        time: int | None = rows.named(options.onset_column, "--onset-column")
    else:
        time = rows.find(*times, _SAMPLES)
    if time is None or not any(rows.column(time)):
        raise InputError(
            f"{path.name} has no column of onsets among {listing(rows.names)}. Name it with "
            "--onset-column."
        )
    label, length = label_column(rows, options, time), rows.find("durations?")
    spare = [
        n
        for i, n in enumerate(rows.names)
        if n and i not in (time, label, length) and any(rows.column(i))
    ]
    if spare := [name for name in spare if name not in ("sample", "value", "onset")]:
        source.hints.append(f"{path.name} also has {listing(spare)}; see --label-column.")
    if label is None:
        return [], []
    onsets, factor = _onsets(rows, time, source, options)
    source.uses.add("time_unit")
    durations = np.zeros(len(onsets)) if length is None else rows.numbers(length) * factor
    names, codes = _names(rows, label, not options.label_column)
    if timeless := sum(bool(name) for name in np.array(names)[np.isnan(onsets)]):
        warn(f"Passed over {timeless} events of {path.name} that have no onset.")
    markers, bad_spans = [], []
    for onset, duration, name, code in zip(onsets, durations, names, codes, strict=True):
        if name and np.isfinite(onset):
            found, bad = annotated([(onset, duration, name)], source.sfreq, origin)
            markers += [dataclasses.replace(marker, code=code or None) for marker in found]
            bad_spans += bad
    return markers, bad_spans
