"""A baseline on one fold, with a `tracker`'s preprocessing, and scored on the same steps."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from lava_eeg.baselines import tracking as baselines
from lava_eeg.energy.prices import energy_uj
from lava_eeg.energy.step_profiling import front_operations
from lava_eeg.evaluation.continuous.results import Decoded
from lava_eeg.evaluation.continuous.splits import Fold
from lava_eeg.models.registry import resolve_options
from lava_eeg.models.stepping import settle_steps
from lava_eeg.training.continuous.steps import Prepared, Stretch, prepare, settings_for


def _fit(
    name: str, prepared: Prepared, training: Mapping[str, Any]
) -> tuple[Callable[[Stretch], np.ndarray], int]:
    """A function to a stretch's standardised targets, and its MACs a step."""
    if name == "gru":
        from lava_eeg.baselines.gru import OPTIONS, Gru
        from lava_eeg.training.continuous.pieces import run_over
        from lava_eeg.training.continuous.tracking import descend

        # A preset shrinks the tracker, and is no reason to train its rival differently.
        given = {key: value for key, value in training["options"].items() if key != "preset"}
        running = {key: training[key] for key in ("seed", "device")}
        model = descend(Gru, prepared, *resolve_options("tracker", OPTIONS | given), **running)
        assert isinstance(model, Gru)
        return lambda stretch: run_over(model, stretch), model.macs
    steps = [(each.means, prepared.task.standardised(each.truth)) for each in prepared.stretches]
    fitted = getattr(baselines, name)(steps, prepared.preprocessor.sfreq / prepared.stride)
    return lambda stretch: fitted.decode(stretch.means), fitted.macs


def run_baseline(
    name: str, fold: Fold, training: Mapping[str, Any]
) -> tuple[list[Decoded], float, float]:
    """Its tests, its estimated energy a step in microjoules, and its steps a second."""
    options, _ = resolve_options("tracker", training["options"])
    prepared = prepare(fold.train, settings_for(fold.train[0], training["preprocessing"]), options)
    (decode, macs), (own, task, stride, _) = _fit(name, prepared, training), prepared
    wait, tests = settle_steps(own.sfreq, options), []
    for recording, offset, _ in fold.test:
        truth = recording.truth(task.names)[stride - 1 :: stride].astype(float)
        values = np.full(truth.shape, np.nan)
        for stretch in prepared.steps_of([recording]):
            first, scores = stretch.first_step, decode(stretch)
            values[first + wait : first + len(scores)] = task.values(scores[wait:])
        times = offset + np.arange(1, len(truth) + 1) * stride / own.sfreq
        place: dict[str, Any] = {"file": recording.name, "subject": recording.subject}
        tests.append(Decoded(task=task, times=times, values=values, truth=truth, **place))
    front, averaging = front_operations(own, stride), len(own.channels) * stride * (stride > 1)
    return tests, energy_uj(front.mac + macs, front.ac + averaging), own.sfreq / stride
