"""Recognise and read a text table that has a trial on each row, as the UCR archive's do."""

import re
from collections import Counter
from pathlib import Path

import numpy as np

from lava_eeg._spelling import Placeholder, spell
from lava_eeg.data.channels import is_electrode, placeholder_names
from lava_eeg.data.events import marker_name
from lava_eeg.errors import InputError, warn
from lava_eeg.io.formats.headerless import bookkeeping_columns
from lava_eeg.io.formats.tables import Table
from lava_eeg.io.formats.text_columns import LABEL_NAME, count_runs, find_time_column
from lava_eeg.io.options import ReadingOptions
from lava_eeg.io.source import Source, epoched_array

_MIN_COLUMNS = 16  # fewer are not taken for the samples of a trial, unless the user says so


def _may_hold_classes(table: Table, column: int) -> bool:
    """Tell whether a column has only a few distinct values, which are text or whole numbers."""
    values = table.as_numbers(column)
    if table.is_numeric(column) and not (values.dropna() % 1 == 0).all():
        return False
    max_classes = min(100, max(2, len(values) // 2))
    return table.cells[column].nunique() <= max_classes


def _changes_often(table: Table, column: int) -> bool:
    """Tell whether a column is full and changes every few rows, as the labels of trials do."""
    cells = table.cells[column]
    return cells.notna().all() and 5 * count_runs(cells) > len(cells)


def _source_of_rows(
    path: Path, table: Table, columns: list[int], label_column: int | None, options: ReadingOptions
) -> Source:
    """Make a source of one channel, in which each row's `columns` are the samples of a trial."""
    if not columns:
        raise InputError("None of its columns holds samples. Check its header row.")
    labels = None
    if label_column is not None:
        labels = [marker_name(cell) for cell in table.cells[label_column].fillna("")]
    samples = np.column_stack([table.numbers(column) for column in columns])
    is_ucr = label_column == 0 and not table.names
    return epoched_array(
        samples[:, None],
        labels,
        path=path,
        format="UCR table" if is_ucr else "text, a trial on each row",
        sfreq=None,
        tmin=options.tmin or 0.0,
        channels=placeholder_names(1),
        kind="other",
        usable_options={"axes", "tmin", "label_column"},
    )


def _guess_label_column(table: Table, columns: list[int]) -> int | None:
    """Find the classes in a table without a header: in its first column, or else its last."""
    if _may_hold_classes(table, 0):
        return 0
    if len(columns) <= _MIN_COLUMNS:
        return None
    last = columns[-1]
    return last if _changes_often(table, last) and _may_hold_classes(table, last) else None


def _open_without_header(
    path: Path, table: Table, label_column: int | None, options: ReadingOptions
) -> Source | None:
    """Read a table without a header as a trial on each row, or return None if rows are samples."""
    columns = table.cells.dropna(axis=1, how="all").columns.tolist()
    is_declared = bool(options.axes or re.search(r"_(TRAIN|TEST)", path.stem))  # as UCR names them
    if label_column is None:
        label_column = _guess_label_column(table, columns)
    elif not is_declared:
        looks_like_trials = len(columns) > _MIN_COLUMNS and _changes_often(table, label_column)
        if not looks_like_trials:
            return None
    if label_column is None and not options.axes:
        return None
    if not is_declared and bookkeeping_columns(table):
        return None

    if not is_declared and not options.label_column:
        place = "first" if label_column == 0 else "last"
        warn(
            f"{path.name} has no header, so each row is taken as a trial with its class {place}. "
            f"If rows are samples, give {spell('label_column', Placeholder('NUMBER'))}."
        )
    sample_columns = [column for column in columns if column != label_column]
    return _source_of_rows(path, table, sample_columns, label_column, options)


def _named_label_column(names: list[str]) -> int | None:
    """Find the first column that is named as labels. A "y" beside an "x" is an axis of motion."""
    has_motion_axes = {"x", "y"} <= {name.lower() for name in names}
    for column, name in enumerate(names):
        if LABEL_NAME.fullmatch(name) and not (has_motion_axes and name.lower() == "y"):
            return column
    return None


def _open_with_header(
    path: Path, table: Table, names: list[str], label_column: int | None, options: ReadingOptions
) -> Source | None:
    """Read a table with a header as a trial on each row, or return None if rows are samples.

    A trial's samples are the largest family of columns whose names differ only in a number.
    """
    if not options.label_column:
        label_column = _named_label_column(names)
    families = [re.sub(r"-?\d+(\.\d+)?", "0", name) for name in names]
    family, _ = Counter(families).most_common(1)[0]
    columns = []
    for column in range(len(names)):
        if families[column] == family and column != label_column:
            columns.append(column)
    if options.axes:
        return _source_of_rows(path, table, columns, label_column, options)

    is_numbered = "0" in family and len(columns) >= _MIN_COLUMNS
    n_electrodes = sum(is_electrode(names[column]) for column in columns)
    if not is_numbered or n_electrodes > len(columns) / 2:
        return None
    if find_time_column(table, names) is not None:
        return None
    if label_column is None and not options.needs_trials:
        return None
    if label_column is not None and not _changes_often(table, label_column):
        # Labels that last may belong to samples, or to trials that are sorted by class.
        is_wide = len(table.cells) < 10 * len(columns) or len(columns) > 128
        is_named_as_channels = re.search("ch|eeg|exg|^e0", family, re.IGNORECASE)
        if not is_wide or is_named_as_channels:
            return None
        warn(
            f"{path.name}: each row is taken as a trial of {len(columns)} samples. If its rows are "
            f"samples, give {spell('axes', ['samples', 'channels'])}."
        )
    return _source_of_rows(path, table, columns, label_column, options)


def open_trial_rows(
    path: Path,
    table: Table,
    names: list[str] | None,
    label_column: int | None,
    options: ReadingOptions,
) -> Source | None:
    """Read a table as a trial on each row, or return None if its rows are samples."""
    if options.axes == ("samples", "channels"):
        return None
    if options.axes and options.axes != ("trials", "samples"):
        raise InputError(f"A table's {spell('axes')} are trials,samples or samples,channels.")
    if names is None:
        return _open_without_header(path, table, label_column, options)
    return _open_with_header(path, table, names, label_column, options)
