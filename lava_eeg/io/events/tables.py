"""Read tables with a row for each event, as BIDS, MNE and stimulus programs write them."""

import dataclasses
import re
from collections import Counter
from pathlib import Path

import numpy as np

from lava_eeg._spelling import spell
from lava_eeg.data.checks import listing
from lava_eeg.data.events import marker_name
from lava_eeg.errors import InputError, warn
from lava_eeg.io.events.annotations import split_annotations
from lava_eeg.io.events.onsets import read_onsets
from lava_eeg.io.events.rows import (
    LABEL_NAMES,
    ONSET_NAME,
    OTHER_TIME_NAMES,
    SAMPLE_NAME,
    STAMP_NAME,
    Rows,
    read_rows,
)
from lava_eeg.io.options import ReadingOptions
from lava_eeg.io.source import Continuous, Marker


def _holds_integers(rows: Rows, column: int) -> bool:
    return all(cell.lstrip("-").isdecimal() for cell in rows.column(column))


def _is_mne_events(rows: Rows) -> bool:
    """Tell whether a table without a header is MNE's: a sample first, and two codes last."""
    if len(rows.names) not in (3, 4) or rows.path.suffix == ".csv":
        return False
    return all(_holds_integers(rows, column) for column in (0, -2, -1))


def _with_default_names(rows: Rows) -> Rows:
    """Name the columns of a table without a header, if it has one of the usual layouts."""
    if any(rows.names):
        return rows
    width = len(rows.names)
    if _is_mne_events(rows):
        names = ["sample", "", "code"] if width == 3 else ["sample", "", "", "code"]
    elif width == 2:
        names = ["time", "label"]
    elif width == 3:
        names = ["time", "duration", "label"]
    else:
        return rows
    return dataclasses.replace(rows, names=names)


def find_label_column(
    rows: Rows, options: ReadingOptions, onset_column: int | None = None
) -> int | None:
    """Find the column of labels: by the option, by a usual name, or as the only one left.

    Returns None if there is none, or if the table lacks the column that a decoder was trained on.
    """
    wanted = options.label_column
    if wanted:
        is_present = wanted.casefold() in [name.casefold() for name in rows.names]
        if is_present or options.given_by_user("label_column"):
            return rows.require(wanted, "label_column")
        warn(f"{rows.path.name} lacks the decoder's column {wanted!r}, so it gives no labels.")
        return None
    named = rows.find(*LABEL_NAMES)
    if named is not None:
        return named
    time_columns = (onset_column, rows.find("duration"))
    others = [column for column in range(len(rows.names)) if column not in time_columns]
    return others[0] if len(others) == 1 else None


def _find_onset_column(rows: Rows, source: Continuous, options: ReadingOptions) -> int:
    """Find the column of onsets, by the option or by a usual name, or refuse the table."""
    column: int | None
    if options.onset_column:
        column = rows.require(options.onset_column, "onset_column")
    elif source.clock:
        column = rows.find(ONSET_NAME, STAMP_NAME, *OTHER_TIME_NAMES, SAMPLE_NAME)
    else:  # time stamps are of little use if the samples have none
        column = rows.find(ONSET_NAME, *OTHER_TIME_NAMES, SAMPLE_NAME, STAMP_NAME)
    if column is None or not any(rows.column(column)):
        raise InputError(
            f"{rows.path.name} has no column of onsets among {listing(rows.names)}. Name it with "
            f"{spell('onset_column')}."
        )
    return column


def _unused_columns(rows: Rows, used: tuple[int | None, ...]) -> list[str]:
    """Name the non-empty columns besides `used` that might hold other labels."""
    names = []
    for column, name in enumerate(rows.names):
        if column in used or name in ("", "sample", "value", "onset"):
            continue
        if any(rows.column(column)):
            names.append(name)
    return names


def _event_names(rows: Rows, label_column: int, use_values: bool) -> tuple[list[str], list[str]]:
    """Return each row's event name, and a second name by which the event may be selected.

    With `use_values`, the second name is the row's entry in BIDS's `value` column.
    """
    cells = rows.column(label_column)
    labels = [marker_name(re.sub(r"^(-?\d+),0+$", r"\1", cell)) for cell in cells]  # "1,0" is 1
    value_column = rows.find("value") if use_values else None
    if value_column is None or value_column == label_column:
        return labels, labels

    values = [marker_name(cell) for cell in rows.column(value_column)]
    n_values_of = Counter(label for label, _ in set(zip(labels, values, strict=True)))
    names = []
    for label, value in zip(labels, values, strict=True):
        if label and value and n_values_of[label] > 1:
            names.append(f"{label}/{value}")  # as in mne-bids, each value is a separate event
        else:
            names.append(label or value)
    return names, values


def read_table_events(
    path: Path, source: Continuous, options: ReadingOptions, origin: str
) -> tuple[list[Marker], list[tuple[int, int]]]:
    """Read a table of events as markers from `origin`, and as spans of bad samples.

    It also records in `source` which options the table can use, and its other columns as a hint.
    """
    assert source.sfreq is not None
    rows = _with_default_names(read_rows(path, options.label_column, options.onset_column))
    source.usable_options |= {"label_column", "onset_column"}
    if not rows.cells:
        return [], []
    onset_column = _find_onset_column(rows, source, options)
    label_column = find_label_column(rows, options, onset_column)
    duration_column = rows.find("durations?")
    unused = _unused_columns(rows, (onset_column, label_column, duration_column))
    if unused:
        source.hints.append(f"{path.name} also has {listing(unused)}; see {spell('label_column')}.")
    if label_column is None:
        return [], []

    onsets, seconds_per_unit = read_onsets(rows, onset_column, source, options)
    source.usable_options.add("time_unit")
    durations = np.zeros(len(onsets))
    if duration_column is not None:
        durations = rows.numbers(duration_column) * seconds_per_unit
    names, codes = _event_names(rows, label_column, use_values=not options.label_column)
    n_without_onset = sum(1 for row in np.flatnonzero(np.isnan(onsets)) if names[row])
    if n_without_onset:
        warn(f"Passed over {n_without_onset} events of {path.name} that have no onset.")

    markers = []
    bad_spans = []
    for onset, duration, name, code in zip(onsets, durations, names, codes, strict=True):
        if name and np.isfinite(onset):
            row_markers, row_spans = split_annotations(
                [(onset, duration, name)], source.sfreq, origin
            )
            markers += [dataclasses.replace(marker, code=code or None) for marker in row_markers]
            bad_spans += row_spans
    return markers, bad_spans
