"""Named arrays, from NumPy or MATLAB: which is the signal, and what the others say about it."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from lava_eeg.data.channels import canonical_names, placeholder_names
from lava_eeg.data.checks import listing
from lava_eeg.data.events import marker_name, runs_of
from lava_eeg.data.trials import looks_like_counts
from lava_eeg.errors import InputError, warn
from lava_eeg.io.events.triggers import triggers_in
from lava_eeg.io.options import AXES, ReadingOptions
from lava_eeg.io.source import Marker, Source, continuous_array, epoched_array

# Each role's usual names, in lower case and in order of preference.
_NAMES = {
    "signal": ("x", "signal", "signals", "data", "eeg", "eeg_data", "epochs", "trials", "trial"),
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
_MOST_CHANNELS = 512  # above which an axis is not thought to be channels


@dataclass(frozen=True)
class Arrays:
    """Only the arrays that have a role are loaded."""

    shapes: Mapping[str, tuple[int, ...]]
    load: Callable[[str], np.ndarray]

    def describe(self, names: Any = None) -> str:
        shown = self.shapes if names is None else names
        sizes = (" x ".join(map(str, self.shapes[name])) or "1" for name in shown)
        return listing((f"{n} ({size})" for n, size in zip(shown, sizes, strict=True)), 30)


def _is_matrix(shape: tuple[int, ...]) -> bool:
    return sum(size > 1 for size in shape) > 1


def _roles(path: Path, arrays: Arrays, options: ReadingOptions) -> dict[str, str]:
    """Role: variable."""
    shapes, roles = arrays.shapes, dict(options.variables or {})
    if absent := [name for name in roles.values() if name not in shapes]:
        if options.insists_on("variables") or roles.get("signal") in absent:
            raise InputError(
                f"It has no {absent[0]!r}, only {arrays.describe()}. Check --variables."
            )
        roles = {role: name for role, name in roles.items() if name in shapes}
    is_fieldtrip = any(name.endswith("fsample") for name in shapes)
    usual = _NAMES | ({"channels": ("label",), "labels": ("trialinfo",)} if is_fieldtrip else {})
    for role, keys in (usual | {"signal": (*usual["signal"], "y")}).items():
        for key in keys if role not in roles else ():
            found = [n for n in shapes if n.lower().rpartition(".")[2] == key]
            found = [n for n in found if n not in roles.values()]
            if role == "signal":
                found = [n for n in found if _is_matrix(shapes[n]) or n == "X"]
            if len(found) == 1:
                roles[role] = found[0]
            if found:
                break
    if "signal" not in roles:
        raise InputError(
            f"It holds {arrays.describe() or 'nothing'}. Say which is which, as in --variables "
            "signal=NAME,labels=NAME,sfreq=NAME."
        )
    unknown = [name for name in shapes if name not in roles.values()]
    if unknown and not options.variables:
        warn(f"{path.name}: passed over {arrays.describe(unknown)}. To use one, give --variables.")
    return roles


def labels_in(values: np.ndarray, name: str) -> list[str]:
    """One for each trial, from a vector or from rows that each hold one 1."""
    if _is_matrix(values.shape):
        if values.ndim > 2 or not np.isin(values, (0, 1)).all() or (values.sum(1) != 1).any():
            raise InputError(f"Its '{name}' has shape {values.shape}. Give one value each.")
        values = values.argmax(1)
    if values.dtype.kind == "f" and np.isnan(values).any():
        raise InputError(f"Its '{name}' holds NaN. Drop those trials, or give them a value.")
    return [marker_name(value) for value in values.ravel().tolist()]


@dataclass(frozen=True)
class _Described:
    roles: dict[str, str]
    values: dict[str, np.ndarray]

    def size(self, role: str) -> int | None:
        if role not in self.values:
            return None
        values = self.values[role]
        return len(values) if _is_matrix(values.shape) else values.size

    def texts(self, role: str, count: int, of: str) -> list[str] | None:
        if role not in self.values:
            return None
        texts = labels_in(self.values[role], self.roles[role])
        texts *= count if len(texts) == 1 and role in ("subject", "session") else 1
        if len(texts) != count:
            raise InputError(
                f"Its '{self.roles[role]}' has shape {self.values[role].shape} for {count} {of}. "
                f"Give one each, or give the order of the axes of '{self.roles['signal']}', "
                f"{self.values['signal'].shape}, with --axes."
            )
        return texts

    def number(self, role: str) -> float | None:
        if role not in self.values:
            return None
        value = self.values[role]
        if value.size != 1 or value.dtype.kind not in "biuf" or not np.isfinite(value).all():
            raise InputError(f"Its '{self.roles[role]}' is not one finite number. Save it as one.")
        return float(value.item())


def _axes_of_three(shape: tuple[int, ...], file: _Described) -> tuple[str, ...]:
    """As `AXES`, unless the number of labels or of channel names says otherwise."""
    trials = next((axis for axis in (0, 2, 1) if shape[axis] == file.size("labels")), 0)
    rest = [axis for axis in range(3) if axis != trials]
    channels = next((axis for axis in rest if shape[axis] == file.size("channels")), None)
    if channels is None:
        channels = rest[0] if trials == 0 else min(rest, key=shape.__getitem__)
    return tuple({trials: "trials", channels: "channels"}.get(axis, "samples") for axis in range(3))


def _axes_of_two(shape: tuple[int, ...], file: _Described) -> tuple[str, ...]:
    n_names, n_labels = file.size("channels"), file.size("labels")
    is_timed = {"trigger", "onsets", "targets"} & set(file.values)
    has_channels = n_names in shape and n_names != 1
    is_long = max(shape) > 16 * min(shape) and min(shape) <= _MOST_CHANNELS
    if n_labels == shape[0] and not has_channels:
        # A label that lasts for many rows of few values is one for each sample.
        labels = file.values["labels"].ravel()
        is_held = len(runs_of(labels)[0]) * 50 < len(labels) and "sfreq" in file.values
        if not (is_long and shape[0] > shape[1] and (is_held or is_timed)):
            return ("trials", "samples")
    elif n_labels is None and file.roles["signal"] == "X" and not (is_timed or has_channels):
        return ("trials", "samples")
    if has_channels:
        first_is_channels = shape[0] == n_names
    else:
        first_is_channels = shape[0] <= shape[1] or "targets" in file.values
    return ("channels", "samples") if first_is_channels else ("samples", "channels")


def _arranged(file: _Described, options: ReadingOptions) -> tuple[np.ndarray, tuple[str, ...]]:
    """The signal as (trials, channels, samples), and the axes that it has."""
    X, name = file.values["signal"], file.roles["signal"]
    if not 0 < X.ndim < 4 or X.dtype.kind not in "biuf" or not X.size:
        raise InputError(
            f"Its '{name}' is {X.dtype} of shape {X.shape}. Give numbers, as (trials, channels, "
            "samples), (trials, samples) or (channels, samples)."
        )
    if options.axes and len(options.axes) != X.ndim:
        raise InputError(f"Its '{name}' has shape {X.shape}. Give {X.ndim} names in --axes.")
    guess = (lambda *_: ("samples",), _axes_of_two, _axes_of_three)[X.ndim - 1]
    axes = options.axes or guess(X.shape, file)
    X = X.transpose([axes.index(axis) for axis in AXES if axis in axes])
    return np.expand_dims(X, [at for at, axis in enumerate(AXES) if axis not in axes]), axes


def _markers(file: _Described, n_samples: int, sfreq: float | None, origin: int) -> list[Marker]:
    markers = []
    if "onsets" in file.values:
        onsets, name = file.values["onsets"], file.roles["onsets"]
        if onsets.ndim == 2 and onsets.shape[1] in (2, 3) and "labels" not in file.values:
            onsets, labels = onsets[:, 0], labels_in(onsets[:, -1], name)
        else:
            labels = file.texts("labels", onsets.size, "onsets") or ["event"] * onsets.size
        if (onsets % 1 != 0).any() or (
            sfreq and onsets.size > 1 and onsets.max() < n_samples / sfreq
        ):
            if not sfreq or not np.isfinite(onsets).all():
                raise InputError(f"Its '{name}' is not in samples. Give the rate, and no NaN.")
            warn(f"'{name}' is taken to be in seconds.")
            onsets, origin = np.rint(onsets * sfreq), 0
        pairs = zip(onsets.ravel().tolist(), labels, strict=True)
        markers += [Marker(int(at) - origin, label, source=name) for at, label in pairs]
    elif labels := file.texts("labels", n_samples, "samples") or []:
        runs = zip(*(part.tolist() for part in runs_of(np.array(labels))), strict=True)
        markers += [Marker(at, labels[at], n, source=file.roles["labels"]) for at, n in runs]
    if "trigger" in file.values:
        values, name = file.values["trigger"].ravel(), file.roles["trigger"]
        if len(values) != n_samples:
            raise InputError(f"Its '{name}' has {len(values)} values for {n_samples} samples.")
        markers += [Marker(*found, source=name) for found in triggers_in(values, sfreq or 256)]
    return markers


def _targets(file: _Described, n_samples: int) -> dict[str, np.ndarray]:
    if "targets" not in file.values:
        return {}
    targets = np.atleast_2d(file.values["targets"]).astype(np.float32)
    targets = targets if targets.shape[-1] == n_samples else targets.T
    if targets.shape[1:] != (n_samples,):
        raise InputError(f"Its 'targets' is {targets.T.shape}. Give (outputs, {n_samples}).")
    numbered = [f"target{number}" for number in range(1, len(targets) + 1)]
    names = file.texts("target_names", len(targets), "targets") or numbered
    if len(set(names)) < len(names):
        raise InputError("Several of its targets have one name. Rename them.")
    return dict(zip(names, targets, strict=True))


def _tmin(
    file: _Described, n_samples: int, sfreq: float | None
) -> tuple[float | None, float | None]:
    """The first sample's time and the rate, which a vector of times gives too."""
    times = file.values.get("tmin")
    if times is None or times.size == 1 or file.roles["tmin"] == "tmin":
        return file.number("tmin"), sfreq
    if times.shape[-1] != n_samples or times.dtype.kind not in "iuf":
        warn(f"Passed over '{file.roles['tmin']}', which holds no time for each sample.")
        return None, sfreq
    times = times.reshape(-1, n_samples)[0]
    step = (times[-1] - times[0]) / (n_samples - 1)
    in_ms = abs(step * sfreq - 1e3) < 50 if sfreq else step >= 0.2
    seconds = 1e-3 if in_ms else 1.0
    return float(times[0] * seconds), sfreq or round(1 / (step * seconds), 4)


def source_of(
    path: Path, format: str, arrays: Arrays, options: ReadingOptions, origin: int = 0
) -> Source:
    """`origin` is the number of the first sample: 1 in MATLAB."""
    roles = _roles(path, arrays, options)
    values = {role: arrays.load(name) for role, name in roles.items()}
    # For trials, `targets` and `events` are other words for their labels.
    for role in ("targets", "onsets") if values["signal"].ndim == 3 else ():
        if role in values and "labels" not in values:
            given, roles["labels"] = values[role], roles[role]
            values["labels"] = (
                given[:, 2] if role == "onsets" and given.shape[1:] == (3,) else given
            )
    file = _Described(roles, values)
    X, axes = _arranged(file, options)
    n_trials, n_chans, n_samples = X.shape
    kind = (
        "counts"
        if looks_like_counts(X if n_trials > 1 else X[0])
        else "eeg"
        if "channels" in axes
        else "other"
    )
    names = file.texts("channels", n_chans, "channels")
    is_odd = n_chans > n_samples or ("channels" not in axes and n_trials > 1000 > 50 * n_samples)
    if is_odd and kind != "counts" and not (names or options.axes):
        swapped = "trials,samples,channels" if len(axes) == 3 else "samples,channels"
        warn(
            f"{path.name} is read as {n_trials} trials of {n_chans} channels and {n_samples} "
            f"samples. If its axes are in another order, give it, as in --axes {swapped}."
        )
    tmin, sfreq = _tmin(file, n_samples, file.number("sfreq"))
    groups = {key: file.texts(key, n_trials, "trials") for key in ("subject", "session")}
    fields: dict[str, Any] = {
        "path": path,
        "format": format,
        "sfreq": sfreq,
        "channels": canonical_names(names or placeholder_names(n_chans)),
        "kind": kind,
        "simulated": bool(file.number("simulated")),
        "uses": {"axes", *["variables"] * (not re.search(r"\.npy$", path.name, re.IGNORECASE))},
    }
    if "trials" not in axes:
        return continuous_array(
            X[0],
            markers=_markers(file, n_samples, sfreq or options.source_sfreq, origin),
            targets=_targets(file, n_samples),
            **{key: texts[0] for key, texts in groups.items() if texts},
            **fields,
        )
    if tmin is None or tmin == options.tmin:
        fields["uses"].add("tmin")
    return epoched_array(
        X,
        file.texts("labels", n_trials, "trials"),
        tmin=(options.tmin or 0.0) if tmin is None else tmin,
        **{key: np.array(texts) for key, texts in groups.items() if texts},
        **fields,
    )
