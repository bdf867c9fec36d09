"""The linear decoders that a `tracker` is compared with. They take the same standardised steps.

Each chooses its settings on the end of its training data, and is then fitted to all of it.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from lava_eeg.errors import InputError

Steps = tuple[np.ndarray, np.ndarray]  # of one stretch: (steps, channels) and (steps, targets)

_VALIDATION_SHARE = 0.2  # the end of each stretch, on which settings are chosen
_HISTORIES = (0.25, 0.5, 1.0)  # seconds
_MOST_BINS = 20
_MOST_FEATURES = 4096
_PENALTIES = 10.0 ** np.arange(-3, 2.1, 0.5)  # times the features' mean sum of squares
_LEADS = (0.0, 0.05, 0.1, 0.15, 0.2, 0.3)  # seconds by which the signal may precede the targets
_RICCATI_STEPS = 200  # to reach the Kalman filter's steady state


class LinearDecoder(NamedTuple):
    """A fitted linear decoder, which takes `macs` multiply-accumulates a step.

    `decode` maps (steps, channels) to (steps, targets), and never looks at later steps.
    """

    decode: Callable[[np.ndarray], np.ndarray]
    macs: int


def _split_off_ends(stretches: Sequence[Steps]) -> tuple[list[Steps], list[Steps]]:
    """Cut each stretch into its start, to train on, and its end, to validate on."""
    starts = []
    ends = []
    for signal, targets in stretches:
        cut = round((1 - _VALIDATION_SHARE) * len(signal))
        starts.append((signal[:cut], targets[:cut]))
        ends.append((signal[cut:], targets[cut:]))
    return starts, ends


def _steps_with_targets(stretches: Sequence[Steps]) -> Steps:
    """Join stretches, and keep the steps at which every target is known."""
    inputs = np.concatenate([stretch[0] for stretch in stretches])
    targets = np.concatenate([stretch[1] for stretch in stretches])
    is_known = np.isfinite(targets).all(axis=1)
    if is_known.sum() < 2:
        raise InputError("Too few steps have all their targets to fit a baseline. Give more data.")
    return inputs[is_known], targets[is_known]


def _history(signal: np.ndarray, n_bins: int, bin_steps: int) -> np.ndarray:
    """Build a Wiener filter's features, of shape (steps, 1 + n_bins x channels).

    After a constant come each channel's means over the last `n_bins` runs of `bin_steps` steps,
    the latest first.
    """
    sums = np.pad(signal, [(n_bins * bin_steps, 0), (0, 0)]).cumsum(axis=0, dtype=float)
    means = ((sums[bin_steps:] - sums[:-bin_steps]) / bin_steps).astype(np.float32)
    columns = [np.ones((len(signal), 1), np.float32)]
    for start in range((n_bins - 1) * bin_steps, -1, -bin_steps):
        columns.append(means[start : start + len(signal)])
    return np.hstack(columns)


def _solve_ridge(
    gram: np.ndarray, moments: np.ndarray, n_features: int, penalty: float
) -> np.ndarray:
    """Solve the normal equations of the first `n_features`, penalising all but the constant."""
    penalised = gram[:n_features, :n_features].copy()
    diagonal = np.arange(1, n_features)
    penalised[diagonal, diagonal] += penalty * penalised.diagonal()[1:].mean()
    return linalg.solve(penalised, moments[:n_features], assume_a="pos").astype(np.float32)


def ridge(stretches: Sequence[Steps], step_rate: float) -> LinearDecoder:
    """Fit a Wiener filter, choosing the length of its history and its penalty."""
    n_channels = stretches[0][0].shape[1]
    most_bins = max(1, min(_MOST_BINS, _MOST_FEATURES // n_channels))
    bin_steps = max(1, round(_HISTORIES[-1] * step_rate / most_bins))
    wanted_bins = [max(1, round(seconds * step_rate / bin_steps)) for seconds in _HISTORIES]
    bin_counts = sorted({min(most_bins, n_bins) for n_bins in wanted_bins})

    # A shorter history's features are the first of the longest one's.
    with_history = [(_history(x, bin_counts[-1], bin_steps), y) for x, y in stretches]
    starts, ends = _split_off_ends(with_history)
    features, targets = _steps_with_targets(starts)
    end_features, end_targets = _steps_with_targets(ends)
    gram = (features.T @ features).astype(float)
    moments = (features.T @ targets.astype(np.float32)).astype(float)

    def validation_error(n_bins: int, penalty: float) -> float:
        weight = _solve_ridge(gram, moments, 1 + n_bins * n_channels, penalty)
        return float(np.mean((end_features[:, : len(weight)] @ weight - end_targets) ** 2))

    # Search the penalties with the shortest history, which is quick, and then near the best.
    first_penalty = min(_PENALTIES, key=lambda penalty: validation_error(bin_counts[0], penalty))
    settings = []
    for n_bins in bin_counts:
        settings += [(n_bins, first_penalty), (n_bins, 3 * first_penalty)]
    best_bins, best_penalty = min(settings, key=lambda setting: validation_error(*setting))

    full_gram = gram + end_features.T @ end_features
    full_moments = moments + end_features.T @ end_targets.astype(np.float32)
    weight = _solve_ridge(full_gram, full_moments, 1 + best_bins * n_channels, best_penalty)

    def decode(signal: np.ndarray) -> np.ndarray:
        return _history(signal, best_bins, bin_steps) @ weight

    return LinearDecoder(decode, weight[1:].size)


def _states(targets: np.ndarray, lead: int) -> np.ndarray:
    """Build a Kalman filter's state for each step, with NaN beyond the stretch's ends.

    It holds the targets at this step, at the last one, and at the next `lead` + 1.
    """
    padded = np.pad(targets, [(1, lead + 1), (0, 0)], constant_values=np.nan)
    offsets = [1, 0, *range(2, lead + 3)]
    return np.hstack([padded[offset : offset + len(targets)] for offset in offsets])


def _fit_transition(states: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Estimate the matrix that takes a state to the next, and the covariance of its error."""
    size = states[0].shape[1]
    side_by_side = [(state[1:], np.hstack([state[:-1], state[1:]])) for state in states]
    _, pairs = _steps_with_targets(side_by_side)
    before = pairs[:, :size]
    after = pairs[:, size:]
    transition = np.linalg.lstsq(before, after, rcond=1e-6)[0].T
    covariance = np.cov((after - before @ transition.T).T) + 1e-9 * np.eye(size)
    return transition, covariance


def _fit_observation(
    signal: np.ndarray, states: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Estimate the signal as a matrix times the state plus an offset, and the noise covariance."""
    design = np.c_[states, np.ones(len(signal))]
    coefficients = np.linalg.solve(design.T @ design + np.eye(design.shape[1]), design.T @ signal)
    noise = np.atleast_2d(np.cov((signal - design @ coefficients).T))
    shrunk_noise = noise + 1e-2 * noise.diagonal().mean() * np.eye(len(noise))
    return coefficients[:-1].T, coefficients[-1], shrunk_noise


def _fit_kalman(stretches: Sequence[Steps], lead: int) -> LinearDecoder:
    """Fit a steady-state Kalman filter for a signal that precedes the targets by `lead` steps."""
    n_targets = stretches[0][1].shape[1]
    with_states = [(signal, _states(targets, lead)) for signal, targets in stretches]
    transition, process_noise = _fit_transition([states for _, states in with_states])
    observation, offset, signal_noise = _fit_observation(*_steps_with_targets(with_states))

    # The information form inverts matrices of the state's size, not of the many channels'.
    weighted_observation = np.linalg.solve(signal_noise, observation).T
    identity = np.eye(len(transition))
    error_covariance = identity
    for _ in range(_RICCATI_STEPS):
        predicted = transition @ error_covariance @ transition.T + process_noise
        information = identity + predicted @ weighted_observation @ observation
        error_covariance = np.linalg.solve(information, predicted)
    gain = error_covariance @ weighted_observation
    feedback = (identity - gain @ observation) @ transition

    def decode(signal: np.ndarray) -> np.ndarray:
        estimates = (signal - offset) @ gain.T
        for step in range(1, len(signal)):
            estimates[step] += feedback @ estimates[step - 1]
        return estimates[:, :n_targets]

    return LinearDecoder(decode, gain.size + feedback.size)


def kalman(stretches: Sequence[Steps], step_rate: float) -> LinearDecoder:
    """Fit a steady-state Kalman filter (after Wu et al., 2006), choosing how far the signal leads.

    Its state holds the targets at neighbouring steps, and so their rates of change.
    """
    starts, ends = _split_off_ends(stretches)

    def validation_error(lead: int) -> float:
        decode = _fit_kalman(starts, lead).decode
        decoded, truth = _steps_with_targets([(decode(signal), y) for signal, y in ends])
        return float(np.mean((decoded - truth) ** 2))

    leads = sorted({round(seconds * step_rate) for seconds in _LEADS})
    return _fit_kalman(stretches, min(leads, key=validation_error))
