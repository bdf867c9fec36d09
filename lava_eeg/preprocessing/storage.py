"""Read and write the parts of a `Preprocessor` in the form that a decoder file stores."""

import contextlib
import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from lava_eeg.data.checks import interval, rate
from lava_eeg.data.frames import frame_side
from lava_eeg.data.trials import KINDS
from lava_eeg.data.windows import Span
from lava_eeg.errors import InputError
from lava_eeg.preprocessing.front_end.fitted import FrontEnd
from lava_eeg.preprocessing.intake import Layout
from lava_eeg.preprocessing.robust import LeftOut
from lava_eeg.preprocessing.settings import Preprocessing

ARRAY_NAMES = ("covariance", "alignment", "mean", "std", "amplitude")
_FLOAT32_ARRAYS = ("mean", "std")


def layout_to_record(layout: Layout) -> dict[str, Any]:
    """Turn a layout into a dictionary that JSON can hold."""
    return {"channels": list(layout.channels), **dataclasses.asdict(layout.span)}


def _layout_from_record(record: Mapping[str, Any]) -> Layout:
    """Rebuild a layout from `layout_to_record`'s dictionary. A damaged one raises ValueError."""
    channels = record["channels"]
    n_lead = record["n_lead"]
    if not isinstance(channels, list) or not all(isinstance(name, str) for name in channels):
        raise ValueError("the channels are not a list of names")
    if not isinstance(n_lead, int) or n_lead < 0:
        raise ValueError(f"n_lead is {n_lead!r}")
    window = interval(record["window"], "The window")
    return Layout(tuple(channels), Span(window, rate(record["sfreq"]), n_lead))


def _required_shapes(
    settings: Preprocessing, layout: Layout, is_calibrated: bool
) -> dict[str, tuple[int, ...]]:
    """List the arrays that a preprocessor with these settings must have, each with its shape."""
    n_channels = len(layout.channels)
    shapes: dict[str, tuple[int, ...]] = {}
    if not frame_side(layout.channels):
        shapes["covariance"] = (n_channels, n_channels)
    if settings.align or is_calibrated:
        shapes["alignment"] = (n_channels, n_channels)
    if settings.scale == "training":
        shapes["mean"] = (n_channels,)
        shapes["std"] = (n_channels,)
    return shapes


def _checked_array(name: str, stored: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Copy a stored array, and raise ValueError if its shape or a value is wrong."""
    array = np.array(stored, np.float32 if name in _FLOAT32_ARRAYS else float)
    is_valid = array.shape == shape and np.isfinite(array).all()
    if name == "std":
        is_valid = is_valid and (array > 0).all()
    if not is_valid:
        raise ValueError(f"{name} is not {shape} valid numbers")
    return array


def fields_from_record(
    record: Mapping[str, Any], arrays: Mapping[str, np.ndarray]
) -> dict[str, Any]:
    """Check what a decoder file stores, and return it as the fields of a `Preprocessor`.

    Call it inside `refusing_damage`, which words its errors for the user.
    """
    settings = Preprocessing(**record["settings"])
    layout = _layout_from_record(record)
    trained_layout = _layout_from_record(record["trained_on"])
    if record["kind"] not in KINDS or not set(layout.channels) <= set(trained_layout.channels):
        raise ValueError("its kind or channels are unknown")
    is_calibrated = bool(record["calibrated"])

    shapes = _required_shapes(settings, layout, is_calibrated)
    if "amplitude" in arrays:  # a file need not have it
        shapes["amplitude"] = (2, len(layout.channels))
    front_end = None
    if settings.front_end and record["front_end"] is not None:
        front_end = FrontEnd.from_record(record["front_end"], arrays, len(layout.channels))
    left_out = LeftOut.from_record(record["left_out"]) if "left_out" in record else LeftOut()
    checked = {name: _checked_array(name, arrays[name], shape) for name, shape in shapes.items()}
    return {
        "settings": settings,
        "layout": layout,
        "trained_layout": trained_layout,
        "kind": record["kind"],
        "events": {str(name): str(label) for name, label in record["events"].items()},
        "reading": dict(record.get("reading", {})),
        "sfreq_known": bool(record["sfreq_known"]),
        "is_calibrated": is_calibrated,
        "front_end": front_end,
        "left_out": left_out,
        **checked,
    }


@contextlib.contextmanager
def refusing_damage() -> Iterator[None]:
    """Turn the errors that a damaged record causes inside this block into one `InputError`."""
    try:
        yield
    except KeyError as error:
        raise InputError(f"The stored preprocessing is damaged: it lacks {error}.") from error
    except (AttributeError, TypeError, ValueError) as error:
        cause = str(error).rstrip(".")
        raise InputError(f"The stored preprocessing is damaged: {cause}.") from error
