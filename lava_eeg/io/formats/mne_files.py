"""Open GDF, BrainVision, EEGLAB, FIF and whatever else MNE reads."""

import logging
import re
import warnings
from pathlib import Path
from typing import Any

import mne
import numpy as np

from lava_eeg._lazy import import_extra
from lava_eeg._spelling import spell
from lava_eeg.data.checks import listing
from lava_eeg.data.epochs import epoch_labels
from lava_eeg.data.events import marker_name
from lava_eeg.data.units import is_plausible, typical_std
from lava_eeg.errors import InputError, warn
from lava_eeg.io.formats import headers
from lava_eeg.io.formats.brainvision import read_brainvision
from lava_eeg.io.formats.matlab import read_mat
from lava_eeg.io.formats.mne_sources import source_of_epochs, source_of_raw
from lava_eeg.io.options import ReadingOptions
from lava_eeg.io.source import Marker, Source, label_markers

_log = logging.getLogger(__name__)


def _markers_from_event_ids(epochs: Any) -> list[Marker]:
    """Label each epoch with its event's name, and let the event's number select it too."""
    labels = epoch_labels(epochs)
    codes = epochs.events[:, 2].tolist()
    markers = []
    for epoch, (label, code) in enumerate(zip(labels, codes, strict=True)):
        markers.append(Marker(epoch, label, code=code, source="labels"))
    return markers


def _markers_from_metadata(metadata: Any, options: ReadingOptions) -> list[Marker]:
    """Label the epochs from the column of their metadata that `label_column` names."""
    name = options.label_column
    if metadata is not None and name in metadata:
        values = metadata[name].astype(object).fillna("")
        markers = []
        for epoch, value in enumerate(values):
            if value != "":
                markers.append(Marker(epoch, marker_name(value), source=str(name)))
        return markers
    columns = [] if metadata is None else list(metadata)
    problem = f"has no column {name!r} among {listing(columns) or 'none'}"
    if options.given_by_user("label_column"):
        raise InputError(f"The metadata of its epochs {problem}. Check {spell('label_column')}.")
    warn(f"The metadata of the epochs {problem}, so there are no labels.")
    return []


def _open_raw_fif(path: Path) -> Source | None:
    """Open a FIF file as a continuous recording, or return None if it holds epochs."""
    if re.search(r"[-_]epo\.fif", path.name):
        return None
    try:
        return source_of_raw(mne.io.read_raw_fif(path, allow_maxshield=True), path, "FIF")
    except ValueError as error:
        if "No raw data" in str(error):
            return None
        raise


def _open_fif(path: Path, options: ReadingOptions) -> Source:
    """Open a FIF file of raw data or of epochs, and refuse one that is truncated."""
    if re.search(r"[-_](eve|annot)\.fif", path.name):
        raise InputError(
            f"It holds only events. Name its recording, and give it as {spell('events_file')}."
        )
    with warnings.catch_warnings():
        # MNE only warns when a file ends in the middle of its tags.
        warnings.filterwarnings("error", "Invalid tag")
        try:
            continuous = _open_raw_fif(path)
            if continuous is not None:
                return continuous
            epochs = mne.read_epochs(path, preload=False)
        except RuntimeWarning as warning:
            raise InputError(f"It is truncated or damaged ({warning}). Copy it again.") from warning
    if options.label_column:
        markers = _markers_from_metadata(epochs.metadata, options)
    else:
        markers = _markers_from_event_ids(epochs)
    source = source_of_epochs(epochs, path, "FIF", markers)
    source.usable_options.add("label_column")
    return source


def _eeglab_epoch_labels(path: Path, sfreq: float) -> list[str]:
    """Label each EEGLAB epoch with its events at time 0. It also lists all others within it."""
    variables = read_mat(path, ("EEG", "epoch"))
    epochs = variables.get("EEG", variables).get("epoch", ())
    if isinstance(epochs, dict):  # MATLAB 7.3 gives a list for each field
        rows = zip(*epochs.values(), strict=True)
        epochs = [dict(zip(epochs, row, strict=True)) for row in rows]
    labels = []
    for epoch in epochs:
        types = np.ravel(np.array(epoch["eventtype"], object))
        latencies_ms = np.ravel(np.array(epoch.get("eventlatency", [0] * len(types)), float))
        if len(types) > 1:
            types = types[np.abs(latencies_ms) <= 1e3 / sfreq]
        distinct_names = dict.fromkeys(marker_name(event_type) for event_type in types)
        labels.append("/".join(distinct_names))
    return labels


def _open_raw_eeglab(path: Path) -> Source | None:
    """Open an EEGLAB .set file as a continuous recording, or return None if it holds epochs."""
    try:
        return source_of_raw(mne.io.read_raw_eeglab(path), path, "EEGLAB")
    except TypeError as error:
        if "trials" in str(error):
            return None
        raise


def _open_eeglab(path: Path) -> Source:
    """Open an EEGLAB .set file of raw data or of epochs."""
    headers.check_matlab(path)
    try:
        continuous = _open_raw_eeglab(path)
        if continuous is not None:
            return continuous
        epochs = mne.io.read_epochs_eeglab(path)
    except NotImplementedError:  # MATLAB 7.3: name the extra, if that is what is missing
        import_extra("pymatreader", "matlab", "Reading MATLAB 7.3 files")
        raise
    sfreq = epochs.info["sfreq"]
    markers = label_markers(_eeglab_epoch_labels(path, sfreq), "labels")
    source = source_of_epochs(epochs, path, "EEGLAB", markers)
    # EEGLAB's latencies count along the epochs laid end to end.
    source.onsets = np.arange(source.n_epochs) * source.n_samples / sfreq - source.tmin
    return source


def _open_gdf(path: Path) -> Source:
    """Open a GDF file. One whose channels differ in rate is loaded whole."""
    headers.check_gdf(path)
    raw = mne.io.read_raw_gdf(path)
    if len(set(raw._raw_extras[0]["n_samps"])) > 1:
        raw.load_data()  # MNE resamples a piece of such a file otherwise than the whole
    return source_of_raw(raw, path, "GDF")


def _open_cnt(path: Path) -> Source:
    """Open a .cnt file of ANT Neuro or of Neuroscan.

    Neuroscan's header may not say how many bits a sample has. Then the width that gives a brain's
    amplitudes is used: too wide a guess gives volts.
    """
    with path.open("rb") as file:
        if file.read(4) in (b"RIFF", b"RF64"):
            return source_of_raw(mne.io.read_raw_ant(path), path, "ANT")
    try:
        return source_of_raw(mne.io.read_raw_cnt(path), path, "Neuroscan")
    except RuntimeError as error:
        if "data_format" not in str(error):
            raise
    for width in ("int32", "int16"):
        source = source_of_raw(mne.io.read_raw_cnt(path, data_format=width), path, "Neuroscan")
        microvolts = typical_std(source.excerpts(source.signal_rows)) * source.scale
        if is_plausible(microvolts):
            _log.info("%s: only %s samples give a brain's amplitudes.", path.name, width)
            return source
    raise InputError("Neither 16 nor 32 bits a sample give a brain signal. Export it as EDF.")


def _open_other(path: Path) -> Source:
    """Open a file with the reader that MNE chooses for its suffix."""
    try:
        raw = mne.io.read_raw(path)
    except ValueError as error:
        if "Unsupported file type" not in str(error):
            raise
        raise InputError(
            "Not a kind of file that lava-eeg or MNE reads. Export it as EDF, BrainVision, FIF, "
            "XDF, NWB, text, .mat or .npz."
        ) from None
    return source_of_raw(raw, path, type(raw).__name__.removeprefix("Raw"))


def open_file(path: Path, options: ReadingOptions) -> Source:
    """Open a file through MNE, which is kept from logging its progress to standard output."""
    suffix = path.suffix.lower()
    with mne.use_log_level("warning"):
        if path.name.lower().endswith((".fif", ".fif.gz")):
            return _open_fif(path, options)
        if suffix in (".vhdr", ".ahdr"):
            return source_of_raw(read_brainvision(path), path, "BrainVision")
        if suffix == ".set":
            return _open_eeglab(path)
        if suffix == ".gdf":
            return _open_gdf(path)
        if suffix == ".cnt":
            return _open_cnt(path)
        if suffix in (".raw", ".mff"):
            return source_of_raw(mne.io.read_raw_egi(path), path, "EGI")
        return _open_other(path)
