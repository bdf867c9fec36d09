"""One person at a time: SSVEP, P300 and imagery, beside the baselines.

python benchmarks/one_person.py DATA [ROW ...]

DATA is as for accuracy.py, with ssvep/ and p300/ too.
"""

import argparse
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from _common import files_by_subject, record, run_command, side_by_side

from lava_eeg import SpikingClassifier, Trials, read_trials
from lava_eeg.evaluation import Evaluation, evaluate

MOTOR = {"band": (8, 30)}
FREQUENCIES = {"frequencies": (13, 17, 21)}
ONE_FIT = {"validation": 0}


class EachPerson:
    """A split for each subject, who is the group: `rule` parts their rows."""

    def __init__(self, trials: Trials, rule: Callable[[Trials], tuple[Any, Any]]) -> None:
        self.trials, self.rule = trials, rule

    def split(self, *_: object) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for subject in np.unique(self.trials.subject):
            rows = np.flatnonzero(self.trials.subject == subject)
            train, test = self.rule(self.trials[rows])
            yield rows[train], rows[test]


def figures(*evaluations: Evaluation) -> dict[str, Any]:
    """Means over the people, of accuracy or, with unbalanced classes, of ROC-AUC."""
    rows = {}
    for results in zip(*evaluations, strict=True):
        people = [person.lead[0] for result in results for person in result.subjects]
        folds = [fold for result in results for fold in result.folds]
        rows[results[0].model] = {
            "mean": np.mean(people),
            "people": people,
            "energy_uj": np.mean([result.energy_uj for result in results]),
            "chosen": Counter(name.rpartition("/")[2] for fold in folds for name in fold.chosen),
        }
    return rows


def read_ssvep(data: Path) -> Trials:
    # Numbers for names, so that the classes do not give the frequencies away.
    return read_trials(data / "ssvep", events="1,2,3,4", window=(2, 5), unit="mV")


def ssvep(data: Path, models: str, options: dict[str, Any]) -> dict[str, Any]:
    return figures(evaluate(read_ssvep(data), models, split="chronological", options=options))


def read_p300(data: Path) -> Trials:
    return read_trials(
        data / "p300", events="1=target,-1=other", window=(0, 0.8), name_pattern="S{subject}"
    )


def p300(data: Path) -> dict[str, Any]:
    models = "auto,evoked,xdawn"
    return figures(evaluate(read_p300(data), models, split="chronological", options=ONE_FIT))


def read_bci4_2b(data: Path, few: bool) -> tuple[Trials, EachPerson]:
    """Read the trials, with a split that tests each person on their last two sessions."""

    def rule(person: Trials) -> tuple[Any, Any]:
        day = person.grouping.session
        training = np.flatnonzero(day == 2)[:40] if few else day < 3
        return training, day >= 3

    trials = read_trials(data / "bci4_2b", window=(0.5, 3))
    return trials, EachPerson(trials, rule)


def bci4_2b(data: Path, few: bool) -> dict[str, Any]:
    trials, split = read_bci4_2b(data, few)
    return figures(evaluate(trials, "auto,resonator,tangent,csp-lda", split=split, options=ONE_FIT))


def eegmmidb(data: Path) -> dict[str, Any]:
    """The decoder that `auto` may adapt is trained as the shipped one, on the other 64 people."""

    def rule(person: Trials) -> tuple[Any, Any]:
        return slice(30), slice(30, None)

    trials = read_trials(data / "eegmmidb", window=(0, 3), channels="sensorimotor")
    ours, baselines = [], []
    with tempfile.TemporaryDirectory() as folder:
        for block in range(5):
            held, path = trials.grouping.subject // 16 == block, Path(folder, "pretrained")
            aligned = MOTOR | {"align": True}
            SpikingClassifier(options=ONE_FIT, preprocessing=aligned).fit(trials[~held]).save(path)
            run = partial(evaluate, trials[held], split=EachPerson(trials[held], rule))
            options = ONE_FIT | {"pretrained": str(path)}
            ours.append(run("auto,resonator", options=options, preprocessing=MOTOR))
            baselines.append(run("tangent,csp-lda", preprocessing=MOTOR | {"window": (0.5, 3)}))
    return figures(*ours) | figures(*baselines)


def fitting(data: Path) -> dict[str, Any]:
    """Seconds of this process's CPU time, on one person's first recording."""
    trials = read_ssvep(data)[:32]
    works = {
        "filterbank": partial(SpikingClassifier().fit, trials),
        "resonator": partial(SpikingClassifier("resonator").fit, trials),
        "resonator, given": partial(
            SpikingClassifier("resonator", options=FREQUENCIES).fit, trials
        ),
        "evoked": partial(SpikingClassifier("evoked").fit, trials),
    }
    seconds = side_by_side(works, rounds=3, clock=time.process_time)
    return {name: {"seconds": s, "ratio": seconds["filterbank"] / s} for name, s in seconds.items()}


def auto_command(data: Path) -> dict[str, Any]:
    """Seconds of `train --model auto` for one person, start-up included."""
    commands = {
        "ssvep": [
            "ssvep/sub-03_ses-1_raw.fif",
            "--events",
            "1,2,3,4",
            "--window",
            "2",
            "5",
            "--unit",
            "mV",
        ],
        "p300": ["p300/S1.mat", "--events", "1=target,-1=other", "--window", "0", "0.8"],
        "bci4_2b": [*files_by_subject(data.resolve() / "bci4_2b")[0][:3], "--window", 0.5, 3],
    }
    with tempfile.TemporaryDirectory() as folder:
        more = ("--model", "auto", "--quiet", "--out", Path(folder, "auto.net"))
        return {
            name: run_command("train", *words, *more, cwd=data)[1]
            for name, words in commands.items()
        }


ROWS: dict[str, Callable[[Path], dict[str, Any]]] = {
    "ssvep-given": partial(ssvep, models="resonator,tangent,cca", options=FREQUENCIES | ONE_FIT),
    "ssvep": partial(ssvep, models="auto", options={}),
    "p300": p300,
    "bci4_2b-360": partial(bci4_2b, few=False),
    "bci4_2b-40": partial(bci4_2b, few=True),
    "fitting": fitting,
    "auto-command": auto_command,
    "eegmmidb-30": eegmmidb,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(ROWS))
    args = parser.parse_args()
    for row in args.rows or ROWS:
        record("one_person", row, ROWS[row](args.data))


if __name__ == "__main__":
    main()
