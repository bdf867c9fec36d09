"""Gradient descent on labelled windows."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from lava_eeg.data.trials import Trials
from lava_eeg.models.base import Model
from lava_eeg.models.options import Recipe
from lava_eeg.preprocessing import Preprocessor
from lava_eeg.statistics.weights import ClassWeights
from lava_eeg.tasks import Classes
from lava_eeg.training.augmentation import Mirror, augmented_batch
from lava_eeg.training.descent import Descent
from lava_eeg.training.weights import weight_of

_VALIDATION_BATCH = 16


@dataclass(frozen=True)
class Examples:
    """Preprocessed trials and their class numbers, with each trial's `weight` if they differ."""

    windows: Tensor  # (trials, channels, samples)
    labels: Tensor
    weight: np.ndarray | None = None

    @classmethod
    def of(cls, trials: Trials, preprocessor: Preprocessor, classes: Sequence[str]) -> "Examples":
        """Preprocess labelled trials, and number their classes in the order of `classes`."""
        windows = np.ascontiguousarray(preprocessor.transform_training(trials))
        labels = torch.from_numpy(trials.class_numbers(classes))
        return cls(torch.from_numpy(windows), labels, weight_of(trials))

    def weights(self, n_classes: int) -> tuple[Tensor, Tensor]:
        """Split the weights into each trial's within its class, and each class's among them all."""
        within, between = ClassWeights.of(self.weight, self.labels.numpy(), n_classes)
        return torch.from_numpy(within), torch.from_numpy(between).float()


def _class_weights(labels: Tensor, n_classes: int, mirror: Mirror | None = None) -> Tensor:
    """Compute the weights that make every class that is present count equally in the loss."""
    counts = torch.bincount(labels, minlength=n_classes).float()
    if mirror is not None:  # half of a class's trials are seen as the opposite class
        counts = (counts + counts[mirror.classes]) / 2
    return counts.sum() / (counts.count_nonzero() * counts.clamp(min=0.5))


class Trainer(Descent):
    """The training loop for classes, which count equally unless sample weights say otherwise.

    Within a class, weights decide how often a trial is drawn. A factor on its loss would not do:
    splicing and batch norm carry a trial over into others.
    """

    def __init__(
        self,
        model: Model,
        recipe: Recipe,
        training: Examples,
        validation: Examples | None,
        *,
        mirror: Mirror | None,
        seed: int,
        device: str,
    ) -> None:
        batches = math.ceil(len(training.labels) / recipe.batch_size)
        super().__init__(model, recipe, batches, seed=seed, device=device)
        self._training = training
        self._validation = validation
        self._mirror = mirror

        n_classes = model.signal.n_classes
        self._task = Classes(names=tuple(str(number) for number in range(n_classes)))
        self._targets = functional.one_hot(training.labels, n_classes).float()
        self._draws_per_epoch, between_classes = training.weights(n_classes)
        balancing = _class_weights(training.labels, n_classes, mirror)
        self._loss_weights = (balancing * between_classes).to(device)

        # Counts of events are not centred, so a dropped channel rests at its mean and not at zero.
        self._resting_levels = None
        if getattr(model, "takes_events", False) and recipe.channel_dropout:
            self._resting_levels = training.windows.mean((0, 2))

    def _drawn_rows(self) -> Tensor:
        """Draw an epoch's trials in random order, each about as often as its weight says.

        The draw is systematic, so a trial's count is its expected one, rounded up or down.
        """
        order = torch.randperm(len(self._draws_per_epoch))
        if self._training.weight is None:
            return order
        marks = torch.arange(len(order)) + torch.rand(1, dtype=torch.float64)
        cumulative_draws = self._draws_per_epoch[order].cumsum(0)
        drawn = torch.searchsorted(cumulative_draws, marks).clamp(max=len(order) - 1)
        return order[drawn][torch.randperm(len(order))]

    def _epoch_batches(self) -> Iterator[tuple[Tensor, Tensor]]:
        windows = self._training.windows
        for rows in self._drawn_rows().tensor_split(self._batches):
            yield augmented_batch(
                windows, self._targets, rows, self.recipe, self._mirror, self._resting_levels
            )

    def _task_loss(self, scores: Tensor, targets: Tensor) -> Tensor:
        return self._task.loss(scores, targets, self._loss_weights, self.recipe.label_smoothing)

    @torch.no_grad()
    def _validation_scores(self) -> Tensor:
        """Compute the model's scores for the validation trials, as (trials, classes)."""
        assert self._validation is not None
        self.model.eval()
        batches = self._validation.windows.split(_VALIDATION_BATCH)
        return torch.cat([self.model(batch.to(self._device)).float().cpu() for batch in batches])

    def validation_classes(self, classes: Sequence[str]) -> np.ndarray | None:
        """Predict the class of each validation trial, or return None if there are none."""
        if self._validation is None:
            return None
        return np.array(classes)[self._validation_scores().argmax(1).numpy()]

    def _validate(self) -> dict[str, float]:
        if self._validation is None:
            return {}
        labels = self._validation.labels
        scores = self._validation_scores()
        n_classes = scores.shape[1]
        within_class, between_classes = self._validation.weights(n_classes)
        loss_weights = _class_weights(labels, n_classes) * between_classes
        targets = functional.one_hot(labels, n_classes) * within_class[:, None].float()
        return {
            "validation_loss": self._task.loss(scores, targets, loss_weights).item(),
            "validation_accuracy": (scores.argmax(1) == labels).double().mean().item(),
        }
