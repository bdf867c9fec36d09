"""N-MNIST's .bin files (Orchard et al., 2015), which have no header.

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
_OVERFLOW_ROW, _OVERFLOW = 240, 1 << 13  # an event in this row only moves the clock on


def read_events(path: Path) -> CameraEvents:
    size = path.stat().st_size if path.is_file() else 0
    if not size:
        raise InputError("It is empty, or no ordinary file. Copy it again, or leave it out.")
    if size % _EVENT_BYTES or size > _LARGEST_FILE:
        raise InputError(
            f"Its {size:,} bytes are not an N-MNIST recording, with {_EVENT_BYTES} for each event. "
            "It is truncated, or of another format. Copy it again, or leave it out."
        )
    x, y, high, middle, low = np.fromfile(path, np.uint8).reshape(-1, _EVENT_BYTES).T.astype(int)
    real = y != _OVERFLOW_ROW
    time = ((high & 0x7F) << 16 | middle << 8 | low) + _OVERFLOW * np.cumsum(~real)
    events = CameraEvents(x[real], y[real], high[real] >> 7, time[real], SENSOR)
    check_events(events)
    if (backwards := np.diff(events.time) < 0).any():
        raise InputError(
            f"Its time runs backwards at event {backwards.argmax() + 2} of {len(events.time)}, so "
            "it is damaged, or of another format. Copy it again, or leave it out."
        )
    return events
