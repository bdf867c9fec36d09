"""A paper's results as tables, beside its published figures."""

import re
from collections.abc import Mapping
from itertools import zip_longest
from typing import Any

import numpy as np

from lava_eeg.evaluation.study import Study
from lava_eeg.evaluation.sweeps import value_text
from lava_eeg.evaluation.wording import percent_with_interval
from lava_eeg.papers.base import Paper, Row, Table

Record = Mapping[str, Any]


def against(table: Table) -> str:
    return table.against or table.rows[0].name


def p_values(paper: Paper, rows: Mapping[str, Record], study: Study) -> dict[str, dict[str, float]]:
    """By reference row, that of every row which shares a table with it."""
    tested = np.concatenate([split.test for split in study.design.splits])
    right = {k: np.array(row["right"].split(), float) / row["seeds"] for k, row in rows.items()}
    found: dict[str, dict[str, float]] = {}
    for table in paper.tables:
        if (first := against(table)) in rows:
            others = [row.name for row in table.rows if row.name in rows and row.name != first]
            own = {name: study.design.paired(tested, right[name], right[first]) for name in others}
            found[first] = found.get(first, {}) | own
    return found


def _count(number: float) -> str:
    return f"{number / 1e6:.3g} M" if number >= 1e5 else f"{number:,.0f}"


def _cells(table: Table, row: Row, results: Record) -> dict[str, str]:
    record = results["rows"].get(row.name)
    cells = {"Model": row.label, "Accuracy (95% CI)": "not run"}
    if record:
        cells["Accuracy (95% CI)"] = percent_with_interval(record["accuracy"], record["ci95"])
        if record["seed_sd"] is not None:
            cells["SD over seeds"] = f"{100 * record['seed_sd']:.1f}"
        p = results["p_values"].get(against(table), {}).get(row.name)
        cells["p"] = "ref." if row.name == against(table) else "" if p is None else f"{p:.2g}"
        if table.spike_rates:
            cells["Spike rates"] = ", ".join(f"{r:.2f}" for r in record["spike_rates"].values())
        if table.operations:
            cells |= {"MAC": _count(record["mac"]), "AC": _count(record["ac"])}
        cells["uJ"] = f"{record['energy_uj']:.3g}"
        if verified := record.get("verified"):
            cells["Lava"] = "identical" if verified["passed"] else "DIFFERS"
    return cells


_ORDER = ("Model", "Accuracy (95% CI)", "SD over seeds", "p", "Spike rates", "MAC", "AC", "uJ")


def laid_out(table: Table, results: Record) -> tuple[list[str], list[list[str]]]:
    """The header and the lines: our figures, and then the published ones."""
    ours = [_cells(table, row, results) for row in table.rows]
    heads = [head for head in (*_ORDER, "Lava") if any(cells.get(head) for cells in ours)]
    lines = [
        [cells.get(head, "") for head in heads]
        + [cell for cell, _ in zip_longest(row.published, table.published, fillvalue="")]
        for row, cells in zip(table.rows, ours, strict=True)
    ]
    return [*heads, *(f"Published: {head}" for head in table.published)], lines


def shown_tables(paper: Paper, results: Record) -> list[Table]:
    return [t for t in paper.tables if any(row.name in results["rows"] for row in t.rows)]


def notes(paper: Paper, results: Record) -> list[str]:
    records = list(results["rows"].values())
    data = "; ".join(dict.fromkeys(record["data"] for record in records))
    return [
        f"Ours: {data}; {results['split']}. Chance is {records[0]['chance']:.1%}.",
        f"Published: {paper.data}",
        "p is of a paired test against the row marked ref., and is not corrected for the number of "
        "rows. uJ is an estimate for a decision, from counted operations, preprocessing included. "
        "Nothing ran on a chip.",
    ]


def _settings(record: Record) -> str:
    given = {**record["options"], **record["preprocessing"]}
    return ", ".join(f"{key}={value_text(value)}" for key, value in given.items())


def _text(text: object) -> str:
    return re.sub(r"([\\|<>*`\[\]])", r"\\\1", " ".join(str(text).split()))


def _markdown_table(header: list[str], lines: list[list[str]]) -> str:
    rows = ["| " + " | ".join(map(_text, line)) + " |" for line in (header, *lines)]
    return "\n".join([rows[0], "|---" * len(header) + "|", *rows[1:]])


def markdown(paper: Paper, results: Record) -> str:
    parts = ["<!-- lava-eeg reproduce -->", f"# {paper.title}", paper.citation]
    parts += map(_text, notes(paper, results))
    for table in shown_tables(paper, results):
        parts += [f"## {table.title}", _markdown_table(*laid_out(table, results))]
    settings = [
        [name, record["model"], _settings(record), str(record["seeds"]), record["data"]]
        for name in paper.rows
        if (record := results["rows"].get(name))
    ]
    parts += ["## Settings", _markdown_table(["Row", "Model", "Given", "Seeds", "Data"], settings)]
    return "\n\n".join(parts) + "\n"


def csv_rows(paper: Paper, results: Record) -> list[list[object]]:
    numbers = ("seeds", "seed_sd", "n_trials", "mac", "ac", "energy_uj")
    header = ["paper_table", "row", "label", "model", "accuracy", "ci95_low", "ci95_high", "p"]
    lines: list[list[object]] = [[*header, *numbers, "settings", "simulated", "published"]]
    for table in paper.tables:
        for row in (row for row in table.rows if row.name in results["rows"]):
            record = results["rows"][row.name]
            p = results["p_values"].get(against(table), {}).get(row.name)
            pairs = zip(table.published, row.published, strict=False)
            line = [table.title, row.name, row.label, record["model"], record["accuracy"]]
            line += [*record["ci95"], p, *(record[key] for key in numbers), _settings(record)]
            line += [results["simulated"], "; ".join(f"{k}: {cell}" for k, cell in pairs if cell)]
            lines.append(line)
    return lines
