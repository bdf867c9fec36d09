"""The sentences and tables that only an evaluation of cued trials has."""

from collections import Counter
from collections.abc import Sequence

from lava_eeg.evaluation.results.cued import GroupResult, ModelResult
from lava_eeg.report.text import selection
from lava_eeg.report.text.parts import Table
from lava_eeg.report.text.scores import (
    Block,
    lead_with_interval,
    number_text,
    score_with_interval,
)
from lava_eeg.statistics.intervals import FEWEST_TO_SCORE


def summary(result: ModelResult) -> str:
    """Say in a sentence how well a model did."""
    if result.by_area:
        return (
            f"{result.label} reaches ROC-AUC {result.roc_auc:.2f} and "
            f"{result.balanced_accuracy:.1%} balanced accuracy."
        )
    return f"{result.label} decodes {result.accuracy:.1%} correctly."


def caveat(result: ModelResult) -> str | None:
    """Say that too few trials were tested for any figure to mean much, if that is so."""
    if result.independent_trials >= FEWEST_TO_SCORE:
        return None
    return (
        f"Only {result.independent_trials} independent trials were tested: too few for these "
        "figures to be told from luck. Add recordings."
    )


def chance_sentence(result: ModelResult) -> str:
    """Say what the scores would be by chance."""
    if not result.by_area:
        return f"Chance is {result.chance:.1%}."
    return (
        f"The classes are unbalanced: naming the commonest gives {result.chance:.1%} accuracy, so "
        "judge by ROC-AUC (chance 0.5) and balanced accuracy "
        f"(chance {1 / len(result.classes):.1%})."
    )


def further_cells(result: ModelResult) -> dict[str, str]:
    """Write the scores that follow the main one in the table of models, by their titles."""
    kappa = number_text(result.kappa, ".2f")
    if result.by_area:
        balanced = score_with_interval(result.balanced_accuracy, result.balanced_ci95, "accuracy")
        return {"balanced": balanced, "kappa": kappa, "accuracy": f"{result.accuracy:.1%}"}
    return {
        "balanced": f"{result.balanced_accuracy:.1%}",
        "kappa": kappa,
        "ROC-AUC": number_text(result.roc_auc, ".2f"),
    }


def energy_cell(result: ModelResult) -> dict[str, str]:
    """Write the estimated energy under its title."""
    return {"uJ": f"{result.energy_uj:.3g}"}


def energy_note() -> str:
    """Explain the column of `energy_cell`."""
    return "uJ: estimated per decision."


def energy_sentence(result: ModelResult) -> str:
    """Say what a decision is estimated to cost."""
    return f"A decision takes an estimated {result.energy_uj:.3g} µJ."


def group_cells(group: GroupResult) -> dict[str, str]:
    """Write how much of one subject or session was tested, by its title."""
    return {"trials": str(group.n_trials)}


def curve_sentence(result: ModelResult) -> str:
    """Say how many training trials a model needs, by its learning curve."""
    most = result.learning_curve[-1].n_train
    if not result.these.above_chance:
        return f"{result.label} is not clearly above chance even with all {most} training trials."
    if result.trials_needed is None:
        return f"{result.label} still gains up to all {most} training trials: more may help."
    return (
        f"{result.label} needs about {result.trials_needed} training trials for nine tenths of "
        f"the margin above chance that {most} give."
    )


def choice_sentence(result: ModelResult) -> str | None:
    """Say how often `auto` chose each model, or return None for any other model."""
    choices: Counter[str] = Counter()
    for fold in result.folds:
        choices.update(fold.chosen)
    if not choices:
        return None
    counts = ", ".join(f"{name} x {count}" for name, count in choices.items())
    return f"{result.label} chose, from training trials alone: {counts}."


def _curve_table(results: Sequence[ModelResult]) -> Table:
    """Tabulate the learning curves, with a row for each number of training trials."""
    rows = []
    for points in zip(*(result.learning_curve for result in results), strict=True):
        rows.append([str(points[0].n_train), *map(lead_with_interval, points)])
    return Table(["training trials", *(result.label for result in results)], rows)


def _confusion_table(result: ModelResult) -> Table:
    """Tabulate the counts of test trials, with a row for each true class."""
    rows = []
    for name, counts in zip(result.classes, result.confusion, strict=True):
        rows.append([name, *map(str, counts)])
    return Table(["true \\ predicted", *result.classes], rows)


def _controls_table(result: ModelResult) -> Table:
    """Tabulate each control's score and what it kept, or why it was skipped."""
    rows = []
    for control in result.controls:
        if control.skipped:
            rows.append([control.name, "skipped", control.skipped])
        else:
            rows.append([control.name, lead_with_interval(control), control.description])
    return Table(["control", f"{result.measure} (95% CI)", ""], rows)


def details(results: Sequence[ModelResult]) -> list[Block]:
    """Lay out the selections and learning curves, then each model's confusions and controls."""
    blocks: list[Block] = []
    if results[0].selection is not None:
        blocks += ["", selection.results_table(results), selection.results_note(results[0])]
    if results[0].learning_curve:
        blocks += ["", _curve_table(results)]
        blocks += [curve_sentence(result) for result in results]
    for result in results:
        blocks += ["", result.label, _confusion_table(result)]
        choice = choice_sentence(result)
        if choice:
            blocks.append(choice)
        if result.verdict is not None:
            blocks += ["", _controls_table(result), result.verdict]
    return blocks
