"""What a continuous decoder did on a recording, and its scores."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from lava_eeg.data.recording import Recording
from lava_eeg.runtime.continuous.decoder import ContinuousDecoder
from lava_eeg.runtime.continuous.output import Command, Output
from lava_eeg.tasks import Commands, Targets, Task
from lava_eeg.tasks.commands import Outcome, commands_in_words
from lava_eeg.tasks.targets import r2_in_words


@dataclass(frozen=True, eq=False, kw_only=True)
class Decoded:
    """One unbroken test. Times are in seconds from the start of its file.

    Attributes
    ----------
    file, subject : str
        Where the recording comes from.
    task : object
        Its `kind` is "commands" or "targets", and its `names` are those of the outputs.
    times : ndarray, shape (n_steps,)
        Of the end of each step.
    values : ndarray, shape (n_steps, n_outputs)
        Class probabilities, or targets in their own units. NaN where the decoder had not settled.
    truth : ndarray, shape (n_steps, n_outputs), or None
        The recorded targets; None for commands.
    commands : tuple of Command
        All that were given.
    trials : tuple
        The cued trials that are scored, each with its `cue`, `label` and `commands`.
    """

    file: str
    subject: str
    task: Task
    times: np.ndarray
    values: np.ndarray
    truth: np.ndarray | None = None
    commands: tuple[Command, ...] = ()
    trials: tuple[Outcome, ...] = ()

    @classmethod
    def of(cls, decoder: ContinuousDecoder, recording: Recording, output: Output) -> "Decoded":
        """Internal: the decoder's `output` on a recording, beside that recording's truth."""
        task, own = decoder.task, dict[str, Any]()
        if isinstance(task, Commands):
            timed = [(command.time, command.predicted) for command in output.commands]
            own["trials"] = tuple(task.outcomes(timed, decoder.cues(recording), recording.duration))
        else:
            own["truth"] = recording.truth(task.names)[output.samples].astype(float)
        place = {"file": recording.name, "subject": recording.subject, "times": output.times}
        return cls(task=task, values=output.values, commands=output.commands, **place | own)

    @property
    def name(self) -> str:
        """The file's name, without its folder."""
        return Path(self.file).name


def pooled_figures(tests: Sequence[Decoded]) -> dict[str, Any]:
    """Over all the trials of these tests, or all their steps."""
    task = tests[0].task
    if isinstance(task, Commands):
        trials = [trial for test in tests for trial in test.trials]
        return task.figures(trials, [test.subject for test in tests for _ in test.trials])
    assert isinstance(task, Targets)
    truth = np.concatenate([test.truth for test in tests if test.truth is not None])
    return task.score(truth, np.concatenate([test.values for test in tests]))


def in_words(figures: dict[str, Any]) -> str:
    return r2_in_words(figures) if "r2" in figures else commands_in_words(figures)


@dataclass(frozen=True, eq=False, kw_only=True)
class ContinuousResult:
    """One model's results from `evaluate_continuous`.

    Attributes
    ----------
    model, split : str
        Their names.
    figures : dict
        Over all folds, as `ContinuousDecoder.score` gives them: `r2` and `r2_by_target`, or
        `hit_rate`, `wrong_rate`, `false_per_minute`, `latency_s` and `itr_bits_per_minute`.
    folds : tuple of dict
        The same for each, with its number `fold`.
    energy_uj : float
        The estimate for a step in microjoules, from counted operations.
    step_rate : float
        Steps a second.
    simulated : bool
        Whether any recording was.
    tests : tuple of Decoded
        The output on each test part.

    Examples
    --------
    >>> (result,) = commands
    >>> result.split, result.figures["hit_rate"] > 0.5
    ('chronological', True)
    """

    model: str
    split: str
    figures: dict[str, Any]
    folds: tuple[dict[str, Any], ...]
    energy_uj: float
    step_rate: float
    simulated: bool
    tests: tuple[Decoded, ...]

    def to_json(self) -> dict[str, Any]:
        """Give what ``lava-eeg evaluate --continuous --json`` prints for the model.

        Returns
        -------
        dict
            The attributes, with `figures` at the top level and without `tests`.
        """
        own = {key: value for key, value in vars(self).items() if key not in ("figures", "tests")}
        return {"model": self.model} | self.figures | own
