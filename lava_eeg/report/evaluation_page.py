"""The page of `lava-eeg evaluate --report` and `lava-eeg demo`."""

from collections.abc import Sequence

from lava_eeg._files import PathLike
from lava_eeg.analysis.evaluation.results import Evaluation, ModelResult
from lava_eeg.report import _html
from lava_eeg.report import evaluation_figures as figures


def _interval(model: ModelResult) -> str:
    return f"{model.ci95[0]:.1%} to {model.ci95[1]:.1%}"


def _verdict(result: Evaluation, notes: Sequence[str]) -> str:
    best = max(result, key=lambda model: model.accuracy)
    standing = "above" if best.above_chance else "not clearly above"
    lead = f"{best.label} decodes {best.accuracy:.1%} correctly, {standing} chance"
    details = [
        f"95% interval over {best.ci_unit}: {_interval(best)}. "
        f"A decision takes an estimated {best.energy_uj:.3g} µJ.",
        *notes,
    ]
    warnings = [_html.SIMULATED] if best.simulated else []
    for model in result:
        if model.verdict and (model.control_warning or model is best):
            (warnings if model.control_warning else details).append(
                f"{model.label}: {model.verdict}"
            )
    if not any(model.controls for model in result):
        details.append("No controls were run, so the source of this accuracy is untested.")
    return _html.verdict(f"{lead} ({best.chance:.1%}).", details, warnings)


def _models(result: Evaluation) -> str:
    header = ("model", "accuracy", "95% interval", "balanced", "kappa", "ROC-AUC", "µJ, estimated")
    rows = [
        (
            model.label,
            f"{model.accuracy:.1%}",
            _interval(model),
            f"{model.balanced_accuracy:.1%}",
            *("n/a" if v is None else f"{v:.2f}" for v in (model.kappa, model.roc_auc)),
            f"{model.energy_uj:.3g}",
        )
        for model in result
    ]
    pairs = [
        _html.paragraph(
            f"{model.label} against {pair.other}: {100 * pair.difference:+.1f} points, "
            f"p = {pair.p_value:.2g} ({pair.test}, uncorrected)."
        )
        for model in result.models[:1]
        for pair in model.comparisons
    ]
    return _html.section("Models", _html.table(header, rows), *pairs)


def write_evaluation_report(
    result: Evaluation, path: PathLike, *, notes: Sequence[str] = ()
) -> None:
    """Write one self-contained page, verdict first. `notes` are added to the verdict."""
    controls = dict.fromkeys(
        _html.paragraph(f"{c.name}: " + (f"not run. {c.skipped}" if c.skipped else c.description))
        for model in result
        for c in model.controls
    )
    sections = [
        _verdict(result, notes),
        _models(result),
        _html.figure_section(
            "Accuracy per subject",
            "With 95% intervals, in the order of the first model's accuracy.",
            figures.plot_subject_accuracy,
            result,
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
            "Accuracy against energy",
            "Up and to the left is better. Squares are baselines.",
            figures.plot_accuracy_energy,
            result,
        ),
    ]
    _html.write_page(path, "Evaluation", f"{result.data}; {result[0].split}.", sections)
