"""Train a `tracker`, and fine-tune one for another day."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import torch

from lava_eeg._files import PathLike
from lava_eeg._random import own_generator
from lava_eeg._spelling import spell
from lava_eeg.data.recording import GAP_SECONDS, Recording
from lava_eeg.errors import InputError, warn
from lava_eeg.modelfile.rebuild import torch_model
from lava_eeg.models.options import Recipe
from lava_eeg.models.registry import resolve_options
from lava_eeg.models.signal import signal_of
from lava_eeg.models.stepping import samples_per_step
from lava_eeg.models.tracker import Stepped, Tracker
from lava_eeg.runtime.continuous.decoder import ContinuousDecoder
from lava_eeg.tasks import Targets
from lava_eeg.tasks.targets import TrackedRecording
from lava_eeg.training.checkpoint import Checkpoint, TrainingState
from lava_eeg.training.continuous.pieces import PieceTrainer, run_over
from lava_eeg.training.continuous.steps import (
    Prepared,
    Stretch,
    input_gain,
    prepare,
    settings_for,
)
from lava_eeg.training.devices import check_device
from lava_eeg.training.fitting import check_seed
from lava_eeg.training.pipeline import train_decoder
from lava_eeg.training.provenance import total_seconds
from lava_eeg.training.run import RecipeRun, Trained

Recordings = Sequence[Recording]

_log = logging.getLogger(__name__)
_FEWEST_HELD_SECONDS = 10.0
_POOR_R2 = 0.1
_FINE_TUNING_RATE = 0.6  # of the rate that it was trained with


def descend(
    model_type: type[Stepped],
    prepared: Prepared,
    options: Any,
    recipe: Recipe,
    held_out: Sequence[Stretch] = (),
    *,
    seed: int,
    device: str,
    progress: TrainingState | None = None,
    checkpoint: Checkpoint | None = None,
) -> Stepped:
    """Build a model of the prepared targets, and train it from random weights."""
    with own_generator(seed):
        model = model_type(signal_of(prepared.preprocessor, len(prepared.task.names)), options)
        model.set_input_gain(torch.from_numpy(input_gain(prepared.stretches)))
        trainer = PieceTrainer(
            model, recipe, prepared.task, prepared.stretches, held_out, seed=seed, device=device
        )
        trainer.run(progress or TrainingState(), checkpoint or Checkpoint())
    return model


class _Tracked(NamedTuple):
    """What a tracker decoded in each held-out recording, and the task that scores it."""

    task: Targets
    recordings: list[TrackedRecording]


@dataclass(frozen=True)
class RecordingEnds:
    """The validation of a tracker: the last `share` of each recording, after a gap."""

    share: float
    description: str = "the end of each recording"

    def splits(self, data: Recordings) -> list[tuple[Recordings, Recordings]]:
        """Cut the end off each recording. One that is too short for that is only trained on."""
        beginnings = []
        ends = []
        for recording in data:
            end_start = round((1 - self.share) * recording.n_samples)
            beginning_stop = end_start - round(GAP_SECONDS * recording.sfreq)
            if beginning_stop > 0 and end_start < recording.n_samples:
                beginnings.append(recording.part(0, beginning_stop))
                ends.append(recording.part(end_start, recording.n_samples))
            else:
                beginnings.append(recording)
        return [(beginnings, ends)]

    def score(self, data: Recordings, outputs: Sequence[_Tracked]) -> dict[str, Any]:
        """Compute R2 within each recording's end, and average it."""
        task, tracked = outputs[0]
        return task.score_recordings(tracked)


def _hold_out_ends(recordings: Recordings, share: float, stride: int) -> RecordingEnds | None:
    """Plan to validate on the recordings' ends, unless those are too short or all bad."""
    if share * total_seconds(recordings) < _FEWEST_HELD_SECONDS:
        return None
    validation = RecordingEnds(share)
    _, ends = validation.splits(recordings)[0]
    for end in ends:
        if any(stop - start >= 2 * stride for start, stop in end.stretches()):  # a whole step
            return validation
    return None


def _track(model: Stepped, prepared: Prepared, recordings: Recordings) -> _Tracked:
    """Decode each recording's good stretches, and pair the outputs with the true targets."""
    tracked = []
    for recording in recordings:
        stretches = prepared.steps_of([recording])
        if stretches:
            truth = np.concatenate([stretch.truth for stretch in stretches])
            outputs = np.concatenate([run_over(model, stretch) for stretch in stretches])
            decoded = prepared.task.values(outputs)
            tracked.append(TrackedRecording(truth, decoded, recording.subject))
    return _Tracked(prepared.task, tracked)


class TrackerRun(RecipeRun[Recordings]):
    """A run of a tracker, which is trained by gradient descent on pieces of the recordings."""

    def train(
        self,
        training: Recordings,
        held_out: Recordings | None,
        progress: TrainingState,
        checkpoint: Checkpoint,
    ) -> tuple[Trained, _Tracked]:
        """Fit the preprocessing and the model, and decode the held-out recordings."""
        held_out = held_out or []
        prepared = prepare(training, self.settings, self.architecture)
        _log.info("Training tracker on %.0f s.", total_seconds(training))
        model = descend(
            Tracker,
            prepared,
            self.architecture,
            self.recipe,
            prepared.steps_of(held_out),
            seed=self.seed,
            device=self.device,
            progress=progress,
            checkpoint=checkpoint,
        )
        trained = Trained(
            model=model,
            preprocessor=prepared.preprocessor,
            labels=prepared.task.names,
            task=prepared.task,
            provenance=self.recipe_provenance(),
        )
        return trained, _track(model, prepared, held_out)


def fit_tracker(
    recordings: Recordings,
    *,
    options: Mapping[str, Any],
    preprocessing: Mapping[str, Any],
    seed: int = 0,
    device: str = "cpu",
    checkpoint: PathLike | None = None,
) -> ContinuousDecoder:
    """Train a tracker on the recordings' targets.

    The checkpoint is left for the caller to remove once the decoder is safe.
    """
    architecture, recipe = resolve_options("tracker", options)
    check_device(device)
    check_seed(seed)
    run = TrackerRun(
        model="tracker",
        architecture=architecture,
        settings=settings_for(recordings[0], preprocessing),
        recipe=recipe,
        seed=seed,
        device=device,
    )
    stride = samples_per_step(recordings[0].sfreq, run.architecture)
    validation = _hold_out_ends(recordings, recipe.validation, stride)
    image = train_decoder(run, recordings, validation, checkpoint_path=checkpoint)
    decoder = ContinuousDecoder(image)

    figures = decoder.provenance["validation"]
    if figures and figures["r2"] is not None and figures["r2"] < _POOR_R2:
        warn(
            f"On held-out data R2 is {figures['r2']:.2f}, so the decoder follows little or "
            "nothing. Check that signal and targets are on one clock."
        )
    return decoder


def fine_tune_tracker(
    decoder: ContinuousDecoder, recordings: Recordings, epochs: int, seed: int
) -> ContinuousDecoder:
    """Train all of a tracker's weights further on new recordings, keeping its preprocessing."""
    task = decoder.task
    assert isinstance(task, Targets)
    check_seed(seed)
    for name in task.names:
        if not any(name in recording.targets for recording in recordings):
            raise InputError(
                f"Fine-tuning needs the target '{name}', which the recordings lack. Give some "
                f"that have it, or leave out {spell('fine_tune')}."
            )
    model = torch_model(decoder)
    assert isinstance(model, Stepped)
    prepared = Prepared(decoder.preprocessor, task, model.stride, stretches=[])
    stretches = prepared.steps_of(recordings)
    model.set_input_gain(torch.from_numpy(input_gain(stretches)))

    recipe = Recipe(**decoder.provenance["recipe"])
    learning_rate = _FINE_TUNING_RATE * recipe.learning_rate
    recipe = replace(recipe, epochs=epochs, min_updates=0, learning_rate=learning_rate)
    with own_generator(seed):
        trainer = PieceTrainer(model, recipe, task, stretches, seed=seed, device="cpu")
        trainer.run(TrainingState(), Checkpoint())
    return ContinuousDecoder(decoder.revised(network=model.export(), trained=model.state_arrays()))
