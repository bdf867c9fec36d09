"""Gradient descent on short pieces of long recordings."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from lava_eeg._spelling import Placeholder, spell
from lava_eeg.energy.prices import operation_energy_uj
from lava_eeg.errors import InputError
from lava_eeg.models.options import Recipe
from lava_eeg.models.stepping import settle_steps
from lava_eeg.models.tracker import Stepped
from lava_eeg.tasks import Targets
from lava_eeg.training.continuous import pruning
from lava_eeg.training.continuous.steps import Stretch
from lava_eeg.training.descent import Descent, History

_FEWEST_BATCHES = 32  # in an epoch: a short recording needs as many updates as a long one
_UPDATES_PER_PRUNING = 12


@torch.no_grad()
def run_over(model: Stepped, stretch: Stretch) -> np.ndarray:
    """Run a model from rest over a stretch, and return its standardised outputs.

    They are (steps, targets), with NaN until it has settled and while the front end holds.
    """
    device = next(model.parameters()).device
    signal = torch.from_numpy(stretch.signal)[None].to(device)
    model.eval()
    outputs = model(signal)[0].cpu().numpy()
    outputs[stretch.unsettled(settle_steps(model.signal.sfreq, model.options))] = np.nan
    return outputs


class PieceTrainer(Descent):
    """The training loop for targets.

    Each piece starts from rest at a random step, and is scored once the model has settled. A weight
    that is zero stays zero. With `final_uj`, the model is pruned until a step takes that energy.
    `phase` names this run in the history.
    """

    def __init__(
        self,
        model: Stepped,
        recipe: Recipe,
        task: Targets,
        training: Sequence[Stretch],
        validation: Sequence[Stretch] = (),
        *,
        seed: int,
        device: str,
        phase: str = "",
        final_uj: float | None = None,
    ) -> None:
        sfreq = model.signal.sfreq
        self._stepped = model
        self._task = task
        self._validation = validation
        self._phase = phase or model.name
        self._settle_steps = settle_steps(sfreq, model.options)
        self._scored_steps = max(1, round(model.options.piece * sfreq / model.stride))
        self._piece_steps = self._settle_steps + self._scored_steps
        self._signals = [torch.from_numpy(stretch.signal.T.copy()) for stretch in training]
        self._targets = [self._targets_of(stretch).float() for stretch in training]

        self._starts = []  # the number of a stretch, and a step in it
        for number, stretch in enumerate(training):
            self._starts += [(number, step) for step in self._useful_starts(stretch)]
        if not self._starts:
            seconds = self._piece_steps * model.stride / sfreq
            raise InputError(
                f"No unbroken {seconds:.2g} s of the recordings has targets. Give longer ones, or "
                f"shorten the pieces with {spell('set', {'piece': Placeholder('SECONDS')})}."
            )
        batches = math.ceil(len(self._starts) / self._scored_steps / recipe.batch_size)
        super().__init__(model, recipe, max(batches, _FEWEST_BATCHES), seed=seed, device=device)

        self._final_uj = final_uj
        if final_uj is not None:
            self._costs = pruning.mean_costs(model, training)
            self._start_uj = operation_energy_uj(pruning.step_operations(model, self._costs))
        self._done = 0.0  # the share of the updates
        self._updates = 0  # in this epoch
        self._batch = torch.empty(0)
        self._zeros: dict[str, Tensor] = {}
        self._optimizer.register_step_post_hook(lambda *_: self._after_update())

    def saliencies(self) -> dict[str, np.ndarray]:
        """Estimate how much the loss would rise without each weight, as (targets, sources)."""
        saliencies = {}
        for name, weights in self._stepped.synapses().items():
            mean_square_gradient = self._optimizer.state[weights]["exp_avg_sq"]
            saliency = weights.square() * mean_square_gradient
            saliencies[name] = pruning.as_matrix(self._stepped, name, saliency)
        return saliencies

    def _note_zeros(self) -> None:
        self._zeros = {name: weights == 0 for name, weights in self._stepped.synapses().items()}

    def _prune(self) -> None:
        """Prune to the energy that is due by now, for the activity of the latest batch."""
        if self._final_uj is None:
            return
        energy_uj = pruning.scheduled_energy(self._start_uj, self._final_uj, self._done)
        if energy_uj is None:
            return
        costs = pruning.measure_costs(self._stepped, self._batch)
        costs["input"] = self._costs["input"]  # which training does not change
        pruning.prune(self._stepped, self.saliencies(), costs, energy_uj)
        self._note_zeros()

    @torch.no_grad()
    def _after_update(self) -> None:
        """Put the pruned weights back to zero. Now and then, prune more and apply the limits."""
        for name, weights in self._stepped.synapses().items():
            weights.masked_fill_(self._zeros[name], 0)
        self._updates += 1
        if self._updates % _UPDATES_PER_PRUNING == 0 or self._updates == self._batches:
            self._prune()
            self._stepped.constrain()

    def _set_learning_rates(self, done: float) -> None:
        self._done = done
        super()._set_learning_rates(done)

    def train_epoch(self, epoch: int) -> float:
        self._updates = 0
        self._note_zeros()
        return super().train_epoch(epoch)

    def _epochs_of_this_model(self, history: History) -> list[dict[str, Any]]:
        return [entry for entry in history if entry["model"] == self._phase]

    def _targets_of(self, stretch: Stretch) -> Tensor:
        """Standardise a stretch's targets, and add a last column with the factor on their errors.

        The result is (steps, targets + 1).
        """
        standardised = self._task.standardised(stretch.settled_truth(self._settle_steps))
        return torch.tensor(np.column_stack([standardised, np.sqrt(stretch.weight)]))

    def _weighted_loss(self, outputs: Tensor, targets: Tensor) -> Tensor:
        """Compute the weighted squared error, for targets as `_targets_of` lays them out."""
        factor = targets[..., -1:]
        return self._task.loss(outputs * factor, targets[..., :-1] * factor)

    def _useful_starts(self, stretch: Stretch) -> list[int]:
        """List the steps at which a whole piece can start and have a known target to score."""
        is_known = np.isfinite(stretch.truth[self._settle_steps :]).any(axis=1)
        known_so_far = np.r_[0, is_known.cumsum()]
        known_in_piece = known_so_far[self._scored_steps :] - known_so_far[: -self._scored_steps]
        return np.flatnonzero(known_in_piece).tolist()

    def _epoch_batches(self) -> Iterator[tuple[Tensor, Tensor]]:
        stride = self._stepped.stride
        for drawn in torch.randint(len(self._starts), (self._batches, self.recipe.batch_size)):
            pieces = []
            targets = []
            for index in drawn.tolist():
                number, start = self._starts[index]
                stop = start + self._piece_steps
                pieces.append(self._signals[number][start * stride : stop * stride])
                targets.append(self._targets[number][start + self._settle_steps : stop])
            self._batch = torch.stack(pieces).transpose(1, 2)  # each sample's channels together
            yield self._batch, torch.stack(targets)

    def _task_loss(self, scores: Tensor, targets: Tensor) -> Tensor:
        return self._weighted_loss(scores[:, self._settle_steps :], targets)

    def _validate(self) -> dict[str, Any]:
        figures: dict[str, Any] = {"model": self._phase}
        chooses_epoch = self.recipe.patience or self.recipe.checkpoint == "best"
        if self._validation and chooses_epoch:
            figures["validation_loss"] = self._validation_loss()
        return figures

    def _validation_loss(self) -> float:
        by_stretch = [run_over(self._stepped, stretch) for stretch in self._validation]
        outputs = torch.tensor(np.concatenate(by_stretch))
        targets = torch.cat([self._targets_of(stretch) for stretch in self._validation])
        return self._weighted_loss(outputs.nan_to_num(), targets).item()
