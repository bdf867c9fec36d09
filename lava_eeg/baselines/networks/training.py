"""Train a baseline network with the loop that trains the spiking models."""

import logging
from functools import partial

import numpy as np
import torch
from torch import Tensor, nn

from lava_eeg._random import own_generator
from lava_eeg.baselines.networks.building import build, quietly
from lava_eeg.baselines.networks.catalogue import FusionOptions
from lava_eeg.baselines.networks.pricing import decision_operations
from lava_eeg.data.trials import Trials
from lava_eeg.models.base import Model
from lava_eeg.models.options import Recipe
from lava_eeg.models.signal import Signal, signal_of
from lava_eeg.preprocessing import Preprocessing, Preprocessor
from lava_eeg.training.augmentation import find_mirror
from lava_eeg.training.checkpoint import Checkpoint, TrainingState
from lava_eeg.training.learner import FittedBaseline
from lava_eeg.training.loop import Examples, Trainer

_log = logging.getLogger(__name__)


class _Trainable(Model):
    """A wrapper that gives any torch module the interface that `Trainer` expects."""

    def __init__(self, name: str, module: nn.Module, signal: Signal) -> None:
        super().__init__(signal, None)
        vars(self)["name"] = name  # a class attribute of the spiking models
        self.module = module

    def trace(self, windows: Tensor) -> dict[str, Tensor]:
        """Give the class scores as the only layer's output, since no layer here fires."""
        return {"scores": self(windows)}

    def forward(self, windows: Tensor) -> Tensor:
        return self.module(windows)

    @torch.no_grad()
    def probabilities(self, windows: np.ndarray) -> np.ndarray:
        """Compute the class probabilities of preprocessed windows, a few at a time."""
        self.eval()
        batches = torch.from_numpy(windows).split(16)
        with quietly():
            scores = torch.cat([self(batch) for batch in batches])
        return scores.double().softmax(dim=1).numpy()


def train(
    training: Trials,
    validation: Trials | None,
    progress: TrainingState,
    *,
    name: str,
    options: FusionOptions,
    recipe: Recipe,
    settings: Preprocessing,
    seed: int,
    device: str,
) -> tuple[FittedBaseline, np.ndarray | None]:
    """Train the network `name`, and return it with the class it predicts for each validation trial.

    The preprocessing is fitted to the `training` trials alone.
    """
    classes = training.classes
    preprocessor = Preprocessor.fit(training, settings)
    signal = signal_of(preprocessor, len(classes))
    mirror = find_mirror(preprocessor.channels, classes, recipe.mirror)
    data = Examples.of(training, preprocessor, classes)
    held = None if validation is None else Examples.of(validation, preprocessor, classes)
    mirrored = ", mirrored at random" if mirror else ""
    _log.info("Training %s on %d trials%s.", name, len(training), mirrored)
    with own_generator(seed), quietly():
        model = _Trainable(name, build(name, signal, options), signal)
        trainer = Trainer(model, recipe, data, held, mirror=mirror, seed=seed, device=device)
        trainer.run(progress, Checkpoint(None, ""))
        predicted = trainer.validation_classes(classes)
    count = partial(decision_operations, name, model.module.cpu(), signal)
    return FittedBaseline(preprocessor, model.probabilities, count), predicted
