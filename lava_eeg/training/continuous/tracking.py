"""Train a `tracker`, and train it on for another day."""

import hashlib
import logging
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import torch

from lava_eeg._file_kinds import CHECKPOINT
from lava_eeg._files import PathLike, check_writable
from lava_eeg._random import own_generator
from lava_eeg._version import __version__
from lava_eeg.data.recording import GAP_SECONDS, Recording
from lava_eeg.errors import InputError, warn
from lava_eeg.modelfile.decoder_file import encode_decoder
from lava_eeg.modelfile.rebuild import torch_model
from lava_eeg.models.options import Recipe
from lava_eeg.models.registry import resolve_options
from lava_eeg.models.signal import signal_of
from lava_eeg.models.tracker import Stepped, Tracker
from lava_eeg.runtime.continuous.decoder import ContinuousDecoder
from lava_eeg.tasks import Targets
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
from lava_eeg.training.fingerprints import TRAINING, fingerprint_record
from lava_eeg.training.fitting import check_seed, library_versions
from lava_eeg.training.weights import sample_weights_of

_log = logging.getLogger(__name__)
_FEWEST_HELD_SECONDS = 10.0
_FINE_TUNING_RATE = 0.6  # of the rate that it was trained with


def descend(
    model_type: type[Stepped],
    prepared: Prepared,
    options: Any,
    recipe: Recipe,
    held: Sequence[Stretch] = (),
    *,
    seed: int,
    device: str,
    progress: TrainingState | None = None,
    checkpoint: Checkpoint | None = None,
) -> Stepped:
    """From random weights."""
    with own_generator(seed):
        model = model_type(signal_of(prepared.preprocessor, len(prepared.task.names)), options)
        model.hear(torch.from_numpy(input_gain(prepared.stretches)))
        data = (prepared.task, prepared.stretches, held)
        trainer = PieceTrainer(model, recipe, *data, seed=seed, device=device)
        trainer.run(progress or TrainingState(), checkpoint or Checkpoint(None, ""))
    return model


def _hold_out(
    recordings: Sequence[Recording], share: float
) -> tuple[list[Recording], list[Recording]]:
    """The end of each recording, after a gap; nothing if that would be too short to say much."""
    if share * sum(each.duration for each in recordings) < _FEWEST_HELD_SECONDS:
        return list(recordings), []
    early, late = [], []
    for each in recordings:
        cut = round((1 - share) * each.n_samples)
        if (stop := cut - round(GAP_SECONDS * each.sfreq)) > 0 and cut < each.n_samples:
            late.append(each.part(cut, each.n_samples))
            each = each.part(0, stop)
        early.append(each)
    return early, late


def _identity(recordings: Sequence[Recording], *settings: object) -> str:
    digest = hashlib.sha256(repr((__version__, settings)).encode())
    for each in recordings:
        digest.update(
            repr((each.channels, each.sfreq, each.bad_spans, list(each.targets))).encode()
        )
        for array in (each.X, *each.targets.values(), sample_weights_of(each)):
            digest.update(array.tobytes())
    return digest.hexdigest()


def fit_tracker(
    recordings: Sequence[Recording],
    *,
    options: Mapping[str, Any],
    preprocessing: Mapping[str, Any],
    seed: int = 0,
    device: str = "cpu",
    checkpoint: PathLike | None = None,
) -> ContinuousDecoder:
    """The checkpoint is left for the caller to remove once the decoder is safe."""
    architecture, recipe = resolve_options("tracker", options)
    check_device(device)
    check_seed(seed)
    settings, identity = settings_for(recordings[0], preprocessing), ""
    if checkpoint is not None:
        check_writable(checkpoint, kind=CHECKPOINT)
        identity = _identity(recordings, architecture, recipe, settings, seed)
    store = Checkpoint(checkpoint, identity)
    progress, (early, late) = store.load(), _hold_out(recordings, recipe.validation)
    run: dict[str, Any] = {"seed": seed, "device": device, "checkpoint": store}

    def train(parts: Sequence[Recording], held: Sequence[Recording]) -> tuple[Prepared, Stepped]:
        prepared = prepare(parts, settings, architecture)
        _log.info("Training tracker on %.0f s.", sum(each.duration for each in parts))
        given = (prepared, architecture, recipe, prepared.steps_of(held))
        return prepared, descend(Tracker, *given, progress=progress, **run)

    if (validation := progress.validation) is None:
        prepared, model = train(early, late)
        if held := prepared.steps_of(late):
            decoded = prepared.task.values(np.concatenate([run_over(model, each) for each in held]))
            validation = prepared.task.score(np.concatenate([s.truth for s in held]), decoded)
            progress.start_refit(validation)
    if refitted := validation is not None and recipe.refit:
        prepared, model = train(recordings, [])
    if validation and validation["r2"] is not None and validation["r2"] < 0.1:
        warn(
            f"On held-out data R2 is {validation['r2']:.2f}, so the decoder follows little or "
            "nothing. Check that signal and targets are on one clock."
        )
    provenance = {
        "versions": library_versions(),
        "simulated": any(each.simulated for each in recordings),
        "seconds": sum(each.duration for each in recordings),
        "subjects": sorted({each.subject for each in recordings}),
        "seed": int(seed),
        "recipe": asdict(recipe),
        "validation": validation,
        "refitted": refitted,
        **progress.histories(),
        "fingerprints": [fingerprint_record(recordings, prepared.preprocessor.channels, TRAINING)],
    }
    image = encode_decoder(
        network=model.export(),
        preprocessor=prepared.preprocessor,
        labels=prepared.task.names,
        task=prepared.task,
        model="tracker",
        options=asdict(architecture),
        trained=model.state_arrays(),
        provenance=provenance,
    )
    return ContinuousDecoder(image)


def fine_tune_tracker(
    decoder: ContinuousDecoder, recordings: Sequence[Recording], epochs: int, seed: int
) -> ContinuousDecoder:
    """Train all the weights on, with the preprocessing that the decoder has."""
    task = decoder.task
    assert isinstance(task, Targets)
    check_seed(seed)
    if absent := [name for name in task.names if not any(name in p.targets for p in recordings)]:
        raise InputError(
            f"Fine-tuning needs the target '{absent[0]}', which the recordings lack. Give some "
            "that have it, or leave out --fine-tune."
        )
    model, recipe = torch_model(decoder), Recipe(**decoder.provenance["recipe"])
    assert isinstance(model, Stepped)
    stretches = Prepared(decoder.preprocessor, task, model.stride, []).steps_of(recordings)
    model.hear(torch.from_numpy(input_gain(stretches)))
    rate = _FINE_TUNING_RATE * recipe.learning_rate
    recipe = replace(recipe, epochs=epochs, min_updates=0, learning_rate=rate)
    with own_generator(seed):
        trainer = PieceTrainer(model, recipe, task, stretches, seed=seed, device="cpu")
        trainer.run(TrainingState(), Checkpoint(None, ""))
    return ContinuousDecoder(decoder.revised(network=model.export(), trained=model.state_arrays()))
