"""Read the events in the columns of a text table that has a row for each sample."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from lava_eeg.data.events import marker_name, runs_of
from lava_eeg.io.events.triggers import trigger_markers
from lava_eeg.io.formats.tables import Table
from lava_eeg.io.formats.text_columns import LABEL_NAME, find_column
from lava_eeg.io.source import TYPICAL_SFREQ, Continuous, Marker
from lava_eeg.io.timing.clock import Clock
from lava_eeg.io.timing.stamps import RESET_SECONDS

_LABELLED_SHARE = 0.1  # of rows with an event, above which every row has a label, 0 included


def cell_names(cells: pd.Series) -> np.ndarray:
    """Return each cell as a marker's name, with "" for an empty one and "1" for "1.0" or "1,0"."""
    indices, distinct = pd.factorize(cells)
    names = [marker_name(str(value)) for value in distinct]
    names.append("")  # an empty cell has the index -1
    if all(re.fullmatch(r"-?\d+,0+|", name) for name in names):
        names = [name.split(",")[0] for name in names]
    return np.array(names)[indices]


def _split_joined_codes(value: str) -> list[str]:
    """Split a value such as "769:33282", in which OpenViBE joins the codes of one row."""
    return value.split(":") if re.fullmatch(r"\d+(:\d+)+", value) else [value]


def _column_markers(
    cells: pd.Series, origin: str, segments: np.ndarray, sfreq: float
) -> list[Marker]:
    """Find the events in one column, with positions and lengths that count the table's rows.

    A run of one value is one event, but ends where the rows' number in `segments` changes. A column
    of whole numbers that is not named as labels is read as a trigger channel.
    """
    values = cell_names(cells)
    distinct, indices = np.unique(values, return_inverse=True)
    zero_is_label = np.mean(~np.isin(values, ("", "0"))) > _LABELLED_SHARE
    starts, lengths = runs_of(indices + len(distinct) * segments)
    runs = list(zip(starts.tolist(), lengths.tolist(), strict=True))

    are_integers = all(re.fullmatch(r"(-?\d+)?", value) for value in distinct)
    labels_trials = zero_is_label and segments.any()
    if are_integers and not LABEL_NAME.fullmatch(origin) and not labels_trials:
        codes = np.array([float(value or 0) for value in distinct])[indices]
        markers = trigger_markers(codes, sfreq, origin)
        for start, length in runs:
            if zero_is_label and values[start] == "0":
                markers.append(Marker(start, "0", length, source=origin))
        return markers

    markers = []
    for start, length in runs:
        value = str(values[start])
        if value and (zero_is_label or value != "0"):
            for name in _split_joined_codes(value):
                markers.append(Marker(start, name, length, source=origin))
    return markers


def _move_to_event_dates(markers: list[Marker], dates: pd.Series, clock: Clock) -> list[Marker]:
    """Move OpenViBE's markers from the rows that they are on to the times in "Event Date".

    They stay where they are unless there is one time for each.
    """
    texts = []
    for cell in dates.dropna():
        texts += str(cell).replace(",", ".").split(":")
    if len(texts) != len(markers):
        return markers
    samples = clock.place(pd.to_numeric(texts, errors="coerce").astype(float))
    moved = []
    for marker, sample in zip(markers, samples.tolist(), strict=True):
        moved.append(replace(marker, position=sample))
    return moved


def _number_segments(
    table: Table, names: list[str], row_samples: np.ndarray, clock: Clock | None
) -> np.ndarray:
    """Give each row a number that rises with every new trial, and after a long pause or a reset."""
    segments = np.zeros(len(row_samples), int)
    if clock:
        jumps = np.abs(clock.times[clock.breaks] - clock.times[clock.breaks - 1])
        long_breaks = clock.breaks[jumps > RESET_SECONDS]
        segments += np.searchsorted(long_breaks, row_samples, "right")
    lower_names = [name.lower() for name in names]
    if "event date" in lower_names:  # OpenViBE, whose "epochs" are only its packets
        return segments
    for column, name in enumerate(lower_names):
        if name in ("trial", "epoch"):
            trials, _ = pd.factorize(table.cells[column].ffill())
            segments += np.cumsum(np.diff(trials, prepend=0) != 0)
    return segments


def _samples_of_rows(is_sample: np.ndarray, source: Continuous) -> np.ndarray:
    """Return the recording's sample for each row of the table, and then one for the table's end.

    A row that holds only an event gets the next sample.
    """
    n_samples_before = np.r_[0, np.cumsum(is_sample)]
    if source.clock:  # it may have put in samples for lost ones
        return np.r_[source.clock.rows, source.n_samples][n_samples_before]
    return n_samples_before


def read_markers(
    table: Table,
    names: list[str],
    origins: dict[str, int],
    is_sample: np.ndarray,
    source: Continuous,
) -> list[Marker]:
    """Read the events of some columns, and place them among the samples of `source`.

    `origins` maps the name of each source of events to its column. `is_sample` marks the rows of
    the table that are samples.
    """
    row_samples = _samples_of_rows(is_sample, source)
    segments = _number_segments(table, names, row_samples[:-1], source.clock)
    date_column = find_column(names, "Event Date")
    sfreq = source.sfreq or TYPICAL_SFREQ
    markers = []
    for origin, column in origins.items():
        placed = []
        for marker in _column_markers(table.cells[column], origin, segments, sfreq):
            start = int(row_samples[marker.position])
            stop = int(row_samples[marker.position + marker.length])
            placed.append(replace(marker, position=start, length=stop - start))
        if date_column is not None and source.clock and origin.lower() == "event id":
            placed = _move_to_event_dates(placed, table.cells[date_column], source.clock)
        markers += placed
    return markers
