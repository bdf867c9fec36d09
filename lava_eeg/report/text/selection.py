"""The sentences and tables on selections, for training, `predict` and `evaluate`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from scipy.special import expit

from lava_eeg.evaluation.results.cued import ModelResult
from lava_eeg.report.text.parts import Table, counted
from lava_eeg.report.text.scores import number_text, score_with_interval
from lava_eeg.tasks.selection import FLASHES, StoppingRule


def _rate_text(error_rate: float) -> str:
    return f"{100 * error_rate:.3g}%"


def rule_sentence(rule: StoppingRule) -> str:
    """Say when a decoder selects."""
    what = "an item, from its flashes," if rule.kind == FLASHES else "a class"
    return (
        f"It selects {what} once that is {100 * expit(rule.threshold):.4g}% likely, which kept "
        f"the error rate within {_rate_text(rule.error_rate)} on held-out training trials."
    )


def attempts_table(selection: Mapping[str, Any]) -> Table:
    """Tabulate the attempts of `Selections.to_json`."""
    rows = []
    for attempt in selection["attempts"]:
        predicted = attempt["predicted"]
        row = [
            Path(attempt["file"]).name,
            number_text(attempt["onset"], ".2f"),
            attempt["label"] or "-",
            predicted or "-",
            "-" if predicted is None else f"{attempt['scores'][predicted]:.1%}",
            "yes" if attempt["sure"] else "no",
            f"{attempt['seconds']:.2f}",
        ]
        rows.append(row)
    return Table(["file", "onset", "meant", "leads", "probability", "selected", "seconds"], rows)


def selections_summary(selection: Mapping[str, Any]) -> str:
    """Sum up the figures of `Selections.to_json`."""
    n_sure = sum(attempt["sure"] for attempt in selection["attempts"])
    summary = (
        f"Selected in {n_sure} of {counted(selection['n_attempts'], 'attempt')}, among "
        f"{selection['n_items']} items, at an error rate of {_rate_text(selection['error_rate'])}. "
        f"An attempt took {selection['seconds']:.2f} s on average."
    )
    if selection["sure_error_rate"] is not None:
        summary += f" Of the selections, {selection['sure_error_rate']:.1%} were wrong."
    if selection["bits_per_minute"] is not None:
        summary += (
            f" With the best guess where it was not sure, {selection['accuracy']:.1%} were right: "
            f"{selection['bits_per_minute']:.1f} bits a minute, with pauses of "
            f"{selection['pause_seconds']:g} s."
        )
    return summary


def results_table(results: Sequence[ModelResult]) -> Table:
    """Tabulate how well and how fast each model selects."""
    rows = []
    for result in results:
        selection = result.selection
        assert selection is not None
        accuracy = number_text(selection.accuracy, ".1%")
        if selection.ci95 is not None:
            accuracy = score_with_interval(selection.accuracy, selection.ci95, "accuracy")
        row = [
            result.label,
            accuracy,
            number_text(selection.seconds, ".2f"),
            number_text(selection.bits_per_minute, ".1f"),
            number_text(selection.sure_share, ".0%"),
            number_text(selection.sure_error_rate, ".1%"),
        ]
        rows.append(row)
    return Table(["selection", "accuracy", "seconds", "bits/min", "sure", "wrong if sure"], rows)


def results_note(result: ModelResult) -> str:
    """Explain `results_table`, and say so if the items were made up."""
    selection = result.selection
    assert selection is not None
    if not selection.n_attempts:
        return "No test part has enough flashes for one selection. Test on more, in fewer folds."
    note = (
        f"{counted(selection.n_attempts, 'attempt')} among {selection.n_items} items, at an error "
        f"rate of {_rate_text(selection.error_rate)}. One that never became sure counts with its "
        f"best guess and its whole time. Bits a minute allow {selection.pause_seconds:g} s "
        "between selections."
    )
    if selection.assigned:
        note += (
            " These flashes have no item codes: they were assigned to made-up items, several "
            "times over, so this is no test of a real speller."
        )
    return note
