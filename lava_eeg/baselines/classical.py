"""Baselines without a network: fixed or learned features, then a linear classifier."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import eigh
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression, LogisticRegressionCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from lava_eeg.baselines.cheap.rhythms import MOTOR_BANKS, covariance_variants
from lava_eeg.baselines.cheap.search import VariantSearch, fit_variant
from lava_eeg.baselines.cheap.segments import Segments, segment_variants
from lava_eeg.baselines.cheap.variant import Variant, n_scores
from lava_eeg.data.trials import Trials
from lava_eeg.energy.front_end import Opening, front_end
from lava_eeg.errors import InputError
from lava_eeg.models.options import OptionSet, budget_option
from lava_eeg.preprocessing import Preprocessing, Preprocessor
from lava_eeg.preprocessing.alignment import mean_covariance
from lava_eeg.stages.base import Operations, function_operations, total
from lava_eeg.statistics.scores import is_unbalanced
from lava_eeg.training.learner import FittedBaseline, Learner

MOTOR_BAND = (8.0, 30.0)
_BIN_SECONDS = 0.1
_INVERSE_PENALTIES = (1e-4, 1e-3, 1e-2, 1e-1, 1.0)
# scikit-learn 1.10 takes the penalty as alpha, and deprecates its inverse, C.
_TAKES_ALPHA = "alpha" in LogisticRegression().get_params()
_INNER_FOLDS = 3
_LDA_SEGMENTS = 3
_MOST_UNMERGED_BINS = 5  # three segments of so few would be very unequal
_CSP_FILTERS = 6
_RIDGE = 1e-6  # of the mean variance; a common reference leaves the covariance singular


@dataclass(frozen=True)
class _Budget(OptionSet):
    """The option that every classical baseline has."""

    budget: float = budget_option()


class Features(NamedTuple):
    """A baseline's fitted feature extraction, and what one decision costs.

    Attributes
    ----------
    transform : callable
        From preprocessed (n_trials, n_chans, n_times) to (n_trials, n_features).
    opening : Opening
        The linear steps with which the model begins. They are priced with the preprocessing.
    operations : Operations
        All its other work, with the classifier's.
    """

    transform: Callable[[np.ndarray], np.ndarray]
    opening: Opening
    operations: Operations


def segment_means(windows: np.ndarray, count: int) -> np.ndarray:
    """Average each channel over `count` segments of time, as (n_trials, count x n_chans)."""
    segments = np.array_split(windows, min(count, windows.shape[2]), axis=2)
    return np.hstack([segment.mean(axis=2, dtype=float) for segment in segments])


def _segment_features(windows: np.ndarray, trials: Trials, count: int) -> Features:
    """Take segment means as the features. The model is then linear, and all of it its opening."""
    # Any scaling of the features folds into the classifier's weights, and so costs nothing.
    opening = Opening(means=min(count, windows.shape[2]), scores=n_scores(len(trials.classes)))
    return Features(partial(segment_means, count=count), opening, Operations())


def csp_filters(windows: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Estimate common spatial patterns from the class covariances, as (n_filters, n_chans).

    With more than two classes, each is contrasted with all of them together.
    """
    covariances = []
    for label in np.unique(labels):
        rows = np.flatnonzero(labels == label)
        covariances.append(mean_covariance(windows[row, None] for row in rows))
    n_classes = len(covariances)
    total = np.sum(covariances, axis=0)
    ridge = _RIDGE * (total.diagonal().mean() or 1) * np.eye(len(total))
    contrasted = covariances[:1] if n_classes == 2 else covariances
    filters_per_contrast = max(2, _CSP_FILTERS // len(contrasted))
    filters = []
    for covariance in contrasted:
        variance_shares, vectors = eigh(covariance + ridge, total + n_classes * ridge)
        most_unequal_first = np.argsort(-np.abs(variance_shares - 1 / n_classes))
        filters.append(vectors.T[most_unequal_first[:filters_per_contrast]])
    return np.vstack(filters).astype(np.float32)


def log_power(windows: np.ndarray, filters: np.ndarray) -> np.ndarray:
    """Compute the log of each spatial filter's mean power, as (n_trials, n_filters)."""
    power = np.mean(np.square(filters @ windows), axis=2, dtype=float)
    return np.log(power + 1e-30)


def shrinkage_lda(trials: Trials) -> Any:
    """Make an unfitted shrinkage LDA. Unbalanced classes count equally, as in spiking models."""
    assert trials.y is not None
    n_classes = len(trials.classes)
    if len(trials) <= n_classes:
        raise InputError("LDA needs more than one training trial of some class. Give more trials.")
    priors = np.full(n_classes, 1 / n_classes) if is_unbalanced(trials.y) else None
    return LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto", priors=priors)


def _class_weight(trials: Trials) -> str | None:
    """Choose scikit-learn's `class_weight`, so that unbalanced classes count equally."""
    assert trials.y is not None
    return "balanced" if is_unbalanced(trials.y) else None


def logistic_regression(trials: Trials, inverse_penalty: float = 1.0) -> Any:
    """Make an unfitted logistic regression with a fixed penalty."""
    penalty = {"alpha": 1 / inverse_penalty} if _TAKES_ALPHA else {"C": inverse_penalty}
    return LogisticRegression(**penalty, class_weight=_class_weight(trials), solver="lbfgs")


def tuned_logistic_regression(trials: Trials, inverse_penalties: Sequence[float]) -> Any:
    """Make an unfitted logistic regression that chooses its penalty on inner folds of `trials`.

    If they are too few for each fold to test every class, it takes the middle penalty.
    """
    assert trials.y is not None
    folds = trials.grouping.folds(trials.y, _INNER_FOLDS)
    n_complete = sum(set(trials.y[test]) == set(trials.y) for _, test in folds)
    if n_complete < _INNER_FOLDS:
        return logistic_regression(trials, inverse_penalties[len(inverse_penalties) // 2])
    inverses = np.array(inverse_penalties)
    penalties = {"alphas": 1 / inverses} if _TAKES_ALPHA else {"Cs": inverses}
    return LogisticRegressionCV(
        **penalties,
        cv=folds,
        scoring="balanced_accuracy" if is_unbalanced(trials.y) else "accuracy",
        class_weight=_class_weight(trials),
        solver="lbfgs",
        n_jobs=1,
    )


class Classical(Learner):
    """The base of the baselines that classify features.

    A subclass provides `_features` for the field's usual method, and `_variants` for a budget.
    """

    def option_names(self) -> list[str]:
        return ["budget"]

    @property
    def budget_uj(self) -> float:
        """The budget for a decision in microjoules, or 0 if there is none."""
        return _Budget().updated(self.options).budget

    def check(self, trials: Trials) -> Preprocessor:
        _Budget().updated(self.options)
        return super().check(trials)

    def settings(self, trials: Trials) -> Preprocessing:
        """Combine this baseline's default preprocessing with what the user set."""
        chosen = {"scale": "none", **self._default_settings(trials), **self.preprocessing}
        return Preprocessing(**chosen)

    def _default_settings(self, trials: Trials) -> dict[str, Any]:
        """Subtract the lead-in's mean from EEG that has a lead-in, and do nothing else."""
        return {"baseline": trials.kind == "eeg" and trials.n_lead > 0}

    def _features(self, windows: np.ndarray, trials: Trials, sfreq: float) -> Features:
        """Fit the feature extraction to the training `trials`, given their preprocessed windows."""
        raise NotImplementedError

    def _classifier(self, trials: Trials) -> Any:
        """Make the unfitted scikit-learn classifier that reads the features."""
        return shrinkage_lda(trials)

    def _variants(self, trials: Trials, preprocessor: Preprocessor) -> list[Variant]:
        """List the cheaper variants, for windows that `preprocessor` has prepared."""
        raise NotImplementedError

    def _variant_settings(self, trials: Trials) -> Preprocessing:
        """Return only the user's preprocessing, since the variants bring cheaper filters."""
        return Preprocessing(**{"scale": "none", **self.preprocessing})

    def fit(self, trials: Trials) -> FittedBaseline:
        """Fit the usual method or, with a budget, whichever setting within it validates best."""
        if not self.budget_uj:
            return self._fit_usual(trials)
        search = VariantSearch(self.name, trials, self._variant_settings(trials), self.budget_uj)
        search.add_variants(self._variants(trials, search.preprocessor))
        search.add_usual(self._fit_usual)
        return search.offers.best()

    def _fit_usual(self, trials: Trials) -> FittedBaseline:
        """Fit the preprocessing, the features and the classifier to the training trials."""
        preprocessor = Preprocessor.fit(trials, self.settings(trials))
        windows = preprocessor.transform_training(trials)
        features = self._features(windows, trials, preprocessor.sfreq)
        training_features = features.transform(windows)
        classifier = self._classifier(trials)
        with warnings.catch_warnings():
            # The weakest penalties, which seldom win, need not converge.
            warnings.simplefilter("ignore", ConvergenceWarning)
            # scikit-learn 1.8 and 1.9 announce new defaults that change no prediction.
            warnings.filterwarnings("ignore", "(?s).*(l1_ratios|legacy_attributes)", FutureWarning)
            classifier.fit(training_features, trials.y)

        def classify(new_windows: np.ndarray) -> np.ndarray:
            return classifier.predict_proba(features.transform(new_windows))

        def count(fitted: Preprocessor, new_trials: Trials) -> Operations:
            return total([*front_end(fitted, features.opening, new_trials), features.operations])

        return FittedBaseline(preprocessor, classify, count)


class _OnSegments(Classical):
    """The base of the baselines that weight the means of segments of time."""

    sees_rhythms = False

    def _variant_settings(self, trials: Trials) -> Preprocessing:
        return self.settings(trials)  # the baseline folds into the weights


class BinnedLogistic(_OnSegments):
    """Logistic regression on 100 ms means. Its penalty is chosen within the training trials."""

    def _variants(self, trials: Trials, preprocessor: Preprocessor) -> list[Variant]:
        return segment_variants(preprocessor.n_times, with_roots=False)

    def _features(self, windows: np.ndarray, trials: Trials, sfreq: float) -> Features:
        n_bins = max(1, round(windows.shape[2] / sfreq / _BIN_SECONDS))
        return _segment_features(windows, trials, n_bins)

    def _classifier(self, trials: Trials) -> Any:
        regression = tuned_logistic_regression(trials, _INVERSE_PENALTIES)
        return make_pipeline(StandardScaler(), regression)


class SegmentLda(_OnSegments):
    """Shrinkage LDA on the means of three segments, or on the roots of spike counts in them.

    The root makes the variance of a count nearly the same at every rate, as LDA assumes.
    """

    def _has_plain_counts(self, trials: Trials) -> bool:
        """Tell whether the trials are spike counts that the preprocessing leaves as they are."""
        settings = replace(self.settings(trials), channels=None, window=None, sfreq=None)
        is_untouched = settings == Preprocessing(scale="none")
        return trials.kind == "counts" and is_untouched and bool(trials.X.min() >= 0)

    def _variants(self, trials: Trials, preprocessor: Preprocessor) -> list[Variant]:
        return segment_variants(preprocessor.n_times, self._has_plain_counts(trials))

    def _fit_usual(self, trials: Trials) -> FittedBaseline:
        if not self._has_plain_counts(trials):
            return super()._fit_usual(trials)
        n_bins = self.check(trials).n_times
        n_segments = n_bins if n_bins <= _MOST_UNMERGED_BINS else _LDA_SEGMENTS
        roots = Segments(n_segments=n_segments, roots=True)
        return fit_variant(roots, trials, self.settings(trials))

    def _features(self, windows: np.ndarray, trials: Trials, sfreq: float) -> Features:
        return _segment_features(windows, trials, _LDA_SEGMENTS)


class CspLda(Classical):
    """Shrinkage LDA on the log power of common spatial patterns, in 8 to 30 Hz for EEG."""

    def _default_settings(self, trials: Trials) -> dict[str, Any]:
        """Filter EEG to the motor band if its rate allows, and else subtract the baseline."""
        sfreq = self.preprocessing.get("sfreq") or trials.sfreq
        can_filter = trials.kind == "eeg" and trials.sfreq_known and sfreq > 2 * MOTOR_BAND[1]
        return {"band": MOTOR_BAND} if can_filter else {"baseline": True}

    def check(self, trials: Trials) -> Preprocessor:
        preprocessor = super().check(trials)
        if len(preprocessor.channels) < 2:
            raise InputError("Model csp-lda needs at least two channels. Add some, or use linear.")
        return preprocessor

    def _variants(self, trials: Trials, preprocessor: Preprocessor) -> list[Variant]:
        banks = MOTOR_BANKS if trials.kind == "eeg" and trials.sfreq_known else ()
        sfreq = preprocessor.sfreq
        return covariance_variants(banks, (1, 2), sfreq, preprocessor.n_times, tangent=False)

    def _features(self, windows: np.ndarray, trials: Trials, sfreq: float) -> Features:
        assert trials.y is not None
        filters = csp_filters(windows, trials.y)
        mac = len(filters) * (
            windows.shape[2] + n_scores(len(trials.classes))
        )  # the squares, and the weights
        operations = total([Operations(mac=mac), function_operations(len(filters))])
        opening = Opening(filters=len(filters))
        return Features(partial(log_power, filters=filters), opening, operations)
