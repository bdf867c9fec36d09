"""Wrap MNE's `Raw` and `Epochs` as sources. Samples stay on disk until they are fetched.

MNE logs to standard output, so every later call into it passes `verbose="warning"`.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from lava_eeg.data.epochs import are_made_up, epoch_onsets, sort_channels
from lava_eeg.data.recording import SIMULATED
from lava_eeg.data.units import known_unit
from lava_eeg.io.events.annotations import split_annotations
from lava_eeg.io.formats.graz import recognise_graz
from lava_eeg.io.formats.recorded import recognise_recorded
from lava_eeg.io.source import Continuous, Epoched, Marker

_MICROVOLTS_PER_VOLT = 1e6
_STORED_IN_MICROVOLTS = ("EEGLAB", "Neuroscan", "EGI")


def _volts_per_number(raw: Any, format: str) -> np.ndarray:
    """Return for each channel the factor by which MNE turned the file's numbers into volts."""
    if format == "GDF":
        units = np.asarray(raw._raw_extras[0]["units"], float)
        if len(units) == len(raw.ch_names):
            return np.where(units > 0, units, 1.0)
    stated = [known_unit(raw._orig_units.get(name, "")) for name in raw.ch_names]
    default = 1.0 if format in _STORED_IN_MICROVOLTS else _MICROVOLTS_PER_VOLT
    return np.array([microvolts or default for microvolts in stated]) / _MICROVOLTS_PER_VOLT


def _fields_from_info(info: Any, path: Path, format: str) -> dict[str, Any]:
    """Return the fields of a `Source` that come from MNE's measurement info."""
    names, left_out, kind = sort_channels(info)
    return {
        "path": path,
        "sfreq": info["sfreq"],
        "channels": names,
        "left_out": left_out,
        "kind": kind,
        "scale": _MICROVOLTS_PER_VOLT if kind == "eeg" else 1.0,
        "declared_scale": 1.0 if format == "EEGLAB" else _MICROVOLTS_PER_VOLT,
        "simulated": info["description"] == SIMULATED,
    }


def source_of_raw(raw: Any, path: Path, format: str) -> Continuous:
    """Wrap an MNE `Raw`, and interpret the events of Graz's GDF and of this package's recorder."""
    volts_per_number = _volts_per_number(raw, format)

    def fetch(rows: Sequence[int], start: int, stop: int) -> np.ndarray:
        return raw.get_data(np.array(rows), int(start), int(stop), verbose="warning")

    def fetch_codes(row: int) -> np.ndarray:
        values = raw.get_data([row], verbose="warning")[0]
        if raw.get_channel_types([row]) == ["stim"]:
            return values
        # A trigger that is typed as a voltage was scaled like one, by MNE or by the file's writer.
        values = values / volts_per_number[row]
        return values * _MICROVOLTS_PER_VOLT if np.abs(values).max() < 0.5 else values

    onsets = raw.annotations.onset - raw.first_time
    annotations = zip(onsets, raw.annotations.duration, raw.annotations.description, strict=True)
    markers, bad_spans = split_annotations(annotations, raw.info["sfreq"])
    date = raw.info["meas_date"]
    source = Continuous(
        **_fields_from_info(raw.info, path, format),
        format=format,
        n_samples=int(raw.n_times),
        markers=markers,
        bad_spans=bad_spans,
        first_sample=int(raw.first_samp),
        start_time=date.timestamp() if date else None,
        fetch=fetch,
        fetch_codes=fetch_codes,
    )
    if source.signal_rows:
        usual_volts = float(np.median(volts_per_number[source.signal_rows]))
        source.declared_scale = usual_volts * _MICROVOLTS_PER_VOLT
    if format in ("FIF", "EEGLAB"):
        fetch([0], source.n_samples - 1, source.n_samples)  # fails if the file is cut short
    recognise_recorded(source, raw.info["proj_name"])
    if format == "GDF":
        recognise_graz(source)
    return source


def _metadata_column(epochs: Any, name: str) -> np.ndarray | None:
    """Return a column of the epochs' metadata as text, or None if there is no such column."""
    if epochs.metadata is None or name not in epochs.metadata:
        return None
    return epochs.metadata[name].to_numpy().astype(str)


def source_of_epochs(epochs: Any, path: Path, format: str, markers: list[Marker]) -> Epoched:
    """Wrap MNE `Epochs` with their labels in `markers`. Subject and session come from metadata."""

    def fetch(rows: Sequence[int], indices: Sequence[int]) -> np.ndarray:
        return epochs.get_data(item=list(indices), verbose="warning")[:, list(rows)]

    onsets = epoch_onsets(epochs)
    return Epoched(
        **_fields_from_info(epochs.info, path, format),
        subject=_metadata_column(epochs, "subject"),
        session=_metadata_column(epochs, "session"),
        format=f"{format} epochs",
        n_epochs=len(epochs.events),
        n_samples=len(epochs.times),
        tmin=float(epochs.tmin),
        onsets=None if are_made_up(onsets, epochs.info["sfreq"]) else onsets,
        markers=markers,
        fetch=fetch,
    )
