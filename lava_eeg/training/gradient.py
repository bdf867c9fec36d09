"""Train a cued model by gradient descent."""

import logging
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from lava_eeg._random import own_generator
from lava_eeg.data.trials import Trials
from lava_eeg.models.registry import model_class, resolve_options
from lava_eeg.models.signal import signal_of
from lava_eeg.preprocessing import Preprocessor
from lava_eeg.training.augmentation import find_mirror
from lava_eeg.training.checkpoint import Arrays, Checkpoint, TrainingState
from lava_eeg.training.loop import Examples, Trainer
from lava_eeg.training.run import CuedRun, Trained

_log = logging.getLogger(__name__)
_TRIALS_FOR_PRESET = 64


def descend_on_trials(
    run: CuedRun,
    preprocessor: Preprocessor,
    training: Trials,
    held_out: Trials | None,
    progress: TrainingState,
    checkpoint: Checkpoint,
    start: Arrays | None = None,
) -> tuple[Trained, np.ndarray | None]:
    """Train a run's torch model from random weights, or from the arrays of a closed-form `start`.

    Returns it with the class that it predicts for each held-out trial.
    """
    classes = run.classes
    mirror = find_mirror(preprocessor.channels, classes, run.recipe.mirror)
    with own_generator(run.seed):
        model = model_class(run.model)(signal_of(preprocessor, len(classes)), run.architecture)
        if start is not None:
            model.start_from(start)
        twin = model.twin()  # a network without spikes, which some models are pre-trained as
        examples = Examples.of(training, preprocessor, classes)
        held_examples = None if held_out is None else Examples.of(held_out, preprocessor, classes)
        mirrored = ", mirrored at random" if mirror else ""
        _log.info("Training %s on %d trials%s.", run.model, len(training), mirrored)

        trainer_for = partial(
            Trainer,
            recipe=run.recipe,
            training=examples,
            validation=held_examples,
            mirror=mirror,
            seed=run.seed,
            device=run.device,
        )
        is_past_pretraining = any(epoch["model"] == run.model for epoch in progress.history)
        if twin is not None and not is_past_pretraining:
            trainer_for(twin).run(progress, checkpoint)
            model.adopt(twin)
        trainer = trainer_for(model)
        kept_epoch = trainer.run(progress, checkpoint)["epoch"]
    trained = run.trained(model, preprocessor, mirrored=mirror is not None, kept_epoch=kept_epoch)
    return trained, trainer.validation_classes(classes)


def suited_preset(
    model: str, architecture: Any, training: Trials, preprocessor: Preprocessor
) -> str | None:
    """Choose the preset that suits the trials' spectrum, if the options leave that to ``auto``."""
    if getattr(architecture, "preset", None) != "auto" or training.kind != "eeg":
        return None
    step = max(1, len(training) // _TRIALS_FOR_PRESET)
    windows = preprocessor.transform(preprocessor.windows(training[::step]))
    return model_class(model).preset_for(windows, preprocessor.sfreq)


class GradientRun(CuedRun):
    """A run of a cued model that is trained by gradient descent from random weights."""

    def _with_preset(self, training: Trials, preprocessor: Preprocessor) -> CuedRun:
        """Replace ``preset=auto`` by the preset that suits the training trials."""
        preset = suited_preset(self.model, self.architecture, training, preprocessor)
        if preset is None:
            return self
        _log.info("Using preset=%s.", preset)
        architecture, recipe = resolve_options(self.model, {**self.options, "preset": preset})
        return replace(self, architecture=architecture, recipe=recipe)

    def train(
        self,
        training: Trials,
        held_out: Trials | None,
        progress: TrainingState,
        checkpoint: Checkpoint,
    ) -> tuple[Trained, np.ndarray | None]:
        """Fit the preprocessing and the model, and predict the class of each held-out trial."""
        preprocessor = Preprocessor.fit(training, self.settings)
        run = self._with_preset(training, preprocessor)
        return descend_on_trials(run, preprocessor, training, held_out, progress, checkpoint)
