"""Choose a command's threshold and dwell for a rate of false commands."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import minimum_filter1d
from scipy.special import expit, logit

from lava_eeg.tasks.commands import Commands, Outcome, Timed

THRESHOLDS = tuple(expit(np.arange(0, 8.1, 0.25)).round(4).tolist())
DWELLS = (0.125, 0.25, 0.5, 1.0, 1.5)  # seconds
# These two are in units of the hit rate.
_DELAY_COST = 0.1  # of a second's delay
_FALSE_COST = 0.02  # of giving all the false commands that are allowed
_TINY = 1e-9  # keeps log odds finite, and a spread above zero


class HeldOut(NamedTuple):
    """One recording as it was decoded by fits that had not seen the trial at hand."""

    probabilities: np.ndarray  # (steps, classes)
    cues: Timed
    duration: float  # seconds


class OperatingPoint(NamedTuple):
    """A threshold and a dwell, in `task`, with how they did on held-out trials."""

    task: Commands
    figures: dict[str, Any]
    expected_false_per_minute: float
    utility: float  # hits less wrong commands, less the costs of delay and of false commands


def _outcomes(task: Commands, recording: HeldOut, step_rate: float) -> list[Outcome]:
    """Find the commands that a task's threshold and dwell give, and sort them into the trials."""
    class_by_step = task.trigger(step_rate)(recording.probabilities)
    commands = []
    for step in np.flatnonzero(class_by_step >= 0).tolist():
        commands.append(((step + 1) / step_rate, task.names[class_by_step[step]]))
    return task.outcomes(commands, recording.cues, recording.duration)


def _is_false(task: Commands, trial: Outcome, command: str) -> bool:
    """Tell whether a command in this trial is false.

    It is false in an idle trial or, if no class is idle, in a trial of any other class.
    """
    if task.idle is None:
        return trial.label != command
    return trial.label == task.idle


def _false_evidence(
    task: Commands, recordings: Sequence[HeldOut], step_rate: float, command: str
) -> list[np.ndarray]:
    """Collect a command's log odds, step by step, in each trial in which it would be false.

    Each value is the least over the dwell before it, since a command needs its threshold held.
    """
    dwell_steps = round(task.dwell * step_rate) + 1
    column = task.names.index(command)
    pieces = []
    for recording in recordings:
        log_odds = logit(recording.probabilities[:, column].clip(_TINY, 1 - _TINY))
        log_odds = np.nan_to_num(log_odds, nan=-np.inf)
        sustained = minimum_filter1d(log_odds, dwell_steps, origin=(dwell_steps - 1) // 2)
        for trial in task.outcomes([], recording.cues, recording.duration):
            if _is_false(task, trial, command):
                first = int((trial.cue + trial.start) * step_rate)
                stop = int((trial.cue + trial.stop) * step_rate)
                piece = sustained[first:stop]
                pieces.append(piece[np.isfinite(piece)])
    return pieces


def crossings_per_minute(
    pieces: Sequence[np.ndarray], step_rate: float, levels: np.ndarray
) -> np.ndarray:
    """Estimate how often a Gaussian process like `pieces` rises through each level (Rice, 1944).

    A minute of rest cannot show a rate of one in two minutes, but it shows the spread and the
    speed of the evidence. Only the spread above the median is taken, as the tails differ.
    """
    if not pieces:
        return np.zeros(len(levels))
    slopes = np.concatenate([np.diff(piece) for piece in pieces]) * step_rate
    if not slopes.any():
        return np.zeros(len(levels))
    values = np.concatenate(pieces)
    centre = np.median(values)
    spread = np.sqrt(np.mean((values[values >= centre] - centre) ** 2)) + _TINY
    rate_at_centre = 60 * np.sqrt(np.mean(slopes**2)) / (2 * np.pi * spread)
    heights = np.maximum(levels - centre, 0) / spread
    return rate_at_centre * np.exp(-(heights**2) / 2)


def _modelled_per_minute(
    task: Commands, recordings: Sequence[HeldOut], step_rate: float, thresholds: Sequence[float]
) -> list[float]:
    """Estimate the false commands a minute, of all classes together, at each threshold."""
    levels = logit(np.array(thresholds))
    rates = []
    for command in task.names:
        if command != task.idle:
            evidence = _false_evidence(task, recordings, step_rate, command)
            rates.append(crossings_per_minute(evidence, step_rate, levels))
    return np.sum(rates, axis=0).tolist()


def _counted_per_minute(task: Commands, outcomes: Sequence[Outcome]) -> float:
    """Count the false commands a minute in the trials in which a command could be false."""
    count = 0
    seconds = 0.0
    for trial in outcomes:
        if task.idle is None or trial.label == task.idle:
            count += sum(_is_false(task, trial, command) for _, command in trial.commands)
            seconds += trial.stop - trial.start
    return 60 * count / seconds if seconds else 0.0


def _operating_point(
    task: Commands,
    recordings: Sequence[HeldOut],
    step_rate: float,
    modelled_per_minute: float,
    allowed: float,
) -> OperatingPoint:
    """Score a task's threshold and dwell on the held-out recordings."""
    outcomes = []
    for recording in recordings:
        outcomes += _outcomes(task, recording, step_rate)
    figures = task.figures(outcomes)
    expected = max(modelled_per_minute, _counted_per_minute(task, outcomes))
    utility = (figures["hit_rate"] or 0) - (figures["wrong_rate"] or 0)
    utility -= _DELAY_COST * (figures["latency_s"] or task.within[1])
    utility -= _FALSE_COST * expected / allowed
    return OperatingPoint(task, figures, expected, utility)


def choose(
    task: Commands,
    recordings: Sequence[HeldOut],
    step_rate: float,
    allowed: float,
    thresholds: Sequence[float] = THRESHOLDS,
    dwells: Sequence[float] = DWELLS,
) -> OperatingPoint:
    """Choose the most useful threshold and dwell that keep to `allowed` false commands a minute.

    If none does, choose those that are expected to give the fewest.
    """
    points = []
    for dwell in dwells:
        with_dwell = replace(task, dwell=dwell)
        modelled = _modelled_per_minute(with_dwell, recordings, step_rate, thresholds)
        for threshold, rate in zip(thresholds, modelled, strict=True):
            candidate = replace(with_dwell, threshold=threshold)
            points.append(_operating_point(candidate, recordings, step_rate, rate, allowed))
    limit = max(allowed, min(point.expected_false_per_minute for point in points))
    acceptable = [point for point in points if point.expected_false_per_minute <= limit]
    return max(acceptable, key=lambda point: point.utility)
