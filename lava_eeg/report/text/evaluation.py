"""The sentences and tables about an evaluation, which the terminal and the page share.

What depends on the task comes from `cued_evaluation` or `continuous_evaluation`, which have
functions of the same names.
"""

import math
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

from lava_eeg.evaluation.results.base import Comparison, Finding, Result
from lava_eeg.evaluation.results.cued import ModelResult
from lava_eeg.evaluation.scoring.base import FEWEST_TO_GENERALISE
from lava_eeg.report.text import continuous_evaluation, cued_evaluation, tradeoff
from lava_eeg.report.text.parts import Table
from lava_eeg.report.text.scores import (
    SHARES,
    Block,
    interval_text,
    lead_with_interval,
    number_text,
    score_text,
    table_of,
)


def task_text(result: Result) -> ModuleType:
    """Find the module that has the sentences for this result's task."""
    return cued_evaluation if isinstance(result, ModelResult) else continuous_evaluation


def heading(result: Result) -> str:
    """Say what was evaluated on, and how it was split."""
    return f"{result.data}; {result.protocol}."


def _tested_people(result: Result) -> str:
    """Name whom or what the finding `these` is about."""
    if len(result.subjects) > 1:
        return f"these {len(result.subjects)} subjects"
    return "these recordings"


def _standing(finding: Finding) -> str:
    return "above chance" if finding.above_chance else "not clearly above chance"


def _interval_phrase(finding: Finding, measure: str) -> str:
    """Write a finding's interval with the units that it counts."""
    units = f"{finding.n_units} {finding.unit}"
    if finding.n_units is None:
        units = f"{finding.unit} of time"
    percent = "%" if measure in SHARES else ""
    return f"the 95% interval over {units} is {interval_text(finding.ci95, measure)}{percent}"


def _chance_text(finding: Finding, measure: str) -> str:
    return f"{finding.chance:.1%}" if measure in SHARES else f"{finding.chance:.2g}"


def these_sentence(result: Result) -> str:
    """Say whether the main score is above chance for the people who were tested."""
    these = result.these
    if these.ci95 is None:
        return f"Too little was tested to tell whether the {result.measure} is above chance."
    sentence = (
        f"For {_tested_people(result)} the {result.measure} is {_standing(these)} "
        f"({_chance_text(these, result.measure)}): {_interval_phrase(these, result.measure)}"
    )
    if len(result.subjects) > 1:
        verb = "is" if result.subjects_above_chance == 1 else "are each"
        sentence += (
            f", and {result.subjects_above_chance} of the {len(result.subjects)} {verb} above "
            "chance"
        )
    return sentence + "."


def others_sentence(result: Result) -> str | None:
    """Say what to expect of other people or sessions, or return None if too few were tested."""
    others = result.others
    if others is None:
        return None
    whom = "other people" if others.unit == "subjects" else f"this person's other {others.unit}"
    return f"For {whom} it is {_standing(others)}: {_interval_phrase(others, result.measure)}."


def too_few_subjects_sentence(result: Result) -> str | None:
    """Say that nothing is known of other people, unless enough subjects were tested."""
    if result.others is not None and result.others.unit == "subjects":
        return None
    return (
        f"Nothing can be said of other people: that takes at least {FEWEST_TO_GENERALISE} tested "
        "subjects."
    )


def headline(result: Result) -> str:
    """Say how well a model did, and whether that is above chance for the tested people."""
    summary = task_text(result).summary(result)
    if result.lead[0] is None:
        return summary
    return f"{summary} {these_sentence(result)}"


def findings_paragraph(result: Result) -> str:
    """Say what holds for the tested people and, if enough were tested, for others."""
    others = others_sentence(result)
    return headline(result) if others is None else f"{headline(result)} {others}"


def _has_two_intervals(result: Result) -> bool:
    """Tell whether the main interval counts larger units than that for the tested people."""
    return result.ci_unit != result.these.unit


def _seed_spread_text(result: Result) -> str:
    """Write the standard deviation over the seeds, in points if the main score is a share."""
    if result.seed_sd is not None and result.measure in SHARES:
        return f"{100 * result.seed_sd:.1f}"
    return number_text(result.seed_sd, ".3f")


def model_cells(result: Result, with_validation: bool) -> dict[str, str]:
    """Write one model's row of the table of models, by the columns' titles."""
    measure = result.measure
    cells = {"model": result.label, f"{measure} (95% CI)": lead_with_interval(result)}
    if _has_two_intervals(result):
        cells["CI for these"] = interval_text(result.these.ci95, measure)
    if result.seeds:
        cells["SD over seeds"] = _seed_spread_text(result)
    if with_validation:
        validated_by = "accuracy" if measure == "ROC-AUC" else measure
        cells["validation"] = score_text(result.validation_score, validated_by)
    text = task_text(result)
    return {**cells, **text.further_cells(result), **text.energy_cell(result)}


def _sweeps_options(result: Result) -> bool:
    """Tell whether a result is one of a sweep to choose from, as one of budgets is not."""
    return any(name != "budget" for name in result.swept)


def models_table(results: Sequence[Result], with_time: bool = False) -> Table:
    """Tabulate the models with the main score first, and `with_time` their training's seconds."""
    is_sweep = any(_sweeps_options(result) for result in results)
    per_second = tradeoff.has_budgets(results) and not isinstance(results[0], ModelResult)
    rows = []
    for result in results:
        cells = model_cells(result, with_validation=is_sweep)
        if per_second:
            cells["uJ a second"] = f"{result.spent_uj:.3g}"
        if with_time:
            cells["training s"] = f"{result.train_seconds:.1f}"
        rows.append(cells)
    return table_of(rows)


def table_note(result: Result) -> str:
    """Explain the table of models: chance, what the intervals count, and the energy."""
    text = task_text(result)
    intervals = f"The intervals count {result.ci_unit} as independent."
    if _has_two_intervals(result):
        intervals += f" The CI for {_tested_people(result)} counts {result.these.unit}."
    return f"{text.chance_sentence(result)} {intervals} {text.energy_note()}"


def repeat_sentences(results: Sequence[Result]) -> list[str]:
    """Say what a reader must know of several seeds, and of a sweep."""
    is_cued = isinstance(results[0], ModelResult)
    data = "trials" if is_cued else "recordings"
    sentences = []
    seeds = [entry.seed for entry in results[0].seeds]
    if seeds:
        counts = ", and counts are sums over them" if is_cued else ""
        sentences.append(
            f"Figures are over seeds {seeds[0]} to {seeds[-1]}{counts}. More seeds add no "
            f"independent {data}, so they hardly narrow an interval."
        )
    if any(_sweeps_options(result) for result in results):
        sentences.append(
            f"The best figure of a sweep owes something to these test {data}. Choose by "
            f"validation, or test your choice on other {data}."
        )
    return sentences


def _comparison_sentence(result: Result, other: Result, test: Comparison) -> str:
    """Say by how much one model's main score exceeds another's, and how surely."""
    p_value = test.p_value
    if result.measure == "ROC-AUC" and test.roc_auc_p_value is not None:
        difference = f"{test.roc_auc_difference:+.3f} in ROC-AUC"
        p_value = test.roc_auc_p_value
    elif result.measure == "R2":
        difference = f"{test.difference:+.3f} in R2"
    else:
        difference = f"{100 * test.difference:+.1f} points"
    return (
        f"{result.label} - {other.label}: {difference}, p = {p_value:.2g} ({test.test}, "
        "uncorrected)."
    )


def comparison_sentences(result: Result, others: Sequence[Result]) -> list[str]:
    """Compare one model with each of `others`."""
    tests = {test.other: test for test in result.comparisons}
    compared = [other for other in others if other.name in tests]
    return [_comparison_sentence(result, other, tests[other.name]) for other in compared]


def groups_shown(result: Result) -> tuple[str, tuple[Any, ...]]:
    """Choose the groups to show, and their noun: subjects or, of a single one, the sessions."""
    if len(result.subjects) > 1 or not result.sessions:
        return "subject", result.subjects
    noun = "session" if isinstance(result, ModelResult) else "recording"
    return noun, result.sessions


def group_names(noun: str, groups: Sequence[Any]) -> list[str]:
    """Name groups for display. Recordings lose their folders, if that keeps them distinct."""
    names = [group.name for group in groups]
    short_names = [Path(name).name for name in names]
    if noun == "recording" and len(set(short_names)) == len(names):
        return short_names
    return names


def groups_table(results: Sequence[Result]) -> Table | None:
    """Tabulate each model's main score by subject or session, or return None if there is one."""
    noun, groups = groups_shown(results[0])
    if len(groups) < 2:
        return None
    text = task_text(results[0])
    rows = []
    for index, name in enumerate(group_names(noun, groups)):
        amounts = text.group_cells(groups[index])
        scores = [lead_with_interval(groups_shown(result)[1][index]) for result in results]
        rows.append([name, *amounts.values(), *scores])
    labels = [result.label for result in results]
    return Table([noun, *text.group_cells(groups[0]), *labels], rows)


def _at_largest_budgets(results: Sequence[Result]) -> list[Result]:
    """Keep each model's results at the largest budget that it was given, where none is largest."""
    largest: dict[str, float] = {}
    for result in results:
        largest[result.model] = max(largest.get(result.model, 0), result.budget_uj or math.inf)
    return [result for result in results if (result.budget_uj or math.inf) == largest[result.model]]


def terminal_report(results: Sequence[Result]) -> list[Block]:
    """Lay out an evaluation as the paragraphs, empty lines and tables that the command prints."""
    first = results[0]
    text = task_text(first)
    blocks: list[Block] = [heading(first), ""]
    caveat = text.caveat(first)
    if caveat:
        blocks += [caveat, ""]
    blocks += [models_table(results, with_time=True), "", table_note(first)]
    blocks += repeat_sentences(results)
    blocks += tradeoff.unmet_sentences(results)
    blocks += tradeoff.cheaper_baseline_sentences(results)
    if any("budget" in result.swept for result in results):
        # A paragraph, a column and a matrix for every budget would bury the table.
        results = _at_largest_budgets(results)
        first = results[0]

    blocks.append("")
    if not caveat:
        blocks += [findings_paragraph(result) for result in results]
    too_few_subjects = too_few_subjects_sentence(first)
    if too_few_subjects:
        blocks.append(too_few_subjects)

    # A sweep has too many pairs, so only its first model is compared with the rest.
    n_compared = 1 if any(_sweeps_options(result) for result in results) else len(results)
    for index, result in enumerate(results[:n_compared]):
        blocks += comparison_sentences(result, results[index + 1 :])

    groups = groups_table(results)
    if groups is not None:
        blocks += ["", groups]
    return blocks + text.details(results)
