"""Text tables of trials that are already cut: a row for each, or a block of rows for each."""

import re
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lava_eeg.data.channels import is_electrode, placeholder_names
from lava_eeg.data.events import marker_name, runs_of
from lava_eeg.errors import InputError, warn
from lava_eeg.io.formats import text_columns
from lava_eeg.io.formats.headerless import bookkeeping_columns
from lava_eeg.io.formats.tables import Table
from lava_eeg.io.options import ReadingOptions
from lava_eeg.io.source import Epoched, Marker, Source, epoched_array

_FEWEST_COLUMNS = 16  # that are taken for the samples of a trial without being told
_OTHERWISE = "If its rows are samples, give --axes samples,channels."


def _is_class(table: Table, column: int) -> bool:
    values = table.as_numbers(column)
    whole = not table.is_numeric(column) or bool((values.dropna() % 1 == 0).all())
    return whole and table.cells[column].nunique() <= min(100, max(2, len(values) // 2))


def _changes_by_row(table: Table, column: int) -> bool:
    cells = table.cells[column]
    return cells.notna().all() and 5 * len(runs_of(pd.factorize(cells)[0])[0]) > len(cells)


def _of_rows(
    path: Path, table: Table, columns: list[int], label: int | None, options: ReadingOptions
) -> Source:
    if not columns:
        raise InputError("None of its columns holds samples. Check its header row.")
    labels = None if label is None else [marker_name(v) for v in table.cells[label].fillna("")]
    return epoched_array(
        np.column_stack([table.numbers(column) for column in columns])[:, None],
        labels,
        path=path,
        format="UCR table" if label == 0 and not table.names else "text, a trial on each row",
        sfreq=None,
        tmin=options.tmin or 0.0,
        channels=placeholder_names(1),
        kind="other",
        uses={"axes", "tmin", "label_column"},
    )


def _unnamed_rows(
    path: Path, table: Table, label: int | None, options: ReadingOptions
) -> Source | None:
    used = table.cells.dropna(axis=1, how="all").columns.tolist()
    is_told = bool(options.axes or re.search(r"_(TRAIN|TEST)", path.stem))
    if label is None:
        is_last = len(used) > _FEWEST_COLUMNS and _changes_by_row(table, used[-1])
        label = next((c for c in (0, *[used[-1]] * is_last) if _is_class(table, c)), None)
    elif not (is_told or (len(used) > _FEWEST_COLUMNS and _changes_by_row(table, label))):
        return None
    if not options.axes and (label is None or (not is_told and bookkeeping_columns(table))):
        return None
    if not is_told and not options.label_column:
        place = "first" if label == 0 else "last"
        warn(
            f"{path.name} has no header, so each row is taken as a trial with its class {place}. "
            "If rows are samples, give --label-column NUMBER."
        )
    return _of_rows(path, table, [column for column in used if column != label], label, options)


def trial_rows(
    path: Path, table: Table, names: list[str] | None, label: int | None, options: ReadingOptions
) -> Source | None:
    """The table as a trial on each row, if it is that."""
    if options.axes:
        if options.axes not in (("trials", "samples"), ("samples", "channels")):
            raise InputError("A table's --axes are trials,samples or samples,channels.")
        if options.axes[0] == "samples":
            return None
    if names is None:
        return _unnamed_rows(path, table, label, options)
    if not options.label_column:
        has_axes = {"x", "y"} <= {name.lower() for name in names}  # of motion
        named = (c for c, name in enumerate(names) if text_columns.LABELS.fullmatch(name))
        label = next((c for c in named if not (has_axes and len(names[c]) == 1)), None)
    families = [re.sub(r"-?\d+(\.\d+)?", "0", name) for name in names]
    family = Counter(families).most_common(1)[0][0]
    columns = [c for c, its in enumerate(families) if its == family and c != label]
    if not options.axes:
        is_numbered = "0" in family and len(columns) >= _FEWEST_COLUMNS
        if not is_numbered or sum(is_electrode(names[c]) for c in columns) > len(columns) / 2:
            return None
        if text_columns.time_column(table, names) is not None:
            return None
        if label is None and not options.needs_trials:
            return None
        if label is not None and not _changes_by_row(table, label):
            is_wide = len(table.cells) < 10 * len(columns) or len(columns) > 128
            if not is_wide or re.search("ch|eeg|exg|^e0", family, re.IGNORECASE):
                return None
            warn(
                f"{path.name}: each row is taken as a trial of {len(columns)} samples. {_OTHERWISE}"
            )
    return _of_rows(path, table, columns, label, options)


def block_starts(times: np.ndarray) -> np.ndarray | None:
    """The first row of each block, if time starts again and again from one value."""
    starts = np.flatnonzero(np.r_[True, np.diff(times) < -np.ptp(times) / 4])
    return starts if len(starts) > 1 and np.ptp(times[starts]) <= np.ptp(times) * 1e-6 else None


def _block_label(cells: pd.Series, zero: int) -> str | None:
    """The value that fills a block or stands at its time 0. None if its events are elsewhere."""
    if cells.notna().all() and cells.nunique() == 1:
        return marker_name(cells.iloc[0])
    said = np.flatnonzero(~text_columns.is_silent(cells))
    if not len(said):
        return ""
    values = cells.iloc[said].nunique()
    is_one_run = values == 1 and np.ptp(said) + 1 == len(said)
    if zero in said and (zero or is_one_run):
        return marker_name(cells.iloc[zero])
    return marker_name(cells.iloc[0]) if is_one_run and said[0] == 0 else None


def trial_blocks(
    table: Table,
    samples: np.ndarray,
    times: np.ndarray,
    events: dict[str, int],
    fields: dict[str, Any],
) -> Epoched | None:
    """Epochs one below the other, as MNE's `to_data_frame` writes them; None for runs."""
    if (starts := block_starts(times)) is None:
        return None
    lengths, sfreq = np.diff(starts, append=len(times)), fields["sfreq"]
    length, zero = int(np.median(lengths)), max(0, round(-times[0] * sfreq))
    if times[0] >= 0 and length > 30 * sfreq:
        return None
    markers = []
    for origin, column in events.items():
        blocks = (
            table.cells[column].iloc[at : at + n] for at, n in zip(starts, lengths, strict=True)
        )
        labels = [_block_label(cells, zero) for cells in blocks]
        if None in labels:
            return None
        markers += [Marker(at, label, source=origin) for at, label in enumerate(labels) if label]
    for key in ("subject", "session"):
        fields[key] = None if fields[key] is None else fields[key][starts]

    def fetch(rows: Any, epochs: Any) -> np.ndarray:
        places = np.minimum(starts[epochs, None] + np.arange(length), len(times) - 1)
        return samples[np.array(rows)[:, None], places[:, None]]

    return Epoched(
        n_epochs=len(starts),
        n_samples=length,
        tmin=float(times[0]),
        markers=markers,
        rejected=dict.fromkeys(np.flatnonzero(lengths < length).tolist(), "were shorter than most"),
        fetch=fetch,
        **fields,
    )
