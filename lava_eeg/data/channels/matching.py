"""Find wanted channels, and named groups of them, among those that some data has."""

from collections.abc import Sequence

from lava_eeg._spelling import spell
from lava_eeg.data.channels.names import (
    are_placeholders,
    canonical,
    placeholder_names,
    split_names,
    without_shared_reference,
)
from lava_eeg.data.checks import listing
from lava_eeg.errors import InputError, warn

_MOTOR_STRIP = tuple(row + place for row in ("FC", "C", "CP") for place in "531z246")
# Each group lists alternative sets. The first of which any channel is present stands for it.
GROUPS: dict[str, tuple[tuple[str, ...], ...]] = {
    "sensorimotor": (_MOTOR_STRIP,),
    "openbmi-motor": (tuple(name for name in _MOTOR_STRIP if name != "FCz"),),
    "eyes": (("F7", "F8", "AF7", "AF8"), ("Fp1", "Fp2"), ("AF3", "AF4"), ("F9", "F10", "F5", "F6")),
}
_GROUPS_NEEDED_WHOLE = {"openbmi-motor"}


def _loose_spelling(name: str) -> str:
    """Spell a channel's name so that case and decorations make no difference."""
    return canonical(name).casefold()


def _index_of(name: str, available: Sequence[str], loose_names: Sequence[str]) -> int | None:
    """Find a channel by its exact name or else among `loose_names`, those of `available`."""
    if name in available:
        return available.index(name)
    wanted = _loose_spelling(name)
    matches = [index for index, loose in enumerate(loose_names) if loose == wanted]
    if len(matches) > 1:
        candidates = " or ".join(available[index] for index in matches)
        raise InputError(f"Channel {name} could be {candidates}. Give its full name.")
    return matches[0] if matches else None


def match_channels(wanted: Sequence[str], available: Sequence[str]) -> list[int]:
    """Find the index of each wanted channel among the available ones, however either is spelled."""
    available = list(available)
    if list(wanted) == available:
        return list(range(len(available)))
    loose_names = [_loose_spelling(name) for name in available]
    indices = [_index_of(name, available, loose_names) for name in wanted]
    missing = [name for name, index in zip(wanted, indices, strict=True) if index is None]
    if not missing:
        return [index for index in indices if index is not None]

    # Try again without the reference, if only one side names it. Against two different
    # electrodes, the same site is not the same signal.
    plain_wanted = without_shared_reference(wanted)
    plain_available = without_shared_reference(available)
    wanted_names_reference = plain_wanted != tuple(wanted)
    available_names_reference = plain_available != tuple(available)
    if wanted_names_reference != available_names_reference:
        return match_channels(plain_wanted, plain_available)
    noun = "channel" if len(missing) == 1 else "channels"
    raise InputError(
        f"Missing {noun} {listing(missing)}. The data has {listing(available)}. Use data that has "
        f"them, or train with other {spell('channels')}."
    )


def match_or_count(wanted: Sequence[str], available: Sequence[str]) -> list[int]:
    """Match channels by name or, with a warning, by position.

    Position counts only if one side has no names, and both have as many channels.
    """
    if len(wanted) == len(available) and are_placeholders(wanted) != are_placeholders(available):
        names = available if are_placeholders(wanted) else wanted
        if set(names).isdisjoint(placeholder_names(len(names))):
            warn(f"Channels without names are taken to be {listing(names)}, in that order.")
            return list(range(len(wanted)))
    return match_channels(wanted, available)


def _group_members(word: str, available: Sequence[str]) -> Sequence[str]:
    """List the channels that stand for the group named `word` in this data."""
    alternatives = GROUPS[word.lower()]
    if word.lower() in _GROUPS_NEEDED_WHOLE:
        return alternatives[0]
    for alternative in alternatives:
        present = [name for name in alternative if name in available]
        if present:
            return present
    raise InputError(
        f"The data has no channel of the group '{word}' ({listing(alternatives[0])}); "
        f"it has {listing(available)}. Name the channels to use."
    )


def expand_groups(wanted: str | Sequence[str], available: Sequence[str]) -> list[str]:
    """Replace each name of one of `GROUPS` by its channels. A channel of that name comes first."""
    names: list[str] = []
    for word in split_names(wanted):
        if word.lower() in GROUPS and word not in available:
            names.extend(_group_members(word, available))
        else:
            names.append(word)
    if not names:
        raise InputError("The list of channels is empty. Name at least one.")
    return names


def select_channels(wanted: str | Sequence[str], available: Sequence[str]) -> list[int]:
    """Find the indices of the channels and groups that a user names, each channel once."""
    indices = match_channels(expand_groups(wanted, available), available)
    return list(dict.fromkeys(indices))
