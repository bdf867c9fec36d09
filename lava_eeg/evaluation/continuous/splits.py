"""Folds for continuous decoders. A test part is never cut into pieces and shuffled."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lava_eeg.data.grouping import natural_order
from lava_eeg.data.recording import GAP_SECONDS, Recording
from lava_eeg.errors import InputError

SPLITS = ("subject", "session", "kfold", "chronological")
_PARTS = 5


class Test(NamedTuple):
    """`recording` starts `offset` seconds into its file. Only the `cues` are scored, if given."""

    recording: Recording
    offset: float = 0.0
    cues: frozenset[float] | None = None


class Fold(NamedTuple):
    train: list[Recording]
    test: list[Test]


def _by_subject(recordings: Sequence[Recording]) -> list[list[Recording]]:
    names = natural_order(each.subject for each in recordings)
    return [[each for each in recordings if each.subject == name] for name in names]


def usual_split(recordings: Sequence[Recording]) -> str:
    """A continuous decoder is one person's, so their other recordings are the natural test."""
    return "session" if min(map(len, _by_subject(recordings))) > 1 else "kfold"


def _part_of_time(own: Sequence[Recording], part: int, count: int) -> Fold:
    fold = Fold([], [])
    for each in own:
        start, stop = (each.n_samples * edge // count for edge in (part, part + 1))
        gap = round(GAP_SECONDS * each.sfreq)
        sides = ((0, start - gap), (stop + gap, each.n_samples))
        fold.train.extend(each.part(first, last) for first, last in sides if first < last)
        if start < stop:
            fold.test.append(Test(each.part(start, stop), start / each.sfreq))
    if not (fold.train and fold.test):
        raise InputError(f"The recordings are too short for {count} folds. Give fewer --folds.")
    return fold


def _part_of_trials(own: Sequence[Recording], part: int, count: int) -> Fold:
    """A run of each class's trials, since a class may have been recorded in one block."""
    fold = Fold([], [])
    for each in own:
        held = set()
        for label in {label for _, label in each.events}:
            rows = [row for row, event in enumerate(each.events) if event[1] == label]
            held |= set(np.array_split(rows, count)[part].tolist())
        rest = tuple(event for row, event in enumerate(each.events) if row not in held)
        fold.train.append(replace(each, events=rest))
        fold.test.append(Test(each, cues=frozenset(each.cues[row][0] for row in held)))
    return fold


def make_folds(
    recordings: Sequence[Recording], split: str, count: int | None, by_trials: bool
) -> list[Fold]:
    """`by_trials` divides a recording's cued trials, and not its time."""
    people, part_of = _by_subject(recordings), _part_of_trials if by_trials else _part_of_time
    if split not in SPLITS:
        raise InputError(f"There is no split {split!r}. Use {', '.join(SPLITS)}.")
    if count is not None and (count < 2 or split in ("subject", "session")):
        raise InputError("--folds is 2 or more, and goes with --split kfold or chronological.")
    parts = count or _PARTS
    if split == "kfold":
        return [part_of(own, part, parts) for own in people for part in range(parts)]
    if split == "chronological":
        return [
            Fold(own[:-1], [Test(own[-1])]) if len(own) > 1 else part_of(own, parts - 1, parts)
            for own in people
        ]
    pools = [people] if split == "subject" else [[[each] for each in own] for own in people]
    if min(map(len, pools)) < 2:
        need = "two subjects" if split == "subject" else "two recordings of each subject"
        raise InputError(f"--split {split} needs {need}. Use kfold or chronological.")
    return [
        Fold([each for own in pool if own is not held for each in own], list(map(Test, held)))
        for pool in pools
        for held in pool
    ]
