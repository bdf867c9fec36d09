"""Read channels, labels and samples from MNE's objects, without importing MNE."""

from typing import Any

import numpy as np

from lava_eeg.data.channels import canonical_names, foreign_names
from lava_eeg.data.events import marker_name
from lava_eeg.data.units import typical_std, unit_correction
from lava_eeg.errors import InputError

_VOLTAGES = ("eeg", "ecog", "seeg", "dbs")
# The first of these that a recording has are its signal; only voltages have a unit here.
_SIGNAL_TYPES = (_VOLTAGES, ("csd",), ("grad",), ("mag",), ("hbo", "hbr"), ("misc",), ("emg",))
MARKED_BAD = "marked bad"


def is_epochs(data: object) -> bool:
    """Tell whether an object has the attributes of MNE's Epochs."""
    return all(hasattr(data, name) for name in ("event_id", "get_data", "info", "tmin"))


def _signal_types(present: set[str]) -> tuple[str, ...]:
    """Choose the channel types that are the signal, given the types that a recording has."""
    for types in _SIGNAL_TYPES:
        if present.intersection(types):
            return types
    return _VOLTAGES


def sort_channels(info: Any) -> tuple[tuple[str, ...], dict[str, str], str]:
    """Decide which channels of an MNE Info are the signal.

    Returns all the names, those that are left out by default with the reason for each, and the
    kind of the signal: "eeg" for voltages, else "other".
    """
    names = canonical_names(info["ch_names"])
    types = info.get_channel_types()
    foreign = foreign_names(names)
    present = {kind for name, kind in zip(names, types, strict=True) if name not in foreign}
    signal_types = _signal_types(present)
    left_out = {}
    for name, name_in_file, kind in zip(names, info["ch_names"], types, strict=True):
        if kind not in signal_types:
            left_out[name] = kind
        elif name in foreign:
            left_out[name] = "not a brain signal"
        elif name_in_file in info["bads"]:
            left_out[name] = MARKED_BAD
    signal_kind = "eeg" if signal_types == _VOLTAGES else "other"
    return names, left_out, signal_kind


def epoch_labels(epochs: Any) -> list[str]:
    """Give the name of each epoch's event, or its code if it has no name."""
    names = {code: name for name, code in epochs.event_id.items()}
    return [marker_name(names.get(code, code)) for code in epochs.events[:, 2]]


def epoch_onsets(epochs: Any) -> np.ndarray:
    """Compute the seconds from the start of the recording to each epoch's event."""
    # Events count the samples of the recording, whose rate decimated epochs do not have.
    recording_sfreq = getattr(epochs, "_raw_sfreq", epochs.info["sfreq"])
    return epochs.events[:, 0] / np.ravel(recording_sfreq)[0]


def are_made_up(onsets: np.ndarray, sfreq: float) -> bool:
    """Tell whether onsets merely number the epochs, as for those that were made from an array."""
    if len(onsets) < 2:
        return False
    samples_apart = np.median(np.diff(np.sort(onsets))) * sfreq
    return bool(samples_apart < 4)


def _samples(parts: list[Any], picks: np.ndarray, is_signal: np.ndarray, kind: str) -> np.ndarray:
    """Join the picked channels of some Epochs as float32, with voltages in microvolts."""
    scale = 1e6 if kind == "eeg" else 1.0
    arrays = [(part.get_data(picks, verbose="error") * scale).astype(np.float32) for part in parts]
    X = np.concatenate(arrays)
    if kind == "eeg" and len(X):
        stride = max(1, len(X) // 16)
        some_trials = X[::stride, is_signal[picks]]
        X *= unit_correction(typical_std(some_trials), "The signal of these Epochs")
    return X


def fields_of_epochs(parts: list[Any], every_channel: bool) -> dict[str, Any]:
    """Collect the arguments of `Trials` from a list of Epochs, as scikit-learn's splits are.

    Only good signal channels are kept, unless `every_channel` is set.
    """
    first = parts[0]
    layouts = {(tuple(p.ch_names), p.info["sfreq"], p.tmin, len(p.times)) for p in parts}
    if len(layouts) > 1:
        raise InputError("These Epochs differ in channels, rate or times. Make them alike first.")
    names, left_out, kind = sort_channels(first.info)
    is_signal = np.array([name not in left_out for name in names])
    if not is_signal.any():
        raise InputError("These Epochs have no good signal channel. Check their types and bads.")
    picks = np.flatnonzero(is_signal | every_channel)
    sfreq = first.info["sfreq"]
    fields = {
        "X": _samples(parts, picks, is_signal, kind),
        "y": [label for part in parts for label in epoch_labels(part)],
        "sfreq": sfreq,
        "channels": [names[index] for index in picks],
        "tmin": first.tmin,
        "kind": kind,
    }
    if first.info["bads"]:
        fields["bads"] = {"": first.info["bads"]}  # the trials come from no named file
    onsets = np.concatenate([epoch_onsets(part) for part in parts])
    if not are_made_up(onsets, sfreq):
        fields["onset"] = onsets
    for column in ("subject", "session"):
        if all(part.metadata is not None and column in part.metadata for part in parts):
            fields[column] = np.concatenate([part.metadata[column].to_numpy() for part in parts])
    return fields
