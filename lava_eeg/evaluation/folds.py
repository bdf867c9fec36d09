"""Train one model and score it: the unit of work that is distributed and kept."""

import threading
import time
import warnings
from dataclasses import dataclass

import numpy as np

from lava_eeg.data.trials import Trials
from lava_eeg.errors import SignalWarning
from lava_eeg.evaluation.splits import Split, rows_by_session
from lava_eeg.training.learner import Cost, Learner

# Warning filters belong to the process, which folds on a Dask worker's threads would share.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True, eq=False)
class FoldTask:
    """It holds row numbers and no samples, so a waiting task takes next to no memory."""

    learner: Learner
    split: Split
    calibrate: bool = False
    part: str = ""  # in words, if it is a control or a point of the learning curve
    keep_decoder: bool = False


@dataclass(frozen=True, eq=False)
class FoldOutcome:
    probabilities: np.ndarray  # (n_test, n_classes)
    train_seconds: float
    cost: Cost
    validation_accuracy: float | None
    chosen: str = ""  # by `auto`
    reused: bool = False
    decoder: bytes | None = None  # if the task asked for it


def run_task(task: FoldTask, trials: Trials) -> FoldOutcome:
    """The model meets the test trials only once it is trained, and never their labels."""
    with _ONE_AT_A_TIME, warnings.catch_warnings():
        warnings.simplefilter("ignore", SignalWarning)  # said once, of all the trials
        started = time.perf_counter()
        fitted = task.learner.fit(trials[task.split.train])
        seconds = time.perf_counter() - started
        test = trials[task.split.test].replace(y=None)
        probabilities, costs, sizes = np.empty((len(test), len(trials.classes))), [], []
        for *_, rows in rows_by_session(test):
            session = test[rows]
            model = fitted.calibrated(session) if task.calibrate else fitted
            probabilities[rows] = model.probabilities(session)
            costs.append(model.cost(session))
            sizes.append(len(rows))
        return FoldOutcome(
            probabilities,
            seconds,
            Cost.mean(costs, sizes),
            fitted.validation_accuracy,
            fitted.chosen,
            decoder=fitted.decoder_bytes() if task.keep_decoder else None,
        )
