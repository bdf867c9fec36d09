"""Event names: the EVENT=CLASS syntax, and which of a file's markers a name means."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from lava_eeg.data.checks import listing
from lava_eeg.errors import InputError

Events = str | Mapping[Any, Any] | Iterable[Any]

# One item of a list with commas. A comma in quotes or after a backslash does not end it.
_ITEM = re.compile(r"""\s*(?:"[^"]*"|'[^']*')?(?:\\.|[^,])*""")
_DECIMAL = re.compile(r"[-+]?\d+\.\d*([eE][-+]?\d{1,2})?")
_BRAINVISION_STIMULUS = re.compile(r"(?:stimulus/)?s(\d+)")
_QUOTES = ("'", '"')


def marker_name(value: object) -> str:
    """Give a marker or label one spelling: 769, 769.0 and " 769" all become "769"."""
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    text = text.strip().rstrip("\0")
    text = unicodedata.normalize("NFC", text)  # macOS stores accents apart
    if _DECIMAL.fullmatch(text) and float(text).is_integer():
        return str(int(float(text)))
    return text


def _unquoted(text: str) -> str:
    """Remove the quotes around a name or, if it has none, the backslashes before its commas."""
    text = text.strip()
    is_quoted = len(text) > 1 and text[0] == text[-1] and text[0] in _QUOTES
    return text[1:-1] if is_quoted else text.replace("\\,", ",")


def _pairs_in_text(text: str) -> list[tuple[str, str]]:
    """Split "T1=left,T2=right,rest" into (event, class) pairs. A bare name is its own class."""
    pairs = []
    bare_items: list[str] = []
    for item in _ITEM.findall(text):
        if not item.strip():
            continue
        name, equals, label = item.rpartition("=")
        equals_is_quoted = label.endswith(_QUOTES) and item.strip()[0] == label[-1]
        if equals and not equals_is_quoted:
            # What stands before NAME=CLASS without a class is the start of a name with commas.
            whole_name = ",".join([*bare_items, name])
            pairs.append((_unquoted(whole_name), _unquoted(label)))
            bare_items = []
        else:
            bare_items.append(item)
    return pairs + [(_unquoted(item), _unquoted(item)) for item in bare_items]


def _pairs(events: Events) -> Iterable[tuple[Any, Any]]:
    """List the (event, class) pairs in text, a mapping, a list of names or a single code."""
    if isinstance(events, str):
        return _pairs_in_text(events)
    if isinstance(events, Mapping):
        return events.items()
    names = events if isinstance(events, Iterable) else [events]
    return [(name, name) for name in names]


def parse_events(events: Events) -> dict[str, str]:
    """Map event names to classes, given "T1=left,T2=right", a mapping, or a list of names."""
    mapping: dict[str, str] = {}
    for given_name, given_label in _pairs(events):
        name = marker_name(given_name)
        label = marker_name(given_label)
        if not name or not label:
            raise InputError(f"The event '{name}={label}' lacks a side. Write EVENT=CLASS.")
        if mapping.setdefault(name, label) != label:
            raise InputError(f"The event '{name}' is both {mapping[name]} and {label}. Keep one.")
    if not mapping:
        raise InputError("The list of events is empty. Write it as T1=left,T2=right.")
    return mapping


def _loose_spelling(name: str) -> str:
    """Spell a name so that case and spaces make no difference."""
    return "".join(unicodedata.normalize("NFKC", name).split()).casefold()


def _aliases(name: str, code: object) -> list[str]:
    """List the loose spellings that a marker answers to, the most exact first."""
    whole = _loose_spelling(name)
    aliases = [whole]
    aliases.extend(_loose_spelling(part) for part in reversed(name.split("/")))
    stimulus = _BRAINVISION_STIMULUS.fullmatch(whole)
    if stimulus:
        aliases.append(str(int(stimulus[1])))
    if code is not None:
        aliases.append(marker_name(code))
    return aliases


def event_of(marker: object, events: Iterable[str], code: object = None) -> str | None:
    """Find which of the named events a marker is, if any.

    The exact name wins. Next come the name but for case and spaces, a part of it between
    slashes, and its number: `Stimulus/S  1` answers to S1 and to 1, and an epoch to its `code`.
    """
    name = marker_name(marker)
    event_names = list(events)
    if name in event_names:
        return name
    by_loose_spelling = {_loose_spelling(event): event for event in event_names}
    for alias in _aliases(name, code):
        if alias in by_loose_spelling:
            return by_loose_spelling[alias]
    return None


def runs_of(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Find the start and length of each run of one value, in a stim channel or a marker column."""
    starts = np.flatnonzero(np.r_[True, values[1:] != values[:-1]])
    return starts, np.diff(starts, append=len(values))


def describe_counts(counts: Counter[str]) -> str:
    """List events and how often each comes, as in "'T1' (8), 'T2' (7)", for a message."""
    entries = [f"'{name}' ({count})" for name, count in sorted(counts.items())]
    return listing(entries, most=20) or "none"
