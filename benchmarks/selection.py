"""Selection at a set error rate: early stopping on c-VEP, and a speller on P300 flashes.

python benchmarks/selection.py DATA [ROW ...]

DATA has cvep/ and p300/. The P300 recordings have no item codes. Their real flashes are assigned to
the rows and columns of a made-up matrix of 36 items, so that row is no test of a real speller.
"""

import argparse
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from _common import record

from lava_eeg import SpikingClassifier, read_trials
from lava_eeg.datasets import simulate_phase_coded, simulate_speller
from lava_eeg.evaluation import Evaluation, evaluate
from lava_eeg.tasks.selections import Selections

ERROR_RATE = 0.05
ONE_FIT = {"validation": 0}
SIMULATED_PEOPLE = 4
FIGURES = ("accuracy", "seconds", "bits_per_minute", "sure_share")


def mean_figures(evaluations: Sequence[Evaluation]) -> dict[str, Any]:
    """Average each model's figures over the people, and relate its rate to the last model's."""
    rows = {}
    for results in zip(*evaluations, strict=True):
        selections: list[Any] = [result.selection for result in results]
        row = {name: np.mean([getattr(one, name) for one in selections]) for name in FIGURES}
        n_sure = np.array([one.sure_share * one.n_attempts for one in selections])
        error_rates = [one.sure_error_rate or 0.0 for one in selections]
        row["sure_error_rate"] = n_sure @ error_rates / max(n_sure.sum(), 1)
        row["accuracies"] = [one.accuracy for one in selections]
        row["assigned"] = selections[0].assigned
        row["whole_window_score"] = np.mean([result.lead[0] for result in results])
        rows[results[0].model] = row
    *ours, baseline = rows.values()
    for row in ours:
        row["bits_per_minute_ratio"] = row["bits_per_minute"] / baseline["bits_per_minute"]
    return rows


def cvep(data: Path, model: str) -> dict[str, Any]:
    """Train on each person's `_train` file, and stop early on their `_test` file."""
    evaluations = []
    for path in sorted(data.glob("cvep/*_train.npz")):
        trials = read_trials(path)
        test = read_trials(path.with_name(path.name.replace("_train", "_test")))
        settings: dict[str, Any] = {"options": ONE_FIT, "error_rate": ERROR_RATE}
        evaluations.append(evaluate(trials, [model, "trca"], test=test, **settings))
    rows = mean_figures(evaluations)
    ours = rows[model]
    ours["points_lost"] = 100 * (ours["whole_window_score"] - ours["accuracy"])
    ours["time_share"] = ours["seconds"] / trials.window[1]
    ours["target_met"] = bool(ours["points_lost"] <= 2 and ours["time_share"] <= 0.75)
    return rows


def p300(data: Path) -> dict[str, Any]:
    """Train on the first half of each recording, and spell made-up items with the second."""
    evaluations = []
    for path in sorted(data.glob("p300/*.mat")):
        flashes = read_trials(path, events="1=target,-1=other", window=(0, 0.8))
        settings: dict[str, Any] = {"options": ONE_FIT, "error_rate": ERROR_RATE}
        evaluations.append(evaluate(flashes, "evoked,xdawn", split="chronological", **settings))
    return mean_figures(evaluations)


def simulated(_: Path, simulate: Callable[..., Any]) -> dict[str, Any]:
    """Train on one simulated session of each person, and count the errors in three others."""
    attempts: dict[float, list[Any]] = {0.01: [], 0.05: [], 0.2: []}
    for seed in range(SIMULATED_PEOPLE):
        trials = simulate(n_sessions=4, seed=seed)
        classifier = SpikingClassifier("evoked", options=ONE_FIT, error_rate=ERROR_RATE)
        decoder = classifier.fit(trials[trials.session == "1"]).decoder_
        for error_rate, made in attempts.items():
            selections = decoder.select(trials[trials.session != "1"], error_rate=error_rate)
            made += selections
    rows = {}
    for error_rate, made in attempts.items():
        pooled = Selections(attempts=tuple(made), items=selections.items, error_rate=error_rate)
        rows[f"at {error_rate}"] = pooled.figures()
    return rows


SPELLER = partial(simulate_speller, "PACK_MY_BOX_WITH", sfreq=100, rounds=10)
CODES = partial(simulate_phase_coded, n_trials=48, sfreq=120, duration=2)
ROWS: dict[str, Callable[[Path], dict[str, Any]]] = {
    "cvep": partial(cvep, model="evoked"),
    "cvep-auto": partial(cvep, model="auto"),
    "p300": p300,
    "simulated-speller": partial(simulated, simulate=partial(SPELLER, amplitude=7)),
    "simulated-codes": partial(simulated, simulate=partial(CODES, amplitude=1.2)),
    "noise-speller": partial(simulated, simulate=partial(SPELLER, amplitude=0)),
    "noise-codes": partial(simulated, simulate=partial(CODES, amplitude=0)),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(ROWS))
    args = parser.parse_args()
    for row in args.rows or ROWS:
        started = time.process_time()
        result = ROWS[row](args.data)
        record("selection", row, result | {"cpu_seconds": time.process_time() - started})


if __name__ == "__main__":
    main()
