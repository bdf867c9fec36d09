import numpy as np
import pytest
from sklearn.model_selection import (
    GroupKFold,
    KFold,
    LeavePGroupsOut,
    ShuffleSplit,
    StratifiedKFold,
)

from lava_eeg import DataWarning, InputError, Trials
from lava_eeg.evaluation.study import Study


def make_splits(trials, split, folds=None, only_folds=None):
    study = Study.of(trials, None, split, folds, only_folds)
    return study.protocol, study.design.splits


def test_blocks_of_subjects_follow_natural_order(noise):
    names = np.random.default_rng(0).permutation([f"S{n}" for n in range(1, 81)])
    trials = noise(160, subject=np.repeat(names, 2))
    _, splits = make_splits(trials, "subject", 5)
    assert len(splits) == 5
    for first, split in zip((1, 17, 33, 49, 65), splits, strict=True):
        assert set(trials.subject[split.test]) == {f"S{n}" for n in range(first, first + 16)}
        assert sorted([*split.train, *split.test]) == list(range(160))
    assert len(make_splits(trials, "subject")[1]) == 80
    text, [last] = make_splits(trials, "subject", 5, only_folds=[5])
    assert (last.fold, last.held_out) == (5, "subjects S65 to S80")
    assert "only fold 5" in text


def test_sessions_are_left_out_within_each_subject(noise):
    trials = noise(28, subject=np.repeat(list("aaabbbc"), 4), session=np.repeat(list("1231231"), 4))
    with pytest.warns(DataWarning, match="only one session: subject c"):
        _, splits = make_splits(trials, "session")
    assert [split.test.tolist() for split in splits] == np.arange(24).reshape(6, 4).tolist()
    assert splits[4].train.tolist() == [12, 13, 14, 15, 20, 21, 22, 23]


def test_kfold_is_stratified_within_each_subject(noise):
    trials = noise(36, y=np.resize(["a", "a", "b"], 36), subject=np.repeat(["1", "2"], 18))
    _, splits = make_splits(trials, "kfold", 3)
    assert [split.fold for split in splits] == [1, 1, 2, 2, 3, 3]
    assert sorted(np.concatenate([split.test for split in splits])) == list(range(36))
    for split in splits:
        assert len(set(trials.subject[[*split.train, *split.test]])) == 1
        assert sorted(trials.y[split.test]) == list("aaaabb")


def test_kfold_keeps_overlapping_trials_together(noise):
    event = np.repeat(np.arange(8), 3)
    trials = noise(24, y=event % 2, onset=10.0 * event + np.tile([0, 0.5, 1], 8))
    for split in make_splits(trials, "kfold", 3)[1]:
        assert not set(event[split.train]) & set(event[split.test])


def test_kfold_tests_on_neighbours_in_time(noise):
    trials = noise(20, onset=10.0 * np.arange(20)[::-1])
    tested = [split.test.tolist() for split in make_splits(trials, "kfold", 5)[1]]
    assert tested == np.arange(20).reshape(5, 4)[::-1].tolist()


@pytest.mark.parametrize("counts", [(7, 12, 9), (11, 5)])
def test_kfold_of_separate_trials_is_scikit_learns(noise, counts):
    y = np.random.default_rng(0).permutation(np.repeat(np.arange(len(counts)), counts))
    ours = [split.test.tolist() for split in make_splits(noise(len(y), y=y), "kfold", 4)[1]]
    assert ours == [test.tolist() for _, test in StratifiedKFold(4).split(y, y)]


@pytest.fixture
def flashes():
    """Windows of 1 s with 0.5 s before them, every 0.2 s."""
    random = np.random.default_rng(0)
    signal, starts = random.normal(0, 10, (2, 5000)), 16 * np.arange(300)
    X = [signal[:, start : start + 120] for start in starts]
    return Trials(X, random.random(300) < 0.2, sfreq=80, tmin=-0.5, onset=starts / 80)


@pytest.mark.parametrize(("split", "folds"), [("kfold", 3), ("chronological", 3)])
def test_overlapping_flashes_are_split_into_blocks_with_a_gap(flashes, split, folds):
    splits = make_splits(flashes, split, folds)[1]
    assert len(splits) == 3
    for each in splits:
        assert np.ptp(each.test) + 1 == len(each.test)
        assert np.abs(each.train[:, None] - each.test).min() == 8  # 7.5 windows fit in one
        assert split == "kfold" or each.train.tolist() == list(range(each.test[0] - 7))


def test_a_splitter_that_ignores_overlap_is_mended_or_refused(flashes):
    with pytest.warns(DataWarning, match="Left those out"):
        [first, _] = make_splits(flashes, KFold(2))[1]
    assert first.train.min() - first.test.max() >= 8
    with pytest.warns(DataWarning), pytest.raises(InputError, match="apart from its test"):
        make_splits(flashes, KFold(2, shuffle=True, random_state=0))


def test_chronological_tests_on_each_subjects_last_sessions(noise):
    sessions = np.repeat(["10", "2", "1", "1", "2", "3", "4"], 4)
    trials = noise(28, subject=np.repeat(list("aaabbbb"), 4), session=sessions)
    named = [
        [
            (set(sessions[s.train]), *set(sessions[s.test]))
            for s in make_splits(trials, "chronological", k)[1]
        ]
        for k in (None, 2)
    ]
    last = [({"1", "2"}, "10"), ({"1", "2", "3"}, "4")]
    assert named == [last, [({"1"}, "2"), ({"1", "2"}, "3"), *last]]
    text, [half] = make_splits(noise(20), "chronological")
    assert (half.train.tolist(), half.test.tolist()) == (list(range(10)), list(range(10, 20)))
    assert "later half" in text


def test_kfold_ignores_onsets_that_only_number_the_trials(noise):
    trials = noise(12, y=np.repeat([0, 1], 6), onset=np.arange(12) / 80)
    assert [len(split.test) for split in make_splits(trials, "kfold", 3)[1]] == [4, 4, 4]


def test_any_splitter_gets_the_subjects_as_groups(noise):
    trials = noise(16, subject=np.repeat(list("abcd"), 4))
    _, splits = make_splits(trials, LeavePGroupsOut(2))
    assert len({tuple(np.unique(trials.subject[split.test])) for split in splits}) == 6
    assert len(make_splits(trials, ShuffleSplit(3, random_state=0))[1]) == 3


class Leaky:
    def split(self, X, y, groups):
        yield np.arange(len(X)), np.arange(4)


@pytest.mark.parametrize(
    ("fields", "arguments", "message"),
    [
        ({"subject": ""}, ("subject",), "at least two subjects"),
        ({"subject": np.repeat(["", "a"], 6)}, ("subject",), "is unknown"),
        ({"y": np.repeat(list("xyy"), 4)}, ("subject",), "no trial of class 'x'"),
        ({}, ("session",), "no session is named"),
        ({}, ("subject", 4), "at least 4 subjects"),
        ({}, ("subject", 1), "at least 2"),
        ({}, ("subject", None, [4]), "from 1 to 3"),
        ({}, ("kfold", 3), "subject a has 2 of 'left'"),
        ({}, ("chronological", 4), "needs 5 separate trials, and subject a has 4"),
        ({}, ("random",), "no split 'random'"),
        ({}, (GroupKFold(5),), "cannot split"),
        ({}, (GroupKFold(2), 2), "its own number"),
        ({}, (Leaky(),), "its training trials"),
    ],
)
def test_impossible_splits_are_refused(noise, fields, arguments, message):
    trials = noise(12, **{"subject": np.repeat(list("abc"), 4)} | fields)
    with pytest.raises(InputError, match=message):
        make_splits(trials, *arguments)


def test_kfold_names_the_class_that_is_short(noise):
    with pytest.raises(InputError, match="has 2 of 'rare'"):
        make_splits(noise(12, y=["common"] * 10 + ["rare"] * 2), "kfold", 3)


def test_the_protocol_is_put_in_words(noise, flashes):
    two = noise(24, subject=np.repeat(list("ab"), 12), session=np.resize(list("112233"), 24))
    cases = [(two, "kfold"), (two, "session"), (two, "chronological"), (flashes, "kfold")]
    assert [make_splits(*case, 2)[0] for case in cases] == [
        "2 stratified folds within each subject",
        "2 folds of sessions, within each subject",
        "test on each of the last 2 sessions of each subject, train on what came before",
        "2 stratified folds, of whole blocks with gaps",
    ]


def test_for_one_subject_a_splitter_gets_the_stretches_as_groups(noise):
    trials = noise(16, onset=10.0 * np.arange(16), cue=np.arange(16) // 4)
    tested = {tuple(split.test // 4) for split in make_splits(trials, GroupKFold(4))[1]}
    assert tested == {(event,) * 4 for event in range(4)}
