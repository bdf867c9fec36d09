"""An event camera's events, counted into frames: a channel for each pixel and polarity."""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from lava_eeg._spelling import flag_of
from lava_eeg.errors import InputError

SIDE = 32  # pixels, whatever the sensor's size, as in the appendix of NiSNN-A
POLARITIES = ("off", "on")
MICROSECONDS = 1e6


class CameraEvents(NamedTuple):
    """One recording: pixel, polarity (0 or 1) and microseconds of each event, in order of time."""

    x: np.ndarray
    y: np.ndarray
    on: np.ndarray
    time: np.ndarray
    sensor: tuple[int, int]  # width and height


@functools.cache
def pixel_names(side: int = SIDE) -> tuple[str, ...]:
    """The channels of square frames, in the order (x, y, polarity)."""
    return tuple(f"x{x}y{y}{p}" for x in range(side) for y in range(side) for p in POLARITIES)


def frame_side(channels: Sequence[str]) -> int | None:
    """The side in pixels, if these channels are whole frames."""
    side = math.isqrt(len(channels) // len(POLARITIES))
    return side if side and tuple(channels) == pixel_names(side) else None


def check_binning(kept: Mapping[str, Any], found: Mapping[str, Any]) -> None:
    """Refuse frames whose reading options, `found`, are not those that a decoder has `kept`."""
    for name in ("steps", "bin_by"):
        if kept.get(name) and found.get(name) and kept[name] != found[name]:
            raise InputError(
                f"The decoder's events were binned with {flag_of(name)} {kept[name]}, not "
                f"{found[name]}. Bin these alike, or train another decoder."
            )


def check_events(events: CameraEvents) -> None:
    """Refuse what no camera of this size can have recorded."""
    (width, height), count = events.sensor, len(events.time)
    if not count:
        raise InputError("It holds no event. Copy it again, or leave it out.")
    outside = (events.x < 0) | (events.x >= width) | (events.y < 0) | (events.y >= height)
    if outside.any():
        first = outside.argmax()
        raise InputError(
            f"Event {first + 1} of {count} is at pixel ({events.x[first]}, {events.y[first]}), "
            f"outside the sensor's {width} x {height}. It is damaged, or of another format or "
            "camera. Copy it again; read other event sets with --dataset tonic:NAME."
        )


def _steps_of(
    time: np.ndarray, steps: int, bin_by: str, window: tuple[float, float] | None
) -> np.ndarray:
    """Each event's step. Those outside the window get none from 0 to `steps` - 1."""
    start, stop = int(time[0]), int(time[-1]) + 1
    if window is not None:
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
    """Counts of shape (2 * 32 * 32, steps), in the order of `pixel_names`.

    The steps divide the `window`, in seconds, or else all from the first event to the last: into
    equal times, or into equal numbers of events. Pixel x of a sensor w wide becomes 32 x // w.
    """
    step = _steps_of(events.time, steps, bin_by, window)
    x, y = events.x * SIDE // events.sensor[0], events.y * SIDE // events.sensor[1]
    places = ((x * SIDE + y) * len(POLARITIES) + events.on) * steps + step
    counts = np.bincount(places[(step >= 0) & (step < steps)], minlength=len(pixel_names()) * steps)
    return counts.reshape(-1, steps)
