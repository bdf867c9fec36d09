"""The settings of a live run."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from lava_eeg.errors import InputError


def check_amount(flag: str, value: float | None, *, zero: bool = False) -> None:
    if value is not None and not (math.isfinite(value) and (value > 0 or (zero and value == 0))):
        raise InputError(f"{flag} must be {'0 or more' if zero else 'above 0'}, not {value:g}.")


@dataclass(frozen=True, kw_only=True)
class StreamOptions:
    """As the arguments of `stream` that have these names."""

    markers: str | None = None
    stim: str | None = None
    hop: float | None = None
    events: str | Mapping[str, str] | None = None
    unit: str | None = None
    channel_names: Sequence[str] | None = None
    max_lag: float = 1.0
    interpolate: str | Sequence[str] | None = None
    every_step: bool = False

    def __post_init__(self) -> None:
        check_amount("--hop", self.hop)
        check_amount("--max-lag", self.max_lag)
        if self.markers and self.stim:
            raise InputError("Give --markers or --stim, not both: each trial would count twice.")
