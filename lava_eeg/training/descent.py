"""Epochs of AdamW on one model, for any task."""

import logging
import math
import time
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from lava_eeg._progress import progress as progress_bar
from lava_eeg._spelling import spell
from lava_eeg.blocks.threads import brief_spinning
from lava_eeg.errors import InputError
from lava_eeg.models.base import Model
from lava_eeg.models.options import Recipe
from lava_eeg.training.checkpoint import Arrays, Checkpoint, TrainingState

History = Sequence[dict[str, Any]]  # the figures of each epoch

_log = logging.getLogger(__name__)
_WARM_UP = 0.25  # the share of the updates in which a one-cycle schedule rises
_LARGEST_GRADIENT_NORM = 5.0
_LOGGED_EPOCHS = 20  # about, if they are quick
_SLOW_EPOCH_SECONDS = 2  # every slower one is logged


def rate_factor(recipe: Recipe, done: float) -> float:
    """Compute the factor on the learning rate once the share `done` of the updates is made."""
    if recipe.schedule == "constant":
        return 1.0
    if done < _WARM_UP:
        return 0.04 + 0.96 * done / _WARM_UP
    return (1 + math.cos(math.pi * (done - _WARM_UP) / (1 - _WARM_UP))) / 2


def _parameter_groups(model: Model) -> list[dict[str, Any]]:
    """Group the trainable parameters by their factor on the learning rate and by weight decay.

    The factor is the layer's `pace` times any that the parameter has. Only weight matrices decay.
    """
    paces = {}
    for layer in model.layers.values():
        for parameter in layer.parameters():
            paces[id(parameter)] = layer.pace * getattr(parameter, "pace", 1.0)

    groups: dict[tuple[float, bool], dict[str, Any]] = {}
    for name, parameter in model.named_parameters():
        if not parameter.requires_grad:
            continue
        pace = paces.get(id(parameter), 1.0)
        decays = name.endswith("weight")
        group = groups.setdefault((pace, decays), {"params": [], "pace": pace})
        group["params"].append(parameter)
        if not decays:
            group["weight_decay"] = 0
    return list(groups.values())


def _was_validated(history: History) -> bool:
    return bool(history) and "validation_loss" in history[0]


def _best_epoch(history: History) -> int:
    """Find the epoch, from 0, that had the least validation loss."""
    return int(np.argmin([entry["validation_loss"] for entry in history]))


class Descent:
    """The training loop. A subclass gives it batches, a loss and a way to validate.

    Each epoch seeds itself, so a resumed run ends with the same weights as an unbroken one.
    """

    def __init__(
        self, model: Model, recipe: Recipe, batches: int, *, seed: int, device: str
    ) -> None:
        self.model = model.to(device)
        self.recipe = recipe
        self.epochs = max(recipe.epochs, math.ceil(recipe.min_updates / batches))
        self._batches = batches  # in an epoch
        self._seed = seed
        self._device = device
        self._optimizer = torch.optim.AdamW(
            _parameter_groups(model),
            betas=(recipe.momentum, 0.999),
            weight_decay=recipe.weight_decay,
            foreach=True,
        )

    def _epoch_batches(self) -> Iterator[tuple[Tensor, Tensor]]:
        """Yield one epoch's batches, each as its inputs and its targets."""
        raise NotImplementedError

    def _task_loss(self, scores: Tensor, targets: Tensor) -> Tensor:
        """Compute the task's loss for the model's scores."""
        raise NotImplementedError

    def _validate(self) -> dict[str, float]:
        """Compute `validation_loss` and any other figures, or none if nothing is held out."""
        raise NotImplementedError

    def _loss(self, inputs: Tensor, targets: Tensor) -> Tensor:
        """Compute the task's loss on a batch, plus any penalty on the mean spike rate."""
        layer_outputs = self.model.trace(inputs.to(self._device))
        scores = list(layer_outputs.values())[-1]
        loss = self._task_loss(scores, targets.to(self._device))
        spikes = [layer_outputs[name] for name, layer in self.model.layers.items() if layer.fires]
        if self.recipe.rate_penalty and spikes:
            summed_rates = sum(layer_spikes.mean() for layer_spikes in spikes)
            loss = loss + self.recipe.rate_penalty * summed_rates / len(spikes)
        return loss

    def _set_learning_rates(self, done: float) -> None:
        """Give each group of parameters its rate for when the share `done` of training is over."""
        factor = rate_factor(self.recipe, done)
        for group in self._optimizer.param_groups:
            group["lr"] = self.recipe.learning_rate * factor * group["pace"]

    def train_epoch(self, epoch: int) -> float:
        """Train for one epoch, which counts from 0, and return its batches' mean loss."""
        epoch_seed = np.random.SeedSequence([self._seed, epoch]).generate_state(1)[0]
        torch.manual_seed(int(epoch_seed))
        self.model.train()
        total_loss = 0.0
        with progress_bar(f"epoch {epoch + 1}", self._batches, "batch") as bar:
            for batch, (inputs, targets) in enumerate(self._epoch_batches()):
                self._set_learning_rates((epoch + batch / self._batches) / self.epochs)
                loss = self._loss(inputs, targets)
                self._optimizer.zero_grad()
                loss.backward()
                gradient_norm = torch.nn.utils.clip_grad_norm_(
                    self.model.parameters(), _LARGEST_GRADIENT_NORM, foreach=True
                )
                if not gradient_norm.isfinite():
                    raise InputError(
                        f"Training diverged in epoch {epoch + 1}. Lower learning_rate, or scale "
                        f"the data with {spell('scale', 'trial')}."
                    )
                self._optimizer.step()
                total_loss += loss.item()
                bar.update()
        return total_loss / self._batches

    def _optimizer_arrays(self) -> Arrays:
        """Flatten the optimiser's state to arrays, named by a parameter's index and a key."""
        arrays = {}
        for index, parameter_state in self._optimizer.state_dict()["state"].items():
            for key, tensor in parameter_state.items():
                arrays[f"{index}/{key}"] = tensor.cpu().numpy()
        return arrays

    def _restore(self, progress: TrainingState) -> None:
        """Load the model's weights and the optimiser's state from a checkpoint's arrays."""
        self.model.load_arrays(progress.model)
        parameter_states: dict[int, dict[str, Any]] = {}
        for name, array in progress.optimizer.items():
            index, key = name.split("/")
            parameter_states.setdefault(int(index), {})[key] = torch.tensor(array)
        optimizer_state = self._optimizer.state_dict()
        optimizer_state["state"] = parameter_states
        self._optimizer.load_state_dict(optimizer_state)

    def kept_epoch(self, history: History) -> int:
        """Find the epoch, from 0, whose weights the run would keep if it ended here."""
        if self.recipe.checkpoint == "last" or not _was_validated(history):
            return len(history) - 1
        return _best_epoch(history)

    def _out_of_patience(self, history: History) -> bool:
        """Tell whether the validation loss has not improved for the recipe's `patience`."""
        if not (self.recipe.patience and _was_validated(history)):
            return False
        epochs_since_best = len(history) - 1 - _best_epoch(history)
        return epochs_since_best >= self.recipe.patience

    def _epochs_of_this_model(self, history: History) -> list[dict[str, Any]]:
        """Leave out of a history the epochs of any other model, such as a pre-trained twin."""
        return [entry for entry in history if entry["model"] == self.model.name]

    def _last_epoch(self, progress: TrainingState) -> int:
        """Count the epochs to run. A refit ends at the epoch that validation chose, if it did."""
        validated = self._epochs_of_this_model(progress.validated_history)
        if validated and (self.recipe.checkpoint == "best" or self.recipe.patience):
            return min(self.epochs, self.kept_epoch(validated) + 1)
        return self.epochs

    @brief_spinning()
    def run(self, progress: TrainingState, checkpoint: Checkpoint) -> dict[str, Any]:
        """Train on from `progress`, end with the kept weights, and return that epoch's figures."""
        history = self._epochs_of_this_model(progress.history)
        if history:
            _log.info("Resuming %s after epoch %d.", self.model.name, len(history))
            self._restore(progress)
        while len(history) < self._last_epoch(progress) and not self._out_of_patience(history):
            started = time.monotonic()
            epoch = len(history)
            entry: dict[str, Any] = {"model": self.model.name, "epoch": epoch + 1}
            entry["loss"] = self.train_epoch(epoch)
            entry.update(self._validate())
            if hasattr(
                self.model, "epoch_statistics"
            ):  # a baseline's module may have no such figures
                entry.update(self.model.epoch_statistics())
            history.append(entry)

            progress.history.append(entry)
            progress.model = self.model.state_arrays()
            progress.optimizer = self._optimizer_arrays()
            if self.kept_epoch(history) == epoch:
                progress.kept = progress.model
            checkpoint.save(progress)
            self._log_epoch(entry, time.monotonic() - started)
        self.model.load_arrays(progress.kept)
        return history[self.kept_epoch(history)]

    def _log_epoch(self, entry: dict[str, Any], seconds: float) -> None:
        """Log an epoch's losses if it was slow, the first, the last, or one of a regular few."""
        epoch = entry["epoch"]
        is_due = epoch in (1, self.epochs) or epoch % math.ceil(self.epochs / _LOGGED_EPOCHS) == 0
        if not (is_due or seconds > _SLOW_EPOCH_SECONDS):
            return
        line = f"{entry['model']} epoch {epoch}/{self.epochs}: loss {entry['loss']:.3f}"
        if "validation_loss" in entry:
            line += f", in validation {entry['validation_loss']:.3f}"
        _log.info("%s (%.1f s)", line, seconds)
