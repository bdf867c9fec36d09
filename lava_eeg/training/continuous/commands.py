"""Train a `resonator` that gives commands without cues. It is fitted in closed form."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any

import numpy as np

from lava_eeg._spelling import Placeholder, spell
from lava_eeg.data.checks import interval, listing
from lava_eeg.data.events import marker_name
from lava_eeg.data.recording import Recording
from lava_eeg.data.trials import Trials
from lava_eeg.errors import InputError, OptionError, warn
from lava_eeg.models.closed_form.base import Solution
from lava_eeg.models.closed_form.discriminant import Discriminant
from lava_eeg.models.closed_form.resonator import Resonator
from lava_eeg.models.options import OptionSet, budget_option, option
from lava_eeg.models.signal import signal_of
from lava_eeg.preprocessing import Preprocessor
from lava_eeg.preprocessing.causal import check_causal
from lava_eeg.runtime.continuous.decoder import ContinuousDecoder
from lava_eeg.stages.network import Network
from lava_eeg.tasks import Commands
from lava_eeg.tasks.commands import commands_in_words
from lava_eeg.training.checkpoint import Checkpoint, TrainingState
from lava_eeg.training.continuous.command_folds import CommandFolds, FoldScores
from lava_eeg.training.continuous.command_sizes import CommandSizes, labelled
from lava_eeg.training.continuous.cues import CuedRecordings, cut_cued
from lava_eeg.training.continuous.features import ResonatorFeatures
from lava_eeg.training.continuous.operating_point import DWELLS, THRESHOLDS
from lava_eeg.training.continuous.readouts import readout_for
from lava_eeg.training.fitting import check_labelled, check_training_data, preprocessing_for
from lava_eeg.training.pipeline import train_decoder
from lava_eeg.training.run import Run, Trained
from lava_eeg.training.solving import check_solvable, inner_folds, warn_of_few_trials

_log = logging.getLogger(__name__)
_OTHER_MEMORIES = (0.5, 2.0)  # seconds; what auto tries besides the default


@dataclass(frozen=True)
class CommandOptions(OptionSet):
    """The options that decide when evidence becomes a command."""

    false_per_minute: float = option(0.5, "the false commands to allow", low=1e-3, high=60)
    memory: float = option(1.0, "seconds over which evidence accumulates", low=0.05, high=30)
    threshold: float = option(
        0.0, "a command's probability, at least 0.5; 0 chooses it", low=0, high=0.9999
    )
    dwell: float = option(0.0, "seconds above the threshold; 0 chooses it", low=0, high=30)
    budget: float = budget_option()


def _split_options(given: Mapping[str, Any]) -> tuple[Any, CommandOptions]:
    """Check the user's options, and divide them into the resonator's and those of commands."""
    known = [entry.name for entry in fields(Resonator.defaults) + fields(CommandOptions)]
    known.remove("priors")
    unknown = [key for key in given if key not in known]
    if unknown:
        raise InputError(
            f"A continuous resonator has no option {unknown[0]!r}. It has {', '.join(known)}."
        )
    command_options = CommandOptions().updated(given)
    if 0 < command_options.threshold < 0.5:
        raise InputError("A threshold under 0.5 could give two commands at once. Raise it.")
    return Resonator.defaults.updated(given), command_options


def usual_within(window: tuple[float, float]) -> tuple[float, float]:
    """Choose the seconds after a cue in which a command counts for it, given the trials' window.

    They start a second before the window, but not before anyone could react, and end 1.5 s after.
    """
    start, stop = window
    reaction = min(1.0, stop / 2)
    return max(start - 1, reaction), stop + 1.5


def checked_window(window: Any, recording: Recording) -> tuple[float, float]:
    """Return the window that was given, or else the recording's usual one, or raise InputError."""
    window = recording.usual_window if window is None else interval(window, "window")
    if window is None or window[0] < 0:
        form = spell("window", (Placeholder("START"), Placeholder("STOP")))
        raise InputError(
            f"Give {form}: the seconds after a cue in which the person is surely doing what it "
            f"asked, as in {spell('window', (1, 4))}."
        )
    return window


def _task_for(trials: Trials, idle: object, within: Any) -> Commands:
    """Make the task for these classes. Validation later sets its threshold and dwell."""
    idle_class = None if idle is None else marker_name(idle)
    if idle_class is None:
        warn(
            "No class is idle, so the decoder will give commands while the person rests too. "
            f"Record trials of rest, and name their class with {spell('idle')}."
        )
    elif idle_class not in trials.classes:
        raise OptionError(
            "idle",
            f"is '{idle_class}', and the classes are {listing(trials.classes)}. Name one of them; "
            f"{spell('events')} says which events belong to it.",
        )
    within = usual_within(trials.window) if within is None else interval(within, "within")
    if within[0] < 0:
        raise OptionError("within", "starts before the cue. Give 0 or more.")
    return Commands(names=trials.classes, idle=idle_class, threshold=0.5, dwell=0, within=within)


@dataclass(frozen=True)
class _ContinuousResonator:
    """A solved resonator whose readout is a leaky one, in the form that a decoder file takes."""

    solution: Solution
    network: Network

    @property
    def options(self) -> Any:
        return self.solution.options

    def export(self) -> Network:
        return self.network

    def state_arrays(self) -> dict[str, np.ndarray]:
        return self.solution.arrays


@dataclass(frozen=True, kw_only=True)
class CommandsRun(Run[CuedRecordings]):
    """A run of a resonator for commands.

    `solution` is the fit to all the trials. Its frequencies are those of `architecture`, so that
    every fold has the same steps; each fold fits the spatial filters and the readout anew.
    """

    task: Commands
    command_options: CommandOptions
    memories: tuple[float, ...]  # to choose among
    preprocessor: Preprocessor = field(repr=False)
    solution: Solution = field(repr=False)
    budget_record: Mapping[str, Any] = field(repr=False)

    def _fold_scores(self, training: CuedRecordings) -> FoldScores:
        """Fit to a fold's training trials, and score the whole recordings with each memory."""
        model = Resonator(signal_of(self.preprocessor, len(self.task.names)), self.architecture)
        solution = model.solve(labelled(self.preprocessor, self.task, training.trials, []))
        features = ResonatorFeatures(solution, self.preprocessor, training)
        y = training.trials.class_numbers(self.task.names)
        by_memory = {}
        for memory in self.memories:
            by_recording = features.series(readout_for(solution, memory))
            discriminant = features.fit_discriminant(by_recording, y)
            by_memory[memory] = [discriminant.scores(series) for series in by_recording]
        return FoldScores(features.step_samples, by_memory)

    def _final_model(self, data: CuedRecordings, chosen: Mapping[str, float]) -> Trained:
        """Fit the readout to all the trials, with the settings that validation has `chosen`."""
        memory = chosen["memory"]
        confidence = chosen["confidence"]
        features = ResonatorFeatures(self.solution, self.preprocessor, data)
        y = data.trials.class_numbers(self.task.names)
        readout = readout_for(self.solution, memory)
        weight, intercept = features.fit_discriminant(features.series(readout), y)
        network = readout.network(Discriminant(confidence * weight, confidence * intercept))
        return Trained(
            model=_ContinuousResonator(self.solution, network),
            preprocessor=self.preprocessor,
            labels=self.task.names,
            task=replace(self.task, threshold=chosen["threshold"], dwell=chosen["dwell"]),
            provenance={
                "fit": {**self.solution.facts, "confidence": confidence},
                "commands": asdict(replace(self.command_options, memory=memory)),
                "budget": self.budget_record,
            },
        )

    def train(
        self,
        training: CuedRecordings,
        held_out: CuedRecordings | None,
        progress: TrainingState,
        checkpoint: Checkpoint,
    ) -> tuple[Trained | None, FoldScores | None]:
        """Compute a fold's scores or, once nothing is held out, build the final model."""
        if held_out is not None:
            return None, self._fold_scores(training)
        assert progress.validation is not None
        return self._final_model(training, progress.validation["chosen"]), None


def _warn_of_poor_validation(figures: Mapping[str, Any], options: CommandOptions) -> None:
    """Warn if held-out trials show too many false commands, or too few hits."""
    expected = figures["expected_false_per_minute"]
    if expected > options.false_per_minute:
        fix = "Raise the threshold or the dwell" if options.threshold else "Record more trials"
        warn(
            f"Expect about {expected:.2g} false commands a minute, not "
            f"{options.false_per_minute:g}. {fix}, or allow more with {spell('false_per_minute')}."
        )
    if (figures["hit_rate"] or 0) < 0.5:
        warn(
            "This decoder will miss most commands: on held-out trials it has "
            f"{commands_in_words(figures)}. Check {spell('window')} and the electrodes, record "
            f"more, or raise {spell('false_per_minute')}."
        )


def fit_commands(
    recordings: Sequence[Recording],
    *,
    auto: bool,
    idle: object,
    window: tuple[float, float] | None,
    within: Any,
    options: Mapping[str, Any],
    preprocessing: Mapping[str, Any],
) -> ContinuousDecoder:
    """Train a decoder of commands from the cued trials in some recordings.

    With `auto`, a shorter and a longer memory are tried too, unless the options give one.
    """
    architecture, command_options = _split_options(options)
    check_causal(preprocessing)
    data = cut_cued(recordings, checked_window(window, recordings[0]))
    trials = data.trials
    check_labelled(trials)
    check_solvable("resonator", trials, architecture)
    warn_of_few_trials(trials)
    task = _task_for(trials, idle, within)
    settings = preprocessing_for("resonator", trials, preprocessing)
    check_training_data(trials, settings, needs_rate=True)

    _log.info("Fitting a continuous resonator to %d trials in closed form.", len(trials))
    folds = inner_folds(trials, trials.class_numbers(task.names))
    sizes = CommandSizes(
        architecture=architecture,
        given=frozenset(options) | frozenset(preprocessing),
        settings=settings,
        task=task,
        trials=trials,
        folds=folds,
    )
    choice = sizes.choose(command_options.budget)
    preprocessor, solution = choice.fit
    memories: tuple[float, ...] = (command_options.memory,)
    if auto and "memory" not in options:
        memories += _OTHER_MEMORIES
    run = CommandsRun(
        model="resonator",
        architecture=solution.options,
        settings=preprocessor.settings,
        task=task,
        command_options=command_options,
        memories=memories,
        preprocessor=preprocessor,
        solution=solution,
        budget_record=choice.record(trials.channels),
    )
    validation = CommandFolds(
        folds=folds,
        task=task,
        false_per_minute=command_options.false_per_minute,
        thresholds=(command_options.threshold,) if command_options.threshold else THRESHOLDS,
        dwells=(command_options.dwell,) if command_options.dwell else DWELLS,
    )
    decoder = ContinuousDecoder(train_decoder(run, data, validation))
    _warn_of_poor_validation(decoder.provenance["validation"], command_options)
    return decoder
