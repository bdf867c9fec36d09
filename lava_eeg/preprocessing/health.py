"""Channels that are flat, saturated or wildly scaled, against what training saw."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lava_eeg._spelling import either
from lava_eeg.data.checks import listing
from lava_eeg.data.grouping import members, renumbered
from lava_eeg.data.trials import Trials
from lava_eeg.errors import SignalWarning, warn
from lava_eeg.kernels.health import measure

FLAT, SATURATED, LARGE, SMALL, MARKED = "flat", "saturated", "large", "small", "marked"
_WORDS = {
    FLAT: "flat",
    SATURATED: "saturated",
    LARGE: "far larger than in training",
    SMALL: "far smaller than in training",
    MARKED: "marked bad",
}
_FLAT = 0.01  # of the usual size
_WILD = 5.0  # times the usual size, beside the other channels
_WILD_ALONE = 20.0  # where no others, or no training, give a yardstick: people differ this much
_CLIPPED = 0.1  # of a window's samples, lying on its extremes
_FEWEST_SAMPLES = 40  # in a shorter window, a tenth of them may be its extremes by chance
_FEWEST_TO_COMPARE = 3  # channels
_SILENT_TRIALS = 10  # a neuron may well rest for a few
_MOST_MEASURED = 1024  # training trials


def sizes(windows: np.ndarray) -> np.ndarray:
    """(3, n, n_chans): as `kernels.health.measure` gives them."""
    out = np.empty((3, *windows.shape[:2]))
    measure(np.ascontiguousarray(windows, np.float32), out)
    return out


def some_of(trials: Trials) -> np.ndarray:
    """Rows that are spread over the trials, and enough to show what is usual."""
    return np.arange(0, len(trials), -(-len(trials) // _MOST_MEASURED))


def _clipped(windows: np.ndarray, suspect: np.ndarray) -> np.ndarray:
    rows, clipped = windows[suspect], np.zeros(suspect.shape, bool)
    on_edge = (rows == rows.max(axis=1, keepdims=True)) | (rows == rows.min(axis=1, keepdims=True))
    clipped[suspect] = on_edge.mean(axis=1) >= _CLIPPED
    return clipped


def fault_masks(windows: np.ndarray, usual: np.ndarray | None, kind: str) -> dict[str, np.ndarray]:
    """(n, n_chans) for each fault, of raw windows. `usual` is `Preprocessor.amplitude`.

    A channel is wildly scaled only if both its size and its steps are: drift and blinks raise
    just the first, and muscle just the second.
    """
    measured = sizes(windows)
    size, still = measured[:2], measured[2]
    expected = np.ones((2, windows.shape[1])) if usual is None else usual
    was_alive = expected[0] > _FLAT * np.median(expected[0])
    if kind != "eeg":  # counts and other series have no size that the channels share
        return {FLAT: (size[0] == 0) & was_alive & (usual is not None)}
    ratio, wild = size / np.maximum(expected, 1e-30)[:, None], _WILD_ALONE
    if was_alive.sum() >= _FEWEST_TO_COMPARE:
        shared = np.median(ratio[..., was_alive], axis=2, keepdims=True)
        ratio = np.divide(ratio, shared, out=np.sign(ratio), where=shared > 0)
        wild = _WILD_ALONE if usual is None else _WILD
    elif usual is None:
        ratio = np.sign(ratio)
    flat, long_enough = (ratio[0] < _FLAT) & was_alive, windows.shape[2] >= _FEWEST_SAMPLES
    saturated = _clipped(windows, (still > _CLIPPED / 2) & ~flat & was_alive & long_enough)
    intact = ~(flat | saturated)
    return {
        FLAT: flat,
        SATURATED: saturated,
        LARGE: (ratio > wild).all(axis=0) & intact & (size[0] > _FLAT * np.median(size[0])),
        SMALL: (ratio < 1 / wild).all(axis=0) & intact & was_alive,
    }


class Fault(NamedTuple):
    """What is wrong with a channel in one recording, and in which rows of all the trials."""

    channel: str
    kind: str
    file: str
    rows: np.ndarray


def find_faults(
    windows: np.ndarray,
    channels: Sequence[str],
    usual: np.ndarray | None,
    kind: str,
    trials: Trials | None,
) -> list[Fault]:
    """`trials`, if there are any, say which recording each window is from, and what was marked.

    A flat or saturated window counts by itself; a wrong scale, if most of a recording has it.
    """
    masks, faults = fault_masks(windows, usual, kind), []
    recordings = np.zeros(len(windows), int)
    if trials is not None:
        recordings = trials.grouping.session * len(trials) + renumbered(trials.file)
    for rows in members(recordings):
        file = "" if trials is None else str(trials.file[rows[0]])
        marked = {name.casefold() for name in trials.bads.get(file, ())} if trials else set()
        faults += [
            Fault(name, MARKED, file, rows) for name in channels if name.casefold() in marked
        ]
        for fault, mask in masks.items():
            fewest = len(rows) // 2 + 1 if fault in (LARGE, SMALL) else 1
            if kind != "eeg":
                fewest = max(len(rows), _SILENT_TRIALS)
            for column in np.flatnonzero(mask[rows].sum(axis=0) >= fewest):
                own = rows if fault in (LARGE, SMALL) else rows[mask[rows, column]]
                faults.append(Fault(channels[column], fault, file, own))
    return faults


def in_words(names: Sequence[str], kind: str) -> str:
    return f"{listing(names)} {'is' if len(names) == 1 else 'are'} {_WORDS[kind]}"


def describe(faults: Sequence[Fault], n_trials: int) -> str:
    """As "C3 is flat in 15 of 45 trials (a.edf)"."""
    clauses = []
    for kind in _WORDS:
        if own := [fault for fault in faults if fault.kind == kind]:
            count = len(np.unique(np.concatenate([fault.rows for fault in own])))
            files = list(dict.fromkeys(f.file.rpartition("/")[2] for f in own if f.file))
            clauses.append(
                f"{in_words(list(dict.fromkeys(fault.channel for fault in own)), kind)} in "
                f"{count} of {n_trials} trials" + (f" ({listing(files, 3)})" if files else "")
            )
    return "; ".join(clauses)


def _how_to_rebuild() -> str:
    return either(command="give --interpolate auto", python="call `lava_eeg.interpolate`")


def warn_of(faults: Sequence[Fault], n_trials: int, kind: str) -> None:
    if faults:
        fix = f"Check the electrodes, or {_how_to_rebuild()}"
        warn(
            f"{describe(faults, n_trials)}. Decisions there may be wrong, however sure they look. "
            f"{fix if kind == 'eeg' else 'Check the recording, or train on one like it'}.",
            SignalWarning,
        )


def faults_within(trials: Trials) -> list[Fault]:
    """Against the trials' own usual sizes. A channel that is flat throughout counts too."""
    usual = np.median(sizes(trials.X[some_of(trials)])[:2], axis=1)
    if trials.kind == "eeg":
        typical = np.median(usual, axis=1, keepdims=True)
        odd = (usual[0] <= _FLAT * typical[0]) | (usual > _WILD_ALONE * typical).all(axis=0)
        usual = np.where(odd, typical, usual)
    return find_faults(trials.X, trials.channels, usual, trials.kind, trials)


def check_training(trials: Trials) -> None:
    """Warn about channels that are broken in some or all of the trials to learn from."""
    if trials.kind == "eeg" and (faults := faults_within(trials)):
        warn(
            f"{describe(faults, len(trials)).replace('in training', 'elsewhere')}. Leave such "
            f"channels out with --channels, or {_how_to_rebuild()}.",
            SignalWarning,
        )
