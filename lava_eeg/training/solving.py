"""One closed-form fit. Only refining it by gradient descent imports torch."""

import logging
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from lava_eeg.data.checks import ask_for_rate
from lava_eeg.data.trials import Trials
from lava_eeg.errors import InputError, warn
from lava_eeg.models.closed_form.base import Folds, Labelled, Solution
from lava_eeg.models.registry import CLOSED_FORM, resolve_options
from lava_eeg.models.signal import signal_of
from lava_eeg.preprocessing import Preprocessing, Preprocessor
from lava_eeg.preprocessing.hum import drowning_hum
from lava_eeg.training.checkpoint import TrainingState
from lava_eeg.training.run import Run, Trained
from lava_eeg.training.weights import weight_of

_log = logging.getLogger(__name__)
_FOLDS = 4
_FEW_TRIALS = 5  # of a class


def closed_form_settings(model: str, trials: Trials, given: Mapping[str, Any]) -> Preprocessing:
    """A causal high-pass, and a notch only if the chip's integers could not do without one."""
    own = {"causal": True, "scale": "none", **CLOSED_FORM[model].preprocessing}
    settings = Preprocessing(**own | dict(given))
    if "notch" in given:
        return settings
    picked = trials.pick(settings.channels) if settings.channels else trials
    return replace(settings, notch=drowning_hum(picked, settings.sfreq or trials.sfreq))


def check_solvable(model: str, trials: Trials, options: object) -> None:
    """Refuse a class of one trial, and frequencies that no rate gives a meaning."""
    assert trials.y is not None
    label, count = Counter(trials.y.tolist()).most_common()[-1]
    if count < 2:
        raise InputError(
            f"Class '{label}' has a single trial, and {model} needs at least 2 of each class to "
            "tell a class from its noise. Record more, or leave it out with --events."
        )
    if getattr(options, "frequencies", ()) and not trials.sfreq_known:
        raise InputError(
            f"frequencies needs the sampling rate, which this data does not state. {ask_for_rate()}"
        )


def warn_of_few_trials(trials: Trials) -> None:
    assert trials.y is not None
    label, count = Counter(trials.y.tolist()).most_common()[-1]
    if count < _FEW_TRIALS:
        warn(f"Class '{label}' has only {count} trials, so expect it to be decoded poorly.")


def inner_folds(trials: Trials, y: np.ndarray) -> Folds:
    """If each class is one unbroken stretch, nothing is independent, and its halves must do."""
    if folds := trials.grouping.folds(y, _FOLDS):
        return folds
    rows = [np.array_split(np.flatnonzero(y == label), 2) for label in np.unique(y)]
    early, late = map(np.concatenate, zip(*rows, strict=True))
    return [(early, late), (late, early)] if np.bincount(y).min() > 1 else []


class ClosedFormRun(Run):
    def _solve(self, trials: Trials, preprocessor: Preprocessor) -> Solution:
        signal = signal_of(preprocessor, len(self.classes))
        model = CLOSED_FORM[self.model](signal, resolve_options(self.model, self.options)[0])
        y = trials.class_numbers(self.classes)
        notch = f", with a notch at {self.settings.notch:g} Hz" if self.settings.notch else ""
        _log.info("Fitting %s to %d trials in closed form%s.", self.model, len(trials), notch)
        windows = preprocessor.transform_training(trials)
        folds = inner_folds(trials, y)
        return model.solve(Labelled(windows, y, self.classes, folds, weight=weight_of(trials)))

    def train(
        self, training: Trials, validation: Trials | None, progress: TrainingState
    ) -> tuple[Trained, np.ndarray | None]:
        preprocessor = Preprocessor.fit(training, self.settings)
        solution = self._solve(training, preprocessor)
        recipe, facts = resolve_options(self.model, self.options)[1], {"fit": solution.facts}
        if recipe.epochs:
            from lava_eeg.training.gradient import GradientRun

            refined, predicted = GradientRun(**vars(self)).descend(
                preprocessor,
                solution.options,
                recipe,
                training,
                validation,
                progress,
                solution.arrays,
            )
            return replace(refined, facts=facts), predicted
        predicted = None
        if validation is not None:
            network, windows = solution.export(), preprocessor.transform_training(validation)
            scores = [network.scores(windows[rows]) for rows in network.chunks(len(windows))]
            predicted = np.array(self.classes)[np.concatenate(scores).argmax(axis=1)]
        return Trained(solution, preprocessor, recipe, facts=facts), predicted
