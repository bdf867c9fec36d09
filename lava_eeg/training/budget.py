"""Choose the most accurate of a model's settings within an energy budget."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from lava_eeg.errors import OptionError
from lava_eeg.models.candidates import Candidate

FitT = TypeVar("FitT")

_TIE = 1.0  # standard errors of the difference in loss, within which two settings tie
_HEADROOM = 1.02  # other data fires other spikes, and must stay within the budget too


@dataclass(frozen=True)
class Choice(Generic[FitT]):
    """The chosen setting with its fitted model, and the most accurate setting at any cost."""

    fit: FitT
    candidate: Candidate
    energy_uj: float  # counted on the training data
    budget_uj: float  # 0 if there was none
    best: Candidate
    best_energy_uj: float  # estimated

    def record(self, channels: Sequence[str]) -> dict[str, Any]:
        """Describe the choice for a decoder's provenance. `channels` are all that were offered."""
        return {
            "budget_uj": self.budget_uj or None,
            "energy_uj": self.energy_uj,
            "options": dict(self.candidate.options),
            "score": self.candidate.score,
            "unused_channels": [name for name in channels if name not in self.candidate.channels],
            "best": {
                "energy_uj": self.best_energy_uj,
                "options": dict(self.best.options),
                "score": self.best.score,
            },
        }


def ties_with(candidate: Candidate, best: Candidate) -> bool:
    """Tell whether the held-out data leaves it open that `candidate` is as good as `best`."""
    differences = candidate.losses - best.losses
    if len(differences) < 2:
        return candidate.loss <= best.loss
    standard_error = differences.std(ddof=1) / math.sqrt(len(differences))
    return bool(differences.mean() <= _TIE * standard_error)


def _rounded_up(energy_uj: float) -> float:
    """Round up to two significant digits, so that the result is itself a budget that is met."""
    step = 10.0 ** (math.floor(math.log10(energy_uj)) - 1)
    return math.ceil(energy_uj / step) * step


def choose(
    candidates: Sequence[Candidate],
    budget_uj: float,
    estimate: Callable[[Candidate], float],
    build: Callable[[Candidate], tuple[FitT, float]],
) -> Choice[FitT]:
    """Fit the most accurate candidate within the budget or, without one, the cheapest that ties.

    `estimate` gives a candidate's energy, host included, without fitting it. `build` fits it, and
    returns the fit with its counted energy. Only that count decides whether the budget is met.
    """
    estimates = {candidate: estimate(candidate) for candidate in candidates}
    by_loss = sorted(candidates, key=lambda candidate: (candidate.loss, estimates[candidate]))
    best = by_loss[0]

    def choice_of(candidate: Candidate) -> Choice[FitT]:
        fit, energy_uj = build(candidate)
        return Choice(fit, candidate, energy_uj, budget_uj, best, estimates[best])

    if not budget_uj:
        tied = [candidate for candidate in by_loss if ties_with(candidate, best)]
        return choice_of(min(tied, key=estimates.__getitem__))

    cheapest = min(by_loss, key=estimates.__getitem__)
    shortfall = 1.0  # the largest ratio so far of a counted energy to its estimate
    for candidate in by_loss:
        if estimates[candidate] * shortfall * _HEADROOM > budget_uj:
            continue
        choice = choice_of(candidate)
        if choice.energy_uj * _HEADROOM <= budget_uj:
            return choice
        shortfall = max(shortfall, choice.energy_uj / estimates[candidate])

    choice = choice_of(cheapest)
    least_uj = choice.energy_uj * _HEADROOM
    if least_uj <= budget_uj:
        return choice
    raise OptionError(
        "budget",
        f"is {budget_uj:g} uJ, and the least that this model can meet on this data is "
        f"{_rounded_up(least_uj):.2g} uJ. Give at least that.",
    )
