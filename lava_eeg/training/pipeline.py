"""The one way from data to a decoder file, for cued decoders, commands and trackers alike."""

import hashlib
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np

from lava_eeg._file_kinds import CHECKPOINT
from lava_eeg._files import PathLike, check_writable
from lava_eeg._version import __version__
from lava_eeg.modelfile.decoder_file import encode_decoder
from lava_eeg.preprocessing.health import warn_of_left_out
from lava_eeg.training.checkpoint import Checkpoint
from lava_eeg.training.fingerprints import FINGERPRINTS, TRAINING, fingerprint_record
from lava_eeg.training.provenance import (
    TrainingData,
    data_provenance,
    library_versions,
    recordings_of,
    trials_of,
)
from lava_eeg.training.run import Run
from lava_eeg.training.validation import Validation, validate_and_refit
from lava_eeg.training.weights import sample_weights_of, weight_of


def run_identity(run: Run[Any], data: TrainingData, validation: Validation[Any] | None) -> str:
    """Compute a digest of all that decides a run's result, by which it knows its checkpoint."""
    descriptions: list[object] = [__version__, run, validation and validation.description]
    arrays: list[Any] = []
    trials = trials_of(data)
    if trials is not None:
        descriptions += [trials.channels, trials.sfreq, trials.tmin, trials.window, trials.kind]
        arrays.extend(trials.X)  # one at a time, so that no copy of them all is made
        arrays += [trials.y, trials.grouping.session, trials.grouping.stretch]
        if weight_of(trials) is not None:
            arrays.append(weight_of(trials))
    for recording in recordings_of(data):
        descriptions += [recording.channels, recording.sfreq, recording.kind, recording.bad_spans]
        descriptions.append(list(recording.targets))
        arrays += [recording.X, sample_weights_of(recording)]
        arrays.extend(recording.targets.values())

    digest = hashlib.sha256(repr(descriptions).encode())
    for array in arrays:
        digest.update(np.asarray(array).tobytes())
    return digest.hexdigest()


def train_decoder(
    run: Run[Any],
    data: TrainingData,
    validation: Validation[Any] | None,
    *,
    checkpoint_path: PathLike | None = None,
    fingerprints: bool = True,
) -> bytes:
    """Validate a run, train it on all the data, and return the bytes of its decoder file.

    The checkpoint is left for the caller to remove once the decoder is safe. A decoder that is only
    compared with others and then thrown away can do without `fingerprints`.
    """
    checkpoint = Checkpoint()
    if checkpoint_path is not None:
        check_writable(checkpoint_path, kind=CHECKPOINT)
        checkpoint = Checkpoint(checkpoint_path, run_identity(run, data, validation))
    train = partial(run.train, checkpoint=checkpoint)
    trained, validated = validate_and_refit(data, validation, run.refit, checkpoint.load(), train)
    warn_of_left_out(trained.preprocessor.left_out, "training")

    provenance = {
        "versions": library_versions(),
        **data_provenance(data),
        **trained.provenance,
        **validated,
    }
    if fingerprints:
        samples = recordings_of(data) or trials_of(data)
        assert samples is not None
        channels = trained.preprocessor.channels
        provenance[FINGERPRINTS] = [fingerprint_record(samples, channels, TRAINING)]
    return encode_decoder(
        network=trained.model.export(),
        preprocessor=trained.preprocessor,
        labels=trained.labels,
        task=trained.task,
        model=run.model,
        options=asdict(trained.model.options),
        trained=trained.model.state_arrays(),
        provenance=provenance,
    )
