"""What the results of every task have in common."""

from dataclasses import dataclass, field
from typing import Any

from lava_eeg.statistics.intervals import Interval


@dataclass(frozen=True, kw_only=True)
class Finding:
    """Whether a model's main score is above chance, and over what units that was judged.

    Attributes
    ----------
    unit : str
        What the interval counts as independent, as "trials", "blocks" or "subjects".
    n_units : int or None
        How many there are. None for blocks of time.
    ci95 : (float, float) or None
        The 95% interval of the main score. None if the test data leaves it undefined.
    chance : float
        The score that could be had without decoding anything.
    above_chance : bool
        Whether the whole interval is above `chance`.
    """

    unit: str
    n_units: int | None
    ci95: Interval | None
    chance: float
    above_chance: bool

    @classmethod
    def of(cls, unit: str, n_units: int | None, ci95: Interval | None, chance: float) -> "Finding":
        """Internal: judge an interval against chance."""
        above_chance = ci95 is not None and bool(ci95[0] > chance)
        return cls(unit=unit, n_units=n_units, ci95=ci95, chance=chance, above_chance=above_chance)


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """One model against another, on the same test data.

    Attributes
    ----------
    other : str
        The other model's name.
    difference : float
        This model's accuracy, hit rate or R2, less the other's.
    roc_auc_difference : float or None
        The same for ROC-AUC, of cued trials.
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
class UnmetBudget:
    """A budget that a model could not meet in some fold, and for which it has no result.

    Attributes
    ----------
    model, variant : str
        Its name, and its swept options.
    baseline : bool
        Whether it is a baseline.
    budget_uj, least_uj : float
        The budget, and the least that the model can meet in every fold, in microjoules.
    """

    model: str
    variant: str
    baseline: bool
    budget_uj: float
    least_uj: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """What an evaluation found of one model, whatever its task.

    The main score, `lead`, is accuracy or ROC-AUC for cued trials, the hit rate for commands, and
    R2 for targets.

    Attributes
    ----------
    model, variant : str
        Its name, and its swept options, as "width=32".
    baseline, calibrated, simulated : bool
        Whether it is a baseline, had the test data's unlabelled trials, and ran on simulated data.
    data, protocol : str
        The data and the split, in words.
    split : str
        For cued trials, the same as `protocol`. For recordings, the split's name, as "kfold".
    ci_unit : str
        What the main score's interval counts as independent, as "subjects" or "trials".
    these : Finding
        What holds for the tested people and recordings alone.
    others : Finding or None
        What holds for other people or, of one person, for other sessions. None if fewer than three
        were tested, which says nothing of others.
    subjects_above_chance : int
        How many of `subjects` are above chance, each judged alone.
    energy_uj : float
        The estimate in microjoules for a decision, or for a continuous decoder's step. It includes
        the preprocessing.
    synaptic_energy_uj : float
        The same without the neurons' arithmetic, as the papers count.
    mac, ac : float
        The multiply-accumulates and additions behind `energy_uj`.
    budget_uj : float or None
        The budget that it was trained within, for a decision or for a second.
    unmet : tuple of UnmetBudget
        The budgets that any model of this evaluation could not meet.
    spike_rates : dict
        For each spiking layer, the spikes per neuron and step.
    validation_score : float or None
        The folds' mean accuracy, hit rate or R2 on training data that they held out. Choose
        options by this, never by a score on the test data.
    train_seconds : float
        The sum over all folds and seeds.
    options : dict
        Those of the given options that this model took.
    swept : tuple of str
        The names of those that a sweep set.
    seed : int
        The first seed of training.
    seeds : tuple
        The scores with each seed. Empty unless there were several.
    seed_sd : float or None
        The standard deviation of the main score over those.
    folds : tuple
        The scores of each fold, in order.
    subjects, sessions : tuple
        The scores of each. The sessions are empty unless a subject has several.
    comparisons : tuple of Comparison
        With each of the other results.
    """

    model: str
    variant: str = ""
    baseline: bool
    calibrated: bool
    simulated: bool
    data: str
    protocol: str
    split: str
    ci_unit: str
    these: Finding
    others: Finding | None
    subjects_above_chance: int
    energy_uj: float
    synaptic_energy_uj: float = 0.0
    mac: float = 0.0
    ac: float = 0.0
    budget_uj: float | None = None
    unmet: tuple[UnmetBudget, ...] = ()
    spike_rates: dict[str, float] = field(default_factory=dict)
    validation_score: float | None = None
    train_seconds: float
    options: dict[str, Any]
    swept: tuple[str, ...] = ()
    seed: int
    seeds: tuple[Any, ...] = ()
    seed_sd: float | None = None
    folds: tuple[Any, ...]
    subjects: tuple[Any, ...]
    sessions: tuple[Any, ...]
    comparisons: tuple[Comparison, ...] = ()

    @property
    def measure(self) -> str:
        """The name of the main score: "accuracy", "ROC-AUC", "hit rate" or "R2"."""
        raise NotImplementedError

    @property
    def lead(self) -> tuple[float | None, Interval | None]:
        """The main score, with its 95% interval over `ci_unit`."""
        raise NotImplementedError

    @property
    def lead_chance(self) -> float:
        """What the main score would be by chance."""
        return self.these.chance

    @property
    def spent_uj(self) -> float:
        """The energy as a budget counts it: for a decision or, if continuous, for a second."""
        return self.energy_uj

    @property
    def name(self) -> str:
        """The model with its swept options, which tells it from the others."""
        return f"{self.model} {self.variant}".strip()

    @property
    def label(self) -> str:
        """The name to show beside any figure."""
        return f"{self.name} (calibrated)" if self.calibrated else self.name

    def to_json(self) -> dict[str, Any]:
        """Give what ``lava-eeg evaluate --json`` prints for this model.

        Returns
        -------
        dict
            The attributes, without the single decisions or outputs.
        """
        raise NotImplementedError
