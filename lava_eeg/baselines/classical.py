"""Baselines without a network: fixed or learned features, then a linear classifier."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import eigh
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression, LogisticRegressionCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from lava_eeg.data.trials import Trials
from lava_eeg.energy.front_end import Opening
from lava_eeg.errors import InputError
from lava_eeg.preprocessing import Preprocessing, Preprocessor
from lava_eeg.preprocessing.alignment import mean_covariance
from lava_eeg.statistics.scores import is_unbalanced
from lava_eeg.training.learner import FittedBaseline, Learner

MOTOR_BAND = (8.0, 30.0)
_BIN_SECONDS = 0.1
_INVERSE_PENALTIES = (1e-4, 1e-3, 1e-2, 1e-1, 1.0)
_ALPHA = "alpha" in LogisticRegression().get_params()  # scikit-learn 1.10 deprecates its inverse, C
_INNER_FOLDS = 3
_CSP_FILTERS = 6
_RIDGE = 1e-6  # of the mean variance; a common reference leaves the covariance singular

# A function of preprocessed windows, how the model begins, and its other multiply-accumulates.
Features = tuple[Callable[[np.ndarray], np.ndarray], Opening, int]


def segment_means(windows: np.ndarray, count: int) -> np.ndarray:
    segments = np.array_split(windows, min(count, windows.shape[2]), axis=2)
    return np.hstack([segment.mean(axis=2, dtype=float) for segment in segments])


def n_scores(trials: Trials) -> int:
    """Two classes need one score. The features' scaling folds into its weights."""
    n_classes = len(trials.classes)
    return n_classes if n_classes > 2 else 1


def _segments(windows: np.ndarray, trials: Trials, count: int) -> Features:
    opening = Opening(means=min(count, windows.shape[2]), scores=n_scores(trials))
    return partial(segment_means, count=count), opening, 0


def csp_filters(windows: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """(n_filters, n_chans): common spatial patterns; one class against all, beyond two classes."""
    covariances = [
        mean_covariance(windows[row, None] for row in np.flatnonzero(labels == label))
        for label in np.unique(labels)
    ]
    total = np.sum(covariances, axis=0)
    ridge = _RIDGE * (total.diagonal().mean() or 1) * np.eye(len(total))
    contrasted, filters = covariances[:1] if len(covariances) == 2 else covariances, []
    for covariance in contrasted:
        shares, vectors = eigh(covariance + ridge, total + len(covariances) * ridge)
        order = np.argsort(-np.abs(shares - 1 / len(covariances)))
        filters.append(vectors.T[order[: max(2, _CSP_FILTERS // len(contrasted))]])
    return np.vstack(filters).astype(np.float32)


def log_power(windows: np.ndarray, filters: np.ndarray) -> np.ndarray:
    return np.log(np.mean(np.square(filters @ windows), axis=2, dtype=float) + 1e-30)


def shrinkage_lda(trials: Trials) -> Any:
    """With unbalanced classes each counts equally, as it does for the spiking models."""
    assert trials.y is not None
    even = np.full(len(trials.classes), 1 / len(trials.classes))
    priors = even if is_unbalanced(trials.y) else None
    return LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto", priors=priors)


def logistic_regression(trials: Trials, inverse_penalties: Sequence[float]) -> Any:
    """Its penalty is chosen within the training trials; if they are too few, the middle one."""
    assert trials.y is not None
    unbalanced, inner = is_unbalanced(trials.y), trials.grouping.folds(trials.y, _INNER_FOLDS)
    common = {"class_weight": "balanced" if unbalanced else None, "solver": "lbfgs"}
    whole = sum(set(trials.y[test]) == set(trials.y) for _, test in inner) == _INNER_FOLDS
    if len(inverse_penalties) == 1 or not whole:
        middle = inverse_penalties[len(inverse_penalties) // 2]
        return LogisticRegression(**({"alpha": 1 / middle} if _ALPHA else {"C": middle}), **common)
    inverses = np.array(inverse_penalties)
    grid = {"alphas": 1 / inverses} if _ALPHA else {"Cs": inverses}
    scoring = "balanced_accuracy" if unbalanced else "accuracy"
    return LogisticRegressionCV(**grid, cv=inner, scoring=scoring, n_jobs=1, **common)


class Classical(Learner):
    def settings(self, trials: Trials) -> Preprocessing:
        return Preprocessing(**{"scale": "none", **self._defaults(trials), **self.preprocessing})

    def _defaults(self, trials: Trials) -> dict[str, Any]:
        return {"baseline": trials.kind == "eeg" and trials.n_lead > 0}

    def _features(self, windows: np.ndarray, trials: Trials, sfreq: float) -> Features:
        raise NotImplementedError

    def _classifier(self, trials: Trials) -> Any:
        return shrinkage_lda(trials)

    def fit(self, trials: Trials) -> FittedBaseline:
        preprocessor = Preprocessor.fit(trials, self.settings(trials))
        windows = preprocessor.transform_training(trials)
        features, opening, mac = self._features(windows, trials, preprocessor.sfreq)
        values, classifier = features(windows), self._classifier(trials)
        with warnings.catch_warnings():
            # The weakest penalties, which seldom win, need not converge.
            warnings.simplefilter("ignore", ConvergenceWarning)
            # scikit-learn 1.8 and 1.9 announce new defaults that change no prediction.
            warnings.filterwarnings("ignore", "(?s).*(l1_ratios|legacy_attributes)", FutureWarning)
            classifier.fit(values, trials.y)
        return FittedBaseline(
            preprocessor,
            lambda windows: classifier.predict_proba(features(windows)),
            mac=mac,
            ac=0,
            opening=opening,
        )


class BinnedLogistic(Classical):
    """Logistic regression on 100 ms means. Its penalty is chosen within the training trials."""

    sees_rhythms = False

    def _features(self, windows: np.ndarray, trials: Trials, sfreq: float) -> Features:
        count = max(1, round(windows.shape[2] / sfreq / _BIN_SECONDS))
        return _segments(windows, trials, count)

    def _classifier(self, trials: Trials) -> Any:
        return make_pipeline(StandardScaler(), logistic_regression(trials, _INVERSE_PENALTIES))


class SegmentLda(Classical):
    """Shrinkage LDA on the means of three segments: the usual decoder of spike counts."""

    sees_rhythms = False

    def _features(self, windows: np.ndarray, trials: Trials, sfreq: float) -> Features:
        return _segments(windows, trials, 3)


class CspLda(Classical):
    """Shrinkage LDA on the log power of common spatial patterns, in 8 to 30 Hz for EEG."""

    def _defaults(self, trials: Trials) -> dict[str, Any]:
        sfreq = self.preprocessing.get("sfreq") or trials.sfreq
        filtered = trials.kind == "eeg" and trials.sfreq_known and sfreq > 2 * MOTOR_BAND[1]
        return {"band": MOTOR_BAND} if filtered else {"baseline": True}

    def check(self, trials: Trials) -> Preprocessor:
        preprocessor = super().check(trials)
        if len(preprocessor.channels) < 2:
            raise InputError("Model csp-lda needs at least two channels. Add some, or use linear.")
        return preprocessor

    def _features(self, windows: np.ndarray, trials: Trials, sfreq: float) -> Features:
        assert trials.y is not None
        filters = csp_filters(windows, trials.y)
        mac = len(filters) * (windows.shape[2] + n_scores(trials))  # the squares, and the weights
        return partial(log_power, filters=filters), Opening(filters=len(filters)), mac
