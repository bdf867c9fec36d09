"""Fit a cued model in closed form. Only refining it by gradient descent imports torch."""

import logging
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from lava_eeg._spelling import spell
from lava_eeg.data.checks import ask_for_rate
from lava_eeg.data.trials import Trials
from lava_eeg.errors import InputError, warn
from lava_eeg.models.closed_form.base import Folds, Labelled, Solution
from lava_eeg.models.registry import CLOSED_FORM
from lava_eeg.models.signal import signal_of
from lava_eeg.preprocessing import Preprocessing, Preprocessor
from lava_eeg.preprocessing.hum import drowning_hum
from lava_eeg.training.checkpoint import Checkpoint, TrainingState
from lava_eeg.training.run import CuedRun, Trained
from lava_eeg.training.weights import weight_of

_log = logging.getLogger(__name__)
_INNER_FOLDS = 4
_FEW_TRIALS = 5  # of a class


def closed_form_settings(model: str, trials: Trials, given: Mapping[str, Any]) -> Preprocessing:
    """Combine the user's preprocessing settings with a closed-form model's causal high-pass.

    A notch is added only if mains hum would leave the chip's integers too little of the signal.
    """
    values = {"causal": True, "scale": "none", **CLOSED_FORM[model].preprocessing, **given}
    settings = Preprocessing(**values)
    if "notch" in given:
        return settings
    picked = trials.pick(settings.channels) if settings.channels else trials
    return replace(settings, notch=drowning_hum(picked, settings.sfreq or trials.sfreq))


def _rarest_class(trials: Trials) -> tuple[str, int]:
    """Find the class that has the fewest trials, and their number."""
    assert trials.y is not None
    return Counter(trials.y.tolist()).most_common()[-1]


def check_solvable(model: str, trials: Trials, options: object) -> None:
    """Refuse a class of one trial, and stimulus frequencies for data that states no rate."""
    label, count = _rarest_class(trials)
    if count < 2:
        raise InputError(
            f"Class '{label}' has a single trial, and {model} needs at least 2 of each class to "
            f"tell a class from its noise. Record more, or leave it out with {spell('events')}."
        )
    if getattr(options, "frequencies", ()) and not trials.sfreq_known:
        raise InputError(
            f"frequencies needs the sampling rate, which this data does not state. {ask_for_rate()}"
        )


def warn_of_few_trials(trials: Trials) -> None:
    """Warn if a class has too few trials to be learned well."""
    label, count = _rarest_class(trials)
    if count < _FEW_TRIALS:
        warn(f"Class '{label}' has only {count} trials, so expect it to be decoded poorly.")


def inner_folds(trials: Trials, y: np.ndarray) -> Folds:
    """Split training trials into the folds from which a fit learns how sure to be.

    `y` holds their class numbers. If each class is one unbroken stretch, no trials are independent,
    and the two halves of each class must do.
    """
    folds = trials.grouping.folds(y, _INNER_FOLDS)
    if folds:
        return folds
    if np.bincount(y).min() < 2:
        return []
    halves = [np.array_split(np.flatnonzero(y == label), 2) for label in np.unique(y)]
    early = np.concatenate([first for first, _ in halves])
    late = np.concatenate([second for _, second in halves])
    return [(early, late), (late, early)]


class ClosedFormRun(CuedRun):
    """A run of a cued model that is solved, and refined by gradient descent if it has epochs."""

    def _solve(self, trials: Trials, preprocessor: Preprocessor) -> Solution:
        """Fit the model's filters and readout to the trials."""
        signal = signal_of(preprocessor, len(self.classes))
        model = CLOSED_FORM[self.model](signal, self.architecture)
        y = trials.class_numbers(self.classes)
        notch = f", with a notch at {self.settings.notch:g} Hz" if self.settings.notch else ""
        _log.info("Fitting %s to %d trials in closed form%s.", self.model, len(trials), notch)
        windows = preprocessor.transform_training(trials)
        folds = inner_folds(trials, y)
        return model.solve(Labelled(windows, y, self.classes, folds, weight=weight_of(trials)))

    def _predict(
        self, solution: Solution, preprocessor: Preprocessor, trials: Trials
    ) -> np.ndarray:
        """Name the class of each trial, with the network that would be deployed."""
        network = solution.export()
        windows = preprocessor.transform_training(trials)
        scores = [network.scores(windows[rows]) for rows in network.chunks(len(windows))]
        return np.array(self.classes)[np.concatenate(scores).argmax(axis=1)]

    def train(
        self,
        training: Trials,
        held_out: Trials | None,
        progress: TrainingState,
        checkpoint: Checkpoint,
    ) -> tuple[Trained, np.ndarray | None]:
        """Fit the preprocessing and the model, and predict the class of each held-out trial."""
        preprocessor = Preprocessor.fit(training, self.settings)
        solution = self._solve(training, preprocessor)
        if self.recipe.epochs:
            from lava_eeg.training.gradient import descend_on_trials

            solved = replace(self, architecture=solution.options)
            trained, predicted = descend_on_trials(
                solved, preprocessor, training, held_out, progress, checkpoint, solution.arrays
            )
        else:
            trained = self.trained(solution, preprocessor)
            predicted = None
            if held_out is not None:
                predicted = self._predict(solution, preprocessor, held_out)
        provenance = {**trained.provenance, "fit": solution.facts}
        return replace(trained, provenance=provenance), predicted
