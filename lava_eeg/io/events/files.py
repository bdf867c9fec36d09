"""Read events that are kept in a separate file, and labels for trials that are already cut."""

import re
from pathlib import Path

import numpy as np

from lava_eeg._spelling import spell
from lava_eeg.data.checks import listing
from lava_eeg.data.events import marker_name
from lava_eeg.errors import InputError, warn
from lava_eeg.io.events.annotations import Annotation, split_annotations
from lava_eeg.io.events.rows import read_rows
from lava_eeg.io.events.tables import find_label_column, read_table_events
from lava_eeg.io.formats.array_variables import labels_in
from lava_eeg.io.formats.edf_annotations import read_annotations
from lava_eeg.io.formats.edf_records import read_edf
from lava_eeg.io.formats.numpy_files import read_npy
from lava_eeg.io.guard import relay_warnings
from lava_eeg.io.options import ReadingOptions
from lava_eeg.io.source import EVENTS_FILE, Continuous, Epoched, Source, label_markers

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".eve", ".lst")


def _from_event_array(events: np.ndarray, source: Continuous, sfreq: float) -> list[Annotation]:
    """Convert MNE's rows of (sample, 0, code), or rows of (sample, code), to annotations."""
    annotations: list[Annotation] = []
    for sample, *_, code in events.tolist():
        annotations.append(((sample - source.first_sample) / sfreq, 0, str(code)))
    return annotations


def _read_edf_events(path: Path, source: Continuous, sfreq: float) -> list[Annotation]:
    """Read an EDF+ file's annotations, and align them with the recording by both start times."""
    file = read_edf(path)
    annotations, _ = read_annotations(file)
    shift = 0.0
    if file.start_time and source.start_time:
        shift = file.start_time - source.start_time
    if abs(shift) >= source.n_samples / sfreq:
        warn(f"{path.name} is dated otherwise than its recording; taken to start with it.")
        shift = 0.0
    return [(onset + shift, duration, text) for onset, duration, text in annotations]


def _read_npy_events(path: Path, source: Continuous, sfreq: float) -> list[Annotation]:
    """Read an array of events in MNE's layout from a .npy file."""
    events = read_npy(path)
    if events.ndim != 2 or events.shape[1] not in (2, 3) or events.dtype.kind not in "iu":
        raise InputError(f"{path.name} must hold whole numbers, as rows of (sample, 0, code).")
    return _from_event_array(events, source, sfreq)


def _read_mne_events(path: Path, source: Continuous, sfreq: float) -> list[Annotation]:
    """Read events or annotations through MNE, with onsets from the recording's first sample."""
    import mne

    is_fif = path.suffix.lower() in (".fif", ".gz")
    with relay_warnings(path), mne.use_log_level("warning"):
        if is_fif and not re.search(r"annot", path.name, re.IGNORECASE):
            return _from_event_array(mne.read_events(path), source, sfreq)
        annotations = mne.read_annotations(path)
    shift = 0.0
    if annotations.orig_time is not None and source.start_time is not None:
        shift = annotations.orig_time.timestamp() - source.start_time
    if annotations.orig_time is not None or source.start_time is None:
        shift -= source.first_sample / sfreq
    onsets = annotations.onset + shift
    return list(zip(onsets, annotations.duration, annotations.description, strict=True))


def _read_epoch_labels(path: Path, source: Epoched, options: ReadingOptions) -> list[str]:
    """Read one label for each of a source's epochs, from a .npy file or a table."""
    if path.suffix.lower() == ".npy":
        labels = labels_in(read_npy(path), path.name)
    elif path.suffix.lower() in _TABLE_SUFFIXES:
        rows = read_rows(path, options.label_column, "y")
        source.usable_options.add("label_column")
        column = find_label_column(rows, options)
        if column is None:
            raise InputError(
                f"{path.name} has the columns {listing(rows.names)}. Name that of the labels with "
                f"{spell('label_column')}."
            )
        labels = [marker_name(cell) for cell in rows.column(column)]
    else:
        raise InputError(
            f"It holds trials, whose labels come from a table or .npy, not {path.name}."
        )
    if len(labels) != source.n_epochs:
        raise InputError(
            f"It has {source.n_epochs} trials, and {path.name} has {len(labels)} labels. Give one "
            f"each; if the trials are not its first axis, give {spell('axes')}."
        )
    return labels


def _read_as_annotations(path: Path, source: Continuous, sfreq: float) -> list[Annotation]:
    """Read a file of events that is no table, with the reader for its suffix."""
    suffix = path.suffix.lower()
    if suffix in (".edf", ".bdf"):
        return _read_edf_events(path, source, sfreq)
    if suffix == ".npy":
        return _read_npy_events(path, source, sfreq)
    return _read_mne_events(path, source, sfreq)


def add_events_file(source: Source, path: Path, options: ReadingOptions) -> None:
    """Read the events or labels in `path`, and put them ahead of the source's other markers."""
    if isinstance(source, Epoched):
        # A file that merely lies beside labelled epochs may hold the events of the uncut recording.
        if options.events_file or not source.markers:
            labels = _read_epoch_labels(path, source, options)
            source.markers = label_markers(labels, EVENTS_FILE) + source.markers
        return

    assert isinstance(source, Continuous)
    sfreq = source.require_rate(options)
    if path.suffix.lower() in _TABLE_SUFFIXES:
        markers, bad_spans = read_table_events(path, source, options, EVENTS_FILE)
    else:
        annotations = _read_as_annotations(path, source, sfreq)
        markers, bad_spans = split_annotations(annotations, sfreq, EVENTS_FILE)
    if not markers and not bad_spans:
        warn(" ".join([f"{path.name} gives no events.", *source.hints]))
    source.markers = markers + source.markers
    source.bad_spans += bad_spans
    source.format += f", with {path.name}"
