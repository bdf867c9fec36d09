"""Tell the user about faulty channels."""

from collections.abc import Sequence

import numpy as np

from lava_eeg._spelling import either, spell
from lava_eeg.data.checks import listing
from lava_eeg.data.trials import Trials
from lava_eeg.errors import SignalWarning, warn
from lava_eeg.preprocessing.faults import (
    FLAT,
    LARGE,
    MARKED,
    SATURATED,
    SMALL,
    Fault,
    faults_within,
)
from lava_eeg.preprocessing.robust import LeftOut

_DESCRIPTIONS = {
    FLAT: "flat",
    SATURATED: "saturated",
    LARGE: "far larger than {reference}",
    SMALL: "far smaller than {reference}",
    MARKED: "marked bad",
}


def describe_channels(names: Sequence[str], kind: str, reference: str = "in training") -> str:
    """Say that these channels have one kind of fault, as in "C3, C4 are flat".

    `reference` completes "far larger than" and "far smaller than".
    """
    verb = "is" if len(names) == 1 else "are"
    description = _DESCRIPTIONS[kind].format(reference=reference)
    return f"{listing(names)} {verb} {description}"


def _describe_faults(faults: Sequence[Fault], n_trials: int, reference: str) -> str:
    """Write a clause for each kind of fault, as in "C3 is flat in 15 of 45 trials (a.edf)"."""
    clauses = []
    for kind in _DESCRIPTIONS:
        matching = [fault for fault in faults if fault.kind == kind]
        if not matching:
            continue
        channels = list(dict.fromkeys(fault.channel for fault in matching))
        rows = np.unique(np.concatenate([fault.rows for fault in matching]))
        file_names = [fault.file.rpartition("/")[2] for fault in matching if fault.file]

        clause = describe_channels(channels, kind, reference)
        clause += f" in {len(rows)} of {n_trials} trials"
        if file_names:
            clause += f" ({listing(dict.fromkeys(file_names), 3)})"
        clauses.append(clause)
    return "; ".join(clauses)


def _how_to_interpolate() -> str:
    return either(command="give --interpolate auto", python="call `lava_eeg.interpolate`")


def warn_of_faults(faults: Sequence[Fault], n_trials: int, kind: str) -> None:
    """Warn that decisions on these trials may be wrong, if there are any faults.

    `kind` is the kind of signal, as in `Trials`.
    """
    if not faults:
        return
    if kind == "eeg":
        fix = f"Check the electrodes, or {_how_to_interpolate()}"
    else:
        fix = "Check the recording, or train on one like it"
    description = _describe_faults(faults, n_trials, "in training")
    warn(
        f"{description}. Decisions there may be wrong, however sure they look. {fix}.",
        SignalWarning,
    )


def check_training(trials: Trials) -> None:
    """Warn about EEG channels that are broken in some or all of the training trials."""
    if trials.kind != "eeg":
        return
    faults = faults_within(trials)
    if faults:
        description = _describe_faults(faults, len(trials), "elsewhere")
        warn(
            f"{description}. Leave such channels out with {spell('channels')}, or "
            f"{_how_to_interpolate()}.",
            SignalWarning,
        )


def warn_of_left_out(left_out: LeftOut, purpose: str) -> None:
    """Say which artefacts the statistics for `purpose`, such as "training", leave out, if any."""
    if left_out.n_windows:
        warn(left_out.describe(purpose), SignalWarning)
