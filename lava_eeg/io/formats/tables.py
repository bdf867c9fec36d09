"""A text file as a table, whatever its encoding, separator, decimal mark and title rows."""

import csv
import itertools
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from lava_eeg.data.units import known_unit
from lava_eeg.errors import InputError, warn
from lava_eeg.io.formats.encoding import encoding_of

_SEPARATORS = ("\t", ";", "|", ",", " ")
_SAMPLED_LINES = 300
_COUNTS_ROWS = re.compile(r"index|sample|count|^(row|id|n|no)?$", re.IGNORECASE)
_FAULT = r"#(?:DIV/0!|N/A|NAME\?|NUM!|REF!|VALUE!|NULL!|[A-Z]+!|#+$)"  # of a spreadsheet
_COMMENT = re.compile(rf"(?!{_FAULT})[#%]")
_VALUE = re.compile(
    rf"{_FAULT}|"
    r"[-+\u2212]?[.,]?\d[\d.,]*(e[-+]?\d+)?|nan|[-+]?inf|(\d[\d./-]+[ T])?\d\d?:\d\d:\d\d.*",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Table:
    """The columns of `cells` are numbered from 0, and its index is the line in the file."""

    preamble: str  # all that stands above the header
    names: list[str] | None
    units: list[str] | None
    cells: pd.DataFrame
    decimal: str

    def as_numbers(self, column: int) -> pd.Series:
        """NaN where a cell is no number."""
        values = self.cells[column]
        if values.dtype == object:
            values = values.astype(str).str.strip().str.replace("\u2212", "-")
            if self.decimal == ",":
                values = values.str.replace(",", ".")
        return pd.to_numeric(values, errors="coerce").astype(float)

    def is_numeric(self, column: int) -> bool:
        return 2 * self.as_numbers(column).count() > self.cells[column].count()

    def numbers(self, column: int) -> np.ndarray:
        """An empty cell is NaN; any other that is no number is refused."""
        given, values = self.cells[column], self.as_numbers(column)
        if len(wrong := given[values.isna() & given.notna()]):
            raise InputError(
                f"Line {wrong.index[0]}, column {column + 1} holds {str(wrong.iloc[0])[:40]!r}, "
                "which is not a plain number. Correct it, or leave the cell empty."
            )
        return values.to_numpy()


def _split(line: str, separator: str) -> list[str]:
    text = line.strip() if separator == " " else line
    cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])
    return [" ".join(cell.split()) for cell in cells]


def _is_data(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    values = sum(bool(_VALUE.fullmatch(cell)) for cell in filled)
    return len(filled) > 1 and 2 * values >= len(filled) and not _COMMENT.match(cells[0])


def _separator(lines: list[str]) -> str:
    last = [line for line in lines if line.strip()][-20:]
    scores = [sum(_is_data(_split(line, each)) for line in last) for each in _SEPARATORS]
    # "1, 2" also splits at spaces, and "1,5;2,5" at commas: the earlier separator is the real one.
    for separator, score in zip(_SEPARATORS, scores, strict=True):
        if score and 2 * score >= max(scores):
            return separator
    raise InputError("It holds no table of numbers. Give a recording, with a row for each sample.")


def _numbers_columns(cells: list[str]) -> bool:
    """A header as pandas writes it for an array: 0, 1, 2 and perhaps a named column."""
    digits = [int(cell) for cell in cells if cell.isdecimal()]
    counted = len(digits) > 2 and digits in ([*range(len(digits))], [*range(1, len(digits) + 1)])
    return counted and sum(bool(_VALUE.fullmatch(cell)) for cell in cells) == len(digits)


def _decimal_marks(path: Path, rows: list[list[str]], separator: str) -> tuple[str, str | None]:
    """The decimal mark and the thousands separator."""
    cells = [c for row in rows for c in row if re.fullmatch(r"[-+]?[\d.,]+([eE][-+]?\d+)?", c)]
    if both := next((cell for cell in cells if "," in cell and "." in cell), None):
        return (".", ",") if both.rfind(".") > both.rfind(",") else (",", ".")
    commas = [cell for cell in cells if "," in cell]
    if not commas:
        return ".", None
    grouped = all(re.fullmatch(r"[-+]?[1-9]\d{0,2}(,\d{3})+", cell) for cell in commas)
    if grouped and any("." in cell or cell.count(",") > 1 for cell in cells):
        return ".", ","
    if grouped and separator != ";":
        warn(
            f"{path.name}: the comma in {commas[0]} is taken as a decimal mark, not for thousands."
        )
    return ",", None


def _is_units(cells: list[str], above: list[str]) -> bool:
    """Units repeat, and the names above them do not."""
    volts = any(known_unit(cell.strip("()[]")) for cell in cells)
    return volts or len(set(cells)) < len(set(above) - {""}) == len(cells)


def _has_row_names(cells: pd.DataFrame) -> bool:
    """R numbers its rows in a first column, and gives that no name."""
    numbers = pd.to_numeric(cells[0], errors="coerce").to_numpy()
    is_counted = np.array_equal(numbers, np.arange(1, len(numbers) + 1))
    return bool(is_counted and cells.iloc[:, -1].notna().all())


def read_table(path: Path) -> Table:
    encoding = encoding_of(path)
    with path.open(encoding=encoding, errors="replace") as file:
        lines = [
            line.rstrip("\n").replace("\0", "") for line in itertools.islice(file, _SAMPLED_LINES)
        ]
    separator = _separator(lines)
    rows = [_split(line, separator) for line in lines]
    usual = np.median([len(row) for row in rows if _is_data(row)])
    wide = [at for at, row in enumerate(rows) if 2 * len(row) > usual and sum(map(bool, row)) > 1]
    first = next(at for at in wide if _is_data(rows[at]))
    above = [at for at in wide if at < first and not lines[at].lstrip().startswith("%")]
    if not above and _numbers_columns(rows[first]):
        above, first = [first], first + 1
    has_units = len(above) > 1 and _is_units(rows[above[-1]], rows[above[-2]])
    units = rows[above.pop()] if has_units else None
    # A line of "key: value" pairs is a title, as is one with too few names.
    header = above[-1] if above else None
    if header is not None and (
        len(rows[header]) < usual - 1 or sum(":" in cell for cell in rows[header]) > 2
    ):
        header = None
    names = None if header is None else [name.lstrip("# ") for name in rows[header]]
    width = max(len(row) for row in [names or [], *rows[first:]])
    decimal, thousands = _decimal_marks(path, rows[first:], separator)
    with path.open(encoding=encoding, errors="replace") as file:
        # Some programs add a column once the first marker has come.
        for line in itertools.islice(file, _SAMPLED_LINES, None):
            if line.count(separator) >= width:
                width = max(width, len(_split(line.replace("\0", ""), separator)))
        file.seek(0)
        for _ in range(first):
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
            na_values=["", "NaN", "nan", "NAN", "NA", "N/A", "n/a", "#N/A", "null", "NULL"],
            low_memory=False,
        )
    cells.index += first + 1
    if cells[0].dtype == object:
        cells = cells[~cells[0].astype(str).str.match(_COMMENT)]
    if (
        names
        and len(names) == width - 1
        and not _COUNTS_ROWS.search(names[0])
        and _has_row_names(cells)
    ):
        names = ["", *names]
    return Table(
        preamble="\n".join(lines[: first if header is None else header]),
        names=names and names + [""] * (width - len(names)),
        units=units and units + [""] * (width - len(units)),
        cells=cells.dropna(how="all"),
        decimal=decimal,
    )
