"""Open text tables: headset exports with a row for each sample, and tables of trials."""

from pathlib import Path

from lava_eeg._spelling import spell
from lava_eeg.data.checks import listing
from lava_eeg.errors import InputError, warn
from lava_eeg.io.events.companions import files_beside
from lava_eeg.io.formats.headerless import name_columns
from lava_eeg.io.formats.tables import Table, read_table
from lava_eeg.io.formats.text_columns import column_names, event_columns, find_column
from lava_eeg.io.formats.text_samples import open_sample_rows
from lava_eeg.io.formats.text_trials import open_trial_rows
from lava_eeg.io.options import ReadingOptions
from lava_eeg.io.source import Source

# Text in a table's title or header, in lower case, and the headset that it shows.
_HEADSETS = {"openbci": "OpenBCI", "tp9": "Muse", "eeg.af3": "Emotiv", "labels:": "Emotiv"}


def _find_label_column(path: Path, names: list[str], options: ReadingOptions) -> int | None:
    """Return the column that `label_column` names, if any. It may be meant for an events file."""
    wanted = options.label_column
    if not wanted:
        return None
    column = find_column(names, wanted)
    if column is not None or options.events_file or files_beside(path):
        return column
    if options.given_by_user("label_column"):
        choices = f"a number from 1 to {len(names)}"
        if any(names):
            choices += f", or one of {listing([name for name in names if name], 30)}"
        raise InputError(f"It has no column {wanted!r}. Give {spell('label_column')} {choices}.")
    warn(f"{path.name} lacks the decoder's column {wanted!r}, so it has no labels.")
    return None


def _format_name(table: Table, names: list[str]) -> str:
    """Name a table's format after the headset that wrote it, if its title or header shows one."""
    text = "\n".join([table.preamble, *names]).lower()
    for sign, headset in _HEADSETS.items():
        if sign in text:
            return f"{headset} text"
    return "text table"


def _choose_event_columns(
    table: Table, names: list[str], label_column: int | None, options: ReadingOptions
) -> list[int]:
    """Choose the columns to read events from: the label column alone, if one is asked for."""
    if options.label_column:
        return [] if label_column is None else [label_column]
    columns = event_columns(table, names)
    requested = find_column(names, options.event_source) if options.event_source else None
    if requested is not None and requested not in columns:
        columns.append(requested)
    return columns


def open_file(path: Path, options: ReadingOptions) -> Source:
    """Open a text table whose rows are either trials or samples."""
    table = read_table(path)
    names = column_names(table)
    label_column = _find_label_column(path, names or [""] * table.width, options)
    trials = open_trial_rows(path, table, names, label_column, options)
    if trials is not None:
        return trials
    if names is None:
        names, format = name_columns(path, table, label_column)
    else:
        format = _format_name(table, names)
    columns = _choose_event_columns(table, names, label_column, options)
    return open_sample_rows(path, format, table, names, columns, options)
