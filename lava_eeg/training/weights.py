"""scikit-learn's `sample_weight`, attached to the data so that every split of the data keeps it."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from lava_eeg.data.recording import Recording
from lava_eeg.data.trials import Trials
from lava_eeg.errors import InputError, warn

_UNEVEN = 1.2  # the ratio of two classes' trials beyond which balancing them twice would show


def checked_weights(sample_weight: Any, count: int, unit: str) -> np.ndarray:
    """Check a user's weights, and return `count` of them, scaled so that the largest is 1.

    `unit` names what has a weight, such as "trial", for the messages.
    """
    weight = np.asarray(1.0 if sample_weight is None else sample_weight)
    if weight.dtype.kind not in "biuf" or weight.shape not in ((), (count,)):
        raise InputError(
            f"sample_weight is {weight.dtype} of shape {weight.shape}, for {count} {unit}s. Give "
            "a number for each."
        )
    if not (np.isfinite(weight) & (weight >= 0)).all():
        raise InputError("sample_weight holds NaN, infinity or a negative number. Give 0 or more.")
    if not weight.any():
        raise InputError(f"Every sample_weight is zero, which leaves no {unit}. Raise some.")
    return np.broadcast_to(weight / float(weight.max()), count).astype(float)


class WeightedTrials(Trials):
    """Trials with a `weight` above 0 each, which a selection of them keeps."""

    weight: np.ndarray

    def __getitem__(self, key: Any) -> Trials:
        selected = super().__getitem__(key)
        return selected._with(weight=np.atleast_1d(self.weight[key]))


def weighted(trials: Trials, weight: np.ndarray) -> Trials:
    """Attach weights to trials, and drop those of weight 0.

    If the remaining weights are all equal, the result is plain `Trials`.
    """
    if not weight.all():
        is_kept = weight > 0
        trials = trials[is_kept]
        weight = weight[is_kept]
    if weight.min() == weight.max():
        return trials
    result = object.__new__(WeightedTrials)  # the fields are already checked
    vars(result).update(vars(trials), weight=weight)
    return result


def weight_of(trials: Trials) -> np.ndarray | None:
    """Return each trial's weight, or None if the trials count equally."""
    return trials.weight if isinstance(trials, WeightedTrials) else None


def warn_of_balancing(trials: Trials) -> None:
    """Warn if the weights even out the classes, since training evens them out a second time."""
    weight = weight_of(trials)
    if weight is None or trials.y is None:
        return
    y = trials.class_numbers(trials.classes)
    class_counts = np.bincount(y)
    class_weights = np.bincount(y, weight)
    is_uneven = class_counts.max() > _UNEVEN * class_counts.min()
    if is_uneven and np.allclose(class_weights, class_weights[0]):
        warn(
            "sample_weight balances the classes, which already count equally, so the decoder "
            "will favour the rare ones. Leave it out, unless that is wanted."
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class WeightedRecording(Recording):
    """A recording with a `weight` for the targets of each sample."""

    weight: np.ndarray

    def part(self, start: int, stop: int) -> Recording:
        """Cut out the samples from `start` to `stop`, with their weights."""
        shortened = replace(self, weight=self.weight[start:stop])
        return Recording.part(shortened, start, stop)


def _with_weights(recording: Recording, weight: np.ndarray) -> WeightedRecording:
    values = {field.name: getattr(recording, field.name) for field in fields(Recording)}
    return WeightedRecording(**values, weight=weight)


def weighted_recordings(recordings: Sequence[Recording], weight: np.ndarray) -> list[Recording]:
    """Attach weights, one for each sample of all the recordings in turn, with a mean of 1.

    Targets of weight 0 become unknown. Their signal stays, since the state runs on through it. If
    the other weights are all equal, the results are plain `Recording`s.
    """
    positive = weight[weight > 0]
    is_uneven = positive.min() < positive.max()
    boundaries = np.cumsum([recording.n_samples for recording in recordings])[:-1]
    weights = np.split(weight / positive.mean(), boundaries)
    results = []
    for recording, sample_weights in zip(recordings, weights, strict=True):
        targets = {}
        for name, values in recording.targets.items():
            targets[name] = np.where(sample_weights > 0, values, np.nan)
        masked = replace(recording, targets=targets)
        results.append(_with_weights(masked, sample_weights) if is_uneven else masked)
    return results


def sample_weights_of(recording: Recording) -> np.ndarray:
    """Return the weight of each sample's targets, which is 1 unless weights were attached."""
    if isinstance(recording, WeightedRecording):
        return recording.weight
    return np.ones(recording.n_samples)
