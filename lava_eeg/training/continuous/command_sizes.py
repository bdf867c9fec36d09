"""Choose the bands, sizes and electrodes of a decoder of commands, within an energy budget."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from lava_eeg.data.trials import Trials
from lava_eeg.energy.estimates import ContinuousEstimate
from lava_eeg.models.candidates import Candidate
from lava_eeg.models.closed_form.base import Folds, Labelled, Solution
from lava_eeg.models.closed_form.discriminant import Discriminant
from lava_eeg.models.closed_form.resonator import Resonator
from lava_eeg.models.signal import signal_of
from lava_eeg.preprocessing import Preprocessing, Preprocessor
from lava_eeg.stages.base import Operations, total
from lava_eeg.tasks import Commands
from lava_eeg.training.budget import ROBUST_CHANNELS, Choice, choose
from lava_eeg.training.continuous.readouts import STEP_RATE, readout_for
from lava_eeg.training.searching import find_candidates

_TRIALS_TO_COUNT = 16  # enough to estimate a network's mean operations


class SizedFit(NamedTuple):
    """A resonator that was solved on all the trials, with the preprocessing of its electrodes."""

    preprocessor: Preprocessor
    solution: Solution


def labelled(preprocessor: Preprocessor, task: Commands, trials: Trials, folds: Folds) -> Labelled:
    """Preprocess the trials' windows for a closed-form fit."""
    windows = preprocessor.transform_training(trials)
    return Labelled(windows, trials.class_numbers(task.names), task.names, folds, task.idle_number)


def _counted_per_second(solution: Solution, windows: np.ndarray) -> Operations:
    """Count the continuous network's operations for a second of these preprocessed windows."""
    readout = readout_for(solution, memory=1.0)
    # The readout's work does not depend on its weights, if they differ between the classes.
    classes = np.arange(solution.model.signal.n_classes, dtype=float)
    weight = np.outer(classes, np.ones(readout.n_filters))
    network = readout.network(Discriminant(weight, classes))
    joined = np.hstack(list(windows[:_TRIALS_TO_COUNT]))[None]
    counts = network.operations(network.trace(joined))
    return total(counts.values()).times(solution.model.signal.sfreq / joined.shape[2])


def _per_second(model: Resonator, candidate: Candidate) -> Candidate:
    """Restate a candidate's operations for a second of signal, with a leaky readout."""
    signal = model.signal
    running = candidate.operations.times(signal.sfreq / signal.n_times)
    neurons = model.with_options(**candidate.options).layout.neurons
    reading = Operations(mac=(signal.n_classes + 1) * neurons, ac=2 * neurons)
    return replace(candidate, operations=total([running, reading.times(STEP_RATE)]))


@dataclass(frozen=True, kw_only=True)
class CommandSizes:
    """The search for a resonator's settings, which is judged on the cued trials' windows."""

    architecture: Any  # the user's options
    given: frozenset[str]  # the names of the options and the preprocessing that the user set
    settings: Preprocessing
    task: Commands
    trials: Trials
    folds: Folds

    def _preprocessor(self, channels: tuple[str, ...], **changes: Any) -> Preprocessor:
        """Fit the preprocessing for some of the electrodes, with any other changes."""
        if channels != self.trials.channels:
            changes["channels"] = channels
        return Preprocessor.fit(self.trials, replace(self.settings, **changes))

    def _model(self, preprocessor: Preprocessor) -> Resonator:
        return Resonator(signal_of(preprocessor, len(self.task.names)), self.architecture)

    def _search(self, channels: tuple[str, ...]) -> list[Candidate]:
        """List the settings on these electrodes, with their operations in a second."""
        preprocessor = self._preprocessor(channels)
        model = self._model(preprocessor)
        data = labelled(preprocessor, self.task, self.trials, self.folds)
        candidates = model.candidates(data._replace(given=self.given))
        return [_per_second(model, candidate) for candidate in candidates]

    def _build(self, candidate: Candidate) -> tuple[SizedFit, float]:
        """Solve one setting on all the trials, and count its microjoules for a second."""
        preprocessor = self._preprocessor(candidate.channels, **candidate.preprocessing)
        data = labelled(preprocessor, self.task, self.trials, self.folds)
        solution = self._model(preprocessor).with_options(**candidate.options).solve(data)
        solution = solution._replace(facts={**solution.facts, **candidate.facts})
        counted = replace(candidate, operations=_counted_per_second(solution, data.windows))
        return SizedFit(preprocessor, solution), ContinuousEstimate(preprocessor)(counted)

    def choose(self, budget_uj: float) -> Choice[SizedFit]:
        """Fit the most accurate setting within the budget or, with none, the cheapest that ties."""
        on_all = Preprocessor.fit(self.trials, self.settings)
        return choose(
            find_candidates(self._search, on_all, bool(budget_uj)),
            budget_uj,
            ContinuousEstimate(on_all),
            self._build,
            fewest_channels=ROBUST_CHANNELS if self.trials.kind == "eeg" else 0,
        )
