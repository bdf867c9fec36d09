"""Which trials are independent. Validation, splits, intervals, tests and controls all ask here.

`stretches.py` works out the `Grouping` of some trials.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

BLOCK_TRIALS = 5  # a block lasts at least as long as this many trials end to end
FEWEST_SUBJECTS = 3  # to leave some out


def _natural_key(name: str) -> tuple[list[Any], str]:
    """Make a sort key that compares the numbers in a name by value."""
    parts: list[Any] = re.split(r"(\d+)", name)
    parts[1::2] = [int(digits) for digits in parts[1::2]]
    return parts, name


def natural_order(names: Iterable[str]) -> list[str]:
    """Sort the distinct names, with S2 before S10."""
    return sorted(map(str, set(names)), key=_natural_key)


def renumbered(values: np.ndarray) -> np.ndarray:
    """Replace each value by its rank among the distinct values, from 0."""
    return np.unique(values, return_inverse=True)[1]


def members(numbers: np.ndarray) -> list[np.ndarray]:
    """List the indices that hold each distinct number, from the lowest number up."""
    if not len(numbers):
        return []
    order = np.argsort(numbers, kind="stable")
    boundaries = np.flatnonzero(np.diff(numbers[order])) + 1
    return np.split(order, boundaries)


class Units(NamedTuple):
    """The groups of some trials that count as independent of each other.

    Attributes
    ----------
    name : {"subjects", "sessions", "stretches", "blocks", "trials"}
        What the units are.
    numbers : ndarray of int, shape (n_trials,)
        Each trial's unit, from 0. It suits scikit-learn's `groups`.
    stretches : ndarray of int, shape (n_trials,)
        Each trial's stretch or block, from 0: the smallest units.
    trials : ndarray of int, shape (n_trials,)
        Equal for a trial that is listed twice.
    n_independent : int
        How many independent trials these count as: one for a stretch, and five for a block.
    """

    name: str
    numbers: np.ndarray
    stretches: np.ndarray
    trials: np.ndarray
    n_independent: int

    @property
    def n_units(self) -> int:
        """The number of units."""
        return int(self.numbers.max()) + 1

    @property
    def n_stretches(self) -> int:
        """The number of stretches and blocks."""
        return int(self.stretches.max()) + 1


@dataclass(frozen=True, eq=False)
class Grouping:
    """Each trial's subject, recording session and stretch, as numbers. See `Trials.grouping`.

    A stretch is a run of trials that share samples or were cut from one event; most trials are a
    stretch each. A long run of several classes, in which every window overlaps the next, is cut
    into blocks. Those stand in for stretches, and `apart` leaves a gap between them.

    Attributes
    ----------
    subject, session, stretch : ndarray of int, shape (n_trials,)
        They count from 0 over all the trials. Stretches count in the order of time.
    run : ndarray of int, shape (n_trials,)
        As `stretch`, before any is cut into blocks.
    start : ndarray of float, shape (n_trials,)
        Of each trial, in samples. Only those of one run can be compared.
    length : int
        Samples in a trial, with its lead-in.
    """

    subject: np.ndarray
    session: np.ndarray
    stretch: np.ndarray
    run: np.ndarray
    start: np.ndarray
    length: int

    def units(
        self, rows: np.ndarray | None = None, *, sessions: bool = False, smallest: bool = False
    ) -> Units:
        """Find what is independent: the subjects if there are two or more, else the stretches.

        Parameters
        ----------
        rows : ndarray of int, optional
            The trials to consider; by default, all.
        sessions : bool, default False
            Of one subject, take the sessions if there are two or more: they answer for a new day.
        smallest : bool, default False
            Always take the stretches: they answer for these recordings alone.

        Returns
        -------
        Units
            With an entry for each of `rows`.
        """
        rows = np.arange(len(self.run)) if rows is None else np.asarray(rows)
        stretches = renumbered(self.stretch[rows])
        trials = renumbered(rows)
        n_blocks = self._count_blocks(rows)
        n_stretches = int(stretches.max()) + 1
        n_independent = n_stretches + (BLOCK_TRIALS - 1) * n_blocks

        numbers = stretches
        if not smallest and np.ptp(self.subject[rows]):
            name = "subjects"
            numbers = renumbered(self.subject[rows])
        elif not smallest and sessions and np.ptp(self.session[rows]):
            name = "sessions"
            numbers = renumbered(self.session[rows])
        elif n_blocks:
            name = "blocks"
        elif stretches.max() < trials.max():
            name = "stretches"
        else:
            name = "trials"
        return Units(name, numbers, stretches, trials, n_independent)

    def _count_blocks(self, rows: np.ndarray) -> int:
        """Count the stretches of these trials that are blocks cut from a longer run."""
        _, first_of_stretch = np.unique(self.stretch, return_index=True)
        stretches_per_run = np.bincount(self.run[first_of_stretch])
        is_in_block = stretches_per_run[self.run[rows]] > 1
        return len(set(self.stretch[rows[is_in_block]]))

    def in_time(self, rows: np.ndarray) -> np.ndarray:
        """Internal: sort `rows` by subject, the session's name, the order of files, and onset."""
        return rows[np.lexsort((self.start[rows], self.stretch[rows]))]

    def parts(self, rows: np.ndarray, labels: np.ndarray, count: int) -> list[np.ndarray]:
        """Internal: divide `rows` into `count` stratified, contiguous parts that split no stretch.

        `labels` are those of all the trials. Nothing is shuffled: neighbours in time are alike,
        and would flatter a model.
        """
        stretches, stretch_of_row = np.unique(self.stretch[rows], return_inverse=True)
        kinds = self.kinds(labels)[stretches]
        part_of_stretch = np.empty(len(stretches), int)
        n_dealt = 0
        for kind in dict.fromkeys(kinds.tolist()):  # in the order in which they first come
            is_of_kind = kinds == kind
            size = int(is_of_kind.sum())
            # Dealing in turn evens out the parts' sizes, and sorting makes them contiguous.
            part_of_stretch[is_of_kind] = np.sort((n_dealt + np.arange(size)) % count)
            n_dealt += size
        part_of_row = part_of_stretch[stretch_of_row]
        return [rows[part_of_row == part] for part in range(count)]

    def folds(self, labels: np.ndarray, count: int) -> list[tuple[np.ndarray, np.ndarray]]:
        """Internal: make up to `count` pairs of (train, test) rows, to choose a setting with.

        Whole subjects are left out if there are three, else `parts`. No training trial overlaps a
        test trial. Folds that would train without some class are dropped, so there may be none.
        """
        rows = np.arange(len(labels))
        n_subjects = int(self.subject.max()) + 1
        if n_subjects >= FEWEST_SUBJECTS:
            fold_of_row = self.subject * min(count, n_subjects) // n_subjects
            test_sets = members(fold_of_row)
        else:
            test_sets = self.parts(rows, labels, count)
        folds = []
        for test in test_sets:
            train = self.apart(rows, test)
            if len(test) and set(labels[train]) == set(labels):
                folds.append((train, test))
        return folds

    def kinds(self, labels: np.ndarray) -> np.ndarray:
        """Internal: give the class number of each stretch, by which stretches are stratified.

        A stretch of several classes gets the number after the last class's.
        """
        classes = renumbered(labels)
        mixed = classes.max() + 1
        kinds = []
        for rows in members(self.stretch):
            kinds.append(mixed if np.ptp(classes[rows]) else classes[rows[0]])
        return np.array(kinds)

    def apart(self, train: np.ndarray, test: np.ndarray) -> np.ndarray:
        """Leave out of a training set whatever overlaps a test set.

        Parameters
        ----------
        train, test : ndarray of int
            Rows of the trials.

        Returns
        -------
        ndarray of int
            Those of `train` that share no stretch and no sample with `test`.
        """
        kept = ~np.isin(self.stretch[train], self.stretch[test])
        reach = self.length - 0.5  # trials that start closer than this share a sample
        for run in np.intersect1d(self.run[train[kept]], self.run[test]):
            in_run = np.flatnonzero(self.run[train] == run)
            train_starts = self.start[train[in_run]]
            test_starts = np.sort(self.start[test[self.run[test] == run]])
            first_near = test_starts.searchsorted(train_starts - reach)
            first_beyond = test_starts.searchsorted(train_starts + reach)
            kept[in_run] &= first_near == first_beyond  # so no test trial starts between
        return train[kept]
