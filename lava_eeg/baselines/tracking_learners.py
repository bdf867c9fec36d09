"""The baselines for targets as learners. They take a `tracker`'s preprocessing and steps."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from lava_eeg.baselines import tracking
from lava_eeg.data.recording import Recording
from lava_eeg.energy.front_end import front_operations
from lava_eeg.models.registry import option_names, resolve_options
from lava_eeg.models.stepping import settle_steps
from lava_eeg.training.continuous.fitting import check_trainable
from lava_eeg.training.continuous.steps import Prepared, Stretch, prepare, settings_for
from lava_eeg.training.learner import BaseLearner, Cost, Fitted, Prediction, step_prediction

Decode = Callable[[Stretch], np.ndarray]  # to standardised targets, of shape (steps, targets)


@dataclass(frozen=True)
class FittedTracking(Fitted):
    """A trained baseline for targets, whose `decode` takes `macs` multiply-accumulates a step.

    Like a tracker, it gives no output for `n_settling` steps after a start or a gap, so that both
    are scored on the same steps.
    """

    prepared: Prepared
    decode: Decode
    macs: int
    n_settling: int

    def _cost(self) -> Cost:
        """Count one step's work: the preprocessing, the averaging of samples, and the model."""
        preprocessor = self.prepared.preprocessor
        stride = self.prepared.stride
        front = front_operations(preprocessor, stride)
        averaging = len(preprocessor.channels) * stride if stride > 1 else 0
        return Cost(float(front.mac + self.macs), float(front.ac + averaging), {})

    def predict(self, recording: Recording) -> Prediction:
        task = self.prepared.task
        stride = self.prepared.stride
        values = np.full((recording.n_samples // stride, len(task.names)), np.nan)
        for stretch in self.prepared.steps_of([recording]):
            settled = self.decode(stretch)[self.n_settling :]
            first = stretch.first_step + self.n_settling
            values[first : first + len(settled)] = task.values(settled)
        cost = self._cost() if np.isfinite(values).any() else None
        return step_prediction(values, cost, task, stride)


class TrackingBaseline(BaseLearner):
    """An untrained baseline for targets."""

    def option_names(self) -> list[str]:
        return ["step_rate", "settle"]

    def check(self, recordings: Sequence[Recording]) -> None:
        resolve_options("tracker", self.options)

    def _fit_steps(self, prepared: Prepared) -> tuple[Decode, int]:
        """Fit the model. Return its function, and the multiply-accumulates of a step."""
        raise NotImplementedError

    def fit(self, recordings: Sequence[Recording]) -> FittedTracking:
        options, _ = resolve_options("tracker", self.options)
        prepared = prepare(recordings, settings_for(recordings[0], self.preprocessing), options)
        decode, macs = self._fit_steps(prepared)
        n_settling = settle_steps(prepared.preprocessor.sfreq, options)
        return FittedTracking(prepared, decode, macs, n_settling)


def _fit_linear(
    fit: Callable[[Sequence[tracking.Steps], float], tracking.LinearDecoder], prepared: Prepared
) -> tuple[Decode, int]:
    """Fit a linear decoder from the steps' mean signals to their standardised targets."""
    steps = []
    for stretch in prepared.stretches:
        steps.append((stretch.means, prepared.task.standardised(stretch.truth)))
    decoder = fit(steps, prepared.preprocessor.sfreq / prepared.stride)
    return lambda stretch: decoder.decode(stretch.means), decoder.macs


class RidgeLearner(TrackingBaseline):
    """The baseline `ridge`, a Wiener filter."""

    def _fit_steps(self, prepared: Prepared) -> tuple[Decode, int]:
        return _fit_linear(tracking.ridge, prepared)


class KalmanLearner(TrackingBaseline):
    """The baseline `kalman`, a steady-state Kalman filter."""

    def _fit_steps(self, prepared: Prepared) -> tuple[Decode, int]:
        return _fit_linear(tracking.kalman, prepared)


class GruLearner(TrackingBaseline):
    """The baseline `gru`, which is trained by the same loop as a tracker."""

    def option_names(self) -> list[str]:
        # These shrink the tracker, which is no reason to train its baseline differently.
        return [name for name in option_names("tracker") if name not in ("preset", "neurons")]

    def check(self, recordings: Sequence[Recording]) -> None:
        check_trainable("gru")
        super().check(recordings)

    def _fit_steps(self, prepared: Prepared) -> tuple[Decode, int]:
        from lava_eeg.baselines.gru import OPTIONS, Gru
        from lava_eeg.training.continuous.pieces import run_over
        from lava_eeg.training.continuous.tracking import descend

        options, recipe = resolve_options("tracker", {**OPTIONS, **self.options})
        model = descend(Gru, prepared, options, recipe, seed=self.seed, device=self.device)
        assert isinstance(model, Gru)
        return partial(run_over, model), model.macs
