"""The MATLAB layouts of BNCI Horizon, OpenBMI and Pressel Coretto's imagined speech."""

from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np

from lava_eeg._spelling import spell
from lava_eeg.data.channels import canonical_names, placeholder_names
from lava_eeg.data.events import marker_name, runs_of
from lava_eeg.errors import InputError
from lava_eeg.io.formats.graz import recognise_competition_2a
from lava_eeg.io.options import ReadingOptions
from lava_eeg.io.source import Marker, Source, continuous_array, epoched_array

Struct = dict[str, Any]

_BNCI_FIELDS = {"X", "trial", "y", "fs"}
_OPENBMI_PHASES = ("EEG_MI_train", "EEG_MI_test")

# A row of imagined speech has each channel's samples, then the modality, stimulus and artefact.
_SPEECH_CHANNELS = ("F3", "F4", "C3", "C4", "P3", "P4")
_SPEECH_SAMPLES = 4096
_SPEECH_SFREQ = 1024.0
_SPEECH_ROW_LENGTH = len(_SPEECH_CHANNELS) * _SPEECH_SAMPLES + 3
_SPEECH_MODALITIES = {"imagined": 1, "spoken": 2}
_SPEECH_VOWELS = ("a", "e", "i", "o", "u")
_SPEECH_WORDS = ("arriba", "abajo", "adelante", "atrás", "derecha", "izquierda")
_SPEECH_STIMULI = _SPEECH_VOWELS + _SPEECH_WORDS
_SPEECH_NO_ARTEFACT = 1


def _start_samples(lengths: list[int]) -> list[int]:
    """Return the sample at which each of some runs starts when they are laid end to end."""
    return [0, *accumulate(lengths[:-1])]


def _bnci_cues(run: Struct) -> np.ndarray:
    """Return the samples at which a BNCI run's trials start, counted from 0."""
    return np.ravel(run["trial"]).astype(int) - 1


def _bnci_artefacts(run: Struct, start: int) -> list[tuple[int, int]]:
    """Mark as bad the first half of each flagged trial in a run that begins at sample `start`."""
    cues = _bnci_cues(run)
    ends = np.r_[cues[1:], len(run["X"])]
    bad_spans = []
    for trial in np.flatnonzero(run.get("artifacts", ())):
        bad_spans.append((start + cues[trial] + 1, start + (cues[trial] + ends[trial]) // 2))
    return bad_spans


def _bnci_markers(run: Struct, start: int) -> list[Marker]:
    """Make a marker for each trial or flash of a BNCI run that begins at sample `start`."""
    codes = np.ravel(run["y"])
    if len(codes) == len(run["X"]):  # the spellers label every sample of a flash
        cues, lengths = runs_of(codes)
        is_flash = codes[cues] != 0
        cues = cues[is_flash]
        lengths = lengths[is_flash]
        codes = codes[cues]
    else:
        cues = _bnci_cues(run)
        lengths = np.zeros(len(cues), int)
    classes = np.ravel(run.get("classes", ()))
    class_names = {code: marker_name(name) for code, name in enumerate(classes, 1)}
    markers = []
    for cue, code, length in zip(cues, codes.tolist(), lengths, strict=True):
        number = marker_name(code)
        name = class_names.get(code, number)
        markers.append(Marker(start + int(cue), name, int(length), code=number, source="y"))
    return markers


def _open_bnci(path: Path, runs: list[Struct]) -> Source:
    """Join the runs of a BNCI Horizon file into one recording, with a break between each two."""
    # Runs without trials hold eye movements, for calibration.
    runs = [run for run in runs if np.size(run["trial"])] or runs
    if len({(float(run["fs"]), run["X"].shape[1]) for run in runs}) > 1:
        raise InputError(
            f"Its runs differ in rate or channels. Choose one with {spell('variables')}."
        )
    starts = _start_samples([len(run["X"]) for run in runs])
    markers = []
    bad_spans = [(start, start) for start in starts[1:]]
    for run, start in zip(runs, starts, strict=True):
        bad_spans += _bnci_artefacts(run, start)
        markers += _bnci_markers(run, start)

    names = np.ravel(runs[0].get("channels", ())).tolist()
    n_channels = runs[0]["X"].shape[1]
    if len(names) != n_channels:
        names = placeholder_names(n_channels)
    source = continuous_array(
        np.concatenate([run["X"].T for run in runs], axis=1, dtype=np.float32),
        path=path,
        format="MATLAB (BNCI Horizon)",
        sfreq=float(runs[0]["fs"]),
        channels=canonical_names(names),
        markers=markers,
        bad_spans=bad_spans,
        usual_events={marker.name: marker.name for marker in markers},
    )
    recognise_competition_2a(source)
    return source


def _openbmi_class_names(table: Any) -> dict[str, str]:
    """Map each code to its class by a file's `class` table, which differs from file to file."""
    cells = np.array(table, object).reshape(-1, 2)
    second_row = cells[1] if len(cells) > 1 else cells[0]
    if not marker_name(second_row[0]).isdecimal():  # the codes are in a row, not a column
        cells = cells.T
    return {marker_name(code): marker_name(name) for code, name in cells}


def _open_openbmi(path: Path, phases: list[Struct]) -> Source:
    """Join the training and test phases of an OpenBMI file into one recording, with a break."""
    channels = canonical_names(np.ravel(phases[0]["chan"]).tolist())
    lengths = [len(phase["x"]) for phase in phases]
    starts = _start_samples(lengths)
    samples = np.empty((len(channels), sum(lengths)), np.float32)
    markers = []
    for phase, start, length in zip(phases, starts, lengths, strict=True):
        samples[:, start : start + length] = phase["x"].T
        class_names = _openbmi_class_names(phase["class"])
        for cue, code in zip(np.ravel(phase["t"]), np.ravel(phase["y_dec"]), strict=True):
            sample = start + int(cue) - 1  # MATLAB counts from 1
            markers.append(Marker(sample, class_names[marker_name(code)]))
    return continuous_array(
        samples,
        path=path,
        format="MATLAB (OpenBMI)",
        sfreq=float(phases[0]["fs"]),
        channels=channels,
        markers=markers,
        bad_spans=[(start, start) for start in starts[1:]],
        declared_scale=1.0,
        usual_events={marker.name: marker.name for marker in markers},
        usual_window=(0.0, 4.0),
    )


def _open_imagined_speech(path: Path, table: np.ndarray, task: str) -> Source:
    """Take the "imagined" or "spoken" trials from a matrix with a trial on each row."""
    rows = table[table[:, -3] == _SPEECH_MODALITIES[task]]
    stimuli = rows[:, -2]
    n_stimuli = len(_SPEECH_STIMULI)
    if not len(rows) or not np.isin(stimuli, np.arange(1, n_stimuli + 1)).all():
        raise InputError(f"It has no {task} trials, or stimuli other than 1 to {n_stimuli}.")
    with_artefacts = np.flatnonzero(rows[:, -1] != _SPEECH_NO_ARTEFACT)
    return epoched_array(
        rows[:, :-3].reshape(len(rows), len(_SPEECH_CHANNELS), _SPEECH_SAMPLES),
        [_SPEECH_STIMULI[int(stimulus) - 1] for stimulus in stimuli],
        path=path,
        format=f"MATLAB (Pressel Coretto, {task} trials)",
        sfreq=_SPEECH_SFREQ,
        channels=_SPEECH_CHANNELS,
        rejected=dict.fromkeys(with_artefacts.tolist(), "were marked as artefacts"),
    )


def open_known_layout(path: Path, variables: Struct, options: ReadingOptions) -> Source | None:
    """Make a source of a file's variables if they are in a known layout, or else return None."""
    phases = [variables[name] for name in _OPENBMI_PHASES if name in variables]
    if phases:
        return _open_openbmi(path, phases)

    table = variables.get("EEG")
    if isinstance(table, np.ndarray) and table.shape[-1:] == (_SPEECH_ROW_LENGTH,):
        return _open_imagined_speech(path, np.atleast_2d(table), options.task or "imagined")

    data: Any = variables.get("data")
    runs = data if isinstance(data, list) else [data]
    if runs and all(isinstance(run, dict) and _BNCI_FIELDS.issubset(run) for run in runs):
        return _open_bnci(path, runs)

    if [name for name in variables if not name.startswith("__")] == ["classlabel"]:
        raise InputError(
            f"It holds the {np.size(variables['classlabel'])} true labels of a BCI Competition IV "
            f"recording, and no signal. Keep it beside {path.stem}.gdf, and name that file."
        )
    return None
