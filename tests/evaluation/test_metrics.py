import numpy as np
import pytest

from lava_eeg.evaluation.results.cued import Predictions
from lava_eeg.evaluation.scoring import classes as metrics
from lava_eeg.evaluation.study import Study


def predictions(label, second, trial=None):
    return Predictions(
        trial=np.arange(len(label)) if trial is None else trial,
        fold=np.ones(len(label), int),
        seed=np.zeros(len(label), int),
        label=np.array(label),
        probabilities=np.column_stack([1 - np.array(second), second]),
    )


def test_testing_trials_again_does_not_narrow_the_interval(noise, scoring):
    label, second = np.resize([0, 1], 20), np.resize([0.1, 0.9, 0.8, 0.7], 20)
    once = predictions(label, second)
    often = predictions(np.tile(label, 5), np.tile(second, 5), np.tile(np.arange(20), 5))
    intervals = [scoring(noise(20)).figures(each)["ci95"] for each in (once, often)]
    assert intervals[0] == pytest.approx(intervals[1])


def test_class_metrics_of_a_worked_example(noise, scoring):
    worked = predictions([0, 0, 0, 0, 1, 1], [0.1, 0.2, 0.3, 0.6, 0.4, 0.9])
    assert metrics.class_metrics(worked) == {
        "confusion": ((3, 1), (1, 1)),
        "kappa": pytest.approx((4 / 6 - 20 / 36) / (1 - 20 / 36)),
    }
    figures = scoring(noise(6)).figures(worked)
    scores = [figures[name] for name in ("accuracy", "balanced_accuracy", "roc_auc")]
    assert scores == pytest.approx([4 / 6, (3 / 4 + 1 / 2) / 2, 7 / 8])
    assert metrics.chance_level(worked) == 4 / 6
    one_class = predictions([1, 1], [0.2, 0.9])
    assert metrics.class_metrics(one_class)["kappa"] is None
    assert scoring(noise(2)).figures(one_class)["roc_auc"] is None


def test_comparison_pairs_subjects_not_trials(noise, scoring):
    trials, label = noise(200, subject=np.repeat(list("abcd"), 50)), np.resize([0, 1], 200)
    right, guess = predictions(label, label), predictions(label, np.zeros(200))
    test = scoring(trials).compare_predictions(right, guess, "guess")
    assert (test.difference, test.p_value) == (0.5, pytest.approx(2 / 16))
    assert (test.roc_auc_difference, test.roc_auc_p_value) == (0.5, pytest.approx(2 / 16))


def test_chance_is_beaten_at_the_level_asked_for(noise, scoring):
    # Of 100 coin flips, 62 or more come 1.05% of the time.
    label = np.arange(100) % 2
    made = predictions(label, np.where(np.arange(100) < 62, label, 1 - label))
    assert [scoring(noise(100)).beats_chance(made, p) for p in (0.025, 0.005)] == [True, False]


def test_unbalanced_classes_are_judged_by_their_area(noise, scoring):
    label = (np.arange(200) % 8 == 0).astype(int)
    eager = predictions(label, np.where(label, 0.9, np.resize([0.1, 0.2, 0.6], 200)))
    assert eager.correct.mean() < metrics.chance_level(eager)
    assert scoring(noise(200, y=label)).beats_chance(eager, 0.025)
    assert not scoring(noise(200, y=label)).beats_chance(predictions(label, 0 * label), 0.025)


@pytest.mark.parametrize(
    ("split", "between_subjects", "between_trials"),
    [("subject", True, True), ("kfold", False, True), ("chronological", False, False)],
)
def test_units_are_crossed_if_they_train_each_others_models(
    split, between_subjects, between_trials, noise
):
    trials = noise(60, subject=np.repeat(list("abc"), 20))
    design = Study.of(trials, None, split, None, None).design
    tested = np.concatenate([each.test for each in design.splits])
    crossed = [design.units(tested, smallest)[1] for smallest in (False, True)]
    assert crossed == [between_subjects, between_trials]
