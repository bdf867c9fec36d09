"""What an evaluation says about accuracy against energy."""

from collections.abc import Sequence

from lava_eeg.evaluation.results.base import Result
from lava_eeg.report.text.scores import score_text

_EQUAL_SCORE = 0.005  # a baseline that trails by no more counts as equally accurate


def has_budgets(results: Sequence[Result]) -> bool:
    """Tell whether an evaluation was given any budget."""
    return bool(results[0].unmet) or any(result.budget_uj for result in results)


def unmet_sentences(results: Sequence[Result]) -> list[str]:
    """Name the budgets that each model could not meet, with the least that it can."""
    budgets: dict[str, list[str]] = {}
    least: dict[str, float] = {}
    for unmet in results[0].unmet:
        budgets.setdefault(unmet.model, []).append(f"{unmet.budget_uj:g}")
        least[unmet.model] = max(least.get(unmet.model, 0.0), unmet.least_uj)
    sentences = []
    for model, missed in budgets.items():
        listed = " or ".join(dict.fromkeys(missed))
        sentences.append(f"{model} cannot meet {listed} uJ: it needs about {least[model]:.2g}.")
    return sentences


def _cheaper_baseline(ours: Result, results: Sequence[Result]) -> Result | None:
    """Find the cheapest baseline that scores as well as one of our results, for less energy."""
    our_score = ours.lead[0]
    matches = []
    for result in results:
        score = result.lead[0]
        if not result.baseline or score is None or our_score is None:
            continue
        if score >= our_score - _EQUAL_SCORE and result.spent_uj < ours.spent_uj:
            matches.append(result)
    return min(matches, key=lambda result: result.spent_uj, default=None)


def _score_and_energy(result: Result) -> str:
    return f"{score_text(result.lead[0], result.measure)} for {result.spent_uj:.3g} uJ"


def cheaper_baseline_sentences(results: Sequence[Result]) -> list[str]:
    """Say where a baseline is cheaper than a spiking model at equal accuracy."""
    spiking = [result for result in results if not result.baseline]
    sentences = []
    for ours in spiking:
        baseline = _cheaper_baseline(ours, results)
        if baseline is not None:
            per = " a second" if hasattr(ours, "step_rate") else ""
            sentences.append(
                f"The baseline {baseline.label} is cheaper than {ours.label} at equal or better "
                f"{ours.measure}: {_score_and_energy(baseline)}{per}, against "
                f"{_score_and_energy(ours)}."
            )
    has_both = 0 < len(spiking) < len(results)
    if has_both and has_budgets(results) and not sentences:
        sentences.append(f"No baseline is cheaper at equal {results[0].measure}.")
    return sentences
