"""Find the artefacts that statistics of training or calibration data must leave out."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from lava_eeg.data.checks import listing
from lava_eeg.data.grouping import members
from lava_eeg.preprocessing.alignment import mean_covariance

# A window is an artefact if a channel is this many times as large as it is in a large window of its
# session. Blinks, seizures and lively people stay below that, so clean data loses nothing.
_ARTEFACT_RATIO = 6.0
_LARGE_QUANTILE = 0.8  # so a fifth of a channel's windows may be artefacts


class LeftOut(NamedTuple):
    """How many of some windows were left out as artefacts, and the channels that showed them."""

    n_windows: int = 0
    n_total: int = 0
    channels: tuple[str, ...] = ()

    def describe(self, purpose: str) -> str:
        """Say what was left out of the statistics for `purpose`, such as "calibration"."""
        where = f" in {listing(self.channels)}" if self.channels else ""
        return (
            f"{self.n_windows} of {self.n_total} windows hold large artefacts{where}, and are left "
            f"out of the scaling and alignment for {purpose}."
        )

    @classmethod
    def from_record(cls, record: Any) -> "LeftOut":
        """Rebuild it from the dictionary that `_asdict` gave."""
        channels = tuple(str(name) for name in record["channels"])
        return cls(int(record["n_windows"]), int(record["n_total"]), channels)


def channel_sizes(windows: np.ndarray) -> np.ndarray:
    """Compute the RMS of each channel of (trials, channels, samples), as (trials, channels)."""
    squares = np.einsum("bct,bct->bc", windows, windows, dtype=float)
    return np.sqrt(squares / windows.shape[2])


def artefact_mask(sizes: np.ndarray, kind: str, session: np.ndarray | None = None) -> np.ndarray:
    """Mark the `channel_sizes` that are artefacts. Each `session` is judged by itself.

    `kind` is the kind of signal, as in `Trials`. One neuron may well fire in bursts, so counts are
    judged by all the channels together.
    """
    if kind == "counts":
        overall = np.sqrt(np.mean(sizes**2, axis=1, keepdims=True))
        sizes = np.broadcast_to(overall, sizes.shape)
    is_artefact = np.zeros(sizes.shape, bool)
    for rows in members(np.zeros(len(sizes), int) if session is None else session):
        large = np.quantile(sizes[rows], _LARGE_QUANTILE, axis=0, method="lower")
        reference = np.maximum(large, np.median(large))  # a channel that is mostly flat may wake
        is_odd = (sizes[rows] > _ARTEFACT_RATIO * reference) & (reference > 0)
        if 2 * is_odd.any(axis=1).sum() < len(rows):  # else they are the rule, and no exception
            is_artefact[rows] = is_odd
    return is_artefact


def left_out_of(is_artefact: np.ndarray, channels: Sequence[str]) -> LeftOut:
    """Summarise an `artefact_mask`. No channel is named if all show the artefacts."""
    is_affected = is_artefact.any(axis=0)
    names = [name for name, affected in zip(channels, is_affected, strict=True) if affected]
    n_windows = int(is_artefact.any(axis=1).sum())
    return LeftOut(n_windows, len(is_artefact), () if is_affected.all() else tuple(names))


def robust_covariance(
    batches: Callable[[np.ndarray], Iterable[np.ndarray]], session: np.ndarray, kind: str
) -> tuple[np.ndarray, np.ndarray]:
    """Compute the mean covariance of the windows that hold no artefact, and the `artefact_mask`.

    `batches` yields the windows that have the given indices, a few at a time and in order.
    `session` has a number for each window. They are read a second time only if some are artefacts.
    """
    sizes = []

    def measured_batches() -> Iterator[np.ndarray]:
        for windows in batches(np.arange(len(session))):
            sizes.append(channel_sizes(windows))
            yield windows

    covariance = mean_covariance(measured_batches())
    is_artefact = artefact_mask(np.concatenate(sizes), kind, session)
    if is_artefact.any():
        covariance = mean_covariance(batches(np.flatnonzero(~is_artefact.any(axis=1))))
    return covariance, is_artefact


def usual_windows(windows: np.ndarray, kind: str = "eeg") -> np.ndarray:
    """Mark the filtered windows, (trials, channels, samples), that hold no large artefact."""
    return ~artefact_mask(channel_sizes(windows), kind).any(axis=1)
