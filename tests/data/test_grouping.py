from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lava_eeg import Trials

SFREQ, LEAD, WINDOW = 50, 10, 40


def cut(starts, labels, known=True, **fields):
    """Windows of one noise signal, whose events are at these samples."""
    signal = np.random.default_rng(0).normal(0, 10, (2, max(starts) + LEAD + WINDOW))
    X = [signal[:, start : start + LEAD + WINDOW] for start in starts]
    onset = np.array(starts) / SFREQ if known else np.nan
    return Trials(X, labels, sfreq=SFREQ, tmin=-LEAD / SFREQ, onset=onset, **fields)


def test_the_largest_units_that_come_twice_count():
    trials = cut(
        np.arange(8) * 100, None, subject=np.repeat(["S10", "S2"], 4), session=list("aabbaaaa")
    )
    found = [
        trials.grouping.units(rows, sessions=True) for rows in (range(8), range(4), range(4, 8))
    ]
    assert [(units.name, units.numbers.tolist()) for units in found] == [
        ("subjects", [1, 1, 1, 1, 0, 0, 0, 0]),
        ("sessions", [0, 0, 1, 1]),
        ("trials", [0, 1, 2, 3]),
    ]
    assert trials.grouping.units(smallest=True).n_units == 8
    assert trials[:4].grouping.units().name == "trials"


@pytest.mark.parametrize("known", [True, False])
def test_windows_that_overlap_are_one_stretch_in_any_order(known):
    event = np.random.default_rng(0).permutation(np.repeat(np.arange(6), 4))
    starts = 200 * event + 7 * np.array([np.sum(event[:at] == e) for at, e in enumerate(event)])
    units = cut(starts, event % 2, known).grouping.units()
    assert units.name == "stretches"
    np.testing.assert_array_equal(units.numbers[:, None] == units.numbers, event[:, None] == event)


def test_windows_of_one_event_are_one_stretch_even_if_they_share_no_sample():
    trials = cut(np.arange(6) * 100, list("aaabbb"), cue=[0, 0, 0, 6, 6, 6])
    assert trials.grouping.stretch.tolist() == [0, 0, 0, 1, 1, 1]


def test_a_copied_trial_is_not_a_second_one():
    assert cut([0, 100, 0, 200], list("abab"), known=False).grouping.units().n_units == 3


def test_files_do_not_overlap_each_other():
    parts = [cut([0, 100], list("ab"), file=name) for name in "xy"]
    assert Trials.concatenate(parts).grouping.units().n_units == 4


@pytest.mark.parametrize("labels", ["ab" * 10, "a" * 20])
def test_onsets_that_only_number_the_trials_join_nothing(labels):
    numbered = cut(np.arange(20) * 100, list(labels)).replace(onset=np.arange(20) / SFREQ)
    assert numbered.grouping.units().name == "trials"


def test_a_run_of_flashes_is_cut_into_contiguous_blocks():
    trials = cut(np.arange(300) * 9, np.random.default_rng(0).random(300) < 0.2)
    baselined = trials.replace(X=trials.X - trials.X[..., :LEAD].mean(axis=2, keepdims=True))
    for units in (trials.grouping.units(), baselined.grouping.units()):
        assert units.name == "blocks"
        assert set(np.diff(units.numbers)) == {0, 1}
        assert 7 <= units.n_units <= 11  # 2,700 samples, in blocks of 250 or a little more
        assert units.n_independent == 5 * units.n_units


def test_a_lasting_class_is_never_cut():
    labels = np.repeat(list("abab"), 100)
    assert np.bincount(cut(np.arange(400) * 9, labels).grouping.stretch).tolist() == [100] * 4


@given(st.lists(st.integers(5, 39), min_size=30, max_size=80), st.integers(0, 25))
def test_trials_that_are_apart_share_no_sample(steps, first):
    starts = np.cumsum(steps)
    trials, rows = cut(starts, np.arange(len(starts)) % 2), np.arange(len(starts))
    test = rows[first : first + 4]
    kept = trials.grouping.apart(np.setdiff1d(rows, test), test)
    far = np.abs(starts[:, None] - starts[test]).min(axis=1) >= LEAD + WINDOW
    elsewhere = ~np.isin(trials.grouping.stretch, trials.grouping.stretch[test])
    assert kept.tolist() == rows[far & elsewhere].tolist()


def test_inner_folds_leave_out_subjects_or_parts_and_keep_every_class():
    def tested(labels, **fields):
        trials = cut(np.arange(len(labels)) * 100, list(labels), **fields)
        folds = trials.grouping.folds(trials.y, 2)
        assert all(sorted([*train, *test]) == list(range(len(labels))) for train, test in folds)
        return [test.tolist() for _, test in folds]

    assert tested("ababab", subject=list("112233")) == [[0, 1, 2, 3], [4, 5]]
    assert tested("aaaabbbb", subject=list("11221122")) == [[0, 1, 4, 5], [2, 3, 6, 7]]
    assert tested("aabbc") == [[1, 3]]  # the other part holds the only c


@pytest.mark.parametrize("n_subjects", [1, 2])
def test_inner_folds_leave_a_gap_around_their_test_trials(n_subjects):
    starts = np.arange(300) * 9
    subject = np.arange(300) * n_subjects // 300
    trials = cut(starts, np.random.default_rng(0).random(300) < 0.3, subject=subject)
    folds = trials.grouping.folds(trials.y, 3)
    assert sorted(np.concatenate([test for _, test in folds])) == list(range(300))
    for train, test in folds:
        overlaps = np.abs(starts[:, None] - starts[test]) < LEAD + WINDOW
        overlaps &= subject[:, None] == subject[test]
        assert train.tolist() == np.flatnonzero(~overlaps.any(axis=1)).tolist()
    assert sum(len(train) + len(test) for train, test in folds) < 3 * 300


@pytest.mark.parametrize(("step", "kept"), [(49, [2]), (50, [1, 2])])
def test_one_shared_sample_is_enough_to_be_left_out(step, kept):
    starts = np.array([0, step, 2 * step])
    grouping = replace(cut(starts, list("aba")).grouping, run=np.zeros(3, int))
    assert grouping.apart(np.array([1, 2]), np.array([0])).tolist() == kept


def test_spike_counts_that_repeat_by_chance_are_separate_trials():
    counts = Trials(np.tile([1, 0], (6, 1, 6)), list("aaabbb"), kind="counts")
    assert counts.grouping.units().n_stretches == 6


def test_a_stretch_of_several_classes_is_a_kind_of_its_own():
    trials = cut([0, 100, 200, 210], list("baab"))
    assert trials.grouping.kinds(trials.y).tolist() == [1, 0, 2]
