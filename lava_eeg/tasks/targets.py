"""The task of tracking quantities that change all the time, such as a hand's velocity."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from lava_eeg._spelling import spell
from lava_eeg.errors import InputError
from lava_eeg.statistics import r2
from lava_eeg.statistics.intervals import Interval
from lava_eeg.tasks.base import Task

if TYPE_CHECKING:
    from torch import Tensor

_LOSS_BLOCKS = 20


class TrackedRecording(NamedTuple):
    """One recording's scored steps: its test parts joined, in order of time.

    `truth` and `decoded` are (steps, targets) in the targets' units, with NaN for what is unknown.
    """

    truth: np.ndarray
    decoded: np.ndarray
    subject: str = ""
    name: str = ""


@dataclass(frozen=True)
class _RecordingScore:
    """The R2 of one recording. `mean` is over its targets, and None if none of them changes."""

    subject: str
    by_target: np.ndarray
    mean: float | None
    variance: r2.Variance | None
    n_steps: int


def _score_recording(recording: TrackedRecording) -> _RecordingScore:
    """Score the steps of one recording at which some target is both known and decoded."""
    is_scored = (np.isfinite(recording.truth) & np.isfinite(recording.decoded)).any(axis=1)
    truth = recording.truth[is_scored]
    decoded = recording.decoded[is_scored]
    by_target = r2.r2_by_target(truth, decoded)
    return _RecordingScore(
        subject=recording.subject,
        by_target=by_target,
        mean=r2.mean_of_known(by_target),
        variance=r2.block_variance(truth, decoded),
        n_steps=len(truth),
    )


def _subject_means(values: Sequence[float | None], subjects: Sequence[str]) -> np.ndarray:
    """Average the recordings' values within each subject, leaving out None and NaN."""
    by_subject: dict[str, list[float]] = {}
    for subject, value in zip(subjects, values, strict=True):
        if value is not None and not np.isnan(value):
            by_subject.setdefault(subject, []).append(value)
    return np.array([np.mean(subject_values) for subject_values in by_subject.values()])


def _interval_for_these(mean: float, scores: Sequence[_RecordingScore]) -> Interval | None:
    """Compute the interval of the mean R2 for these recordings alone, from blocks of time."""
    variances = [score.variance for score in scores if score.variance is not None]
    if len(variances) < len(scores):
        return None
    n_recordings = Counter(score.subject for score in scores)
    weights = np.array([1 / n_recordings[score.subject] for score in scores]) / len(n_recordings)
    return r2.interval_within(mean, r2.variance_of_weighted_sum(variances, weights))


def _interval_over_units(unit_scores: np.ndarray, for_these: Interval | None) -> Interval:
    """Compute the interval of the mean R2 over subjects or recordings.

    A few units can agree by luck, so it is widened to hold the interval for these recordings.
    """
    low, high = r2.interval_between(unit_scores)
    if for_these is None:
        return low, high
    return min(low, for_these[0]), max(high, for_these[1])


def _distinct_names(recordings: Sequence[TrackedRecording]) -> list[str]:
    """Name each recording, adding its number where the name is missing or shared."""
    uses = Counter(recording.name for recording in recordings)
    names = []
    for number, recording in enumerate(recordings, start=1):
        if not recording.name:
            names.append(f"recording {number}")
        elif uses[recording.name] > 1:
            names.append(f"{recording.name} (recording {number})")
        else:
            names.append(recording.name)
    return names


@dataclass(frozen=True, kw_only=True)
class Targets(Task):
    """The task of a `tracker`. Its network yields each target standardised by `mean` and `std`.

    Attributes
    ----------
    names : tuple of str
        The targets' names.
    mean, std : tuple of float
        Each target's mean and standard deviation in the training data, in the target's unit.
    """

    mean: tuple[float, ...]
    std: tuple[float, ...]
    kind: ClassVar[str] = "targets"
    continuous: ClassVar[bool] = True

    def __post_init__(self) -> None:
        mean, std = self._scale
        one_per_target = mean.shape == std.shape == (len(self.names),)
        if not (one_per_target and np.isfinite([mean, std]).all() and (std > 0).all()):
            raise ValueError("the means or spreads of the targets are not valid numbers")

    @cached_property
    def _scale(self) -> tuple[np.ndarray, np.ndarray]:
        """The means and standard deviations as arrays."""
        return np.array(self.mean, float), np.array(self.std, float)

    @classmethod
    def of(cls, names: Sequence[str], truth: np.ndarray) -> "Targets":
        """Make the task from the training targets, (steps, targets) with NaN where unknown."""
        for name, column in zip(names, truth.T, strict=True):
            if len(np.unique(column[np.isfinite(column)])) < 2:
                raise InputError(
                    f"The target '{name}' never changes, so there is nothing to learn. Leave it "
                    f"out with {spell('targets')}."
                )
        mean = np.nanmean(truth, axis=0).tolist()
        std = np.nanstd(truth, axis=0).tolist()
        return cls(names=tuple(names), mean=tuple(mean), std=tuple(std))

    def values(self, scores: np.ndarray) -> np.ndarray:
        """Convert the network's standardised outputs to the targets' units."""
        mean, std = self._scale
        return scores * std + mean

    def standardised(self, truth: np.ndarray) -> np.ndarray:
        """Convert targets from their units to the standardised values that the network learns."""
        mean, std = self._scale
        return (truth - mean) / std

    def loss(self, scores: "Tensor", wanted: "Tensor") -> "Tensor":
        """Compute the mean squared error against standardised targets, leaving out NaN."""
        known = wanted.isfinite()
        errors = (scores - wanted.nan_to_num()) * known
        return errors.square().sum() / known.sum().clamp(min=1)

    def score(self, truth: np.ndarray, decoded: np.ndarray) -> dict[str, Any]:
        """Compute R2 for one recording of (steps, targets), leaving out NaN.

        `r2` is the mean of `r2_by_target`, in which a target that never changes has None.
        `r2_ci95` is a jackknife over contiguous blocks of the `n_steps` that were scored.
        """
        figures = self.score_recordings([TrackedRecording(truth, decoded)])
        return {key: figures[key] for key in ("r2", "r2_ci95", "r2_by_target", "n_steps")}

    def score_recordings(self, recordings: Sequence[TrackedRecording]) -> dict[str, Any]:
        """Compute R2 within each recording, and average it within and then over subjects.

        Pooling the steps would count a difference between the recordings' means as explained.

        The keys are those of `score`, and `r2_by_recording`. `r2_ci95` is over the `ci_unit`:
        "subjects" if there are several, else "recordings" if there are several, else "blocks".
        `r2_ci95_these` is always from blocks of time, and holds for these recordings alone.
        A recording in which no target changes has None, and counts for nothing.
        """
        scores = [_score_recording(recording) for recording in recordings]
        subjects = [score.subject for score in scores]
        recording_means = [score.mean for score in scores]
        subject_means = _subject_means(recording_means, subjects)
        mean = r2.mean_of_known(subject_means)

        usable = [score for score in scores if score.mean is not None]
        for_these = None if mean is None else _interval_for_these(mean, usable)
        over_units: Interval | None
        if len(subject_means) > 1:
            unit = "subjects"
            over_units = _interval_over_units(subject_means, for_these)
        elif len(usable) > 1:
            unit = "recordings"
            usable_means = np.array([score.mean for score in usable])
            over_units = _interval_over_units(usable_means, for_these)
        else:
            unit = "blocks"
            over_units = for_these

        by_target = {}
        for column, name in enumerate(self.names):
            target_scores = [score.by_target[column] for score in scores]
            by_target[name] = r2.mean_of_known(_subject_means(target_scores, subjects))
        return {
            "r2": mean,
            "r2_ci95": over_units,
            "ci_unit": unit,
            "r2_ci95_these": for_these,
            "r2_by_target": by_target,
            "r2_by_recording": dict(zip(_distinct_names(recordings), recording_means, strict=True)),
            "n_steps": sum(score.n_steps for score in scores),
        }


def block_losses(truth: np.ndarray, decoded: np.ndarray) -> np.ndarray:
    """Split the error of (steps, targets) into contiguous blocks, whose mean is about 1 - R2.

    Neighbouring steps are alike, so blocks are the units by which two settings are compared. NaN
    is left out, and so is a target that never changes.
    """
    is_known = np.isfinite(truth) & np.isfinite(decoded)
    is_scored = is_known.any(axis=1)
    if not is_scored.any():
        return np.zeros(1)
    known_truth = np.ma.masked_array(truth, ~is_known)[is_scored]
    errors = (known_truth - decoded[is_scored]) ** 2 / known_truth.var(axis=0)
    step_errors = errors.mean(axis=1).filled(0)
    blocks = np.array_split(step_errors, min(_LOSS_BLOCKS, len(step_errors)))
    return np.array([block.mean() for block in blocks])


def r2_in_words(figures: Mapping[str, Any]) -> str:
    """Write the figures as in "R2 0.891 (95% interval 0.87 to 0.91); vx 0.902, vy 0.880"."""
    if figures["r2"] is None:
        return "no R2, as no target is known and changes"
    text = f"R2 {figures['r2']:.3f}"
    if figures["r2_ci95"]:
        low, high = figures["r2_ci95"]
        unit = figures.get("ci_unit", "blocks")
        over = "" if unit == "blocks" else f" over {unit}"
        text += f" (95% interval{over} {low:.2f} to {high:.2f})"
    if len(figures["r2_by_target"]) > 1:
        targets = []
        for name, score in figures["r2_by_target"].items():
            targets.append(f"{name} none" if score is None else f"{name} {score:.3f}")
        text += "; " + ", ".join(targets)
    return text
