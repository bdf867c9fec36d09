"""Hold some of the training data out to see how a model does, then train it on all of the data.

`validate_and_refit` does that for every kind of model. A `Validation` tells it what to hold out and
how to score: `Holdout` for trials, and one each in `continuous` for commands and for targets.
"""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

import numpy as np

from lava_eeg.data.grouping import FEWEST_SUBJECTS, members
from lava_eeg.data.trials import Trials
from lava_eeg.models.options import Recipe
from lava_eeg.statistics.intervals import FEWEST_TO_SCORE, accuracy_record
from lava_eeg.training.checkpoint import TrainingState

DataT = TypeVar("DataT")
FitT = TypeVar("FitT")
# It takes the training data, the held-out data or None, and the progress so far. It returns the
# trained model, and that model's outputs for the held-out data.
Train = Callable[[DataT, DataT | None, TrainingState], tuple[FitT, Any]]

_log = logging.getLogger(__name__)
_LARGEST_SHARE = 0.25  # to which the default share grows, so as to hold enough trials


class Validation(Protocol[DataT]):
    """A plan for validation: which parts of the data are held out, and how they are scored."""

    @property
    def description(self) -> str:
        """What is held out, in words that follow "Validating on"."""

    def splits(self, data: DataT) -> Sequence[tuple[DataT, DataT]]:
        """Divide the data into one or more pairs of a training part and a held-out part."""

    def score(self, data: DataT, outputs: Sequence[Any]) -> dict[str, Any]:
        """Score the outputs for each split's held-out part together, in values that JSON holds."""


def validate(
    data: DataT, validation: Validation[DataT], progress: TrainingState, train: Train[DataT, FitT]
) -> tuple[FitT, dict[str, Any]]:
    """Train on each split, and return the last model and the score on all that was held out.

    The splits share `progress`, so a model that is trained in epochs takes only one split.
    """
    _log.info("Validating on %s.", validation.description)
    outputs = []
    for training, held_out in validation.splits(data):
        model, held_out_outputs = train(training, held_out, progress)
        outputs.append(held_out_outputs)
    return model, validation.score(data, outputs)


def validate_and_refit(
    data: DataT,
    validation: Validation[DataT] | None,
    refit: bool,
    progress: TrainingState,
    train: Train[DataT, FitT],
) -> tuple[FitT, dict[str, Any]]:
    """Validate a model and, if `refit`, train it again on all the data.

    Returns the last model, and the record of its validation for a decoder's provenance. Without a
    `validation`, the model is only trained. The refit finds what validation chose in `progress`.
    """
    score = progress.validation  # already there if a refit is being resumed
    if validation is not None and score is None:
        model, score = validate(data, validation, progress, train)
        if refit:
            progress.start_refit(score)
    if validation is None or refit:
        model, _ = train(data, None, progress)
    record = {
        "validated_on": validation.description if validation else "nothing",
        "validation_accuracy": score.get("accuracy") if score else None,
        "validation": score,
        "refitted": validation is not None and refit,
        **progress.histories(),
    }
    return model, record


@dataclass(frozen=True, eq=False)
class Holdout:
    """One split of trials into rows to train on and rows to hold out, scored by accuracy.

    Trials in the gap between the two parts are in neither.
    """

    train: np.ndarray
    held: np.ndarray
    description: str

    def splits(self, data: Trials) -> list[tuple[Trials, Trials]]:
        """Select the training trials and the held-out trials."""
        return [(data[self.train], data[self.held])]

    def score(self, data: Trials, outputs: Sequence[np.ndarray]) -> dict[str, Any]:
        """Compute the accuracy of the classes predicted for the held-out trials."""
        assert data.y is not None
        return accuracy_record(data.y[self.held], outputs[0], data.grouping.units(self.held))


def _hold_out_groups(
    labels: np.ndarray, groups: np.ndarray, unit: str, share: float, random: np.random.Generator
) -> Holdout | None:
    """Hold out a random share of the subjects or sessions, unless training would lose a class."""
    names = np.unique(groups)
    n_held = max(1, round(share * len(names)))
    chosen = random.permutation(names)[:n_held]
    is_held = np.isin(groups, chosen)
    if set(labels[~is_held]) != set(labels):
        return None
    description = f"{unit} {', '.join(sorted(chosen))}"
    return Holdout(np.flatnonzero(~is_held), np.flatnonzero(is_held), description)


def _hold_out_subjects_or_sessions(
    trials: Trials, share: float, random: np.random.Generator
) -> Holdout | None:
    """Hold out whole subjects if there are enough, or else whole sessions if there are enough."""
    assert trials.y is not None
    n_subjects = len(set(trials.subject))
    if n_subjects >= FEWEST_SUBJECTS:
        holdout = _hold_out_groups(trials.y, trials.subject, "subjects", share, random)
        if holdout is not None:
            return holdout
    sessions = trials.session
    if n_subjects > 1:
        sessions = np.char.add(np.char.add(trials.subject, "/"), sessions)
    # Holding out one of a few sessions would cost far more than was asked for.
    if len(set(sessions)) < 1 / share:
        return None
    return _hold_out_groups(trials.y, sessions, "sessions", share, random)


def _hold_out_stretches(
    trials: Trials, share: float, fewest: int, random: np.random.Generator
) -> Holdout | None:
    """Hold out a random share of each class's stretches, and `fewest` in all if there are enough.

    A stretch is a run of trials that share samples; most trials are a stretch each.
    """
    assert trials.y is not None
    grouping = trials.grouping
    stretch_rows = members(grouping.stretch)
    raised_share = max(share, min(fewest / len(stretch_rows), _LARGEST_SHARE))
    to_whole = np.ceil if raised_share > share else np.rint
    chosen_rows = []
    for class_stretches in members(grouping.kinds(trials.y)):
        n_held = int(to_whole(raised_share * len(class_stretches)))
        n_held = min(n_held, len(class_stretches) - 1)
        for stretch in random.permutation(class_stretches)[:n_held]:
            chosen_rows.append(stretch_rows[stretch])
    if not chosen_rows:
        return None

    held = np.sort(np.concatenate(chosen_rows))
    train = grouping.apart(np.arange(len(trials)), held)
    if set(trials.y[train]) != set(trials.y):
        return None
    units = grouping.units(held, smallest=True)
    among = "" if units.name == "trials" else f", in {units.n_units} separate {units.name},"
    return Holdout(train, held, f"{len(held)} trials{among} of the same recordings")


def hold_out(trials: Trials, recipe: Recipe, given: Mapping[str, Any], seed: int) -> Holdout | None:
    """Choose trials to validate on: whole subjects if possible, else sessions, else stretches.

    Returns None if they would be too few to judge by, unless the options that the user has `given`
    ask for validation.
    """
    if not recipe.validation:
        return None
    is_asked_for = recipe.patience or "validation" in given or given.get("checkpoint") == "best"
    fewest = 0 if is_asked_for else FEWEST_TO_SCORE
    random = np.random.default_rng(seed)
    holdout = _hold_out_subjects_or_sessions(trials, recipe.validation, random)
    if holdout is None:
        holdout = _hold_out_stretches(trials, recipe.validation, fewest, random)
    if holdout is None or trials.grouping.units(holdout.held).n_independent < fewest:
        return None
    return holdout
