"""The spiking models as learners. Each is scored as the 8-bit decoder that `train` would write."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from lava_eeg.data.recording import Recording
from lava_eeg.data.trials import Trials
from lava_eeg.energy.profiling import priced_stages, profile_continuous
from lava_eeg.errors import InputError, warn
from lava_eeg.evaluation.data_sets.commands import CuedRecordings
from lava_eeg.models.closed_form.resonator import Resonator
from lava_eeg.models.registry import described_by, option_names, resolve_options
from lava_eeg.preprocessing import Preprocessing, Preprocessor
from lava_eeg.runtime.continuous.decoder import ContinuousDecoder
from lava_eeg.runtime.decoder import Decoder, load_cued
from lava_eeg.training import auto
from lava_eeg.training.adaptation import check_adaptable
from lava_eeg.training.continuous.commands import CommandOptions
from lava_eeg.training.continuous.fitting import check_trainable, fit_continuous
from lava_eeg.training.fingerprints import seen_in_training
from lava_eeg.training.fitting import check_fit, preprocessing_for
from lava_eeg.training.learner import (
    BaseLearner,
    Cost,
    Fitted,
    Learner,
    Prediction,
    step_prediction,
)

# With any of these, a tracker's validation changes the decoder, and so cannot be skipped.
_USES_VALIDATION = {"refit", "patience", "checkpoint", "budget"}


@dataclass(frozen=True)
class FittedDecoder(Fitted):
    """A trained spiking decoder of cued trials."""

    decoder: Decoder

    @property
    def validation_score(self) -> float | None:
        return self.decoder.provenance["validation_accuracy"]

    @property
    def chosen(self) -> str:
        return self.decoder.provenance.get("choice", {}).get("chosen", "")

    def calibrated(self, trials: Trials) -> "FittedDecoder":
        preprocessor = self.decoder.preprocessor.calibrated(trials)
        return FittedDecoder(Decoder(self.decoder.revised(preprocessor=preprocessor)))

    def predict(self, trials: Trials) -> Prediction:
        probabilities = self.decoder.predict_proba(trials)
        stages = priced_stages(self.decoder, self.decoder.windows(trials), trials)
        return Prediction(probabilities, Cost.of_stages(stages), {})

    def decoder_bytes(self) -> bytes:
        return self.decoder.to_bytes()


class Spiking(Learner):
    """A spiking model of cued trials, by its name in the registry."""

    baseline = False

    @property
    def needs_rate(self) -> bool:
        return getattr(described_by(self.name), "needs_rate", False)

    def option_names(self) -> list[str]:
        return option_names(self.name)

    def cache_key(self) -> str:
        # An option's path may hold another file by the next run.
        return repr((self, auto.option_digests(self.name, self.options)))

    def settings(self, trials: Trials) -> Preprocessing:
        return preprocessing_for(self.name, trials, self.preprocessing)

    def check(self, trials: Trials) -> Preprocessor:
        preprocessor = super().check(trials)
        check_fit(self.name, self.options, trials, preprocessor)
        return preprocessor

    def fit(self, trials: Trials) -> FittedDecoder:
        decoder = auto.fit_any(
            trials,
            model=self.name,
            options=self.options,
            preprocessing=self.preprocessing,
            seed=self.seed,
            device=self.device,
        )
        return FittedDecoder(decoder)


class Auto(Spiking):
    """The model `auto`. It chooses anew in every fold, from that fold's training trials alone."""

    @property
    def needs_rate(self) -> bool:
        return True

    def option_names(self) -> list[str]:
        return auto.option_names({})

    def settings(self, trials: Trials) -> Preprocessing:
        """Return only the user's preprocessing, since each candidate adds its defaults."""
        return Preprocessing(**self.preprocessing)

    def check(self, trials: Trials) -> Preprocessor:
        return auto.check_auto(trials, self.options, self.preprocessing)

    def for_study(self, trials: Trials) -> "Auto":
        """Leave out a pretrained decoder that has learned from any of these trials.

        A fit notices that only of its training trials, and so not of a fold's test trials.
        """
        candidates = auto.candidate_names(self.options, trials.kind)
        if auto.PRETRAINED not in candidates:
            return self
        name = auto.pretrained_name(self.options)
        decoder = load_cued(name, auto.AUTO)
        one_person = trials[trials.subject == trials.subject[0]]
        try:
            check_adaptable(decoder, one_person, self.preprocessing)
        except InputError:  # every fold will leave it out for that
            return self
        seen = seen_in_training(decoder, trials)
        if not seen.labelled:
            return self

        share = f"{seen.labelled} of these {seen.total} trials"
        others = [model for model in candidates if model != auto.PRETRAINED]
        if not others:
            warn(f"{name} was trained on {share}, so its figures may flatter it.")
            return self
        if auto.PRETRAINED in self.options:
            warn(f"auto leaves out {name}: it was trained on {share}, which may flatter it.")
        return replace(self, options={**self.options, auto.PRETRAINED: auto.NO_PRETRAINED})


@dataclass(frozen=True)
class FittedContinuousDecoder(Fitted):
    """A trained spiking decoder of commands or of targets."""

    decoder: ContinuousDecoder

    @property
    def validation_score(self) -> float | None:
        figures = self.decoder.provenance["validation"] or {}
        return figures.get("r2", figures.get("hit_rate"))

    def predict(self, recording: Recording) -> Prediction:
        output = self.decoder.decode(recording)
        cost = None
        if np.any(output.settled):
            cost = Cost.of_stages(profile_continuous(self.decoder, recording).stages)
        return step_prediction(
            output.values, cost, self.decoder.task, output.samples_per_step, output.commands
        )

    def decoder_bytes(self) -> bytes:
        return self.decoder.to_bytes()


class SpikingCommands(BaseLearner):
    """A continuous `resonator` that gives commands, or `auto`, which also chooses its memory."""

    baseline = False

    def option_names(self) -> list[str]:
        entries = (*fields(Resonator.defaults), *fields(CommandOptions))
        return [entry.name for entry in entries if entry.name != "priors"]

    def check(self, data: CuedRecordings) -> None:
        Resonator.defaults.updated(self.options)
        CommandOptions().updated(self.options)

    def fit(self, data: CuedRecordings) -> FittedContinuousDecoder:
        decoder = fit_continuous(
            data.recordings,
            model=self.name,
            idle=data.idle,
            window=data.window,
            within=data.within,
            options=self.options,
            preprocessing=self.preprocessing,
        )
        return FittedContinuousDecoder(decoder)


class SpikingTracker(BaseLearner):
    """The model `tracker`, which is also what `auto` means for targets."""

    baseline = False

    def option_names(self) -> list[str]:
        return option_names("tracker")

    def _training_options(self) -> dict[str, Any]:
        """Return the options, with validation switched off where nothing needs it.

        That gives the same decoder in half the time. A sweep needs validation to choose by.
        """
        if self.variant or _USES_VALIDATION & set(self.options):
            return dict(self.options)
        return {"validation": 0, **self.options}

    def cache_key(self) -> str:
        return repr((self, self._training_options()))

    def check(self, recordings: Sequence[Recording]) -> None:
        check_trainable("tracker")
        resolve_options("tracker", self.options)

    def fit(self, recordings: Sequence[Recording]) -> FittedContinuousDecoder:
        decoder = fit_continuous(
            recordings,
            model="tracker",
            options=self._training_options(),
            preprocessing=self.preprocessing,
            seed=self.seed,
            device=self.device,
        )
        return FittedContinuousDecoder(decoder)
