import numpy as np
import pytest
from sklearn.model_selection import GroupKFold, LeavePGroupsOut, ShuffleSplit

from lava_eeg import DataWarning, InputError
from lava_eeg.analysis.evaluation.splits import make_splits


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
