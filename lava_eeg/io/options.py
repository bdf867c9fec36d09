"""The options for reading recordings, and which of them a decoder stores."""

import dataclasses
import math
import numbers
import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from lava_eeg._spelling import either, spell
from lava_eeg.data.channels import split_names
from lava_eeg.data.checks import interval, positive, rate
from lava_eeg.data.events import parse_events
from lava_eeg.data.speller import Matrix, parse_codes
from lava_eeg.data.units import microvolts_per
from lava_eeg.data.windows import LEAD_IN
from lava_eeg.errors import InputError, OptionError

SECONDS_PER = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
ROLES = ("signal", "labels", "sfreq", "tmin", "channels", "onsets", "trigger", "subject", "session")
AXES = ("trials", "channels", "samples")
# The options that only some readers can use, and the kind of file that each needs.
FORMAT_REQUIREMENTS = {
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
# A decoder stores these options, and applies them to files of the kinds that it was trained on.
# `bin_width` is not among them, because the decoder's rate fixes it.
_STORED_FOR_SAME_KIND = (
    "label_column",
    "onset_column",
    "time_unit",
    "stream",
    "variables",
    "axes",
    "tmin",
    "unit",
    "steps",
    "bin_by",
    "source_sfreq",
)
# It applies these to any file. Its window, channels, rate and events are part of the decoder.
_STORED_FOR_ANY_FILE = (
    "event_source",
    "events_file",
    "label_from",
    "name_pattern",
    "every",
    "remove_ocular",
    "matrix",
    "speller_codes",
)
_STORED = _STORED_FOR_SAME_KIND + _STORED_FOR_ANY_FILE
_LABEL_OPTIONS = {"label_from", "events_file", "event_source", "label_column"}


def is_pattern(path: str) -> bool:
    """Tell whether a path has a wildcard or a placeholder such as `{stem}`."""
    return bool(re.search(r"\*|\{\w+\}", path))


def _file_kind(path: Path) -> str:
    """Return a file's suffix in lower case, with ".csv" standing for every text table."""
    return re.sub(r"\.(tsv|txt)$", ".csv", path.suffix.lower())


def _parse_variables(given: str | Mapping[str, str]) -> dict[str, str]:
    """Turn "signal=data,labels=y", or a mapping, into a dict from role to variable name."""
    if isinstance(given, str):
        items = list(split_names(given))
    else:
        items = [f"{role}={name}" for role, name in given.items()]
    variables = {}
    for item in items:
        role, _, name = item.partition("=")
        variables[role.strip()] = name.strip()
    if not variables or not all(role in ROLES and name for role, name in variables.items()):
        raise OptionError(
            "variables",
            f"is {given!r}. Write it as signal=NAME,labels=NAME, with any of {', '.join(ROLES)}.",
        )
    return variables


def _parse_axes(given: str | Sequence[str]) -> tuple[str, ...]:
    """Turn "trials,samples,channels", or a sequence, into a tuple of distinct axis names."""
    axes = tuple(name.lower() for name in split_names(given))
    are_known_and_distinct = len(set(axes) & set(AXES)) == len(axes)
    if "samples" not in axes or not are_known_and_distinct:
        raise OptionError(
            "axes",
            f"is {given!r}. Give the array's axes in order, samples among them, as "
            "trials,samples,channels.",
        )
    return axes


def _check_unit(unit: str) -> str:
    """Return `unit` unchanged, or refuse it if it is no unit of voltage."""
    microvolts_per(unit)
    return unit


def _check_speller_codes(codes: Any) -> str:
    """Return the ranges of a speller's codes as text, or refuse them if they cannot be read."""
    parse_codes(str(codes))
    return str(codes)


def _check_count(count: Any, option: str) -> int:
    """Return `count` as an int, or refuse it if it is no whole number of at least 1."""
    if not isinstance(count, numbers.Integral) or int(count) < 1:
        raise OptionError(option, f"is {count!r}. Give a whole number of at least 1.")
    return int(count)


def _check_tmin(tmin: Any) -> float:
    """Return `tmin` as a float, or refuse it if it is no finite number of seconds."""
    if not isinstance(tmin, numbers.Real) or not abs(float(tmin)) < 1e9:
        raise OptionError("tmin", f"is {tmin!r}. Give seconds from the event.")
    return float(tmin)


@dataclass(frozen=True, kw_only=True)
class ReadingOptions:
    """The checked keywords of `read_trials`, which documents them, and what a decoder adds."""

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
    matrix: str | None = None
    speller_codes: str | None = None
    # The task of a named data set, such as "imagined".
    task: str | None = None
    # The signals to track: targets that the file holds, channels, or NWB time series.
    targets: tuple[str, ...] | None = None
    # All the channels of a decoder's training data, of which it may keep only some.
    trained_channels: tuple[str, ...] = ()
    # A decoder's targets: used where `targets` is None, and any of them may be absent.
    known_targets: tuple[str, ...] = ()
    # Whether to read the whole recording, even from a format that has trials.
    continuous: bool = False
    # A decoder's events: used where `events` is None, and any of them may be absent.
    known_events: dict[str, str] = field(default_factory=dict)
    # Whether the decoder knows no rate, so that no window can be cut for it.
    needs_trials: bool = False
    # What `record` returned when the decoder was trained.
    stored: Mapping[str, Any] = field(default_factory=dict)
    # The options whose values came from `stored`. A file that cannot use them ignores them.
    inherited: frozenset[str] = frozenset()

    def __post_init__(self) -> None:
        self._convert("events", parse_events)
        self._convert("channels", split_names)
        self._convert("targets", split_names)
        self._convert("window", lambda window: interval(window, "The window"))
        self._convert("events_file", os.fspath)
        self._convert("variables", _parse_variables)
        self._convert("axes", _parse_axes)
        self._convert("matrix", lambda matrix: Matrix.parse(matrix).text)
        self._convert("speller_codes", _check_speller_codes)
        for name in ("label_column", "onset_column", "event_source", "stream"):
            self._convert(name, str)
        for name in ("sfreq", "source_sfreq"):
            self._convert(name, partial(rate, name=name))
        for name in ("every", "bin_width"):
            self._convert(name, partial(positive, name=name))
        object.__setattr__(self, "remove_ocular", bool(self.remove_ocular))
        self._convert("unit", _check_unit)
        for name in ("max_trials", "steps"):
            self._convert(name, partial(_check_count, option=name))

        if self.bin_by not in (None, "count", "time"):
            raise OptionError("bin_by", f"is {self.bin_by!r}. Use count or time.")
        if not isinstance(self.lead_in, numbers.Real) or not 0 <= self.lead_in < math.inf:
            raise OptionError("lead_in", f"is {self.lead_in!r}. Give 0 or more seconds.")
        self._convert("tmin", _check_tmin)
        if self.time_unit not in (None, *SECONDS_PER, "samples"):
            raise OptionError("time_unit", f"is {self.time_unit!r}. Use s, ms, us, ns or samples.")
        if self.label_from not in (None, "name", "folder"):
            raise OptionError("label_from", f"is {self.label_from!r}. Use name or folder.")
        if self.label_from and (self.events_file or self.event_source):
            raise OptionError("label_from", "takes the place of events. Give one source of labels.")

    def _convert(self, name: str, convert: Callable[[Any], Any]) -> None:
        """Replace an option's value by `convert(value)`, unless it is None."""
        value = getattr(self, name)
        if value is not None:
            object.__setattr__(self, name, convert(value))  # the dataclass is frozen

    def _is_set(self, name: str) -> bool:
        value = getattr(self, name)
        return value is not None and value is not False

    def given_by_user(self, name: str) -> bool:
        """Tell whether the user set this option, as opposed to a decoder or nobody."""
        return self._is_set(name) and name not in self.inherited

    def for_file(self, path: Path) -> "ReadingOptions":
        """Fill in the options that a decoder stored and the user left unset, for one file."""
        is_training_kind = _file_kind(path) in self.stored.get("kinds", ())
        applicable = set(_STORED if is_training_kind else _STORED_FOR_ANY_FILE)
        # The user's choice of labels displaces the stored options that would conflict with it.
        if self.label_from:
            applicable -= _LABEL_OPTIONS
        elif any(self._is_set(name) for name in _LABEL_OPTIONS):
            applicable -= {"label_from", "event_source"}

        inherited = {}
        for name in applicable:
            if name in self.stored and not self._is_set(name):
                inherited[name] = self.stored[name]
        if not inherited:
            return self
        return dataclasses.replace(self, **inherited, inherited=frozenset(inherited))

    def record(self, files: Iterable[Path]) -> dict[str, Any]:
        """Return the options that a decoder trained on `files` stores, ready for JSON.

        An events file is stored only if it is a pattern: a path fits one recording alone.
        """
        record = {name: self.stored[name] for name in _STORED if name in self.stored}
        record |= {name: getattr(self, name) for name in _STORED if self._is_set(name)}
        if "axes" in record:
            record["axes"] = list(record["axes"])
        if "events_file" in record and not is_pattern(record["events_file"]):
            del record["events_file"]
        if record:
            record["kinds"] = sorted({_file_kind(path) for path in files})
        return record


def refuse_unusable_options(options: ReadingOptions, usable: set[str], where: str) -> None:
    """Refuse a format's option that the user gave and that is not among `usable`.

    `where` names the files in the message.
    """
    for name, requirement in FORMAT_REQUIREMENTS.items():
        if options.given_by_user(name) and name not in usable:
            raise OptionError(
                name, f"is of no use for {where}: it needs {requirement}. Leave it out."
            )


def options_like(
    preprocessor: Any,
    classes: Sequence[str],
    options: ReadingOptions,
    forget: str | Sequence[str] = (),
) -> ReadingOptions:
    """Return the options that read new files as a decoder's training data was read.

    The decoder's `preprocessor` sets the channels, window, lead-in and rate. Its events and stored
    options serve where `options` has none, except for those that `forget` names.
    """
    stored = _without_forgotten(preprocessor.reading, forget)
    _check_stored(stored)
    # A class's name also counts as an event of that class.
    class_names = [str(name) for name in (*classes, *preprocessor.events.values())]
    known_events = {name: name for name in class_names}
    known_events.update(preprocessor.events)
    options = dataclasses.replace(
        options,
        channels=preprocessor.channels,
        trained_channels=preprocessor.trained_layout.channels,
        known_events=known_events,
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


def _without_forgotten(stored: Mapping[str, Any], forget: str | Sequence[str]) -> dict[str, Any]:
    """Remove from a decoder's stored options those that `forget` names, as flags or keywords."""
    forgotten = [name.lstrip("-").replace("-", "_") for name in split_names(forget)]
    for name in forgotten:
        if name != "all" and name not in _STORED:
            keywords = ", ".join(_STORED)
            choices = either(command=keywords.replace("_", "-"), python=keywords)
            raise InputError(
                f"A decoder keeps no {name!r}. Give {spell('forget', 'all')}, or of {choices}."
            )
    if "all" in forgotten:
        return {}
    return {name: value for name, value in stored.items() if name not in forgotten}


def _check_stored(stored: Mapping[str, Any]) -> None:
    """Refuse stored options that are invalid, as those of a damaged decoder file may be."""
    try:
        ReadingOptions(**{name: stored[name] for name in _STORED if name in stored})
        texts = [stored.get("name_pattern", ""), *stored.get("kinds", ())]
        if not all(isinstance(text, str) for text in texts):
            raise TypeError("its name pattern or a kind of file is not text")
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError(
            f"The decoder's reading options cannot be used ({error}). "
            f"Give {spell('forget', 'all')}."
        ) from error
