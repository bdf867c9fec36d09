"""Evaluate every model at each of several energy budgets."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from lava_eeg._spelling import spell
from lava_eeg.errors import InputError, OptionError
from lava_eeg.evaluation.results.base import UnmetBudget
from lava_eeg.evaluation.sweeps import Sweep
from lava_eeg.training.budget import BudgetError, checked_budget, impossible_budget


def _listed_budgets(budget: Any) -> list[float]:
    """Convert one budget, several, or text such as "0.1,1,none" to microjoules, with 0 for none."""
    if isinstance(budget, str):
        entries = [entry.strip() for entry in budget.split(",")]
    elif isinstance(budget, Iterable) and not isinstance(budget, Mapping):
        entries = list(budget)
    else:
        entries = [budget]
    budgets = []
    for entry in entries:
        is_unlimited = entry is None or str(entry).lower() == "none"
        budgets.append(0.0 if is_unlimited else checked_budget(entry))
    if not budgets or len(set(budgets)) < len(budgets):
        raise OptionError("budget", f"is {budget!r}. Give one or more budgets, each once.")
    return budgets


def with_budgets(
    options: Mapping[str, Any], sweep: Sweep, budget: Any
) -> tuple[dict[str, Any], Sweep]:
    """Add one budget to a copy of the options, or several to a copy of the sweep."""
    if budget is None:
        return dict(options), dict(sweep)
    for name, given in (("set", options), ("sweep", sweep)):
        if "budget" in given:
            raise InputError(f"The budget is given in {spell(name)} too. Leave out one of the two.")
    budgets = _listed_budgets(budget)
    if len(budgets) == 1:
        return {**options, "budget": budgets[0]}, dict(sweep)
    return dict(options), {**sweep, "budget": budgets}


def nothing_met(unmet: Sequence[UnmetBudget]) -> BudgetError:
    """Make the error for an evaluation in which no model met any budget."""
    cheapest = min(unmet, key=lambda entry: entry.least_uj)
    largest_budget_uj = max(entry.budget_uj for entry in unmet)
    return impossible_budget(largest_budget_uj, cheapest.least_uj, cheapest.model)
