"""Accuracy against estimated energy, for the spiking models and the baselines at equal budgets.

python benchmarks/energy.py DATA [ROW ...]

DATA is as for one_person.py. Each row is saved as it ends. The row "summary" needs no data: it sets
the saved rows, and those of commands.py and continuous.py, beside their targets, and draws
docs/images/accuracy-energy.png.
"""

import argparse
import json
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from _common import RESULTS, files_by_subject, record, run_command
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter
from one_person import FREQUENCIES, ONE_FIT, read_bci4_2b, read_p300, read_ssvep

from lava_eeg import Trials
from lava_eeg.evaluation import evaluate

FIGURE = Path(__file__).parent.parent / "docs" / "images" / "accuracy-energy.png"
OUR_COLOUR = "#d55e00"
BASELINE_STYLES = (("#0072b2", "s"), ("#667085", "^"))
EQUAL_SCORE = 0.005
FAR_WORSE = 0.1


class Task(NamedTuple):
    """A data set with its models, ours first, and the budgets at which they are run."""

    title: str
    measure: str
    models: tuple[str, ...]
    budgets_uj: tuple[float, ...]
    target_score: float
    target_uj: float


TASKS = {
    "ssvep": Task(
        title="SSVEP, four classes",
        measure="accuracy, %",
        models=("resonator", "tangent", "cca"),
        budgets_uj=(0.05, 0.15, 0.4),
        target_score=0.89,
        target_uj=0.4,
    ),
    "bci4_2b": Task(
        title="Motor imagery, two classes",
        measure="accuracy, %",
        models=("resonator", "tangent", "csp-lda"),
        budgets_uj=(0.03, 0.1, 0.3),
        target_score=0.77,
        target_uj=0.3,
    ),
    "p300": Task(
        title="P300, one flash",
        measure="ROC-AUC",
        models=("evoked", "xdawn", "lda"),
        budgets_uj=(0.005, 0.025, 0.08),
        target_score=0.925,
        target_uj=0.08,
    ),
}
# The rows of continuous.py, each with its target R2 and nanojoules a step.
TRACKER_TARGETS = {"reach-3nJ": (0.88, 3), "reach-1nJ": (0.86, 1), "wrist_day00-3nJ": (0.96, 3)}
COMMANDS_TARGET = (0.766, 0.15)  # hit rate, and microjoules a second


def curves(task: Task, trials: Trials, split: Any, options: dict[str, Any]) -> dict[str, Any]:
    """Evaluate every model at every budget and without one. A score is the mean over people."""
    started = time.process_time()
    budgets = [*task.budgets_uj, None]
    results = evaluate(trials, task.models, split=split, options=options, budget=budgets)
    points: dict[str, list[dict[str, Any]]] = {model: [] for model in task.models}
    for result in results:
        people = [person.lead[0] for person in result.subjects]
        point = {"budget_uj": result.budget_uj, "energy_uj": result.energy_uj}
        points[result.model].append({**point, "mean": np.mean(people), "people": people})
    unmet = [vars(entry) for entry in results[0].unmet]
    return {"points": points, "unmet": unmet, "cpu_seconds": time.process_time() - started}


def ssvep(data: Path) -> dict[str, Any]:
    return curves(TASKS["ssvep"], read_ssvep(data), "chronological", FREQUENCIES | ONE_FIT)


def bci4_2b(data: Path) -> dict[str, Any]:
    trials, split = read_bci4_2b(data, few=False)
    return curves(TASKS["bci4_2b"], trials, split, ONE_FIT)


def p300(data: Path) -> dict[str, Any]:
    return curves(TASKS["p300"], read_p300(data), "chronological", ONE_FIT)


def training_seconds(data: Path) -> dict[str, Any]:
    """Time `train --budget` for one person, with start-up, validation and the refit."""
    first_sessions = files_by_subject(data.resolve() / "bci4_2b")[0][:3]
    ssvep_words = "--events 1,2,3,4 --window 2 5 --unit mV --set frequencies=13,17,21"
    commands = {
        "ssvep": ["ssvep/sub-03_ses-1_raw.fif", *ssvep_words.split()],
        "bci4_2b": [*first_sessions, "--window", 0.5, 3],
        "p300": ["p300/S1.mat", "--events", "1=target,-1=other", "--window", 0, 0.8],
    }
    seconds = {}
    with tempfile.TemporaryDirectory() as folder:
        for name, words in commands.items():
            task = TASKS[name]
            model = ("--model", task.models[0], "--budget", task.target_uj)
            out = ("--quiet", "--out", Path(folder, f"{name}.net"))
            _, seconds[name], _ = run_command("train", *words, *model, *out, cwd=data)
    return seconds


def saved(benchmark: str) -> dict[str, Any]:
    """Read the rows that a benchmark has saved so far."""
    path = RESULTS / f"{benchmark}.json"
    return json.loads(path.read_text()) if path.exists() else {}


def against_target(score: float, energy: float, target: tuple[float, float]) -> dict[str, Any]:
    target_score, target_energy = target
    is_met = score >= target_score and energy <= target_energy
    return {"score": score, "energy": energy, "target": target, "met": is_met}


def cued_summary(task: Task, points: dict[str, list[dict[str, Any]]]) -> dict[str, Any]:
    """Set our result at the target's budget beside the target and the baselines."""
    our_model, *baselines = task.models
    [ours] = [point for point in points[our_model] if point["budget_uj"] == task.target_uj]
    row = against_target(ours["mean"], ours["energy_uj"], (task.target_score, task.target_uj))
    row["cheaper_baselines"] = {}
    row["ratio_to_baseline_at_equal_budget"] = {}
    for model in baselines:
        for point in points[model]:
            if point["budget_uj"] == task.target_uj:
                row["ratio_to_baseline_at_equal_budget"][model] = ours["mean"] / point["mean"]
            is_as_good = point["mean"] >= ours["mean"] - EQUAL_SCORE
            if is_as_good and point["energy_uj"] < ours["energy_uj"]:
                figures = {"score": point["mean"], "energy": point["energy_uj"]}
                row["cheaper_baselines"].setdefault(model, figures)
    return row


def continuous_summary() -> dict[str, Any]:
    """Set the saved rows of commands, in uJ a second, and of trackers, in nJ a step, by targets."""
    rows = {}
    commands = saved("commands").get("ssvep-budget")
    if commands:
        per_second = commands["energy_uj"] * commands["step_rate"]
        rows["commands"] = against_target(commands["hit_rate"], per_second, COMMANDS_TARGET)
        rows["commands"]["false_per_minute"] = commands["false_per_minute"]
    trackers = saved("continuous")
    for name, target in TRACKER_TARGETS.items():
        if name in trackers:
            ours = trackers[name]["tracker"]
            rows[name] = against_target(ours["r2"], ours["nj_per_step"], target)
    return rows


def draw_curve(axes: Axes, points: Sequence[dict[str, Any]], scale: float, **style: Any) -> None:
    """Draw one model's mean score against its energy, with the standard error over people."""
    # A baseline's usual form may suit the data far worse than those that its search finds.
    best = max(point["mean"] for point in points)
    points = [point for point in points if point["budget_uj"] or point["mean"] > best - FAR_WORSE]
    points = sorted(points, key=lambda point: point["energy_uj"])
    energies = [point["energy_uj"] for point in points]
    people = scale * np.array([point["people"] for point in points])
    means = people.mean(axis=1)
    errors = people.std(axis=1, ddof=1) / np.sqrt(people.shape[1])
    axes.vlines(energies, means - errors, means + errors, color=style["color"], alpha=0.3)
    axes.plot(energies, means, **style)


def draw_task(axes: Axes, task: Task, points: dict[str, list[dict[str, Any]]]) -> None:
    our_model, *baselines = task.models
    scale = 100 if task.measure.endswith("%") else 1
    ours = {"color": OUR_COLOUR, "marker": "o", "linewidth": 2.2, "zorder": 3}
    draw_curve(axes, points[our_model], scale, label=f"{our_model} (spiking)", **ours)
    for model, (colour, marker) in zip(baselines, BASELINE_STYLES, strict=False):
        style = {"color": colour, "marker": marker, "linestyle": "--", "markersize": 5}
        draw_curve(axes, points[model], scale, label=model, **style)
    n_people = len(points[our_model][0]["people"])
    axes.set(xscale="log", ylabel=task.measure, title=f"{task.title}; {n_people} people")
    axes.title.set_fontsize(11)
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.2)
    axes.legend(frameon=False, loc="lower right")


def draw(rows: dict[str, Any]) -> None:
    """Draw a panel for each of the cued tasks that has been run."""
    names = [name for name in TASKS if name in rows]
    figure = Figure(figsize=(3.6 * len(names), 3.6), layout="constrained")
    for number, name in enumerate(names, 1):
        draw_task(figure.add_subplot(1, len(names), number), TASKS[name], rows[name]["points"])
    figure.supxlabel(
        "Estimated µJ a decision, from counted operations; nothing was measured on a chip. "
        "Bars: standard error over people.",
        fontsize=10,
    )
    figure.savefig(FIGURE, dpi=130, metadata={"Software": None})


def summary(_: Path) -> dict[str, Any]:
    """Compare all the saved rows with their targets, and draw the figure."""
    rows = saved("energy")
    figures = {}
    for name, task in TASKS.items():
        if name in rows:
            figures[name] = cued_summary(task, rows[name]["points"])
    if figures:
        draw(rows)
    return figures | continuous_summary()


ROWS: dict[str, Callable[[Path], dict[str, Any]]] = {
    "ssvep": ssvep,
    "bci4_2b": bci4_2b,
    "p300": p300,
    "training-seconds": training_seconds,
    "summary": summary,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(ROWS))
    args = parser.parse_args()
    for row in args.rows:
        if row not in ROWS:
            parser.error(f"no row is named {row}")
    for row in args.rows or ROWS:
        record("energy", row, ROWS[row](args.data))


if __name__ == "__main__":
    main()
