"""The Graz event codes of GDF files, and the layout of BCI Competition IV 2a."""

import dataclasses
import re
from pathlib import Path

import numpy as np

from lava_eeg.errors import InputError
from lava_eeg.io.source import Continuous

CUES = {"769": "left", "770": "right", "771": "feet", "772": "tongue"}
_UNKNOWN_CUE, _REJECTED, _NEW_RUN = "783", "1023", "32766"
_EOG = ("EOG-left", "EOG-central", "EOG-right")
_CHANNELS_2A = (
    *("Fz", "FC3", "FC1", "FCz", "FC2", "FC4", "C5", "C3", "C1", "Cz", "C2", "C4", "C6"),
    *("CP3", "CP1", "CPz", "CP2", "CP4", "P1", "Pz", "P2", "POz"),
)
_RUN_GAP = 100  # samples of filler, which read as the lowest value, before each run of 2a


def _true_cues(path: Path, n_cues: int) -> list[str] | None:
    """The labels that were published after the competition, beside the recording."""
    name = f"{path.stem}.mat"
    places = (path.with_name(name), path.parent / "true_labels" / name)
    file = next((place for place in places if place.is_file()), None)
    if file is None:
        return None
    from scipy.io import loadmat

    labels = np.ravel(loadmat(file, variable_names=["classlabel"]).get("classlabel", []))
    if len(labels) != n_cues or not np.isin(labels, (1, 2, 3, 4)).all():
        raise InputError(
            f"It has {n_cues} cues without a class, and {file} has {len(labels)} values of "
            "classlabel, which must be as many and 1 to 4. Put the matching file there."
        )
    return [list(CUES)[int(label) - 1] for label in labels]


def recognise_graz(source: Continuous) -> Continuous:
    """Name the classes, fill in true labels, and mark rejected trials and the gaps between runs."""
    markers = source.markers
    cues = [index for index, m in enumerate(markers) if m.name in (*CUES, _UNKNOWN_CUE)]
    if not cues:
        return source
    source.usual_events, source.unlabelled = CUES, _UNKNOWN_CUE
    unknown = [index for index in cues if markers[index].name == _UNKNOWN_CUE]
    if unknown and (names := _true_cues(source.path, len(unknown))):
        for index, name in zip(unknown, names, strict=True):
            markers[index] = dataclasses.replace(markers[index], name=name)
    for index in cues:
        markers[index] = dataclasses.replace(markers[index], code=CUES.get(markers[index].name))
    for marker in markers:
        if marker.name == _REJECTED:
            cue = min(
                (markers[i].at for i in cues if markers[i].at >= marker.at), default=marker.at
            )
            # A mark without a duration stands for its trial, so it must reach the window.
            length = (
                marker.length
                if marker.length > 1
                else cue - marker.at + 4 * round(source.sfreq or 0)
            )
            source.bad_spans.append((marker.at, marker.at + length))
        elif marker.name == _NEW_RUN and marker.at > 1:
            source.bad_spans.append((marker.at - _RUN_GAP, marker.at))
    name_competition_channels(source)
    return source


def name_competition_channels(source: Continuous) -> None:
    """The files of BCI Competition IV 2a call most electrodes EEG-0, EEG-1 and so on."""
    named = re.fullmatch(r"A(\d\d)([TE])", source.path.stem, re.IGNORECASE)
    if named and len(source.channels) == len(_CHANNELS_2A) + len(_EOG):
        source.channels, source.left_out = (*_CHANNELS_2A, *_EOG), dict.fromkeys(_EOG, "eog")
        source.subject, source.session = named[1], named[2].upper()
        if source.format == "GDF":
            source.format, source.usual_window = "GDF (BCI Competition IV 2a)", (0.0, 3.0)
