"""The baselines for targets as learners. They take a `tracker`'s preprocessing and steps."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np

from lava_eeg.baselines import tracking
from lava_eeg.data.recording import Recording
from lava_eeg.energy.front_end import front_operations
from lava_eeg.energy.prices import AC_PJ, MAC_PJ, operation_energy_uj
from lava_eeg.models.candidates import Candidate
from lava_eeg.models.registry import option_names, resolve_options
from lava_eeg.models.stepping import TrackerOptions, settle_steps
from lava_eeg.stages.base import Operations, input_costs, total
from lava_eeg.training.budget import choose
from lava_eeg.training.checkpoint import Checkpoint, TrainingState
from lava_eeg.training.continuous.fitting import check_trainable
from lava_eeg.training.continuous.steps import Prepared, Stretch, cleaned, prepare, settings_for
from lava_eeg.training.learner import BaseLearner, Cost, Fitted, Prediction, step_prediction
from lava_eeg.training.validation import validate_and_refit

Decode = Callable[[Stretch], np.ndarray]  # to standardised targets, of shape (steps, targets)
Count = Callable[[Sequence[Stretch]], Operations]  # the mean work of a step, host included
Offer = Callable[[Sequence[tracking.Steps], float, np.ndarray], list[tracking.LinearSetting]]


def _host_operations(
    prepared: Prepared, stretches: Sequence[Stretch], n_channels: int
) -> Operations:
    """Count a step's preprocessing and averaging for so many channels. A reference needs all."""
    preprocessor = prepared.preprocessor
    if preprocessor.reference_rows.size:
        n_channels = len(preprocessor.channels)
    front = front_operations(preprocessor, prepared.stride, n_channels)
    return total([front, prepared.averaging_operations(stretches).times(n_channels)])


@dataclass(frozen=True)
class FittedTracking(Fitted):
    """A trained baseline for targets.

    Like a tracker, it gives no output for `n_settling` steps after a start, a gap or a hold, so
    that both are scored on the same steps.
    """

    prepared: Prepared
    decode: Decode
    count: Count
    n_settling: int

    def predict(self, recording: Recording) -> Prediction:
        task = self.prepared.task
        stride = self.prepared.stride
        values = np.full((recording.n_samples // stride, len(task.names)), np.nan)
        stretches = self.prepared.steps_of([recording.pick(self.prepared.preprocessor.channels)])
        for stretch in stretches:
            decoded = task.values(self.decode(stretch))
            decoded[stretch.unsettled(self.n_settling)] = np.nan
            values[stretch.first_step : stretch.first_step + len(decoded)] = decoded
        cost = Cost.of(self.count(stretches)) if np.isfinite(values).any() else None
        return step_prediction(values, cost, task, stride)


class _LinearCounter:
    """Count the work of linear decoders on some stretches.

    The standardisation folds into their weights, so spike counts are priced as they are recorded.
    """

    def __init__(self, prepared: Prepared, stretches: Sequence[Stretch]) -> None:
        self._are_events = prepared.scaling.is_for_counts
        self._sums = prepared.stride * np.concatenate([stretch.means for stretch in stretches])
        if self._are_events:
            self._sums = np.rint(self._sums)
        self._host = cache(partial(_host_operations, prepared, stretches))
        self.channel_costs = cache(self._channel_costs)

    def _channel_costs(self, bin_steps: int) -> tuple[np.ndarray, np.ndarray]:
        """Count each channel's mean MACs and additions at one weight, for bins of this width."""
        running = np.pad(self._sums, [(bin_steps, 0), (0, 0)]).cumsum(axis=0, dtype=float)
        mac, ac = input_costs(running[bin_steps:] - running[:-bin_steps], self._are_events)
        return mac.mean(axis=0, dtype=float), ac.mean(axis=0, dtype=float)

    def model_operations(self, setting: tracking.LinearSetting) -> Operations:
        """Count a step's mean work, without the preprocessing."""
        mac, ac = self.channel_costs(setting.bin_steps)
        weights = Operations(mac[setting.channels].sum(), ac[setting.channels].sum())
        parts = [weights.times(setting.fan_out), Operations(mac=setting.state_macs)]
        if setting.bin_steps > 1:  # each value enters a running sum, and later leaves it
            nonzero_share = (self._sums[:, setting.channels] != 0).mean(axis=0)
            parts.append(Operations(ac=2 * nonzero_share.sum()))
        return total(parts)

    def operations(self, setting: tracking.LinearSetting) -> Operations:
        """Count all of a step's mean work."""
        return total([self._host(len(setting.channels)), self.model_operations(setting)])


class TrackingBaseline(BaseLearner):
    """An untrained baseline for targets."""

    def option_names(self) -> list[str]:
        return ["step_rate", "settle", "budget"]

    def check(self, recordings: Sequence[Recording]) -> None:
        resolve_options("tracker", self.options)

    def _fit_linear(self, recordings: Sequence[Recording], offer: Offer) -> FittedTracking:
        """Choose among the linear decoders that `offer` gives, and fit that one."""
        options, recipe = resolve_options("tracker", self.options)
        assert isinstance(options, TrackerOptions)
        preprocessing = settings_for(recordings[0], self.preprocessing)
        prepared = prepare(cleaned(recordings, preprocessing).recordings, preprocessing, options)
        scaling = prepared.scaling
        steps = []
        for stretch in prepared.stretches:
            targets = prepared.task.standardised(stretch.settled_truth(0))
            steps.append((scaling.standardised(stretch.means), targets))

        counter = _LinearCounter(prepared, prepared.stretches)
        mac, ac = counter.channel_costs(1)
        settings = {}
        for setting in offer(steps, prepared.step_rate, MAC_PJ * mac + AC_PJ * ac):
            candidate = Candidate(
                options=setting.options,
                channels=tuple(prepared.preprocessor.channels[row] for row in setting.channels),
                operations=counter.model_operations(setting).times(prepared.step_rate),
                losses=setting.losses,
                score=1 - float(setting.losses.mean()),
            )
            settings[candidate] = setting

        def energy_uj(candidate: Candidate) -> float:
            return prepared.step_rate * operation_energy_uj(counter.operations(settings[candidate]))

        def build(candidate: Candidate) -> tuple[tracking.Decode, float]:
            return settings[candidate].fit(), energy_uj(candidate)

        choice = choose(list(settings), recipe.budget, energy_uj, build)
        decode = choice.fit
        chosen = settings[choice.candidate]
        return FittedTracking(
            prepared,
            decode=lambda stretch: decode(scaling.standardised(stretch.means)),
            count=lambda stretches: _LinearCounter(prepared, stretches).operations(chosen),
            n_settling=settle_steps(prepared.preprocessor.sfreq, options),
        )


class RidgeLearner(TrackingBaseline):
    """The baseline `ridge`, a Wiener filter."""

    def fit(self, recordings: Sequence[Recording]) -> FittedTracking:
        return self._fit_linear(recordings, tracking.ridge)


class KalmanLearner(TrackingBaseline):
    """The baseline `kalman`, a steady-state Kalman filter."""

    def fit(self, recordings: Sequence[Recording]) -> FittedTracking:
        return self._fit_linear(recordings, tracking.kalman)


class GruLearner(TrackingBaseline):
    """The baseline `gru`, which is trained and pruned in the same way as a tracker."""

    def option_names(self) -> list[str]:
        # These are about the tracker's size and its chip, and no reason to change its baseline.
        not_shared = ("preset", "neurons", "event_driven")
        return [name for name in option_names("tracker") if name not in not_shared]

    def check(self, recordings: Sequence[Recording]) -> None:
        check_trainable("gru")
        super().check(recordings)

    def fit(self, recordings: Sequence[Recording]) -> FittedTracking:
        from lava_eeg.baselines.gru import OPTIONS, Gru
        from lava_eeg.training.continuous import pruning
        from lava_eeg.training.continuous.pieces import run_over
        from lava_eeg.training.continuous.tracking import plan_run

        run, recordings = plan_run(
            Gru,
            recordings,
            options=self.options,
            defaults=OPTIONS,
            preprocessing=self.preprocessing,
            seed=self.seed,
            device=self.device,
        )

        def train(training: Any, held_out: Any, progress: TrainingState) -> tuple[Any, Any]:
            level, tracked, _ = run.fit(training, held_out, progress, Checkpoint())
            return level, tracked

        level, _ = validate_and_refit(recordings, run.validation, run.refit, TrainingState(), train)
        model, prepared = level.model, level.prepared

        def count(stretches: Sequence[Stretch]) -> Operations:
            network = pruning.step_operations(model, pruning.mean_costs(model, stretches))
            host = _host_operations(prepared, stretches, len(pruning.used_channels(model)))
            return total([host, network])

        n_settling = settle_steps(prepared.preprocessor.sfreq, run.architecture)
        return FittedTracking(prepared, partial(run_over, model), count, n_settling)
