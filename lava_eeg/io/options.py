"""How recordings are to be read, and which of that a decoder keeps."""

import dataclasses
import math
import numbers
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from lava_eeg._spelling import either, flag_of
from lava_eeg.data.channels import split_names
from lava_eeg.data.checks import interval, positive, rate
from lava_eeg.data.events import parse_events
from lava_eeg.data.units import microvolts_per
from lava_eeg.data.windows import LEAD_IN
from lava_eeg.errors import InputError

SECONDS_PER = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
ROLES = ("signal", "labels", "sfreq", "tmin", "channels", "onsets", "trigger", "subject", "session")
AXES = ("trials", "channels", "samples")
# The options that only some readers can use, and what each needs.
NEEDS = {
    "label_column": "a table: text, NWB, BIDS events, an events file or the metadata of epochs",
    "onset_column": "NWB or a table of events",
    "bin_width": "NWB",
    "time_unit": "a text table with a column of times",
    "stream": "XDF",
    "variables": "a .mat or .npz file in no known layout",
    "axes": "an array or a text table",
    "tmin": "trials that do not state their times",
    "unit": "voltages, not spike counts",
    "steps": "an event camera's recordings",
    "bin_by": "an event camera's recordings",
}
# A decoder keeps these for files of the kinds that it was trained on,
_OF_THE_FORMAT = (*(name for name in NEEDS if name != "bin_width"), "source_sfreq")
# and these for any. Its window, channels, rate and events are a part of the decoder itself.
_OF_THE_STUDY = (
    *("event_source", "events_file", "label_from", "name_pattern", "every", "remove_ocular"),
)
KEPT = (*_OF_THE_FORMAT, *_OF_THE_STUDY)


def is_pattern(path: str) -> bool:
    return bool(re.search(r"\*|\{\w+\}", path))


def kind_of(path: Path) -> str:
    return re.sub(r"\.(tsv|txt)$", ".csv", path.suffix.lower())


def _variables(given: str | Mapping[str, str]) -> dict[str, str]:
    items = split_names(given) if isinstance(given, str) else [f"{k}={v}" for k, v in given.items()]
    pairs = {role.strip(): name.strip() for role, _, name in (i.partition("=") for i in items)}
    if not pairs or not all(role in ROLES and name for role, name in pairs.items()):
        raise InputError(
            f"--variables is {given!r}. Write it as signal=NAME,labels=NAME, with any of "
            f"{', '.join(ROLES)}."
        )
    return pairs


def _axes(given: str | Sequence[str]) -> tuple[str, ...]:
    axes = tuple(name.lower() for name in split_names(given))
    if "samples" not in axes or len(set(axes) & set(AXES)) != len(axes):
        raise InputError(
            f"--axes is {given!r}. Give the array's axes in order, samples among them, as "
            "trials,samples,channels."
        )
    return axes


@dataclass(frozen=True, kw_only=True)
class ReadingOptions:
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
    events_file: str | None = None
    event_source: str | None = None
    label_from: str | None = None
    variables: dict[str, str] | None = None
    axes: tuple[str, ...] | None = None
    tmin: float | None = None
    steps: int | None = None
    bin_by: str | None = None
    task: str | None = None  # of a named data set
    targets: tuple[str, ...] | None = None  # to track: a file's own, channels, or NWB's series
    known_targets: tuple[str, ...] = ()  # a decoder's, any of which may be absent
    continuous: bool = False  # the whole recording is wanted, also of a format that has trials
    # A decoder's events: used where `events` is None, and any of them may be absent.
    known_events: dict[str, str] = field(default_factory=dict)
    needs_trials: bool = False  # the decoder knows no rate, so nothing can be cut for it
    stored: Mapping[str, Any] = field(default_factory=dict)  # a decoder's `record`
    # Those that came from `stored`. They give way where a file cannot use them.
    inherited: frozenset[str] = frozenset()

    def __post_init__(self) -> None:
        parsers: dict[str, Any] = {
            "events": parse_events,
            "channels": split_names,
            "targets": split_names,
            "window": lambda window: interval(window, "The window"),
            "events_file": os.fspath,
            "variables": _variables,
            "axes": _axes,
            **dict.fromkeys(("label_column", "onset_column", "event_source", "stream"), str),
        }
        for name, parse in parsers.items():
            if (value := getattr(self, name)) is not None:
                vars(self)[name] = parse(value)
        for name in ("sfreq", "source_sfreq", "every", "bin_width"):
            if (value := getattr(self, name)) is not None:
                vars(self)[name] = (rate if name.endswith("sfreq") else positive)(
                    value, flag_of(name)
                )
        vars(self)["remove_ocular"] = bool(self.remove_ocular)
        if self.unit is not None:
            microvolts_per(self.unit)
        for name in ("max_trials", "steps"):
            if (count := getattr(self, name)) is None:
                continue
            if not isinstance(count, numbers.Integral) or int(count) < 1:
                raise InputError(
                    f"{flag_of(name)} is {count!r}. Give a whole number of at least 1."
                )
            vars(self)[name] = int(count)
        if self.bin_by not in (None, "count", "time"):
            raise InputError(f"--bin-by is {self.bin_by!r}. Use count or time.")
        if not isinstance(self.lead_in, numbers.Real) or not 0 <= self.lead_in < math.inf:
            raise InputError(f"--lead-in is {self.lead_in!r}. Give 0 or more seconds.")
        if self.tmin is not None:
            if not isinstance(self.tmin, numbers.Real) or not abs(self.tmin) < 1e9:
                raise InputError(f"--tmin is {self.tmin!r}. Give seconds from the event.")
            vars(self)["tmin"] = float(self.tmin)
        if self.time_unit not in (None, *SECONDS_PER, "samples"):
            raise InputError(f"--time-unit is {self.time_unit!r}. Use s, ms, us, ns or samples.")
        if self.label_from not in (None, "name", "folder"):
            raise InputError(f"--label-from is {self.label_from!r}. Use name or folder.")
        if self.label_from and (self.events_file or self.event_source):
            raise InputError("--label-from takes the place of events. Give one source of labels.")

    def _is_set(self, name: str) -> bool:
        value = getattr(self, name)
        return value is not None and value is not False

    def insists_on(self, name: str) -> bool:
        """Whether the user gave this option, as opposed to a decoder or nobody."""
        return self._is_set(name) and name not in self.inherited

    def for_file(self, path: Path) -> "ReadingOptions":
        """With what a decoder has kept, where the user says nothing."""
        alike = kind_of(path) in self.stored.get("kinds", ())
        names = {name for name in (KEPT if alike else _OF_THE_STUDY) if name in self.stored}
        labelling = {"label_from", "events_file", "event_source", "label_column"}
        if any(map(self._is_set, labelling)):
            names -= labelling if self.label_from else {"label_from", "event_source"}
        taken = {name: self.stored[name] for name in names if not self._is_set(name)}
        return dataclasses.replace(self, **taken, inherited=frozenset(taken)) if taken else self

    def record(self, files: Iterable[Path]) -> dict[str, Any]:
        """What a decoder keeps, fit for JSON. One recording's events file is not among it."""
        kept = {name: self.stored[name] for name in KEPT if name in self.stored}
        kept |= {name: getattr(self, name) for name in KEPT if self._is_set(name)}
        if "axes" in kept:
            kept["axes"] = list(kept["axes"])
        if not is_pattern(kept.get("events_file", "*")):
            del kept["events_file"]
        return kept and kept | {"kinds": sorted(set(map(kind_of, files)))}


def options_like(
    preprocessor: Any,
    classes: Sequence[str],
    options: ReadingOptions,
    forget: str | Sequence[str] = (),
) -> ReadingOptions:
    """Read as a decoder's training data was read. What `options` holds comes first."""
    forgotten = [name.lstrip("-").replace("-", "_") for name in split_names(forget)]
    if unknown := [name for name in forgotten if name not in (*KEPT, "all")]:
        known = either(command=", ".join(KEPT).replace("_", "-"), python=", ".join(KEPT))
        raise InputError(f"A decoder keeps no {unknown[0]!r}. Give --forget all, or of {known}.")
    stored = {k: v for k, v in preprocessor.reading.items() if not {k, "all"} & set(forgotten)}
    _check_stored(stored)
    names = [*classes, *preprocessor.events.values()]
    options = dataclasses.replace(
        options,
        channels=preprocessor.channels,
        known_events={str(name): str(name) for name in names} | preprocessor.events,
        stored=stored,
    )
    if not preprocessor.sfreq_known:
        return dataclasses.replace(options, needs_trials=True)
    return dataclasses.replace(
        options,
        window=preprocessor.window,
        lead_in=preprocessor.n_lead / preprocessor.sfreq,
        sfreq=preprocessor.sfreq,
    )


def _check_stored(stored: Mapping[str, Any]) -> None:
    try:
        ReadingOptions(**{name: stored[name] for name in KEPT if name in stored})
        re.escape(stored.get("name_pattern", "") + "".join(stored.get("kinds", ())))
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError(
            f"The decoder's reading options cannot be used ({error}). Give --forget all."
        ) from error
