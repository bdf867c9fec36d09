"""Train a `tracker`, and fine-tune one for another day."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from lava_eeg._files import PathLike
from lava_eeg._random import own_generator
from lava_eeg.data.recording import GAP_SECONDS, Recording
from lava_eeg.energy.profiling import profile_continuous
from lava_eeg.errors import warn
from lava_eeg.modelfile.decoder_file import encode_decoder
from lava_eeg.modelfile.rebuild import torch_model
from lava_eeg.models.candidates import Candidate
from lava_eeg.models.options import Recipe
from lava_eeg.models.registry import resolve_options
from lava_eeg.models.stepping import TrackerOptions, samples_per_step
from lava_eeg.models.tracker import Stepped, Tracker
from lava_eeg.runtime.continuous.decoder import ContinuousDecoder
from lava_eeg.training.budget import choose
from lava_eeg.training.checkpoint import Checkpoint, TrainingState
from lava_eeg.training.continuous.pieces import PieceTrainer
from lava_eeg.training.continuous.pruning_path import Level, PruningPath, Tracked
from lava_eeg.training.continuous.steps import Prepared, cleaned, prepare, settings_for
from lava_eeg.training.devices import check_device
from lava_eeg.training.fitting import check_seed
from lava_eeg.training.pipeline import train_decoder
from lava_eeg.training.provenance import total_seconds
from lava_eeg.training.run import RecipeRun, Trained

Recordings = Sequence[Recording]

_log = logging.getLogger(__name__)
_FEWEST_HELD_SECONDS = 10.0
_POOR_R2 = 0.1
# An epoch has a least number of batches, so the default epochs would overfit a short recording.
_STEPS_FOR_ALL_EPOCHS = 12_000
_LEAST_EPOCH_SHARE = 1 / 3
_FINE_TUNING_RATE = 0.6  # of the rate that it was trained with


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

    def score(self, data: Recordings, outputs: Sequence[Tracked]) -> dict[str, Any]:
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


@dataclass(frozen=True, kw_only=True)
class SteppedRun(RecipeRun[Recordings]):
    """A run of a tracker or of its baseline `gru`: a pruning path, and a choice along it.

    `fixed` names the options that the user set, and `left_out` records the artefacts.
    """

    model_type: type[Stepped] = field(repr=False)
    fixed: tuple[str, ...]
    validation: RecordingEnds | None
    left_out: Mapping[str, Any]

    def _counted_uj(self, level: Level, recordings: Recordings) -> float:
        """Count the energy of a second of these recordings, as `profile` does for a tracker."""
        if not isinstance(level.model, Tracker):
            return level.energy_uj
        prepared = level.prepared
        image = encode_decoder(
            network=level.model.export(),
            preprocessor=prepared.preprocessor,
            labels=prepared.task.names,
            task=prepared.task,
            model=self.model,
            options=asdict(level.model.options),
            trained={},
            provenance={},
        )
        return profile_continuous(ContinuousDecoder(image), list(recordings)).energy_uj_per_second

    def fit(
        self,
        training: Recordings,
        held_out: Recordings | None,
        progress: TrainingState,
        checkpoint: Checkpoint,
    ) -> tuple[Level, Tracked, dict[str, Any]]:
        """Train along the path, and choose a level. The arguments are those of `train`.

        Returns that level, what it decoded in the held-out recordings, and the record of the
        choice. A refit finds the path in `progress`, and goes on from the chosen level.
        """
        is_refit = held_out is None and self.validation is not None
        beginnings, ends = training, held_out or []
        if is_refit:
            assert self.validation is not None
            beginnings, ends = self.validation.splits(training)[0]
        _log.info("Training %s on %.0f s.", self.model, total_seconds(training))
        path = PruningPath(
            model_type=self.model_type,
            prepared=prepare(beginnings, self.settings, self.architecture),
            held_out=ends,
            options=self.architecture,
            recipe=self.recipe,
            fixed=self.fixed,
            seed=self.seed,
            device=self.device,
            progress=progress,
            checkpoint=checkpoint,
        )
        levels = {level.candidate: level for level in path.levels()}

        def build(candidate: Candidate) -> tuple[Level, float]:
            level = levels[candidate]
            if held_out is not None and self.refit:  # only its validation is needed for now
                return level, level.energy_uj
            return path.finished(level, training, is_refit, self._counted_uj)

        choice = choose(
            list(levels), self.recipe.budget, lambda candidate: levels[candidate].energy_uj, build
        )
        record = choice.record(training[0].channels)
        if self.recipe.budget:  # a last trim may have dropped more channels than the choice did
            kept = choice.fit.model.signal.channels
            record["n_channels"] = len(kept)
            record["unused_channels"] = [name for name in training[0].channels if name not in kept]
        return choice.fit, levels[choice.candidate].tracked, record

    def train(
        self,
        training: Recordings,
        held_out: Recordings | None,
        progress: TrainingState,
        checkpoint: Checkpoint,
    ) -> tuple[Trained, Tracked]:
        """Fit the preprocessing and the model, and decode the held-out recordings."""
        level, tracked, record = self.fit(training, held_out, progress, checkpoint)
        provenance = {**self.recipe_provenance(), "left_out": dict(self.left_out)}
        if self.validation is not None or self.recipe.budget:
            provenance["budget"] = record
        trained = Trained(
            model=level.model,
            preprocessor=level.prepared.preprocessor,
            labels=level.prepared.task.names,
            task=level.prepared.task,
            provenance=provenance,
        )
        return trained, tracked


def plan_run(
    model_type: type[Stepped],
    recordings: Recordings,
    *,
    options: Mapping[str, Any],
    defaults: Mapping[str, Any],
    preprocessing: Mapping[str, Any],
    seed: int,
    device: str,
) -> tuple[SteppedRun, list[Recording]]:
    """Check the settings of a run. Returns it, and the recordings with their artefacts marked.

    `options` are the user's, and `defaults` those in which the model differs from a tracker.
    """
    architecture, recipe = resolve_options("tracker", {**defaults, **options})
    assert isinstance(architecture, TrackerOptions)
    check_device(device)
    check_seed(seed)
    settings = settings_for(recordings[0], preprocessing)
    recordings, left_out = cleaned(recordings, settings)
    stride = samples_per_step(recordings[0].sfreq, architecture)
    if "epochs" not in options:
        n_steps = sum(recording.n_samples for recording in recordings) / stride
        share = min(1, max(_LEAST_EPOCH_SHARE, n_steps / _STEPS_FOR_ALL_EPOCHS))
        recipe = replace(recipe, epochs=round(share * recipe.epochs))
    run = SteppedRun(
        model=model_type.name,
        model_type=model_type,
        architecture=architecture,
        settings=settings,
        recipe=recipe,
        seed=seed,
        device=device,
        fixed=tuple(sorted(options)),
        validation=_hold_out_ends(recordings, recipe.validation, stride),
        left_out=left_out,
    )
    return run, recordings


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
    run, recordings = plan_run(
        Tracker,
        recordings,
        options=options,
        defaults={},
        preprocessing=preprocessing,
        seed=seed,
        device=device,
    )
    image = train_decoder(run, recordings, run.validation, checkpoint_path=checkpoint)
    decoder = ContinuousDecoder(image)

    figures = decoder.provenance["validation"]
    if figures and figures["r2"] is not None and figures["r2"] < _POOR_R2:
        warn(
            f"On held-out data R2 is {figures['r2']:.2f}, so the decoder follows little or "
            "nothing. Check that signal and targets are on one clock."
        )
    return decoder


def fine_tune_tracker(
    decoder: ContinuousDecoder, prepared: Prepared, epochs: int, seed: int
) -> ContinuousDecoder:
    """Train a tracker's remaining weights further, on recordings that it was just calibrated to."""
    check_seed(seed)
    model = torch_model(decoder)
    assert isinstance(model, Stepped)
    model.set_input_scaling(prepared.scaling)

    recipe = Recipe(**decoder.provenance["recipe"])
    learning_rate = _FINE_TUNING_RATE * recipe.learning_rate
    recipe = replace(recipe, epochs=epochs, min_updates=0, learning_rate=learning_rate)
    with own_generator(seed):
        trainer = PieceTrainer(
            model, recipe, prepared.task, prepared.stretches, seed=seed, device="cpu"
        )
        trainer.run(TrainingState(), Checkpoint())
    return ContinuousDecoder(decoder.revised(network=model.export(), trained=model.state_arrays()))
