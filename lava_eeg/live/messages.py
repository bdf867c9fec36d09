"""The messages that the thread which reads an LSL stream sends to the main thread."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np


@dataclass(frozen=True)
class Connected:
    """A message that a stream is connected, with what the stream declares about itself.

    The tuples have an entry for each channel, which is empty where the stream declares nothing.
    """

    stream: str
    sfreq: float  # 0 for an irregular stream
    is_text: bool
    channels: tuple[str, ...]
    types: tuple[str, ...]
    units: tuple[str, ...]
    scalings: tuple[str, ...] = ()  # from the numbers that are sent to the unit
    meanings: dict[str, str] = field(default_factory=dict)  # what each marker stands for
    simulated: bool = False


@dataclass(frozen=True)
class Chunk:
    """A message with the samples or markers that arrived together."""

    values: np.ndarray  # (n_samples, n_channels), numbers or text
    times: np.ndarray  # (n_samples,), in seconds on the sender's clock
    arrival: float  # on this machine's LSL clock
    clock_offset: float = 0.0  # added to `times`, it gives this machine's LSL clock


@dataclass(frozen=True)
class Lost:
    """A message that a stream has vanished."""

    stream: str


Message = Connected | Chunk | Lost


class Receiver(Protocol):
    """A consumer of the messages from a source of samples and from its stream of markers."""

    def connect(self, declared: Connected) -> None:
        """Take note that the source is connected, for the first time or again."""

    def disconnect(self) -> None:
        """Take note that the source has vanished."""

    def add_samples(self, chunk: Chunk) -> None:
        """Take the next samples of the source."""

    def connect_markers(self, declared: Connected) -> None:
        """Take note that the stream of markers is connected, for the first time or again."""

    def add_markers(self, chunk: Chunk) -> None:
        """Take the next samples of the stream of markers."""
