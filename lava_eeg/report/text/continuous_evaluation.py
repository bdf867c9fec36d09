"""The tables that the terminal and the page share."""

from collections.abc import Mapping, Sequence
from typing import Any

from lava_eeg.evaluation.continuous.results import ContinuousResult

Table = tuple[list[str], list[list[str]]]
SPLITS = {
    "subject": "Each subject is decoded by a model trained on the others.",
    "session": "Each recording is decoded by a model trained on the subject's others.",
    "kfold": "Each contiguous part is decoded by a model trained on the rest of that subject's.",
    "chronological": "The latest recording or part is decoded by a model trained on what preceded.",
}
_COLUMNS = {
    "r2": ("R2", ".3f"),
    "hit_rate": ("hits", ".0%"),
    "wrong_rate": ("wrong", ".0%"),
    "false_per_minute": ("false a minute", ".2f"),
    "latency_s": ("latency, s", ".1f"),
    "itr_bits_per_minute": ("bits a minute", ".1f"),
}


def _cells(figures: Mapping[str, Any]) -> list[tuple[str, str]]:
    own = [(*_COLUMNS[key], figures[key]) for key in _COLUMNS if key in figures]
    if len(each := figures.get("r2_by_target", {})) > 1:
        own += [(name, ".3f", value) for name, value in each.items()]
    return [(title, "" if value is None else format(value, form)) for title, form, value in own]


def _table(first: str, rows: Sequence[tuple[str, Mapping[str, Any]]]) -> Table:
    header = [first, *(title for title, _ in _cells(rows[0][1]))]
    return header, [[name, *(text for _, text in _cells(figures))] for name, figures in rows]


def models_table(results: Sequence[ContinuousResult]) -> Table:
    header, rows = _table("model", [(each.model, each.figures) for each in results])
    energies = [f"{1e3 * each.energy_uj:.3g}" for each in results]
    return [*header, "nJ a step, estimated"], [[*r, e] for r, e in zip(rows, energies, strict=True)]


def folds_table(results: Sequence[ContinuousResult]) -> Table:
    rows = [(f"{each.model} {fold['fold']}", fold) for each in results for fold in each.folds]
    return _table("fold", rows)
