"""Read a text file as a table, whatever its encoding, separator, decimal mark and title rows."""

import csv
import itertools
import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TextIO

import numpy as np
import pandas as pd

from lava_eeg.data.units import known_unit
from lava_eeg.errors import InputError, warn
from lava_eeg.io.formats.encoding import encoding_of

_SEPARATORS = ("\t", ";", "|", ",", " ")
_SAMPLED_LINES = 300  # at the top of a file, from which its layout is worked out
_MISSING = ["", "NaN", "nan", "NAN", "NA", "N/A", "n/a", "#N/A", "null", "NULL"]
_ROW_NUMBER_NAME = re.compile(r"index|sample|count|^(row|id|n|no)?$", re.IGNORECASE)
_SPREADSHEET_ERROR = r"#(?:DIV/0!|N/A|NAME\?|NUM!|REF!|VALUE!|NULL!|[A-Z]+!|#+$)"
_COMMENT = re.compile(rf"(?!{_SPREADSHEET_ERROR})[#%]")
# A cell of data: a number, a time of day, or a spreadsheet's error in place of one.
_VALUE = re.compile(
    rf"{_SPREADSHEET_ERROR}|"
    r"[-+\u2212]?[.,]?\d[\d.,]*(e[-+]?\d+)?|nan|[-+]?inf|(\d[\d./-]+[ T])?\d\d?:\d\d:\d\d.*",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Table:
    """A text file's rows of data, and what stands above them."""

    preamble: str  # all that stands above the header
    names: list[str] | None  # the header, if there is one
    units: list[str] | None  # the row of units under the header, if there is one
    cells: pd.DataFrame  # its columns are numbered from 0, and its index is the line in the file
    decimal: str

    @property
    def width(self) -> int:
        """Return the number of columns."""
        return self.cells.shape[1]

    def as_numbers(self, column: int) -> pd.Series:
        """Return a column as floats, with NaN for every cell that is no number."""
        values = self.cells[column]
        if values.dtype == object:
            values = values.astype(str).str.strip().str.replace("\u2212", "-")
            if self.decimal == ",":
                values = values.str.replace(",", ".")
        return pd.to_numeric(values, errors="coerce").astype(float)

    def is_numeric(self, column: int) -> bool:
        """Tell whether most of a column's non-empty cells are numbers."""
        return 2 * self.as_numbers(column).count() > self.cells[column].count()

    def numbers(self, column: int) -> np.ndarray:
        """Return a column as floats, with NaN for an empty cell. Any other text is refused."""
        cells = self.cells[column]
        values = self.as_numbers(column)
        wrong = cells[values.isna() & cells.notna()]
        if len(wrong):
            raise InputError(
                f"Line {wrong.index[0]}, column {column + 1} holds {str(wrong.iloc[0])[:40]!r}, "
                "which is not a plain number. Correct it, or leave the cell empty."
            )
        return values.to_numpy()


class _Layout(NamedTuple):
    """The indices of a table's header, its row of units and its first row of data."""

    header: int | None
    units: int | None
    first_data: int


def _split_line(line: str, separator: str) -> list[str]:
    """Split a line into cells, respecting quotes, and tidy the spaces in each."""
    text = line.strip() if separator == " " else line
    cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])
    return [" ".join(cell.split()) for cell in cells]


def _count_values(cells: list[str]) -> int:
    """Count the cells that are numbers or times."""
    return sum(bool(_VALUE.fullmatch(cell)) for cell in cells)


def _is_data(cells: list[str]) -> bool:
    """Tell whether a row is data: no comment, and several cells of which half are values."""
    filled = [cell for cell in cells if cell]
    if len(filled) < 2 or _COMMENT.match(cells[0]):
        return False
    return 2 * _count_values(filled) >= len(filled)


def _find_separator(lines: list[str]) -> str:
    """Choose the separator that splits the last of `lines` into rows of data."""
    last_lines = [line for line in lines if line.strip()][-20:]
    n_data_rows = {}
    for separator in _SEPARATORS:
        n_data_rows[separator] = sum(_is_data(_split_line(line, separator)) for line in last_lines)
    # "1, 2" also splits at spaces, and "1,5;2,5" at commas: the earlier separator is the real one.
    for separator, count in n_data_rows.items():
        if count and 2 * count >= max(n_data_rows.values()):
            return separator
    raise InputError("It holds no table of numbers. Give a recording, with a row for each sample.")


def _is_numbered_header(cells: list[str]) -> bool:
    """Tell whether a row is the header that pandas gives an array: 0, 1, 2 and perhaps names."""
    numbers = [int(cell) for cell in cells if cell.isdecimal()]
    if len(numbers) < 3 or _count_values(cells) != len(numbers):
        return False
    first = numbers[0]
    return first in (0, 1) and numbers == list(range(first, first + len(numbers)))


def _is_units_row(cells: list[str], above: list[str]) -> bool:
    """Tell whether a row holds units: one is a voltage, or they repeat under distinct names."""
    if any(known_unit(cell.strip("()[]")) for cell in cells):
        return True
    names_are_distinct = len(set(above) - {""}) == len(cells)
    return names_are_distinct and len(set(cells)) < len(cells)


def _find_layout(lines: list[str], rows: list[list[str]]) -> _Layout:
    """Locate the header, the units and the data among a file's first lines, split as `rows`."""
    usual_width = np.median([len(row) for row in rows if _is_data(row)])
    wide = []
    for index, row in enumerate(rows):
        n_filled = len(row) - row.count("")
        if 2 * len(row) > usual_width and n_filled > 1:
            wide.append(index)
    first_data = next(index for index in wide if _is_data(rows[index]))
    above = [index for index in wide if index < first_data]
    above = [index for index in above if not lines[index].lstrip().startswith("%")]
    if not above and _is_numbered_header(rows[first_data]):
        above = [first_data]
        first_data += 1

    units = None
    if len(above) > 1 and _is_units_row(rows[above[-1]], rows[above[-2]]):
        units = above.pop()
    header = None
    if above:
        # A line of "key: value" pairs is a title, as is one with too few names.
        candidate = rows[above[-1]]
        n_pairs = sum(":" in cell for cell in candidate)
        if len(candidate) >= usual_width - 1 and n_pairs <= 2:
            header = above[-1]
    return _Layout(header, units, first_data)


def _find_number_marks(path: Path, rows: list[list[str]], separator: str) -> tuple[str, str | None]:
    """Work out the decimal mark, and the thousands separator if there is one, from rows of data."""
    cells = itertools.chain.from_iterable(rows)
    numbers = [cell for cell in cells if re.fullmatch(r"[-+]?[\d.,]+([eE][-+]?\d+)?", cell)]
    with_comma = [number for number in numbers if "," in number]
    if not with_comma:
        return ".", None
    for number in with_comma:
        if "." in number:  # the later of the two is the decimal mark
            return (".", ",") if number.rfind(".") > number.rfind(",") else (",", ".")

    groups_of_three = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+")
    may_be_thousands = all(groups_of_three.fullmatch(number) for number in with_comma)
    if may_be_thousands and any("." in number or number.count(",") > 1 for number in numbers):
        return ".", ","
    if may_be_thousands and separator != ";":
        warn(
            f"{path.name}: the comma in {with_comma[0]} is taken as a decimal mark, not for "
            "thousands."
        )
    return ",", None


def _widest_row(file: TextIO, separator: str, width: int) -> int:
    """Return the most cells in any line after the sampled ones, or `width` if that is more.

    Some programs add a column once the first marker has come.
    """
    for line in itertools.islice(file, _SAMPLED_LINES, None):
        if line.count(separator) >= width:
            width = max(width, len(_split_line(line.replace("\0", ""), separator)))
    return width


def _has_row_numbers(names: list[str], cells: pd.DataFrame) -> bool:
    """Tell whether the first column numbers the rows and is missing from the header, as in R."""
    if len(names) != cells.shape[1] - 1 or _ROW_NUMBER_NAME.search(names[0]):
        return False
    numbers = pd.to_numeric(cells[0], errors="coerce").to_numpy()
    counts_from_one = np.array_equal(numbers, np.arange(1, len(numbers) + 1))
    return bool(counts_from_one and cells.iloc[:, -1].notna().all())


def _padded(cells: list[str], width: int) -> list[str]:
    """Extend a row with empty cells to `width`."""
    return cells + [""] * (width - len(cells))


def read_table(path: Path) -> Table:
    """Read a text file of numbers, working out its format from its first lines."""
    encoding = encoding_of(path)
    with path.open(encoding=encoding, errors="replace") as file:
        first_lines = itertools.islice(file, _SAMPLED_LINES)
        lines = [line.rstrip("\n").replace("\0", "") for line in first_lines]
    separator = _find_separator(lines)
    rows = [_split_line(line, separator) for line in lines]
    layout = _find_layout(lines, rows)
    names = []
    if layout.header is not None:
        names = [name.lstrip("# ") for name in rows[layout.header]]
    data_rows = rows[layout.first_data :]
    decimal, thousands = _find_number_marks(path, data_rows, separator)

    with path.open(encoding=encoding, errors="replace") as file:
        width = max(len(row) for row in [names, *data_rows])
        width = _widest_row(file, separator, width)
        file.seek(0)
        for _ in range(layout.first_data):
            file.readline()
        cells = pd.read_csv(
            file,
            sep=r"\s+" if separator == " " else separator,
            names=range(width),
            decimal=decimal,
            thousands=thousands,
            skipinitialspace=True,
            skip_blank_lines=False,
            keep_default_na=False,
            na_values=_MISSING,
            low_memory=False,
        )
    cells.index += layout.first_data + 1
    if cells[0].dtype == object:
        is_comment = cells[0].astype(str).str.match(_COMMENT)
        cells = cells[~is_comment]
    if names and _has_row_numbers(names, cells):
        names = ["", *names]

    n_preamble_lines = layout.first_data if layout.header is None else layout.header
    return Table(
        preamble="\n".join(lines[:n_preamble_lines]),
        names=_padded(names, width) if names else None,
        units=None if layout.units is None else _padded(rows[layout.units], width),
        cells=cells.dropna(how="all"),
        decimal=decimal,
    )
