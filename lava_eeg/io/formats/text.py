"""Text tables: headset exports with a row for each sample, and tables of trials."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lava_eeg.data.channels import canonical_names, is_electrode
from lava_eeg.data.checks import listing
from lava_eeg.data.events import marker_name, runs_of
from lava_eeg.data.units import known_unit
from lava_eeg.errors import InputError, warn
from lava_eeg.io.events.companions import files_beside
from lava_eeg.io.events.triggers import triggers_in
from lava_eeg.io.formats import text_columns
from lava_eeg.io.formats.headerless import name_columns
from lava_eeg.io.formats.tables import Table, read_table
from lava_eeg.io.formats.text_trials import block_starts, trial_blocks, trial_rows
from lava_eeg.io.options import ReadingOptions
from lava_eeg.io.source import Continuous, Marker, Source, continuous_array
from lava_eeg.io.timing.clock import Clock, clock_of, counter_losses
from lava_eeg.io.timing.stamps import RESET_SECONDS, nominal_rate, usual_step

_STATED_RATE = re.compile(
    r"(?:sampl(?:e|ing)[\s_]*(?:rate|frequency)?|sfreq|srate|\bfs|\btime(?=:\d+hz))"
    r"\s*(?:\(hz\))?\s*[:=,;]\s*(?:eeg_)?(\d+(?:\.\d+)?)",
    re.IGNORECASE,
)
_HEADSETS = {"openbci": "OpenBCI", "tp9": "Muse", "eeg.af3": "Emotiv", "labels:": "Emotiv"}
_LABELLED_SHARE = 0.1  # of rows with an event, above which every row has a label, 0 included
_SLOWEST_EEG = 20.0  # Hz


def _marks(cells: pd.Series) -> np.ndarray:
    codes, values = pd.factorize(cells)
    names = [*(marker_name(str(value)) for value in values), ""]
    if all(re.fullmatch(r"-?\d+,0+|", name) for name in names):
        names = [name.split(",")[0] for name in names]
    return np.array(names)[codes]


def _row_markers(cells: pd.Series, name: str, stretch: np.ndarray, sfreq: float) -> list[Marker]:
    """By row. A run of one value is one event, but ends with its `stretch` of rows."""
    marks = _marks(cells)
    distinct, codes = np.unique(marks, return_inverse=True)
    silent = np.isin(marks, ("", "0"))
    is_dense = np.mean(~silent) > _LABELLED_SHARE
    starts, lengths = runs_of(codes + len(distinct) * stretch)
    runs = list(zip(starts.tolist(), lengths.tolist(), strict=True))
    is_port = all(re.fullmatch(r"-?\d*", mark) and mark != "-" for mark in distinct)
    if is_port and not text_columns.LABELS.fullmatch(name) and not (is_dense and stretch.any()):
        values = np.array([float(mark or 0) for mark in distinct])[codes]
        markers = [Marker(*found, source=name) for found in triggers_in(values, sfreq)]
        return markers + [
            Marker(at, "0", n, source=name) for at, n in runs if is_dense and marks[at] == "0"
        ]
    return [
        Marker(at, part, n, source=name)
        for at, n in runs
        if marks[at] and (is_dense or not silent[at])
        # OpenViBE joins the codes that fall on one row.
        for part in (
            marks[at].split(":") if re.fullmatch(r"\d+(:\d+)+", marks[at]) else [str(marks[at])]
        )
    ]


def _at_their_dates(markers: list[Marker], dates: pd.Series, clock: Clock) -> list[Marker] | None:
    """OpenViBE writes an event on a row near it, and its time in a column of its own."""
    texts = [part for cell in dates.dropna() for part in str(cell).replace(",", ".").split(":")]
    if len(texts) != len(markers):
        return None
    places = clock.place(pd.to_numeric(texts, errors="coerce").astype(float)).tolist()
    return [replace(marker, at=at) for marker, at in zip(markers, places, strict=True)]


def _stretches(
    table: Table, names: list[str], sample: np.ndarray, clock: Clock | None
) -> np.ndarray:
    """A number for each row that changes with the trial, and after a pause or reset."""
    stretch = np.zeros(len(sample), int)
    if clock:
        jumps = np.abs(clock.times[clock.breaks] - clock.times[clock.breaks - 1]) > RESET_SECONDS
        stretch += np.searchsorted(clock.breaks[jumps], sample, "right")
    if "event date" not in map(str.lower, names):  # OpenViBE's epochs are its packets
        for column in (c for c, name in enumerate(names) if name.lower() in ("trial", "epoch")):
            stretch += np.cumsum(
                np.diff(pd.factorize(table.cells[column].ffill())[0], prepend=0) != 0
            )
    return stretch


def _markers(
    table: Table,
    names: list[str],
    events: dict[str, int],
    is_sample: np.ndarray,
    source: Continuous,
) -> list[Marker]:
    # An event on a row of its own belongs to the next sample.
    sample = np.r_[np.cumsum(is_sample) - is_sample, is_sample.sum()]
    if clock := source.clock:
        sample = np.r_[clock.rows, source.n_samples][sample]
    stretch, markers = _stretches(table, names, sample[:-1], clock), []
    dates = text_columns.find_column(names, "Event Date")
    for name, column in events.items():
        found = [
            replace(m, at=int(sample[m.at]), length=int(sample[m.at + m.length] - sample[m.at]))
            for m in _row_markers(table.cells[column], name, stretch, source.sfreq or 256)
        ]
        if dates is not None and clock and name.lower() == "event id":
            found = _at_their_dates(found, table.cells[dates], clock) or found
        markers += found
    return markers


def _identity(table: Table, names: list[str], what: str) -> np.ndarray | None:
    columns = [c for c, name in enumerate(names) if re.fullmatch(f"{what}(_?id)?", name.lower())]
    if not columns or table.cells[columns[0]].isna().all():
        return None
    return _marks(table.cells[columns[0]].ffill().bfill())


def _only(values: np.ndarray | None, what: str) -> str | None:
    if values is not None and (count := len(np.unique(values))) > 1:
        raise InputError(f"It holds {count} {what}s. Save a file for each.")
    return None if values is None else str(values[0])


def _microvolts(table: Table, names: list[str], column: int) -> float | None:
    suffix = re.search(r"[(\[_]\s*(\w+)\s*[)\]]?$", names[column])
    stated = table.units[column].strip("()[]") if table.units else suffix[1] if suffix else ""
    return known_unit(stated)


def _samples(
    table: Table, names: list[str], events: list[int]
) -> tuple[np.ndarray, np.ndarray, dict[str, Any]]:
    """The numeric columns, signal first; which rows are samples; and what describes them."""
    reasons = text_columns.why_not_signal(table, names, events)
    signal = [column for column in range(len(names)) if column not in reasons]
    if not signal:
        hint = " If it holds events, name its recording, and give it as --events-file."
        raise InputError(f"None of its columns looks like a brain signal. Check its header.{hint}")
    others = [c for c in reasons if names.count(names[c]) == 1 and names[c] and table.is_numeric(c)]
    units = {column: _microvolts(table, names, column) for column in signal}
    declared = next(filter(None, units.values()), None)
    samples = np.empty((len(signal) + len(others), len(table.cells)), np.float32)
    for row, column in enumerate([*signal, *others]):
        values = table.numbers(column) if column in units else table.as_numbers(column)
        samples[row] = values * (units.get(column) or declared or 1) / (declared or 1)
    marked = table.cells[events].notna().any(axis=1).to_numpy()
    others_empty = np.isnan(samples).all(axis=0) | ~table.cells[events].isin((0, "0")).any(axis=1)
    is_sample = ~(np.isnan(samples[: len(signal)]).all(axis=0) & marked & np.asarray(others_empty))
    channels = canonical_names([names[column] for column in (*signal, *others)])
    left_out = {name: reasons[c] for name, c in zip(channels[len(signal) :], others, strict=True)}
    fields = {"channels": channels, "left_out": left_out, "declared": declared}
    return samples[:, is_sample], is_sample, fields | {"scale": declared or 1.0}


def _stated_rate(
    table: Table, names: list[str], times: np.ndarray | None, options: ReadingOptions
) -> float | None:
    if found := _STATED_RATE.search("\n".join([table.preamble, *names])):
        return float(found[1])
    given = options.source_sfreq
    if given and times is not None and not options.insists_on("source_sfreq"):
        return given if abs(given * usual_step(times) - 1) < 0.05 else None
    return given


def _clock(
    path: Path, table: Table, names: list[str], times: np.ndarray | None, stated: float | None
) -> Clock | None:
    counter = text_columns.counter_of(table, names)
    lost = {} if counter is None else counter_losses(counter)
    if times is None and lost and stated:
        steps = np.ones(len(table.cells))
        steps[list(lost)] += list(lost.values())
        times = (np.cumsum(steps) - 1) / stated
    return None if times is None else clock_of(path.name, times, stated, lost)


def _refuse_slow(times: np.ndarray, channels: tuple[str, ...]) -> None:
    if (sfreq := 1 / usual_step(times)) < _SLOWEST_EEG and any(map(is_electrode, channels)):
        raise InputError(
            f"It has {sfreq:.2g} rows a second, so it is a summary and no recording of the signal. "
            "Record every sample; in Mind Monitor, set the recording interval to Constant."
        )


def _of_samples(
    path: Path,
    table: Table,
    names: list[str],
    columns: list[int],
    format: str,
    options: ReadingOptions,
) -> Source:
    samples, is_sample, fields = _samples(table, names, columns)
    sampled, times = replace(table, cells=table.cells[is_sample]), None
    fields |= {"path": path, "format": format, "uses": {"label_column", "axes"}}
    if (column := text_columns.time_column(sampled, names)) is not None:
        known = _stated_rate(table, names, None, options)
        times = text_columns.times_of(sampled, column, names[column], options.time_unit, known)
        fields["uses"] |= {"time_unit"} if sampled.is_numeric(column) else set()
        _refuse_slow(times, fields["channels"])
    stated = _stated_rate(table, names, times, options)
    events = {names[column] or f"column {column + 1}": column for column in columns}
    people = {key: _identity(sampled, names, key) for key in ("subject", "session")}
    if times is not None and (starts := block_starts(times)) is not None:
        longest = max(np.split(times, starts[1:]), key=len)
        sfreq = stated or nominal_rate((len(longest) - 1) / np.ptp(longest))
        if epochs := trial_blocks(
            sampled, samples, times, events, fields | people | {"sfreq": sfreq}
        ):
            return epochs
    clock = _clock(path, sampled, names, times, stated)
    source = continuous_array(
        clock.bridge(samples) if clock else samples,
        sfreq=clock.sfreq if clock else stated,
        markers=[],
        bad_spans=clock.bad_spans if clock else [],
        clock=clock,
        **{key: _only(values, key) for key, values in people.items()},
        **fields,
    )
    source.markers = _markers(table, names, events, is_sample, source)
    if spare := text_columns.spare_columns(table, names, columns):
        source.hints.append(f"It also has {listing(spare)}; see --label-column.")
    return source


def open_file(path: Path, options: ReadingOptions) -> Source:
    table = read_table(path)
    names, wanted = text_columns.column_names(table), options.label_column
    known = names or [""] * table.cells.shape[1]
    label = text_columns.find_column(known, wanted) if wanted else None
    if wanted and label is None and not (options.events_file or files_beside(path)):
        if options.insists_on("label_column"):
            raise text_columns.no_column(known, wanted)
        warn(f"{path.name} lacks the decoder's column {wanted!r}, so it has no labels.")
    if source := trial_rows(path, table, names, label, options):
        return source
    if names is None:
        names, format = name_columns(path, table, label)
    else:
        text = "\n".join([table.preamble, *names]).lower()
        format = next((f"{v} text" for key, v in _HEADSETS.items() if key in text), "text table")
    if wanted:
        columns = [] if label is None else [label]
    else:
        columns = text_columns.event_columns(table, names)
        asked = text_columns.find_column(names, options.event_source or "\0")
        if asked is not None and asked not in columns:
            columns.append(asked)
    return _of_samples(path, table, names, columns, format, options)
