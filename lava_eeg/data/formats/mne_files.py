"""EDF, BDF, GDF, BrainVision, EEGLAB, FIF and BIDS, through MNE. Samples stay on disk."""

import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import mne
import numpy as np

from lava_eeg._lazy import import_extra
from lava_eeg.data.epochs import epoch_labels, sort_channels
from lava_eeg.data.events import marker_name, runs_of
from lava_eeg.data.formats import headers
from lava_eeg.data.formats.graz import recognise_graz
from lava_eeg.data.formats.physionet import recognise_eegmmidb
from lava_eeg.data.options import Options
from lava_eeg.data.source import SIMULATED, Continuous, Epoched, Marker, Source
from lava_eeg.data.units import known_unit
from lava_eeg.errors import InputError

_FORMATS = {".edf": "EDF", ".bdf": "BDF", ".gdf": "GDF", ".vhdr": "BrainVision", ".set": "EEGLAB"}
_TRIGGER = re.compile(r"(status|trig(ger)?s?|sti(m)?|markers?|events?)[\s_]*\d*", re.IGNORECASE)
_BAD_SEGMENT = re.compile(r"bad($|[\W_])|edge($|[\W_])|boundary$|new segment", re.IGNORECASE)
_BIOSEMI_TRIGGER_BITS = 0xFFFF  # the higher bits report the battery and the amplifier's state
_VOLT = 1e6


def _units(raw: Any, format: str) -> np.ndarray:
    """Volts per stored number, as MNE took it from the header, for each channel."""
    if format in ("EDF", "BDF", "GDF"):
        units = np.asarray(raw._raw_extras[0]["units"], float)
        if len(units) == len(raw.ch_names):
            return np.where(units > 0, units, 1.0)
    stated = [known_unit(raw._orig_units.get(name, "")) for name in raw.ch_names]
    return np.array([unit or (1.0 if format == "EEGLAB" else _VOLT) for unit in stated]) / _VOLT


def _trigger_markers(raw: Any, format: str, units: np.ndarray) -> list[Marker]:
    types = raw.get_channel_types()
    rows = [
        i for i, name in enumerate(raw.ch_names) if types[i] == "stim" or _TRIGGER.fullmatch(name)
    ]
    # Neuromag records each trigger line, and their sum.
    sums = [row for row in rows if raw.ch_names[row] in ("STI101", "STI 014")]
    markers = []
    for row in sums[:1] or rows:
        values = raw.get_data([row])[0] / (1.0 if types[row] == "stim" else units[row])
        codes = np.rint(np.nan_to_num(values)).astype(np.int64)
        if format == "BDF":
            codes &= _BIOSEMI_TRIGGER_BITS
        runs = zip(*(part.tolist() for part in runs_of(codes)), strict=True)
        markers += [Marker(at, str(codes[at]), length) for at, length in runs if codes[at]]
    return markers


def _annotated(raw: Any) -> tuple[list[Marker], list[tuple[int, int]]]:
    notes, sfreq = raw.annotations, raw.info["sfreq"]
    starts = np.rint((notes.onset - raw.first_time) * sfreq).astype(int).tolist()
    lengths = np.rint(np.nan_to_num(notes.duration) * sfreq).astype(int).tolist()
    markers, bad_spans = [], []
    for at, length, text in zip(starts, lengths, notes.description, strict=True):
        if not _BAD_SEGMENT.match(text):
            markers.append(Marker(at, marker_name(text), length))
        else:
            # EEGLAB's boundary lasts as long as what was cut out, which is no longer there.
            bad_spans.append((at, at + (length if text.lower().startswith("bad") else 0)))
    return markers, bad_spans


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
        return raw.get_data(np.array(rows), int(start), int(stop), verbose="error")

    units = _units(raw, format)
    markers, bad_spans = _annotated(raw)
    source = Continuous(
        **_described(raw, path, format),
        format=format,
        n_samples=int(raw.n_times),
        markers=markers + _trigger_markers(raw, format, units),
        bad_spans=bad_spans,
        fetch=fetch,
    )
    if source.signal:
        source.declared = float(np.median(units[source.signal])) * _VOLT
    if format in ("FIF", "EEGLAB"):
        fetch([0], source.n_samples - 1, source.n_samples)  # fails if the file is cut short
    return recognise_graz(source) if format == "GDF" else source


def _epoched(epochs: Any, path: Path, format: str) -> Epoched:
    def fetch(rows: Sequence[int], items: Sequence[int]) -> np.ndarray:
        return epochs.get_data(item=list(items), verbose="error")[:, list(rows)]

    codes = epochs.events[:, 2].tolist()
    labelled = enumerate(zip(epoch_labels(epochs), codes, strict=True))
    table = epochs.metadata
    columns = [name for name in ("subject", "session") if table is not None and name in table]
    return Epoched(
        **_described(epochs, path, format),
        **{name: table[name].to_numpy().astype(str) for name in columns},
        format=f"{format} epochs",
        n_epochs=len(codes),
        n_samples=len(epochs.times),
        tmin=float(epochs.tmin),
        onsets=epochs.events[:, 0] / float(getattr(epochs, "_raw_sfreq", epochs.info["sfreq"])),
        # EEGLAB's codes are made up by MNE, so nobody can mean them.
        markers=[
            Marker(at, name, code=c if format == "FIF" else None) for at, (name, c) in labelled
        ],
        fetch=fetch,
    )


def _open_fif(path: Path) -> Source:
    with warnings.catch_warnings():
        # MNE only warns when a file ends in the middle of its tags.
        warnings.filterwarnings("error", "Invalid tag")
        if not re.search(r"[-_]epo\.fif", path.name):
            try:
                return _continuous(mne.io.read_raw_fif(path, allow_maxshield="yes"), path, "FIF")
            except ValueError as error:
                if "No raw data" not in str(error):
                    raise
        return _epoched(mne.read_epochs(path, preload=False), path, "FIF")


def _open_eeglab(path: Path) -> Source:
    try:
        try:
            return _continuous(mne.io.read_raw_eeglab(path), path, "EEGLAB")
        except TypeError as error:
            if "trials" not in str(error):
                raise
        return _epoched(mne.io.read_epochs_eeglab(path), path, "EEGLAB")
    except NotImplementedError:
        import_extra("pymatreader", "matlab", "Reading MATLAB 7.3 files")
        raise


def _in_bids(path: Path) -> bool:
    named = re.fullmatch(r"sub-[A-Za-z0-9]+_.*_(i?eeg|meg)", path.stem)
    roots = path.absolute().parents[2:4]
    return bool(named) and any((root / "dataset_description.json").is_file() for root in roots)


def _read_bids(path: Path) -> Any:
    bids = import_extra("mne_bids", "bids", "Reading a BIDS folder")
    return bids.read_raw_bids(bids.get_bids_path_from_fname(path.absolute(), check=False))


def _read_edf_family(path: Path, format: str) -> Any:
    read = getattr(mne.io, f"read_raw_{format.lower()}")
    try:
        return read(path)
    except Exception as error:
        if "latin1" not in str(error):
            raise
    return read(path, encoding="latin1")


def _refuse_gaps(path: Path) -> None:
    """MNE reads EDF+D as if it were continuous, which moves every event after a gap."""
    gap = headers.first_edf_gap(path)
    if gap is not None:
        raise InputError(
            f"It is a discontinuous EDF+ file with a gap at {gap:g} s, after which its events "
            "would be misplaced. Export each stretch as its own continuous file."
        )


def open_file(path: Path, options: Options) -> Source:
    format = _FORMATS.get(path.suffix.lower(), "FIF")
    if format == "BrainVision":
        headers.check_brainvision(path)
    elif format == "EEGLAB":
        headers.check_matlab(path)
    elif format != "FIF":
        headers.check_edf_family(path)
        _refuse_gaps(path)
    with mne.use_log_level("warning"):
        if _in_bids(path):
            source = _continuous(_read_bids(path), path, format)
            source.format = f"BIDS ({format})"
            return source
        if format == "FIF":
            return _open_fif(path)
        if format == "EEGLAB":
            return _open_eeglab(path)
        if format == "BrainVision":
            return _continuous(mne.io.read_raw_brainvision(path), path, format)
        return recognise_eegmmidb(
            _continuous(_read_edf_family(path, format), path, format), options
        )
