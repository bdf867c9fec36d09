"""The results of evaluating on cued trials. Accuracies are shares from 0 to 1."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from lava_eeg.evaluation.results.base import Result
from lava_eeg.evaluation.results.selection import SelectionResult
from lava_eeg.statistics.intervals import Interval


@dataclass(frozen=True, kw_only=True)
class Figures:
    r"""The scores of some test trials, from 0 to 1, with their 95% intervals.

    Attributes
    ----------
    accuracy : float
        The share of trials that were decided correctly.
    balanced_accuracy : float
        The mean of that share over the classes.
    roc_auc : float or None
        The mean area under the ROC curve of each class against the rest; None for one class.
    ci95, balanced_ci95, roc_auc_ci95 : (float, float)
        The intervals of those three, over independent units.
    unbalanced : bool
        Whether the classes differ so much in size that accuracy misleads.

    Notes
    -----
    An interval is Wilson's for a score :math:`p` from :math:`n` trials, with :math:`z = 1.96`:

    .. math:: \frac{p + z^2 / 2n \pm z \sqrt{p (1 - p) / n + z^2 / 4n^2}}{1 + z^2 / n}.

    Here :math:`n` is not the number of trials, but what the spread between the independent units
    says that they are worth. It is lower still with few units, and where they trained each
    other's models.

    References
    ----------
    E. B. Wilson, "Probable inference, the law of succession, and statistical inference", Journal
    of the American Statistical Association 22(158), 1927.
    """

    accuracy: float | None = None
    ci95: Interval | None = None
    balanced_accuracy: float | None = None
    balanced_ci95: Interval | None = None
    roc_auc: float | None = None
    roc_auc_ci95: Interval | None = None
    unbalanced: bool = False

    @property
    def by_area(self) -> bool:
        """Whether ROC-AUC is the figure to judge by, as it is for unbalanced classes."""
        return self.unbalanced and self.roc_auc is not None

    @property
    def measure(self) -> str:
        """The name of the figure to judge by: "ROC-AUC" or "accuracy"."""
        return "ROC-AUC" if self.by_area else "accuracy"

    @property
    def lead(self) -> tuple[float, Interval]:
        """The figure to judge by, with its interval: ROC-AUC if `by_area`, else accuracy."""
        value = self.roc_auc if self.by_area else self.accuracy
        interval = self.roc_auc_ci95 if self.by_area else self.ci95
        assert value is not None and interval is not None
        return value, interval


@dataclass(frozen=True, kw_only=True)
class CurvePoint(Figures):
    """The `Figures` of all the test trials, after training on fewer trials.

    Attributes
    ----------
    n_train : int
        How many trials each model was trained on: the earliest of each class.
    """

    n_train: int


@dataclass(frozen=True, kw_only=True)
class SeedResult(Figures):
    """The `Figures` of all the test trials, from the models that were trained with one seed.

    Attributes
    ----------
    seed : int
        Of training.
    """

    seed: int


@dataclass(frozen=True, kw_only=True)
class FoldResult:
    """The scores of one fold: of one model or, in "kfold", of one model for each subject.

    With several seeds, the accuracies and the energy are means over them.

    Attributes
    ----------
    number : int
        From 1, among all the folds of the split.
    held_out : str
        In words, as "subjects 65 to 80".
    n_train, n_test : int
        The numbers of trials.
    accuracy : float
        On the test trials, from 0 to 1.
    validation_accuracy : float or None
        On a part of the training trials. Choose options by this, never by `accuracy`.
    train_seconds : float
        How long training took.
    energy_uj : float
        The estimate for a decision, in microjoules.
    reused : bool
        Whether it was read from the cache.
    chosen : tuple of str
        What "auto" chose, for each model that the fold trained.
    """

    number: int
    held_out: str
    n_train: int
    n_test: int
    accuracy: float
    validation_accuracy: float | None
    train_seconds: float
    energy_uj: float
    reused: bool
    chosen: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class GroupResult(Figures):
    """The `Figures` of one subject or session. The intervals hold for those recordings alone.

    Attributes
    ----------
    name : str
        The subject's, or "subject/session".
    n_trials : int
        How many of its trials were tested.
    above_chance : bool
        Whether the whole interval of `lead` is above chance for these trials.
    """

    name: str
    n_trials: int
    accuracy: float
    ci95: Interval
    above_chance: bool


@dataclass(frozen=True, kw_only=True)
class Control(Figures):
    """The `Figures` of the same folds, trained and tested on a part of the data.

    Attributes
    ----------
    name : str
        "eyes", "before-cue", or where the signal should lie: "sensorimotor", "occipital" or
        "posterior".
    description : str
        The part, in words.
    above_chance : bool or None
        Whether that part alone can be decoded.
    skipped : str or None
        Why it could not be run. Its figures are then None.
    """

    name: str
    description: str
    above_chance: bool | None = None
    skipped: str | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Predictions:
    """A row for each tested trial and seed. Index it by a mask or by rows, as an array.

    Attributes
    ----------
    trial : ndarray of int, shape (n_rows,)
        The index in the trials that were evaluated. Those of `test` count on from `trials`.
    fold, seed : ndarray of int, shape (n_rows,)
        The fold's number and the seed of the model that decided.
    label : ndarray of int, shape (n_rows,)
        The true class, as an index into the result's `classes`.
    probabilities : ndarray, shape (n_rows, n_classes)
        In the order of those classes.
    """

    trial: np.ndarray
    fold: np.ndarray
    seed: np.ndarray
    label: np.ndarray
    probabilities: np.ndarray

    def __getitem__(self, rows: np.ndarray) -> "Predictions":
        return Predictions(**{name: values[rows] for name, values in vars(self).items()})

    @property
    def predicted(self) -> np.ndarray:
        """The most probable class, as an index like `label`: shape (n_rows,)."""
        return self.probabilities.argmax(axis=1)

    @property
    def correct(self) -> np.ndarray:
        """Whether each decision was right: shape (n_rows,)."""
        return self.predicted == self.label


@dataclass(frozen=True, kw_only=True)
class ModelResult(Figures, Result):
    """One model's results from `evaluate`: a `Result` with the `Figures` of all its test trials.

    Attributes
    ----------
    classes : tuple of str
        In sorted order.
    n_trials, independent_trials : int
        How many were tested, and the same with a stretch of overlapping windows counted as one.
    kappa : float or None
        Cohen's kappa; None if only one class was tested.
    chance : float
        The accuracy of always naming the commonest class.
    above_chance : bool
        Whether the whole interval of `lead`, over `ci_unit`, is above `lead_chance`. With few
        subjects that interval is very wide; `these` says what holds for them.
    confusion : tuple of tuple of int
        Counts as ``[true][predicted]``, in the order of `classes`.
    validation_accuracy : float or None
        The same as `validation_score`.
    folds : tuple of FoldResult
        In order.
    seeds : tuple of SeedResult
        Empty unless there were several.
    subjects, sessions : tuple of GroupResult
        The sessions are empty unless a subject has several.
    controls : tuple of Control
        Empty unless they were asked for.
    paradigm : {"imagery", "ssvep", "p300", "other"}
        It chose the controls.
    control_warning : bool
        Whether the accuracy can be had from the eyes, or before the cue.
    verdict : str or None
        On the controls, in plain words.
    learning_curve : tuple of CurvePoint
        Empty unless it was asked for.
    trials_needed : int or None
        The fewest training trials that give nine tenths of the margin over chance. None if that
        takes them all, or if there is no margin.
    selection : SelectionResult or None
        How well and how fast it selects, if an error rate was given.
    predictions : Predictions
        Every decision.
    """

    classes: tuple[str, ...]
    n_trials: int
    accuracy: float
    ci95: Interval
    independent_trials: int
    balanced_accuracy: float
    kappa: float | None
    chance: float
    above_chance: bool
    confusion: tuple[tuple[int, ...], ...]
    validation_accuracy: float | None = None
    controls: tuple[Control, ...] = ()
    paradigm: str = "other"
    control_warning: bool = False
    verdict: str | None = None
    learning_curve: tuple[CurvePoint, ...] = ()
    trials_needed: int | None = None
    selection: SelectionResult | None = None
    predictions: Predictions = field(repr=False, compare=False)

    @property
    def lead_chance(self) -> float:
        """What `lead` would be by chance: 0.5 for ROC-AUC, else `chance`."""
        return 0.5 if self.by_area else self.chance

    def to_json(self) -> dict[str, Any]:
        """Give what ``lava-eeg evaluate --json`` prints for this model.

        Returns
        -------
        dict
            The attributes, without `predictions`.
        """
        record = asdict(self)
        del record["predictions"]
        return record


@dataclass(frozen=True)
class Evaluation:
    """The results of `evaluate`: one for each model and, in a sweep, for each of its settings.

    Iterate over it, or index it by position or by name, as ``result["linear"]`` or
    ``result["filterbank width=32"]``.

    Attributes
    ----------
    models : tuple of ModelResult
        In the order that the models were named.
    data : str
        In words, as "3600 trials of 80 subjects, 64 channels, 0 to 3 s at 160 Hz".

    Examples
    --------
    >>> from lava_eeg import simulate_trials
    >>> from lava_eeg.evaluation import evaluate
    >>> result = evaluate(simulate_trials(n_subjects=2, n_trials=20), "lda")
    >>> len(result), result["lda"].predictions.probabilities.shape
    (1, (40, 2))
    """

    models: tuple[ModelResult, ...]
    data: str

    def __iter__(self) -> Iterator[ModelResult]:
        return iter(self.models)

    def __len__(self) -> int:
        return len(self.models)

    def __getitem__(self, key: int | str) -> ModelResult:
        if isinstance(key, str):
            return {result.name: result for result in self.models}[key]
        return self.models[key]

    def to_json(self) -> list[dict[str, Any]]:
        """Give what ``lava-eeg evaluate --json`` prints: all but the predictions.

        Returns
        -------
        list of dict
            One for each result. The manual's page on evaluation lists the keys.
        """
        return [result.to_json() for result in self.models]
