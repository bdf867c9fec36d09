"""How recordings are to be read."""

import math
import numbers
from dataclasses import dataclass, field

from lava_eeg.data._checks import interval, positive, rate
from lava_eeg.data.channels import split_names
from lava_eeg.data.events import parse_events
from lava_eeg.data.units import microvolts_per
from lava_eeg.data.windows import LEAD_IN
from lava_eeg.errors import InputError

SECONDS_PER = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keywords of `read_trials`, which describes them, and what a decoder adds."""

    events: dict[str, str] | None = None
    window: tuple[float, float] | None = None
    channels: tuple[str, ...] | None = None
    sfreq: float | None = None
    unit: str | None = None
    max_trials: int | None = None
    lead_in: float = LEAD_IN
    every: float | None = None
    source_sfreq: float | None = None
    name_pattern: str | None = None
    remove_ocular: bool = False
    label_column: str | None = None
    onset_column: str | None = None
    bin_width: float | None = None
    time_unit: str | None = None
    stream: str | None = None
    task: str | None = None  # of a named data set
    # A decoder's events: used where `events` is None, and any of them may be absent.
    known_events: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.events is not None:
            vars(self)["events"] = parse_events(self.events)
        if self.channels is not None:
            vars(self)["channels"] = split_names(self.channels)
        if self.window is not None:
            vars(self)["window"] = interval(self.window, "The window")
        for name in ("sfreq", "source_sfreq", "every", "bin_width"):
            if (value := getattr(self, name)) is not None:
                check = rate if name.endswith("sfreq") else positive
                vars(self)[name] = check(value, "--" + name.replace("_", "-"))
        if self.unit is not None:
            microvolts_per(self.unit)
        most = self.max_trials
        if most is not None and (not isinstance(most, numbers.Integral) or most < 1):
            raise InputError(f"--max-trials is {most!r}. Give a whole number of at least 1.")
        if not isinstance(self.lead_in, numbers.Real) or not 0 <= self.lead_in < math.inf:
            raise InputError(f"--lead-in is {self.lead_in!r}. Give 0 or more seconds.")
        if self.time_unit not in (None, *SECONDS_PER):
            raise InputError(f"--time-unit is {self.time_unit!r}. Use {', '.join(SECONDS_PER)}.")
