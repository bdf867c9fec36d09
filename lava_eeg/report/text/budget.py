"""What `train` and `inspect` say about a decoder's energy, and what was given up for it."""

from collections.abc import Mapping
from typing import Any

from lava_eeg.data.checks import listing
from lava_eeg.report.text.parts import Table, counted
from lava_eeg.report.text.scores import UNDEFINED, Block

Record = Mapping[str, Any]  # a decoder's provenance["budget"], or the best setting in it

_MEASURES = {"classes": "balanced accuracy", "commands": "hit rate", "targets": "R2"}
_MOST_LISTED = 64  # channels


def _unit(task_kind: str) -> str:
    return "uJ a decision" if task_kind == "classes" else "uJ a second"


def _setting_row(title: str, setting: Record, task_kind: str) -> list[str]:
    """Write one setting's energy, held-out score and number of channels."""
    score = UNDEFINED
    if setting["score"] is not None:
        score = format(setting["score"], ".3f" if task_kind == "targets" else ".1%")
    return [title, f"{setting['energy_uj']:.3g}", score, str(setting["n_channels"])]


def _value_text(value: Any) -> str:
    """Write an option's value as it is typed, but with spaces between several."""
    if isinstance(value, list | tuple):
        return " ".join(_value_text(item) for item in value)
    if isinstance(value, float):
        return f"{value:g}"
    return str(value).lower()


def _changed_options(record: Record) -> list[str]:
    """Describe each option in which the decoder differs from the most accurate setting."""
    changes = []
    for name, best_value in record["best"]["options"].items():
        value = record["options"].get(name, best_value)
        if value != best_value:
            changes.append(f"{name}={_value_text(value)} (not {_value_text(best_value)})")
    return changes


def budget_blocks(provenance: Record, task_kind: str) -> list[Block]:
    """Lay out a decoder's energy, beside the most accurate setting's if that is another."""
    record = provenance.get("budget")
    if not record:
        return []
    best = record["best"]
    energy = f"an estimated {record['energy_uj']:.3g} {_unit(task_kind)}"
    if record["budget_uj"]:
        energy += f", of a budget of {record['budget_uj']:g}"
    adapted = 1 if "adapted_from" in provenance else 0  # which counts as a calibration
    if len(provenance.get("calibrations", ())) > adapted:
        energy += ", before calibration"

    blocks: list[Block] = []
    changes = _changed_options(record)
    if changes or record["energy_uj"] != best["energy_uj"]:
        reason = "The budget gave up:" if record["budget_uj"] else "It is the cheapest that ties:"
        header = ("", _unit(task_kind), f"held-out {_MEASURES[task_kind]}", "channels")
        rows = [
            _setting_row("this decoder", record, task_kind),
            _setting_row("best at any cost", best, task_kind),
        ]
        blocks += [f"It takes {energy}. {reason}", Table(header, rows)]
    elif record["budget_uj"]:
        blocks.append(f"It takes {energy}. Nothing was given up.")
    else:
        blocks.append(f"It takes {energy}.")
    if changes:
        blocks.append(f"It has {', '.join(changes)}.")
    unused = record["unused_channels"]
    if unused:
        names = listing(unused, _MOST_LISTED)
        blocks.append(f"It does without {counted(len(unused), 'channel')}: {names}.")
    return blocks


def _aligned(table: Table) -> list[str]:
    """Write a table as lines of text, with its columns aligned."""
    rows = [[str(cell) for cell in row] for row in (table.header, *table.rows)]
    widths = [max(len(cell) for cell in column) for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        cells = [cell.ljust(width) for cell, width in zip(row, widths, strict=True)]
        lines.append("  ".join(cells).rstrip())
    return lines


def budget_lines(provenance: Record, task_kind: str) -> list[str]:
    """Write the same as `budget_blocks`, as plain lines."""
    lines = []
    for block in budget_blocks(provenance, task_kind):
        lines += [block] if isinstance(block, str) else _aligned(block)
    return lines
