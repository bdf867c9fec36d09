"""The MATLAB files of OpenBMI and of Pressel Coretto's imagined speech."""

from pathlib import Path
from typing import Any

import numpy as np

from lava_eeg._lazy import import_extra
from lava_eeg.data._checks import listing
from lava_eeg.data.channels import canonical_names
from lava_eeg.data.events import marker_name
from lava_eeg.data.formats.headers import check_matlab
from lava_eeg.data.options import Options
from lava_eeg.data.source import Marker, Source, continuous_array, epoched_array
from lava_eeg.errors import InputError

WORDS = ("a", "e", "i", "o", "u", "arriba", "abajo", "adelante", "atrás", "derecha", "izquierda")
_SPEECH_CHANNELS = ("F3", "F4", "C3", "C4", "P3", "P4")
_SPEECH_SAMPLES, _SPEECH_RATE = 4096, 1024.0
_MODALITY = {"imagined": 1, "spoken": 2}
_CLEAN = 1
_PHASES = ("EEG_MI_train", "EEG_MI_test")


def _variables(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat

    check_matlab(path)
    try:
        return loadmat(path, simplify_cells=True)
    except NotImplementedError:
        return import_extra("pymatreader", "matlab", "Reading MATLAB 7.3 files").read_mat(path)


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
        rejected=frozenset(np.flatnonzero(rows[:, -1] != _CLEAN).tolist()),
    )


def open_file(path: Path, options: Options) -> Source:
    variables = _variables(path)
    if phases := [variables[name] for name in _PHASES if name in variables]:
        return _openbmi(path, phases)
    table = np.atleast_2d(variables.get("EEG", []))
    if table.shape[1] == len(_SPEECH_CHANNELS) * _SPEECH_SAMPLES + 3:
        return _imagined_speech(path, table, options.task or "imagined")
    if "classlabel" in variables:
        raise InputError(
            f"It holds the {np.size(variables['classlabel'])} true labels of a BCI Competition IV "
            f"recording, and no signal. Keep it beside {path.stem}.gdf, and name that file."
        )
    names = listing(name for name in variables if not name.startswith("__")) or "nothing"
    raise InputError(
        f"It holds {names}, which is the layout of neither OpenBMI nor the imagined-speech set. "
        "Save the trials as .npz, or the recording as EEGLAB .set."
    )
