"""Channel names: one spelling for each electrode, named groups, and places on the head."""

import functools
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from lava_eeg.data.checks import listing
from lava_eeg.errors import InputError, warn

__all__ = ["GROUPS", "canonical", "match_channels", "mirror_order", "positions", "select_channels"]

_ROWS = "N|Fp|AFp|AF|AFF|F|FFC|FFT|FC|FT|FCC|FTT|C|T|CCP|TTP|CP|TP|CPP|TPP|P|PPO|PO|POO|O|OI|I"
_ROW_SPELLING = {row.upper(): row for row in [*_ROWS.split("|"), "A", "M"]}
_STANDARD = re.compile(rf"({_ROWS}|[AM](?=[12]$))(z|(?:10|[1-9])h?)", re.IGNORECASE)
_DECORATED = re.compile(
    r"(?:EEG[\s._:-]*|RAW_)?(.+?)(?:\s*[-_:]\s*(?:REF\w*|LE|AR|AVG?|CAR|[AM][12]|A1A2))?"
    r"(?:\s*[(\[].?V[)\]]|_[uµμ]V)?[.\s]*",
    re.IGNORECASE,
)
_RENAMED = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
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
_REFERENCED = re.compile(r"(?:EEG[\s._:-]*)?(\w+?)\s*[-:]\s*([a-z]{1,3}\d*)", re.IGNORECASE)

_STRIP = tuple(row + place for row in ("FC", "C", "CP") for place in "531z246")
# The first set of which any channel is present stands for the group.
GROUPS: dict[str, tuple[tuple[str, ...], ...]] = {
    "sensorimotor": (_STRIP,),
    "openbmi-motor": (tuple(name for name in _STRIP if name != "FCz"),),
    "eyes": (("F7", "F8", "AF7", "AF8"), ("Fp1", "Fp2"), ("AF3", "AF4"), ("F9", "F10", "F5", "F6")),
}
_WHOLE_GROUPS = {"openbmi-motor"}


@functools.lru_cache(maxsize=4096)
def canonical(name: str) -> str:
    """`Fc5.` is FC5, `EEG C3-REF` is C3 and T3 is T7. Other names are only trimmed."""
    bare = _DECORATED.fullmatch(name.strip())
    parts = _STANDARD.fullmatch(bare[1]) if bare else None
    if not parts:
        return name.strip()
    spelled = _ROW_SPELLING[parts[1].upper()] + parts[2].lower()
    return _RENAMED.get(spelled, spelled)


def canonical_names(names: Sequence[object]) -> tuple[str, ...]:
    """Two channels that would get one name, as C3-A1 and C3-A2 would, keep their own."""
    given = [str(name).strip() for name in names]
    uses = Counter(map(canonical, given))
    return tuple(canonical(name) if uses[canonical(name)] == 1 else name for name in given)


def is_electrode(name: str) -> bool:
    return bool(_STANDARD.fullmatch(canonical(name)))


def without_shared_reference(names: Sequence[str]) -> tuple[str, ...]:
    """`EEG C3-CPz` is C3 where every electrode is against CPz. A bipolar montage stays as it is."""
    pairs = {name: _REFERENCED.fullmatch(name) for name in names}
    pairs = {name: pair for name, pair in pairs.items() if pair and is_electrode(pair[1])}
    plain = tuple(canonical(pair[1]) if (pair := pairs.get(name)) else name for name in names)
    references = {pair[2].casefold() for pair in pairs.values() if pair}
    is_shared = len(pairs) > 1 and len(references) == 1 and len(set(plain)) == len(plain)
    return plain if is_shared else tuple(names)


def placeholder_names(n_chans: int) -> tuple[str, ...]:
    return tuple(f"ch{number}" for number in range(1, n_chans + 1))


def are_placeholders(names: Sequence[str]) -> bool:
    return tuple(names) == placeholder_names(len(names))


@functools.lru_cache(maxsize=4096)
def is_brain_signal(name: str) -> bool:
    return not _NOT_BRAIN.search(name)


def foreign_names(names: Sequence[str]) -> list[str]:
    """Those that say that their channel is no brain signal."""
    rest = [name for name in names if is_brain_signal(name)]
    spare = [name for name in rest if _SPARE.fullmatch(name)]
    if spare and not (2 * len(spare) < len(rest) or any(map(is_electrode, rest))):
        spare = []
    return [name for name in names if name in spare or not is_brain_signal(name)]


def _find(name: str, available: Sequence[str], keys: Sequence[str]) -> int | None:
    if name in available:
        return available.index(name)
    key = canonical(name).casefold()
    if keys.count(key) > 1:
        twins = [other for other, its in zip(available, keys, strict=True) if its == key]
        raise InputError(f"Channel {name} could be {' or '.join(twins)}. Give its full name.")
    return keys.index(key) if key in keys else None


def match_channels(wanted: Sequence[str], available: Sequence[str]) -> list[int]:
    """Where each wanted channel is among the available ones, however either is spelled."""
    available = list(available)
    if list(wanted) == available:
        return list(range(len(available)))
    keys = [canonical(name).casefold() for name in available]
    found = [_find(name, available, keys) for name in wanted]
    if missing := [name for name, index in zip(wanted, found, strict=True) if index is None]:
        plain = without_shared_reference(wanted), without_shared_reference(available)
        # Against two different electrodes, the same site is not the same signal.
        if (plain[0] == tuple(wanted)) != (plain[1] == tuple(available)):
            return match_channels(*plain)
        raise InputError(
            f"Missing channel{'s' * (len(missing) > 1)} {listing(missing)}. The data has "
            f"{listing(available)}. Use data that has them, or train with other --channels."
        )
    return [index for index in found if index is not None]


def match_or_count(wanted: Sequence[str], available: Sequence[str]) -> list[int]:
    """Match by name; by position, aloud, only if one side has no names and the counts agree."""
    if len(wanted) == len(available) and are_placeholders(wanted) != are_placeholders(available):
        names = available if are_placeholders(wanted) else wanted
        if not set(names) & set(placeholder_names(len(names))):
            warn(f"Channels without names are taken to be {listing(names)}, in that order.")
            return list(range(len(wanted)))
    return match_channels(wanted, available)


def split_names(names: str | Sequence[str]) -> tuple[str, ...]:
    parts = names.split(",") if isinstance(names, str) else names
    return tuple(str(name).strip() for name in parts if str(name).strip())


def expand_groups(wanted: str | Sequence[str], available: Sequence[str]) -> list[str]:
    names: list[str] = []
    for word in split_names(wanted):
        group = word.lower()
        if group not in GROUPS or word in available:
            names.append(word)
        elif group in _WHOLE_GROUPS:
            names += GROUPS[group][0]
        else:
            present = ([name for name in each if name in available] for each in GROUPS[group])
            members = next(filter(None, present), None)
            if not members:
                raise InputError(
                    f"The data has no channel of the group '{word}' ({listing(GROUPS[group][0])}); "
                    f"it has {listing(available)}. Name the channels to use."
                )
            names += members
    if not names:
        raise InputError("The list of channels is empty. Name at least one.")
    return names


def select_channels(wanted: str | Sequence[str], available: Sequence[str]) -> list[int]:
    """As `match_channels`, where a name may also be one of `GROUPS`. No channel comes twice."""
    return list(dict.fromkeys(match_channels(expand_groups(wanted, available), available)))


def mirror_order(channels: Sequence[str]) -> np.ndarray | None:
    """The permutation that swaps left and right, or None unless every channel has its partner."""
    names, order = canonical_names(channels), []
    for name in names:
        parts = _STANDARD.fullmatch(name)
        if not parts:
            return None
        partner = re.sub(r"\d+", lambda n: str(int(n[0]) + (1 if int(n[0]) % 2 else -1)), name)
        if partner not in names:
            return None
        order.append(names.index(partner))
    return None if order == sorted(order) else np.array(order)


def _montage_for(names: Sequence[str]) -> str | None:
    lettered = [name for name in names if re.fullmatch(r"[A-H]([1-9]|[12]\d|3[0-2])", name)]
    # C3 is on both caps, in different places; B and D exist on BioSemi's alone.
    if 2 * len(lettered) > len(names) and {"B", "D"} <= {name[0] for name in lettered}:
        last = max(name[0] for name in lettered)
        return {"D": "biosemi128", "E": "biosemi160"}.get(last, "biosemi256")
    numbers = [int(name[1:]) for name in names if re.fullmatch(r"E\d+", name)]
    if 2 * len(numbers) > len(names) and max(numbers) > 24:
        nets = ((33, "32"), (65, "65_1.0"), (129, "129"))
        return "GSN-HydroCel-" + next((net for most, net in nets if max(numbers) <= most), "257")
    return "standard_1005" if any(map(_STANDARD.fullmatch, names)) else None


@functools.cache
def _flattened(montage: str) -> dict[str, tuple[float, float]]:
    from mne.channels import get_builtin_montages, make_standard_montage

    if (renamed := montage.replace("standard", "colin27")) in get_builtin_montages():
        montage = renamed  # since MNE 1.13
    places = make_standard_montage(montage).get_positions()["ch_pos"]
    points = np.array(list(places.values()))
    sphere = np.column_stack([2 * points, np.ones(len(points))])
    centre = np.linalg.lstsq(sphere, (points**2).sum(axis=1), rcond=None)[0][:3]
    x, y, z = (points - centre).T
    radius, angle = np.arctan2(np.hypot(x, y), z) / (np.pi / 2), np.arctan2(y, x)
    flat = zip((radius * np.cos(angle)).tolist(), (radius * np.sin(angle)).tolist(), strict=True)
    return dict(zip(places, flat, strict=True))


def positions(channels: Sequence[str]) -> dict[str, tuple[float, float]]:
    """(x to the right, y to the nose) of the channels that have a standard place.

    The head is seen from above; 0 is its top and radius 1 its equator.
    """
    names = [canonical(name) for name in channels]
    montage = _montage_for(names)
    known = _flattened(montage) if montage else {}
    return {own: known[name] for own, name in zip(channels, names, strict=True) if name in known}
