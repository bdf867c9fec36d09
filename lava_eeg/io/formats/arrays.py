"""Make a source of the named arrays in a NumPy or MATLAB file."""

from pathlib import Path
from typing import Any

import numpy as np

from lava_eeg._spelling import spell
from lava_eeg.data.channels import canonical_names, placeholder_names
from lava_eeg.data.events import runs_of
from lava_eeg.data.trials import looks_like_counts
from lava_eeg.errors import InputError, warn
from lava_eeg.io.events.triggers import trigger_markers
from lava_eeg.io.formats.array_axes import arrange_signal
from lava_eeg.io.formats.array_variables import Arrays, Variables, labels_in, load_variables
from lava_eeg.io.options import ReadingOptions
from lava_eeg.io.source import TYPICAL_SFREQ, Marker, Source, continuous_array, epoched_array


def _are_seconds(onsets: np.ndarray, n_samples: int, sfreq: float | None) -> bool:
    """Tell whether onsets are seconds: some are fractions, or all would fit the duration."""
    if (onsets % 1 != 0).any():
        return True
    return bool(sfreq and onsets.size > 1 and onsets.max() < n_samples / sfreq)


def _markers_at_onsets(
    variables: Variables, n_samples: int, sfreq: float | None, first_index: int
) -> list[Marker]:
    """Make markers of a vector of onsets and their labels, or of rows such as (onset, 0, code)."""
    onsets = variables.values["onsets"]
    name = variables.names["onsets"]
    if onsets.ndim == 2 and onsets.shape[1] in (2, 3) and "labels" not in variables.values:
        labels = labels_in(onsets[:, -1], name)
        onsets = onsets[:, 0]
    else:
        labels = variables.texts("labels", onsets.size, "onsets") or ["event"] * onsets.size
    if _are_seconds(onsets, n_samples, sfreq):
        if not sfreq or not np.isfinite(onsets).all():
            raise InputError(f"Its '{name}' is not in samples. Give the rate, and no NaN.")
        warn(f"'{name}' is taken to be in seconds.")
        onsets = np.rint(onsets * sfreq)
        first_index = 0
    markers = []
    for onset, label in zip(onsets.ravel().tolist(), labels, strict=True):
        markers.append(Marker(int(onset) - first_index, label, source=name))
    return markers


def _markers_of_sample_labels(variables: Variables, n_samples: int) -> list[Marker]:
    """Make a marker of each run of one label, where every sample has a label."""
    labels = variables.texts("labels", n_samples, "samples")
    if not labels:
        return []
    starts, lengths = runs_of(np.array(labels))
    markers = []
    for start, length in zip(starts.tolist(), lengths.tolist(), strict=True):
        markers.append(Marker(start, labels[start], length, source=variables.names["labels"]))
    return markers


def _continuous_markers(
    variables: Variables, n_samples: int, sfreq: float | None, first_index: int
) -> list[Marker]:
    """Collect a continuous signal's events from its onsets or labels, and its trigger channel."""
    if "onsets" in variables.values:
        markers = _markers_at_onsets(variables, n_samples, sfreq, first_index)
    else:
        markers = _markers_of_sample_labels(variables, n_samples)
    if "trigger" in variables.values:
        values = variables.values["trigger"].ravel()
        name = variables.names["trigger"]
        if len(values) != n_samples:
            raise InputError(f"Its '{name}' has {len(values)} values for {n_samples} samples.")
        markers += trigger_markers(values, sfreq or TYPICAL_SFREQ, name)
    return markers


def _targets(variables: Variables, n_samples: int) -> dict[str, np.ndarray]:
    """Return the signals to track by name, each with a value at every sample."""
    if "targets" not in variables.values:
        return {}
    targets = np.atleast_2d(variables.values["targets"]).astype(np.float32)
    if targets.shape[-1] != n_samples:
        targets = targets.T
    if targets.shape[1:] != (n_samples,):
        raise InputError(f"Its 'targets' is {targets.T.shape}. Give (outputs, {n_samples}).")
    numbered = [f"target{number}" for number in range(1, len(targets) + 1)]
    names = variables.texts("target_names", len(targets), "targets") or numbered
    if len(set(names)) < len(names):
        raise InputError("Several of its targets have one name. Rename them.")
    return dict(zip(names, targets, strict=True))


def _tmin_and_rate(variables: Variables, n_samples: int) -> tuple[float | None, float | None]:
    """Return the first sample's time and the rate, if stated. A vector of times gives both."""
    sfreq = variables.number("sfreq")
    times = variables.values.get("tmin")
    if times is None or times.size == 1 or variables.names["tmin"] == "tmin":
        return variables.number("tmin"), sfreq
    if times.shape[-1] != n_samples or times.dtype.kind not in "iuf":
        warn(f"Passed over '{variables.names['tmin']}', which holds no time for each sample.")
        return None, sfreq
    times = times.reshape(-1, n_samples)[0]
    step = (times[-1] - times[0]) / (n_samples - 1)
    # Without a rate, a step of 0.2 or more is milliseconds: as seconds it would be 5 Hz or less.
    in_milliseconds = abs(step * sfreq - 1e3) < 50 if sfreq else step >= 0.2
    seconds_per_unit = 1e-3 if in_milliseconds else 1.0
    return float(times[0] * seconds_per_unit), sfreq or round(1 / (step * seconds_per_unit), 4)


def _signal_kind(X: np.ndarray, axes: tuple[str, ...]) -> str:
    """Classify (trials, channels, samples) as spike counts, EEG, or a signal without channels."""
    if looks_like_counts(X if len(X) > 1 else X[0]):
        return "counts"
    return "eeg" if "channels" in axes else "other"


def _warn_if_transposed(path: Path, shape: tuple[int, ...], axes: tuple[str, ...]) -> None:
    """Warn if the guessed (trials, channels, samples) has suspiciously few samples."""
    n_trials, n_channels, n_samples = shape
    has_many_tiny_trials = "channels" not in axes and n_trials > 1000 and n_samples < 20
    if n_channels > n_samples or has_many_tiny_trials:
        order = ["trials", "samples", "channels"] if len(axes) == 3 else ["samples", "channels"]
        warn(
            f"{path.name} is read as {n_trials} trials of {n_channels} channels and {n_samples} "
            f"samples. If its axes are in another order, give it, as in {spell('axes', order)}."
        )


def source_of_arrays(
    path: Path, format: str, arrays: Arrays, options: ReadingOptions, first_index: int = 0
) -> Source:
    """Make a continuous or epoched source of a file's arrays.

    `first_index` is the number that onsets give the first sample: 0 in NumPy and 1 in MATLAB.
    """
    variables = load_variables(path, arrays, options)
    X, axes = arrange_signal(variables, options)
    n_trials, n_channels, n_samples = X.shape
    kind = _signal_kind(X, axes)
    channel_names = variables.texts("channels", n_channels, "channels")
    if kind != "counts" and not channel_names and not options.axes:
        _warn_if_transposed(path, X.shape, axes)
    tmin, sfreq = _tmin_and_rate(variables, n_samples)
    subjects = variables.texts("subject", n_trials, "trials")
    sessions = variables.texts("session", n_trials, "trials")

    usable_options = {"axes"}
    if path.suffix.lower() != ".npy":
        usable_options.add("variables")
    if "trials" in axes and tmin in (None, options.tmin):
        usable_options.add("tmin")
    fields: dict[str, Any] = {
        "path": path,
        "format": format,
        "sfreq": sfreq,
        "channels": canonical_names(channel_names or placeholder_names(n_channels)),
        "kind": kind,
        "simulated": bool(variables.number("simulated")),
        "usable_options": usable_options,
    }
    if "trials" not in axes:
        known_sfreq = sfreq or options.source_sfreq
        return continuous_array(
            X[0],
            markers=_continuous_markers(variables, n_samples, known_sfreq, first_index),
            targets=_targets(variables, n_samples),
            subject=subjects[0] if subjects else None,
            session=sessions[0] if sessions else None,
            **fields,
        )
    if tmin is None:
        tmin = options.tmin or 0.0
    return epoched_array(
        X,
        variables.texts("labels", n_trials, "trials"),
        tmin=tmin,
        subject=np.array(subjects) if subjects else None,
        session=np.array(sessions) if sessions else None,
        **fields,
    )
