"""From the outcomes of a model's folds to its figures."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np

from lava_eeg.data.grouping import natural_order
from lava_eeg.data.trials import Trials
from lava_eeg.evaluation.folds import FoldOutcome, FoldTask
from lava_eeg.evaluation.metrics import Design, chance_level, class_metrics
from lava_eeg.evaluation.results import (
    FoldResult,
    GroupResult,
    ModelResult,
    Predictions,
    SeedResult,
)
from lava_eeg.evaluation.splits import rows_by_session
from lava_eeg.training.learner import Cost

Finished = Sequence[tuple[FoldTask, FoldOutcome]]


def predictions_of(finished: Finished, trials: Trials) -> Predictions:
    assert trials.y is not None
    tasks = [task for task, _ in finished]
    tested = np.concatenate([task.split.test for task in tasks])
    sizes = [len(task.split.test) for task in tasks]
    return Predictions(
        trial=tested,
        fold=np.repeat([task.split.fold for task in tasks], sizes),
        seed=np.repeat([task.learner.seed for task in tasks], sizes),
        label=np.searchsorted(trials.classes, trials.y[tested]),
        probabilities=np.vstack([outcome.probabilities for _, outcome in finished]),
    )


def _mean_cost(finished: Finished) -> Cost:
    sizes = [len(task.split.test) for task, _ in finished]
    return Cost.mean([outcome.cost for _, outcome in finished], sizes)


def _validation_accuracy(finished: Finished) -> float | None:
    validated = [o.validation_accuracy for _, o in finished if o.validation_accuracy is not None]
    return float(np.mean(validated)) if validated else None


def _fold(finished: Finished, trials: Trials) -> FoldResult:
    seed, outcomes = finished[0][0].learner.seed, [outcome for _, outcome in finished]
    splits = [task.split for task, _ in finished if task.learner.seed == seed]
    return FoldResult(
        number=splits[0].fold,
        held_out=splits[0].held_out,
        n_train=sum(len(split.train) for split in splits),
        n_test=sum(len(split.test) for split in splits),
        accuracy=float(predictions_of(finished, trials).correct.mean()),
        validation_accuracy=_validation_accuracy(finished),
        train_seconds=sum(outcome.train_seconds for outcome in outcomes),
        energy_uj=_mean_cost(finished).energy_uj,
        reused=all(outcome.reused for outcome in outcomes),
        chosen=tuple(outcome.chosen for outcome in outcomes if outcome.chosen),
    )


def _over_seeds(predictions: Predictions, design: Design) -> dict[str, Any]:
    if len(seeds := np.unique(predictions.seed).tolist()) == 1:
        return {}
    each = tuple(
        SeedResult(seed=seed, **design.figures(predictions[predictions.seed == seed]))
        for seed in seeds
    )
    return {"seeds": each, "seed_sd": float(np.std([own.lead[0] for own in each], ddof=1))}


def _groups(
    members: dict[str, np.ndarray], predictions: Predictions, design: Design
) -> tuple[GroupResult, ...]:
    parts = {name: predictions[np.isin(predictions.trial, rows)] for name, rows in members.items()}
    return tuple(
        GroupResult(name=name, n_trials=len(set(own.trial)), **design.figures(own, smallest=True))
        for name, own in parts.items()
        if len(own.trial)
    )


def summarise(finished: Finished, trials: Trials, design: Design, split: str) -> ModelResult:
    """`finished` is in the order of the folds."""
    first, predictions = finished[0][0], predictions_of(finished, trials)
    units, cost = design.units(predictions.trial)[0], _mean_cost(finished)
    subjects = {
        name: np.flatnonzero(trials.subject == name) for name in natural_order(trials.subject)
    }
    sessions = {
        f"{subject}/{session}" if subject else session: rows
        for subject, session, rows in rows_by_session(trials)
    }
    by_fold = groupby(finished, lambda pair: pair[0].split.fold)
    return ModelResult(
        model=first.learner.name,
        variant=first.learner.variant,
        baseline=first.learner.baseline,
        calibrated=first.calibrate or trials.ocular_removed,
        simulated=trials.simulated,
        split=split,
        classes=trials.classes,
        n_trials=len(set(predictions.trial)),
        ci_unit=units.name,
        independent_trials=units.n_independent,
        chance=chance_level(predictions),
        above_chance=design.beats_chance(predictions, 0.025),
        **design.figures(predictions),
        **class_metrics(predictions),
        energy_uj=cost.energy_uj,
        mac=cost.mac,
        ac=cost.ac,
        spike_rates=dict(cost.spike_rates),
        validation_accuracy=_validation_accuracy(finished),
        train_seconds=sum(outcome.train_seconds for _, outcome in finished),
        options=dict(first.learner.options),
        seed=first.learner.seed,
        **_over_seeds(predictions, design),
        folds=tuple(_fold(list(parts), trials) for _, parts in by_fold),
        subjects=_groups(subjects, predictions, design),
        sessions=_groups(sessions, predictions, design) if len(sessions) > len(subjects) else (),
        predictions=predictions,
    )
