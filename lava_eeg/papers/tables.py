"""Lay out a paper's results beside its published figures, for the terminal, Markdown and CSV.

`results` is what results.json holds, and a `record` is one row's entry in it.
"""

import re
from collections.abc import Mapping
from itertools import zip_longest
from typing import Any

from lava_eeg.evaluation.sweeps import value_text
from lava_eeg.papers.base import Paper, Row, Table
from lava_eeg.report.text.scores import score_with_interval

Record = Mapping[str, Any]

# In the order in which they are shown. A column that would be empty is left out.
_COLUMNS = (
    "Model",
    "Accuracy (95% CI)",
    "SD over seeds",
    "p",
    "Spike rates",
    "MAC",
    "AC",
    "uJ",
    "Lava",
)
_CSV_COLUMNS = (
    "paper_table",
    "row",
    "label",
    "model",
    "accuracy",
    "ci95_low",
    "ci95_high",
    "p",
    "seeds",
    "seed_sd",
    "n_trials",
    "mac",
    "ac",
    "energy_uj",
    "settings",
    "simulated",
    "published",
)


def _p_value(table: Table, row: Row, results: Record) -> float | None:
    """Look up the p of a row against the table's reference, or None if it was not tested."""
    return results["p_values"].get(table.reference, {}).get(row.name)


def _count_text(count: float) -> str:
    """Write a number of operations, in millions if it is large."""
    return f"{count / 1e6:.3g} M" if count >= 1e5 else f"{count:,.0f}"


def _measured_cells(table: Table, row: Row, results: Record) -> dict[str, str]:
    """Write a row's label and the figures that were measured for it, keyed by column."""
    record = results["rows"].get(row.name)
    if not record:
        return {"Model": row.label, "Accuracy (95% CI)": "not run"}
    cells = {
        "Model": row.label,
        "Accuracy (95% CI)": score_with_interval(record["accuracy"], record["ci95"], "accuracy"),
        "uJ": f"{record['energy_uj']:.3g}",
    }
    if record["seed_sd"] is not None:
        cells["SD over seeds"] = f"{100 * record['seed_sd']:.1f}"
    p_value = _p_value(table, row, results)
    if row.name == table.reference:
        cells["p"] = "ref."
    elif p_value is not None:
        cells["p"] = f"{p_value:.2g}"
    if table.spike_rates:
        cells["Spike rates"] = ", ".join(f"{rate:.2f}" for rate in record["spike_rates"].values())
    if table.operations:
        cells["MAC"] = _count_text(record["mac"])
        cells["AC"] = _count_text(record["ac"])
    if record.get("verified"):
        cells["Lava"] = "identical" if record["verified"]["passed"] else "DIFFERS"
    return cells


def lay_out(table: Table, results: Record) -> tuple[list[str], list[list[str]]]:
    """Build a table's header and lines of text: the measured figures, then the published ones."""
    cells_by_row = [_measured_cells(table, row, results) for row in table.rows]
    columns = []
    for column in _COLUMNS:
        if any(cells.get(column) for cells in cells_by_row):
            columns.append(column)

    lines = []
    for row, cells in zip(table.rows, cells_by_row, strict=True):
        measured = [cells.get(column, "") for column in columns]
        published = [cell for cell, _ in zip_longest(row.published, table.published, fillvalue="")]
        lines.append(measured + published)
    header = columns + [f"Published: {column}" for column in table.published]
    return header, lines


def shown_tables(paper: Paper, results: Record) -> list[Table]:
    """List the paper's tables of which at least one row has been run."""
    shown = []
    for table in paper.tables:
        if any(row.name in results["rows"] for row in table.rows):
            shown.append(table)
    return shown


def notes(paper: Paper, results: Record) -> list[str]:
    """Write the notes that go with the tables: which data each side used, and what a column is."""
    records = list(results["rows"].values())
    distinct_data = dict.fromkeys(record["data"] for record in records)
    chance = records[0]["chance"]
    return [
        f"Ours: {'; '.join(distinct_data)}; {results['split']}. Chance is {chance:.1%}.",
        f"Published: {paper.data}",
        "p is of a paired test against the row marked ref., and is not corrected for the number of "
        "rows. uJ is an estimate for a decision, from counted operations, preprocessing included. "
        "As in the papers, it leaves out the neurons' arithmetic. Nothing ran on a chip.",
    ]


def _settings_text(record: Record) -> str:
    """Write a row's options and preprocessing as KEY=VALUE pairs."""
    settings = {**record["options"], **record["preprocessing"]}
    return ", ".join(f"{key}={value_text(value)}" for key, value in settings.items())


def _escape(text: object) -> str:
    """Put text on one line, and escape what Markdown would take for markup."""
    one_line = " ".join(str(text).split())
    return re.sub(r"([\\|<>*`\[\]])", r"\\\1", one_line)


def _markdown_line(cells: list[str]) -> str:
    return "| " + " | ".join(_escape(cell) for cell in cells) + " |"


def _markdown_table(header: list[str], lines: list[list[str]]) -> str:
    rule = "|" + "".join("---|" for _ in header)
    body = [_markdown_line(line) for line in lines]
    return "\n".join([_markdown_line(header), rule, *body])


def markdown(paper: Paper, results: Record) -> str:
    """Write the page that holds the notes, the tables, and each row's settings."""
    paragraphs = ["<!-- lava-eeg reproduce -->", f"# {paper.title}", paper.citation]
    paragraphs += [_escape(note) for note in notes(paper, results)]
    for table in shown_tables(paper, results):
        header, lines = lay_out(table, results)
        paragraphs += [f"## {table.title}", _markdown_table(header, lines)]

    settings = []
    for name in paper.rows:
        record = results["rows"].get(name)
        if record:
            given = _settings_text(record)
            settings.append([name, record["model"], given, str(record["seeds"]), record["data"]])
    header = ["Row", "Model", "Given", "Seeds", "Data"]
    paragraphs += ["## Settings", _markdown_table(header, settings)]
    return "\n\n".join(paragraphs) + "\n"


def _csv_line(table: Table, row: Row, results: Record) -> list[object]:
    """Collect the `_CSV_COLUMNS` of a row that has been run."""
    record = results["rows"][row.name]
    published = zip(table.published, row.published, strict=False)
    values = {
        **record,
        "paper_table": table.title,
        "row": row.name,
        "label": row.label,
        "ci95_low": record["ci95"][0],
        "ci95_high": record["ci95"][1],
        "p": _p_value(table, row, results),
        "settings": _settings_text(record),
        "simulated": results["simulated"],
        "published": "; ".join(f"{column}: {cell}" for column, cell in published if cell),
    }
    return [values[column] for column in _CSV_COLUMNS]


def csv_rows(paper: Paper, results: Record) -> list[list[object]]:
    """Build the CSV's header, and a line for each row of each table that has been run."""
    lines: list[list[object]] = [list(_CSV_COLUMNS)]
    for table in paper.tables:
        for row in table.rows:
            if row.name in results["rows"]:
                lines.append(_csv_line(table, row, results))
    return lines
