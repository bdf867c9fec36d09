"""Put what the front end found into words."""

from collections.abc import Sequence

import numpy as np

from lava_eeg.data.checks import listing
from lava_eeg.preprocessing.front_end import diagnosis
from lava_eeg.preprocessing.size import mismatch_of

FAULT_NAMES = {
    diagnosis.FLAT: "flat",
    diagnosis.WEAK: "weak",
    diagnosis.NOISY: "noisy",
    diagnosis.STEPPING: "stepping",
    diagnosis.HUMMING: "humming",
    diagnosis.UNRELATED: "unlike the others",
}
_FIXED_CAUSES = {
    diagnosis.ALL_FLAT: "the signal is flat",
    diagnosis.HUM: "mains hum drowns the signal",
    diagnosis.MUSCLE: "there is hum, muscle activity or noise on most channels",
    diagnosis.MOVEMENT: "there are large slow waves on most channels, as from movement",
    diagnosis.TOO_ALIKE: "the channels are unusually alike, as from a loose reference",
    diagnosis.JUMP: "the signal has jumped",
}


def faults_by_name(faults: np.ndarray, channels: Sequence[str]) -> dict[str, str]:
    """Name the broken channels, each with its fault."""
    return {channels[row]: FAULT_NAMES[faults[row]] for row in np.flatnonzero(faults)}


def describe_faults(faults: dict[str, str]) -> str:
    """Write a clause such as "Oz is flat, and O1, O2 are noisy"."""
    clauses = []
    for kind in dict.fromkeys(faults.values()):
        names = [name for name in faults if faults[name] == kind]
        verb = "is" if len(names) == 1 else "are"
        clauses.append(f"{listing(names)} {verb} {kind}")
    return ", and ".join(clauses)


def describe_ratio(ratio: float) -> str:
    """Write a ratio of sizes as in "3 times larger"."""
    times = float(f"{max(ratio, 1 / ratio):.2g}")
    return f"{times:,.10g} times {'smaller' if ratio < 1 else 'larger'}"


def _describe_size(level: float) -> str:
    if not np.isfinite(level):
        return "the signal is far larger than in training"
    size = f"the signal is {describe_ratio(level)} than in training"
    mismatch = mismatch_of(level)
    if mismatch is not None and mismatch.factor != 1:
        size += ", as between volts and microvolts"
    return size


def describe_cause(cause: int, faults: dict[str, str], level: float, level_ratio: float = 1) -> str:
    """Write a clause that says why a decoder holds.

    `level` is the common level, and `level_ratio` is that in multiples of its running mean.
    """
    if cause in (diagnosis.TOO_SMALL, diagnosis.TOO_LARGE):
        return _describe_size(level)
    if cause == diagnosis.BROKEN:
        return f"{describe_faults(faults)}, which the other channels cannot make up for"
    if cause == diagnosis.JUST_BROKEN:
        return describe_faults(faults)
    if cause == diagnosis.LEVEL_CHANGED:
        return f"the signal has just become {describe_ratio(level_ratio)}"
    return _FIXED_CAUSES[cause]
