"""Commands without cues: when one is given, and how a run of them is scored."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy import ndarray

from lava_eeg.data.grouping import FEWEST_SUBJECTS, Units, renumbered
from lava_eeg.kernels.parallel import kernel
from lava_eeg.statistics.intervals import interval
from lava_eeg.statistics.rates import rate_interval
from lava_eeg.statistics.scores import accuracy
from lava_eeg.tasks.classes import Classes

Timed = Sequence[tuple[float, str]]  # seconds into a recording, and a class


@kernel
def _trigger(
    probabilities: ndarray,
    idle: int,
    threshold: float,
    dwell_steps: int,
    steps_above: ndarray,
    commanded: ndarray,
) -> None:
    """Write into `commanded` the number of the class that is commanded at each step, or -1.

    `steps_above` is the state that carries over between calls. For each class it counts the steps
    for which the probability has been above the threshold, and is -1 while its command lasts.
    """
    for step in range(len(probabilities)):
        commanded[step] = -1
        for label in range(len(steps_above)):
            probability = probabilities[step, label]
            if steps_above[label] < 0:
                if probability < threshold / 2:
                    steps_above[label] = 0
            elif probability > threshold and label != idle:
                steps_above[label] += 1
                if steps_above[label] >= dwell_steps:
                    commanded[step] = label
                    steps_above[label] = -1
            else:
                steps_above[label] = 0


class Outcome(NamedTuple):
    """One cued trial, with the commands that count for it.

    `cue` is in seconds into the recording. Each command is its seconds since the cue, and its
    class. Commands count from `start` to `stop` seconds after the cue.
    """

    cue: float
    label: str
    commands: tuple[tuple[float, str], ...]
    start: float
    stop: float


def wolpaw_bits(n_classes: int, correct: float) -> float:
    """Compute the bits that one choice carries if the share `correct` are right.

    The formula is that of Wolpaw et al. (2002). At or below chance it gives 0.
    """
    if correct <= 1 / n_classes:
        return 0.0
    bits = math.log2(n_classes) + correct * math.log2(correct)
    if correct < 1:
        bits += (1 - correct) * math.log2((1 - correct) / (n_classes - 1))
    return bits


def _is_hit(trial: Outcome) -> bool:
    """Tell whether a trial's first command is the one that was cued."""
    if not trial.commands:
        return False
    _, first_command = trial.commands[0]
    return first_command == trial.label


def _seconds_taken(trial: Outcome) -> float:
    """Give the time from the cue to the first command or, without one, to the trial's end."""
    if not trial.commands:
        return trial.stop
    latency, _ = trial.commands[0]
    return latency


def _independent_units(subjects: np.ndarray) -> Units:
    """Take the trials' subjects as the units if there are three or more, and else the trials."""
    n_trials = len(subjects)
    trials = np.arange(n_trials)
    if len(set(subjects)) < FEWEST_SUBJECTS:
        return Units("trials", trials, trials, trials, n_trials)
    return Units("subjects", renumbered(subjects), trials, trials, n_trials)


def _hit_figures(cued: Sequence[Outcome], subjects: np.ndarray) -> dict[str, Any]:
    """Compute the shares of cued trials whose first command is right and wrong, with intervals."""
    if not cued:
        return dict.fromkeys(("hit_rate", "hit_ci95", "wrong_rate", "wrong_ci95"))
    is_hit = np.array([_is_hit(trial) for trial in cued])
    is_answered = np.array([bool(trial.commands) for trial in cued])
    hits = accuracy(is_hit)
    wrong = accuracy(is_answered & ~is_hit)
    units = _independent_units(subjects)
    return {
        "hit_rate": hits.value,
        "hit_ci95": interval(hits, units),
        "wrong_rate": wrong.value,
        "wrong_ci95": interval(wrong, units),
    }


def _total_minutes(trials: Sequence[Outcome]) -> float:
    """Add up the time in which commands count for these trials."""
    return sum(trial.stop - trial.start for trial in trials) / 60


def _false_figures(idle: Sequence[Outcome], subjects: np.ndarray) -> dict[str, Any]:
    """Compute the commands a minute in idle trials, with their interval."""
    if not idle:
        return dict.fromkeys(("false_per_minute", "false_ci95"))
    counts = np.array([len(trial.commands) for trial in idle])
    minutes = np.array([trial.stop - trial.start for trial in idle]) / 60
    return {
        "false_per_minute": int(counts.sum()) / _total_minutes(idle),
        "false_ci95": rate_interval(counts, minutes, _independent_units(subjects)),
    }


@dataclass(frozen=True, kw_only=True)
class Commands(Classes):
    """The task of a continuous decoder of classes.

    A command is given once a class's probability has stayed above `threshold` for `dwell`, and
    not again until it has fallen below half of `threshold`.

    Attributes
    ----------
    names : tuple of str
    idle : str or None
        The class that is never a command.
    threshold : float
        A probability of at least 0.5, so that only one class can be above it.
    dwell : float
        In seconds.
    within : (start, stop)
        The seconds after a cue in which a command counts for its trial.
    """

    idle: str | None
    threshold: float
    dwell: float
    within: tuple[float, float]
    kind: ClassVar[str] = "commands"
    continuous: ClassVar[bool] = True

    def __post_init__(self) -> None:
        start, stop = self.within
        if not (0.5 <= self.threshold < 1 and 0 <= self.dwell < 1e4 and 0 <= start < stop < 1e6):
            raise ValueError("the threshold, the dwell or the time of a command is out of range")
        if self.idle is not None and self.idle not in self.names:
            raise ValueError(f"the idle class {self.idle!r} is none of the classes")

    @property
    def idle_number(self) -> int | None:
        """The index of the idle class in `names`, if there is one."""
        return None if self.idle is None else self.names.index(self.idle)

    def trigger(self, step_rate: float) -> Callable[[np.ndarray], np.ndarray]:
        """Make a function that turns probabilities into commands, one chunk of steps at a time.

        It takes (steps, classes), and returns the number of the class that is commanded at each
        step, or -1. It remembers the earlier chunks.
        """
        idle = -1 if self.idle_number is None else self.idle_number
        dwell_steps = round(self.dwell * step_rate) + 1
        steps_above = np.zeros(len(self.names), np.int64)

        def advance(probabilities: np.ndarray) -> np.ndarray:
            commanded = np.empty(len(probabilities), np.int64)
            threshold = float(self.threshold)
            _trigger(probabilities, idle, threshold, dwell_steps, steps_above, commanded)
            return commanded

        return advance

    def outcomes(self, commands: Timed, cues: Timed, duration: float) -> list[Outcome]:
        """Assign a recording's commands, which are in order of time, to its cued trials.

        A trial ends early where the next one's time begins, or the recording ends. One that has
        no time left is dropped.
        """
        start, stop = self.within
        cues = sorted(cues)
        command_times = np.array([time for time, _ in commands])
        next_starts = [cue + start for cue, _ in cues[1:]] + [duration]
        trials = []
        for (cue, label), next_start in zip(cues, next_starts, strict=False):
            end = min(cue + stop, next_start, duration)
            if end > cue + start:
                first, last = command_times.searchsorted([cue + start, end], "right")
                since_cue = tuple((time - cue, name) for time, name in commands[first:last])
                trials.append(Outcome(cue, label, since_cue, start, end - cue))
        return trials

    def score(self, commands: Timed, cues: Timed, duration: float) -> dict[str, Any]:
        """Compute the `figures` of one recording of `duration` seconds."""
        return self.figures(self.outcomes(commands, cues, duration))

    def figures(
        self, outcomes: Sequence[Outcome], subjects: Sequence[str] | None = None
    ) -> dict[str, Any]:
        """Compute the rates of hits, wrong and false commands, the latency and the transfer rate.

        A cued trial's first command is a hit or wrong, and any command in an idle trial is false.
        Intervals are over the trials' `subjects` if there are three or more, and else over the
        trials. A figure that these trials leave undefined is None.
        """
        subject_of_trial = np.array([""] * len(outcomes) if subjects is None else subjects)
        is_idle = np.array([trial.label == self.idle for trial in outcomes], bool)
        cued = [trial for trial in outcomes if trial.label != self.idle]
        idle = [trial for trial in outcomes if trial.label == self.idle]
        latencies = [_seconds_taken(trial) for trial in cued if _is_hit(trial)]
        return {
            **_hit_figures(cued, subject_of_trial[~is_idle]),
            **_false_figures(idle, subject_of_trial[is_idle]),
            "latency_s": float(np.median(latencies)) if latencies else None,
            "itr_bits_per_minute": self._transfer_rate(cued),
            "n_trials": len(cued),
            "idle_minutes": _total_minutes(idle),
        }

    def _transfer_rate(self, cued: Sequence[Outcome]) -> float | None:
        """Compute the bits a minute that the first commands of the cued trials carry."""
        n_commands = len([name for name in self.names if name != self.idle])
        if not cued or n_commands < 2:
            return None
        n_answered = sum(bool(trial.commands) for trial in cued)
        n_hits = sum(_is_hit(trial) for trial in cued)
        bits_per_answer = wolpaw_bits(n_commands, n_hits / max(n_answered, 1))
        seconds = sum(_seconds_taken(trial) for trial in cued)
        return 60 * n_answered * bits_per_answer / seconds


def commands_in_words(figures: Mapping[str, Any]) -> str:
    """Write the figures as in "83% hits (95% interval 64-93%) and 4% wrong in 24 trials"."""
    parts = []
    if figures["n_trials"]:
        low, high = figures["hit_ci95"]
        hits = (
            f"{figures['hit_rate']:.0%} hits (95% interval {100 * low:.0f}-{high:.0%}) and "
            f"{figures['wrong_rate']:.0%} wrong in {figures['n_trials']} trials"
        )
        if figures["latency_s"] is not None:
            hits += f", after a median of {figures['latency_s']:.1f} s"
        parts.append(hits)
    if figures["itr_bits_per_minute"] is not None:
        parts.append(f"{figures['itr_bits_per_minute']:.1f} bits a minute")
    if figures["false_per_minute"] is not None:
        low, high = figures["false_ci95"]
        parts.append(
            f"{figures['false_per_minute']:.2f} false commands a minute ({low:.1f}-{high:.1f}) in "
            f"{60 * figures['idle_minutes']:.0f} s of idle trials"
        )
    return "; ".join(parts) or "no cued trials to score"
