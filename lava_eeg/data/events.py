"""Event names: the --events syntax, and which of a file's markers a name means."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from lava_eeg.data.checks import listing
from lava_eeg.errors import InputError

Events = str | Mapping[Any, Any] | Iterable[Any]

_ITEM = re.compile(r"""\s*(?:"[^"]*"|'[^']*')?(?:\\.|[^,])*""")


def marker_name(value: object) -> str:
    """One spelling for a marker or label: 769, 769.0 and " 769" are all "769"."""
    text = (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()
    text = unicodedata.normalize("NFC", text.rstrip("\0"))  # macOS stores accents apart
    if re.fullmatch(r"[-+]?\d+\.\d*([eE][-+]?\d{1,2})?", text) and float(text).is_integer():
        return str(int(float(text)))
    return text


def _unquoted(text: str) -> str:
    text = text.strip()
    quoted = len(text) > 1 and text[0] == text[-1] and text[0] in "\"'"
    return text[1:-1] if quoted else text.replace("\\,", ",")


def _pairs(text: str) -> list[tuple[str, str]]:
    pairs = []
    pending: list[str] = []
    for item in filter(str.strip, _ITEM.findall(text)):
        name, equals, label = item.rpartition("=")
        if equals and not (label.endswith(("'", '"')) and item.strip()[0] == label[-1]):
            # What stands before NAME=CLASS without a class is the start of a name with commas.
            pairs.append((_unquoted(",".join([*pending, name])), _unquoted(label)))
            pending = []
        else:
            pending.append(item)
    return pairs + [(_unquoted(item), _unquoted(item)) for item in pending]


def parse_events(events: Events) -> dict[str, str]:
    """Event name to class name, from "T1=left,T2=right", a mapping, or a list of names."""
    pairs: Iterable[tuple[Any, Any]]
    if isinstance(events, str):
        pairs = _pairs(events)
    elif isinstance(events, Mapping):
        pairs = events.items()
    else:
        pairs = [(name, name) for name in (events if isinstance(events, Iterable) else [events])]
    mapping: dict[str, str] = {}
    for name, label in ((marker_name(name), marker_name(label)) for name, label in pairs):
        if not name or not label:
            raise InputError(f"The event '{name}={label}' lacks a side. Write EVENT=CLASS.")
        if mapping.setdefault(name, label) != label:
            raise InputError(f"The event '{name}' is both {mapping[name]} and {label}. Keep one.")
    if not mapping:
        raise InputError("The list of events is empty. Write it as T1=left,T2=right.")
    return mapping


def _loose(name: str) -> str:
    return "".join(unicodedata.normalize("NFKC", name).split()).casefold()


def event_of(marker: object, events: Iterable[str], code: object = None) -> str | None:
    """Which of the named events this marker is, if any.

    The exact name wins. Next come the name but for case and spaces, a part of it between
    slashes, and its number: `Stimulus/S  1` answers to S1 and to 1, and an epoch to its `code`.
    """
    name, names = marker_name(marker), list(events)
    if name in names:
        return name
    aliases = [_loose(name), *map(_loose, reversed(name.split("/")))]
    if number := re.fullmatch(r"(?:stimulus/)?s(\d+)", aliases[0]):
        aliases.append(str(int(number[1])))
    if code is not None:
        aliases.append(marker_name(code))
    spelled = {_loose(event): event for event in names}
    return next((spelled[alias] for alias in aliases if alias in spelled), None)


def runs_of(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The start and length of each run of one value, in a stim channel or a marker column."""
    starts = np.flatnonzero(np.r_[True, values[1:] != values[:-1]])
    return starts, np.diff(starts, append=len(values))


def describe_counts(counts: Counter[str]) -> str:
    return listing((f"'{name}' ({count})" for name, count in sorted(counts.items())), 20) or "none"
