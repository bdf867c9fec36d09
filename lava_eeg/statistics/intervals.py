"""Intervals and tests over independent units. docs/evaluation.md gives the method."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from lava_eeg.data.grouping import Units
from lava_eeg.statistics.scores import Score, accuracy, balanced_accuracy, is_unbalanced

Interval = tuple[float, float]
FEWEST_TO_SCORE = 10  # independent trials; below this, nearly any accuracy could be luck
# In cross-validation two trials each train the model that tests the other, so their errors
# agree. For a linear rule on noise, that adds this share to the variance.
_CROSSED_SHARE = 2 / math.pi
_MOST_FOR_EXACT_TEST = 13  # differences, of which every arrangement of signs is tried
_FLIP_BATCHES = 99  # random signs are drawn in batches, to bound the memory
_FLIPS_PER_BATCH = 101


def _normal_quantile(level: float) -> float:
    """Give the z of a two-sided interval: 1.96 for a level of 0.95."""
    return float(special.ndtri((1 + level) / 2))


def _t_quantile(level: float, n_units: int) -> float:
    """Give Student's t of a two-sided interval for the mean of `n_units` values."""
    return float(special.stdtrit(n_units - 1, (1 + level) / 2))


def small_sample_factor(n_units: int, level: float = 0.95) -> float:
    """Compute (t / z) squared, which inflates a variance that was estimated from few units."""
    return (_t_quantile(level, n_units) / _normal_quantile(level)) ** 2


def cluster_variance(influence: np.ndarray, unit_of_trial: np.ndarray) -> float:
    """Estimate the variance of the sum of `influence`, taking only whole units as independent."""
    sums = np.bincount(unit_of_trial, influence)
    n_units = len(sums)
    return n_units / max(n_units - 1, 1) * float(np.sum(sums**2))


def wilson_interval(share: float, n: float, level: float = 0.95) -> Interval:
    """Compute Wilson's interval for a share of `n` independent trials."""
    z = _normal_quantile(level)
    centre = (share + z**2 / (2 * n)) / (1 + z**2 / n)
    margin = z * math.sqrt(share * (1 - share) / n + (z / (2 * n)) ** 2) / (1 + z**2 / n)
    # Rounding must not leave the share outside its interval.
    low = min(share, centre - margin)
    high = max(share, centre + margin)
    return float(max(0, low)), float(min(1, high))


def interval(score: Score, units: Units, *, crossed: bool = False, level: float = 0.95) -> Interval:
    """Compute a score's interval, allowing for how alike the trials of each unit are.

    It is Wilson's interval at an effective number of trials, which falls as the units differ more.
    `crossed` says that some units trained the models that tested others, and the reverse.
    """
    if units.n_units < 2:
        return 0.0, 1.0
    n_tests = len(units.trials)
    trial_variance = score.value * (1 - score.value)
    # The next variances are divided by `trial_variance`: each is one over a number of trials.
    if trial_variance > 1e-12:
        tests_per_trial = n_tests / (units.trials.max() + 1)
        if_independent = tests_per_trial / score.effective_trials
        over_stretches = cluster_variance(score.influence, units.stretches) / trial_variance
        over_stretches = max(if_independent, over_stretches)
        over_units = cluster_variance(score.influence, units.numbers) / trial_variance
        over_units = max(over_stretches, over_units)
    else:
        # No errors show how alike a stretch's trials are, so take them to be copies.
        over_stretches = n_tests / units.n_stretches / score.effective_trials
        over_units = over_stretches
    if crossed:
        over_units += _CROSSED_SHARE * over_stretches
    effective_trials = 1 / (over_units * small_sample_factor(units.n_units, level))
    return wilson_interval(score.value, effective_trials, level)


def difference_interval(first: Score, second: Score, units: Units) -> Interval:
    """Compute the 95% interval of the first score less the second.

    Both come from fixed models on the same trials. Half a stretch is added each way, so that
    trials which all agree do not claim certainty.
    """
    if units.n_units < 2:
        return -1.0, 1.0
    influence = first.influence - second.influence
    over_units = cluster_variance(influence, units.numbers)
    over_stretches = cluster_variance(influence, units.stretches)
    variance = max(over_units, over_stretches) + 1 / (units.n_stretches + 2) ** 2
    margin = _t_quantile(0.95, units.n_units) * math.sqrt(variance)
    difference = first.value - second.value
    return max(-1.0, difference - margin), min(1.0, difference + margin)


def _exact_flip_p(sizes: np.ndarray, observed: float) -> float:
    """Compute the share of all arrangements of signs whose sum is as large as `observed`."""
    count = len(sizes)
    bits = (np.arange(2**count)[:, None] >> np.arange(count)) & 1
    sums = (1 - 2 * bits) @ sizes
    return float(np.mean(np.abs(sums) >= observed))


def _sampled_flip_p(sizes: np.ndarray, observed: float) -> float:
    """Estimate how often random signs give a sum as large as `observed`."""
    random = np.random.default_rng(0)
    n_as_large = 0
    for _ in range(_FLIP_BATCHES):
        signs = 1 - 2 * random.integers(2, size=(_FLIPS_PER_BATCH, len(sizes)))
        n_as_large += int(np.sum(np.abs(signs @ sizes) >= observed))
    return (n_as_large + 1) / (_FLIP_BATCHES * _FLIPS_PER_BATCH + 1)


def sign_flip_p(differences: np.ndarray, shrink: float = 1.0) -> float:
    """Compute the two-sided p of a sign-flip test that paired differences are centred on zero.

    Their sum is first multiplied by `shrink`. The test is exact for up to 13 differences, or if
    all are of one size (McNemar's test).
    """
    differences = differences[np.abs(differences) > 1e-12]
    count = len(differences)
    if count < 2:
        return 1.0
    sizes = np.abs(differences)
    observed = abs(differences.sum()) * shrink - 1e-9 * sizes.max()  # so that ties count
    if np.allclose(sizes, sizes[0]):
        n_minority = math.floor((count - observed / sizes[0]) / 2)
        return min(1.0, 2 * float(special.bdtr(n_minority, count, 0.5)))
    if count <= _MOST_FOR_EXACT_TEST:
        return _exact_flip_p(sizes, observed)
    return _sampled_flip_p(sizes, observed)


def paired_p(first: Score, second: Score, units: Units, *, crossed: bool = False) -> float:
    """Test whether two scores on the same trials differ, by flipping the signs of whole units.

    With `crossed`, the difference is shrunk for the variance that cross-validation adds.
    """
    mean_contribution = (first.value - second.value) / len(units.trials)
    contributions = first.influence - second.influence + mean_contribution
    over_units = cluster_variance(contributions, units.numbers)
    added_share = 0.0
    if crossed and over_units:
        over_stretches = cluster_variance(contributions, units.stretches)
        added_share = _CROSSED_SHARE * min(1.0, over_stretches / over_units)
    unit_differences = np.bincount(units.numbers, contributions)
    return sign_flip_p(unit_differences, shrink=(1 + added_share) ** -0.5)


def accuracy_record(
    labels: np.ndarray, predicted: np.ndarray, units: Units, crossed: bool = False
) -> dict[str, Any]:
    """Compute plain and balanced accuracy with their intervals, as a dict that JSON can hold."""
    correct = labels == predicted
    plain = accuracy(correct)
    balanced = balanced_accuracy(correct, labels)
    return {
        "accuracy": plain.value,
        "ci95": interval(plain, units, crossed=crossed),
        "balanced_accuracy": balanced.value,
        "balanced_ci95": interval(balanced, units, crossed=crossed),
        "unbalanced": is_unbalanced(labels),
        "ci_unit": units.name,
        "independent_trials": units.n_independent,
    }


def accuracy_in_words(record: Mapping[str, Any]) -> str:
    """Write an `accuracy_record` as in "accuracy 80.0% (95% interval over trials 66-89%)".

    With too few independent trials, it says so instead.
    """
    count = record["independent_trials"]
    if count < FEWEST_TO_SCORE:
        trials_are = "trial is" if count == 1 else "trials are"
        return f"no accuracy ({count} independent {trials_are} too few to tell it from luck)"
    if record["unbalanced"]:
        figure = f"balanced accuracy {record['balanced_accuracy']:.1%}"
        low, high = record["balanced_ci95"]
    else:
        figure = f"accuracy {record['accuracy']:.1%}"
        low, high = record["ci95"]
    return f"{figure} (95% interval over {record['ci_unit']} {100 * low:.0f}-{high:.0%})"
