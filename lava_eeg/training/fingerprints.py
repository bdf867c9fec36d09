"""Recognise the data that a decoder has learned from, by fingerprints of its content.

A decoder's ``provenance["fingerprints"]`` has a record for each time that it met data: in training,
and in every calibration, fine-tuning and adaptation since. The data is recognised under another
name, format, rate or unit, with fewer channels, and cut elsewhere. A copy that was filtered,
re-referenced or cleaned is other data.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lava_eeg.data.channels import are_placeholders, match_channels
from lava_eeg.data.checks import listing
from lava_eeg.data.recording import Recording, array_recording
from lava_eeg.data.trials import Trials, as_trials
from lava_eeg.data.windows import same_rate
from lava_eeg.modelfile.decoder_file import DecoderFile
from lava_eeg.training.fingerprint_sets import FingerprintSet, take_fingerprints

Data = Trials | Sequence[Recording]

FINGERPRINTS = "fingerprints"  # the key in a decoder's provenance
# What a decoder used some data for. Only calibration reads no labels.
TRAINING = "training"
CALIBRATION = "calibration"
FINE_TUNING = "fine-tuning"
ADAPTATION = "adaptation"
_FEWEST_MATCHES = 2  # different patterns in all the data; one alone could be chance


@dataclass(frozen=True)
class Seen:
    """How much of some data a decoder has met before. It is true if any.

    Attributes
    ----------
    count : int
        The trials, or recordings, that share samples with data that it has met.
    total : int
        The trials or recordings that were searched.
    labelled : int
        Those of `count` whose labels or targets it learned from. The others only calibrated it.
    complete : bool
        False if the file lacks fingerprints of some data that it learned from, as older files do.
        A `count` of 0 then proves nothing.
    """

    count: int
    total: int
    labelled: int
    complete: bool

    def __bool__(self) -> bool:
        return self.count > 0


def fingerprint_record(data: Data, channels: Sequence[str], use: str) -> dict[str, Any]:
    """Take fingerprints of the `channels` that a decoder reads, as its provenance holds them."""
    names = data.channels if isinstance(data, Trials) else data[0].channels
    rows = match_channels(channels, names)
    return {"use": use, **take_fingerprints(data, rows, names).to_record()}


def fingerprints_with(decoder: DecoderFile, data: Data, use: str) -> list[dict[str, Any]]:
    """List a decoder's records of fingerprints, followed by one for the data that it now meets."""
    if isinstance(data, Trials):  # which may be an array without names or a rate
        windows = decoder.preprocessor.windows(data)
        kind = decoder.preprocessor.kind
        data = Trials(windows, sfreq=decoder.sfreq, channels=decoder.channels, kind=kind)
    return [*_records(decoder), fingerprint_record(data, decoder.channels, use)]


def without_fingerprints(provenance: Mapping[str, Any]) -> dict[str, Any]:
    """Copy a decoder's provenance for people to read, to whom the hashes say nothing."""
    return {key: value for key, value in provenance.items() if key != FINGERPRINTS}


def _records(decoder: DecoderFile) -> list[Any]:
    records = decoder.provenance.get(FINGERPRINTS)
    return records if isinstance(records, list) else []


def _as_data(decoder: DecoderFile, data: Any) -> Data:
    """Take Trials, Epochs, one or more Recordings, or an array as the decoder would."""
    if isinstance(data, Recording):
        return [data]
    if isinstance(data, list | tuple) and all(isinstance(item, Recording) for item in data):
        return data
    if decoder.continuous and isinstance(data, np.ndarray) and data.ndim == 2:
        return [array_recording(data, decoder.sfreq)]
    return as_trials(data)


def _channel_names(decoder: DecoderFile, channels: Sequence[str]) -> Sequence[str]:
    """Name the data's channels as the decoder does: by position, if either side has no names."""
    if not (are_placeholders(channels) or are_placeholders(decoder.channels)):
        return channels
    for names in (decoder.channels, decoder.preprocessor.trained_layout.channels):
        if len(names) == len(channels):
            return names
    return [""] * len(channels)


def _rates_to_try(
    decoder: DecoderFile, fingerprints: FingerprintSet, stated: float | None
) -> set[float]:
    """List the rates that the data may have on the clock by which the fingerprints were taken."""
    if stated is None:
        return {fingerprints.sfreq, decoder.sfreq}
    if not decoder.preprocessor.sfreq_known:
        return {fingerprints.sfreq, stated}
    return {stated}


def _matches(
    decoder: DecoderFile, fingerprints: FingerprintSet, data: Data
) -> Iterator[tuple[int, bytes]]:
    """Yield the number of a trial or recording and the hash, for each stored pattern in it."""
    if isinstance(data, Trials):
        rows = fingerprints.rows_to_search(_channel_names(decoder, data.channels))
        stated = data.sfreq if data.sfreq_known else None
        if rows:
            for sfreq in _rates_to_try(decoder, fingerprints, stated):
                yield from fingerprints.search_trials(data.X, rows, sfreq)
        return
    for number, recording in enumerate(data):
        rows = fingerprints.rows_to_search(_channel_names(decoder, recording.channels))
        if rows:
            for sfreq in _rates_to_try(decoder, fingerprints, recording.sfreq):
                for digest in fingerprints.search_recording(recording, rows, sfreq):
                    yield number, digest


def seen_in_training(decoder: DecoderFile, data: Any) -> Seen:
    """Count the trials or recordings that share samples with data that a decoder has met.

    `data` is Trials or a sequence of Recordings, whose samples may still be in their open files.
    Epochs, one Recording and arrays are taken too.
    """
    data = _as_data(decoder, data)
    seen: set[int] = set()
    labelled: set[int] = set()
    covers_training = False
    all_readable = True
    for record in _records(decoder):
        try:
            use = record["use"]
            fingerprints = FingerprintSet.from_record(record)
        except (KeyError, TypeError, ValueError):  # as a later version may write them
            all_readable = False
            continue
        if use == TRAINING and len(fingerprints.hashes) >= _FEWEST_MATCHES:
            covers_training = True
        matches = list(_matches(decoder, fingerprints, data))
        if len({digest for _, digest in matches}) < _FEWEST_MATCHES:
            continue
        numbers = {number for number, _ in matches}
        seen |= numbers
        if use != CALIBRATION:
            labelled |= numbers
    return Seen(len(seen), len(data), len(labelled), covers_training and all_readable)


def _subjects_with_rates(data: Data) -> set[tuple[str, float]]:
    """Pair each subject's name with the rate of the data, and with any that it was recorded at."""
    if not isinstance(data, Trials):
        return {(recording.subject, recording.sfreq) for recording in data}
    subjects = data.subject.tolist()
    recorded = np.where(np.isnan(data.recorded_sfreq), data.sfreq, data.recorded_sfreq)
    pairs = set(zip(subjects, recorded.tolist(), strict=True))
    return pairs | {(subject, data.sfreq) for subject in subjects}


def shared_subjects(decoder: DecoderFile, data: Data) -> list[str]:
    """List the data's subjects that have the name and rate of one that a decoder learned from.

    It is a guess, since names come from files' names and many studies have a subject "1". But it
    needs no fingerprints, and also notices a cleaned copy and a person's other recordings.
    """
    known = set(decoder.provenance.get("subjects", ()))
    for calibration in decoder.provenance.get("calibrations", ()):
        if calibration.get("fine_tune_epochs"):
            known.update(calibration.get("subjects", ()))
    rates = (decoder.sfreq, decoder.preprocessor.trained_layout.span.sfreq)
    shared = set()
    for subject, sfreq in _subjects_with_rates(data):
        if subject and subject in known and any(same_rate(sfreq, rate) for rate in rates):
            shared.add(subject)
    return sorted(shared)


def _share_in_words(count: int, data: Data) -> str:
    """Write a share of the data, such as "12 of these 45 trials"."""
    unit = "trial" if isinstance(data, Trials) else "recording"
    if len(data) == 1:
        return f"this {unit}"
    return f"{count} of these {len(data)} {unit}s"


def training_overlap_notice(decoder: DecoderFile, data: Any) -> str | None:
    """Say in a sentence that a decoder has met this data before, or that there is no telling.

    Returns None if its fingerprints show that the data is new to it.
    """
    data = _as_data(decoder, data)
    seen = seen_in_training(decoder, data)
    if seen.labelled:
        return (
            f"The decoder was trained on samples of {_share_in_words(seen.labelled, data)}, so a "
            "score here overstates how it does on new data."
        )
    if not seen.complete:
        subjects = shared_subjects(decoder, data)
        if subjects:
            return (
                f"The decoder was trained on a subject named {listing(subjects, 4)}, and its file "
                "has no fingerprints that could tell whether on this very data."
            )
        return (
            "The decoder's file has no fingerprints of its training data, so there is no telling "
            "whether it was trained on this data."
        )
    if seen:
        return (
            f"The decoder was calibrated on samples of {_share_in_words(seen.count, data)}, "
            "without labels, so a score here is that of a decoder calibrated on its test data."
        )
    return None
