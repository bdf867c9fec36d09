"""Units of voltage, and whether a signal's size fits the unit that its file states."""

import functools

import numpy as np

from lava_eeg._spelling import either, spell
from lava_eeg.errors import InputError, warn

_MICROVOLTS = {"v": 1e6, "mv": 1e3, "uv": 1.0, "nv": 1e-3}
_PREFIXES = {"micro": "u", "milli": "m", "nano": "n", "µ": "u", "μ": "u", "volts": "v", "volt": "v"}
# Brain signals vary by 1 to 1000 uV within a second. A slip of a million leaves no doubt.
_USUAL = (1.0, 1e3)
_PLAUSIBLE = (0.1, 1e4)
_SURELY_TOO_SMALL = 1e-3
_SURELY_TOO_LARGE = 1e5


@functools.lru_cache(maxsize=256)
def known_unit(unit: str) -> float | None:
    """Give the microvolts in a unit such as "mV" or "microvolts", or None for any other unit."""
    name = unit.strip().lower()
    for long, short in _PREFIXES.items():
        name = name.replace(long, short)
    return _MICROVOLTS.get(name)


def microvolts_per(unit: str) -> float:
    """Give the microvolts in V, mV, uV or nV, which may be spelled out. Refuse any other unit."""
    factor = known_unit(str(unit))
    if factor is None:
        raise InputError(f"There is no unit {unit!r}. Use V, mV, uV or nV.")
    return factor


def channel_stds(pieces: np.ndarray) -> np.ndarray:
    """Compute each channel's median standard deviation over short pieces, (n_pieces, n_chans, n).

    Pieces that are not finite are left out, and a channel without any other gets NaN.
    """
    with np.errstate(invalid="ignore", over="ignore"):
        stds = np.asarray(pieces, float).std(axis=-1).T
    if np.isfinite(stds).all():
        return np.median(stds, axis=1)
    medians = np.full(len(stds), np.nan)
    for channel, piece_stds in enumerate(stds):
        finite = piece_stds[np.isfinite(piece_stds)]
        if finite.size:
            medians[channel] = np.median(finite)
    return medians


def typical_std(pieces: np.ndarray) -> float:
    """Compute the median of `channel_stds` over the channels that are not flat, or 0 if all are."""
    stds = channel_stds(pieces)
    varying = stds[stds > 0]
    return float(np.median(varying)) if varying.size else 0.0


def is_plausible(std: float) -> bool:
    """Tell whether a brain signal could have this standard deviation, in microvolts."""
    return _PLAUSIBLE[0] <= std <= _PLAUSIBLE[1]


def is_usual(std: float) -> bool:
    """Tell whether brain signals commonly have this standard deviation, in microvolts."""
    return _USUAL[0] <= std <= _USUAL[1]


def unit_correction(std: float, what: str) -> float:
    """Find the factor that corrects volts mistaken for microvolts, or the reverse, and warn.

    `std` is the signal's standard deviation as it was read, in microvolts. `what` names the signal
    in the warning. A size that is odd but not off by a million is left as it is.
    """
    if not std or is_plausible(std):
        return 1.0
    if _SURELY_TOO_LARGE < std < _PLAUSIBLE[1] * 1e6:
        warn(
            f"{what} reads as {std / 1e6:.2g} V, which no brain gives; its numbers are taken as "
            f"microvolts. Give {spell('unit')} to decide."
        )
        return 1e-6
    if _PLAUSIBLE[0] / 1e6 < std < _SURELY_TOO_SMALL:
        warn(
            f"{what} reads as {std:.2g} uV, which is too small; its numbers are taken as volts. "
            f"Give {spell('unit')} to decide."
        )
        return 1e6
    other_units = either(command="mV, uV or nV", python="'mV', 'uV' or 'nV'")
    warn(
        f"{what} varies by {std:.2g} uV, which is unusual for a brain signal, and is left as it "
        f"is. If its unit is another, give {spell('unit', 'V')}, {other_units}."
    )
    return 1.0
