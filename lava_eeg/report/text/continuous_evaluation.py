"""The sentences and tables that only an evaluation of continuous decoders has."""

from collections.abc import Mapping, Sequence
from typing import Any

from lava_eeg.evaluation.results.continuous import ContinuousGroup, ContinuousResult
from lava_eeg.report.text.parts import Table
from lava_eeg.report.text.scores import Block, number_text, score_text, table_of

# For each figure of commands but the hit rate: its column's title, and its format.
_COMMAND_COLUMNS = {
    "wrong_rate": ("wrong", ".0%"),
    "false_per_minute": ("false a minute", ".2f"),
    "latency_s": ("latency, s", ".1f"),
    "itr_bits_per_minute": ("bits a minute", ".1f"),
}


def summary(result: ContinuousResult) -> str:
    """Say in a sentence how well a model did."""
    figures = result.figures
    if result.lead[0] is None:
        return f"{result.label} has no {result.measure}: the test data leaves it undefined."
    if result.measure == "R2":
        return f"{result.label} reaches R2 {figures['r2']:.3f}."
    sentence = (
        f"{result.label} hits {figures['hit_rate']:.1%} of {figures['n_trials']} commands, and "
        f"gets {figures['wrong_rate']:.1%} wrong."
    )
    if figures["false_per_minute"] is None:
        return f"{sentence} No idle trial was tested, so its false commands are unknown."
    low, high = figures["false_ci95"]
    return (
        f"{sentence} In {60 * figures['idle_minutes']:.0f} s of idle trials it gives "
        f"{figures['false_per_minute']:.2f} false ones a minute ({low:.1f}-{high:.1f})."
    )


def caveat(result: ContinuousResult) -> str | None:
    """Return None: what limits a continuous result is said in its `summary`."""
    return None


def chance_sentence(result: ContinuousResult) -> str:
    """Say what the main score would be by chance."""
    if result.measure == "R2":
        return "R2 is computed within each recording, and is at most 0 by chance."
    return "Chance is the hit rate of the same commands dealt to the trials at random."


def _figure_cells(figures: Mapping[str, Any]) -> dict[str, str]:
    """Write the figures other than the main score, by their titles."""
    cells = {}
    for key, (title, form) in _COMMAND_COLUMNS.items():
        if key in figures:
            cells[title] = number_text(figures[key], form)
    by_target = figures.get("r2_by_target", {})
    if len(by_target) > 1:
        for name, r2 in by_target.items():
            cells[f"R2 of {name}"] = number_text(r2, ".3f")
    return cells


def further_cells(result: ContinuousResult) -> dict[str, str]:
    """Write the scores that follow the main one in the table of models, by their titles."""
    return _figure_cells(result.figures)


def energy_cell(result: ContinuousResult) -> dict[str, str]:
    """Write the estimated energy under its title."""
    nanojoules = float(f"{1e3 * result.energy_uj:.3g}")
    return {"nJ": f"{nanojoules:g}"}


def energy_note() -> str:
    """Explain the column of `energy_cell`."""
    return "nJ: estimated per step."


def energy_sentence(result: ContinuousResult) -> str:
    """Say what a step is estimated to cost."""
    return (
        f"A step takes an estimated {energy_cell(result)['nJ']} nJ, and there are "
        f"{result.step_rate:.3g} in a second."
    )


def group_cells(group: ContinuousGroup) -> dict[str, str]:
    """Write how much of one subject or recording was tested, by its title."""
    if "n_steps" in group.figures:
        return {"steps": f"{group.figures['n_steps']:.0f}"}
    return {"commands": str(group.figures["n_trials"])}


def folds_table(results: Sequence[ContinuousResult]) -> Table:
    """Tabulate the figures of every model's folds."""
    rows = []
    for result in results:
        lead_key = "r2" if result.measure == "R2" else "hit_rate"
        for fold in result.folds:
            cells = {"model": result.label, "fold": str(fold["fold"]), "held out": fold["held_out"]}
            cells[result.measure] = score_text(fold[lead_key], result.measure)
            rows.append({**cells, **_figure_cells(fold)})
    return table_of(rows)


def details(results: Sequence[ContinuousResult]) -> list[Block]:
    """Lay out the figures of the folds, if there are several."""
    if len(results[0].folds) < 2:
        return []
    return ["", folds_table(results)]
