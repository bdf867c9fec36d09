"""Sum up the finished folds of one model as its result, whatever the task."""

from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from lava_eeg.evaluation.folds import FinishedFold
from lava_eeg.evaluation.results.base import Result
from lava_eeg.evaluation.scoring.base import FoldFacts, Scoring
from lava_eeg.training.learner import Cost


def _mean_cost(finished: Sequence[FinishedFold]) -> Cost:
    """Average the cost over all the decisions or steps of these folds."""
    costs = []
    n_decisions = []
    for fold in finished:
        for prediction in fold.outcome.predictions:
            if prediction.cost is not None:
                costs.append(prediction.cost)
                n_decisions.append(len(prediction.values))
    return Cost.mean(costs, n_decisions)


def _mean_validation_score(finished: Sequence[FinishedFold]) -> float | None:
    """Average the validation scores of those folds that have one."""
    scores = [fold.outcome.validation_score for fold in finished]
    known = [score for score in scores if score is not None]
    return float(np.mean(known)) if known else None


def _fold_results(finished: Sequence[FinishedFold], scoring: Scoring) -> tuple[Any, ...]:
    """Score each fold, over all its subjects' models and all seeds."""
    first_seed = finished[0].task.learner.seed
    results = []
    for _, group in groupby(finished, key=lambda fold: fold.task.split.fold):
        models = list(group)
        outcomes = [model.outcome for model in models]
        facts = FoldFacts(
            splits=[model.task.split for model in models if model.task.learner.seed == first_seed],
            validation_score=_mean_validation_score(models),
            train_seconds=sum(outcome.train_seconds for outcome in outcomes),
            energy_uj=_mean_cost(models).energy_uj,
            reused=all(outcome.reused for outcome in outcomes),
            chosen=tuple(outcome.chosen for outcome in outcomes if outcome.chosen),
        )
        results.append(scoring.fold_result(scoring.collect(models), facts))
    return tuple(results)


def _seed_results(finished: Sequence[FinishedFold], scoring: Scoring) -> tuple[Any, ...]:
    """Score each seed over all the folds, if there are several seeds."""
    seeds = sorted({fold.task.learner.seed for fold in finished})
    if len(seeds) == 1:
        return ()
    results = []
    for seed in seeds:
        folds = [fold for fold in finished if fold.task.learner.seed == seed]
        results.append(scoring.seed_result(scoring.collect(folds), seed))
    return tuple(results)


def _spread(seed_results: Sequence[Any]) -> float | None:
    """Compute the standard deviation of the main score over the seeds, if there are several."""
    scores = [result.lead[0] for result in seed_results if result.lead[0] is not None]
    return float(np.std(scores, ddof=1)) if len(scores) > 1 else None


def _group_results(
    groups: Mapping[str, np.ndarray], tested: Any, scoring: Scoring
) -> tuple[Any, ...]:
    """Score each subject or session that was tested. `groups` has the rows of each, by name."""
    results = []
    for name, rows in groups.items():
        selected = scoring.select(tested, rows)
        if selected is not None:
            results.append(scoring.group_result(selected, name))
    return tuple(results)


def summarise(
    finished: Sequence[FinishedFold], scoring: Scoring, *, data: str, protocol: str, split: str
) -> Result:
    """Build a model's result from its folds, which are in order.

    `data`, `protocol` and `split` are the fields of `Result` that describe the study.
    """
    first = finished[0].task
    tested = scoring.collect(finished)
    cost = _mean_cost(finished)
    seeds = _seed_results(finished, scoring)
    these, others = scoring.findings(tested)

    rows_by_subject = scoring.data.rows.by_subject()
    rows_by_session = scoring.data.rows.by_session()
    subjects = _group_results(rows_by_subject, tested, scoring)
    sessions: tuple[Any, ...] = ()
    if len(rows_by_session) > len(rows_by_subject):
        sessions = _group_results(rows_by_session, tested, scoring)

    common = {
        "model": first.learner.name,
        "variant": first.learner.variant,
        "baseline": first.learner.baseline,
        "calibrated": first.calibrate or scoring.data.calibrated,
        "simulated": scoring.data.simulated,
        "data": data,
        "protocol": protocol,
        "split": split,
        "these": these,
        "others": others,
        "subjects_above_chance": sum(subject.above_chance for subject in subjects),
        "energy_uj": cost.energy_uj,
        "synaptic_energy_uj": cost.synaptic_energy_uj,
        "mac": cost.mac,
        "ac": cost.ac,
        "budget_uj": float(first.learner.options.get("budget", 0)) or None,
        "spike_rates": dict(cost.spike_rates),
        "validation_score": _mean_validation_score(finished),
        "train_seconds": sum(fold.outcome.train_seconds for fold in finished),
        "options": dict(first.learner.options),
        "seed": first.learner.seed,
        "seeds": seeds,
        "seed_sd": _spread(seeds),
        "folds": _fold_results(finished, scoring),
        "subjects": subjects,
        "sessions": sessions,
    }
    return scoring.result(tested, common)
