"""XDF, as LabRecorder writes it: one signal stream, and every stream of markers."""

import gzip
from pathlib import Path
from typing import Any

import numpy as np

from lava_eeg._lazy import import_extra
from lava_eeg.data._checks import MAX_VALUES, listing
from lava_eeg.data.channels import canonical_names, is_brain_signal, placeholder_names
from lava_eeg.data.events import marker_name, runs_of
from lava_eeg.data.formats.clock import breaks_in
from lava_eeg.data.options import Options
from lava_eeg.data.source import Marker, Source, continuous_array
from lava_eeg.data.units import known_unit
from lava_eeg.errors import InputError, warn

Stream = dict[str, Any]
_SIGNAL_TYPES = ("", "eeg", "exg", "ecog", "signal")
_TRIGGER_TYPES = ("stim", "trigger", "trg", "markers")


def _check_chunks(path: Path) -> None:
    """pyxdf reads on after damage, and would return part of a recording as the whole."""
    with gzip.open(path) if path.suffix.lower() == ".xdfz" else path.open("rb") as file:
        if file.read(4) != b"XDF:":
            raise InputError("It does not start as XDF files do. Export it again.")
        while width := file.read(1):
            length = int.from_bytes(file.read(width[0]), "little")
            if width[0] in (1, 4, 8) and 0 < length <= 4 * MAX_VALUES:
                file.seek(length - 1, 1)
                if file.read(1):
                    continue
            raise InputError("It is truncated or damaged within a chunk. Copy or export it again.")


def _field(node: Any, *keys: str) -> Any:
    """pyxdf wraps every XML element in a list, and any may be absent."""
    for key in keys:
        node = (node.get(key) or [None])[0] if isinstance(node, dict) else None
    return node or ""


def _is_regular(stream: Stream) -> bool:
    info = stream["info"]
    return _field(info, "channel_format") != "string" and float(_field(info, "nominal_srate")) > 0


def _signal_stream(streams: list[Stream], name: str | None) -> Stream:
    regular = [stream for stream in streams if _is_regular(stream) and len(stream["time_stamps"])]
    if not regular:
        raise InputError("It has no stream of regular samples. Record it again with the EEG.")
    if name:
        chosen = [stream for stream in regular if _field(stream["info"], "name") == name]
    else:
        chosen = [s for s in regular if _field(s["info"], "type").lower() == "eeg"] or regular
    if len(chosen) != 1:
        names = listing(repr(_field(stream["info"], "name")) for stream in regular)
        raise InputError(f"Its signal streams are {names}. Choose one with --stream.")
    return chosen[0]


def _markers(streams: list[Stream], times: np.ndarray, sfreq: float) -> list[Marker]:
    markers = []
    for stream in (stream for stream in streams if not _is_regular(stream)):
        stamps = np.asarray(stream["time_stamps"])
        nearest = np.searchsorted((times[1:] + times[:-1]) / 2, stamps)
        # A marker outside the samples keeps its distance, so that its trial is dropped.
        nearest += np.rint((stamps - np.clip(stamps, times[0], times[-1])) * sfreq).astype(int)
        for at, values in zip(nearest.tolist(), stream["time_series"], strict=True):
            if name := ",".join(map(marker_name, values)):
                markers.append(Marker(at, name))
    return markers


def open_file(path: Path, options: Options) -> Source:
    pyxdf = import_extra("pyxdf", "xdf", "Reading XDF")
    _check_chunks(path)
    streams, _ = pyxdf.load_xdf(str(path), dejitter_timestamps=False)
    stream = _signal_stream(streams, options.stream)
    info, samples = stream["info"], np.asarray(stream["time_series"]).T
    sfreq, times = float(_field(info, "nominal_srate")), np.array(stream["time_stamps"])
    breaks = breaks_in(times)
    # Samples are evenly spaced, though their stamps jitter.
    for stretch in np.split(times, breaks):
        if len(stretch) > 1:
            rows = np.arange(len(stretch))
            stretch[:] = np.polyval(np.polyfit(rows, stretch - stretch[0], 1), rows) + stretch[0]
    if len(times) > 1 and abs(np.median(np.diff(times)) * sfreq - 1) > 0.05:
        measured = 1 / np.median(np.diff(times))
        warn(f"{path.name} is read at {sfreq:g} Hz, though its times suggest {measured:.4g} Hz.")

    described = (_field(info, "desc", "channels") or {}).get("channel") or []
    described = described if len(described) == len(samples) else [{}] * len(samples)
    labels = [_field(channel, "label") or _field(channel, "name") for channel in described]
    names = canonical_names(labels if all(labels) else placeholder_names(len(samples)))
    markers, left_out, units = _markers(streams, times, sfreq), {}, []
    for name, channel, row in zip(names, described, samples, strict=True):
        kind = _field(channel, "type").lower()
        if kind in _SIGNAL_TYPES and is_brain_signal(name):
            units.append(known_unit(_field(channel, "unit")))
            continue
        left_out[name] = "not a brain signal" if kind in _SIGNAL_TYPES else kind
        if kind in _TRIGGER_TYPES:
            runs = zip(*(part.tolist() for part in runs_of(row)), strict=True)
            markers += [Marker(at, marker_name(row[at]), n) for at, n in runs if row[at] > 0]
    declared = next(filter(None, units), None)
    return continuous_array(
        samples,
        path=path,
        format=f"XDF (stream {_field(info, 'name')})",
        sfreq=sfreq,
        channels=names,
        left_out=left_out,
        markers=markers,
        bad_spans=[(at, at) for at in breaks.tolist()],
        scale=declared or 1.0,
        declared=declared,
    )
