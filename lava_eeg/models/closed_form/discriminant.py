"""Linear discriminant analysis (LDA), with probabilities calibrated by temperature scaling."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.optimize import minimize
from scipy.special import log_softmax, softmax

from lava_eeg.models.closed_form.labelled import Arrays, Folds, Labelled
from lava_eeg.statistics.weights import effective_count

# Bounds of the inverse temperature. It stays above zero, so that the classes keep their order.
MIN_CONFIDENCE = 1e-3
_MAX_CONFIDENCE = 2.0
_INITIAL_CONFIDENCE = 0.1
_OFFSET_PRIOR_TRIALS = 4  # the strength, in trials, of the prior that no class needs an offset
_LUCKY_DEVIANCE = 4.0  # about what the best of a dozen settings reaches on noise
_LEAST_DISCOUNTED = 0.1  # of the confidence


class Discriminant(NamedTuple):
    """A linear classifier whose scores are log odds for equally likely classes."""

    weight: np.ndarray  # (classes, features)
    intercept: np.ndarray  # (classes,)

    @classmethod
    def of(cls, means: np.ndarray, covariance: np.ndarray) -> "Discriminant":
        """Solve LDA for the (classes, features) means and their shared noise covariance."""
        grand_mean = means.mean(axis=0)
        cholesky = linalg.cho_factor(covariance)
        weight = linalg.cho_solve(cholesky, (means - grand_mean).T).T
        intercept = -(weight * (means + grand_mean)).sum(axis=1) / 2
        return cls(weight, intercept)

    def scores(self, features: np.ndarray) -> np.ndarray:
        """Compute (trials, classes) scores from (trials, ...) features, which are flattened."""
        return features.reshape(len(features), -1) @ self.weight.T + self.intercept


class BinnedDiscriminant(NamedTuple):
    """A discriminant of (trials, bins, features), whose evidence adds up over the time bins."""

    weight: np.ndarray  # (classes, bins, features)
    bin_intercepts: np.ndarray  # (classes, bins)

    @classmethod
    def between(
        cls, weight: np.ndarray, grand_mean: np.ndarray, differences: np.ndarray
    ) -> "BinnedDiscriminant":
        """Give `weight` the intercepts of LDA, for class means of ``grand_mean + differences``."""
        midpoints = grand_mean + differences / 2
        return cls(weight, bin_intercepts=-(weight * midpoints).sum(axis=2))

    def whole_window(self) -> Discriminant:
        """Return the discriminant of all the bins together."""
        flat_weight = self.weight.reshape(len(self.weight), -1)
        return Discriminant(flat_weight, self.bin_intercepts.sum(axis=1))


class TemperatureScaling(NamedTuple):
    """A calibration of scores: the probabilities are ``softmax(confidence * scores + offsets)``."""

    confidence: float  # the inverse temperature
    offsets: np.ndarray  # (classes,)
    loss: float  # the penalised, class-balanced cross-entropy of the held-out trials


def class_means(values: np.ndarray, y: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """Average (trials, ...) within each class, optionally with trial weights, to (classes, ...)."""
    membership = np.eye(y.max() + 1)[y].T  # (classes, trials)
    if weights is not None:
        membership = membership * weights
    return np.tensordot(membership / membership.sum(axis=1, keepdims=True), values, 1)


def error_share_of_means(y: np.ndarray, weights: np.ndarray) -> float:
    """Compute the variance of a weighted class mean, as a share of one trial's, on average."""
    return float(np.mean(np.bincount(y, weights**2) / np.bincount(y, weights) ** 2))


def _smoothed_targets(y: np.ndarray, weight: np.ndarray, n_classes: int) -> np.ndarray:
    """Build (trials, classes) targets for a cross-entropy in which every class counts equally.

    As in Platt scaling, the labels are smoothed the more, the fewer trials there are, so that a
    few correct trials cannot justify certainty. All the targets together sum to 1.
    """
    smoothing = 2 / (effective_count(weight) + 2)
    targets = (1 - smoothing) * np.eye(n_classes)[y] + smoothing / n_classes
    class_totals = np.bincount(y, weight)
    targets /= (class_totals[y] / weight)[:, None]
    return targets / targets.sum()


def fit_temperature(
    held_out_scores: Callable[[int], np.ndarray],
    y: np.ndarray,
    folds: Folds,
    weight: np.ndarray | None = None,
) -> TemperatureScaling:
    """Fit an inverse temperature and class offsets to cross-validated scores.

    Spatial filters that were fitted to the same trials as the readout make the classes look
    further apart than they are. Scores of held-out trials show by how much. Without any folds,
    the result makes all the classes almost equally likely.

    Parameters
    ----------
    held_out_scores
        Given a fold's index, it fits to that fold's training rows, and returns the
        (trials, classes) scores of its held-out rows.
    y
        Every trial's class index.
    folds
        Each fold's training rows and held-out rows.
    weight
        Every trial's weight within its class.
    """
    n_classes = y.max() + 1
    if not folds:
        return TemperatureScaling(MIN_CONFIDENCE, np.zeros(n_classes), float(np.log(n_classes)))

    scores = np.concatenate([held_out_scores(fold) for fold in range(len(folds))])
    rows = np.concatenate([held_out for _, held_out in folds])
    weight = np.ones(len(rows)) if weight is None else weight[rows]
    targets = _smoothed_targets(y[rows], weight, n_classes)
    ridge = _OFFSET_PRIOR_TRIALS / effective_count(weight)

    def loss_and_gradient(parameters: np.ndarray) -> tuple[float, np.ndarray]:
        confidence = parameters[0]
        offsets = parameters[1:]
        log_probabilities = log_softmax(confidence * scores + offsets, axis=1)
        cross_entropy = -(targets * log_probabilities).sum()
        penalty = ridge * offsets @ offsets / 2

        errors = np.exp(log_probabilities) * targets.sum(axis=1, keepdims=True) - targets
        confidence_gradient = (errors * scores).sum()
        offset_gradients = errors.sum(axis=0) + ridge * offsets
        return cross_entropy + penalty, np.r_[confidence_gradient, offset_gradients]

    start = np.r_[_INITIAL_CONFIDENCE, np.zeros(n_classes)]
    offset_bounds = [(None, None)] * n_classes
    bounds = [(MIN_CONFIDENCE, _MAX_CONFIDENCE), *offset_bounds]
    optimum = minimize(loss_and_gradient, start, jac=True, bounds=bounds)
    return TemperatureScaling(float(optimum.x[0]), optimum.x[1:], float(optimum.fun))


def discounted_for_search(
    scaling: TemperatureScaling, y: np.ndarray, weight: np.ndarray
) -> TemperatureScaling:
    """Lower a calibration's confidence by the share of it that the best of many settings may fake.

    The setting was chosen on the folds that it is calibrated on, so even on noise it seems to beat
    guessing a little. Against clear evidence the discount is negligible. No decision changes.
    """
    balanced_weight = weight / np.bincount(y, weight)[y]
    gain_over_guessing = np.log(len(scaling.offsets)) - scaling.loss
    deviance = 2 * effective_count(balanced_weight) * gain_over_guessing
    share = max(1 - _LUCKY_DEVIANCE / max(deviance, _LUCKY_DEVIANCE), _LEAST_DISCOUNTED)
    return TemperatureScaling(share * scaling.confidence, share * scaling.offsets, scaling.loss)


def judge_held_out(fold_scores: Sequence[np.ndarray], data: Labelled) -> tuple[np.ndarray, float]:
    """Calibrate each fold's (trials, classes) held-out scores, and measure how good they are.

    The loss is Brier's score. With few trials it is far steadier than accuracy, and unlike the
    cross-entropy it is bounded, so that no single trial decides.

    Returns
    -------
    losses
        One for each independent unit, weighted so that in their mean every class counts equally.
    accuracy
        The balanced accuracy. Without any folds, both figures are those of guessing.
    """
    n_classes = data.y.max() + 1
    if not data.folds:
        return np.array([(1 - 1 / n_classes) / 2]), 1 / n_classes

    weights = data.weights
    scaling = fit_temperature(fold_scores.__getitem__, data.y, data.folds, weights.within)
    scores = scaling.confidence * np.concatenate(fold_scores) + scaling.offsets
    rows = np.concatenate([held_out for _, held_out in data.folds])
    y = data.y[rows]

    within = weights.within[rows]
    shares = within / np.bincount(y, within)[y] * weights.between[y]
    shares /= shares.sum()
    errors = softmax(scores, axis=1) - np.eye(n_classes)[y]
    trial_losses = (errors**2).sum(axis=1) / 2
    accuracy = float(shares @ (scores.argmax(axis=1) == y))

    units = rows if data.units is None else data.units[rows]
    _, unit_of_trial = np.unique(units, return_inverse=True)
    unit_losses = np.bincount(unit_of_trial, shares * trial_losses)
    return unit_losses * len(unit_losses), accuracy


def _against_first_class(values: np.ndarray) -> np.ndarray:
    """Subtract the first class's row from the others, and round to float32 as torch holds them."""
    return (values[1:] - values[0]).astype(np.float32).astype(float)


def readout_arrays(
    discriminant: Discriminant,
    pooling: np.ndarray,
    scaling: TemperatureScaling,
    data: Labelled,
    priors: str,
) -> Arrays:
    """Turn a discriminant of filter outputs into the calibrated readout of spike rates.

    `pooling` is the (filters, neurons) matrix that turns a time bin's spike rates into the
    discriminant's features. `priors` is "equal" or "training". Returns the arrays `readout`,
    `intercept` and `prior` that `ClosedForm` describes.
    """
    n_classes = len(discriminant.weight)
    n_filters = len(pooling)
    filter_weights = scaling.confidence * discriminant.weight
    neuron_weights = filter_weights.reshape(n_classes, -1, n_filters) @ pooling

    intercept = scaling.confidence * discriminant.intercept + scaling.offsets
    intercept = intercept + np.log(data.weights.between)

    log_prior = np.zeros(n_classes)
    if priors == "training":
        log_prior = np.log(np.bincount(data.y))
    return {
        "readout": _against_first_class(neuron_weights.reshape(n_classes, -1)),
        "intercept": _against_first_class(intercept),
        "prior": _against_first_class(log_prior),
    }
