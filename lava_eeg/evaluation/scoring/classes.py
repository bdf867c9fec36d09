"""Score the classification of cued trials, with intervals and tests over independent units."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from sklearn import metrics

from lava_eeg.evaluation.data_sets.trials import TrialSet
from lava_eeg.evaluation.design import Design
from lava_eeg.evaluation.folds import FinishedFold
from lava_eeg.evaluation.results.base import Comparison, Finding
from lava_eeg.evaluation.results.cued import (
    Figures,
    FoldResult,
    GroupResult,
    ModelResult,
    Predictions,
    SeedResult,
)
from lava_eeg.evaluation.scoring.base import FEWEST_TO_GENERALISE, FoldFacts, Scoring
from lava_eeg.statistics import scores
from lava_eeg.statistics.intervals import accuracy_record, interval, paired_p

_ACCURACIES = ("accuracy", "ci95", "balanced_accuracy", "balanced_ci95")


def chance_level(predictions: Predictions) -> float:
    """Compute the accuracy of always naming the commonest class."""
    return float(np.bincount(predictions.label).max() / len(predictions.label))


def _roc_auc(predictions: Predictions) -> scores.Score | None:
    """Compute the mean area under the ROC curves, or return None if only one class was tested."""
    if not np.ptp(predictions.label):
        return None
    return scores.roc_auc(predictions.probabilities, predictions.label)


def class_metrics(predictions: Predictions) -> dict[str, Any]:
    """Compute the confusion matrix, and Cohen's kappa unless only one class was tested."""
    classes = np.arange(predictions.probabilities.shape[1])
    confusion = metrics.confusion_matrix(predictions.label, predictions.predicted, labels=classes)
    kappa = None
    if np.ptp(predictions.label):
        kappa = float(metrics.cohen_kappa_score(predictions.label, predictions.predicted))
    return {"kappa": kappa, "confusion": tuple(tuple(row) for row in confusion.tolist())}


class ClassScoring(Scoring[TrialSet, Predictions]):
    """Judges a classifier by accuracy or, if the classes are `unbalanced`, by ROC-AUC."""

    def __init__(self, data: TrialSet, design: Design) -> None:
        super().__init__(data, design)
        self.unbalanced = scores.is_unbalanced(data.labels)

    def _probabilities(self, fold: FinishedFold) -> np.ndarray:
        """Put the predictions for a fold's sessions back into the order of its test rows."""
        test = fold.task.split.test
        probabilities = np.empty((len(test), len(self.data.source.classes)))
        parts = self.data.test_parts(test)
        for positions, prediction in zip(parts, fold.outcome.predictions, strict=True):
            probabilities[positions] = prediction.values
        return probabilities

    def collect(self, finished: Sequence[FinishedFold]) -> Predictions:
        tasks = [fold.task for fold in finished]
        trials = np.concatenate([task.split.test for task in tasks])
        sizes = [len(task.split.test) for task in tasks]
        return Predictions(
            trial=trials,
            fold=np.repeat([task.split.fold for task in tasks], sizes),
            seed=np.repeat([task.learner.seed for task in tasks], sizes),
            label=np.searchsorted(self.data.source.classes, self.data.labels[trials]),
            probabilities=np.vstack([self._probabilities(fold) for fold in finished]),
        )

    def select(self, tested: Predictions, rows: np.ndarray) -> Predictions | None:
        selected = tested[np.isin(tested.trial, rows)]
        return selected if len(selected.trial) else None

    def progress(self, tested: Predictions) -> str:
        return f"{tested.correct.sum()} of {len(tested.correct)} right"

    def figures(self, tested: Predictions, smallest: bool = False) -> dict[str, Any]:
        """Compute the fields of `Figures`; with `smallest`, for these recordings alone."""
        units, crossed = self.design.units(tested.trial, smallest)
        record = accuracy_record(tested.label, tested.predicted, units, crossed)
        figures = {key: record[key] for key in _ACCURACIES}
        figures["unbalanced"] = self.unbalanced
        area = _roc_auc(tested)
        figures["roc_auc"] = None if area is None else area.value
        figures["roc_auc_ci95"] = None if area is None else interval(area, units, crossed=crossed)
        return figures

    def _lead_and_chance(self, tested: Predictions) -> tuple[scores.Score, float]:
        """Compute the main score, and its value for a rule that knows only the classes' sizes."""
        area = _roc_auc(tested) if self.unbalanced else None
        if area is None:
            return scores.accuracy(tested.correct), chance_level(tested)
        return area, 0.5

    def _chance_knowing_subjects(self, tested: Predictions) -> float:
        """Compute the main score of a rule that knows the classes' sizes for each subject.

        Where these differ between subjects, recognising the person would else pass for decoding.
        """
        subjects = self.design.grouping.subject[tested.trial]
        counts = np.zeros((subjects.max() + 1, tested.probabilities.shape[1]))
        np.add.at(counts, (subjects, tested.label), 1)
        shares = counts[subjects] / counts[subjects].sum(axis=1, keepdims=True)
        guesses = Predictions(
            trial=tested.trial,
            fold=tested.fold,
            seed=tested.seed,
            label=tested.label,
            probabilities=shares,
        )
        return self._lead_and_chance(guesses)[0].value

    def beats_chance(self, tested: Predictions, p: float, smallest: bool = False) -> bool:
        """Tell whether a one-sided test at the level `p` finds the main score above chance."""
        units, crossed = self.design.units(tested.trial, smallest)
        score, chance = self._lead_and_chance(tested)
        low, _ = interval(score, units, crossed=crossed, level=1 - 2 * p)
        return low > chance

    def findings(self, tested: Predictions) -> tuple[Finding, Finding | None]:
        score, pooled_chance = self._lead_and_chance(tested)
        chance = self._chance_knowing_subjects(tested)

        others = None
        units, crossed = self.design.units(tested.trial)
        if units.name in ("subjects", "sessions") and units.n_units >= FEWEST_TO_GENERALISE:
            # A model that never saw a subject cannot know the sizes of that subject's classes.
            chance_for_others = chance if self.design.trains_on_tested_subjects else pooled_chance
            ci95 = interval(score, units, crossed=crossed)
            others = Finding.of(units.name, units.n_units, ci95, chance_for_others)
            if others.above_chance:  # what holds across people holds for these
                chance = chance_for_others

        units, crossed = self.design.units(tested.trial, smallest=True)
        ci95 = interval(score, units, crossed=crossed)
        return Finding.of(units.name, units.n_units, ci95, chance), others

    def fold_result(self, tested: Predictions, facts: FoldFacts) -> FoldResult:
        return FoldResult(
            number=facts.splits[0].fold,
            held_out=facts.splits[0].held_out,
            n_train=sum(len(split.train) for split in facts.splits),
            n_test=sum(len(split.test) for split in facts.splits),
            accuracy=float(tested.correct.mean()),
            validation_accuracy=facts.validation_score,
            train_seconds=facts.train_seconds,
            energy_uj=facts.energy_uj,
            reused=facts.reused,
            chosen=facts.chosen,
        )

    def seed_result(self, tested: Predictions, seed: int) -> SeedResult:
        return SeedResult(seed=seed, **self.figures(tested))

    def group_result(self, tested: Predictions, name: str) -> GroupResult:
        figures = self.figures(tested, smallest=True)
        _, (low, _) = Figures(**figures).lead
        _, chance = self._lead_and_chance(tested)
        return GroupResult(
            name=name, n_trials=len(set(tested.trial)), above_chance=low > chance, **figures
        )

    def result(self, tested: Predictions, common: Mapping[str, Any]) -> ModelResult:
        units, _ = self.design.units(tested.trial)
        return ModelResult(
            **common,
            **self.figures(tested),
            **class_metrics(tested),
            classes=self.data.source.classes,
            n_trials=len(set(tested.trial)),
            ci_unit=units.name,
            independent_trials=units.n_independent,
            chance=chance_level(tested),
            above_chance=self.beats_chance(tested, 0.025),
            validation_accuracy=common["validation_score"],
            predictions=tested,
        )

    def compare_predictions(self, ours: Predictions, theirs: Predictions, other: str) -> Comparison:
        """Test the differences in accuracy and ROC-AUC between two models on the same trials."""
        units, crossed = self.design.units(ours.trial)
        our_area = _roc_auc(ours)
        their_area = _roc_auc(theirs)
        area_difference = None
        area_p = None
        if our_area is not None and their_area is not None:
            area_difference = our_area.value - their_area.value
            area_p = paired_p(our_area, their_area, units, crossed=crossed)
        return Comparison(
            other=other,
            difference=float(ours.correct.mean() - theirs.correct.mean()),
            p_value=self.design.paired(ours.trial, ours.correct, theirs.correct),
            test=f"paired sign-flip test over {units.n_units} {units.name}",
            roc_auc_difference=area_difference,
            roc_auc_p_value=area_p,
        )

    def compare(self, ours: ModelResult, theirs: ModelResult) -> Comparison:
        return self.compare_predictions(ours.predictions, theirs.predictions, theirs.name)
