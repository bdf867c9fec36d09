"""Which trials each model trains on, and which it is tested on."""

import hashlib
import numbers
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.model_selection import KFold

from lava_eeg.data.checks import listing
from lava_eeg.data.grouping import members, natural_order, renumbered
from lava_eeg.data.trials import Trials
from lava_eeg.errors import InputError, warn

_DEFAULT_FOLDS = 5
_NAME_THEM = "Say how the files are named, as --name-pattern '{subject}_day{session}'"


@dataclass(frozen=True, eq=False)
class Split:
    """Rows of the trials. Where subjects are split one by one, each has a split of every fold."""

    fold: int
    held_out: str
    train: np.ndarray
    test: np.ndarray


def rows_by_session(trials: Trials) -> Iterator[tuple[str, str, np.ndarray]]:
    """(subject, session, rows) for each session of each subject."""
    for rows in members(trials.grouping.session):
        yield str(trials.subject[rows[0]]), str(trials.session[rows[0]]), rows


def _blocks(
    what: str, groups: np.ndarray, rows: np.ndarray, folds: int | None, owner: str = ""
) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Leave out each of `folds` runs of neighbouring groups in turn."""
    names = np.array(natural_order(groups[rows]))
    if folds is not None and folds > len(names):
        raise InputError(
            f"{folds} folds need at least {folds} {what}s, and there are {len(names)}{owner}. "
            "Lower --folds, or leave it out."
        )
    for _, chosen in KFold(folds or len(names)).split(names):
        first, last = names[chosen[0]], names[chosen[-1]]
        held = np.isin(groups[rows], names[chosen])
        text = f"{what} {first}" if first == last else f"{what}s {first} to {last}"
        yield text + owner, rows[~held], rows[held]


def _check_named(what: str, groups: np.ndarray, trials: Trials) -> None:
    if len(set(groups)) < 2:
        found = f"every trial is of {what} {groups[0]}" if groups[0] else f"no {what} is named"
        raise InputError(
            f"--split {what} needs at least two {what}s, and {found}. {_NAME_THEM}, add "
            "recordings, or use --split kfold."
        )
    if (groups == "").any():
        files = listing(natural_order(trials.file[groups == ""])) or "some trials"
        raise InputError(f"The {what} of {files} is unknown. {_NAME_THEM}.")


def _by_subject(trials: Trials, folds: int | None) -> tuple[str, list[Split]]:
    _check_named("subject", trials.subject, trials)
    parts = _blocks("subject", trials.subject, np.arange(len(trials)), folds)
    splits = [Split(number, *part) for number, part in enumerate(parts, 1)]
    singly = len(splits) == len(set(trials.subject))
    return "leave one subject out" if singly else f"{folds} folds of subjects", splits


def _by_session(trials: Trials, folds: int | None) -> tuple[str, list[Split]]:
    _check_named("session", trials.session, trials)
    rows = {name: np.flatnonzero(trials.subject == name) for name in natural_order(trials.subject)}
    several = {name: own for name, own in rows.items() if len(set(trials.session[own])) > 1}
    if several and (single := [name for name in rows if name not in several]):
        warn(f"Left out, with only one session: subject {listing(single)}.")
    parts = [
        part
        for name, own in (several or {"": np.arange(len(trials))}).items()
        for part in _blocks("session", trials.session, own, folds, name and f" of subject {name}")
    ]
    text = f"{folds} folds of sessions" if folds else "leave one session out"
    within = ", within each subject" if several and len(rows) > 1 else ""
    return text + within, [Split(number, *part) for number, part in enumerate(parts, 1)]


def _owner(subject: str) -> str:
    return f"subject {subject}" if subject else "the data"


def _within_subject(trials: Trials, folds: int | None) -> tuple[str, list[Split]]:
    assert trials.y is not None
    count, grouping, splits = folds or _DEFAULT_FOLDS, trials.grouping, []
    each = " of each subject" if grouping.subject.any() else ""
    for rows in members(grouping.subject):
        for label in trials.classes:
            if (found := len(set(grouping.stretch[rows[trials.y[rows] == label]]))) < count:
                raise InputError(
                    f"{count} folds need {count} separate trials of each class, and "
                    f"{_owner(trials.subject[rows[0]])} has {found} of '{label}'; windows that "
                    "overlap or come from one event count as one. Lower --folds, or leave that "
                    "class or subject out."
                )
        for number, test in enumerate(grouping.parts(rows, trials.y, count), 1):
            splits.append(Split(number, f"part {number}{each}", grouping.apart(rows, test), test))
    text = f"{count} stratified folds{' within each subject' if each else ''}"
    if (unit := grouping.units(smallest=True).name) != "trials":
        text += f", of whole {unit}{' with gaps' * (unit == 'blocks')}"
    return text, sorted(splits, key=lambda split: split.fold)


def _chronological(trials: Trials, folds: int | None) -> tuple[str, list[Split]]:
    """Sessions are the steps if every subject has enough of them, and else stretches."""
    grouping, count, splits = trials.grouping, folds or 1, []
    subjects = members(grouping.subject)
    by_session = all(len(set(grouping.session[rows])) > count for rows in subjects)
    each = " of each subject" if len(subjects) > 1 else ""
    for rows in subjects:
        steps = renumbered((grouping.session if by_session else grouping.stretch)[rows])
        if (found := steps.max() + 1) <= count:
            raise InputError(
                f"Testing on what follows needs {count + 1} separate trials, and "
                f"{_owner(trials.subject[rows[0]])} has {found}. Lower --folds, or add recordings."
            )
        part = steps - (found - 1 - count) if by_session else steps * (count + 1) // found
        for number in range(1, count + 1):
            test = rows[part == number]
            name = f"part {number + 1} of {count + 1}"
            if by_session:
                name = (
                    f"session {count - number + 1} from last" if number < count else "last session"
                )
            splits.append(
                Split(number, name + each, grouping.apart(rows[part < number], test), test)
            )
    tested = f"each of the last {count} sessions" if count > 1 else "the last session"
    if not by_session:
        tested = f"each of the last {count} of {count + 1} parts" if count > 1 else "the later half"
    text = f"test on {tested}{each}, train on what came before"
    return text, sorted(splits, key=lambda split: split.fold)


def _without_leaks(split: Split, trials: Trials) -> Split:
    if np.isin(split.test, split.train).any():  # this is refused, not mended
        return split
    return replace(split, train=trials.grouping.apart(split.train, split.test))


def _by_splitter(trials: Trials, splitter: Any) -> tuple[str, list[Split]]:
    rows, name = np.arange(len(trials)), type(splitter).__name__
    units = trials.grouping.units()
    groups = trials.subject if units.name == "subjects" else units.numbers
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The groups parameter is ignored")
            given = [
                Split(number, f"split {number}", rows[train], rows[test])
                for number, (train, test) in enumerate(
                    splitter.split(rows[:, None], trials.y, groups), 1
                )
            ]
    except (IndexError, ValueError) as error:
        raise InputError(
            f"{name} cannot split these trials by their {units.name}: {error}"
        ) from error
    splits = [_without_leaks(split, trials) for split in given]
    if lost := sum(len(a.train) - len(b.train) for a, b in zip(given, splits, strict=True)):
        warn(
            f"{name} would train on windows that overlap its test trials or come from the same "
            f"event. Left those out: {lost} of {sum(len(split.train) for split in given)}."
        )
    return name, splits


def given_split(train: Trials, test: Trials) -> tuple[Trials, str, list[Split]]:
    """Both as one Trials, and their one split, in words too."""
    if test.y is None:
        raise InputError("The test trials have no labels. Give --events, or labelled files.")
    if unknown := sorted(set(test.classes) - set(train.classes)):
        raise InputError(
            f"The test trials have the class '{unknown[0]}', and the training trials have not. "
            "Leave it out with --events, or add recordings of it."
        )
    trials, rows = Trials.concatenate([train, test]), np.arange(len(train) + len(test))
    given = Split(1, "the test trials", rows[: len(train)], rows[len(train) :])
    split = _without_leaks(given, trials)
    prints = np.array([hashlib.sha256(trial.tobytes()).digest() for trial in trials.X])
    split = replace(split, train=split.train[~np.isin(prints[split.train], prints[split.test])])
    if lost := len(given.train) - len(split.train):
        warn(
            f"{lost} of the {len(train)} training trials repeat or overlap test trials, or come "
            "from the same event. Left those out."
        )
    _check_split(split, trials)
    return trials, f"test on {len(test)} given trials, train on the others", [split]


def _chosen(splits: list[Split], only_folds: Iterable[int]) -> list[Split]:
    wanted = list(only_folds) if isinstance(only_folds, Iterable) else [only_folds]
    if not wanted or not set(wanted) <= {split.fold for split in splits}:
        raise InputError(
            f"--only-folds names {listing(wanted) or 'nothing'}, and the folds are numbered from "
            f"1 to {splits[-1].fold}. Choose among those."
        )
    return [split for split in splits if split.fold in wanted]


def _check_split(split: Split, trials: Trials) -> None:
    assert trials.y is not None
    fold = f"Fold {split.fold} ({split.held_out})"
    if not len(split.test) or np.isin(split.test, split.train).any():
        raise InputError(f"{fold} tests on nothing, or on its training trials. Split otherwise.")
    if not len(split.train):
        raise InputError(
            f"{fold} has no training trial that is apart from its test trials. Use --split kfold."
        )
    if missing := sorted(set(trials.classes) - set(trials.y[split.train])):
        raise InputError(
            f"{fold} would train on no trial of class '{missing[0]}'. Leave that class out with "
            "--events, add recordings, or split otherwise."
        )
    if len(split.train) <= len(trials.classes):
        raise InputError(f"{fold} would train on only {len(split.train)} trials. Add recordings.")


def make_splits(
    trials: Trials, split: Any, folds: int | None = None, only_folds: Iterable[int] | None = None
) -> tuple[str, list[Split]]:
    """The protocol in words, and its splits in the order of their folds."""
    named = {
        "subject": _by_subject,
        "session": _by_session,
        "kfold": _within_subject,
        "chronological": _chronological,
    }
    if folds is not None and not (isinstance(folds, numbers.Integral) and folds >= 2):
        raise InputError(f"--folds is {folds!r}. Give a whole number of at least 2.")
    if isinstance(split, str) and split in named:
        text, splits = named[split](trials, folds)
    elif isinstance(split, str) or not hasattr(split, "split"):
        raise InputError(
            f"There is no split {split!r}. Use {', '.join(named)}, or a scikit-learn splitter."
        )
    elif folds is not None:
        raise InputError("A splitter has its own number of folds. Leave out `folds`.")
    else:
        text, splits = _by_splitter(trials, split)
    if not splits:
        raise InputError(f"{text} yields no folds. Split otherwise.")
    if only_folds is not None:
        splits = _chosen(splits, only_folds)
        text += f", only fold {listing(sorted({split.fold for split in splits}))}"
    for each in splits:
        _check_split(each, trials)
    return text, splits
