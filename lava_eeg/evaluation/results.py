"""What an evaluation returns. Accuracies are shares from 0 to 1."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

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
    def lead(self) -> tuple[float, Interval]:
        """The figure to judge by, with its interval: ROC-AUC if `by_area`, else accuracy."""
        value, interval = (
            (self.roc_auc, self.roc_auc_ci95) if self.by_area else (self.accuracy, self.ci95)
        )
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
    """One trained model on trials that it did not see; in "kfold", one for each subject.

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
    """

    name: str
    n_trials: int
    accuracy: float
    ci95: Interval


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """One model against another, on the same trials.

    Attributes
    ----------
    other : str
        The other model's name.
    difference, roc_auc_difference : float
        This model's accuracy, and its ROC-AUC, less the other's.
    p_value, roc_auc_p_value : float
        Of those differences: two-sided, and not corrected for the number of pairs.
    test : str
        In words, as "paired sign-flip test over 9 subjects".
    """

    other: str
    difference: float
    p_value: float
    test: str
    roc_auc_difference: float | None = None
    roc_auc_p_value: float | None = None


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
class ModelResult(Figures):
    """One model's `Figures` over all its test trials, and what lies behind them.

    Attributes
    ----------
    model, variant : str
        Its name, and its swept options, as "width=32".
    baseline, calibrated, simulated : bool
        Whether it is a baseline, had the test data's unlabelled trials, and ran on simulated data.
    split : str
        In words.
    classes : tuple of str
        In sorted order.
    n_trials, independent_trials : int
        How many were tested, and the same with a stretch of overlapping windows counted as one.
    ci_unit : str
        What the intervals count as independent, as "subjects", "sessions" or "trials".
    kappa : float or None
        Cohen's kappa; None if only one class was tested.
    chance : float
        The accuracy of always naming the commonest class.
    above_chance : bool
        Whether the whole interval of `lead` is above `lead_chance`.
    confusion : tuple of tuple of int
        Counts as ``[true][predicted]``, in the order of `classes`.
    energy_uj : float
        The estimate for a decision in microjoules, preprocessing included.
    mac, ac : float
        The multiply-accumulates and additions of a decision.
    spike_rates : dict
        For each spiking layer, the spikes per neuron and step.
    validation_accuracy : float or None
        The mean of the folds'. Choose options by this, never by `accuracy`.
    train_seconds : float
        Of all folds.
    options : dict
        Those of the given options that this model took.
    swept : tuple of str
        The names of those that a sweep set.
    seed : int
        The first seed of training.
    seeds : tuple of SeedResult
        Empty unless there were several.
    seed_sd : float or None
        The standard deviation of `lead` over those.
    folds : tuple of FoldResult
        In order.
    subjects, sessions : tuple of GroupResult
        The sessions are empty unless a subject has several.
    comparisons : tuple of Comparison
        With each of the other results.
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
    predictions : Predictions
        Every decision.
    """

    model: str
    variant: str = ""
    baseline: bool
    calibrated: bool
    simulated: bool
    split: str
    classes: tuple[str, ...]
    n_trials: int
    accuracy: float
    ci95: Interval
    ci_unit: str
    independent_trials: int
    balanced_accuracy: float
    kappa: float | None
    chance: float
    above_chance: bool
    confusion: tuple[tuple[int, ...], ...]
    energy_uj: float
    mac: float = 0.0
    ac: float = 0.0
    spike_rates: dict[str, float] = field(default_factory=dict)
    validation_accuracy: float | None = None
    train_seconds: float
    options: dict[str, Any]
    swept: tuple[str, ...] = ()
    seed: int
    seeds: tuple[SeedResult, ...] = ()
    seed_sd: float | None = None
    folds: tuple[FoldResult, ...]
    subjects: tuple[GroupResult, ...]
    sessions: tuple[GroupResult, ...]
    comparisons: tuple[Comparison, ...] = ()
    controls: tuple[Control, ...] = ()
    paradigm: str = "other"
    control_warning: bool = False
    verdict: str | None = None
    learning_curve: tuple[CurvePoint, ...] = ()
    trials_needed: int | None = None
    predictions: Predictions = field(repr=False, compare=False)

    @property
    def lead_chance(self) -> float:
        """What `lead` would be by chance: 0.5 for ROC-AUC, else `chance`."""
        return 0.5 if self.by_area else self.chance

    @property
    def name(self) -> str:
        """The model with its swept options, which tells it from the others."""
        return f"{self.model} {self.variant}".strip()

    @property
    def label(self) -> str:
        """The name to show beside any figure."""
        return f"{self.name} (calibrated)" if self.calibrated else self.name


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
        records = [asdict(result) for result in self.models]
        return [{key: v for key, v in r.items() if key != "predictions"} for r in records]
