"""Read a small text table, such as a list of events or channels, as rows of text."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lava_eeg._spelling import spell
from lava_eeg.data.checks import listing
from lava_eeg.errors import InputError
from lava_eeg.io.formats.encoding import encoding_of

# Regular expressions for the names of columns. Those in a tuple are in order of preference.
ONSET_NAME = r"onsets?"
STAMP_NAME = r"time_?stamps?"
OTHER_TIME_NAMES = (r"times?|t|seconds", r"start(_?time)?", "latency")
SAMPLE_NAME = r"samples?(_?(index|number))?|pos(ition)?|frame"
LABEL_NAMES = (
    "trial_type",
    "labels?",
    "class(es)?",
    "condition",
    "description",
    "marker_value",
    "markers?",
    "events?(_?(name|type|id|code))?",
    "type",
    "codes?",
    "value",
    "triggers?",
)
_UNIT_SUFFIX = r"(_?[(\[].*|_[mun]?s|_sec\w*)?"
_MISSING = ("", "n/a", "na", "nan", "null")
_COMMENT = re.compile(r"(#|%)(?![A-Z/])")  # but not a spreadsheet's #N/A or #DIV/0!
_ROWS_SEARCHED_FOR_HEADER = 30


@dataclass(frozen=True)
class Rows:
    """A table whose cells are text. Its columns are indexed from 0."""

    path: Path
    names: list[str]  # each is "" where the table has no header
    cells: list[list[str]]  # row by row
    lines: list[int]  # each row's line number in the file
    preamble: str = ""  # the header and the lines above it

    def column(self, index: int) -> list[str]:
        """Return a column's cells, with "" for those such as "n/a" that stand for no value."""
        return ["" if row[index].lower() in _MISSING else row[index] for row in self.cells]

    def find(self, *patterns: str) -> int | None:
        """Return the index of a non-empty column whose name matches the earliest of `patterns`.

        Letter case and a unit after the name, as in "Time (ms)", are ignored.
        """
        keys = [re.sub(r"[\s.]+", "_", name.lower()) for name in self.names]
        for pattern in patterns:
            for index, key in enumerate(keys):
                if re.fullmatch(f"({pattern}){_UNIT_SUFFIX}", key) and any(self.column(index)):
                    return index
        return None

    def require(self, wanted: str, option: str) -> int:
        """Return the index of the column that `option` names, by name or by number from 1."""
        keys = [name.casefold() for name in self.names]
        if wanted.casefold() in keys:
            return keys.index(wanted.casefold())
        if wanted.isdecimal() and 0 < int(wanted) <= len(keys):
            return int(wanted) - 1
        choices = listing([name for name in self.names if name], 30) or "their numbers"
        raise InputError(
            f"{self.path.name} has no column {wanted!r}. Give {spell(option)} one of {choices}."
        )

    def numbers(self, index: int) -> np.ndarray:
        """Return a column as floats, with NaN for an empty cell. Any other text is refused."""
        values = []
        for line, cell in zip(self.lines, self.column(index), strict=True):
            if cell in ("", "None"):  # PsychoPy writes None
                values.append(np.nan)
            elif is_number(cell):
                values.append(float(cell.replace(",", ".")))
            else:
                raise InputError(
                    f"Line {line}, column {index + 1} of {self.path.name} holds {cell[:40]!r}, "
                    "which is not a plain number. Correct it."
                )
        return np.array(values)


def is_number(cell: str) -> bool:
    """Tell whether a cell is a plain number, with a decimal point or a decimal comma."""
    return bool(re.fullmatch(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d{1,2})?", cell))


def _split_line(line: str, separator: str) -> list[str]:
    """Split a line into stripped cells, respecting quotes."""
    text = line.strip() if separator == " " else line
    cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _split_lines(lines: list[str]) -> list[list[str]]:
    """Split lines at the first separator that most of them have, or else leave one column."""
    for separator in ("\t", ";", "|", ",", " "):
        rows = [_split_line(line, separator) for line in lines]
        n_split = sum(len(row) > 1 for row in rows)
        if 2 * n_split > len(rows):
            return rows
    return [[line.strip()] for line in lines]


def _find_header(rows: list[list[str]], headings: list[str]) -> int | None:
    """Find the first full row without numbers that names a time, a label or one of `headings`."""
    if not rows:
        return None
    patterns = [ONSET_NAME, STAMP_NAME, *OTHER_TIME_NAMES, SAMPLE_NAME, *LABEL_NAMES]
    patterns += [re.escape(heading) for heading in headings]
    known_name = re.compile(rf"[#\s]*({'|'.join(patterns)})([\W_]|$)", re.IGNORECASE)
    n_filled = [len(row) - row.count("") for row in rows]
    usual_n_filled, _ = Counter(n_filled).most_common(1)[0]
    for index, row in enumerate(rows[:_ROWS_SEARCHED_FOR_HEADER]):
        if n_filled[index] < usual_n_filled or any(is_number(cell) for cell in row):
            continue
        if any(known_name.match(cell) for cell in row):
            return index
    return None


def read_rows(path: Path, *headings: str | None) -> Rows:
    """Read a table in any encoding and with any separator, without its blank and comment lines.

    The header is known by the usual names of times and labels, or by one of `headings`.
    """
    text = path.read_text(encoding_of(path), errors="replace").replace("\0", "")
    lines = []
    line_numbers = []
    for number, line in enumerate(text.splitlines(), 1):
        if line.strip(" \t,;"):
            lines.append(line)
            line_numbers.append(number)
    rows = _split_lines(lines)
    width = max((len(row) for row in rows), default=1)
    rows = [row + [""] * (width - len(row)) for row in rows]

    header = _find_header(rows, [heading for heading in headings if heading])
    if header is None:
        names = [""] * width
        first = 0
    else:
        names = [name.lstrip("# ") for name in rows[header]]
        first = header + 1
    kept = [index for index in range(first, len(rows)) if not _COMMENT.match(rows[index][0])]
    return Rows(
        path=path,
        names=names,
        cells=[rows[index] for index in kept],
        lines=[line_numbers[index] for index in kept],
        preamble="\n".join(lines[:first]),
    )
