"""Cross-validate candidate decoders on the same folds of the training trials, and choose one.

The loss is Brier's score with every class counting equally. With few trials it is far steadier
than accuracy, and unlike the cross-entropy it is bounded, so that no single trial decides.
"""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lava_eeg.data.trials import Trials
from lava_eeg.errors import InputError
from lava_eeg.models.closed_form.base import Folds
from lava_eeg.runtime.decoder import Decoder
from lava_eeg.statistics import scores
from lava_eeg.statistics.intervals import accuracy_record, interval
from lava_eeg.statistics.weights import ClassWeights
from lava_eeg.training.budget import TIE_MARGIN, BudgetError
from lava_eeg.training.pricing import decision_profile
from lava_eeg.training.quiet import quietly
from lava_eeg.training.weights import weight_of

_log = logging.getLogger(__name__)
# By how many standard errors a candidate may trail after one fold, after two, and so on. A slow
# one would have to end clearly ahead to be chosen, and seldom does once it trails.
_ALLOWED_DEFICITS = (4.0, 2.5)
_ALLOWED_DEFICITS_IF_SLOW = (1.0, 0.0)
_FEWEST_TO_JUDGE = 10  # held-out trials; a standard error of fewer is itself too uncertain
_NEARLY_PERFECT = 0.04  # a loss that leaves a slow candidate too little to gain
_INFORMATIVE = 0.8  # of the loss of guessing; above it, candidates tie only by knowing nothing
# A fold may overspend by this factor. Its least energy differs from that of all the trials.
_FOLD_OVERDRAFT = 1.25
_TRIALS_TO_PRICE = 16


@dataclass(eq=False)
class Entry:
    """A candidate, and its predictions for the held-out trials of the folds so far."""

    name: str
    rank: int  # of two that cannot be told apart, the lower wins
    # It takes trials, and `fingerprints` and `budget_uj` as keywords.
    fit: Callable[..., Decoder] | None = None
    is_slow: bool = False  # trained by gradient descent, which takes ten times as long
    is_optional: bool = False  # whether it may go untried if it has little to gain
    skipped: str | None = None  # why it is not fitted
    least_uj: float | None = None  # the least budget that it can meet, if it was skipped for that
    stopped: bool = False  # for trailing the others
    rows: list[np.ndarray] = field(default_factory=list)
    probabilities: list[np.ndarray] = field(default_factory=list)
    energies_uj: list[float] = field(default_factory=list)  # of a decision, in each fold

    @property
    def is_running(self) -> bool:
        """Whether it is still in the contest."""
        return not (self.skipped or self.stopped)

    @property
    def energy_uj(self) -> float | None:
        """The mean estimated energy of a decision over its folds, if it has any."""
        return float(np.mean(self.energies_uj)) if self.energies_uj else None

    def add(self, rows: np.ndarray, probabilities: np.ndarray) -> None:
        """Record the class probabilities that it gave the held-out `rows` of one fold."""
        self.rows.append(rows)
        self.probabilities.append(probabilities)

    def refuse(self, error: InputError) -> None:
        """Take it out of the contest, for the error that it raised."""
        self.skipped = str(error)
        if isinstance(error, BudgetError):
            self.least_uj = error.least_uj
            self.skipped = f"it needs about {error.least_uj:.2g} uJ, which is over the budget"

    def loss(self, trials: Trials, n_folds: int | None = None) -> scores.Score:
        """Compute its class-balanced Brier score, from 0 to 1, over its first folds or all."""
        rows = np.concatenate(self.rows[:n_folds])
        y = trials.class_numbers(trials.classes)
        within_class, between_classes = ClassWeights.of(weight_of(trials), y)
        weights = within_class * between_classes[y]
        truth = np.eye(len(trials.classes))[y[rows]]
        errors = np.vstack(self.probabilities[:n_folds]) - truth
        losses = np.sum(errors**2, axis=1) / 2 * weights[rows]
        return scores.balanced_accuracy(losses, y[rows])  # which is a mean of the classes' means


def _deficit(entry: Entry, other: Entry, trials: Trials) -> tuple[float, float]:
    """Compute by how much an entry's loss exceeds another's in its folds, with its SE."""
    loss = entry.loss(trials)
    other_loss = other.loss(trials, len(entry.rows))
    # The difference is paired, and trials that share samples count as one.
    stretches = trials.grouping.units(np.concatenate(entry.rows), smallest=True).numbers
    influence_by_stretch = np.bincount(stretches, loss.influence - other_loss.influence)
    return loss.value - other_loss.value, float(np.linalg.norm(influence_by_stretch))


def _fit_fold(entry: Entry, training: Trials, budget_uj: float) -> Decoder:
    """Fit a candidate to a fold's training trials, within the budget or close to it."""
    assert entry.fit is not None
    try:
        return entry.fit(training, fingerprints=False, budget_uj=budget_uj)
    except BudgetError as error:
        if error.least_uj > _FOLD_OVERDRAFT * budget_uj:
            raise
        return entry.fit(training, fingerprints=False, budget_uj=error.least_uj)


def _run_fold(entry: Entry, trials: Trials, fold: Sequence[np.ndarray], budget_uj: float) -> None:
    """Fit a candidate to a fold's training rows, and record its predictions for the test rows.

    A candidate that refuses the trials or the budget is out of the contest.
    """
    train, test = fold
    held_out = trials[test]
    try:
        with quietly():
            decoder = _fit_fold(entry, trials[train], budget_uj)
            probabilities = decoder.predict_proba(held_out.replace(y=None))
            profile = decision_profile(decoder, held_out, _TRIALS_TO_PRICE)
    except InputError as error:
        entry.refuse(error)
        return
    columns = [decoder.classes.index(name) for name in trials.classes]
    entry.add(test, probabilities[:, columns])
    entry.energies_uj.append(profile.energy_uj)


def _is_hopeless(entry: Entry, entries: Sequence[Entry], trials: Trials) -> bool:
    """Tell whether an entry trails the leader of its folds by too much to go on."""
    n_folds = len(entry.rows)
    if not entry.is_slow and not entry.is_optional:
        return False
    if n_folds == 1 and len(entry.rows[0]) < _FEWEST_TO_JUDGE:
        return False
    peers = [other for other in entries if other.is_running and len(other.rows) >= n_folds]
    leader = min(peers, key=lambda other: other.loss(trials, n_folds).value)
    deficit, standard_error = _deficit(entry, leader, trials)
    allowed = _ALLOWED_DEFICITS_IF_SLOW if entry.is_slow else _ALLOWED_DEFICITS
    margin = 0.0 if entry.is_slow else TIE_MARGIN
    return deficit > margin + allowed[min(n_folds, len(allowed)) - 1] * standard_error


def _race(
    racing: Sequence[Entry],
    entries: Sequence[Entry],
    trials: Trials,
    folds: Folds,
    budget_uj: float,
) -> None:
    """Run some of the entries fold by fold, and stop each that falls hopelessly behind."""
    for number, fold in enumerate(folds, start=1):
        running = [entry for entry in racing if entry.is_running]
        if not running:
            return
        names = ", ".join(entry.name for entry in running)
        _log.info("Fold %d of %d: %s.", number, len(folds), names)
        for entry in running:
            _run_fold(entry, trials, fold, budget_uj)
        for entry in running:
            if entry.is_running and number < len(folds):
                entry.stopped = _is_hopeless(entry, entries, trials)


def run_contest(
    entries: Sequence[Entry], trials: Trials, folds: Folds, budget_uj: float = 0.0
) -> None:
    """Cross-validate the candidates on the same folds, recording the results in the entries.

    The quick ones go first, since they may leave the slow ones nothing to gain.
    """
    quick = [entry for entry in entries if not entry.is_slow]
    slow = [entry for entry in entries if entry.is_slow and entry.is_running]
    _race(quick, entries, trials, folds, budget_uj)
    for finished in quick:
        if finished.is_running and finished.loss(trials).value < _NEARLY_PERFECT:
            for entry in slow:
                if entry.is_optional:
                    entry.skipped = f"{finished.name} leaves too little to gain"
    _race(slow, entries, trials, folds, budget_uj)


def _cheapest_tie(safest: Entry, running: Sequence[Entry], trials: Trials) -> Entry:
    """Find the cheapest entry that is shown to be about as good as `safest`."""
    loss_of_guessing = (1 - 1 / len(trials.classes)) / 2
    if safest.loss(trials).value > _INFORMATIVE * loss_of_guessing:
        return safest
    tied = [safest]
    for entry in running:
        deficit, standard_error = _deficit(entry, safest, trials)
        if deficit + standard_error <= TIE_MARGIN:
            tied.append(entry)
    return min(tied, key=lambda entry: entry.energy_uj or 0.0)


def choose(entries: Sequence[Entry], trials: Trials, budget_uj: float = 0.0) -> tuple[Entry, str]:
    """Choose the candidate of lowest rank within a standard error of the best, and say why.

    Without a budget, a cheaper candidate that ties with it takes its place.
    """
    running = [entry for entry in entries if entry.is_running]
    if not running:  # all that were ahead of a stopped one failed later
        stopped = next(entry for entry in entries if not entry.skipped)
        return stopped, "no other could be fitted"
    best = min(running, key=lambda entry: entry.loss(trials).value)

    close_to_best = []
    for entry in running:
        deficit, standard_error = _deficit(entry, best, trials)
        if deficit <= standard_error:
            close_to_best.append(entry)
    safest = min(close_to_best, key=lambda entry: entry.rank)
    chosen = safest if budget_uj else _cheapest_tie(safest, running, trials)
    if chosen is best:
        return chosen, "it had the least loss"
    if chosen is safest:
        return chosen, f"it is within a standard error of {best.name}, and the safer choice"
    return chosen, f"it ties with {safest.name}, and takes less energy"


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
        "energy_uj": entry.energy_uj,
        "roc_auc": roc_auc,
        "above_chance": above_chance,
        **accuracy_record(labels, probabilities.argmax(axis=1), units, crossed=True),
    }
