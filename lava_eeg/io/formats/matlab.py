"""MATLAB files: the layouts of BNCI Horizon, OpenBMI and an imagined-speech set, or any other."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from lava_eeg._lazy import import_extra
from lava_eeg.data.channels import canonical_names, placeholder_names
from lava_eeg.data.events import marker_name, runs_of
from lava_eeg.errors import InputError
from lava_eeg.io.formats.arrays import Arrays, source_of
from lava_eeg.io.formats.graz import name_competition_channels
from lava_eeg.io.formats.headers import check_matlab
from lava_eeg.io.options import ReadingOptions
from lava_eeg.io.source import ARTEFACT, Marker, Source, continuous_array, epoched_array

WORDS = ("a", "e", "i", "o", "u", "arriba", "abajo", "adelante", "atrás", "derecha", "izquierda")
_SPEECH_CHANNELS = ("F3", "F4", "C3", "C4", "P3", "P4")
_SPEECH_SAMPLES, _SPEECH_RATE = 4096, 1024.0
_SPEECH_WIDTH = len(_SPEECH_CHANNELS) * _SPEECH_SAMPLES + 3
_MODALITY = {"imagined": 1, "spoken": 2}
_CLEAN = 1
_PHASES = ("EEG_MI_train", "EEG_MI_test")


def load_variables(path: Path, names: Sequence[str] | None = None) -> dict[str, Any]:
    from scipy.io import loadmat

    check_matlab(path)
    try:
        return loadmat(path, simplify_cells=True, variable_names=names)
    except NotImplementedError:
        reader = import_extra("pymatreader", "matlab", "Reading MATLAB 7.3 files")
        return reader.read_mat(path, variable_names=names)


def _flattened(value: Any, name: str) -> Iterator[tuple[str, np.ndarray]]:
    """The arrays within structs and cells, as `run.2.X`. Cells of one shape are stacked."""
    if isinstance(value, dict):
        for key, inner in value.items():
            if not key.startswith("__"):
                yield from _flattened(inner, f"{name}.{key}".lstrip("."))
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
        cells = list(value.ravel() if isinstance(value, np.ndarray) else value)
        is_nested = any(isinstance(cell, dict | list) for cell in cells)
        if cells and not is_nested and len(set(map(np.shape, cells))) == 1:
            yield name, np.array(cells)
        else:
            for number, cell in enumerate(cells, 1):
                yield from _flattened(cell, f"{name}.{number}")
    elif np.size(value):
        yield name, np.asarray(value)


def _bnci(path: Path, runs: list[dict[str, Any]]) -> Source:
    """Runs without trials hold eye movements, for calibration."""
    runs = [run for run in runs if np.size(run["trial"])] or runs
    if len({(float(run["fs"]), run["X"].shape[1]) for run in runs}) > 1:
        raise InputError("Its runs differ in rate or channels. Choose one with --variables.")
    starts = np.cumsum([0, *(len(run["X"]) for run in runs)]).tolist()
    markers, bad_spans = [], [(start, start) for start in starts[1:-1]]
    for run, start in zip(runs, starts, strict=False):
        cues, codes = np.ravel(run["trial"]).astype(int) - 1, np.ravel(run["y"])  # counted from 1
        lengths = np.zeros(len(cues), int)
        ends = np.r_[cues[1:], len(run["X"])]
        for trial in np.flatnonzero(run.get("artifacts", ())):
            bad_spans.append((start + cues[trial] + 1, start + (cues[trial] + ends[trial]) // 2))
        if len(codes) == len(run["X"]):  # the spellers label every sample of a flash
            cues, lengths = (part[codes[runs_of(codes)[0]] != 0] for part in runs_of(codes))
            codes = codes[cues]
        names = dict(enumerate(map(marker_name, np.ravel(run.get("classes", ()))), 1))
        markers += [
            Marker(
                start + int(at), names.get(code, marker_name(code)), int(n), marker_name(code), "y"
            )
            for at, code, n in zip(cues, codes.tolist(), lengths, strict=True)
        ]
    labels = np.ravel(runs[0].get("channels", ())).tolist()
    n_chans = runs[0]["X"].shape[1]
    source = continuous_array(
        np.concatenate([run["X"].T for run in runs], axis=1, dtype=np.float32),
        path=path,
        format="MATLAB (BNCI Horizon)",
        sfreq=float(runs[0]["fs"]),
        channels=canonical_names(labels if len(labels) == n_chans else placeholder_names(n_chans)),
        markers=markers,
        bad_spans=bad_spans,
        usual_events={marker.name: marker.name for marker in markers},
    )
    name_competition_channels(source)
    return source


def _class_names(table: Any) -> dict[str, str]:
    """Which number is which hand differs from file to file."""
    cells = np.array(table, object).reshape(-1, 2)
    if not marker_name(cells[1 % len(cells), 0]).isdecimal():
        cells = cells.T
    return {marker_name(code): marker_name(name) for code, name in cells}


def _openbmi(path: Path, phases: list[dict[str, Any]]) -> Source:
    channels = canonical_names(np.ravel(phases[0]["chan"]).tolist())
    markers, starts = [], np.cumsum([0, *(len(phase["x"]) for phase in phases)]).tolist()
    samples = np.empty((len(channels), starts[-1]), np.float32)
    for phase, start in zip(phases, starts, strict=False):
        samples[:, start : start + len(phase["x"])] = phase["x"].T
        names = _class_names(phase["class"])
        for cue, code in zip(np.ravel(phase["t"]), np.ravel(phase["y_dec"]), strict=True):
            markers.append(Marker(start + int(cue) - 1, names[marker_name(code)]))  # counted from 1
    return continuous_array(
        samples,
        path=path,
        format="MATLAB (OpenBMI)",
        sfreq=float(phases[0]["fs"]),
        channels=channels,
        markers=markers,
        bad_spans=[(start, start) for start in starts[1:-1]],
        declared=1.0,
        usual_events={marker.name: marker.name for marker in markers},
        usual_window=(0.0, 4.0),
    )


def _imagined_speech(path: Path, table: np.ndarray, task: str) -> Source:
    rows = table[table[:, -3] == _MODALITY[task]]
    if not len(rows) or not np.isin(rows[:, -2], np.arange(len(WORDS)) + 1).all():
        raise InputError(f"It has no {task} trials, or stimuli other than 1 to {len(WORDS)}.")
    return epoched_array(
        rows[:, :-3].reshape(len(rows), len(_SPEECH_CHANNELS), _SPEECH_SAMPLES),
        [WORDS[int(stimulus) - 1] for stimulus in rows[:, -2]],
        path=path,
        format=f"MATLAB (Pressel Coretto, {task} trials)",
        sfreq=_SPEECH_RATE,
        channels=_SPEECH_CHANNELS,
        rejected=dict.fromkeys(np.flatnonzero(rows[:, -1] != _CLEAN).tolist(), ARTEFACT),
    )


def _known_layout(path: Path, variables: dict[str, Any], options: ReadingOptions) -> Source | None:
    if phases := [variables[name] for name in _PHASES if name in variables]:
        return _openbmi(path, phases)
    table = variables.get("EEG")
    if isinstance(table, np.ndarray) and table.shape[-1:] == (_SPEECH_WIDTH,):
        return _imagined_speech(path, np.atleast_2d(table), options.task or "imagined")
    runs = variables.get("data")
    runs = runs if isinstance(runs, list) else [runs]
    if runs and all(isinstance(run, dict) and {"X", "trial", "y", "fs"} <= {*run} for run in runs):
        return _bnci(path, runs)
    if [name for name in variables if not name.startswith("__")] == ["classlabel"]:
        raise InputError(
            f"It holds the {np.size(variables['classlabel'])} true labels of a BCI Competition IV "
            f"recording, and no signal. Keep it beside {path.stem}.gdf, and name that file."
        )
    return None


def open_file(path: Path, options: ReadingOptions) -> Source:
    variables = load_variables(path)
    if not options.insists_on("variables") and (known := _known_layout(path, variables, options)):
        return known
    arrays = dict(_flattened(variables, ""))
    shapes = {name: array.shape for name, array in arrays.items()}
    return source_of(path, "MATLAB", Arrays(shapes, arrays.__getitem__), options, origin=1)
