"""The sentences that the command and the page both say about an evaluation."""

from lava_eeg.evaluation.results import Comparison, Figures, ModelResult
from lava_eeg.statistics.intervals import FEWEST_TO_SCORE


def lead_name(figures: Figures) -> str:
    return "ROC-AUC" if figures.by_area else "accuracy"


def lead_value(figures: Figures) -> str:
    """As "84.9%", or with unbalanced classes "ROC-AUC 0.92"."""
    return f"ROC-AUC {figures.lead[0]:.2f}" if figures.by_area else f"{figures.lead[0]:.1%}"


def percent_with_interval(value: float, interval: tuple[float, float]) -> str:
    return f"{value:.1%} ({100 * interval[0]:.1f}-{100 * interval[1]:.1f})"


def lead_with_interval(figures: Figures) -> str:
    value, (low, high) = figures.lead
    if figures.by_area:
        return f"{value:.3f} ({low:.2f}-{high:.2f})"
    return percent_with_interval(value, (low, high)) + " right" * figures.unbalanced


def models_table(results: tuple[ModelResult, ...]) -> tuple[list[str], list[list[str]]]:
    """The header and the rows, with the figure that judges the models first."""

    def cells(result: ModelResult) -> dict[str, str]:
        assert result.balanced_accuracy is not None and result.balanced_ci95 is not None
        kappa, area = ("-" if v is None else f"{v:.2f}" for v in (result.kappa, result.roc_auc))
        lead = {"model": result.label, f"{lead_name(result)} (95% CI)": lead_with_interval(result)}
        if result.seed_sd is not None:
            sd = result.seed_sd
            lead["SD over seeds"] = f"{sd:.3f}" if result.by_area else f"{100 * sd:.1f}"
        if any(each.swept for each in results):
            share = result.validation_accuracy
            lead["validation"] = "-" if share is None else f"{share:.1%}"
        if not result.by_area:
            rest = {"balanced": f"{result.balanced_accuracy:.1%}", "kappa": kappa, "ROC-AUC": area}
            return lead | rest
        balanced = percent_with_interval(result.balanced_accuracy, result.balanced_ci95)
        return lead | {"balanced": balanced, "kappa": kappa, "accuracy": f"{result.accuracy:.1%}"}

    rows = [cells(result) for result in results]
    return list(rows[0]), [list(row.values()) for row in rows]


def chance_sentence(result: ModelResult) -> str:
    if not result.by_area:
        return f"Chance is {result.chance:.1%}."
    return (
        f"The classes are unbalanced: naming the commonest gives {result.chance:.1%} accuracy, so "
        "judge by ROC-AUC (chance 0.5) and balanced accuracy "
        f"(chance {1 / len(result.classes):.1%})."
    )


def repeat_sentences(results: tuple[ModelResult, ...]) -> list[str]:
    """What a reader must know of several seeds, and of a sweep."""
    sentences, seeds = [], [each.seed for each in results[0].seeds]
    if seeds:
        sentences.append(
            f"Figures are over seeds {seeds[0]} to {seeds[-1]}, and counts are sums over them. "
            "More seeds add no independent trials, so they hardly narrow an interval."
        )
    if any(result.swept for result in results):
        sentences.append(
            "The best figure of a sweep owes something to these test trials. Choose by validation, "
            "or test your choice on other trials."
        )
    return sentences


def too_few(result: ModelResult) -> str | None:
    if result.independent_trials >= FEWEST_TO_SCORE:
        return None
    return (
        f"Only {result.independent_trials} independent trials were tested: too few for these "
        "figures to be told from luck. Add recordings."
    )


def comparison_sentence(result: ModelResult, test: Comparison, other: str) -> str:
    gap, p = f"{100 * test.difference:+.1f} points", test.p_value
    if result.by_area and test.roc_auc_p_value is not None:
        gap, p = f"{test.roc_auc_difference:+.3f} in ROC-AUC", test.roc_auc_p_value
    return f"{result.label} - {other}: {gap}, p = {p:.2g} ({test.test}, uncorrected)."


def curve_sentence(result: ModelResult) -> str:
    most = result.learning_curve[-1].n_train
    if not result.above_chance:
        return f"{result.label} is not clearly above chance even with all {most} training trials."
    if result.trials_needed is None:
        return f"{result.label} still gains up to all {most} training trials: more may help."
    return (
        f"{result.label} needs about {result.trials_needed} training trials for nine tenths of "
        f"the margin above chance that {most} give."
    )


def choice_sentence(result: ModelResult) -> str | None:
    """What a model that chooses among others chose."""
    chosen = [name for fold in result.folds for name in fold.chosen]
    counts = ", ".join(f"{name} x {chosen.count(name)}" for name in dict.fromkeys(chosen))
    return f"{result.label} chose, from training trials alone: {counts}." if chosen else None
