"""Work out which axes of an array are its trials, channels and samples."""

import numpy as np

from lava_eeg._spelling import spell
from lava_eeg.data.events import runs_of
from lava_eeg.errors import InputError
from lava_eeg.io.formats.array_variables import Variables
from lava_eeg.io.options import AXES, ReadingOptions

_MAX_GUESSED_CHANNELS = 512  # a longer axis is not thought to be channels


def _first_axis_of_length(
    shape: tuple[int, ...], axes: list[int], length: int | None
) -> int | None:
    """Return the first of `axes` that has this length, or None."""
    return next((axis for axis in axes if shape[axis] == length), None)


def _guess_three_axes(shape: tuple[int, ...], variables: Variables) -> tuple[str, ...]:
    """Name a 3-D array's axes: in the usual order, unless labels or channel names fit another."""
    trial_axis = _first_axis_of_length(shape, [0, 2, 1], variables.length("labels")) or 0
    other_axes = [axis for axis in range(3) if axis != trial_axis]
    channel_axis = _first_axis_of_length(shape, other_axes, variables.length("channels"))
    if channel_axis is None:
        shorter_axis = min(other_axes, key=lambda axis: shape[axis])
        channel_axis = 1 if trial_axis == 0 else shorter_axis
    names = ["samples", "samples", "samples"]
    names[trial_axis] = "trials"
    names[channel_axis] = "channels"
    return tuple(names)


def _rows_are_trials(shape: tuple[int, ...], variables: Variables, has_channels: bool) -> bool:
    """Tell whether a matrix has a trial on each row, and is not a continuous recording."""
    if has_channels:
        return False
    n_rows, n_columns = shape
    n_labels = variables.length("labels")
    has_timeline = any(role in variables.values for role in ("trigger", "onsets", "targets"))
    if n_labels is None:
        return variables.names["signal"] == "X" and not has_timeline
    if n_labels != n_rows:
        return False
    # With a label on each row, the rows are still samples if they are many and narrow, and
    # there are events in time, or a rate and labels that last for many rows.
    labels = variables.values["labels"].ravel()
    run_starts, _ = runs_of(labels)
    labels_last = 50 * len(run_starts) < len(labels) and "sfreq" in variables.values
    is_tall = n_rows > 16 * n_columns and n_columns <= _MAX_GUESSED_CHANNELS
    return not (is_tall and (labels_last or has_timeline))


def _guess_two_axes(shape: tuple[int, ...], variables: Variables) -> tuple[str, ...]:
    """Name a matrix's axes: trials and samples, or channels and samples in either order."""
    n_names = variables.length("channels")
    has_channels = n_names in shape and n_names != 1
    if _rows_are_trials(shape, variables, has_channels):
        return ("trials", "samples")
    if has_channels:
        rows_are_channels = shape[0] == n_names
    else:
        rows_are_channels = shape[0] <= shape[1] or "targets" in variables.values
    return ("channels", "samples") if rows_are_channels else ("samples", "channels")


def arrange_signal(
    variables: Variables, options: ReadingOptions
) -> tuple[np.ndarray, tuple[str, ...]]:
    """Return the signal as (trials, channels, samples), and the names of its axes in the file.

    An axis that the file lacks has length 1.
    """
    X = variables.values["signal"]
    name = variables.names["signal"]
    if X.ndim not in (1, 2, 3) or X.dtype.kind not in "biuf" or not X.size:
        raise InputError(
            f"Its '{name}' is {X.dtype} of shape {X.shape}. Give numbers, as (trials, channels, "
            "samples), (trials, samples) or (channels, samples)."
        )
    if options.axes:
        axes = options.axes
        if len(axes) != X.ndim:
            raise InputError(
                f"Its '{name}' has shape {X.shape}. Give {X.ndim} names in {spell('axes')}."
            )
    elif X.ndim == 3:
        axes = _guess_three_axes(X.shape, variables)
    elif X.ndim == 2:
        axes = _guess_two_axes(X.shape, variables)
    else:
        axes = ("samples",)
    order = [axes.index(axis) for axis in AXES if axis in axes]
    missing = [index for index, axis in enumerate(AXES) if axis not in axes]
    return np.expand_dims(X.transpose(order), missing), axes
