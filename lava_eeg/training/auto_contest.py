"""Cross-validate candidate decoders on the same folds of the training trials, and choose one.

The loss is Brier's score with every class counting equally. With few trials it is far steadier
than accuracy, and unlike the cross-entropy it is bounded, so that no single trial decides.
"""

import logging
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lava_eeg.data.trials import Trials
from lava_eeg.errors import DataWarning, InputError
from lava_eeg.models.closed_form.base import Folds
from lava_eeg.runtime.decoder import Decoder
from lava_eeg.statistics import scores
from lava_eeg.statistics.intervals import accuracy_record, interval
from lava_eeg.statistics.weights import ClassWeights
from lava_eeg.training.weights import weight_of

_log = logging.getLogger(__name__)
_SLOW_RANK = 3  # trained by gradient descent, which takes ten times as long as the others
_FEWEST_FOLDS = 2  # before a slow candidate may be stopped


@dataclass(eq=False)
class Entry:
    """A candidate, and its predictions for the held-out trials of the folds so far."""

    name: str
    rank: int  # of two that cannot be told apart, the lower wins
    fit: Callable[..., Decoder] | None = None  # takes trials, and `fingerprints` as a keyword
    skipped: str | None = None  # why it cannot be fitted
    stopped: bool = False  # for trailing the others
    rows: list[np.ndarray] = field(default_factory=list)
    probabilities: list[np.ndarray] = field(default_factory=list)

    @property
    def is_running(self) -> bool:
        """Whether it is still in the contest."""
        return not (self.skipped or self.stopped)

    def add(self, rows: np.ndarray, probabilities: np.ndarray) -> None:
        """Record the class probabilities that it gave the held-out `rows` of one fold."""
        self.rows.append(rows)
        self.probabilities.append(probabilities)

    def loss(self, trials: Trials) -> scores.Score:
        """Compute its class-balanced Brier score, from 0 to 1, over the folds so far."""
        rows = np.concatenate(self.rows)
        y = trials.class_numbers(trials.classes)
        within_class, between_classes = ClassWeights.of(weight_of(trials), y)
        weights = within_class * between_classes[y]
        truth = np.eye(len(trials.classes))[y[rows]]
        errors = np.vstack(self.probabilities) - truth
        losses = np.sum(errors**2, axis=1) / 2 * weights[rows]
        return scores.balanced_accuracy(losses, y[rows])  # which is a mean of the classes' means


@contextmanager
def _quietly() -> Iterator[None]:
    """Silence a fold's warnings and progress, since the final fit on all the trials gives them."""
    logger = logging.getLogger("lava_eeg.training")
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)
            yield
    finally:
        logger.setLevel(level)


def _run_fold(entry: Entry, trials: Trials, train: np.ndarray, test: np.ndarray) -> None:
    """Fit a candidate to the `train` rows and record its predictions for the `test` rows.

    A candidate that refuses the trials is out of the contest.
    """
    assert entry.fit is not None
    try:
        with _quietly():
            decoder = entry.fit(trials[train], fingerprints=False)
            probabilities = decoder.predict_proba(trials[test].replace(y=None))
    except InputError as error:
        entry.skipped = str(error)
        return
    columns = [decoder.classes.index(name) for name in trials.classes]
    entry.add(test, probabilities[:, columns])


def _stop_slow_trailers(entries: Sequence[Entry], trials: Trials) -> None:
    """Stop each slow candidate that trails. It would have to end clearly ahead, and seldom does."""
    running = [entry for entry in entries if entry.is_running]
    for entry in running:
        if entry.rank >= _SLOW_RANK and len(entry.rows) >= _FEWEST_FOLDS:
            least_loss = min(other.loss(trials).value for other in running)
            entry.stopped = entry.loss(trials).value > least_loss


def run_contest(entries: Sequence[Entry], trials: Trials, folds: Folds) -> None:
    """Cross-validate the candidates on the same folds, recording the results in the entries."""
    for number, (train, test) in enumerate(folds, start=1):
        running = [entry for entry in entries if entry.is_running]
        names = ", ".join(entry.name for entry in running)
        _log.info("Fold %d of %d: %s.", number, len(folds), names)
        for entry in running:
            _run_fold(entry, trials, train, test)
        if number < len(folds):
            _stop_slow_trailers(entries, trials)


def choose(entries: Sequence[Entry], trials: Trials) -> tuple[Entry, str]:
    """Choose the candidate of lowest rank within a standard error of the best, and say why."""
    losses = {entry: entry.loss(trials) for entry in entries if entry.is_running}
    if not losses:  # all that were ahead of a stopped one failed in a later fold
        stopped = next(entry for entry in entries if not entry.skipped)
        return stopped, "no other could be fitted"
    best = min(losses, key=lambda entry: losses[entry].value)
    stretches = trials.grouping.units(np.concatenate(best.rows), smallest=True).numbers

    close_to_best = []
    for entry, loss in losses.items():
        # The difference is paired, and trials that share samples count as one.
        influence_by_stretch = np.bincount(stretches, loss.influence - losses[best].influence)
        standard_error = np.linalg.norm(influence_by_stretch)
        if loss.value - losses[best].value <= standard_error:
            close_to_best.append(entry)
    chosen = min(close_to_best, key=lambda entry: entry.rank)
    if chosen is best:
        return chosen, "it had the least loss"
    return chosen, f"it is within a standard error of {best.name}, and the safer choice"


def ranking_record(entry: Entry, trials: Trials) -> dict[str, Any]:
    """Record how a candidate did, or why it was skipped, in values that JSON can hold."""
    if entry.skipped:
        return {"name": entry.name, "skipped": entry.skipped}
    rows = np.concatenate(entry.rows)
    probabilities = np.vstack(entry.probabilities)
    labels = trials.class_numbers(trials.classes)[rows]
    units = trials.grouping.units(rows)
    roc_auc = None
    above_chance = False
    if len(set(labels)) > 1:
        area = scores.roc_auc(probabilities, labels)
        roc_auc = area.value
        above_chance = interval(area, units, crossed=True)[0] > 0.5
    return {
        "name": entry.name,
        "skipped": None,
        "folds": len(entry.rows),
        "stopped": entry.stopped,
        "loss": entry.loss(trials).value,
        "roc_auc": roc_auc,
        "above_chance": above_chance,
        **accuracy_record(labels, probabilities.argmax(axis=1), units, crossed=True),
    }
