"""Text tables: headset exports with a row for each sample, and UCR's with one for each trial."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from lava_eeg.data.channels import canonical_names, placeholder_names
from lava_eeg.data.events import marker_name, runs_of
from lava_eeg.data.formats import text_columns
from lava_eeg.data.formats.clock import breaks_in, mean_step, nominal_rate
from lava_eeg.data.formats.tables import Table, read_table
from lava_eeg.data.options import Options
from lava_eeg.data.source import Marker, Source, continuous_array, epoched_array
from lava_eeg.data.units import known_unit
from lava_eeg.errors import InputError, warn

_STATED_RATE = re.compile(
    r"(?:sampl(?:e|ing)[\s_]*(?:rate|frequency)?|sfreq|srate|\bfs|\btime(?=:\d+hz))"
    r"\s*(?:\(hz\))?\s*[:=,;]\s*(?:eeg_)?(\d+(?:\.\d+)?)",
    re.IGNORECASE,
)
_HEADSETS = {"openbci": "OpenBCI", "tp9": "Muse", "eeg.af3": "Emotiv", "labels:": "Emotiv"}
_LABELLED_SHARE = 0.1  # of rows with an event, above which every row has a label, 0 included


def _ucr(path: Path, table: Table) -> Source:
    cells = table.cells.dropna(axis=1, how="all")
    if not re.search(r"_(TRAIN|TEST)", path.stem):
        warn(
            f"{path.name} has no header, so each row is taken as a trial with its class first. "
            "If rows are samples, give --label-column NUMBER."
        )
    X = np.column_stack([table.numbers(column) for column in cells.columns[1:]])
    return epoched_array(
        X[:, None],
        [marker_name(label) for label in cells[0].fillna("")],
        path=path,
        format="UCR table",
        sfreq=None,
        channels=placeholder_names(1),
        kind="other",
    )


def _starts_with_class(table: Table) -> bool:
    first = table.as_numbers(0)
    whole = not table.is_numeric(0) or bool((first.dropna() % 1 == 0).all())
    return whole and table.cells[0].nunique() <= min(100, max(2, len(first) // 2))


def _markers(cells: pd.Series, is_sample: np.ndarray, stretch: np.ndarray) -> list[Marker]:
    """A run of one value is one event, but ends with its `stretch` of rows."""
    codes, values = pd.factorize(cells)
    names = np.array([*(marker_name(str(value)) for value in values), ""])
    if all(re.fullmatch(r"-?\d+,0+|", name) for name in names):
        names = np.array([name.split(",")[0] for name in names])
    marks = names[codes]
    silent = np.isin(marks, ("", "0"))
    if np.mean(~silent) > _LABELLED_SHARE:
        silent = marks == ""
    # An event on a row of its own belongs to the next sample.
    sample = np.cumsum(is_sample) - is_sample
    starts, lengths = runs_of(np.unique(marks, return_inverse=True)[1] + len(names) * stretch)
    runs = zip(starts.tolist(), lengths.tolist(), strict=True)
    return [Marker(int(sample[at]), str(marks[at]), n) for at, n in runs if not silent[at]]


def _constant(table: Table, names: list[str], what: str) -> str | None:
    columns = [c for c, name in enumerate(names) if re.fullmatch(f"{what}(_?id)?", name.lower())]
    values = table.cells[columns[0]].dropna().unique() if columns else []
    if len(values) > 1:
        raise InputError(f"It holds {len(values)} {what}s. Save a file for each.")
    return marker_name(values[0]) if len(values) else None


def _microvolts(table: Table, names: list[str], column: int) -> float | None:
    suffix = re.search(r"[(\[_]\s*(\w+)\s*[)\]]?$", names[column])
    stated = table.units[column].strip("()[]") if table.units else suffix[1] if suffix else ""
    return known_unit(stated)


def _rate(path: Path, stated: float | None, times: np.ndarray | None) -> float | None:
    if times is None:
        return stated
    measured = nominal_rate(1 / mean_step(times))
    if stated and abs(measured / stated - 1) > 0.05:
        warn(f"{path.name} is read at {stated:g} Hz, though its times suggest {measured:.4g} Hz.")
    return stated or measured


def _continuous(path: Path, table: Table, names: list[str], options: Options) -> Source:
    if options.label_column:
        events = [text_columns.find_column(names, options.label_column)]
    else:
        events = text_columns.event_columns(table, names)
    reasons = text_columns.why_not_signal(table, names, events)
    signal = [column for column in range(len(names)) if column not in reasons]
    if not signal:
        raise InputError("None of its columns looks like a brain signal. Check its header row.")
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

    found = _STATED_RATE.search("\n".join([table.preamble, *names]))
    stated = float(found[1]) if found else None
    sampled = replace(table, cells=table.cells[is_sample])
    times = text_columns.times_of(sampled, names, options.time_unit, stated or options.source_sfreq)
    breaks = np.zeros(0, int) if times is None else breaks_in(times)
    stretch = np.searchsorted(breaks, np.cumsum(is_sample) - 1, "right")
    for column in (c for c, name in enumerate(names) if name.lower() in ("trial", "epoch")):
        stretch += np.cumsum(np.diff(pd.factorize(table.cells[column].ffill())[0], prepend=0) != 0)

    channels = canonical_names([names[column] for column in (*signal, *others)])
    text = "\n".join([table.preamble, *names]).lower()
    return continuous_array(
        samples[:, is_sample],
        path=path,
        format=next((f"{v} text" for key, v in _HEADSETS.items() if key in text), "text table"),
        sfreq=_rate(path, stated or options.source_sfreq, times),
        channels=channels,
        left_out={
            name: reasons[c] for name, c in zip(channels[len(signal) :], others, strict=True)
        },
        markers=[m for c in events for m in _markers(table.cells[c], is_sample, stretch)],
        bad_spans=[(at, at) for at in breaks.tolist()],
        scale=declared or 1.0,
        declared=declared,
        subject=_constant(table, names, "subject"),
        session=_constant(table, names, "session"),
    )


def open_file(path: Path, options: Options) -> Source:
    table = read_table(path)
    names, wanted = text_columns.column_names(table), options.label_column
    if names is None:
        if not wanted and _starts_with_class(table):
            return _ucr(path, table)
        blank = [""] * table.cells.shape[1]
        label = text_columns.find_column(blank, wanted) if wanted else None
        names = text_columns.unnamed_columns(table, label)
    return _continuous(path, table, names, options)
