"""The rules by which files are read. Live windows follow the same ones, so they are equal."""

from collections.abc import Sequence

import numpy as np

from lava_eeg.data import channels, units, windows
from lava_eeg.preprocessing import Preprocessor


def match_channels(wanted: Sequence[str], available: Sequence[str], source: str) -> list[int]:
    """Where each wanted channel is; InputError names those that are missing."""
    return channels.match_channels(wanted, available, source)


def unit_factor(unit: str) -> float:
    """Microvolts per `unit`; InputError if it is unknown."""
    return units.unit_factor(unit)


def is_voltage(preprocessor: Preprocessor) -> bool:
    return preprocessor.kind == "eeg"


def window_span(preprocessor: Preprocessor, sfreq: float) -> tuple[int, int]:
    """The samples at `sfreq` that a window with its lead-in needs, counted from its onset."""
    return windows.window_span(preprocessor, sfreq)


def cut_window(preprocessor: Preprocessor, samples: np.ndarray, sfreq: float) -> np.ndarray:
    """Exactly those samples, in microvolts, as one of `Decoder.windows`."""
    return windows.cut_window(preprocessor, samples, sfreq)
