"""The results of evaluating continuous decoders."""

from dataclasses import asdict, dataclass, replace
from typing import Any

from lava_eeg.evaluation.decoded import Decoded
from lava_eeg.evaluation.results.base import Result
from lava_eeg.statistics.intervals import Interval


@dataclass(frozen=True, eq=False, kw_only=True)
class ContinuousFigures:
    """The scores of a continuous decoder on some test data.

    Attributes
    ----------
    figures : dict
        As `ContinuousDecoder.score` gives them: `r2` and `r2_by_target`, or `hit_rate`,
        `wrong_rate`, `false_per_minute`, `latency_s` and `itr_bits_per_minute`, with their
        intervals. With several seeds, each is the mean over them.
    """

    figures: dict[str, Any]

    @property
    def measure(self) -> str:
        """The name of the main score: "R2" or "hit rate"."""
        return "R2" if "r2" in self.figures else "hit rate"

    @property
    def lead(self) -> tuple[float | None, Interval | None]:
        """R2 or the hit rate, with its 95% interval. Either is None if it is undefined."""
        if "r2" in self.figures:
            return self.figures["r2"], self.figures["r2_ci95"]
        return self.figures["hit_rate"], self.figures["hit_ci95"]


@dataclass(frozen=True, eq=False, kw_only=True)
class ContinuousSeed(ContinuousFigures):
    """The scores on all the test data of the decoders that were trained with one seed.

    Attributes
    ----------
    seed : int
        Of training.
    """

    seed: int


@dataclass(frozen=True, eq=False, kw_only=True)
class ContinuousGroup(ContinuousFigures):
    """The scores on one subject or recording. The intervals hold for those recordings alone.

    Attributes
    ----------
    name : str
        The subject's, or the recording's file.
    above_chance : bool
        Whether the whole interval of the main score is above chance.
    """

    name: str
    above_chance: bool


def _with_figures_on_top(record: dict[str, Any]) -> dict[str, Any]:
    """Move the entries of a record's `figures` up into the record itself."""
    rest = {key: value for key, value in record.items() if key != "figures"}
    return {**rest, **record["figures"]}


@dataclass(frozen=True, eq=False, kw_only=True)
class ContinuousResult(ContinuousFigures, Result):
    """One model's results from `evaluate_continuous`: a `Result` with `ContinuousFigures`.

    Attributes
    ----------
    folds : tuple of dict
        Each fold's figures, with its number `fold`, and `held_out`, `validation_score`,
        `train_seconds`, `energy_uj` and `reused`.
    seeds : tuple of ContinuousSeed
        Empty unless there were several.
    subjects, sessions : tuple of ContinuousGroup
        Each recording is a session. They are empty unless a subject has several.
    step_rate : float
        The steps of output in a second.
    tests : tuple of Decoded
        The output on each test part, fold by fold and within that seed by seed.

    Examples
    --------
    >>> (result,) = commands
    >>> result.split, result.figures["hit_rate"] > 0.5
    ('chronological', True)
    """

    step_rate: float
    tests: tuple[Decoded, ...]

    @property
    def spent_uj(self) -> float:
        """The energy of a second in microjoules, as a budget counts it."""
        return self.energy_uj * self.step_rate

    def to_json(self) -> dict[str, Any]:
        """Give what ``lava-eeg evaluate --continuous --json`` prints for the model.

        Returns
        -------
        dict
            The attributes without `tests`, and with the entries of `figures` in place of it.
        """
        record = asdict(replace(self, tests=()))
        del record["tests"]
        for key in ("seeds", "subjects", "sessions"):
            record[key] = [_with_figures_on_top(entry) for entry in record[key]]
        return _with_figures_on_top(record)
