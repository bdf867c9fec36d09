"""Where electrodes lie on the head, judged from their names."""

import functools
import re
from collections.abc import Sequence

import numpy as np

from lava_eeg.data.channels.names import STANDARD_NAME, canonical, canonical_names

_BIOSEMI_NAME = re.compile(r"[A-H]([1-9]|[12]\d|3[0-2])")
_BIOSEMI_BY_LAST_LETTER = {"D": "biosemi128", "E": "biosemi160"}
_EGI_NAME = re.compile(r"E\d+")
_EGI_NET_BY_HIGHEST_NUMBER = {33: "32", 65: "65_1.0", 129: "129"}


def _opposite_number(number: re.Match[str]) -> str:
    """Give an electrode's number on the other side: odd ones are left, and even ones right."""
    value = int(number[0])
    return str(value + 1 if value % 2 else value - 1)


def mirror_order(channels: Sequence[str]) -> np.ndarray | None:
    """Find the permutation of the channels that swaps left and right.

    Returns None if a channel lacks its partner, or if all lie on the midline.
    """
    names = canonical_names(channels)
    order = []
    for name in names:
        partner = re.sub(r"\d+", _opposite_number, name)
        if not STANDARD_NAME.fullmatch(name) or partner not in names:
            return None
        order.append(names.index(partner))
    return None if order == sorted(order) else np.array(order)


def _biosemi_montage(names: Sequence[str]) -> str | None:
    """Name the BioSemi cap that most of these channels belong to, if any."""
    lettered = [name for name in names if _BIOSEMI_NAME.fullmatch(name)]
    letters = {name[0] for name in lettered}
    # C3 is on the 10-20 cap too, in another place; B and D exist on BioSemi's alone.
    if 2 * len(lettered) > len(names) and {"B", "D"} <= letters:
        return _BIOSEMI_BY_LAST_LETTER.get(max(letters), "biosemi256")
    return None


def _egi_montage(names: Sequence[str]) -> str | None:
    """Name the smallest EGI net that most of these channels belong to, if any."""
    numbers = [int(name[1:]) for name in names if _EGI_NAME.fullmatch(name)]
    if 2 * len(numbers) <= len(names) or max(numbers) <= 24:
        return None
    for highest, net in _EGI_NET_BY_HIGHEST_NUMBER.items():
        if max(numbers) <= highest:
            return f"GSN-HydroCel-{net}"
    return "GSN-HydroCel-257"


def _montage_for(names: Sequence[str]) -> str | None:
    """Choose the MNE montage that these channel names come from, if any."""
    montage = _biosemi_montage(names) or _egi_montage(names)
    if montage is None and any(STANDARD_NAME.fullmatch(name) for name in names):
        return "standard_1005"
    return montage


def _sphere_centre(points: np.ndarray) -> np.ndarray:
    """Fit a sphere to (n, 3) points by least squares, and return its centre."""
    design = np.column_stack([2 * points, np.ones(len(points))])
    solution, *_ = np.linalg.lstsq(design, (points**2).sum(axis=1), rcond=None)
    return solution[:3]


@functools.cache
def _flat_positions(montage: str) -> dict[str, tuple[float, float]]:
    """Project a montage onto a plane, keeping each electrode's angle from the top of the head."""
    from mne.channels import get_builtin_montages, make_standard_montage

    renamed = montage.replace("standard", "colin27")  # its name since MNE 1.13
    if renamed in get_builtin_montages():
        montage = renamed
    places = make_standard_montage(montage).get_positions()["ch_pos"]
    points = np.array(list(places.values()))
    x, y, z = (points - _sphere_centre(points)).T
    radius = np.arctan2(np.hypot(x, y), z) / (np.pi / 2)
    azimuth = np.arctan2(y, x)
    flat_x = (radius * np.cos(azimuth)).tolist()
    flat_y = (radius * np.sin(azimuth)).tolist()
    return {name: (flat_x[index], flat_y[index]) for index, name in enumerate(places)}


def positions(channels: Sequence[str]) -> dict[str, tuple[float, float]]:
    """Look up (x to the right, y to the nose) for the channels that have a standard place.

    The head is seen from above; 0 is its top and radius 1 its equator.
    """
    montage = _montage_for([canonical(channel) for channel in channels])
    known = _flat_positions(montage) if montage else {}
    return {name: known[canonical(name)] for name in channels if canonical(name) in known}
