"""Every 95% interval against a truth that is known, over many simulated experiments.

`assert_calibrated` is two-sided: an interval must hold the truth often enough, and must not be much
wider than the spread of the estimates calls for.
"""

import numpy as np
import pytest
from scipy import signal, stats

from lava_eeg.data.grouping import Units
from lava_eeg.statistics import intervals, scores
from lava_eeg.statistics.rates import poisson_interval
from lava_eeg.tasks import Commands, Targets
from lava_eeg.tasks.commands import Outcome
from lava_eeg.tasks.targets import TrackedRecording

REPEATS = 300
LEAST_COVERAGE = 0.91  # three standard errors of 300 repeats below 95%
TARGET = Targets(names=("force",), mean=(0.0,), std=(1.0,))
COMMANDS = Commands(names=("a", "b", "rest"), idle="rest", threshold=0.5, dwell=0, within=(0, 6))


@pytest.fixture
def random():
    return np.random.default_rng(0)


def assert_calibrated(estimates, bounds, truth, widest=2.0):
    """`widest` limits the median width, as a multiple of the range of 95% of the estimates."""
    low, high = np.transpose(bounds)
    assert np.mean((low <= truth) & (truth <= high)) >= LEAST_COVERAGE
    needed_width = np.ptp(np.percentile(estimates, [2.5, 97.5]))
    assert np.median(high - low) <= widest * needed_width


def assert_figure_calibrated(records, figure, its_interval, truth, **limits):
    estimates = [record[figure] for record in records]
    assert_calibrated(estimates, [record[its_interval] for record in records], truth, **limits)


def units_of(n_units, trials_each, stretches=False):
    trials = np.arange(n_units * trials_each)
    numbers = trials // trials_each
    return Units("units", numbers, numbers if stretches else trials, trials, len(trials))


LAYOUTS = {
    "independent trials": (units_of(120, 1), 0.0),
    "stretches of alike trials": (units_of(30, 6, stretches=True), 0.7),
    "four subjects": (units_of(4, 60), 0.7),
    "twelve subjects": (units_of(12, 60), 0.7),
}


def detections(random, units, spread):
    """Labels, of which a third are 1, and (repeats, trials) of evidence for that class.

    The evidence is the class's sign times the unit's skill, normal(0.6, spread), in noise of 1.
    """
    labels = (np.arange(len(units.trials)) % 3 == 0).astype(int)
    skill = random.normal(0.6, spread, (REPEATS, units.n_units))[:, units.numbers]
    return labels, random.normal((2 * labels - 1) * skill)


def recalls(threshold, spread):
    """The true recalls of the classes 0 and 1 in `detections`."""
    return stats.norm.cdf((0.6 + np.array([threshold, -threshold])) / np.hypot(1, spread))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_accuracy_and_balanced_accuracy(layout, random):
    units, spread = LAYOUTS[layout]
    labels, evidence = detections(random, units, spread)
    records = [intervals.accuracy_record(labels, row > 0.4, units) for row in evidence]
    true_recalls = recalls(0.4, spread)
    assert_figure_calibrated(records, "accuracy", "ci95", true_recalls @ [2 / 3, 1 / 3])
    assert_figure_calibrated(records, "balanced_accuracy", "balanced_ci95", true_recalls.mean())


@pytest.mark.parametrize("layout", LAYOUTS)
def test_roc_auc(layout, random):
    units, spread = LAYOUTS[layout]
    labels, evidence = detections(random, units, spread)
    areas = [scores.roc_auc(np.column_stack([-row, row]), labels) for row in evidence]
    truth = stats.norm.cdf(1.2 / np.sqrt(2 + 2 * spread**2))
    bounds = [intervals.interval(area, units) for area in areas]
    assert_calibrated([area.value for area in areas], bounds, truth)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_difference_of_accuracies(layout, random):
    units, spread = LAYOUTS[layout]
    labels, evidence = detections(random, units, spread)
    estimates, bounds = [], []
    for row in evidence:
        first, second = (scores.accuracy((row > threshold) == labels) for threshold in (0.4, -1))
        estimates.append(first.value - second.value)
        bounds.append(intervals.difference_interval(first, second, units))
    truth = (recalls(0.4, spread) - recalls(-1, spread)) @ [2 / 3, 1 / 3]
    assert_calibrated(estimates, bounds, truth)


def test_cross_validated_accuracy_on_noise(random):
    signs, fold = np.resize([1, -1], 100), np.arange(100) // 10
    signed_noise = random.normal(size=(4 * REPEATS, 100, 20)) * signs[:, None]
    # A trial is right if it lies on the side of its class's mean, as the other folds estimate it.
    training_sums = (fold[:, None] != fold) @ signed_noise
    results = [scores.accuracy(row) for row in (signed_noise * training_sums).sum(axis=2) > 0]
    units = units_of(100, 1)
    bounds = [intervals.interval(result, units, crossed=True) for result in results]
    assert_calibrated([result.value for result in results], bounds, 0.5, widest=1.2)
    low, high = np.transpose([intervals.interval(result, units) for result in results])
    assert np.mean((low <= 0.5) & (high >= 0.5)) < LEAST_COVERAGE  # so the allowance is needed


def slow_noise(random, shape, correlation_steps):
    """Stationary noise of unit variance, whose autocorrelation falls to 1/e in so many steps."""
    decay = np.exp(-1 / correlation_steps)
    gain = np.sqrt(1 - decay**2)
    white = random.normal(size=shape)
    white[..., 0] /= gain
    return signal.lfilter([gain], [1, -decay], white)


def tracking_records(random, unexplained, subjects, n_steps, correlation_steps):
    """Score experiments in which each recording's true R2 is 1 - unexplained[repeat, recording]."""
    shape = (*unexplained.shape, n_steps)
    offsets = random.normal(0, 3, (*unexplained.shape, 1))
    truth = slow_noise(random, shape, correlation_steps) + offsets
    decoded = truth + np.sqrt(unexplained)[..., None] * slow_noise(random, shape, correlation_steps)
    experiments = zip(truth[..., None], decoded[..., None], strict=True)
    return [
        TARGET.score_recordings(list(map(TrackedRecording, true, estimated, subjects)))
        for true, estimated in experiments
    ]


@pytest.mark.parametrize("correlation_steps", [2, 20, 100])
def test_r2_of_one_recording_with_autocorrelated_errors(correlation_steps, random):
    records = tracking_records(random, np.full((REPEATS, 1), 0.3), ["A"], 1000, correlation_steps)
    assert_figure_calibrated(records, "r2", "r2_ci95", 0.7)


@pytest.mark.parametrize(("subjects", "unit"), [("AAAAA", "recordings"), ("ABCDEE", "subjects")])
def test_r2_over_units_that_differ(subjects, unit, random):
    names, subject_of_recording = np.unique(list(subjects), return_inverse=True)
    unexplained = random.gamma(16, 1 / 16, (REPEATS, len(subjects))) * 0.3
    if unit == "subjects":
        unexplained *= random.gamma(8, 1 / 8, (REPEATS, len(names)))[:, subject_of_recording]
    records = tracking_records(random, unexplained, subjects, 300, 2)
    assert records[0]["ci_unit"] == unit
    assert_figure_calibrated(records, "r2", "r2_ci95", 0.7)


def test_r2_of_these_recordings_alone(random):
    unexplained = np.tile([0.1, 0.2, 0.6], (REPEATS, 1))
    records = tracking_records(random, unexplained, "AAB", 500, 3)
    assert_figure_calibrated(records, "r2", "r2_ci95_these", 1 - (0.15 + 0.6) / 2)


@pytest.mark.parametrize(("n_subjects", "trials_each"), [(1, 60), (4, 30), (12, 30)])
def test_hit_and_wrong_rates(n_subjects, trials_each, random):
    kinds = [Outcome(0, "a", commands, 0, 6) for commands in (((2, "a"),), ((2, "b"),), ())]
    truth = np.array([0.6, 0.25, 0.15])  # hit, wrong, missed
    subjects = np.repeat(np.arange(n_subjects), trials_each).astype(str)
    records = []
    for _ in range(REPEATS):
        shares = random.dirichlet(6 * truth, n_subjects) if n_subjects > 1 else [truth]
        drawn = np.hstack([random.choice(3, trials_each, p=share) for share in shares])
        records.append(COMMANDS.figures([kinds[kind] for kind in drawn], subjects))
    assert_figure_calibrated(records, "hit_rate", "hit_ci95", truth[0])
    assert_figure_calibrated(records, "wrong_rate", "wrong_ci95", truth[1])


@pytest.mark.parametrize(
    ("n_subjects", "burst", "widest"),
    [(1, 1, 1.6), (1, 4, 2), (4, 1, 2.5), (12, 1, 2)],
    ids=["steady", "in bursts", "four subjects", "twelve subjects"],
)
def test_false_commands_a_minute(n_subjects, burst, widest, random):
    per_minute, trials_each = 6.0, 40
    subjects = np.repeat(np.arange(n_subjects), trials_each)
    seconds = np.resize([4.0, 8.0], len(subjects))
    rates = np.full((REPEATS, n_subjects), per_minute)
    if n_subjects > 1:
        rates *= random.gamma(2, 1 / 2, rates.shape)
    records = []
    for counts in burst * random.poisson(rates[:, subjects] * seconds / 60 / burst):
        commands = [((1.0, "a"),) * count for count in counts]
        trials = [Outcome(0, "rest", c, 0, s) for c, s in zip(commands, seconds, strict=True)]
        records.append(COMMANDS.figures(trials, subjects.astype(str)))
    assert_figure_calibrated(records, "false_per_minute", "false_ci95", per_minute, widest=widest)


@pytest.mark.parametrize("mean", [2, 10, 100])
def test_a_poisson_count(mean, random):
    counts = random.poisson(mean, REPEATS)
    assert_calibrated(counts, [poisson_interval(count) for count in counts], mean, widest=1.6)
