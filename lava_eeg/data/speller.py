"""A speller's markers: which items a flash lit, when a selection begins, and which item is meant.

docs/selection.md describes the syntax for users.
"""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from lava_eeg._spelling import spell
from lava_eeg.data.channels import split_names
from lava_eeg.data.checks import listing
from lava_eeg.data.events import event_of
from lava_eeg.errors import InputError, OptionError

TARGET = "target"
NONTARGET = "nontarget"
USUAL_MATRIX = "ABCDEF/GHIJKL/MNOPQR/STUVWX/YZ1234/56789_"

MatrixLike = str | Sequence[str] | Sequence[Sequence[str]]
Group = tuple[str, ...]  # the items that are lit together

# BrainVision puts a marker's type before it, as in "Comment/row:1".
_MARKER = re.compile(r"(?:\w+/)?(?:(flash|row|column|select):(.*)|select)")
_CODE_RANGE = re.compile(r"(\d{1,6})(?:-(\d{1,6}))?\s*=\s*(flash|row|column|select)")
_MOST_ITEMS = 1024


def _rows_of(matrix: MatrixLike) -> list[Group]:
    """Split a matrix into rows of items. In text without any space, each character is an item."""
    rows = matrix.strip().split("/") if isinstance(matrix, str) else list(matrix)
    has_words = any(isinstance(row, str) and " " in row for row in rows)
    split_rows = []
    for row in rows:
        items = row.split() if has_words and isinstance(row, str) else row
        split_rows.append(tuple(str(item) for item in items))
    return split_rows


class Matrix(NamedTuple):
    """The items of a speller, as they are laid out on the screen."""

    rows: tuple[Group, ...]

    @classmethod
    def parse(cls, matrix: MatrixLike) -> "Matrix":
        """Read "ABC/DEF", "yes no/left right" or a list of rows, and refuse what is no matrix."""
        advice = "Write its rows as ABC/DEF or, with spaces between the items, as 'yes no/up down'."
        try:
            parsed = cls(tuple(_rows_of(matrix)))
        except TypeError:
            raise OptionError("matrix", f"is {matrix!r}. {advice}") from None
        items = parsed.items
        if len({len(row) for row in parsed.rows}) > 1:
            raise OptionError("matrix", f"has rows of different lengths. {advice}")
        if not 2 <= len(items) <= _MOST_ITEMS:
            raise OptionError("matrix", f"needs 2 to {_MOST_ITEMS} items. {advice}")
        if not all(re.fullmatch(r"[^\s/]+", item) for item in items):
            raise OptionError("matrix", "has an item with a space or a slash. Name it, as SPACE.")
        repeated = [item for item, count in Counter(items).items() if count > 1]
        if repeated:
            raise OptionError("matrix", f"has {listing(repeated)} more than once. {advice}")
        return parsed

    @property
    def text(self) -> str:
        """Write the matrix in a form that `parse` reads back."""
        return " / ".join(" ".join(row) for row in self.rows)

    @property
    def items(self) -> Group:
        """List the items row by row."""
        items: list[str] = []
        for row in self.rows:
            items += row
        return tuple(items)

    @property
    def columns(self) -> tuple[Group, ...]:
        """List the columns from the left."""
        return tuple(zip(*self.rows, strict=True))

    @property
    def groups(self) -> list[Group]:
        """List what a round flashes: the rows and columns, or the single items of a lone line."""
        n_items = len(self.items)
        return [line for line in (*self.rows, *self.columns) if len(line) < n_items]


def items_of(groups: Iterable[Sequence[str]]) -> Group:
    """List, in sorted order, the items that any of these groups lights."""
    items: set[str] = set()
    for group in groups:
        items.update(group)
    return tuple(sorted(items))


def parse_codes(text: str) -> dict[str, tuple[str, int | None]]:
    """Read "1-6=row,7-12=column" as each code's kind of marker, and its number within the range.

    A lone code for "select" has no number, since it names no item.
    """
    codes: dict[str, tuple[str, int | None]] = {}
    for entry in split_names(text):
        match = _CODE_RANGE.fullmatch(entry.strip())
        if match is None or not 0 <= int(match[2] or match[1]) - int(match[1]) < _MOST_ITEMS:
            raise OptionError(
                "speller_codes",
                f"has {entry!r}. Write ranges of codes as 1-6=row,7-12=column,100=select.",
            )
        first = int(match[1])
        kind = match[3]
        names_no_item = kind == "select" and match[2] is None
        for code in range(first, int(match[2] or first) + 1):
            if str(code) in codes:
                raise OptionError("speller_codes", f"has the code {code} twice. Keep one.")
            codes[str(code)] = (kind, None if names_no_item else code - first + 1)
    return codes


def is_speller_marker(name: str) -> bool:
    """Tell whether a marker is written in the speller's syntax."""
    return _MARKER.fullmatch(name) is not None


class Flash(NamedTuple):
    """A marker that says which items were lit."""

    items: Group


class Select(NamedTuple):
    """A marker that begins a selection. `meant` is empty unless it says which item is meant."""

    meant: str


class MarkerReader:
    """A reader of a speller's markers, which knows its `matrix` and numeric `codes`, if any."""

    def __init__(self, matrix: MatrixLike | None, codes: str | None) -> None:
        self.matrix = None if matrix is None else Matrix.parse(matrix)
        self._codes = {} if codes is None else parse_codes(codes)

    def _kind_of_code(self, name: str, code: object) -> tuple[str, int | None] | None:
        event = event_of(name, self._codes, code)
        return None if event is None else self._codes[event]

    def is_flash(self, name: str, code: object = None) -> bool:
        """Tell whether a marker stands for a flash, without checking what it lights."""
        match = _MARKER.fullmatch(name)
        if match is not None:
            return match[1] not in (None, "select")
        coded = self._kind_of_code(name, code)
        return coded is not None and coded[0] != "select"

    def _numbered(self, name: str, kind: str, number: str) -> Group:
        """Look up a row, a column or an item of the matrix by its number, from 1."""
        if self.matrix is None:
            raise InputError(
                f"The marker {name!r} needs the speller's layout. Give "
                f"{spell('matrix', USUAL_MATRIX)}, with your rows."
            )
        single_items = [(item,) for item in self.matrix.items]
        lines = {"row": self.matrix.rows, "column": self.matrix.columns}.get(kind, single_items)
        if not re.fullmatch(r"[0-9]{1,6}", number) or not 1 <= int(number) <= len(lines):
            noun = kind if kind in ("row", "column") else "item"
            raise InputError(
                f"The marker {name!r} is no {noun} of {spell('matrix')}, whose {noun}s are "
                f"numbered from 1 to {len(lines)}. Check both."
            )
        return lines[int(number) - 1]

    def _named(self, name: str, text: str) -> Group:
        """Split the items that a marker names, and check them against any matrix."""
        items = tuple(dict.fromkeys(text.split()))
        if self.matrix is not None:
            unknown = [item for item in items if item not in self.matrix.items]
            if unknown:
                raise InputError(
                    f"The marker {name!r} names {listing(unknown)}, which {spell('matrix')} lacks. "
                    "Check both."
                )
        return items

    def read(self, name: str, code: object = None) -> Flash | Select | None:
        """Read a marker by its name or its `code`, or return None if it is not the speller's."""
        match = _MARKER.fullmatch(name)
        if match is None:
            coded = self._kind_of_code(name, code)
            if coded is None:
                return None
            kind, number = coded
            items = () if number is None else self._numbered(name, kind, str(number))
        elif match[1] in ("row", "column"):
            kind = match[1]
            items = self._numbered(name, kind, match[2].strip())
        else:
            kind = match[1] or "select"
            items = self._named(name, match[2] or "")

        if kind == "select":
            if len(items) > 1:
                raise InputError(f"The marker {name!r} names several items. Name the one meant.")
            return Select(items[0] if items else "")
        if not items:
            raise InputError(f"The marker {name!r} names no item. Write it as 'flash:A B C'.")
        return Flash(items)


class PlacedFlash(NamedTuple):
    """A flash in a recording, with the selection that it belongs to."""

    position: int  # its sample
    items: Group
    selection: float  # the second at which its selection began; NaN if no marker began one
    meant: str  # empty if unknown

    @property
    def is_target(self) -> bool:
        """Tell whether the flash lit the item that is meant."""
        return self.meant in self.items


def place_flashes(markers: Iterable[tuple[int, Flash | Select]], sfreq: float) -> list[PlacedFlash]:
    """Put each flash into its selection. Flashes on one sample are one flash of all their items."""
    in_order = sorted(markers, key=lambda placed: (placed[0], isinstance(placed[1], Flash)))
    flashes: list[PlacedFlash] = []
    selection = float("nan")
    meant = ""
    for position, marker in in_order:
        if isinstance(marker, Select):
            selection = position / sfreq
            meant = marker.meant
            continue
        items = marker.items
        if flashes and flashes[-1].position == position:
            items = items_of([flashes.pop().items, items])
        flashes.append(PlacedFlash(position, items, selection, meant))
    return flashes


def target_index(classes: Sequence[str]) -> int | None:
    """Find the class "target" among exactly two. None means that these are not flashes."""
    names = [str(name).casefold() for name in classes]
    return names.index(TARGET) if len(names) == 2 and TARGET in names else None
