"""Train a large stepped model, and prune it by stages into ever cheaper ones.

Each stage starts from the weights of the one before, which is how a small model learns from the
large one. The path has a `Level` for each stage, and `training.budget.choose` takes one of them.
"""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import torch

from lava_eeg._random import own_generator
from lava_eeg.data.recording import Recording
from lava_eeg.energy.front_end import front_operations
from lava_eeg.energy.prices import MAC_PJ, operation_energy_uj
from lava_eeg.models.candidates import Candidate
from lava_eeg.models.options import Recipe
from lava_eeg.models.signal import signal_of
from lava_eeg.models.stepping import TrackerOptions
from lava_eeg.models.tracker import Stepped
from lava_eeg.stages.base import Operations, total
from lava_eeg.tasks import Targets
from lava_eeg.tasks.targets import TrackedRecording, block_losses
from lava_eeg.training.budget import HEADROOM, impossible_budget, ties_with
from lava_eeg.training.checkpoint import Arrays, Checkpoint, TrainingState
from lava_eeg.training.continuous import pruning
from lava_eeg.training.continuous.pieces import PieceTrainer, run_over
from lava_eeg.training.continuous.steps import Prepared

Recordings = Sequence[Recording]

_ENERGY_RATIO = 4  # between one level and the next, at most
_BUDGET_AIM = 0.985  # of the budget, beyond the headroom, as activity changes after pruning ends
_FEWEST_UNITS = 4
_FEWEST_WEIGHTS = 32  # that the least budget pays for, at a multiply-accumulate each
# The units' own arithmetic gets `unit_share` of 1 nJ, and this power of any other energy.
_UNIT_EXPONENT = 2 / 3
_LARGEST_UNIT_SHARE = 0.6
_CHANNEL_SHARE = 0.4  # the most that a budget spends on preprocessing
_PRUNED_DROPOUT = 0.5  # of the option, as a pruned model overfits less
_PROBE_UNITS = 48
_DRIFTS = (1.0, 0.0, 2.5)  # that are tried, as multiples of the option, which comes first
_MOST_TRIMS = 4
# The length of each kind of phase, as a multiple of the option `epochs`.
_PROBE_LENGTH = 0.25
_LEVEL_LENGTH = 0.4
_LAST_LEVEL_LENGTH = 1.5
_REFIT_LENGTH = 0.5
_BUDGET_REFIT_LENGTH = 2.0
_TRIM_LENGTH = 0.1
_TRIM_RATE = 0.2  # of the learning rate


class Tracked(NamedTuple):
    """What a model decoded in each held-out recording, and the task that scores it."""

    task: Targets
    recordings: list[TrackedRecording]


@dataclass(frozen=True, eq=False)
class Level:
    """A trained model on the path, with how it did on the held-out recordings."""

    phase: str
    model: Stepped
    prepared: Prepared
    saliencies: pruning.Saliencies
    tracked: Tracked
    candidate: Candidate
    energy_uj: float  # estimated for a second, with the preprocessing


def _track(model: Stepped, prepared: Prepared, recordings: Recordings) -> Tracked:
    """Decode each recording's good stretches, and pair the outputs with the true targets."""
    tracked = []
    for recording in recordings:
        stretches = prepared.steps_of([recording])
        if stretches:
            truth = np.concatenate([stretch.truth for stretch in stretches])
            outputs = np.concatenate([run_over(model, stretch) for stretch in stretches])
            decoded = prepared.task.values(outputs)
            tracked.append(TrackedRecording(truth, decoded, recording.subject))
    return Tracked(prepared.task, tracked)


def _losses(tracked: Tracked) -> np.ndarray:
    """List the held-out loss of each block of time. With nothing held out there is one, of 0."""
    parts = [block_losses(part.truth, part.decoded) for part in tracked.recordings]
    return np.concatenate(parts) if parts else np.zeros(1)


def _with_prefix(arrays: Arrays, prefix: str) -> Arrays:
    """Select the arrays whose names start with `prefix`, and drop that from the names."""
    names = [name for name in arrays if name.startswith(prefix)]
    return {name.removeprefix(prefix): arrays[name] for name in names}


@dataclass(frozen=True, kw_only=True)
class PruningPath:
    """The phases of training a stepped model. Energies are of one step, unless they say otherwise.

    `fixed` names the options that the user set, which are not searched. Each finished phase is kept
    in `progress`, so a resumed run or a refit goes along the path again without training.
    """

    model_type: type[Stepped]
    prepared: Prepared
    held_out: Recordings
    options: TrackerOptions
    recipe: Recipe
    fixed: Collection[str]
    seed: int
    device: str
    progress: TrainingState
    checkpoint: Checkpoint

    @property
    def _drops_channels(self) -> bool:
        """Tell whether channels without a weight leave the decoder. A reference needs them all."""
        return bool(self.recipe.budget) and not self.prepared.preprocessor.reference_rows.size

    @cached_property
    def _averaging(self) -> Operations:
        """The work of averaging one channel's samples into a step."""
        return self.prepared.averaging_operations(self.prepared.stretches)

    def _host_uj(self, model: Stepped, n_channels: int) -> float:
        """Estimate the energy of so many channels, from their samples to the input weights."""
        front = front_operations(self.prepared.preprocessor, self.prepared.stride, n_channels)
        after_front = total([self._averaging, model.channel_operations()])
        return operation_energy_uj(total([front, after_front.times(n_channels)]))

    def _n_paid_channels(self, model: Stepped) -> int:
        """Count the channels whose preprocessing the deployed model pays for."""
        return len(pruning.used_channels(model)) if self._drops_channels else model.signal.n_chans

    def _least_uj(self, model: Stepped) -> float:
        """Estimate the least energy that the path prunes to."""
        n_units = self.options.neurons if "neurons" in self.fixed else _FEWEST_UNITS
        n_channels = 1 if self._drops_channels else model.signal.n_chans
        fixed_uj = operation_energy_uj(model.fixed_operations(n_units))
        return fixed_uj + self._host_uj(model, n_channels) + _FEWEST_WEIGHTS * MAC_PJ * 1e-6

    def _untrained(self, options: TrackerOptions) -> Stepped:
        """Build a model with random weights, and none from a channel that is flat."""
        signal = signal_of(self.prepared.preprocessor, len(self.prepared.task.names))
        with own_generator(self.seed), torch.no_grad():
            model = self.model_type(signal, options)
            model.set_input_scaling(self.prepared.scaling)
            model.synapses()["input"][:, self.prepared.scaling.gain == 0] = 0
        return model

    def _level(
        self, phase: str, model: Stepped, prepared: Prepared, saliencies: pruning.Saliencies
    ) -> Level:
        """Validate a trained model, unless it has seen all the data, and estimate its energy."""
        held_out = self.held_out if prepared is self.prepared else []
        tracked = _track(model, prepared, held_out)
        losses = _losses(tracked)
        network = pruning.step_operations(model, pruning.mean_costs(model, prepared.stretches))
        channels_uj = self._host_uj(model, self._n_paid_channels(model))
        channels = model.signal.channels
        if not prepared.preprocessor.reference_rows.size:
            channels = tuple(channels[index] for index in pruning.used_channels(model))
        score: Any = None
        if held_out:
            score = tracked.task.score_recordings(tracked.recordings)["r2"]
        candidate = Candidate(
            options={"neurons": model.options.neurons, "drift": model.options.drift},
            channels=channels,
            operations=network.times(prepared.step_rate),
            losses=losses,
            score=score,
        )
        energy_uj = prepared.step_rate * (operation_energy_uj(network) + channels_uj)
        return Level(phase, model, prepared, saliencies, tracked, candidate, energy_uj)

    def _train(
        self,
        phase: str,
        model: Stepped,
        prepared: Prepared,
        recipe: Recipe,
        energy_uj: float | None = None,
    ) -> Level:
        """Train a model, pruning it to any `energy_uj`, or restore it if that was done before."""
        state = _with_prefix(self.progress.finished, f"{phase}/state/")
        saliencies = _with_prefix(self.progress.finished, f"{phase}/saliency/")
        if state:
            model.load_arrays(state)
            return self._level(phase, model, prepared, saliencies)

        final_uj = None
        if energy_uj is not None:
            final_uj = energy_uj - self._host_uj(model, self._n_paid_channels(model))
        is_dense = energy_uj is None and prepared is self.prepared
        with own_generator(self.seed):
            trainer = PieceTrainer(
                model,
                recipe,
                prepared.task,
                prepared.stretches,
                prepared.steps_of(self.held_out) if is_dense else (),
                seed=self.seed + len(self.progress.finished),  # other batches in each phase
                device=self.device,
                phase=phase,
                final_uj=final_uj,
            )
            trainer.run(self.progress, self.checkpoint)
        saliencies = trainer.saliencies()
        for name, array in model.state_arrays().items():
            self.progress.finished[f"{phase}/state/{name}"] = array
        for name, array in saliencies.items():
            self.progress.finished[f"{phase}/saliency/{name}"] = array
        return self._level(phase, model, prepared, saliencies)

    def _recipe(self, length: float, rate: float = 1.0) -> Recipe:
        """Scale the recipe's epochs by `length`, and its learning rate by `rate`."""
        return replace(
            self.recipe,
            epochs=math.ceil(length * self.recipe.epochs),
            min_updates=math.ceil(length * self.recipe.min_updates),
            learning_rate=rate * self.recipe.learning_rate,
        )

    def _chosen_drift(self) -> float:
        """Try several drifts on a small model. Return the best, or the default if that ties."""
        if "drift" in self.fixed or not self.held_out:
            return self.options.drift
        probes = []
        for factor in _DRIFTS:
            drift = round(factor * self.options.drift, 3)
            neurons = min(_PROBE_UNITS, self.options.neurons)
            model = self._untrained(replace(self.options, neurons=neurons, drift=drift))
            recipe = self._recipe(_PROBE_LENGTH)
            probes.append(self._train(f"drift {drift:g}", model, self.prepared, recipe).candidate)
        best = min(probes, key=lambda probe: probe.loss)
        return self.options.drift if ties_with(probes[0], best) else best.options["drift"]

    def _n_units(self, model: Stepped, energy_uj: float) -> int:
        """Choose how many of a model's units to keep for an energy."""
        if "neurons" in self.fixed:
            return model.options.neurons
        without_units_uj = operation_energy_uj(model.fixed_operations(0))
        unit_uj = operation_energy_uj(model.fixed_operations(1)) - without_units_uj
        nanojoules = 1e3 * energy_uj
        share = min(_LARGEST_UNIT_SHARE, model.unit_share * nanojoules ** (_UNIT_EXPONENT - 1))
        spare_uj = energy_uj - self._least_uj(model)
        n_units = min(share * energy_uj / unit_uj, _FEWEST_UNITS + share * spare_uj / unit_uj)
        return min(model.options.neurons, max(_FEWEST_UNITS, int(n_units)))

    def _pruned(self, source: Level, energy_uj: float, n_units: int, length: float) -> Level:
        """Train the next level: the `source` with its most salient units, pruned to an energy."""
        outgoing = np.vstack([source.saliencies["recurrent"], source.saliencies["readout"]])
        channels = np.arange(source.model.signal.n_chans)
        units = pruning.most_salient(outgoing, n_units)
        dropout = self.options.dropout * (1 if "dropout" in self.fixed else _PRUNED_DROPOUT)
        model = source.model.restricted(units, channels, dropout=dropout)
        if self._drops_channels:
            spare_uj = energy_uj - self._least_uj(model)
            most_uj = self._host_uj(model, 1) + _CHANNEL_SHARE * spare_uj
            n_channels = len(channels)
            while n_channels > 1 and self._host_uj(model, n_channels) > most_uj:
                n_channels -= 1
            kept = pruning.most_salient(source.saliencies["input"], n_channels)
            model.synapses()["input"].data[:, np.setdiff1d(channels, kept)] = 0
        phase = f"{1e3 * energy_uj:.3g} nJ, {n_units} units"
        return self._train(phase, model, self.prepared, self._recipe(length), energy_uj)

    def _aim_uj(self) -> float:
        """Convert the budget, which is for a second, to the energy of a step to prune to."""
        return _BUDGET_AIM * self.recipe.budget / HEADROOM / self.prepared.step_rate

    def _levels_to_budget(self, dense: Level) -> list[Level]:
        """Prune by equal ratios down to the budget, and there try any fewer units too."""
        if dense.energy_uj * HEADROOM <= _BUDGET_AIM * self.recipe.budget:
            return []
        dense_uj = dense.energy_uj / self.prepared.step_rate
        aim_uj = self._aim_uj()
        n_levels = math.ceil(math.log(dense_uj / aim_uj, _ENERGY_RATIO))
        levels = []
        source = dense
        for energy_uj in np.geomspace(dense_uj, aim_uj, n_levels + 1)[1:-1]:
            n_units = self._n_units(source.model, energy_uj)
            source = self._pruned(source, energy_uj, n_units, _LEVEL_LENGTH)
            levels.append(source)

        unit_counts = [self._n_units(source.model, aim_uj)]
        fewer = max(_FEWEST_UNITS, int(source.model.fewer_units * unit_counts[0]))
        if self.held_out and "neurons" not in self.fixed and fewer < unit_counts[0]:
            unit_counts.append(fewer)
        for n_units in unit_counts:
            level = self._pruned(source, aim_uj, n_units, _LAST_LEVEL_LENGTH)
            # `finished` takes away any excess.
            levels.append(replace(level, energy_uj=aim_uj * self.prepared.step_rate))
        return levels

    def _levels_while_tied(self, dense: Level) -> list[Level]:
        """Prune ever further, until validation fails to show that a level ties with the best."""
        levels = [dense]
        while True:
            source = levels[-1]
            best = min(levels, key=lambda level: level.candidate.loss).candidate
            least_uj = self._least_uj(source.model)
            spare_uj = source.energy_uj / self.prepared.step_rate - least_uj
            if spare_uj < least_uj or not ties_with(source.candidate, best):
                return levels[1:]
            energy_uj = least_uj + spare_uj / _ENERGY_RATIO
            n_units = self._n_units(source.model, energy_uj)
            levels.append(self._pruned(source, energy_uj, n_units, _LEVEL_LENGTH))

    def levels(self) -> list[Level]:
        """Train the path. A budget that it could not meet is refused before any training."""
        least_uj = self._least_uj(self._untrained(self.options))
        if self.recipe.budget and self._aim_uj() < least_uj:
            least_budget = self.recipe.budget * least_uj / self._aim_uj()
            raise impossible_budget(self.recipe.budget, least_budget)

        model = self._untrained(replace(self.options, drift=self._chosen_drift()))
        dense = self._train(model.name, model, self.prepared, self.recipe)
        if self.recipe.budget:
            return [dense, *self._levels_to_budget(dense)]
        if self.options.prune and self.held_out:
            return [dense, *self._levels_while_tied(dense)]
        return [dense]

    def _moved_to(self, level: Level, recordings: Recordings) -> tuple[Stepped, Prepared]:
        """Copy a level's model, without the channels that it can drop, for other recordings.

        The scaling is fitted anew, and the input weights are changed to make up for that.
        """
        channels = np.arange(level.model.signal.n_chans)
        if self._drops_channels:
            channels = pruning.used_channels(level.model)
        model = level.model.restricted(np.arange(level.model.options.neurons), channels)
        prepared = level.prepared.refitted(
            [recording.pick(model.signal.channels) for recording in recordings]
        )
        model.set_input_scaling(prepared.scaling)
        old_gain = level.prepared.scaling.gain[channels]
        new_gain = prepared.scaling.gain
        ratios = np.divide(old_gain, new_gain, out=np.zeros(len(channels)), where=new_gain > 0)
        weights = model.synapses()["input"].data
        weights.view(len(weights), -1).mul_(torch.tensor(ratios))
        model.constrain()
        return model, prepared

    def finished(
        self,
        level: Level,
        recordings: Recordings,
        refit: bool,
        count: Callable[[Level, Recordings], float],
    ) -> tuple[Level, float]:
        """Make a level ready to deploy, and return it with its energy for a second.

        With `refit`, it is trained further on all the `recordings`. `count` gives a level's energy
        on them, and the level is pruned a little more for as long as that exceeds the budget.
        """
        energy_uj = None
        if level.phase != self.model_type.name:
            energy_uj = level.energy_uj / self.prepared.step_rate
        if refit:
            model, prepared = self._moved_to(level, recordings)
            recipe = self._recipe(_BUDGET_REFIT_LENGTH if self.recipe.budget else _REFIT_LENGTH)
            level = self._train(f"{level.phase}, refit", model, prepared, recipe, energy_uj)
        elif self._drops_channels:
            model, prepared = self._moved_to(level, recordings)
            level = self._level(level.phase, model, prepared, level.saliencies)

        counted_uj = count(level, recordings)
        for _ in range(_MOST_TRIMS):
            if not self.recipe.budget or counted_uj * HEADROOM <= self.recipe.budget:
                break
            energy_uj = self._aim_uj() * min(1, level.energy_uj / counted_uj) * _BUDGET_AIM
            recipe = self._recipe(_TRIM_LENGTH, _TRIM_RATE)
            model, prepared = self._moved_to(level, recordings)
            level = self._train(f"{level.phase}, trimmed", model, prepared, recipe, energy_uj)
            counted_uj = count(level, recordings)
        return level, counted_uj
