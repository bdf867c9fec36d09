"""The page of `lava-eeg evaluate --report` and `lava-eeg demo`, for every task."""

from collections.abc import Sequence
from typing import Any

from lava_eeg._files import PathLike
from lava_eeg.evaluation.results.base import Result
from lava_eeg.evaluation.results.continuous import ContinuousResult
from lava_eeg.evaluation.results.cued import Evaluation, ModelResult
from lava_eeg.report import _html
from lava_eeg.report import evaluation_figures as figures
from lava_eeg.report.output_sections import output_sections
from lava_eeg.report.text import continuous_evaluation, cued_evaluation, selection, tradeoff
from lava_eeg.report.text import evaluation as text


def _cued_remarks(results: Sequence[ModelResult]) -> tuple[list[str], list[str]]:
    """Collect the verdict's details and warnings on what `auto` chose and on the controls."""
    details = []
    warnings = []
    for result in results:
        choice = cued_evaluation.choice_sentence(result)
        if choice:
            details.append(choice)
        if result.control_warning:
            warnings.append(f"{result.label}: {result.verdict}")
    first = results[0]
    if first.verdict is None:
        details.append("No controls were run, so the source of this accuracy is untested.")
    elif not first.control_warning:
        details.append(f"{first.label}: {first.verdict}")
    return details, warnings


def _verdict(results: Sequence[Any], notes: Sequence[str]) -> str:
    """Write the verdict on the first model: the best of several owes something to the test data."""
    first = results[0]
    task_text = text.task_text(first)
    sentences = [
        text.others_sentence(first),
        text.too_few_subjects_sentence(first),
        task_text.energy_sentence(first),
    ]
    details = [sentence for sentence in sentences if sentence]
    for result in results[1:]:
        # A sweep has too many results for a paragraph each.
        details.append(task_text.summary(result) if result.swept else text.headline(result))
    details += text.repeat_sentences(results)
    details += notes
    warnings = [_html.SIMULATED] if first.simulated else []
    if isinstance(first, ModelResult):
        more_details, more_warnings = _cued_remarks(results)
        details += more_details
        warnings += more_warnings
    return _html.verdict(task_text.caveat(first) or text.headline(first), details, warnings)


def _models_section(results: Sequence[Any]) -> str:
    """Tabulate the models, and compare the first with the others."""
    first = results[0]
    parts = [_html.table(*text.models_table(results)), _html.paragraph(text.table_note(first))]
    for sentence in text.comparison_sentences(first, results[1:]):
        parts.append(_html.paragraph(sentence))
    if isinstance(first, ContinuousResult):
        folds = _html.table(*continuous_evaluation.folds_table(results))
        parts.append(_html.folded("Folds", folds))
    return _html.section("Models", *parts)


def _energy_section(results: Sequence[Result], measure: str) -> str:
    """Draw the main score against energy, and say where a baseline is cheaper."""
    caption = "Up and to the left is better. Squares are baselines, and bars 95% intervals."
    sentences = tradeoff.unmet_sentences(results) + tradeoff.cheaper_baseline_sentences(results)
    paragraphs = [_html.paragraph(sentence) for sentence in sentences]
    plot = figures.plot_accuracy_energy
    return _html.figure_section(f"{measure} against energy", caption, plot, results, *paragraphs)


def _controls_section(results: Sequence[ModelResult]) -> str:
    """Draw the controls, and say what each kept or why it was not run."""
    sentences = []
    for result in results:
        for control in result.controls:
            about = f"not run. {control.skipped}" if control.skipped else control.description
            sentences.append(f"{control.name}: {about}")
    if not sentences:
        return ""
    paragraphs = [_html.paragraph(sentence) for sentence in dict.fromkeys(sentences)]
    caption = "The same folds, trained and tested on part of the data."
    drawn = _html.figure_section("Controls", caption, figures.plot_controls, results, *paragraphs)
    return drawn or _html.section("Controls", *paragraphs)


def _cued_sections(results: Sequence[ModelResult]) -> list[str]:
    """Draw the learning curve, the confusion matrices and the controls."""
    with_curves = [result for result in results if result.learning_curve]
    curve_sentences = [cued_evaluation.curve_sentence(result) for result in with_curves]
    curve = _html.figure_section(
        "How many trials it needs",
        "The same test trials, after training on only the earliest trials of each class.",
        figures.plot_learning_curve,
        results,
        *map(_html.paragraph, curve_sentences),
    )
    confusion = _html.figure_section(
        "Confusion", "Counts of test trials.", figures.plot_confusion, results
    )
    sections = [curve, confusion, _controls_section(results)]
    if results[0].selection is not None:
        table = _html.table(*selection.results_table(results))
        note = _html.paragraph(selection.results_note(results[0]))
        sections.insert(0, _html.section("Selection", table, note))
    return sections


def _test_sections(results: Sequence[ContinuousResult]) -> list[str]:
    """Draw the models' output on each test part, for the first seed."""
    first = results[0]
    tests = []
    for index, test in enumerate(first.tests):
        if test.seed == first.seed:
            tests.append({result.label: result.tests[index] for result in results})
    return output_sections(tests)


def write_results_page(
    results: Sequence[Result], path: PathLike, notes: Sequence[str] = ()
) -> None:
    """Write the page on the results of one evaluation, with `notes` added to its verdict."""
    first = results[0]
    measure = first.measure[0].upper() + first.measure[1:]
    noun, groups = text.groups_shown(first)
    sections = [_verdict(results, notes), _models_section(results)]
    if tradeoff.has_budgets(results):
        sections.append(_energy_section(results, measure))

    caption = "Lines are 95% intervals, and small dots the single seeds."
    if not any("budget" in result.swept for result in results):
        sections.append(_html.figure_section("Sweep", caption, figures.plot_sweep, results))
    if isinstance(first, ModelResult) or len(groups) > 1:
        caption = "With 95% intervals, in the order of the first model's figures."
        plot = figures.plot_subject_accuracy
        sections.append(_html.figure_section(f"{measure} per {noun}", caption, plot, results))

    cued = [result for result in results if isinstance(result, ModelResult)]
    if cued:
        sections += _cued_sections(cued)
    if not tradeoff.has_budgets(results):
        sections.append(_energy_section(results, measure))
    continuous = [result for result in results if isinstance(result, ContinuousResult)]
    if continuous:
        sections += _test_sections(continuous)

    title = "Evaluation" if cued else "Continuous decoding"
    _html.write_page(path, title, text.heading(first), sections)


def write_evaluation_report(
    result: Evaluation, path: PathLike, *, notes: Sequence[str] = ()
) -> None:
    """Write one self-contained page on an evaluation, verdict first.

    Parameters
    ----------
    result : Evaluation
        What `evaluate` returned. The verdict leads with its first model.
    path : path-like
        Of the HTML file. It replaces only an empty file or another page.
    notes : sequence of str, optional
        Sentences to add to the verdict.

    Examples
    --------
    >>> from lava_eeg.report import write_evaluation_report
    >>> write_evaluation_report(evaluation, "evaluation.html", notes=["A pilot of two people."])
    """
    write_results_page(result.models, path, notes)
