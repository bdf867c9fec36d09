"""The classes that declare a paper's tables. Each paper is a module here, with one `PAPER`."""

import pkgutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lava_eeg.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from lava_eeg.runtime.decoder import Decoder

_NOT_PAPERS = ("base", "results", "running", "tables")  # the other modules of this package


@dataclass(frozen=True)
class Row:
    """One model to train. Rows of one name in several tables are trained once."""

    name: str  # selects the row and names its decoder's file: lower case, digits and hyphens
    label: str  # as the paper calls it
    model: str  # any that `evaluate` takes
    options: Mapping[str, Any] = field(default_factory=dict)  # these define the row: they are fixed
    published: tuple[str, ...] = ()  # a cell for each of the table's `published`
    defaults: Mapping[str, Any] = field(default_factory=dict)  # options that the user may change
    reading: Mapping[str, Any] = field(default_factory=dict)  # reading flags, as {"steps": 50}
    preprocessing: Mapping[str, Any] = field(default_factory=dict)  # over the paper's


@dataclass(frozen=True)
class Table:
    """One of a paper's tables: rows that are each compared with a reference row."""

    title: str
    published: tuple[str, ...]  # the heads of the columns of published figures
    rows: tuple[Row, ...]
    against: str = ""  # the name of the reference row; by default, the first
    spike_rates: bool = False  # show the rate of each spiking layer
    operations: bool = False  # show the counts of MAC and AC

    @property
    def reference(self) -> str:
        """Name the row that the other rows are tested against."""
        return self.against or self.rows[0].name


@dataclass(frozen=True, kw_only=True)
class Paper:
    """A paper's tables, and its protocol for running them, which the user's flags override."""

    title: str  # a few words, for the list of papers
    citation: str
    data: str  # what the paper used, in words
    tables: tuple[Table, ...]
    split: str = "subject"
    folds: int | None = None
    only_folds: tuple[int, ...] | None = None
    seeds: int = 1
    options: Mapping[str, Any] = field(default_factory=dict)  # each row takes those that it has
    preprocessing: Mapping[str, Any] = field(default_factory=dict)
    reading: Mapping[str, Any] = field(default_factory=dict)  # for files, as {"window": (0, 1)}
    # By the name of a data set: used in place of `reading`, and overriding that set's preset.
    dataset_reading: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    # Plotting functions by file name. Each gets the first fold's decoder of every spiking row that
    # has been run.
    figures: Mapping[str, Callable[[Mapping[str, "Decoder"]], "Figure"]] = field(
        default_factory=dict
    )

    @property
    def rows(self) -> dict[str, Row]:
        """Collect the rows of all the tables by name, keeping the first of each name."""
        rows: dict[str, Row] = {}
        for table in self.tables:
            for row in table.rows:
                rows.setdefault(row.name, row)
        return rows

    def chosen_rows(self, patterns: Sequence[str]) -> list[Row]:
        """Select the rows whose names match shell-style patterns, in the order of the patterns.

        No patterns select every row. A pattern that matches none raises InputError.
        """
        chosen: dict[str, Row] = {}
        for pattern in patterns or ["*"]:
            matches = {name: row for name, row in self.rows.items() if fnmatchcase(name, pattern)}
            if not matches:
                raise InputError(f"There is no row {pattern!r}. Use {', '.join(self.rows)}.")
            chosen.update(matches)
        return list(chosen.values())


def paper_names() -> list[str]:
    """List the papers, which are named as their modules, with hyphens for underscores."""
    names = []
    for module in pkgutil.iter_modules([str(Path(__file__).parent)]):
        if module.name not in _NOT_PAPERS and not module.name.startswith("_"):
            names.append(module.name.replace("_", "-"))
    return sorted(names)


def paper_named(name: str) -> Paper:
    """Import a paper's declaration, or raise InputError with the names that exist."""
    if name not in paper_names():
        raise InputError(f"There is no paper {name!r}. Choose from {', '.join(paper_names())}.")
    module_name = name.replace("-", "_")
    return import_module(f"lava_eeg.papers.{module_name}").PAPER
