"""Read the annotations of an EDF+ or BDF+ file, and the pauses of a discontinuous one."""

import re

import numpy as np

from lava_eeg.errors import InputError
from lava_eeg.io.events.annotations import Annotation
from lava_eeg.io.formats.edf_records import EdfFile, decode_text
from lava_eeg.io.timing.clock import NOWHERE

ANNOTATION_LABELS = ("EDF Annotations", "BDF Annotations")
# An onset, perhaps a duration, and texts that each end in the byte 0x14.
_TIMED_TEXTS = re.compile(rb"([-+]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\0]*)")
_END_OF_TEXT = b"\x14"


def read_annotations(file: EdfFile) -> tuple[list[Annotation], np.ndarray]:
    """Return the annotations and each record's start, in seconds from the first record's start."""
    annotations = []
    record_starts = []
    channels = [channel for channel, label in enumerate(file.labels) if label in ANNOTATION_LABELS]
    for channel in channels:
        columns = slice(file.edges[channel], file.edges[channel + 1])
        content = file.read_columns(columns, 0, len(file.records)).tobytes()
        bytes_per_record = len(content) // len(file.records)
        last_timed_record = -1
        for match in _TIMED_TEXTS.finditer(content):
            onset, duration, texts = match.groups()
            record = match.start() // bytes_per_record
            # In the first such channel, each record begins with an empty text at its start time.
            is_record_start = channel == channels[0] and texts.startswith(_END_OF_TEXT)
            if is_record_start and record > last_timed_record:
                record_starts.append(float(onset))
                last_timed_record = record
            if len(texts) <= 1:
                continue
            for text in texts.split(_END_OF_TEXT):
                if text:
                    # MNE writes an annotation of one channel as TEXT@@CHANNEL.
                    name = decode_text(text).split("@@")[0]
                    annotations.append((float(onset), float(duration or 0), name))
    zero = record_starts[0] if record_starts else 0.0
    shifted = [(onset - zero, duration, name) for onset, duration, name in annotations]
    return shifted, np.array(record_starts) - zero


def annotations_and_breaks(
    file: EdfFile, sfreq: float
) -> tuple[list[Annotation], list[tuple[int, int]]]:
    """Return the annotations, timed along the stored samples, and an empty span at each pause.

    A discontinuous file (EDF+D) stores no samples for its pauses, so later annotations move
    earlier. One that falls within a pause is put outside the recording.
    """
    annotations, record_starts = read_annotations(file)
    if not file.is_discontinuous:
        return annotations, []
    if len(record_starts) != len(file.records) or (np.diff(record_starts) <= 0).any():
        raise InputError(
            "It is a discontinuous EDF+ file whose records do not all say when they start. Export "
            "each stretch as its own continuous file."
        )
    half_sample = 0.5 / sfreq
    moved = []
    for onset, duration, text in annotations:
        record = max(0, int(np.searchsorted(record_starts, onset + half_sample, "right")) - 1)
        within_record = onset - record_starts[record]
        if within_record < file.record_seconds:
            moved.append((record * file.record_seconds + within_record, duration, text))
        else:
            moved.append((NOWHERE, duration, text))
    pauses = np.diff(record_starts) - file.record_seconds
    records_after_pause = np.flatnonzero(pauses > half_sample) + 1
    breaks = np.rint(records_after_pause * file.record_seconds * sfreq).astype(int)
    return moved, [(sample, sample) for sample in breaks.tolist()]
