"""How recordings are split and scored, for targets and for commands."""

import statistics
from dataclasses import replace

import numpy as np
import pytest
from sklearn.metrics import r2_score
from sklearn.model_selection import ShuffleSplit, TimeSeriesSplit

from lava_eeg import DataWarning, InputError, train_continuous
from lava_eeg.data.recording import array_recording
from lava_eeg.energy import profile_continuous
from lava_eeg.evaluation import evaluate_continuous
from lava_eeg.evaluation.data_sets.commands import CommandSet
from lava_eeg.evaluation.data_sets.targets import TargetSet
from lava_eeg.evaluation.study import Study

pytestmark = pytest.mark.filterwarnings("ignore:Class '.*' has only")


def splits_of(data, split, folds=None):
    return Study.cross_validating(data, split, folds, None).design.splits


def clock(n_samples=2000, **fields):
    """A recording at 20 Hz whose samples are their own numbers."""
    return replace(array_recording(np.arange(n_samples)[None], 20), **fields)


def cued_clock(labels, every=130):
    events = tuple((20 + every * number, label) for number, label in enumerate(labels))
    return CommandSet([clock(every * (len(labels) + 1), events=events)], "rest", (2, 5), None)


REST_FIRST = ["rest"] * 8 + ["a", "b", "c"] * 8


def test_folds_of_time_are_contiguous_with_a_gap():
    data = TargetSet([clock(2003)], n_parts=3)
    splits = splits_of(data, "kfold", 3)
    tested = [data.test_data(split.test)[0].X[0] for split in splits]
    assert [len(samples) for samples in tested] == [667, 668, 668]
    np.testing.assert_array_equal(np.concatenate(tested), np.arange(2003))
    for split, test in zip(splits, tested, strict=True):
        train = np.concatenate([part.X[0] for part in data.training_data(split)])
        far_enough = np.abs(np.arange(2003)[:, None] - test).min(axis=1) > 100
        np.testing.assert_array_equal(train, np.flatnonzero(far_enough))


@pytest.mark.parametrize(
    ("split", "folds", "tested"),
    [
        ("session", None, ["z", "y", "b2", "b1"]),
        ("chronological", None, ["y", "b1"]),
        ("subject", None, ["z y", "b2 b1"]),
        ("kfold", 2, ["z y", "z y", "b2 b1", "b2 b1"]),
    ],
)
def test_folds_are_numbered_by_subject_and_then_in_the_order_given(split, folds, tested):
    names = {"b2": "10", "z": "9", "b1": "10", "y": "9"}
    data = TargetSet([clock(name=name, subject=who) for name, who in names.items()], folds or 5)
    splits = splits_of(data, split, folds)
    assert [split.fold for split in splits] == list(range(1, len(tested) + 1))
    assert [" ".join(part.name for part in data.test_data(s.test)) for s in splits] == tested


def test_a_splitter_divides_blocks_of_time_but_may_not_test_one_twice(reaching):
    [result] = evaluate_continuous(reaching(), "ridge", split=TimeSeriesSplit(2, test_size=5))
    assert result.split == "TimeSeriesSplit"
    assert [(test.times[0], test.times[-1]) for test in result.tests] == [(30.05, 45), (45.05, 60)]
    with pytest.raises(InputError, match="more than once"):
        evaluate_continuous(reaching(), "ridge", split=ShuffleSplit(11, random_state=0))


def test_test_data_has_no_cues_and_no_targets():
    recording = clock(events=((100, "a"), (1900, "b")), targets={"x": np.arange(2000.0)})
    for data in (TargetSet([recording], 5), CommandSet([recording], None, (0, 1), None)):
        [part] = data.test_data(np.arange(len(data.rows)))
        assert (part.n_samples, part.events, part.targets) == (2000, (), {})


@pytest.mark.parametrize("labels", [REST_FIRST, ["a", "rest", "b", "c"] * 8])
def test_chronological_commands_train_on_nothing_after_the_first_test_cue(labels):
    data = cued_clock(labels)
    [split] = splits_of(data, "chronological")
    [training] = data.training_data(split).recordings
    assert data.cues[split.test].tolist() == data.cues[26:].tolist()
    assert training.events == data.recordings[0].events[:26]
    assert np.nanmax(training.X) == data.cues[26] - 1


def test_chronological_commands_warn_without_rest_to_test_and_refuse_without_rest_to_learn():
    study = Study.cross_validating(cued_clock(REST_FIRST), "chronological", None, None)
    with pytest.warns(DataWarning, match="false commands cannot be counted"):
        study.check([])
    with pytest.raises(InputError, match="would train on no trial of class 'rest'"):
        splits_of(cued_clock(REST_FIRST[::-1]), "chronological", 4)


def test_every_fold_of_commands_tests_each_class_though_rest_comes_first():
    data = cued_clock(REST_FIRST)
    splits = splits_of(data, "kfold", 4)
    assert sorted(np.concatenate([split.test for split in splits])) == list(range(32))
    for split in splits:
        assert sorted(data.labels[split.test]) == sorted(["a", "b", "c", "rest"] * 2)
        assert len(split.train) == 24


def test_a_trial_whose_window_reaches_into_a_scored_time_is_not_trained_on():
    # Cues come every 4.5 s, so a window from 2 to 5 s reaches into the next trial.
    data = cued_clock(["a", "rest"] * 6, every=90)
    split = splits_of(data, "kfold", 3)[1]
    assert (split.test.tolist(), split.train.tolist()) == ([4, 5, 6, 7], [0, 1, 2, 8, 9, 10, 11])


def test_the_exported_decoder_of_commands_is_what_is_scored(flicker, commanding):
    [result] = evaluate_continuous(flicker(1), "resonator", test=flicker(2), **commanding)
    decoder = train_continuous(flicker(1), "resonator", **commanding)
    expected = decoder.score(flicker(2))
    assert expected["hit_rate"] > 0.5
    assert {key: result.figures[key] for key in expected} == expected
    assert result.energy_uj == pytest.approx(profile_continuous(decoder, flicker(2)).energy_uj)
    assert result.step_rate == decoder.step_rate
    assert result.these.above_chance and result.others is None


def test_subjects_with_different_means_do_not_make_noise_look_decoded(reaching):
    people = [reaching(seed, subject=str(seed), tuning=0, mean=seed) for seed in range(3)]
    [result] = evaluate_continuous(people, "ridge")
    settled = [np.isfinite(test.values[:, 0]) for test in result.tests]
    truth = [test.truth[rows] for test, rows in zip(result.tests, settled, strict=True)]
    values = [test.values[rows] for test, rows in zip(result.tests, settled, strict=True)]
    assert r2_score(np.vstack(truth), np.vstack(values)) > 0.9  # all the steps in one pool
    each = [r2_score(np.vstack(truth[n : n + 5]), np.vstack(values[n : n + 5])) for n in (0, 5, 10)]
    assert [subject.figures["r2"] for subject in result.subjects] == pytest.approx(each)
    assert result.figures["r2"] == pytest.approx(np.mean(each))
    assert result.figures["r2"] < 0
    assert (result.ci_unit, result.subjects_above_chance) == ("subjects", 0)
    assert not result.these.above_chance and not result.others.above_chance


def test_seeds_of_a_tracker_are_the_single_runs_side_by_side(reaching):
    settings = {"split": "chronological", "options": {"neurons": 8, "epochs": 1, "piece": 0.5}}
    [together] = evaluate_continuous(reaching(), "tracker", seed=3, seeds=2, **settings)
    alone = [evaluate_continuous(reaching(), "tracker", seed=n, **settings)[0] for n in (3, 4)]
    scores = [result.figures["r2"] for result in alone]
    assert [(entry.seed, entry.figures["r2"]) for entry in together.seeds] == [
        *enumerate(scores, 3)
    ]
    assert together.figures["r2"] == pytest.approx(statistics.mean(scores))
    assert together.seed_sd == pytest.approx(statistics.stdev(scores))
    assert together.figures["n_steps"] == alone[0].figures["n_steps"]


def test_more_seeds_of_commands_claim_no_more_certainty(flicker, commanding):
    once, twice = (
        evaluate_continuous(flicker(1), test=flicker(2), seeds=seeds, **commanding)[0]
        for seeds in (1, 2)
    )
    assert twice.these.ci95 == pytest.approx(once.these.ci95)
    assert twice.figures["false_ci95"] == once.figures["false_ci95"]
    assert twice.figures["n_trials"] == twice.these.n_units == 12


def test_targets_are_compared_over_subjects_or_else_blocks(reaching):
    sweep = {"step_rate": [20, 1]}  # one step a second averages the speed away
    people = [reaching(seed, subject=str(seed)) for seed in range(4)]
    fine, coarse = evaluate_continuous(people, "ridge", split="chronological", sweep=sweep)
    [test] = fine.comparisons
    assert test.difference == pytest.approx(fine.figures["r2"] - coarse.figures["r2"])
    assert (test.p_value, test.test) == (2 / 16, "paired sign-flip test over 4 subjects")
    fine, _ = evaluate_continuous(reaching(seconds=200), "ridge", sweep=sweep)
    assert fine.comparisons[0].test.endswith("10 blocks") and fine.comparisons[0].p_value < 0.05


@pytest.mark.filterwarnings("ignore:This decoder will miss")
def test_commands_are_compared_trial_by_trial(flicker, commanding):
    options = {key: value for key, value in commanding["options"].items() if key != "dwell"}
    settings = commanding | {"options": options, "sweep": {"dwell": [0.25, 20]}}
    quick, mute = evaluate_continuous(flicker(1), test=flicker(2), **settings)
    hits = round(12 * quick.figures["hit_rate"])
    assert mute.figures["hit_rate"] == 0 and not mute.these.above_chance
    assert quick.comparisons[0].difference == quick.figures["hit_rate"]
    assert quick.comparisons[0].p_value == pytest.approx(2 / 2**hits)  # McNemar's exact test


def test_a_recording_that_holds_the_test_samples_is_not_trained_on(reaching):
    whole, other = reaching(0), reaching(1)
    test = replace(whole.part(400, 1000), name="cut")
    with pytest.warns(DataWarning, match="1 of the 2 training recordings repeat"):
        [result] = evaluate_continuous([whole, other], "ridge", test=test)
    [expected] = evaluate_continuous(other, "ridge", test=test)
    assert result.figures == expected.figures


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"folds": 1}, "at least 2"),
        ({"folds": 10**9}, "too short"),
        ({"only_folds": [6]}, "from 1 to 5"),
        ({"split": "subject"}, "at least two subjects"),
        ({"seeds": 0}, "from 1 to 1000"),
        ({"options": {"settle": -1}}, "settle cannot be"),
        ({"options": {"setle": 1}}, "no option 'setle'"),
        ({"options": {"settle": 30}}, "too few good test samples"),
        ({"preprocessing": {"align": True}}, "is for cued"),
        ({"models": "ridge,resonator"}, "Part them"),
        ({"models": "resonator", "window": (0, 1)}, "have no events"),
    ],
)
def test_what_cannot_be_run_is_refused(reaching, keywords, cause):
    with pytest.raises(InputError, match=cause):
        evaluate_continuous(reaching(), **{"models": "ridge"} | keywords)
