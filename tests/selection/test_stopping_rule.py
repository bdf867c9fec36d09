"""The rule alone, on made-up scores whose truth is known."""

import numpy as np
import pytest
from scipy.stats import binom

from lava_eeg.data.speller import Matrix, items_of
from lava_eeg.tasks.selection import Accumulator, Speller, StoppingRule
from lava_eeg.tasks.selections import StepScores, bits_per_selection
from lava_eeg.training.thresholds import flash_rule, window_rule

GROUPS = Matrix.parse("ABC/DEF/GHI").groups
ITEMS = items_of(GROUPS)
EXACT = StoppingRule(
    kind="flashes",
    error_rate=0.1,
    gain=1.0,
    thresholds=[[0.001, 7.0], [0.1, np.log(9)]],
    score_range=[-5, 5],
)


def flash_scores(is_target, separation, random):
    """Overconfident, biased and heavy-tailed, as a decoder's scores may be."""
    return 7 * (separation * is_target + random.standard_t(4, len(is_target))) - 20


def spell(rule, separation, random, n_attempts):
    attempts = []
    for meant in random.choice(ITEMS, n_attempts):
        accumulator = Accumulator(rule, ITEMS, onset=0.0, label=meant)
        order = np.concatenate([random.permutation(len(GROUPS)) for _ in range(10)])
        is_target = np.array([meant in GROUPS[index] for index in order])
        for index, score in zip(order, flash_scores(is_target, separation, random), strict=True):
            accumulator.add_flash(GROUPS[index], score, 0.0, held=False)
            if accumulator.is_sure:
                break
        attempts.append(accumulator.attempt())
    return attempts


def rule_for(separation, error_rate, random):
    is_target = np.arange(600) % 3 == 0
    return flash_rule(flash_scores(is_target, separation, random), is_target, GROUPS, error_rate, 0)


def test_a_speller_keeps_its_error_rate_and_is_faster_at_a_higher_one():
    random = np.random.default_rng(0)
    steps = []
    for error_rate in (0.02, 0.2):
        sure = [a for a in spell(rule_for(1.8, error_rate, random), 1.8, random, 300) if a.sure]
        n_wrong = sum(attempt.predicted != attempt.label for attempt in sure)
        assert len(sure) > 220
        assert n_wrong <= binom.ppf(0.95, len(sure), error_rate)
        steps.append(np.mean([attempt.n_steps for attempt in sure]))
    assert n_wrong > 0.05 * len(sure)  # the threshold is not simply far too high
    assert steps[1] < 0.75 * steps[0]


def test_a_speller_trained_on_noise_selects_nothing():
    random = np.random.default_rng(1)
    attempts = spell(rule_for(0.0, 0.2, random), 0.0, random, 90)
    assert not any(attempt.sure for attempt in attempts)
    n_right = sum(attempt.predicted == attempt.label for attempt in attempts)
    assert n_right <= binom.ppf(0.99, 90, 1 / 9)


def growing_scores(n_trials, strength, random):
    truth = np.arange(n_trials) % 8
    increments = strength * np.eye(8)[truth][:, None] + random.normal(size=(n_trials, 10, 8))
    held = np.zeros((n_trials, 10), bool)
    return StepScores(30 * increments.cumsum(axis=1), held, np.arange(10.0)), truth


@pytest.mark.parametrize(("strength", "least_sure", "most_sure"), [(1.0, 0.5, 1), (0.0, 0, 0.01)])
def test_early_stopping_keeps_its_error_rate_over_many_small_training_sets(
    strength, least_sure, most_sure
):
    random = np.random.default_rng(2)
    errors = []
    for _ in range(20):
        rule = window_rule(*growing_scores(48, strength, random), 0.1)
        steps, truth = growing_scores(24, strength, random)
        for scores, label in zip(steps.scores, truth, strict=True):
            accumulator = Accumulator(rule, list(range(8)), onset=0.0, label=None)
            for look_scores in scores:
                accumulator.add_look(look_scores, 0.0, held=False)
                if accumulator.is_sure:
                    errors.append(accumulator.attempt().predicted != label)
                    break
    assert least_sure <= len(errors) / 480 <= most_sure
    assert sum(errors) <= max(0.1 * len(errors), 2)


def test_the_probabilities_are_those_of_bayes_and_a_held_flash_changes_none():
    accumulator = Accumulator(EXACT, "ABC", onset=1.0, label=None)
    accumulator.add_flash("AB", np.log(3), 2.0, held=False)
    accumulator.add_flash("C", 5.0, 2.2, held=True)
    accumulator.add_flash("C", np.nan, 2.4, held=False)
    accumulator.add_flash("A", np.log(2), 2.6, held=False)
    attempt = accumulator.attempt()
    assert attempt.scores == pytest.approx({"A": 0.6, "B": 0.3, "C": 0.1})
    assert (attempt.sure, attempt.seconds, attempt.n_steps, attempt.n_held) == (False, 1.6, 4, 2)


def test_after_a_selection_a_speller_waits_for_its_marker_or_else_for_new_flashes():
    marked = Speller(EXACT, "AB", window_stop=0.8)
    assert marked.begin("A") is None
    assert marked.add(0.0, "A", 3.0, held=False).predicted == "A"
    assert marked.add(5.0, "B", 3.0, held=False) is None
    assert marked.begin("B") is None
    marked.add(6.0, "B", 1.0, held=False)
    given_up = marked.begin(None)
    assert (given_up.label, given_up.predicted, given_up.sure) == ("B", "B", False)

    unmarked = Speller(EXACT, "AB", window_stop=0.8)
    assert unmarked.add(0.0, "A", 3.0, held=False).sure
    assert unmarked.add(0.6, "A", 3.0, held=False) is None  # flashed before the selection was made
    assert unmarked.add(1.0, "B", 3.0, held=False).predicted == "B"


def test_bits_are_the_mutual_information_of_a_symmetric_channel():
    joint = np.full((5, 5), 0.2 / 4 / 5)
    np.fill_diagonal(joint, 0.8 / 5)
    assert bits_per_selection(0.8, 5) == pytest.approx((joint * np.log2(joint * 25)).sum())
    assert (bits_per_selection(1.0, 8), bits_per_selection(0.1, 8)) == (pytest.approx(3), 0)
