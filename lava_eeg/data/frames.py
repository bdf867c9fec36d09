"""An event camera's events, counted into frames: a channel for each pixel and polarity."""

import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from lava_eeg._spelling import spell
from lava_eeg.errors import InputError

SIDE = 32  # pixels, whatever the sensor's size, as in the appendix of NiSNN-A
POLARITIES = ("off", "on")
MICROSECONDS = 1e6


class CameraEvents(NamedTuple):
    """One recording of an event camera: each event's pixel, polarity and time, in order of time.

    `on` is the polarity, 0 or 1, and `time` is in microseconds.
    """

    x: np.ndarray
    y: np.ndarray
    on: np.ndarray
    time: np.ndarray
    sensor: tuple[int, int]  # width and height


@functools.cache
def pixel_names(side: int = SIDE) -> tuple[str, ...]:
    """Name the channels of square frames, as "x0y0off", in the order (x, y, polarity)."""
    pixels = itertools.product(range(side), range(side), POLARITIES)
    return tuple(f"x{x}y{y}{polarity}" for x, y, polarity in pixels)


def frame_side(channels: Sequence[str]) -> int | None:
    """Give the side in pixels of the frames that these channels make, or None if they make none."""
    side = math.isqrt(len(channels) // len(POLARITIES))
    return side if side and tuple(channels) == pixel_names(side) else None


def check_binning(trained: Mapping[str, Any], given: Mapping[str, Any]) -> None:
    """Raise InputError if frames are binned otherwise than those that a decoder was trained on.

    Both arguments are reading options.
    """
    for name in ("steps", "bin_by"):
        if trained.get(name) and given.get(name) and trained[name] != given[name]:
            raise InputError(
                f"The decoder's events were binned with {spell(name, trained[name])}, not "
                f"{given[name]}. Bin these alike, or train another decoder."
            )


def check_events(events: CameraEvents) -> None:
    """Raise InputError if a recording has no event, or one outside the sensor."""
    width, height = events.sensor
    count = len(events.time)
    if not count:
        raise InputError("It holds no event. Copy it again, or leave it out.")
    outside = (events.x < 0) | (events.x >= width) | (events.y < 0) | (events.y >= height)
    if outside.any():
        first = outside.argmax()
        by_name = spell("dataset", "tonic:NAME")
        raise InputError(
            f"Event {first + 1} of {count} is at pixel ({events.x[first]}, {events.y[first]}), "
            f"outside the sensor's {width} x {height}. It is damaged, or of another format or "
            f"camera. Copy it again; read other event sets with {by_name}."
        )


def _steps_of(
    time: np.ndarray, steps: int, bin_by: str, window: tuple[float, float] | None
) -> np.ndarray:
    """Assign each event to a time step. Those outside the window fall outside `range(steps)`."""
    if window is None:
        start = int(time[0])
        stop = int(time[-1]) + 1
    else:
        start, stop = (round(edge * MICROSECONDS) for edge in window)
    if bin_by == "time":
        return (time - start) * steps // max(stop - start, 1)
    first, last = np.searchsorted(time, (start, stop))
    if first == last:
        return np.full(len(time), -1)
    return (np.arange(len(time)) - first) * steps // (last - first)


def count_events(
    events: CameraEvents, steps: int, bin_by: str, window: tuple[float, float] | None = None
) -> np.ndarray:
    """Count the events of each pixel, polarity and step, as (channels of `pixel_names`, steps).

    The steps divide the `window`, in seconds, or else all from the first event to the last: into
    equal times, or into equal numbers of events. Pixel x of a sensor w wide becomes 32 x // w.
    """
    step = _steps_of(events.time, steps, bin_by, window)
    is_inside = (step >= 0) & (step < steps)
    width, height = events.sensor
    x = events.x * SIDE // width
    y = events.y * SIDE // height
    channel = (x * SIDE + y) * len(POLARITIES) + events.on
    flat_index = channel * steps + step
    counts = np.bincount(flat_index[is_inside], minlength=len(pixel_names()) * steps)
    return counts.reshape(-1, steps)
