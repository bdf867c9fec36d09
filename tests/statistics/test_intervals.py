import numpy as np
import pytest
from scipy import stats
from sklearn.metrics import balanced_accuracy_score, roc_auc_score

from lava_eeg.data.grouping import Units
from lava_eeg.statistics import intervals, scores


def units_of(numbers, stretches=None):
    trials = np.arange(len(numbers))
    stretches = trials if stretches is None else stretches
    return Units("units", np.asarray(numbers), stretches, trials, stretches.max() + 1)


@pytest.mark.parametrize("hits", [0, 7, 45])
@pytest.mark.parametrize("level", [0.95, 0.98])
def test_wilson_interval_is_scipys(hits, level):
    expected = stats.binomtest(hits, 45).proportion_ci(level, method="wilson")
    assert intervals.wilson_interval(hits / 45, 45, level) == pytest.approx(tuple(expected))


def test_an_interval_worked_by_hand():
    # Four subjects with 9, 9, 3 and 3 of 10 right: the mean's variance is 0.12 / 4, so 0.6 * 0.4
    # over that is 8 trials. Between trials it is 0.24 / 39, which crossing adds 2 / pi of.
    correct = (np.arange(10) < np.array([[9], [9], [3], [3]])).ravel()
    score, units = scores.accuracy(correct), units_of(np.arange(40) // 10)
    few = (1.959964 / 3.182446) ** 2
    for crossed, worth in ((False, 8), (True, 1 / (1 / 8 + 2 / np.pi / 39))):
        expected = intervals.wilson_interval(0.6, worth * few)
        assert intervals.interval(score, units, crossed=crossed) == pytest.approx(expected)


def test_faultless_copies_of_a_few_trials_prove_little():
    stretches = np.arange(500) // 100
    perfect = scores.accuracy(np.ones(500, bool))
    assert intervals.interval(perfect, units_of(stretches, stretches))[0] < 0.5
    assert intervals.interval(perfect, units_of(np.arange(500)))[0] > 0.99
    assert intervals.interval(perfect, units_of(0 * stretches)) == (0, 1)


def test_scores_are_scikit_learns_and_their_errors_the_jackknifes():
    random = np.random.default_rng(0)
    labels = random.choice(3, 300, p=[0.6, 0.3, 0.1])
    shares = np.exp(random.normal(size=(300, 3)) + np.eye(3)[labels]).round() + 1
    shares /= shares.sum(axis=1, keepdims=True)
    named = shares.argmax(axis=1)
    pairs = [
        (
            scores.roc_auc(shares, labels),
            lambda r: roc_auc_score(labels[r], shares[r], multi_class="ovr"),
        ),
        (
            scores.balanced_accuracy(named == labels, labels),
            lambda r: balanced_accuracy_score(labels[r], named[r]),
        ),
    ]
    for ours, theirs in pairs:
        assert ours.value == pytest.approx(theirs(slice(None)))
        left_out = [ours.value - theirs(np.arange(300) != row) for row in range(40)]
        np.testing.assert_allclose(ours.influence[:40], left_out, rtol=0.06, atol=2e-5)


def test_no_score_is_surer_than_independent_trials_make_it():
    labels = np.arange(100) < 20
    area = scores.roc_auc(np.zeros((100, 2)), labels.astype(int))
    mann_whitney_variance = 101 / (12 * 20 * 80)
    assert 0.25 / area.effective_trials == pytest.approx(mann_whitney_variance)
    assert 0.25 / scores.balanced_accuracy(labels, labels).effective_trials == pytest.approx(
        (0.25 / 20 + 0.25 / 80) / 4
    )


@pytest.mark.parametrize(
    ("counts", "expected"),
    [((150, 1050), True), ((6, 9), False), ((500, 700), False), ((8, 40), True)],
)
def test_classes_are_unbalanced_only_beyond_luck(counts, expected):
    assert scores.is_unbalanced(np.repeat([0, 1], counts)) is expected


@pytest.mark.parametrize("n_subjects", [4, 9, 30])
def test_intervals_cover_the_population_when_subjects_differ(n_subjects):
    random, numbers = np.random.default_rng(0), np.repeat(np.arange(n_subjects), 60)
    labels, covered = (np.arange(len(numbers)) % 6 == 0).astype(int), np.zeros(3)
    # Each subject's signal is normal(1, 0.5), in noise of 1, and the threshold is 0.5.
    accuracy = (stats.norm.cdf(0.5 / 1.25**0.5) + 5 * stats.norm.cdf(0.5)) / 6
    truths = (accuracy, stats.norm.cdf(1 / 2.25**0.5), accuracy)
    for _ in range(400):
        values = random.normal(labels * random.normal(1, 0.5, n_subjects)[numbers])
        right = scores.accuracy((values > 0.5) == labels)
        area = scores.roc_auc(np.column_stack([-values, values]), labels)
        found = [intervals.interval(score, units_of(numbers)) for score in (right, area)]
        found.append(
            intervals.difference_interval(right, scores.accuracy(0 * labels), units_of(numbers))
        )
        covered += [low <= truth <= high for (low, high), truth in zip(found, truths, strict=True)]
    assert (covered / 400 > 0.925).all()
    assert n_subjects < 30 or (covered / 400 < 0.99).all()


@pytest.mark.parametrize(
    ("differences", "shrink", "p_value"),
    [
        ([1, 2, 3, 4, 5], 1, 2 / 32),
        ([1, 2, 3, 4, 5], 0.8, 4 / 32),
        ([3, -1, 2, 0], 1, 4 / 8),
        ([1] * 9 + [-1], 1, 22 / 1024),
        ([1] * 9 + [-1], 0.75, 112 / 1024),
        ([0, 0], 1, 1),
    ],
)
def test_sign_flip_test_counts_the_arrangements(differences, shrink, p_value):
    assert intervals.sign_flip_p(np.array(differences, float), shrink) == pytest.approx(p_value)


def test_many_differences_agree_with_the_t_test():
    differences = np.random.default_rng(0).normal(0.15, 1, 80)
    expected = stats.ttest_1samp(differences, 0).pvalue
    assert intervals.sign_flip_p(differences) == pytest.approx(expected, abs=0.005)


def test_a_difference_worked_by_hand():
    # Of 20 trials the first model has 16 right and the second 10 of those: six gains of 1.
    first, second = (scores.accuracy(np.arange(20) < right) for right in (16, 10))
    variance = 0.3 * 0.7 / 19 + 1 / 22**2
    half, units = 2.093024 * variance**0.5, units_of(np.arange(20))
    assert intervals.difference_interval(first, second, units) == pytest.approx(
        (0.3 - half, 0.3 + half)
    )
    assert intervals.paired_p(first, second, units) == pytest.approx(2 / 64)


@pytest.mark.parametrize("per_unit", [1, 3])
def test_crossed_folds_weaken_the_paired_test(per_unit):
    gains = np.repeat([1] * 16 + [-1] * 4 + [0] * 10, per_unit)
    first, second = scores.accuracy(gains >= 0), scores.accuracy(gains <= 0)
    units = units_of(np.arange(len(gains)) // per_unit)
    found = [intervals.paired_p(first, second, units, crossed=flag) for flag in (False, True)]
    # The lead of 12 counts as 12 / sqrt(1 + 2 / pi) = 9.4, or with units of three, as 10.9.
    wins = (16, 15 if per_unit == 1 else 16)
    assert found == pytest.approx([stats.binomtest(count, 20).pvalue for count in wins])


def test_words_give_the_balanced_figure_for_unbalanced_classes():
    labels = np.arange(200) < 20
    record = intervals.accuracy_record(labels, np.zeros(200, bool), units_of(np.arange(200)))
    assert intervals.accuracy_in_words(record).startswith("balanced accuracy 50.0% (95% interval")
    even = intervals.accuracy_record(labels[:40], labels[:40], units_of(np.arange(40)))
    assert intervals.accuracy_in_words(even) == "accuracy 100.0% (95% interval over units 91-100%)"


def test_two_units_give_an_interval_and_ten_trials_a_figure():
    correct = np.arange(4000) % 2 == 0
    expected = intervals.wilson_interval(0.5, 3999 * (1.959964 / 12.706205) ** 2)
    found = intervals.interval(scores.accuracy(correct), units_of(np.arange(4000) // 2000))
    assert found == pytest.approx(expected)
    records = [
        intervals.accuracy_record(correct[:n], correct[:n], units_of(range(n))) for n in (9, 10)
    ]
    assert ["%" in intervals.accuracy_in_words(record) for record in records] == [False, True]
