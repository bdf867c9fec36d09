"""Say of each cued decision whether its signal can be relied on."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lava_eeg._spelling import spell_command
from lava_eeg.data.checks import listing
from lava_eeg.errors import SignalWarning, warn
from lava_eeg.preprocessing.faults import Fault
from lava_eeg.preprocessing.front_end.diagnosis import NO_HOLD, Diagnosis
from lava_eeg.preprocessing.front_end.wording import (
    describe_cause,
    describe_faults,
    describe_ratio,
    faults_by_name,
)

NOTABLE_GAIN = 3.0  # a signal that is this many times larger or smaller than in training is named
_NOTABLE_SHARE = 0.1  # of the trials. Fewer flagged ones are usual, and get no warning


class Flag(NamedTuple):
    """The state of the signal in one window, as `Decoder.flags` gives it.

    Attributes
    ----------
    held : bool
        The signal cannot be relied on, so nothing should act on this decision.
    message : str or None
        Why it is held, or which channels were rebuilt. None if nothing is wrong.
    faults : dict
        The broken channels, each with its fault. Unless it is held, they were rebuilt.
    level : float or None
        The signal's size in multiples of its size in training, if a front end measured it.

    Examples
    --------
    >>> from lava_eeg import SpikingClassifier
    >>> fitted = SpikingClassifier("resonator", preprocessing={"front_end": True}).fit(trials)
    >>> flag = fitted.decoder_.flags(trials.replace(X=0 * trials.X))[0]
    >>> flag.held, flag.message
    (True, 'held: the signal is flat')
    """

    held: bool
    message: str | None
    faults: dict[str, str]
    level: float | None = None


def flag_of_rebuilding(faults: dict[str, str], level: float | None = None) -> Flag:
    """Flag a window that is not held, and in which any channels with `faults` were rebuilt."""
    message = f"rebuilt: {describe_faults(faults)}" if faults else None
    return Flag(False, message, faults, level)


def flag_of_diagnosis(diagnosis: Diagnosis, channels: Sequence[str]) -> Flag:
    """Put what a front end found in one window into words."""
    faults = faults_by_name(diagnosis.faults, channels)
    level = float(diagnosis.level)
    if diagnosis.cause != NO_HOLD:
        return Flag(True, f"held: {describe_cause(diagnosis.cause, faults, level)}", faults, level)
    return flag_of_rebuilding(faults, level)


def flag_without_front_end(faults: dict[str, str], kind: str) -> Flag:
    """Flag a window of a decoder that rebuilds nothing, so that a broken electrode is a hold.

    `kind` is the kind of signal. A neuron that is silent is named, and is no reason to hold.
    """
    if not faults:
        return Flag(False, None, {})
    if kind == "counts":
        return Flag(False, f"silent: {listing(list(faults))}", faults)
    return Flag(True, f"held: {describe_faults(faults)}", faults)


def flags_of_faults(faults: Sequence[Fault], n_windows: int, kind: str) -> list[Flag]:
    """Flag each window of a decoder without a front end, from what `find_faults` lists."""
    by_window: list[dict[str, str]] = [{} for _ in range(n_windows)]
    for fault in faults:
        for row in fault.rows:
            by_window[row][fault.channel] = fault.kind
    return [flag_without_front_end(window_faults, kind) for window_faults in by_window]


def _commonest(messages: Sequence[str | None]) -> str:
    """Return the clause after the colon of the most frequent message."""
    message, _ = Counter(messages).most_common(1)[0]
    return str(message).partition(": ")[2]


def warn_of_flags(flags: Sequence[Flag]) -> None:
    """Warn if many windows are held or have rebuilt channels, or the gain is far from training."""
    n_notable = _NOTABLE_SHARE * len(flags)
    held = [flag.message for flag in flags if flag.held]
    if len(held) > n_notable:
        warn(
            f"{len(held)} of {len(flags)} decisions are held, most often because "
            f"{_commonest(held)}. They may be wrong, however sure they look. Check the electrodes "
            f"and the unit, or if this is the usual signal now, use {spell_command('calibrate')}.",
            SignalWarning,
        )
    rebuilt = [flag.message for flag in flags if flag.faults and not flag.held]
    if len(rebuilt) > n_notable:
        warn(
            f"A channel is rebuilt from the others in {len(rebuilt)} of {len(flags)} trials, most "
            f"often because {_commonest(rebuilt)}. Check the electrodes.",
            SignalWarning,
        )
    levels = [flag.level for flag in flags if flag.level and not flag.held]
    if len(levels) > n_notable:
        level = float(np.median(levels))
        if not 1 / NOTABLE_GAIN < level < NOTABLE_GAIN:
            warn(
                f"The signal is {describe_ratio(level)} than in training. Check its unit and the "
                "amplifier's gain.",
                SignalWarning,
            )
