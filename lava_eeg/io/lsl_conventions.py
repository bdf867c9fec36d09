"""The conventions of Lab Streaming Layer, which live sources and XDF files share."""

import math
import re
from collections.abc import Sequence
from typing import Any

from lava_eeg.data.events import marker_name
from lava_eeg.data.units import known_unit
from lava_eeg.io.events.triggers import TRIGGER_TYPES
from lava_eeg.io.timing.stamps import is_unix_time

# The ranks of a stream as a candidate for the signal or the markers. Lower is better.
BEST = 0
_POSSIBLE = 1
OTHER_SENSOR = 2
_NO_SIGNAL = 3

_BRAIN_TYPES = ("eeg", "exg", "ecog", "seeg", "ieeg")
_OTHER_SENSOR_TYPES = re.compile(
    r"acc|gyr|ppg|motion|imu|aux|quality|metric|power|fft|imped|batter|telemetry|gaze|audio|mocap",
    re.IGNORECASE,
)
# The channels of a marker stream that describe a marker, and do not name it.
_METADATA_CHANNEL = re.compile(r"time|stamp|date|duration|latency|index", re.IGNORECASE)
_POWER_OF_TEN = re.compile(r"-?\d{1,2}")  # mne-lsl declares a unit as a power of ten of a volt


def signal_rank(kind: str, sfreq: float, is_text: bool) -> int:
    """Rank a stream as the brain signal by its declared type and rate. `BEST` is the lowest."""
    if is_text or not sfreq > 0 or kind.lower() in TRIGGER_TYPES:
        return _NO_SIGNAL
    if kind.lower() in _BRAIN_TYPES:
        return BEST
    return OTHER_SENSOR if _OTHER_SENSOR_TYPES.search(kind) else _POSSIBLE


def marker_rank(kind: str, sfreq: float, is_text: bool) -> int:
    """Rank a stream as the markers by its declared type and rate. `BEST` is the lowest."""
    if kind.lower() in TRIGGER_TYPES:
        return BEST
    return _POSSIBLE if is_text or not sfreq > 0 else OTHER_SENSOR


def declared_microvolts(unit: str) -> float | None:
    """Return the microvolts in a channel's declared unit, or None if that is no voltage."""
    if _POWER_OF_TEN.fullmatch(unit):
        return 10.0 ** (int(unit) + 6)
    return known_unit(unit)


def declared_scaling(text: str) -> float:
    """Parse a channel's `scaling_factor`, from its numbers to its unit; 1 if it is unusable."""
    try:
        factor = float(text)
    except ValueError:
        return 1.0
    return factor if factor and math.isfinite(factor) else 1.0


def _is_time(text: str, stamp: float) -> bool:
    """Tell whether a marker's value is a time: a fraction near its stamp, or Unix time."""
    try:
        number = float(text)
    except ValueError:
        return False
    is_near_stamp = number % 1 != 0 and abs(number - stamp) < 60
    return is_near_stamp or is_unix_time(number) or is_unix_time(number / 1e3)


class MarkerStream:
    """A reader that turns the samples of an LSL marker stream into marker names.

    `labels` are the stream's channel names. `sfreq` is its declared rate, or 0 if it is irregular.
    """

    def __init__(self, labels: Sequence[str] = (), sfreq: float = 0.0) -> None:
        metadata = {index for index, label in enumerate(labels) if _METADATA_CHANNEL.search(label)}
        self._ignored_channels = metadata if len(metadata) < len(labels) else set()
        # Samples that follow each other within these seconds are a sampled line, not two markers.
        self._repeat_seconds = min(2.5 / sfreq, 0.05) if sfreq > 0 else 0.0
        self._previous_name = ""
        self._previous_stamp = -math.inf

    def read(self, values: Sequence[Any], stamp: float) -> tuple[str, str] | None:
        """Return a sample's marker name and its first value, which selects the marker too.

        Returns None if the sample is empty, or if a sampled line only rests or holds its value.
        """
        texts = []
        for index, value in enumerate(values):
            if index not in self._ignored_channels:
                texts.append(marker_name(value))
        # Emotiv sends a marker's value between two times.
        texts = [text for text in texts if not _is_time(text, stamp)] or texts
        # One channel per code is common; the others then hold 0 or nothing.
        active = [text for text in texts if text not in ("", "0")] or texts[:1]
        name = ",".join(texts) if len(active) > 1 else active[0]

        is_sampled = abs(stamp - self._previous_stamp) < self._repeat_seconds
        is_held_or_resting = is_sampled and name in (self._previous_name, "0")
        self._previous_name = name
        self._previous_stamp = stamp
        if not name or is_held_or_resting:
            return None
        return name, active[0]
