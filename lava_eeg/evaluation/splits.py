"""Divide the rows of a data set into those that each model trains on and those it is tested on.

Nothing here sees a sample, so the same code splits trials and recordings.
"""

import numbers
import warnings
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from sklearn.model_selection import KFold

from lava_eeg._spelling import spell
from lava_eeg.data.checks import listing
from lava_eeg.data.grouping import natural_order, renumbered
from lava_eeg.errors import InputError, warn
from lava_eeg.evaluation.data_sets.base import Rows, Split

DEFAULT_PARTS = 5  # into which a subject's data is cut


class Protocol(NamedTuple):
    """Splits in the order of their folds, and a description of them in words."""

    description: str
    splits: list[Split]


def _numbered_in_turn(splits: list[Split]) -> list[Split]:
    """Give every split a fold number to itself, from 1."""
    return [replace(split, fold=number) for number, split in enumerate(splits, 1)]


def _in_fold_order(splits: list[Split], rows: Rows) -> list[Split]:
    """Order splits that were made subject by subject.

    For trials, the subjects' k-th splits together are fold k. For recordings, each is a fold.
    """
    if rows.continuous:
        return _numbered_in_turn(splits)
    return sorted(splits, key=lambda split: split.fold)


def _owner(subject: str) -> str:
    """Name a subject in a message, or "the data" if no subject is named."""
    return f"subject {subject}" if subject else "the data"


def _of_subject(subject: str) -> str:
    """Return the words that attribute something to a subject, or nothing if none is named."""
    return f" of subject {subject}" if subject else ""


def _whose_part(subject: str, rows: Rows) -> str:
    """Return the words that say whose data a fold holds out, if there are several subjects."""
    if not rows.grouping.subject.any():
        return ""
    return _of_subject(subject) if rows.continuous else " of each subject"


def _leave_groups_out(
    noun: str, groups: np.ndarray, pool: np.ndarray, folds: int | None, subject: str = ""
) -> list[Split]:
    """Hold out each group of the rows in `pool` in turn, or each of `folds` runs of groups.

    `groups` names every row's subject or session, and `noun` says which. The folds get no numbers.
    """
    names = np.array(natural_order(groups[pool]))
    if folds is not None and folds > len(names):
        raise InputError(
            f"{folds} folds need at least {folds} {noun}s, and there are {len(names)}"
            f"{_of_subject(subject)}. Lower {spell('folds')}, or leave it out."
        )
    splits = []
    for _, chosen in KFold(folds or len(names)).split(names):
        held_names = names[chosen]
        held_out = f"{noun} {held_names[0]}"
        if len(held_names) > 1:
            held_out = f"{noun}s {held_names[0]} to {held_names[-1]}"
        is_test = np.isin(groups[pool], held_names)
        splits.append(Split(0, held_out + _of_subject(subject), pool[~is_test], pool[is_test]))
    return splits


def _check_named(noun: str, groups: np.ndarray, rows: Rows) -> None:
    """Refuse to split by subject or session unless every row has one, and there are two."""
    pattern = spell("name_pattern", "{subject}_day{session}")
    advice = f"Say how the files are named, as {pattern}"
    if len(set(groups)) < 2:
        problem = f"no {noun} is named"
        if groups[0]:
            problem = (
                f"every {'recording' if rows.continuous else 'trial'} is of {noun} {groups[0]}"
            )
        raise InputError(
            f"{spell('split', noun)} needs at least two {noun}s, and {problem}. {advice}, add "
            f"recordings, or use {spell('split', 'kfold')}."
        )
    if (groups == "").any():
        files = listing(natural_order(rows.file[groups == ""])) or "some trials"
        raise InputError(f"The {noun} of {files} is unknown. {advice}.")


def _by_subject(rows: Rows, folds: int | None) -> Protocol:
    """Test on each subject, or each run of subjects, after training on the others."""
    _check_named("subject", rows.subject, rows)
    splits = _leave_groups_out("subject", rows.subject, np.arange(len(rows)), folds)
    description = f"{folds} folds of subjects"
    if len(splits) == len(set(rows.subject)):
        description = "leave one subject out"
    return Protocol(description, _numbered_in_turn(splits))


def _by_session(rows: Rows, folds: int | None) -> Protocol:
    """Test on each of a subject's sessions after training on that subject's others.

    If every subject has a single session of trials, those of the other sessions are trained on.
    """
    noun = rows.session_noun
    subjects = rows.by_subject()
    pools = {name: pool for name, pool in subjects.items() if len(set(rows.session[pool])) > 1}
    if rows.continuous and not pools:
        raise InputError(
            f"{spell('split', 'session')} needs two recordings of a subject. Use kfold or "
            "chronological."
        )
    _check_named("session", rows.session, rows)

    description = f"{folds} folds of {noun}s" if folds else f"leave one {noun} out"
    if not pools:
        pools = {"": np.arange(len(rows))}
    elif len(subjects) > 1:
        description += ", within each subject"
        left_out = [name for name in subjects if name not in pools]
        if left_out:
            warn(f"Left out, with only one {noun}: subject {listing(left_out)}.")

    splits = []
    for subject, pool in pools.items():
        splits += _leave_groups_out(noun, rows.session, pool, folds, subject)
    return Protocol(description, _numbered_in_turn(splits))


def _check_class_sizes(rows: Rows, subject: str, pool: np.ndarray, n_folds: int) -> None:
    """Refuse more folds than one subject has independent trials of some class."""
    assert rows.labels is not None
    for label in np.unique(rows.labels):
        n_stretches = len(set(rows.grouping.stretch[pool[rows.labels[pool] == label]]))
        if n_stretches < n_folds:
            raise InputError(
                f"{n_folds} folds need {n_folds} separate trials of each class, and "
                f"{_owner(subject)} has {n_stretches} of '{label}'; windows that overlap or come "
                f"from one event count as one. Lower {spell('folds')}, or leave that class or "
                "subject out."
            )


def _describe_kfold(rows: Rows, n_folds: int) -> str:
    """Describe the "kfold" split in words."""
    description = f"{n_folds} stratified folds"
    if rows.labels is None:
        description = f"{n_folds} contiguous folds with gaps"
    if rows.grouping.subject.any():
        description += " within each subject"
    unit = rows.grouping.units(smallest=True).name
    if unit == "blocks":
        description += ", of whole blocks with gaps"
    elif unit != "trials":
        description += f", of whole {unit}"
    return description


def _kfold(rows: Rows, folds: int | None) -> Protocol:
    """Test on each stratified, unshuffled part of a subject's rows after training on the rest."""
    n_folds = folds or DEFAULT_PARTS
    splits = []
    for subject, pool in rows.by_subject().items():
        if not rows.continuous:
            _check_class_sizes(rows, subject, pool, n_folds)
        for number, test in enumerate(rows.grouping.parts(pool, rows.strata, n_folds), 1):
            train = rows.grouping.apart(np.setdiff1d(pool, test), test)
            splits.append(Split(number, f"part {number}{_whose_part(subject, rows)}", train, test))
    return Protocol(_describe_kfold(rows, n_folds), _in_fold_order(splits, rows))


def _latest_periods(
    rows: Rows, subject: str, pool: np.ndarray, n_tested: int, n_parts: int | None
) -> list[Split]:
    """Test on each of one subject's last `n_tested` periods after training on the earlier ones.

    The periods are `n_parts` equal parts in order of time or, if that is None, the sessions.
    """
    grouping = rows.grouping
    if n_parts is None:
        period = renumbered(grouping.session[pool])
    else:
        stretches = renumbered(grouping.stretch[pool])
        n_stretches = stretches.max() + 1
        if n_stretches < n_parts:
            raise InputError(
                f"Testing on what follows needs {n_parts} separate {rows.noun}s, and "
                f"{_owner(subject)} has {n_stretches}. Lower {spell('folds')}, or add recordings."
            )
        period = stretches * n_parts // n_stretches

    n_periods = period.max() + 1
    splits = []
    for number, tested in enumerate(range(n_periods - n_tested, n_periods), 1):
        if n_parts is not None:
            held_out = f"part {tested + 1} of {n_parts}"
        elif number == n_tested:
            held_out = f"last {rows.session_noun}"
        else:
            held_out = f"{rows.session_noun} {n_periods - tested} from last"
        test = pool[period == tested]
        train = grouping.apart(pool[period < tested], test)
        splits.append(Split(number, held_out + _whose_part(subject, rows), train, test))
    return splits


def _chronological_protocol(tested: str, splits: list[Split], rows: Rows) -> Protocol:
    """Order chronological splits, and describe them given the words for what is `tested`."""
    if rows.grouping.subject.any():
        tested += " of each subject"
    description = f"test on {tested}, train on what came before"
    return Protocol(description, _in_fold_order(splits, rows))


def _chronological_trials(rows: Rows, folds: int | None) -> Protocol:
    """Test on the last `folds` sessions in turn or, if anyone has too few, on as many parts."""
    n_tested = folds or 1
    subjects = rows.by_subject()
    fewest_sessions = min(len(set(rows.grouping.session[pool])) for pool in subjects.values())
    if fewest_sessions > n_tested:
        n_parts = None
        tested = f"each of the last {n_tested} sessions" if folds else "the last session"
    else:
        n_parts = n_tested + 1
        tested = f"each of the last {n_tested} of {n_parts} parts" if folds else "the later half"
    splits = []
    for subject, pool in subjects.items():
        splits += _latest_periods(rows, subject, pool, n_tested, n_parts)
    return _chronological_protocol(tested, splits, rows)


def _chronological_recordings(rows: Rows, folds: int | None) -> Protocol:
    """Test on each subject's last recording or, of a single one, on the last of `folds` parts."""
    splits = []
    tested = set()
    for subject, pool in rows.by_subject().items():
        has_several = len(set(rows.grouping.session[pool])) > 1
        n_parts = None if has_several else folds or DEFAULT_PARTS
        tested.add("the last recording" if has_several else f"the last of {n_parts} parts")
        splits += _latest_periods(rows, subject, pool, 1, n_parts)
    return _chronological_protocol(" or ".join(sorted(tested, reverse=True)), splits, rows)


def _chronological(rows: Rows, folds: int | None) -> Protocol:
    """Test on each subject's latest rows after training only on earlier ones."""
    if rows.continuous:
        return _chronological_recordings(rows, folds)
    return _chronological_trials(rows, folds)


def _without_overlap(split: Split, rows: Rows) -> Split:
    """Leave out the training rows that overlap test rows."""
    if np.isin(split.test, split.train).any():  # this is refused, not mended
        return split
    return replace(split, train=rows.grouping.apart(split.train, split.test))


def _by_splitter(rows: Rows, splitter: Any) -> Protocol:
    """Ask a scikit-learn splitter, whose groups are the subjects or else the independent units."""
    name = type(splitter).__name__
    indices = np.arange(len(rows))
    units = rows.grouping.units(sessions=rows.continuous)
    groups = rows.subject if units.name == "subjects" else units.numbers
    proposed = []
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The groups parameter is ignored")
            pairs = splitter.split(indices[:, None], rows.labels, groups)
            for number, (train, test) in enumerate(pairs, 1):
                proposed.append(Split(number, f"split {number}", indices[train], indices[test]))
    except (IndexError, TypeError, ValueError) as error:
        unit = f"{rows.noun}s" if units.name == "trials" else units.name
        raise InputError(
            f"{name} cannot split these {rows.noun}s by their {unit}: {error}"
        ) from error

    splits = [_without_overlap(split, rows) for split in proposed]
    n_proposed = sum(len(split.train) for split in proposed)
    n_lost = n_proposed - sum(len(split.train) for split in splits)
    if n_lost:
        warn(
            f"{name} would train on windows that overlap its test trials or come from the same "
            f"event. Left those out: {n_lost} of {n_proposed}."
        )
    return Protocol(name, splits)


_NAMED_SPLITS = {
    "subject": _by_subject,
    "session": _by_session,
    "kfold": _kfold,
    "chronological": _chronological,
}


def _only(protocol: Protocol, only_folds: Iterable[int]) -> Protocol:
    """Keep the splits of the folds with these numbers."""
    wanted = list(only_folds) if isinstance(only_folds, Iterable) else [only_folds]
    if not wanted or not set(wanted) <= {split.fold for split in protocol.splits}:
        raise InputError(
            f"{spell('only_folds')} names {listing(wanted) or 'nothing'}, and the folds are "
            f"numbered from 1 to {protocol.splits[-1].fold}. Choose among those."
        )
    splits = [split for split in protocol.splits if split.fold in wanted]
    kept = listing(sorted({split.fold for split in splits}))
    return Protocol(f"{protocol.description}, only fold {kept}", splits)


def _check_disjoint(split: Split, rows: Rows) -> None:
    """Refuse a split unless it has training rows and test rows, and no row is both."""
    if not len(split.test) or np.isin(split.test, split.train).any():
        raise InputError(
            f"{split.title} tests on nothing, or on its training {rows.noun}s. Split otherwise."
        )
    if not len(split.train):
        raise InputError(
            f"{split.title} has no training {rows.noun} that is apart from its test {rows.noun}s. "
            f"Use {spell('split', 'kfold')}."
        )


def check_folds(folds: object) -> None:
    """Refuse a number of folds that is neither None nor a whole number of at least 2."""
    if folds is not None and not (isinstance(folds, numbers.Integral) and int(folds) >= 2):
        raise InputError(f"{spell('folds')} is {folds!r}. Give a whole number of at least 2.")


def make_splits(
    rows: Rows, split: Any, folds: int | None = None, only_folds: Iterable[int] | None = None
) -> Protocol:
    """Split the rows by a named method or a scikit-learn splitter."""
    check_folds(folds)
    if isinstance(split, str) and split in _NAMED_SPLITS:
        protocol = _NAMED_SPLITS[split](rows, folds)
    elif isinstance(split, str) or not hasattr(split, "split"):
        raise InputError(
            f"There is no split {split!r}. Use {', '.join(_NAMED_SPLITS)}, or a scikit-learn "
            "splitter."
        )
    elif folds is not None:
        raise InputError(f"A splitter has its own number of folds. Leave out {spell('folds')}.")
    else:
        protocol = _by_splitter(rows, split)
    if not protocol.splits:
        raise InputError(f"{protocol.description} yields no folds. Split otherwise.")
    if only_folds is not None:
        protocol = _only(protocol, only_folds)
    for fold_split in protocol.splits:
        _check_disjoint(fold_split, rows)
    return protocol


def split_off(rows: Rows, test: np.ndarray, is_copy: np.ndarray) -> Protocol:
    """Make one split that tests on the given rows and trains on the others.

    `is_copy` marks the rows that repeat samples of test rows. They are not trained on.
    """
    if not len(test):
        raise InputError(f"The test recordings have no cued trials. Check {spell('events')}.")
    others = np.setdiff1d(np.arange(len(rows)), test)
    train = rows.grouping.apart(others[~is_copy[others]], test)

    # A recording is given, and left out, as a whole.
    noun = "recording" if rows.continuous else "trial"
    item_of = rows.grouping.session if rows.continuous else np.arange(len(rows))
    n_given = len(set(item_of[others]))
    n_lost = n_given - len(set(item_of[train]))
    if not len(train):
        raise InputError(
            f"No training {noun} is apart from the test {noun}s: they repeat or overlap each "
            f"other. Give other data to {spell('test')}."
        )
    if n_lost:
        warn(
            f"{n_lost} of the {n_given} training {noun}s repeat or overlap test {noun}s, or come "
            "from the same event. Left those out."
        )
    n_tested = len(set(item_of[test]))
    tested = f"the given {noun}" if n_tested == 1 else f"{n_tested} given {noun}s"
    split = Split(1, f"the test {noun}s", train, test)
    return Protocol(f"test on {tested}, train on the others", [split])
