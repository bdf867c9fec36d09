"""Channel names: one spelling for each electrode, and which names are no brain signal."""

import functools
import re
from collections import Counter
from collections.abc import Sequence

_ROWS = "N|Fp|AFp|AF|AFF|F|FFC|FFT|FC|FT|FCC|FTT|C|T|CCP|TTP|CP|TP|CPP|TPP|P|PPO|PO|POO|O|OI|I"
_ROW_SPELLING = {row.upper(): row for row in [*_ROWS.split("|"), "A", "M"]}
# A 10-05 name: the row, and the place in it.
STANDARD_NAME = re.compile(rf"({_ROWS}|[AM](?=[12]$))(z|(?:10|[1-9])h?)", re.IGNORECASE)
# A name with what amplifiers add: a prefix, a reference, a unit, and dots for padding.
_DECORATED = re.compile(
    r"(?:EEG[\s._:-]*|RAW_)?(.+?)(?:\s*[-_:]\s*(?:REF\w*|LE|AR|AVG?|CAR|[AM][12]|A1A2))?"
    r"(?:\s*[(\[].?V[)\]]|_[uµμ]V)?[.\s]*",
    re.IGNORECASE,
)
_MODERN_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_NOT_BRAIN = re.compile(
    r"eog|ecg|ekg|emg|accel|gyro|counter|battery|time_?stamp|interpolated|quality|^marker|"
    r"^not used|(?<![a-z])(?:acc[xyz]?|aux|ppg|gsr|eda|resp|[ce]q|hsi|other|sync|"
    r"temp|pulse|spo2|photic|analog|digital|index|sample|packet|time|timestamps?|status|"
    r"trig|trigger|sti|stim|markers?|events?|validation|[hv]eo[lru]?|d?trg|dtrig|erg|plet|pleth|"
    r"impedance|magn?)(?![a-z])|marker$",
    re.IGNORECASE,
)
# Spare inputs and motion beside an electrode cap, and the signal itself where there is none.
_SPARE = re.compile(r"exg?[\s_-]?\d+|pol .*|dc\d+|bip\d+|[xyz]", re.IGNORECASE)
# An electrode, and the one that it is measured against.
_REFERENCED = re.compile(r"(?:EEG[\s._:-]*)?(\w+?)\s*[-:]\s*([a-z]{1,3}\d*)", re.IGNORECASE)


@functools.lru_cache(maxsize=4096)
def canonical(name: str) -> str:
    """Give an electrode's name its standard spelling. Other names are only trimmed.

    "Fc5." becomes "FC5", "EEG C3-REF" becomes "C3", and "T3" becomes "T7".
    """
    name = name.strip()
    undecorated = _DECORATED.fullmatch(name)
    electrode = STANDARD_NAME.fullmatch(undecorated[1]) if undecorated else None
    if not electrode:
        return name
    row, place = electrode.groups()
    spelled = _ROW_SPELLING[row.upper()] + place.lower()
    return _MODERN_NAMES.get(spelled, spelled)


def canonical_names(names: Sequence[object]) -> tuple[str, ...]:
    """Give each name its standard spelling, unless two would become one, as C3-A1 and C3-A2."""
    given = [str(name).strip() for name in names]
    uses = Counter(map(canonical, given))
    return tuple(canonical(name) if uses[canonical(name)] == 1 else name for name in given)


def is_electrode(name: str) -> bool:
    """Tell whether a name, however it is spelled, is a place of the 10-05 system."""
    return bool(STANDARD_NAME.fullmatch(canonical(name)))


def without_shared_reference(names: Sequence[str]) -> tuple[str, ...]:
    """Drop the reference from the names if all electrodes have the same one.

    "EEG C3-CPz" becomes "C3" if the others are against CPz too. A bipolar montage stays as it is.
    """
    electrode_of_name = {}
    references = set()
    for name in names:
        pair = _REFERENCED.fullmatch(name)
        if pair and is_electrode(pair[1]):
            electrode_of_name[name] = canonical(pair[1])
            references.add(pair[2].casefold())
    plain = tuple(electrode_of_name.get(name, name) for name in names)
    is_shared = len(electrode_of_name) > 1 and len(references) == 1
    are_distinct = len(set(plain)) == len(plain)
    return plain if is_shared and are_distinct else tuple(names)


def placeholder_names(n_chans: int) -> tuple[str, ...]:
    """Make the names "ch1", "ch2" and so on, for channels that have none."""
    return tuple(f"ch{number}" for number in range(1, n_chans + 1))


def are_placeholders(names: Sequence[str]) -> bool:
    """Tell whether these are just the names that `placeholder_names` makes."""
    return tuple(names) == placeholder_names(len(names))


@functools.lru_cache(maxsize=4096)
def is_brain_signal(name: str) -> bool:
    """Tell whether a name is free of words such as "EOG", "trigger" or "battery"."""
    return not _NOT_BRAIN.search(name)


def foreign_names(names: Sequence[str]) -> list[str]:
    """List the names which say that their channel is no brain signal.

    Spare inputs such as "EXG1" count only beside electrodes, or if they are fewer than half.
    """
    candidates = [name for name in names if is_brain_signal(name)]
    spare = [name for name in candidates if _SPARE.fullmatch(name)]
    if 2 * len(spare) >= len(candidates) and not any(map(is_electrode, candidates)):
        spare = []
    return [name for name in names if name in spare or not is_brain_signal(name)]


def split_names(names: str | Sequence[str]) -> tuple[str, ...]:
    """Turn "C3, C4", or a sequence of names, into a tuple of trimmed names. Empty ones go."""
    parts = names.split(",") if isinstance(names, str) else names
    return tuple(str(name).strip() for name in parts if str(name).strip())
