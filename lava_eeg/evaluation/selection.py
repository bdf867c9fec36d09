"""Evaluate selection: each fold also chooses a stopping rule, and selects on its test trials."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.stats import binomtest

from lava_eeg.data.assigning import assign_groups
from lava_eeg.data.speller import Group, items_of, target_index
from lava_eeg.data.trials import Trials
from lava_eeg.evaluation.folds import FinishedFold
from lava_eeg.evaluation.results.cued import ModelResult
from lava_eeg.evaluation.results.selection import SelectionResult
from lava_eeg.evaluation.scoring.classes import ClassScoring
from lava_eeg.evaluation.spiking import FittedDecoder
from lava_eeg.evaluation.study import Rerun
from lava_eeg.runtime.looks import Looks
from lava_eeg.statistics.intervals import Interval
from lava_eeg.tasks.selection import FLASHES, WINDOW, Attempt, StoppingRule
from lava_eeg.tasks.selections import (
    Selections,
    StepScores,
    check_spellable,
    has_item_codes,
    select_from_scores,
)
from lava_eeg.training.learner import BaseLearner, Fitted, Prediction
from lava_eeg.training.stopping import check_stoppable, choose_rule, fit_like, flash_groups

_RERUN = "selection"
_ASSIGNMENTS = 20  # of a test part's flashes to items, if they have no item codes
_ASSIGNED_ROUNDS = 10
_LEAST_PROBABILITY = 1e-15


def _step_scores(fitted: Fitted, trials: Trials) -> StepScores:
    """Score trials at each look. A baseline has one look, and holds no window."""
    if isinstance(fitted, FittedDecoder):
        return Looks(fitted.decoder).score_all(fitted.decoder.windows(trials))
    probabilities = fitted.predict(trials).values
    scores = np.log(np.maximum(probabilities, _LEAST_PROBABILITY))
    held = np.zeros((len(trials), 1), bool)
    return StepScores(scores[:, None], held, np.array([trials.window[1]]))


@dataclass(frozen=True)
class _FittedSelecting(Fitted):
    """A trained classifier with its stopping rule. Its predictions carry the scores to stop on."""

    fitted: Fitted
    rule: StoppingRule
    classes: tuple[str, ...]  # in the order of its scores

    def calibrated(self, data: Trials) -> "_FittedSelecting":
        return replace(self, fitted=self.fitted.calibrated(data))

    def predict(self, data: Trials) -> Prediction:
        steps = _step_scores(self.fitted, data)
        details = {
            "rule": self.rule.to_record(),
            "classes": list(self.classes),
            "steps": [values.tolist() for values in steps],
        }
        return self.fitted.predict(data)._replace(details=details)


@dataclass(frozen=True, kw_only=True)
class Selecting(BaseLearner):
    """Any `classifier` of cued trials, with a stopping rule from its training trials alone."""

    classifier: BaseLearner
    error_rate: float
    groups: tuple[Group, ...]

    @property
    def baseline(self) -> bool:  # type: ignore[override]
        return self.classifier.baseline

    def cache_key(self) -> str:
        return repr((self, self.classifier.cache_key()))

    def fit(self, data: Trials) -> _FittedSelecting:
        classifier = replace(self.classifier, seed=self.seed)
        fitted = classifier.fit(data)

        def fit_baseline(training: Trials, held_out: Trials) -> StepScores:
            return _step_scores(classifier.fit(training), held_out)

        classes = data.classes
        fit_and_score: Any = fit_baseline
        if isinstance(fitted, FittedDecoder):
            classes = fitted.decoder.classes
            fit_and_score = partial(fit_like, fitted.decoder, self.device)
        rule = choose_rule(
            data,
            classes,
            fit_and_score,
            error_rate=self.error_rate,
            groups=self.groups,
            seed=self.seed,
        )
        return _FittedSelecting(fitted, rule, classes)


def _interval(attempts: Sequence[Attempt], n_seeds: int) -> Interval | None:
    """Compute Wilson's interval of the accuracy. Further seeds add no independent attempts."""
    n_attempts = len(attempts) // n_seeds
    if not n_attempts:
        return None
    accuracy = np.mean([attempt.predicted == attempt.label for attempt in attempts])
    low, high = binomtest(round(accuracy * n_attempts), n_attempts).proportion_ci(method="wilson")
    return float(low), float(high)


class SelectionAnalysis:
    """The analysis that trains every fold again with a stopping rule, and scores its selections."""

    def __init__(self, scoring: ClassScoring, error_rate: float) -> None:
        self._scoring = scoring
        trials = scoring.data.source
        for split in scoring.design.splits:
            check_stoppable(trials[split.train], error_rate)
        self._error_rate = float(error_rate)
        self._are_flashes = target_index(trials.classes) is not None
        self._assigns = self._are_flashes and not has_item_codes(trials)
        self._groups = tuple(flash_groups(trials)) if self._are_flashes else ()
        if self._assigns:  # only their times are needed
            check_spellable(trials.replace(lit="any items"))
        elif self._are_flashes:
            check_spellable(trials)

    def reruns(self, learner: BaseLearner) -> dict[str, Rerun]:
        """List the one cross-validation that it needs."""
        selecting = Selecting(
            name=learner.name,
            variant=learner.variant,
            options=learner.options,
            seed=learner.seed,
            device=learner.device,
            classifier=learner,
            error_rate=self._error_rate,
            groups=self._groups,
        )
        return {_RERUN: Rerun(selecting, self._scoring.design.splits)}

    def _attempts_on(self, trials: Trials, prediction: Prediction) -> list[Attempt]:
        """Select on one part of a fold's test trials."""
        rule = StoppingRule.from_record(prediction.details["rule"])
        classes = prediction.details["classes"]
        steps = StepScores(*map(np.array, prediction.details["steps"]))
        target = target_index(classes) or 0
        if not self._assigns:
            return list(select_from_scores(rule, trials, steps, classes, target))
        attempts: list[Attempt] = []
        if len(trials.classes) < 2:
            return attempts
        for seed in range(_ASSIGNMENTS):
            rows, assigned = assign_groups(trials, self._groups, _ASSIGNED_ROUNDS, seed)
            attempts += select_from_scores(rule, assigned, steps.of_trials(rows), classes, target)
        return attempts

    def added_to(
        self,
        result: ModelResult,
        learner: BaseLearner,
        finished: Mapping[str, Sequence[FinishedFold]],
    ) -> ModelResult:
        """Add the figures of the selections in all folds to a result."""
        data = self._scoring.data
        attempts = []
        for fold in finished[_RERUN]:
            test = fold.task.split.test
            parts = data.test_parts(test)
            for positions, prediction in zip(parts, fold.outcome.predictions, strict=True):
                attempts += self._attempts_on(data.source[test[positions]], prediction)

        items = items_of(self._groups) if self._are_flashes else data.source.classes
        selections = Selections(attempts=tuple(attempts), items=items, error_rate=self._error_rate)
        labelled = [attempt for attempt in attempts if attempt.label is not None]
        selection = SelectionResult(
            kind=FLASHES if self._are_flashes else WINDOW,
            assigned=self._assigns,
            ci95=None if self._assigns else _interval(labelled, len(result.seeds) or 1),
            **selections.figures(),
        )
        return replace(result, selection=selection)
