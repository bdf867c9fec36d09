"""Train one model and run it on its test data: the unit of work that is distributed and cached."""

import threading
import time
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from lava_eeg._spelling import spell
from lava_eeg.errors import DataWarning, InputError
from lava_eeg.evaluation.data_sets.base import DataSet, Split
from lava_eeg.training.budget import BudgetError
from lava_eeg.training.learner import BaseLearner, Prediction

# Warning filters belong to the process, which folds on a Dask worker's threads would share.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True, eq=False)
class FoldTask:
    """A learner and a split. It holds no samples, so a waiting task takes next to no memory.

    `rerun` is empty for a model's main result, and else names the control or the point of the
    learning curve that the task belongs to.
    """

    learner: BaseLearner
    split: Split
    calibrate: bool = False
    rerun: str = ""
    keep_decoder: bool = False


@dataclass(frozen=True, eq=False, kw_only=True)
class FoldOutcome:
    """What a `FoldTask` yields. There is a prediction for each part of its test data.

    If the learner could not meet its budget there are none, and `least_uj` is the least it can.
    """

    predictions: Sequence[Prediction]
    train_seconds: float
    validation_score: float | None
    chosen: str = ""  # by `auto`
    least_uj: float | None = None
    warnings: Sequence[str] = ()  # about the data, which a worker could not show
    reused: bool = False  # from the cache
    decoder: bytes | None = None  # if the task asked for it


class FinishedFold(NamedTuple):
    """A task with its outcome."""

    task: FoldTask
    outcome: FoldOutcome


def _train_and_test(task: FoldTask, data: DataSet) -> FoldOutcome:
    """Fit the learner on the training rows, and only then run it on the unlabelled test rows."""
    started = time.perf_counter()
    try:
        fitted = task.learner.fit(data.training_data(task.split))
    except BudgetError as error:
        return FoldOutcome(
            predictions=(),
            train_seconds=time.perf_counter() - started,
            validation_score=None,
            least_uj=error.least_uj,
        )
    train_seconds = time.perf_counter() - started

    predictions = []
    for part in data.test_data(task.split.test):
        model = fitted.calibrated(part) if task.calibrate else fitted
        with task.learner.counting():
            predictions.append(model.predict(part))
    if all(prediction.cost is None for prediction in predictions):
        raise InputError(
            f"{task.split.title} has too few good test samples for {task.learner.name} to give any "
            f"output. Give longer recordings, or lower {spell('folds')}."
        )
    return FoldOutcome(
        predictions=predictions,
        train_seconds=train_seconds,
        validation_score=fitted.validation_score,
        chosen=fitted.chosen,
        decoder=fitted.decoder_bytes() if task.keep_decoder else None,
    )


def run_task(task: FoldTask, data: DataSet) -> FoldOutcome:
    """Train and test one model, and put its warnings about the data into the outcome."""
    with _ONE_AT_A_TIME, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        for category in data.warned_by_check:
            warnings.simplefilter("ignore", category)
        outcome = _train_and_test(task, data)

    about_data = []
    for warning in caught:
        if issubclass(warning.category, DataWarning):
            about_data.append(str(warning.message))
        else:
            warnings.showwarning(
                warning.message, warning.category, warning.filename, warning.lineno
            )
    return replace(outcome, warnings=list(dict.fromkeys(about_data)))
