"""The page of `lava-eeg evaluate --report` and `lava-eeg demo`."""

from collections.abc import Sequence

from lava_eeg._files import PathLike
from lava_eeg.evaluation import wording
from lava_eeg.evaluation.results import Evaluation, ModelResult
from lava_eeg.report import _html
from lava_eeg.report import evaluation_figures as figures


def _lead(model: ModelResult) -> str:
    standing = "above chance" if model.above_chance else "not clearly above chance"
    if model.by_area:
        return (
            f"{model.label} reaches {wording.lead_value(model)} and {model.balanced_accuracy:.1%} "
            f"balanced accuracy, {standing}."
        )
    return f"{model.label} decodes {model.accuracy:.1%} correctly, {standing} ({model.chance:.1%})."


def _verdict(result: Evaluation, notes: Sequence[str]) -> str:
    """It leads with the first model: the best of several owes something to the test trials."""
    first = result[0]
    details = [
        f"With its 95% interval over {first.ci_unit}: {wording.lead_with_interval(first)}. "
        f"A decision takes an estimated {first.energy_uj:.3g} µJ.",
        *[wording.chance_sentence(first)] * first.by_area,
        *(f"{m.label}: {wording.lead_with_interval(m)}." for m in result.models[1:]),
        *filter(None, map(wording.choice_sentence, result)),
        *wording.repeat_sentences(result.models),
        *notes,
    ]
    warnings = [_html.SIMULATED] if first.simulated else []
    for model in result:
        if model.verdict and (model.control_warning or model is first):
            (warnings if model.control_warning else details).append(
                f"{model.label}: {model.verdict}"
            )
    if not any(model.controls for model in result):
        details.append("No controls were run, so the source of this accuracy is untested.")
    return _html.verdict(wording.too_few(first) or _lead(first), details, warnings)


def _models(result: Evaluation) -> str:
    header, rows = wording.models_table(result.models)
    rows = [[*row, f"{model.energy_uj:.3g}"] for row, model in zip(rows, result, strict=True)]
    pairs = [
        _html.paragraph(wording.comparison_sentence(result[0], pair, result[pair.other].label))
        for pair in result[0].comparisons
    ]
    return _html.section("Models", _html.table([*header, "µJ, estimated"], rows), *pairs)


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
    controls = dict.fromkeys(
        _html.paragraph(f"{c.name}: " + (f"not run. {c.skipped}" if c.skipped else c.description))
        for model in result
        for c in model.controls
    )
    measure = "ROC-AUC" if result[0].by_area else "Accuracy"
    curves = [wording.curve_sentence(model) for model in result if model.learning_curve]
    sections = [
        _verdict(result, notes),
        _models(result),
        _html.figure_section(
            "Sweep",
            "Lines are 95% intervals, and small dots the single seeds.",
            figures.plot_sweep,
            result,
        ),
        _html.figure_section(
            f"{measure} per subject",
            "With 95% intervals, in the order of the first model's figures.",
            figures.plot_subject_accuracy,
            result,
        ),
        _html.figure_section(
            "How many trials it needs",
            "The same test trials, after training on only the earliest trials of each class.",
            figures.plot_learning_curve,
            result,
            *map(_html.paragraph, curves),
        ),
        _html.figure_section("Confusion", "Counts of test trials.", figures.plot_confusion, result),
        _html.figure_section(
            "Controls",
            "The same folds, trained and tested on part of the data.",
            figures.plot_controls,
            result,
            *controls,
        )
        or (_html.section("Controls", *controls) if controls else ""),
        _html.figure_section(
            f"{measure} against energy",
            "Up and to the left is better. Squares are baselines.",
            figures.plot_accuracy_energy,
            result,
        ),
    ]
    _html.write_page(path, "Evaluation", f"{result.data}; {result[0].split}.", sections)
