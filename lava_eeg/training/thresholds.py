"""Choose a stopping rule from the scores of held-out trials.

First a gain makes the scores into log likelihoods. Were those exact, stopping at odds of
(1 - rate) / rate would keep the error rate, whenever one stops. They are not exact, so the
threshold is then raised until the held-out trials keep the rate too.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax, logit

from lava_eeg.data.speller import Group, items_of
from lava_eeg.tasks.selection import FLASHES, WINDOW, StoppingRule, leading_log_odds
from lava_eeg.tasks.selections import StepScores

# A rule has thresholds for these too, so that a decoder can run at another rate than it was given.
_USUAL_ERROR_RATES = (0.001, 0.002, 0.005, 0.01, 0.02, 0.03, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5)
_THRESHOLD_STEP = 0.1  # in log odds
_GAIN_RANGE = (1e-4, 1e2)  # for scores whose standard deviation is 1
_OUTLIER_SHARE = 0.01  # of the flashes at either end, whose scores are limited
_SIMULATED_SELECTIONS = 1000
_SIMULATED_ROUNDS = 15

# An attempt's evidence, as (steps, items), and the index of the item that is meant.
_Run = tuple[np.ndarray, int]


def _fit_gain(scores: np.ndarray, truth: np.ndarray, weights: np.ndarray) -> float:
    """Fit the factor that makes (trials, looks, classes) scores into log probabilities.

    `weights` is (trials, looks). The result is one standard error below the best fit, so scores
    that may be mere noise give next to no evidence.
    """
    scores = scores - scores.mean(axis=2, keepdims=True)
    spread = float(scores.std()) or 1.0
    scores = scores / spread
    weights = weights / weights.sum()
    # As in Platt scaling, one imagined guess keeps a few flawless trials from giving certainty.
    smoothing = 1 / (len(truth) + 1)
    target_scores = (1 - smoothing) * scores[np.arange(len(truth)), :, truth]

    def cross_entropy(log_gain: float) -> float:
        gain = np.exp(log_gain)
        normaliser = gain * scores[..., 0] - log_softmax(gain * scores, axis=2)[..., 0]
        return float((weights * (normaliser - gain * target_scores)).sum())

    gain = np.exp(minimize_scalar(cross_entropy, bounds=np.log(_GAIN_RANGE), method="bounded").x)
    probabilities = np.exp(log_softmax(gain * scores, axis=2))
    expected = (probabilities * scores).sum(axis=2)
    variance = (probabilities * scores**2).sum(axis=2) - expected**2
    # The looks at one trial are not independent, so their gradients are added up first.
    trial_gradients = (weights * (expected - target_scores)).sum(axis=1)
    curvature = max((weights * variance).sum(), np.finfo(float).eps)
    standard_error = np.linalg.norm(trial_gradients) / curvature
    return float(max(gain - standard_error, _GAIN_RANGE[0]) / spread)


def _thresholds(runs: Iterable[_Run], error_rate: float) -> list[list[float]]:
    """Find for each error rate the lowest threshold at which these attempts keep it."""
    records = []  # for each attempt: the highest log odds up to each step, and who leads wrongly
    for evidence, meant in runs:
        highest = np.maximum.accumulate(leading_log_odds(evidence))
        records.append((highest, evidence.argmax(axis=1) != meant))

    def keeps(threshold: float, rate: float) -> bool:
        errors = []
        for highest, is_wrong in records:
            if highest[-1] >= threshold:
                errors.append(is_wrong[highest.searchsorted(threshold)])
        return sum(errors) <= rate * len(errors)

    table = []
    threshold = _THRESHOLD_STEP  # above 0, so that a tie never selects
    for rate in sorted({error_rate, *_USUAL_ERROR_RATES}, reverse=True):
        threshold = max(threshold, float(logit(1 - rate)))
        while not keeps(threshold, rate):
            threshold += _THRESHOLD_STEP * max(1.0, threshold / 10)
        table.append([rate, threshold])
    return table[::-1]


def window_rule(steps: StepScores, truth: np.ndarray, error_rate: float) -> StoppingRule:
    """Choose when to stop looking at a window. `truth` has each held-out trial's class index."""
    is_usable = ~steps.held
    gain = _fit_gain(steps.scores, truth, is_usable.astype(float))
    runs = []
    for scores, usable_looks, label in zip(steps.scores, is_usable, truth, strict=True):
        if usable_looks.any():
            runs.append((gain * scores[usable_looks], label))
    thresholds = _thresholds(runs, error_rate)
    return StoppingRule(kind=WINDOW, error_rate=error_rate, gain=gain, thresholds=thresholds)


def _simulated_selections(
    evidence: np.ndarray, is_target: np.ndarray, groups: Sequence[Group], seed: int
) -> Iterator[_Run]:
    """Spell random items, by drawing each flash's evidence from held-out flashes of its kind."""
    items = items_of(groups)
    is_lit = np.array([np.isin(items, group) for group in groups])  # (groups, items)
    # Where the groups change from round to round, training has seen more than one round holds.
    flashes_per_round = min(len(groups), len(items) + 1)
    one_round = np.tile(np.arange(len(groups)), (_SIMULATED_ROUNDS, 1))
    random = np.random.default_rng(seed)
    for _ in range(_SIMULATED_SELECTIONS):
        meant = int(random.integers(len(items)))
        order = random.permuted(one_round, axis=1)[:, :flashes_per_round].ravel()
        as_target = random.choice(evidence[is_target], len(order))
        as_other = random.choice(evidence[~is_target], len(order))
        drawn = np.where(is_lit[order, meant], as_target, as_other)
        yield np.cumsum(drawn[:, None] * is_lit[order], axis=0), meant


def flash_rule(
    scores: np.ndarray, is_target: np.ndarray, groups: Sequence[Group], error_rate: float, seed: int
) -> StoppingRule:
    """Choose when a speller that flashes `groups` selects, from held-out flashes' log odds."""
    low, high = np.quantile(scores, [_OUTLIER_SHARE, 1 - _OUTLIER_SHARE])
    limited = scores.clip(low, high)
    midpoint = (limited[is_target].mean() + limited[~is_target].mean()) / 2
    # Each class counts equally, which makes log odds into a log likelihood ratio.
    weights = np.where(is_target, 1 / is_target.sum(), 1 / (~is_target).sum())
    two_classes = np.column_stack([np.zeros(len(scores)), limited - midpoint])
    rule = StoppingRule(
        kind=FLASHES,
        error_rate=error_rate,
        gain=_fit_gain(two_classes[:, None], is_target.astype(int), weights[:, None]),
        thresholds=[[_USUAL_ERROR_RATES[0], 0.0]],
        midpoint=float(midpoint),
        score_range=[float(low), float(high)],
    )
    runs = _simulated_selections(rule.flash_evidence(scores), is_target, groups, seed)
    return replace(rule, thresholds=_thresholds(runs, error_rate))
