"""The linear decoders that a `tracker` is compared with. They take the same standardised steps.

Each offers settings of many sizes, with their errors on the end of the training data. The one that
is chosen is then fitted to all of it.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from lava_eeg.errors import InputError
from lava_eeg.tasks.targets import block_losses

Steps = tuple[np.ndarray, np.ndarray]  # of one stretch: (steps, channels) and (steps, targets)
Decode = Callable[[np.ndarray], np.ndarray]  # (steps, channels) to (steps, targets), causally

_VALIDATION_SHARE = 0.2  # the end of each stretch, on which settings are chosen
_HISTORY = 1.0  # seconds, at most
_MOST_BINS = 20
_MOST_FEATURES = 4096
_BIN_COUNTS = (1, 2, 3, 5, 7, 10, 14)  # that are tried, beside the most
_WIDE_BINS = 4  # bins of this many times the width are tried too
_PENALTIES = 10.0 ** np.arange(-3, 2.1, 0.5)  # times the features' mean sum of squares
_PENALTY_FACTORS = (0.3, 1, 3)  # around the best for a short history
_CHANNEL_RATIO = 0.7  # between one number of channels and the next
_LEADS = (0.0, 0.05, 0.1, 0.15, 0.2, 0.3)  # seconds by which the signal may precede the targets
_RICCATI_STEPS = 200  # to reach the Kalman filter's steady state


class LinearSetting(NamedTuple):
    """One size of a linear decoder, with its losses in validation.

    At each step, the sum of the last `bin_steps` values of each of the `channels` meets `fan_out`
    weights, and the decoder's state takes `state_macs` more. `fit` fits it to all the data.
    """

    options: Mapping[str, Any]
    channels: np.ndarray
    losses: np.ndarray
    bin_steps: int
    fan_out: int
    state_macs: int
    fit: Callable[[], Decode]


def _fewer_channels(channels: np.ndarray, importance: np.ndarray, prices: np.ndarray) -> np.ndarray:
    """Keep those of the `channels` that are the most important for their price; of one, none."""
    n_kept = min(len(channels) - 1, math.ceil(_CHANNEL_RATIO * len(channels)))
    merit = importance / np.maximum(prices[channels], np.finfo(float).eps * prices.max())
    return np.sort(channels[np.argsort(-merit)[:n_kept]])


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


class _WienerFilters:
    """The normal equations for one width of bins, from which every smaller filter is solved."""

    def __init__(self, stretches: Sequence[Steps], most_bins: int, bin_steps: int) -> None:
        self._n_channels = stretches[0][0].shape[1]
        self._bin_steps = bin_steps
        self._bin_counts = [count for count in _BIN_COUNTS if count < most_bins] + [most_bins]
        with_history = [(_history(x, most_bins, bin_steps), y) for x, y in stretches]
        starts, ends = _split_off_ends(with_history)
        features, targets = _steps_with_targets(starts)
        self._end_features, self._end_targets = _steps_with_targets(ends)
        self._gram = features.T @ features
        self._moments = features.T @ targets.astype(np.float32)

    def _columns(self, channels: np.ndarray, n_bins: int) -> np.ndarray:
        """Number the features of these channels. A shorter history's come first."""
        by_bin = np.add.outer(self._n_channels * np.arange(n_bins), channels)
        return np.r_[0, 1 + by_bin.ravel()]

    def _factor(self, gram: np.ndarray, penalty: float) -> np.ndarray:
        """Penalise all features but the constant, and return the lower Cholesky factor."""
        penalised = gram.astype(float)
        diagonal = np.arange(1, len(gram))
        penalised[diagonal, diagonal] += penalty * self._gram.diagonal()[1:].mean()
        return linalg.cholesky(penalised, lower=True, overwrite_a=True, check_finite=False)

    def _validate(
        self, channels: np.ndarray, bin_counts: Sequence[int], penalty: float
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        """Return the weights and the validation losses for each of the rising `bin_counts`."""
        columns = self._columns(channels, bin_counts[-1])
        factor = self._factor(self._gram[np.ix_(columns, columns)], penalty)
        results = []
        for n_bins in bin_counts:
            # The factor of a leading block is the leading block of the factor.
            size = 1 + n_bins * len(channels)
            block = (factor[:size, :size], True)
            weight = linalg.cho_solve(block, self._moments[columns[:size]], check_finite=False)
            padded = np.zeros_like(self._moments)
            padded[columns[:size]] = weight
            results.append((weight, block_losses(self._end_targets, self._end_features @ padded)))
        return results

    def _fit(self, channels: np.ndarray, n_bins: int, penalty: float) -> Decode:
        """Fit one filter to all the data."""
        columns = self._columns(channels, n_bins)
        end_features = self._end_features[:, columns]
        gram = self._gram[np.ix_(columns, columns)] + end_features.T @ end_features
        moments = self._moments[columns] + end_features.T @ self._end_targets.astype(np.float32)
        weight = linalg.cho_solve((self._factor(gram, penalty), True), moments).astype(np.float32)
        bin_steps = self._bin_steps
        return lambda signal: _history(signal[:, channels], n_bins, bin_steps) @ weight

    def _first_penalty(self) -> float:
        """Search the penalties with a short history, which is quick."""
        channels = np.arange(self._n_channels)
        short = [math.ceil(self._bin_counts[-1] / 4)]

        def loss(penalty: float) -> float:
            ((_, losses),) = self._validate(channels, short, penalty)
            return losses.mean()

        return float(min(_PENALTIES, key=loss))

    def settings(self, prices: np.ndarray) -> list[LinearSetting]:
        """Try each history with ever fewer channels, and each with its best penalty."""
        first_penalty = self._first_penalty()
        penalties = [factor * first_penalty for factor in _PENALTY_FACTORS]
        n_targets = self._moments.shape[1]
        settings = []
        channels = np.arange(self._n_channels)
        while len(channels):
            by_penalty = [self._validate(channels, self._bin_counts, value) for value in penalties]
            for position, n_bins in enumerate(self._bin_counts):
                best = np.argmin([results[position][1].mean() for results in by_penalty])
                weight, losses = by_penalty[best][position]
                setting = LinearSetting(
                    options={"bins": n_bins, "bin_steps": self._bin_steps},
                    channels=channels,
                    losses=losses,
                    bin_steps=self._bin_steps,
                    fan_out=n_bins * n_targets,
                    state_macs=0,
                    fit=partial(self._fit, channels, n_bins, penalties[best]),
                )
                settings.append(setting)
            # The longest filter's weights say which channels matter.
            variance = self._gram.diagonal()[1 + channels]
            squared = np.square(weight[1:]).reshape(-1, len(channels), n_targets).sum(axis=(0, 2))
            channels = _fewer_channels(channels, squared * variance, prices)
        return settings


def ridge(stretches: Sequence[Steps], step_rate: float, prices: np.ndarray) -> list[LinearSetting]:
    """Offer Wiener filters of many lengths, on ever fewer channels.

    `prices` holds each channel's energy at one weight.
    """
    n_channels = stretches[0][0].shape[1]
    most_bins = max(1, min(_MOST_BINS, _MOST_FEATURES // n_channels))
    narrow_steps = max(1, round(_HISTORY * step_rate / most_bins))
    settings = []
    for bin_steps in (narrow_steps, _WIDE_BINS * narrow_steps):
        n_bins = min(most_bins, max(1, round(_HISTORY * step_rate / bin_steps)))
        settings += _WienerFilters(stretches, n_bins, bin_steps).settings(prices)
    return settings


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


class _KalmanModel:
    """The matrices of a Kalman filter for a signal that precedes the targets by `lead` steps."""

    def __init__(self, stretches: Sequence[Steps], lead: int) -> None:
        self._n_targets = stretches[0][1].shape[1]
        with_states = [(signal, _states(targets, lead)) for signal, targets in stretches]
        self._transition, self._process_noise = _fit_transition([pair[1] for pair in with_states])
        signal, states = _steps_with_targets(with_states)
        self._observation, self._offset, self._signal_noise = _fit_observation(signal, states)
        self.state_size = len(self._transition)

    def steady_state(self, channels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Compute the gain and the state's feedback for the filter that reads these channels."""
        observation = self._observation[channels]
        noise = self._signal_noise[np.ix_(channels, channels)]
        # The information form inverts matrices of the state's size, not of the many channels'.
        weighted_observation = np.linalg.solve(noise, observation).T
        precision = weighted_observation @ observation
        transition = self._transition
        identity = np.eye(self.state_size)
        error_covariance = identity
        for _ in range(_RICCATI_STEPS):
            predicted = transition @ error_covariance @ transition.T + self._process_noise
            error_covariance = np.linalg.solve(identity + predicted @ precision, predicted)
        gain = error_covariance @ weighted_observation
        return gain, (identity - gain @ observation) @ transition

    def importance(self, channels: np.ndarray) -> np.ndarray:
        """Estimate how much each of these channels moves the decoded targets."""
        gain, _ = self.steady_state(channels)
        return (
            np.square(gain[: self._n_targets]).sum(axis=0) * self._signal_noise[channels, channels]
        )

    def decoder(self, channels: np.ndarray) -> Decode:
        """Make the filter that reads these channels."""
        gain, feedback = self.steady_state(channels)

        def decode(signal: np.ndarray) -> np.ndarray:
            estimates = (signal[:, channels] - self._offset[channels]) @ gain.T
            for step in range(1, len(signal)):
                estimates[step] += feedback @ estimates[step - 1]
            return estimates[:, : self._n_targets]

        return decode


def _fit_kalman(stretches: Sequence[Steps], lead: int, channels: np.ndarray) -> Decode:
    return _KalmanModel(stretches, lead).decoder(channels)


def kalman(stretches: Sequence[Steps], step_rate: float, prices: np.ndarray) -> list[LinearSetting]:
    """Offer steady-state Kalman filters (after Wu et al., 2006), on ever fewer channels.

    A filter's state holds the targets at neighbouring steps, as far ahead as the signal may lead,
    and so their rates of change. `prices` holds each channel's energy at one weight.
    """
    starts, ends = _split_off_ends(stretches)
    settings = []
    for lead in sorted({round(seconds * step_rate) for seconds in _LEADS}):
        model = _KalmanModel(starts, lead)
        channels = np.arange(len(prices))
        while len(channels):
            decode = model.decoder(channels)
            decoded, truth = _steps_with_targets([(decode(signal), y) for signal, y in ends])
            setting = LinearSetting(
                options={"lead": lead},
                channels=channels,
                losses=block_losses(truth, decoded),
                bin_steps=1,
                fan_out=model.state_size,
                state_macs=model.state_size**2,
                fit=partial(_fit_kalman, stretches, lead, channels),
            )
            settings.append(setting)
            channels = _fewer_channels(channels, model.importance(channels), prices)
    return settings
