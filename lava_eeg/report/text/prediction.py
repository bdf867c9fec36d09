"""The tables and sentences that `predict` prints, from the result that it prints as JSON."""

from collections.abc import Mapping
from typing import Any

from lava_eeg.report.text.parts import Table, counted
from lava_eeg.statistics.intervals import accuracy_in_words

Result = Mapping[str, Any]

NOT_A_TEST = "not a test score"


def _conditions(result: Result) -> str:
    """List what a reader must know to judge the score, such as "backend fast, simulated"."""
    conditions = [f"backend {result['backend']}"]
    if result["calibrated"]:
        conditions.append("calibrated")
    if result["simulated"]:
        conditions.append("simulated")
    if result["seen_in_training"]:
        conditions.append(NOT_A_TEST)
    return ", ".join(conditions)


def trials_table(result: Result) -> Table:
    """Tabulate a cued decoder's decision for each trial, with the flags if there are any."""
    header = ("file", "onset", "label", "predicted", "probability")
    has_flags = any(trial["flag"] for trial in result["trials"])
    rows = []
    for trial in result["trials"]:
        onset = "" if trial["onset"] is None else f"{trial['onset']:.2f}"
        probability = f"{trial['scores'][trial['predicted']]:.2f}"
        row = (trial["file"], onset, trial["label"] or "", trial["predicted"], probability)
        rows.append((*row, trial["flag"] or "") if has_flags else row)
    return Table((*header, "flag") if has_flags else header, rows)


def trials_summary(result: Result) -> str:
    """Give a cued decoder's accuracy in one line."""
    score = "No labels to score" if result["accuracy"] is None else accuracy_in_words(result)
    capitalised = score[0].upper() + score[1:]
    held = f", {result['held']} of them held" if result["held"] else ""
    return f"{capitalised} on {len(result['trials'])} trials{held} ({_conditions(result)})"


def commands_table(result: Result) -> Table:
    """Tabulate the commands that a continuous decoder gave. A decoder of targets gives none."""
    rows = []
    for command in result.get("commands", ()):
        time = f"{command['time']:.2f}"
        probability = f"{command['probability']:.2f}"
        rows.append((command["file"], time, command["predicted"], probability))
    return Table(("file", "time", "predicted", "probability"), rows)


def recordings_summary(result: Result, n_settled_steps: int, score: str) -> str:
    """Give the amount of a continuous decoder's output, and its `score` in words, in one line."""
    if "commands" in result:
        amount = counted(len(result["commands"]), "command")
    else:
        amount = f"{n_settled_steps} steps"
    return f"{amount} in {result['seconds']:.0f} s ({_conditions(result)}): {score}."
