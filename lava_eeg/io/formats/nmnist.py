"""Read N-MNIST's .bin files (Orchard et al., 2015), which have no header.

An event is five bytes: x, y, then the polarity's bit and 23 bits of microseconds, highest first.
"""

from pathlib import Path

import numpy as np

from lava_eeg.data.frames import CameraEvents, check_events
from lava_eeg.errors import InputError

SENSOR = (34, 34)
DURATION = 300_000  # microseconds, of the camera's three movements
_EVENT_BYTES = 5
_LARGEST_FILE = 1 << 28  # more than every pixel can send in the 8 s that the clock counts
# An entry with this y is no event: it only moves the clock on, by so many microseconds.
_OVERFLOW_ROW = 240
_OVERFLOW_MICROSECONDS = 1 << 13


def read_events(path: Path) -> CameraEvents:
    """Read one N-MNIST file's events, and refuse a file that is truncated or damaged."""
    size = path.stat().st_size if path.is_file() else 0
    if not size:
        raise InputError("It is empty, or no ordinary file. Copy it again, or leave it out.")
    if size % _EVENT_BYTES or size > _LARGEST_FILE:
        raise InputError(
            f"Its {size:,} bytes are not an N-MNIST recording, with {_EVENT_BYTES} for each event. "
            "It is truncated, or of another format. Copy it again, or leave it out."
        )
    entries = np.fromfile(path, np.uint8).reshape(-1, _EVENT_BYTES)
    x, y, high, middle, low = entries.T.astype(int)
    polarity = high >> 7
    is_event = y != _OVERFLOW_ROW
    time = (high & 0x7F) << 16 | middle << 8 | low
    time += _OVERFLOW_MICROSECONDS * np.cumsum(~is_event)
    events = CameraEvents(x[is_event], y[is_event], polarity[is_event], time[is_event], SENSOR)
    check_events(events)
    goes_back = np.diff(events.time) < 0
    if goes_back.any():
        raise InputError(
            f"Its time runs backwards at event {goes_back.argmax() + 2} of {len(events.time)}, so "
            "it is damaged, or of another format. Copy it again, or leave it out."
        )
    return events
