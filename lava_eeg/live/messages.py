"""What a stream's reader tells the deciding thread."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np


@dataclass(frozen=True)
class Connected:
    """What a stream declares. A channel's name, type or unit is empty if it has none."""

    stream: str
    sfreq: float
    is_text: bool
    channels: tuple[str, ...]
    types: tuple[str, ...]
    units: tuple[str, ...]
    scalings: tuple[str, ...] = ()
    meanings: dict[str, str] = field(default_factory=dict)  # of its markers
    simulated: bool = False


@dataclass(frozen=True)
class Chunk:
    """`times` are on the sender's clock; add `clock_offset` for ours, which `arrival` is on."""

    values: np.ndarray  # (n, n_chans), numbers or text
    times: np.ndarray
    arrival: float
    clock_offset: float = 0.0


@dataclass(frozen=True)
class Lost:
    stream: str


Message = Connected | Chunk | Lost


class Receiver(Protocol):
    """What takes the messages of a source and of its markers."""

    def connect(self, declared: Connected) -> None: ...
    def disconnect(self) -> None: ...
    def add_samples(self, chunk: Chunk) -> None: ...
    def connect_markers(self, declared: Connected) -> None: ...
    def add_markers(self, chunk: Chunk) -> None: ...
