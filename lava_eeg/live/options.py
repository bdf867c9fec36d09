"""The options of a live run, and their checks."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from lava_eeg._spelling import spell
from lava_eeg.data.speller import MatrixLike
from lava_eeg.errors import InputError, OptionError


def check_positive(option: str, value: float | None) -> None:
    """Refuse an option that is given and is not a finite number above 0."""
    if value is not None and not 0 < value < math.inf:
        raise OptionError(option, f"must be above 0, not {value:g}.")


def check_not_negative(option: str, value: float | None) -> None:
    """Refuse an option that is given and is not a finite number of 0 or more."""
    if value is not None and not 0 <= value < math.inf:
        raise OptionError(option, f"must be 0 or more, not {value:g}.")


def check_time_limits(timeout: float, duration: float | None, reconnect: float | None) -> None:
    """Check the limits in seconds that `stream` and `record` share."""
    check_positive("timeout", timeout)
    check_positive("duration", duration)
    check_not_negative("reconnect", reconnect)


def check_publish_name(publish: str | None, source: str, markers: str | None) -> None:
    """Refuse to publish under the name of a stream that the same run reads."""
    if publish is not None and publish in (source, markers):
        raise InputError(f"'{publish}' is a stream to read. Give {spell('publish')} another name.")


@dataclass(frozen=True, kw_only=True)
class StreamOptions:
    """The arguments of `stream` that say how a source is read and when to decide."""

    markers: str | None = None
    stim: str | None = None
    hop: float | None = None
    events: str | Mapping[str, str] | None = None
    unit: str | None = None
    channel_names: Sequence[str] | None = None
    max_lag: float = 1.0
    interpolate: str | Sequence[str] | None = None
    every_step: bool = False
    error_rate: float | None = None
    matrix: MatrixLike | None = None
    speller_codes: str | None = None

    def __post_init__(self) -> None:
        check_positive("hop", self.hop)
        check_positive("max_lag", self.max_lag)
        if self.markers and self.stim:
            raise InputError(
                f"Give {spell('markers')} or {spell('stim')}, not both: each trial would count "
                "twice."
            )
