"""The Graz event codes of GDF files, and the layout of BCI Competition IV 2a."""

import dataclasses
import re
from pathlib import Path

import numpy as np

from lava_eeg.errors import InputError
from lava_eeg.io.source import Continuous, Marker

_CUES = {"769": "left", "770": "right", "771": "feet", "772": "tongue"}
_UNKNOWN_CUE = "783"
_REJECTED_TRIAL = "1023"
_NEW_RUN = "32766"
_EOG_2A = ("EOG-left", "EOG-central", "EOG-right")
_EEG_2A = (
    "Fz", "FC3", "FC1", "FCz", "FC2", "FC4", "C5", "C3", "C1", "Cz", "C2",
    "C4", "C6", "CP3", "CP1", "CPz", "CP2", "CP4", "P1", "Pz", "P2", "POz",
)  # fmt: skip
_RUN_GAP = 100  # samples of filler, which read as the lowest value, before each run of 2a
_TRIAL_SECONDS = 4  # after the cue


def _read_true_labels(path: Path, n_cues: int) -> list[str] | None:
    """Read the labels that were published after the competition, as cue codes; None if absent."""
    name = f"{path.stem}.mat"
    candidates = (path.with_name(name), path.parent / "true_labels" / name)
    file = next((candidate for candidate in candidates if candidate.is_file()), None)
    if file is None:
        return None
    from scipy.io import loadmat

    labels = np.ravel(loadmat(file, variable_names=["classlabel"]).get("classlabel", []))
    if len(labels) != n_cues or not np.isin(labels, (1, 2, 3, 4)).all():
        raise InputError(
            f"It has {n_cues} cues without a class, and {file} has {len(labels)} values of "
            "classlabel, which must be as many and 1 to 4. Put the matching file there."
        )
    codes = list(_CUES)
    return [codes[int(label) - 1] for label in labels]


def _fill_in_true_labels(source: Continuous) -> None:
    """Give the cues of unknown class their true codes, if those lie beside the recording."""
    unknown = [index for index, marker in enumerate(source.markers) if marker.name == _UNKNOWN_CUE]
    codes = _read_true_labels(source.path, len(unknown)) if unknown else None
    if codes:
        for index, code in zip(unknown, codes, strict=True):
            source.markers[index] = dataclasses.replace(source.markers[index], name=code)


def _rejected_span(mark: Marker, cue_samples: list[int], sfreq: float) -> tuple[int, int]:
    """Return the samples that a rejection mark covers. One without a duration covers its trial."""
    if mark.length > 1:
        return mark.position, mark.position + mark.length
    later_cues = [sample for sample in cue_samples if sample >= mark.position]
    cue = min(later_cues, default=mark.position)
    return mark.position, cue + _TRIAL_SECONDS * round(sfreq)


def recognise_graz(source: Continuous) -> None:
    """Interpret Graz's event codes, if a GDF source has any of its cues.

    This names the classes, fills in true labels, and marks rejected trials and gaps between runs.
    """
    cue_names = (*_CUES, _UNKNOWN_CUE)
    cue_samples = [marker.position for marker in source.markers if marker.name in cue_names]
    if not cue_samples:
        return
    source.usual_events = _CUES
    source.unlabelled_marker = _UNKNOWN_CUE
    _fill_in_true_labels(source)
    for index, marker in enumerate(source.markers):
        if marker.name in _CUES:
            source.markers[index] = dataclasses.replace(marker, code=_CUES[marker.name])
        elif marker.name == _REJECTED_TRIAL:
            source.bad_spans.append(_rejected_span(marker, cue_samples, source.sfreq or 0))
        elif marker.name == _NEW_RUN and marker.position > 1:
            source.bad_spans.append((marker.position - _RUN_GAP, marker.position))
    recognise_competition_2a(source)


def recognise_competition_2a(source: Continuous) -> None:
    """Set the channel names, subject and session of a BCI Competition IV 2a file, such as A01T.

    The files themselves call most electrodes EEG-0, EEG-1 and so on.
    """
    match = re.fullmatch(r"A(\d\d)([TE])", source.path.stem, re.IGNORECASE)
    if not match or len(source.channels) != len(_EEG_2A) + len(_EOG_2A):
        return
    source.channels = _EEG_2A + _EOG_2A
    source.left_out = dict.fromkeys(_EOG_2A, "eog")
    source.subject = match[1]
    source.session = match[2].upper()
    if source.format == "GDF":
        source.format = "GDF (BCI Competition IV 2a)"
        source.usual_window = (0.0, 3.0)
