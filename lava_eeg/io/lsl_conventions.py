"""The conventions of Lab Streaming Layer, which live sources and XDF files share."""

import math
import re
from collections.abc import Sequence
from typing import Any

from lava_eeg.data.events import marker_name
from lava_eeg.data.units import known_unit
from lava_eeg.io.events.triggers import TRIGGER_TYPES
from lava_eeg.io.timing.stamps import is_unix_time

_BRAIN_TYPES = ("eeg", "exg", "ecog", "seeg", "ieeg")
_OTHER_SENSORS = re.compile(
    r"acc|gyr|ppg|motion|imu|aux|quality|metric|power|fft|imped|batter|telemetry|gaze|audio|mocap",
    re.IGNORECASE,
)
_ABOUT_A_MARKER = re.compile(r"time|stamp|date|duration|latency|index", re.IGNORECASE)
_POWER_OF_TEN = re.compile(r"-?\d{1,2}")  # mne-lsl declares a unit as a power of ten of a volt
BEST, OTHER_SENSOR = 0, 2


def signal_rank(kind: str, sfreq: float, is_text: bool) -> int:
    """How well a stream would serve as the signal; `BEST` is the lowest."""
    if is_text or not sfreq > 0 or kind.lower() in TRIGGER_TYPES:
        return OTHER_SENSOR + 1
    if kind.lower() in _BRAIN_TYPES:
        return BEST
    return OTHER_SENSOR if _OTHER_SENSORS.search(kind) else BEST + 1


def marker_rank(kind: str, sfreq: float, is_text: bool) -> int:
    """How well a stream would serve as the markers; `BEST` is the lowest."""
    if kind.lower() in TRIGGER_TYPES:
        return BEST
    return BEST + 1 if is_text or not sfreq > 0 else OTHER_SENSOR


def declared_microvolts(unit: str) -> float | None:
    return 10.0 ** (int(unit) + 6) if _POWER_OF_TEN.fullmatch(unit) else known_unit(unit)


def declared_scaling(text: str) -> float:
    """A channel's `scaling_factor`, from its stored numbers to its unit."""
    try:
        factor = float(text)
    except ValueError:
        return 1.0
    return factor if factor and math.isfinite(factor) else 1.0


def _is_time(text: str, stamp: float) -> bool:
    try:
        number = float(text)
    except ValueError:
        return False
    near = number % 1 != 0 and abs(number - stamp) < 60
    return near or is_unix_time(number) or is_unix_time(number / 1e3)


class MarkerStream:
    """Names the samples of a marker stream, which may have several channels or a rate."""

    def __init__(self, labels: Sequence[str] = (), sfreq: float = 0.0) -> None:
        self._unwanted = {i for i, label in enumerate(labels) if _ABOUT_A_MARKER.search(label)}
        if len(self._unwanted) == len(labels):
            self._unwanted = set()
        self._held_for = min(2.5 / sfreq, 0.05) if sfreq > 0 else 0.0
        self._last = ("", -math.inf)

    def read(self, values: Sequence[Any], stamp: float) -> tuple[str, str] | None:
        """A marker's name and its first value, which it also answers to; None for no marker."""
        texts = [marker_name(v) for i, v in enumerate(values) if i not in self._unwanted]
        # Emotiv sends a marker's value between two times.
        texts = [text for text in texts if not _is_time(text, stamp)] or texts
        # One channel per code is common; the others then hold 0 or nothing.
        said = [text for text in texts if text not in ("", "0")] or texts[:1]
        name = ",".join(texts) if len(said) > 1 else said[0]
        (previous, then), self._last = self._last, (name, stamp)
        is_sampled = self._held_for > 0 and abs(stamp - then) < self._held_for
        if not name or (is_sampled and name in (previous, "0")):
            return None
        return name, said[0]
