"""scikit-learn's `sample_weight`, which rides on the data through every split of it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lava_eeg.data.recording import Recording
from lava_eeg.data.trials import Trials
from lava_eeg.errors import InputError, warn

_UNEVEN = 1.2  # the ratio of two classes' trials beyond which balancing them twice would show


def checked_weights(sample_weight: Any, count: int, each: str) -> np.ndarray:
    """(count,), of which the largest is 1. `each` says what has a weight, as "trial"."""
    weight = np.asarray(1.0 if sample_weight is None else sample_weight)
    if weight.dtype.kind not in "biuf" or weight.shape not in ((), (count,)):
        raise InputError(
            f"sample_weight is {weight.dtype} of shape {weight.shape}, for {count} {each}s. Give "
            "a number for each."
        )
    if not (np.isfinite(weight) & (weight >= 0)).all():
        raise InputError("sample_weight holds NaN, infinity or a negative number. Give 0 or more.")
    if not weight.any():
        raise InputError(f"Every sample_weight is zero, which leaves no {each}. Raise some.")
    return np.broadcast_to(weight / float(weight.max()), count).astype(float)


class WeightedTrials(Trials):
    """Trials with a `weight` above 0 each, which a selection of them keeps."""

    weight: np.ndarray

    def __getitem__(self, key: Any) -> Trials:
        return super().__getitem__(key)._with(weight=np.atleast_1d(self.weight[key]))


def weighted(trials: Trials, weight: np.ndarray) -> Trials:
    """Without the trials of weight 0. If the others are all alike, they are plain Trials."""
    if not weight.all():
        trials, weight = trials[weight > 0], weight[weight > 0]
    if not np.ptp(weight):
        return trials
    result = object.__new__(WeightedTrials)
    vars(result).update(vars(trials), weight=weight)
    return result


def weight_of(trials: Trials) -> np.ndarray | None:
    return trials.weight if isinstance(trials, WeightedTrials) else None


def warn_of_balancing(trials: Trials) -> None:
    """Weights that even out the classes, as `compute_sample_weight` makes them, do it twice."""
    if (weight := weight_of(trials)) is not None and trials.y is not None:
        y = trials.class_numbers(trials.classes)
        counts, sums = np.bincount(y), np.bincount(y, weight)
        if counts.max() > _UNEVEN * counts.min() and np.allclose(sums, sums[0]):
            warn(
                "sample_weight balances the classes, which already count equally, so the decoder "
                "will favour the rare ones. Leave it out, unless that is wanted."
            )


@dataclass(frozen=True, eq=False, kw_only=True)
class WeightedRecording(Recording):
    """A recording with a `weight` for the targets of each sample."""

    weight: np.ndarray

    def part(self, start: int, stop: int) -> Recording:
        shortened = replace(self, weight=self.weight[start:stop])
        return Recording.part(shortened, start, stop)


def weighted_recordings(recordings: Sequence[Recording], weight: np.ndarray) -> list[Recording]:
    """Targets of weight 0 become unknown. The signal stays, since the state runs on through it."""
    given, result = weight[weight > 0], []
    edges = np.cumsum([recording.n_samples for recording in recordings])[:-1]
    for recording, own in zip(recordings, np.split(weight / given.mean(), edges), strict=True):
        targets = {
            name: np.where(own, values, np.nan) for name, values in recording.targets.items()
        }
        fields: dict[str, Any] = vars(recording) | {"targets": targets}
        result.append(
            WeightedRecording(**fields, weight=own) if np.ptp(given) else Recording(**fields)
        )
    return result


def sample_weights_of(recording: Recording) -> np.ndarray:
    if isinstance(recording, WeightedRecording):
        return recording.weight
    return np.ones(recording.n_samples)
