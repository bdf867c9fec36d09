"""GDF, BrainVision, EEGLAB, FIF and whatever else MNE reads. Samples stay on disk."""

import logging
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import mne
import numpy as np

from lava_eeg._lazy import import_extra
from lava_eeg.data.checks import listing
from lava_eeg.data.epochs import are_made_up, epoch_labels, epoch_onsets, sort_channels
from lava_eeg.data.events import marker_name
from lava_eeg.data.recording import SIMULATED
from lava_eeg.data.units import is_plausible, known_unit, typical_std
from lava_eeg.errors import InputError, warn
from lava_eeg.io.events.annotations import annotated
from lava_eeg.io.formats import headers
from lava_eeg.io.formats.brainvision import read_brainvision
from lava_eeg.io.formats.graz import recognise_graz
from lava_eeg.io.formats.matlab import load_variables
from lava_eeg.io.formats.recorded import recognise_recorded
from lava_eeg.io.options import ReadingOptions
from lava_eeg.io.source import Continuous, Epoched, Marker, Source

_VOLT = 1e6
_NOT_A_FORMAT = "Unsupported file type"

_log = logging.getLogger(__name__)


def _units(raw: Any, format: str) -> np.ndarray:
    """Volts per stored number, as MNE took it from the header, for each channel."""
    if format == "GDF":
        units = np.asarray(raw._raw_extras[0]["units"], float)
        if len(units) == len(raw.ch_names):
            return np.where(units > 0, units, 1.0)
    stated = [known_unit(raw._orig_units.get(name, "")) for name in raw.ch_names]
    usual = 1.0 if format in ("EEGLAB", "Neuroscan", "EGI") else _VOLT
    return np.array([unit or usual for unit in stated]) / _VOLT


def _described(data: Any, path: Path, format: str) -> dict[str, Any]:
    names, left_out, kind = sort_channels(data.info)
    return {
        "path": path,
        "sfreq": data.info["sfreq"],
        "channels": names,
        "left_out": left_out,
        "kind": kind,
        "scale": _VOLT if kind == "eeg" else 1.0,
        "declared": 1.0 if format == "EEGLAB" else _VOLT,
        "simulated": data.info["description"] == SIMULATED,
    }


def _continuous(raw: Any, path: Path, format: str) -> Continuous:
    def fetch(rows: Sequence[int], start: int, stop: int) -> np.ndarray:
        return raw.get_data(np.array(rows), int(start), int(stop), verbose="warning")

    def fetch_codes(row: int) -> np.ndarray:
        values = raw.get_data([row])[0]
        if raw.get_channel_types([row]) == ["stim"]:
            return values
        # A trigger that is typed as a voltage was scaled like one.
        values = values / units[row]
        return values * _VOLT if np.abs(values).max() < 0.5 else values

    units, notes, date = _units(raw, format), raw.annotations, raw.info["meas_date"]
    onsets = notes.onset - raw.first_time
    markers, bad_spans = annotated(
        zip(onsets, notes.duration, notes.description, strict=True), raw.info["sfreq"]
    )
    source = Continuous(
        **_described(raw, path, format),
        format=format,
        n_samples=int(raw.n_times),
        markers=markers,
        bad_spans=bad_spans,
        first_sample=int(raw.first_samp),
        started=date and date.timestamp(),
        fetch=fetch,
        fetch_codes=fetch_codes,
    )
    if source.signal:
        source.declared = float(np.median(units[source.signal])) * _VOLT
    if format in ("FIF", "EEGLAB"):
        fetch([0], source.n_samples - 1, source.n_samples)  # fails if the file is cut short
    source = recognise_recorded(source, raw.info["proj_name"])
    return recognise_graz(source) if format == "GDF" else source


def _metadata_labels(table: Any, options: ReadingOptions) -> list[Marker]:
    name = options.label_column
    if table is not None and name in table:
        labels = enumerate(table[name].astype(object).fillna(""))
        return [Marker(at, marker_name(v), source=str(name)) for at, v in labels if v != ""]
    there = f"has no column {name!r} among {listing(() if table is None else table) or 'none'}"
    if options.insists_on("label_column"):
        raise InputError(f"The metadata of its epochs {there}. Check --label-column.")
    warn(f"The metadata of the epochs {there}, so there are no labels.")
    return []


def _epoched(epochs: Any, path: Path, format: str, markers: list[Marker]) -> Epoched:
    def fetch(rows: Sequence[int], items: Sequence[int]) -> np.ndarray:
        return epochs.get_data(item=list(items), verbose="warning")[:, list(rows)]

    table, onsets = epochs.metadata, epoch_onsets(epochs)
    columns = [name for name in ("subject", "session") if table is not None and name in table]
    return Epoched(
        **_described(epochs, path, format),
        **{name: table[name].to_numpy().astype(str) for name in columns},
        format=f"{format} epochs",
        n_epochs=len(epochs.events),
        n_samples=len(epochs.times),
        tmin=float(epochs.tmin),
        onsets=None if are_made_up(onsets, epochs.info["sfreq"]) else onsets,
        markers=markers,
        fetch=fetch,
    )


def _open_fif(path: Path, options: ReadingOptions) -> Source:
    if re.search(r"[-_](eve|annot)\.fif", path.name):
        raise InputError("It holds only events. Name its recording, and give it as --events-file.")
    with warnings.catch_warnings():
        # MNE only warns when a file ends in the middle of its tags.
        warnings.filterwarnings("error", "Invalid tag")
        try:
            if not re.search(r"[-_]epo\.fif", path.name):
                try:
                    return _continuous(mne.io.read_raw_fif(path, allow_maxshield=True), path, "FIF")
                except ValueError as error:
                    if "No raw data" not in str(error):
                        raise
            epochs = mne.read_epochs(path, preload=False)
        except RuntimeWarning as warning:
            raise InputError(f"It is truncated or damaged ({warning}). Copy it again.") from warning
    named = enumerate(zip(epoch_labels(epochs), epochs.events[:, 2].tolist(), strict=True))
    markers = [Marker(at, name, code=code, source="labels") for at, (name, code) in named]
    if options.label_column:
        markers = _metadata_labels(epochs.metadata, options)
    source = _epoched(epochs, path, "FIF", markers)
    source.uses.add("label_column")
    return source


def _locking_events(path: Path, sfreq: float) -> list[Marker]:
    """An EEGLAB epoch lists every event within it, and was cut around the one at time 0."""
    variables = load_variables(path, ("EEG", "epoch"))
    epochs = variables.get("EEG", variables).get("epoch", ())
    if isinstance(epochs, dict):  # MATLAB 7.3 gives a list for each field
        epochs = [dict(zip(epochs, row, strict=True)) for row in zip(*epochs.values(), strict=True)]
    markers = []
    for at, epoch in enumerate(epochs):
        types = np.ravel(np.array(epoch["eventtype"], object))
        latencies = np.ravel(np.array(epoch.get("eventlatency", [0] * len(types)), float))
        at_zero = types[np.abs(latencies) <= 1e3 / sfreq] if len(types) > 1 else types
        if name := "/".join(dict.fromkeys(map(marker_name, at_zero))):
            markers.append(Marker(at, name, source="labels"))
    return markers


def _open_eeglab(path: Path) -> Source:
    headers.check_matlab(path)
    try:
        try:
            return _continuous(mne.io.read_raw_eeglab(path), path, "EEGLAB")
        except TypeError as error:
            if "trials" not in str(error):
                raise
        epochs = mne.io.read_epochs_eeglab(path)
    except NotImplementedError:
        import_extra("pymatreader", "matlab", "Reading MATLAB 7.3 files")
        raise
    source = _epoched(epochs, path, "EEGLAB", _locking_events(path, epochs.info["sfreq"]))
    # Its latencies count along the epochs laid end to end.
    source.onsets = (
        np.arange(source.n_epochs) * source.n_samples / epochs.info["sfreq"] - source.tmin
    )
    return source


def _open_gdf(path: Path) -> Source:
    headers.check_gdf(path)
    raw = mne.io.read_raw_gdf(path)
    if len(set(raw._raw_extras[0]["n_samps"])) > 1:
        raw.load_data()  # MNE resamples a piece of such a file otherwise than the whole
    return _continuous(raw, path, "GDF")


def _open_cnt(path: Path) -> Source:
    """Neuroscan's header may not say how wide a sample is; too wide a guess gives volts."""
    with path.open("rb") as file:
        if file.read(4) in (b"RIFF", b"RF64"):
            return _continuous(mne.io.read_raw_ant(path), path, "ANT")
    try:
        return _continuous(mne.io.read_raw_cnt(path), path, "Neuroscan")
    except RuntimeError as error:
        if "data_format" not in str(error):
            raise
    for width in ("int32", "int16"):
        source = _continuous(mne.io.read_raw_cnt(path, data_format=width), path, "Neuroscan")
        if is_plausible(typical_std(source.pieces(source.signal)) * source.scale):
            _log.info("%s: only %s samples give a brain's amplitudes.", path.name, width)
            return source
    raise InputError("Neither 16 nor 32 bits a sample give a brain signal. Export it as EDF.")


def _open_other(path: Path) -> Source:
    if path.suffix.lower() in (".raw", ".mff"):
        return _continuous(mne.io.read_raw_egi(path), path, "EGI")
    try:
        raw = mne.io.read_raw(path)
    except ValueError as error:
        if _NOT_A_FORMAT not in str(error):
            raise
        raise InputError(
            "Not a kind of file that lava-eeg or MNE reads. Export it as EDF, BrainVision, FIF, "
            "XDF, NWB, text, .mat or .npz."
        ) from None
    return _continuous(raw, path, type(raw).__name__.removeprefix("Raw"))


def open_file(path: Path, options: ReadingOptions) -> Source:
    suffix = path.suffix.lower()
    with mne.use_log_level("warning"):
        if path.name.lower().endswith((".fif", ".fif.gz")):
            return _open_fif(path, options)
        if suffix in (".vhdr", ".ahdr"):
            return _continuous(read_brainvision(path), path, "BrainVision")
        return {".set": _open_eeglab, ".gdf": _open_gdf, ".cnt": _open_cnt}.get(
            suffix, _open_other
        )(path)
