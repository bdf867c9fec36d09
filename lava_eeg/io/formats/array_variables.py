"""Decide which of a file's named arrays is the signal, the labels, the rate and so on."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lava_eeg._spelling import Placeholder, spell
from lava_eeg.data.checks import listing
from lava_eeg.data.events import marker_name
from lava_eeg.errors import InputError, warn
from lava_eeg.io.options import ReadingOptions

# Each role's usual names, in lower case and in order of preference.
_USUAL_NAMES = {
    # Some recordings call their signal "y". It counts as the signal only if it is a matrix.
    "signal": (
        "x",
        "signal",
        "signals",
        "data",
        "eeg",
        "eeg_data",
        "epochs",
        "trials",
        "trial",
        "y",
    ),
    "labels": ("y", "labels", "label", "classlabel", "class", "trialinfo"),
    "sfreq": ("sfreq", "fs", "srate", "fsample", "sr", "rate", "sampling_rate", "sample_rate"),
    "tmin": ("tmin", "xmin", "times", "time"),
    "channels": ("channels", "ch_names", "channel_names", "chan_names", "chnames", "chan", "clab"),
    "onsets": ("onsets", "events", "trial"),
    "trigger": ("trig", "trigger", "triggers", "stim", "marker", "markers"),
    "subject": ("subject",),
    "session": ("session",),
    "targets": ("targets",),
    "target_names": ("target_names",),
    "simulated": ("simulated",),
}
_FIELDTRIP_NAMES = {"channels": ("label",), "labels": ("trialinfo",)}


@dataclass(frozen=True)
class Arrays:
    """The arrays in a file: each one's shape by its name, and a function that loads one."""

    shapes: Mapping[str, tuple[int, ...]]
    load: Callable[[str], np.ndarray]

    def describe(self, names: Iterable[str] | None = None) -> str:
        """List some arrays, or by default all, with their shapes: "X (40 x 8 x 256), y (40)"."""
        descriptions = []
        for name in self.shapes if names is None else names:
            shape = " x ".join(str(size) for size in self.shapes[name]) or "1"
            descriptions.append(f"{name} ({shape})")
        return listing(descriptions, 30)


@dataclass(frozen=True)
class Variables:
    """The arrays that have a role. Both dicts have the role, such as "signal", as their key."""

    names: dict[str, str]
    values: dict[str, np.ndarray]

    def length(self, role: str) -> int | None:
        """Count the entries of a role's vector or the rows of its matrix; None if it is absent."""
        if role not in self.values:
            return None
        values = self.values[role]
        return len(values) if _is_matrix(values.shape) else values.size

    def texts(self, role: str, count: int, counted: str) -> list[str] | None:
        """Return a role's values as `count` strings, or None if it is absent.

        `counted` says in the error what each value belongs to, such as "trials". A single subject
        or session is repeated.
        """
        if role not in self.values:
            return None
        texts = labels_in(self.values[role], self.names[role])
        if len(texts) == 1 and role in ("subject", "session"):
            return texts * count
        if len(texts) != count:
            raise InputError(
                f"Its '{self.names[role]}' has shape {self.values[role].shape} for {count} "
                f"{counted}. Give one each, or give the order of the axes of "
                f"'{self.names['signal']}', {self.values['signal'].shape}, with {spell('axes')}."
            )
        return texts

    def number(self, role: str) -> float | None:
        """Return a role's single finite number, or None if it is absent."""
        if role not in self.values:
            return None
        value = self.values[role]
        if value.size != 1 or value.dtype.kind not in "biuf" or not np.isfinite(value).all():
            raise InputError(f"Its '{self.names[role]}' is not one finite number. Save it as one.")
        return float(value.item())


def _is_matrix(shape: tuple[int, ...]) -> bool:
    """Tell whether more than one axis is longer than 1."""
    return sum(size > 1 for size in shape) > 1


def labels_in(values: np.ndarray, name: str) -> list[str]:
    """Turn a vector, or a matrix of one-hot rows, into text labels. `name` is for messages."""
    if _is_matrix(values.shape):
        if values.ndim > 2 or not np.isin(values, (0, 1)).all() or (values.sum(1) != 1).any():
            raise InputError(f"Its '{name}' has shape {values.shape}. Give one value each.")
        values = values.argmax(1)
    if values.dtype.kind == "f" and np.isnan(values).any():
        raise InputError(f"Its '{name}' holds NaN. Drop those trials, or give them a value.")
    return [marker_name(value) for value in values.ravel().tolist()]


def _named_by_option(arrays: Arrays, options: ReadingOptions) -> dict[str, str]:
    """Return the roles that `variables` assigns. A decoder's may be absent, but for the signal."""
    names = options.variables or {}
    absent = [name for name in names.values() if name not in arrays.shapes]
    if absent and (options.given_by_user("variables") or names.get("signal") in absent):
        raise InputError(
            f"It has no {absent[0]!r}, only {arrays.describe()}. Check {spell('variables')}."
        )
    return {role: name for role, name in names.items() if name not in absent}


def _find_by_name(candidates: list[str], usual_names: tuple[str, ...]) -> str | None:
    """Find the array with the earliest of `usual_names`, in any struct; None if two share it."""
    for usual_name in usual_names:
        matches = [name for name in candidates if name.lower().rpartition(".")[2] == usual_name]
        if matches:
            return matches[0] if len(matches) == 1 else None
    return None


def _assign_roles(path: Path, arrays: Arrays, options: ReadingOptions) -> dict[str, str]:
    """Map each role to the name of its array, by the `variables` option and the usual names."""
    names = _named_by_option(arrays, options)
    is_fieldtrip = any(name.endswith("fsample") for name in arrays.shapes)
    usual_names = _USUAL_NAMES | _FIELDTRIP_NAMES if is_fieldtrip else _USUAL_NAMES
    for role in usual_names:
        if role in names:
            continue
        free = [name for name in arrays.shapes if name not in names.values()]
        if role == "signal":
            free = [name for name in free if _is_matrix(arrays.shapes[name]) or name == "X"]
        match = _find_by_name(free, usual_names[role])
        if match is not None:
            names[role] = match

    if "signal" not in names:
        example = dict.fromkeys(("signal", "labels", "sfreq"), Placeholder("NAME"))
        raise InputError(
            f"It holds {arrays.describe() or 'nothing'}. Say which is which, as in "
            f"{spell('variables', example)}."
        )
    unused = [name for name in arrays.shapes if name not in names.values()]
    if unused and not options.variables:
        warn(
            f"{path.name}: passed over {arrays.describe(unused)}. "
            f"To use one, give {spell('variables')}."
        )
    return names


def load_variables(path: Path, arrays: Arrays, options: ReadingOptions) -> Variables:
    """Give the arrays of the file `path` their roles, and load only those that have one."""
    names = _assign_roles(path, arrays, options)
    values = {role: arrays.load(name) for role, name in names.items()}
    # Beside trials, `targets` and `events` are other words for their labels.
    if values["signal"].ndim == 3 and "labels" not in values:
        if "targets" in values:
            names["labels"] = names["targets"]
            values["labels"] = values["targets"]
        elif "onsets" in values:
            events = values["onsets"]
            is_mne_events = events.shape[1:] == (3,)
            names["labels"] = names["onsets"]
            values["labels"] = events[:, 2] if is_mne_events else events
    return Variables(names, values)
