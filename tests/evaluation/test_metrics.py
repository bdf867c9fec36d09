import numpy as np
import pytest
from scipy import stats

from lava_eeg.analysis.evaluation import metrics
from lava_eeg.analysis.evaluation.results import Predictions


def predictions(label, second, trial=None):
    return Predictions(
        trial=np.arange(len(label)) if trial is None else trial,
        fold=np.ones(len(label), int),
        label=np.array(label),
        probabilities=np.column_stack([1 - np.array(second), second]),
    )


@pytest.mark.parametrize("hits", [0, 7, 45])
def test_wilson_interval_is_scipys(hits):
    expected = stats.binomtest(hits, 45).proportion_ci(method="wilson")
    assert metrics.wilson_interval(hits / 45, 45) == pytest.approx(tuple(expected))


def test_interval_covers_the_population_mean_when_subjects_differ():
    random, units = np.random.default_rng(0), np.repeat(np.arange(9), 100)
    covered = np.zeros(2)
    for _ in range(400):
        correct = random.random(900) < random.uniform(0.5, 0.95, 9)[units]
        ours = metrics.clustered_interval(correct, units, 900)
        by_trial = metrics.wilson_interval(correct.mean(), 900)
        covered += [low <= 0.725 <= high for low, high in (ours, by_trial)]
    assert 0.92 < covered[0] / 400 < 0.99
    assert covered[1] / 400 < 0.6


def test_testing_trials_again_does_not_narrow_the_interval(noise):
    label, second = np.resize([0, 1], 20), np.resize([0.1, 0.9, 0.8, 0.7], 20)
    once = predictions(label, second)
    often = predictions(np.tile(label, 5), np.tile(second, 5), np.tile(np.arange(20), 5))
    intervals = [metrics.accuracy_interval(each, noise(20)) for each in (once, often)]
    assert intervals[0] == pytest.approx(intervals[1])


def test_class_metrics_of_a_worked_example():
    worked = predictions([0, 0, 0, 0, 1, 1], [0.1, 0.2, 0.3, 0.6, 0.4, 0.9])
    assert metrics.class_metrics(worked) == {
        "confusion": ((3, 1), (1, 1)),
        "balanced_accuracy": (3 / 4 + 1 / 2) / 2,
        "kappa": pytest.approx((4 / 6 - 20 / 36) / (1 - 20 / 36)),
        "roc_auc": pytest.approx(7 / 8),
    }
    assert metrics.chance_level(worked) == 4 / 6
    one_class = metrics.class_metrics(predictions([1, 1], [0.2, 0.9]))
    assert one_class["kappa"] is one_class["roc_auc"] is None


@pytest.mark.parametrize(
    ("differences", "p_value"),
    [([1, 2, 3, 4, 5], 2 / 32), ([3, -1, 2, 0], 4 / 8), ([1] * 9 + [-1], 22 / 1024), ([0, 0], 1)],
)
def test_sign_flip_test_counts_the_arrangements(differences, p_value):
    assert metrics.sign_flip_p(np.array(differences, float)) == pytest.approx(p_value)


def test_comparison_pairs_subjects_not_trials(noise):
    trials, label = noise(200, subject=np.repeat(list("abcd"), 50)), np.resize([0, 1], 200)
    right, guess = predictions(label, label), predictions(label, np.zeros(200))
    test = metrics.compare(right, guess, "guess", trials)
    assert (test.difference, test.p_value) == (0.5, pytest.approx(2 / 16))
