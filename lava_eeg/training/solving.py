"""Fit a cued model in closed form. Only refining it by gradient descent imports torch."""

import logging
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lava_eeg._spelling import spell
from lava_eeg.data.checks import ask_for_rate
from lava_eeg.data.trials import Trials
from lava_eeg.energy.estimates import CuedEstimate
from lava_eeg.errors import InputError, warn
from lava_eeg.models.candidates import Candidate
from lava_eeg.models.closed_form.base import ClosedForm, Folds, Labelled, Solution
from lava_eeg.models.registry import CLOSED_FORM
from lava_eeg.models.signal import signal_of
from lava_eeg.preprocessing import Preprocessing, Preprocessor
from lava_eeg.preprocessing.hum import drowning_hum
from lava_eeg.training.budget import ROBUST_CHANNELS, Choice, choose
from lava_eeg.training.checkpoint import Checkpoint, TrainingState
from lava_eeg.training.pipeline import run_identity
from lava_eeg.training.pricing import bare_decoder, decision_profile
from lava_eeg.training.run import CuedRun, Trained
from lava_eeg.training.searching import find_candidates, remembered
from lava_eeg.training.weights import weight_of

_log = logging.getLogger(__name__)
_INNER_FOLDS = 4
_FEW_TRIALS = 5  # of a class
_TRIALS_TO_PRICE = 32


def closed_form_settings(model: str, trials: Trials, given: Mapping[str, Any]) -> Preprocessing:
    """Combine the user's preprocessing settings with a closed-form model's causal high-pass.

    A notch is added only if mains hum would leave the chip's integers too little of the signal.
    """
    defaults = {"causal": True, "scale": "none", "front_end": trials.kind != "counts"}
    values = {**defaults, **CLOSED_FORM[model].preprocessing, **given}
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
        warn(f"Class '{label}' has only {count} trials, so it may be decoded poorly.")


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


def _with_fit_record(trained: Trained, facts: dict[str, Any], budget: dict[str, Any]) -> Trained:
    """Add to a trained model's provenance what its fit found, and which setting it chose."""
    provenance = {**trained.provenance, "fit": facts, "budget": budget}
    return replace(trained, provenance=provenance)


class _Solved(NamedTuple):
    """A solution, with the preprocessing that it was fitted after."""

    solution: Solution
    preprocessor: Preprocessor


class ClosedFormRun(CuedRun):
    """A run of a cued model that is solved, and refined by gradient descent if it has epochs.

    Each fit searches the model's settings within its own training trials, so the trials that
    validate it have no part in the choice.
    """

    def _given_options(self) -> frozenset[str]:
        """Name the options and the preprocessing that the user set. A budget of 0 is none."""
        given = frozenset(self.options) | self.given_settings
        return given if self.recipe.budget else given - {"budget"}

    def _labelled(self, trials: Trials, preprocessor: Preprocessor) -> Labelled:
        """Preprocess the trials, and divide them into the folds of the fit's own validation."""
        y = trials.class_numbers(self.classes)
        return Labelled(
            windows=preprocessor.transform_training(trials),
            y=y,
            classes=self.classes,
            folds=inner_folds(trials, y),
            weight=weight_of(trials),
            units=trials.grouping.units(smallest=True).numbers,
            given=self._given_options(),
            has_budget=bool(self.recipe.budget),
        )

    def _model(self, preprocessor: Preprocessor, architecture: Any) -> ClosedForm:
        return CLOSED_FORM[self.model](signal_of(preprocessor, len(self.classes)), architecture)

    def _refitted(
        self, preprocessor: Preprocessor, trials: Trials, channels: tuple[str, ...], **changes: Any
    ) -> Preprocessor:
        """Fit the preprocessing again for fewer electrodes or other settings, if there are any."""
        if channels != preprocessor.channels:
            changes["channels"] = channels
        if not changes:
            return preprocessor
        return Preprocessor.fit(trials, replace(self.settings, **changes))

    def _keeping_given_settings(self, candidate: Candidate) -> Candidate:
        """Drop a candidate's changes to any preprocessing that the user set."""
        changes = candidate.preprocessing
        allowed = {name: changes[name] for name in changes if name not in self.given_settings}
        return replace(candidate, preprocessing=allowed)

    def _candidates(self, trials: Trials, preprocessor: Preprocessor) -> list[Candidate]:
        """List the model's settings, each with its losses on folds of these trials."""

        def search(channels: tuple[str, ...]) -> list[Candidate]:
            fitted = self._refitted(preprocessor, trials, channels)
            model = self._model(fitted, self.architecture)
            candidates = model.candidates(self._labelled(trials, fitted))
            return [self._keeping_given_settings(candidate) for candidate in candidates]

        find = partial(find_candidates, search, preprocessor, bool(self.recipe.budget))
        if not self.recipe.budget:
            return find()
        at_any_budget = replace(self, recipe=replace(self.recipe, budget=0.0))
        identity = run_identity(at_any_budget, trials, None) + repr(sorted(self._given_options()))
        return remembered(identity, find)

    def _solve(self, trials: Trials, preprocessor: Preprocessor, architecture: Any) -> _Solved:
        """Fit the model's filters and readout to the trials."""
        model = self._model(preprocessor, architecture)
        return _Solved(model.solve(self._labelled(trials, preprocessor)), preprocessor)

    def _energy_uj(self, trained: Trained, trials: Trials) -> float:
        """Count the energy of a decision. Without a budget to meet, a few trials are enough."""
        decoder = bare_decoder(trained, self.model)
        if self.recipe.budget:
            return decision_profile(decoder, trials).energy_uj
        return decision_profile(decoder, trials, _TRIALS_TO_PRICE).energy_uj

    def _choose(self, trials: Trials, preprocessor: Preprocessor, strict: bool) -> Choice[_Solved]:
        """Choose among the model's settings, and solve the chosen one on its own electrodes."""

        def build(candidate: Candidate) -> tuple[_Solved, float]:
            changes = candidate.preprocessing
            fitted = self._refitted(preprocessor, trials, candidate.channels, **changes)
            solved = self._solve(trials, fitted, replace(self.architecture, **candidate.options))
            return solved, self._energy_uj(self.trained(*solved), trials)

        return choose(
            self._candidates(trials, preprocessor),
            self.recipe.budget,
            CuedEstimate(preprocessor, trials),
            build,
            fewest_channels=ROBUST_CHANNELS if trials.kind == "eeg" else 0,
            strict=strict,
        )

    def _predict(self, solved: _Solved, trials: Trials | None) -> np.ndarray | None:
        """Name the class of each trial, if there are any, with the network to be deployed."""
        if trials is None:
            return None
        network = solved.solution.export()
        windows = solved.preprocessor.transform_training(trials)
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
        notch = f", with a notch at {self.settings.notch:g} Hz" if self.settings.notch else ""
        _log.info("Fitting %s to %d trials in closed form%s.", self.model, len(training), notch)
        preprocessor = Preprocessor.fit(training, self.settings)
        # Only the model that is kept may refuse, or the least budget that it names could fail.
        is_kept = held_out is None or not self.refit
        choice = self._choose(training, preprocessor, strict=is_kept)
        solved = choice.fit
        facts = {**solved.solution.facts, **choice.candidate.facts}

        if self.recipe.epochs:
            from lava_eeg.training.gradient import descend_on_trials

            run = replace(self, architecture=solved.solution.options)
            start = solved.solution.arrays
            refined, predicted = descend_on_trials(
                run, solved.preprocessor, training, held_out, progress, checkpoint, start
            )
            energy_uj = self._energy_uj(refined, training)
            if not choice.budget_uj or energy_uj <= choice.budget_uj:
                record = replace(choice, energy_uj=energy_uj).record(preprocessor.channels)
                return _with_fit_record(refined, facts, record), predicted
            warn(
                f"Refining raised the energy to {energy_uj:.3g} uJ, which is over "
                f"{spell('budget')}. The closed-form fit is kept as it was."
            )
        trained = _with_fit_record(
            self.trained(*solved), facts, choice.record(preprocessor.channels)
        )
        return trained, self._predict(solved, held_out)
