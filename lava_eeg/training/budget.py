"""Choose the most accurate of a model's settings within an energy budget.

Held-out losses are noisy, and the least of many is partly luck. That luck favours small settings,
because the folds train on fewer trials than the final fit, and on the same day. So a small setting
has to earn its place: where the data cannot tell two apart, the larger counts as the more accurate.
"""

import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from lava_eeg._spelling import spell
from lava_eeg.errors import InputError, OptionError
from lava_eeg.models.candidates import Candidate
from lava_eeg.models.options import LARGEST_BUDGET

FitT = TypeVar("FitT")

HEADROOM = 1.02  # other data fires other spikes, and must stay within the budget too
# The most loss that a tie may hide. In Brier's score, that is about a point of accuracy.
TIE_MARGIN = 0.005
_CLEARLY_LARGER = 4.0  # the ratio of energies at which a setting gets all the benefit of the doubt
# A broken electrode is rebuilt from the others, which takes a few of them.
ROBUST_CHANNELS = 6
_FEWEST_TO_REBUILD = 4


class BudgetError(OptionError):
    """Internal: a budget cannot be met. `least_uj` is the least that can."""

    def __init__(self, problem: str, least_uj: float) -> None:
        super().__init__("budget", problem)
        self.least_uj = least_uj

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.problem, self.least_uj)


def _rounded_up(energy_uj: float) -> float:
    """Round up to two significant digits, so that the result is itself a budget that is met."""
    step = 10.0 ** (math.floor(math.log10(energy_uj)) - 1)
    return float(f"{math.ceil(energy_uj / step - 1e-9) * step:.2g}")


def impossible_budget(budget_uj: float, least_uj: float, model: str = "this model") -> BudgetError:
    """Make the error for a budget that is less than the least that a model can meet."""
    least_uj = _rounded_up(least_uj)
    return BudgetError(
        f"is {budget_uj:g} uJ, and the least that {model} can meet on this data is "
        f"{least_uj:g} uJ. Give at least that.",
        least_uj,
    )


def checked_budget(budget: object) -> float:
    """Convert a user's budget, or its text, to microjoules. Refuse it unless it is above 0."""
    microjoules = math.nan
    if isinstance(budget, str | numbers.Real) and not isinstance(budget, bool):
        try:
            microjoules = float(budget)
        except ValueError:
            microjoules = math.nan
    if not 0 < microjoules <= LARGEST_BUDGET:
        raise OptionError(
            "budget", f"is {budget!r}. Give microjoules as a number above 0, or leave it out."
        )
    return microjoules


def with_budget(options: Mapping[str, Any], budget: object) -> dict[str, Any]:
    """Add a user's `budget`, unless it is None, to a copy of a model's options."""
    if budget is None:
        return dict(options)
    if "budget" in options:
        raise InputError(f"The budget is given in {spell('set')} too. Leave out one of the two.")
    return {**options, "budget": checked_budget(budget)}


@dataclass(frozen=True)
class Choice(Generic[FitT]):
    """The chosen setting with its fitted model, and the most accurate setting at any cost."""

    fit: FitT
    candidate: Candidate
    energy_uj: float  # counted on the training data
    budget_uj: float  # 0 if there was none
    best: Candidate
    best_energy_uj: float  # estimated, unless it is the chosen one

    def record(self, channels: Sequence[str]) -> dict[str, Any]:
        """Describe the choice for ``provenance["budget"]``. `channels` are all on offer."""
        return {
            "budget_uj": self.budget_uj or None,
            "energy_uj": self.energy_uj,
            "options": dict(self.candidate.options),
            "score": self.candidate.score,
            "n_channels": len(self.candidate.channels),
            "unused_channels": [name for name in channels if name not in self.candidate.channels],
            "best": {
                "energy_uj": self.best_energy_uj,
                "options": dict(self.best.options),
                "score": self.best.score,
                "n_channels": len(self.best.channels),
            },
        }


def _standard_error(candidate: Candidate, other: Candidate) -> float:
    """Estimate the standard error of the paired difference between two candidates' losses."""
    differences = candidate.losses - other.losses
    if len(differences) < 2:
        return 0.0
    return float(differences.std(ddof=1) / math.sqrt(len(differences)))


def ties_with(candidate: Candidate, best: Candidate) -> bool:
    """Tell whether the held-out data shows that `candidate` is about as good as `best`.

    It does if the loss that is given up, plus its standard error, is within `TIE_MARGIN`. Too few
    trials to show a difference are therefore too few to show a tie.
    """
    return candidate.loss - best.loss + _standard_error(candidate, best) <= TIE_MARGIN


def most_accurate(
    candidates: Sequence[Candidate], energies: Mapping[Candidate, float]
) -> Candidate:
    """Pick the candidate that is likely to do best on new data.

    That is the one of least loss, unless a larger one trails it by less than a standard error.
    """
    leader = min(candidates, key=lambda candidate: (candidate.loss, -energies[candidate]))

    def expected_loss(candidate: Candidate) -> float:
        if energies[candidate] <= energies[leader]:
            return candidate.loss
        ratio = energies[candidate] / max(energies[leader], math.ulp(1.0))
        benefit = min(1.0, math.log(ratio, _CLEARLY_LARGER))
        return candidate.loss - benefit * _standard_error(candidate, leader)

    return min([leader, *candidates], key=expected_loss)


def _with_channels(candidates: Sequence[Candidate], fewest: int) -> list[Candidate]:
    """Keep the candidates that have `fewest` electrodes, or as many as any has."""
    fewest = min(fewest, max(len(candidate.channels) for candidate in candidates))
    return [candidate for candidate in candidates if len(candidate.channels) >= fewest]


def _best_affordable(
    affordable: Sequence[Candidate], energies: Mapping[Candidate, float], fewest_channels: int
) -> Candidate:
    """Pick the most accurate candidate, or one with more electrodes that is nearly as good."""
    best = most_accurate(affordable, energies)
    robust = _with_channels(affordable, min(fewest_channels, _FEWEST_TO_REBUILD))
    if best in robust:
        return best
    best_robust = most_accurate(robust, energies)
    return best_robust if best_robust.loss - best.loss <= TIE_MARGIN else best


def choose(
    candidates: Sequence[Candidate],
    budget_uj: float,
    estimate: Callable[[Candidate], float],
    build: Callable[[Candidate], tuple[FitT, float]],
    *,
    fewest_channels: int = 0,
    strict: bool = True,
) -> Choice[FitT]:
    """Fit the most accurate candidate within the budget or, without one, the cheapest that ties.

    Parameters
    ----------
    candidates
        The settings to choose among, all judged on the same held-out data.
    budget_uj
        The budget, or 0 for none.
    estimate
        Gives a candidate's energy, host included, without fitting it.
    build
        Fits a candidate, and returns the fit with its counted energy. Only that count decides
        whether the budget is met.
    fewest_channels
        The electrodes to keep if there is no budget; `ROBUST_CHANNELS` for EEG. With a budget, a
        few are kept if that costs no accuracy.
    strict
        Whether a budget that cannot be met raises BudgetError. If not, the cheapest is returned.
    """
    estimates = {candidate: estimate(candidate) for candidate in candidates}
    eligible = list(candidates) if budget_uj else _with_channels(candidates, fewest_channels)
    best = most_accurate(eligible, estimates)

    def choice_of(candidate: Candidate) -> Choice[FitT]:
        fit, energy_uj = build(candidate)
        best_energy_uj = energy_uj if candidate is best else estimates[best]
        return Choice(fit, candidate, energy_uj, budget_uj, best, best_energy_uj)

    if not budget_uj:
        tied = [candidate for candidate in eligible if ties_with(candidate, best)]
        return choice_of(min(tied, key=estimates.__getitem__))

    cheapest = min(candidates, key=lambda candidate: (estimates[candidate], candidate.loss))
    over_budget: dict[Candidate, Choice[FitT]] = {}
    shortfall = 1.0  # the largest ratio so far of a counted energy to its estimate
    while True:
        limit = budget_uj / (shortfall * HEADROOM)
        untried = [candidate for candidate in candidates if candidate not in over_budget]
        affordable = [candidate for candidate in untried if estimates[candidate] <= limit]
        if not affordable:
            break
        choice = choice_of(_best_affordable(affordable, estimates, fewest_channels))
        if choice.energy_uj * HEADROOM <= budget_uj:
            return choice
        over_budget[choice.candidate] = choice
        shortfall = max(shortfall, choice.energy_uj / estimates[choice.candidate])

    choice = over_budget.get(cheapest) or choice_of(cheapest)
    least_uj = choice.energy_uj * HEADROOM
    if strict and least_uj > budget_uj:
        raise impossible_budget(budget_uj, least_uj)
    return choice
