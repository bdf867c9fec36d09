"""What a decoder's file records of the data that it was trained, calibrated or adapted on."""

from collections.abc import Sequence
from importlib.metadata import version
from typing import Any

import numpy as np

from lava_eeg._lazy import has_lava
from lava_eeg._version import __version__
from lava_eeg.data.recording import Recording
from lava_eeg.data.trials import Trials
from lava_eeg.modelfile.decoder_file import DecoderFile
from lava_eeg.training.continuous.cues import CuedRecordings
from lava_eeg.training.fingerprints import (
    ADAPTATION,
    CALIBRATION,
    FINE_TUNING,
    FINGERPRINTS,
    fingerprints_with,
)
from lava_eeg.training.weights import WeightedRecording, weight_of

# What a cued decoder, a decoder of commands and a tracker learn from.
TrainingData = Trials | CuedRecordings | Sequence[Recording]


def trials_of(data: TrainingData) -> Trials | None:
    """Return the labelled trials in some training data, or None for a tracker's."""
    if isinstance(data, CuedRecordings):
        return data.trials
    return data if isinstance(data, Trials) else None


def recordings_of(data: TrainingData) -> Sequence[Recording]:
    """Return the whole recordings in some training data, of which a cued decoder's has none."""
    if isinstance(data, CuedRecordings):
        return data.recordings
    return () if isinstance(data, Trials) else data


def library_versions() -> dict[str, str]:
    """Look up the installed versions of the packages that decide what training gives."""
    versions = {"lava-eeg": __version__}
    if has_lava():
        for package in ("lava-dl", "lava-nc", "torch"):
            versions[package] = version(package)
    return versions


def _class_counts(trials: Trials) -> dict[str, int]:
    return {label: int(np.sum(trials.y == label)) for label in trials.classes}


def _subjects(trials: Trials) -> list[str]:
    return np.unique(trials.subject).tolist()


def total_seconds(recordings: Sequence[Recording]) -> float:
    """Add up the recordings' durations."""
    return sum(recording.duration for recording in recordings)


def data_provenance(data: TrainingData) -> dict[str, Any]:
    """Record how much training data there is, whose it is, and whether it is simulated."""
    trials = trials_of(data)
    recordings = recordings_of(data)
    record: dict[str, Any] = {}
    if trials is None:
        record["simulated"] = any(recording.simulated for recording in recordings)
        record["subjects"] = sorted({recording.subject for recording in recordings})
        is_weighted = any(isinstance(recording, WeightedRecording) for recording in recordings)
    else:
        record["simulated"] = bool(trials.simulated)
        record["ocular_removed"] = trials.ocular_removed
        record["trials"] = _class_counts(trials)
        record["subjects"] = _subjects(trials)
        is_weighted = weight_of(trials) is not None
    if is_weighted:
        record["weighted"] = True
    if recordings:
        record["seconds"] = total_seconds(recordings)
    return record


def _calibration_record(data: Trials | Sequence[Recording], epochs: int) -> dict[str, Any]:
    if isinstance(data, Trials):
        return {"trials": len(data), "subjects": _subjects(data), "fine_tune_epochs": epochs}
    return {"seconds": total_seconds(data), "fine_tune_epochs": epochs}


def calibrated_provenance(
    decoder: DecoderFile, data: Trials | Sequence[Recording], epochs: int
) -> dict[str, Any]:
    """Extend a decoder's provenance by a calibration to `data`, with `epochs` of fine-tuning."""
    provenance = dict(decoder.provenance)
    earlier = provenance.get("calibrations", [])
    provenance["calibrations"] = [*earlier, _calibration_record(data, epochs)]
    use = FINE_TUNING if epochs else CALIBRATION
    provenance[FINGERPRINTS] = fingerprints_with(decoder, data, use)
    return provenance


def adapted_provenance(
    decoder: DecoderFile, name: str, trials: Trials, *, fingerprints: bool
) -> dict[str, Any]:
    """Extend the provenance of the pretrained decoder `name` by its adaptation to `trials`."""
    original = decoder.provenance
    provenance = dict(original)
    provenance["adapted_from"] = {
        "name": name,
        "trials": original["trials"],
        "subjects": original["subjects"],
    }
    provenance["trials"] = _class_counts(trials)
    provenance["subjects"] = sorted({*original["subjects"], *_subjects(trials)})
    provenance["simulated"] = bool(original["simulated"] or trials.simulated)
    provenance["ocular_removed"] = trials.ocular_removed
    provenance["calibrations"] = [_calibration_record(trials, epochs=0)]
    if fingerprints:
        provenance[FINGERPRINTS] = fingerprints_with(decoder, trials, ADAPTATION)
    return provenance
