"""The linear decoders that a `tracker` is compared with. They take the same standardised steps.

Each chooses its settings on the end of its training data, and is then fitted to all of it.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from lava_eeg.errors import InputError

Steps = tuple[np.ndarray, np.ndarray]  # of one stretch: (steps, channels) and (steps, targets)
_HISTORIES = (0.25, 0.5, 1.0)  # seconds
_MOST_BINS, _MOST_FEATURES = 20, 4096
_PENALTIES = 10.0 ** np.arange(-3, 2.1, 0.5)  # times the features' mean sum of squares
_LEADS = (0.0, 0.05, 0.1, 0.15, 0.2, 0.3)  # seconds by which the signal may precede the targets
_HELD = 0.2


class LinearDecoder(NamedTuple):
    """`decode` maps (steps, channels) to (steps, targets), causally, for `macs` a step."""

    decode: Callable[[np.ndarray], np.ndarray]
    macs: int


def _halves(stretches: Sequence[Steps]) -> tuple[list[Steps], list[Steps]]:
    cuts = [round((1 - _HELD) * len(x)) for x, _ in stretches]
    pairs = list(zip(stretches, cuts, strict=True))
    return [(x[:c], y[:c]) for (x, y), c in pairs], [(x[c:], y[c:]) for (x, y), c in pairs]


def _known(rows: Sequence[Steps]) -> Steps:
    x, y = map(np.concatenate, zip(*rows, strict=True))
    if (known := np.isfinite(y).all(axis=1)).sum() < 2:
        raise InputError("Too few steps have all their targets to fit a baseline. Give more data.")
    return x[known], y[known]


def _history(x: np.ndarray, bins: int, width: int) -> np.ndarray:
    """The means of the last `bins` runs of `width` steps, the latest first, after a constant."""
    sums = np.pad(x, [(bins * width, 0), (0, 0)]).cumsum(axis=0, dtype=float)
    means = ((sums[width:] - sums[:-width]) / width).astype(np.float32)
    starts = range((bins - 1) * width, -1, -width)
    return np.hstack([np.ones((len(x), 1), "f4"), *(means[at : at + len(x)] for at in starts)])


def ridge(stretches: Sequence[Steps], step_rate: float) -> LinearDecoder:
    """A Wiener filter, with the length of its history and its penalty chosen."""
    size = stretches[0][0].shape[1]
    most = max(1, min(_MOST_BINS, _MOST_FEATURES // size))
    width = max(1, round(_HISTORIES[-1] * step_rate / most))
    lengths = {min(most, max(1, round(seconds * step_rate / width))) for seconds in _HISTORIES}
    early, late = _halves([(_history(x, max(lengths), width), y) for x, y in stretches])
    (x, y), (held, truth) = _known(early), _known(late)
    gram, moments = (x.T @ x).astype(float), (x.T @ y.astype("f4")).astype(float)

    def solve(bins: int, penalty: float) -> np.ndarray:
        own = gram[: (n := 1 + bins * size), :n].copy()
        own[range(1, n), range(1, n)] += penalty * own.diagonal()[1:].mean()
        return linalg.solve(own, moments[:n], assume_a="pos").astype("f4")

    def error(setting: tuple[int, float]) -> float:
        weight = solve(*setting)
        return float(np.mean((held[:, : len(weight)] @ weight - truth) ** 2))

    penalty = min(((min(lengths), each) for each in _PENALTIES), key=error)[1]
    near = [(bins, penalty * factor) for bins in sorted(lengths) for factor in (1, 3)]
    bins, penalty = min(near, key=error)
    gram, moments = gram + held.T @ held, moments + held.T @ truth.astype("f4")
    weight = solve(bins, penalty)
    return LinearDecoder(lambda x: _history(x, bins, width) @ weight, weight[1:].size)


def _states(y: np.ndarray, lead: int) -> np.ndarray:
    """The targets from one step ago to `lead` + 1 steps ahead, the present first."""
    padded = np.pad(y, [(1, lead + 1), (0, 0)], constant_values=np.nan)
    return np.hstack([padded[at : at + len(y)] for at in (1, 0, *range(2, lead + 3))])


def _kalman(stretches: Sequence[Steps], lead: int) -> LinearDecoder:
    states = [_states(y, lead) for _, y in stretches]
    size, n_targets = states[0].shape[1], stretches[0][1].shape[1]
    pairs = _known([(s[1:], np.hstack([s[:-1], s[1:]])) for s in states])[1]
    motion = np.linalg.lstsq(pairs[:, :size], pairs[:, size:], rcond=1e-6)[0].T
    shocks = np.cov((pairs[:, size:] - pairs[:, :size] @ motion.T).T) + 1e-9 * np.eye(size)
    x, state = _known([(x, s) for (x, _), s in zip(stretches, states, strict=True)])
    design = np.c_[state, np.ones(len(x))]
    fit = np.linalg.solve(design.T @ design + np.eye(size + 1), design.T @ x)
    tuning, offset, noise = fit[:-1].T, fit[-1], np.atleast_2d(np.cov((x - design @ fit).T))
    weighed = np.linalg.solve(noise + 1e-2 * noise.diagonal().mean() * np.eye(len(noise)), tuning).T
    doubt = np.eye(size)
    for _ in range(200):  # to the steady state
        ahead = motion @ doubt @ motion.T + shocks
        doubt = np.linalg.solve(np.eye(size) + ahead @ weighed @ tuning, ahead)
    gain = doubt @ weighed
    carry = (np.eye(size) - gain @ tuning) @ motion

    def decode(x: np.ndarray) -> np.ndarray:
        estimates = (x - offset) @ gain.T
        for step in range(1, len(x)):
            estimates[step] += carry @ estimates[step - 1]
        return estimates[:, :n_targets]

    return LinearDecoder(decode, gain.size + carry.size)


def kalman(stretches: Sequence[Steps], step_rate: float) -> LinearDecoder:
    """A steady-state Kalman filter (after Wu et al., 2006). Its state holds the targets at
    neighbouring steps, and so their rates of change, as far ahead as the signal is found to lead.
    """
    early, late = _halves(stretches)

    def error(lead: int) -> float:
        decode = _kalman(early, lead).decode
        decoded, truth = _known([(decode(x), y) for x, y in late])
        return float(np.mean((decoded - truth) ** 2))

    return _kalman(stretches, min(sorted({round(s * step_rate) for s in _LEADS}), key=error))
