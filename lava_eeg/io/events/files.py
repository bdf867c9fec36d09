"""Events that are kept in a file of their own, and labels for trials that are already cut."""

import re
from pathlib import Path

import numpy as np

from lava_eeg.data.checks import listing
from lava_eeg.data.events import marker_name
from lava_eeg.errors import InputError, warn
from lava_eeg.io.events.annotations import Note, annotated
from lava_eeg.io.events.tables import label_column, read_rows, table_events
from lava_eeg.io.formats.edf import read_notes
from lava_eeg.io.guard import listening
from lava_eeg.io.options import ReadingOptions
from lava_eeg.io.source import EVENTS_FILE, Continuous, Epoched, Marker, Source

_TABLES = (".csv", ".tsv", ".txt", ".eve", ".lst")


def _array(path: Path) -> np.ndarray:
    from lava_eeg.io.formats.numpy_files import read_array

    with path.open("rb") as file:
        return read_array(file, path.name, path.stat().st_size)


def _mne_events(events: np.ndarray, source: Continuous, sfreq: float) -> list[Note]:
    return [((at - source.first_sample) / sfreq, 0, str(code)) for at, *_, code in events.tolist()]


def _notes(path: Path, source: Continuous, sfreq: float) -> list[Note]:
    suffix = path.suffix.lower()
    if suffix in (".edf", ".bdf"):
        notes, started = read_notes(path)
        shift = started - source.started if started and source.started else 0.0
        if abs(shift) >= source.n_samples / sfreq:
            warn(f"{path.name} is dated otherwise than its recording; taken to start with it.")
            shift = 0.0
        return [(onset + shift, duration, text) for onset, duration, text in notes]
    if suffix == ".npy":
        events = _array(path)
        if events.ndim != 2 or events.shape[1] not in (2, 3) or events.dtype.kind not in "iu":
            raise InputError(f"{path.name} must hold whole numbers, as rows of (sample, 0, code).")
        return _mne_events(events, source, sfreq)
    import mne

    with listening(path), mne.use_log_level("warning"):
        if suffix in (".fif", ".gz") and not re.search(r"annot", path.name, re.IGNORECASE):
            return _mne_events(mne.read_events(path), source, sfreq)
        notes = mne.read_annotations(path)
    shift = 0.0
    if notes.orig_time is not None and source.started is not None:
        shift = notes.orig_time.timestamp() - source.started
    if notes.orig_time is not None or source.started is None:
        shift -= source.first_sample / sfreq
    return list(zip(notes.onset + shift, notes.duration, notes.description, strict=True))


def _labels(path: Path, source: Epoched, options: ReadingOptions) -> list[str]:
    if path.suffix.lower() == ".npy":
        from lava_eeg.io.formats.arrays import labels_in

        labels = labels_in(_array(path), path.name)
    elif path.suffix.lower() in _TABLES:
        rows = read_rows(path, options.label_column, "y")
        source.uses.add("label_column")
        if (column := label_column(rows, options)) is None:
            raise InputError(
                f"{path.name} has the columns {listing(rows.names)}. Name that of the labels with "
                "--label-column."
            )
        labels = [marker_name(cell) for cell in rows.column(column)]
    else:
        raise InputError(
            f"It holds trials, whose labels come from a table or .npy, not {path.name}."
        )
    if len(labels) != source.n_epochs:
        raise InputError(
            f"It has {source.n_epochs} trials, and {path.name} has {len(labels)} labels. Give one "
            "each; if the trials are not its first axis, give --axes."
        )
    return labels


def add_events(source: Source, path: Path | None, options: ReadingOptions) -> None:
    """Put the events of `path` before those that the source has itself."""
    if path is None:
        return
    if isinstance(source, Epoched):
        # The events of a recording may lie beside the epochs that were cut from it.
        if options.events_file or not source.markers:
            labels = enumerate(_labels(path, source, options))
            source.markers[:0] = [Marker(at, n, source=EVENTS_FILE) for at, n in labels if n]
        return
    assert isinstance(source, Continuous)
    sfreq = source.require_rate(options)
    if path.suffix.lower() in _TABLES:
        markers, bad_spans = table_events(path, source, options, EVENTS_FILE)
    else:
        markers, bad_spans = annotated(_notes(path, source, sfreq), sfreq, EVENTS_FILE)
    if not markers and not bad_spans:
        warn(" ".join([f"{path.name} gives no events.", *source.hints]))
    source.markers[:0] = markers
    source.bad_spans += bad_spans
    source.format += f", with {path.name}"
