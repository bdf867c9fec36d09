"""A recording laid out for playing."""

from dataclasses import dataclass

import numpy as np

from lava_eeg._files import PathLike
from lava_eeg.data import read_recording


@dataclass(frozen=True)
class Tape:
    samples: np.ndarray  # (n, n_chans)
    sfreq: float
    channels: list[dict[str, str]]  # XDF metadata
    markers: list[tuple[int, str]]  # by sample, in order


def read_tape(path: PathLike, unit: str | None) -> Tape:
    recording = read_recording(path, unit=unit)
    channels = [{"label": name, "type": "EEG", "unit": "microvolts"} for name in recording.channels]
    samples = np.array(recording.X.T, float, order="C")
    markers = [(int(sample), str(text)) for sample, text in recording.events]
    return Tape(samples, recording.sfreq, channels, sorted(markers, key=lambda marker: marker[0]))
