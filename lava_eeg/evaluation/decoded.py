"""A continuous decoder's output beside the truth, and the scores of such outputs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from lava_eeg.data.recording import Recording
from lava_eeg.runtime.continuous.decoder import ContinuousDecoder
from lava_eeg.runtime.continuous.output import Command, Output
from lava_eeg.tasks import Commands, Targets, Task
from lava_eeg.tasks.commands import Outcome, commands_in_words
from lava_eeg.tasks.targets import TrackedRecording, r2_in_words


@dataclass(frozen=True, eq=False, kw_only=True)
class Decoded:
    """A continuous decoder's output on one unbroken test, beside what was true.

    Times are in seconds from the start of the file.

    Attributes
    ----------
    file, subject : str
        Where the recording comes from.
    task : object
        Its `kind` is "commands" or "targets", and its `names` are those of the outputs.
    times : ndarray, shape (n_steps,)
        The time at which each step ends.
    step_rate : float
        The steps in a second.
    values : ndarray, shape (n_steps, n_outputs)
        Class probabilities, or targets in their units. NaN where the decoder had not settled.
    truth : ndarray, shape (n_steps, n_outputs), or None
        The recorded targets; None for commands.
    commands : tuple of Command
        All the commands that were given.
    trials : tuple
        The cued trials that are scored, each with its `cue`, `label` and `commands`.
    seed : int
        In an evaluation, the seed with which the decoder was trained.
    """

    file: str
    subject: str
    task: Task
    times: np.ndarray
    step_rate: float
    values: np.ndarray
    truth: np.ndarray | None = None
    commands: tuple[Command, ...] = ()
    trials: tuple[Outcome, ...] = ()
    seed: int = 0

    @classmethod
    def of_steps(
        cls,
        task: Task,
        recording: Recording,
        values: np.ndarray,
        samples_per_step: int,
        commands: Sequence[Command],
        cues: Sequence[tuple[float, str]],
    ) -> "Decoded":
        """Internal: pair the output of one run over a recording with its `cues` or its targets."""
        step_ends = np.arange(1, len(values) + 1) * samples_per_step
        truth = None
        trials = []
        if isinstance(task, Commands):
            timed_commands = [(command.time, command.predicted) for command in commands]
            trials = task.outcomes(timed_commands, cues, recording.duration)
        else:
            truth = recording.truth(task.names)[step_ends - 1].astype(float)
        return cls(
            file=recording.name,
            subject=recording.subject,
            task=task,
            times=step_ends / recording.sfreq,
            step_rate=recording.sfreq / samples_per_step,
            values=values,
            truth=truth,
            commands=tuple(commands),
            trials=tuple(trials),
        )

    @classmethod
    def of(cls, decoder: ContinuousDecoder, recording: Recording, output: Output) -> "Decoded":
        """Internal: pair a decoder's `output` on a whole recording with that recording's truth."""
        cues = decoder.cues(recording) if isinstance(decoder.task, Commands) else []
        return cls.of_steps(
            decoder.task, recording, output.values, output.samples_per_step, output.commands, cues
        )

    @property
    def name(self) -> str:
        """The file's name, without its folder."""
        return Path(self.file).name


def tracked_recordings(tests: Sequence[Decoded]) -> list[TrackedRecording]:
    """Join the tests of targets that come from the same file, in order of time."""
    by_file: dict[str, list[Decoded]] = {}
    for test in tests:
        by_file.setdefault(test.file, []).append(test)
    recordings = []
    for file, parts in by_file.items():
        order = np.argsort(np.concatenate([part.times for part in parts]), kind="stable")
        truth = np.concatenate([part.truth for part in parts if part.truth is not None])
        decoded = np.concatenate([part.values for part in parts])
        recordings.append(TrackedRecording(truth[order], decoded[order], parts[0].subject, file))
    return recordings


def pooled_figures(tests: Sequence[Decoded]) -> dict[str, Any]:
    """Score several tests together: commands over all their trials, and targets file by file."""
    task = tests[0].task
    if isinstance(task, Targets):
        return task.score_recordings(tracked_recordings(tests))
    assert isinstance(task, Commands)
    trials: list[Outcome] = []
    subjects: list[str] = []
    for test in tests:
        trials += test.trials
        subjects += [test.subject] * len(test.trials)
    return task.figures(trials, subjects)


def in_words(figures: Mapping[str, Any]) -> str:
    """Write the figures of commands or of targets as one phrase."""
    return r2_in_words(figures) if "r2" in figures else commands_in_words(figures)
