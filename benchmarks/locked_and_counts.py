"""`evoked` on phase-locked and slow responses, and `counts` on spike counts, beside baselines.

python benchmarks/locked_and_counts.py DATA [ROW ...]

DATA has cvep/, bci2/, reaches/, cursor_spikes/ and p300/.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from _common import record

from lava_eeg import read_trials
from lava_eeg.evaluation import Evaluation, evaluate

ONE_FIT = {"validation": 0}
P300_BUDGET_UJ = 0.08


def figures(evaluations: list[Evaluation]) -> dict[str, Any]:
    """Average each model's score and energy over the recordings, and relate them to the last's."""
    rows: dict[str, dict[str, Any]] = {}
    for results in zip(*evaluations, strict=True):
        scores = [person.lead[0] for result in results for person in result.subjects]
        rows[results[0].model] = {
            "mean": np.mean(scores),
            "recordings": scores,
            "energy_uj": np.mean([result.energy_uj for result in results]),
        }
    *ours, baseline = rows.values()
    for row in ours:
        row["score_ratio"] = row["mean"] / baseline["mean"]
        row["energy_ratio"] = row["energy_uj"] / baseline["energy_uj"]
    return rows


def train_and_test(data: Path, pattern: str, models: str, **options: Any) -> dict[str, Any]:
    """Train on each `_train` file that matches, and test on its `_test` file."""
    evaluations = []
    for path in sorted(data.glob(f"{pattern}_train.npz")):
        test = read_trials(path.with_name(path.name.replace("_train", "_test")))
        trials = read_trials(path)
        evaluations.append(evaluate(trials, models, test=test, options=ONE_FIT | options))
    return figures(evaluations)


def cursor(data: Path) -> dict[str, Any]:
    """Leave out each fifth of the recording in turn."""
    trials = read_trials(data / "cursor_spikes" / "trials.npz")
    return figures([evaluate(trials, "counts,lda", split="session", options=ONE_FIT)])


def p300(data: Path, models: str, **options: Any) -> dict[str, Any]:
    """Train on the first half of each recording. The score is the ROC-AUC."""
    trials = read_trials(
        data / "p300", events="1=target,-1=other", window=(0, 0.8), name_pattern="S{subject}"
    )
    return figures([evaluate(trials, models, split="chronological", options=ONE_FIT | options)])


ROWS: dict[str, Callable[[Path], dict[str, Any]]] = {
    "cvep": partial(train_and_test, pattern="cvep/*", models="evoked,trca"),
    "cvep-budget": partial(train_and_test, pattern="cvep/*", models="evoked,trca", budget=0.1),
    "slow": partial(train_and_test, pattern="bci2/slow", models="evoked,linear"),
    "p300": partial(p300, models="evoked,linear"),
    "p300-budget": partial(p300, models="evoked,linear", budget=P300_BUDGET_UJ),
    "reaches": partial(train_and_test, pattern="reaches/*", models="counts,lda"),
    "cursor": cursor,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(ROWS))
    args = parser.parse_args()
    for row in args.rows or ROWS:
        started = time.process_time()
        result = ROWS[row](args.data)
        record("locked_and_counts", row, result | {"seconds": time.process_time() - started})


if __name__ == "__main__":
    main()
