"""The learner through which `evaluate` trains a network without spikes."""

from dataclasses import fields, replace
from functools import partial

from lava_eeg._lazy import require_lava
from lava_eeg._random import own_generator
from lava_eeg.baselines.networks.catalogue import NETWORKS, FusionOptions
from lava_eeg.data.trials import Trials
from lava_eeg.errors import warn
from lava_eeg.models.options import Recipe
from lava_eeg.models.signal import signal_of
from lava_eeg.preprocessing import Preprocessing, Preprocessor
from lava_eeg.training.checkpoint import TrainingState
from lava_eeg.training.fitting import preprocessing_for
from lava_eeg.training.learner import FittedBaseline, Learner
from lava_eeg.training.validation import hold_out, validate_and_refit

_RECIPE = Recipe(epochs=30, min_updates=200, schedule="one-cycle", weight_decay=0.01)


class NetworkBaseline(Learner):
    """One of `NETWORKS`, validated and trained as the spiking models are."""

    def option_names(self) -> list[str]:
        """List the options of the network and of its training, but for the one about spikes."""
        entries = fields(NETWORKS[self.name].defaults) + fields(Recipe)
        return [entry.name for entry in entries if entry.name != "rate_penalty"]

    def settings(self, trials: Trials) -> Preprocessing:
        """Take the preprocessing of the spiking model that this network is compared with."""
        require_lava(f"Baseline {self.name}")
        return preprocessing_for(NETWORKS[self.name].preprocessed_as, trials, self.preprocessing)

    def _architecture(self) -> FusionOptions:
        """Apply the user's options to the network's default sizes."""
        return NETWORKS[self.name].defaults.updated(self.options)

    def _recipe(self) -> Recipe:
        """Apply the user's options to the default training recipe."""
        recipe = replace(_RECIPE, learning_rate=NETWORKS[self.name].learning_rate)
        if "epochs" in self.options:  # then no more are run, however few the updates
            recipe = replace(recipe, min_updates=0)
        return recipe.updated(self.options)

    def check(self, trials: Trials) -> Preprocessor:
        """Build the network once, so that bad options fail early, and warn if it must shrink."""
        preprocessor = super().check(trials)
        from lava_eeg.baselines.networks.building import build
        from lava_eeg.training.augmentation import find_mirror

        find_mirror(preprocessor.channels, trials.classes, self._recipe().mirror)
        with own_generator():
            build(self.name, signal_of(preprocessor, len(trials.classes)), self._architecture())
        shortest = NETWORKS[self.name].shortest
        if preprocessor.n_times < shortest:
            warn(
                f"Model {self.name} needs {shortest} samples at its published sizes, and these "
                f"trials have {preprocessor.n_times}, so its kernels and pooling are shrunk."
            )
        return preprocessor

    def fit(self, trials: Trials) -> FittedBaseline:
        """Train the network, within its budget if it has one."""
        settings = self.settings(trials)  # it names the missing extra before torch is imported
        options = self._architecture()
        budget_uj = self._recipe().budget
        if not budget_uj:
            return self._train(options, settings, trials)
        from lava_eeg.baselines.networks.sizing import fit_or_refuse, fit_small_eegnet

        if self.name == "eegnet":
            given = self.preprocessing
            return fit_small_eegnet(options, settings, given, trials, budget_uj, self._train)
        return fit_or_refuse(self.name, options, settings, trials, budget_uj, self._train)

    def _train(
        self, options: FusionOptions, settings: Preprocessing, trials: Trials
    ) -> FittedBaseline:
        """Train the network, first with some trials held out if the recipe validates."""
        recipe = self._recipe()
        from lava_eeg.baselines.networks.training import train

        run = partial(
            train,
            name=self.name,
            options=options,
            recipe=recipe,
            settings=settings,
            seed=self.seed,
            device=self.device,
        )
        holdout = hold_out(trials, recipe, self.options, self.seed)
        fitted, facts = validate_and_refit(trials, holdout, recipe.refit, TrainingState(), run)
        return replace(fitted, validation_accuracy=facts["validation_accuracy"])
