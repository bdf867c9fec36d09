"""What the scoring of commands and of targets share."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from lava_eeg.evaluation.data_sets.base import Split
from lava_eeg.evaluation.data_sets.recordings import RecordingPart, RecordingSet
from lava_eeg.evaluation.decoded import Decoded
from lava_eeg.evaluation.folds import FinishedFold
from lava_eeg.evaluation.results.continuous import (
    ContinuousGroup,
    ContinuousResult,
    ContinuousSeed,
)
from lava_eeg.evaluation.scoring.base import FoldFacts, Scoring
from lava_eeg.runtime.continuous.output import Command
from lava_eeg.tasks import task_from_record
from lava_eeg.training.learner import Prediction

RecordingsT = TypeVar("RecordingsT", bound=RecordingSet)


def by_seed(tests: Sequence[Decoded]) -> list[list[Decoded]]:
    """Group tests by the seed that their decoders were trained with."""
    groups: dict[int, list[Decoded]] = {}
    for test in tests:
        groups.setdefault(test.seed, []).append(test)
    return list(groups.values())


def mean_over_seeds(figures: Sequence[Any]) -> Any:
    """Average each seed's version of a figure, entry by entry for a dict or an interval.

    Seeds for which a figure is None are left out of it. Names and counts stay as they are.
    """
    known = [figure for figure in figures if figure is not None]
    if not known:
        return None
    first = known[0]
    if all(figure == first for figure in known):
        return first
    if isinstance(first, Mapping):
        return {key: mean_over_seeds([figure[key] for figure in known]) for key in first}
    if isinstance(first, tuple):
        return tuple(mean_over_seeds(edges) for edges in zip(*known, strict=True))
    return float(np.mean(known))


class ContinuousScoring(Scoring[RecordingsT, list[Decoded]]):
    """Scores the output of continuous decoders on their test parts."""

    @abstractmethod
    def figures(self, tests: Sequence[Decoded]) -> dict[str, Any]:
        """Score these tests together. With several seeds, each figure is a mean over them."""

    def _scored(self, test: Decoded, part: RecordingPart, split: Split) -> Decoded:
        """Leave out of a decoded part whatever is not the split's to score."""
        return test

    def _decoded(self, part: RecordingPart, prediction: Prediction) -> Decoded:
        """Pair the prediction for one test part with the truth, on its whole recording's clock."""
        recording = self.data.recordings[part.recording].part(part.start, part.stop)
        details = prediction.details
        test = Decoded.of_steps(
            task_from_record(details["names"], details["task"]),
            recording,
            prediction.values,
            details["samples_per_step"],
            [Command(*fields) for fields in details["commands"]],
            recording.cues,
        )
        return replace(test, times=test.times + part.start / recording.sfreq)

    def collect(self, finished: Sequence[FinishedFold]) -> list[Decoded]:
        tests = []
        for task, outcome in finished:
            parts = self.data.test_parts(task.split.test)
            for part, prediction in zip(parts, outcome.predictions, strict=True):
                test = self._scored(self._decoded(part, prediction), part, task.split)
                tests.append(replace(test, seed=task.learner.seed))
        return tests

    def select(self, tested: list[Decoded], rows: np.ndarray) -> list[Decoded] | None:
        files = set(self.data.rows.file[rows])
        return [test for test in tested if test.file in files] or None

    def fold_result(self, tested: list[Decoded], facts: FoldFacts) -> dict[str, Any]:
        return {
            "fold": facts.splits[0].fold,
            "held_out": facts.splits[0].held_out,
            **self.figures(tested),
            "validation_score": facts.validation_score,
            "train_seconds": facts.train_seconds,
            "energy_uj": facts.energy_uj,
            "reused": facts.reused,
        }

    def seed_result(self, tested: list[Decoded], seed: int) -> ContinuousSeed:
        return ContinuousSeed(seed=seed, figures=self.figures(tested))

    def _group_figures(self, tests: Sequence[Decoded]) -> dict[str, Any]:
        """Score one subject or recording, with intervals for those recordings alone."""
        return self.figures(tests)

    def group_result(self, tested: list[Decoded], name: str) -> ContinuousGroup:
        these, _ = self.findings(tested)
        figures = self._group_figures(tested)
        return ContinuousGroup(name=name, figures=figures, above_chance=these.above_chance)

    def result(self, tested: list[Decoded], common: Mapping[str, Any]) -> ContinuousResult:
        figures = self.figures(tested)
        return ContinuousResult(
            **common,
            figures=figures,
            ci_unit=figures["ci_unit"],
            step_rate=tested[0].step_rate,
            tests=tuple(tested),
        )
