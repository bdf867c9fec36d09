"""Score commands by the cued trials in which they were given."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lava_eeg.evaluation.data_sets.base import Split
from lava_eeg.evaluation.data_sets.commands import CommandSet
from lava_eeg.evaluation.data_sets.recordings import RecordingPart
from lava_eeg.evaluation.decoded import Decoded, pooled_figures
from lava_eeg.evaluation.results.base import Comparison, Finding
from lava_eeg.evaluation.results.continuous import ContinuousResult
from lava_eeg.evaluation.scoring.base import FEWEST_TO_GENERALISE
from lava_eeg.evaluation.scoring.continuous import ContinuousScoring, by_seed, mean_over_seeds
from lava_eeg.statistics.intervals import interval
from lava_eeg.statistics.scores import accuracy
from lava_eeg.tasks import Commands

_NO_COMMAND = ""


class _Answers(NamedTuple):
    """Arrays with an entry for each tested trial and seed.

    `given` is the trial's first command, and `is_active` marks the trials that asked for one.
    """

    row: np.ndarray
    asked: np.ndarray
    given: np.ndarray
    is_active: np.ndarray

    @property
    def active_rows(self) -> np.ndarray:
        """Return the rows of the trials that asked for a command."""
        return self.row[self.is_active]

    @property
    def hits(self) -> np.ndarray:
        """Tell for each trial that asked for a command whether its first command was that one."""
        return (self.given == self.asked)[self.is_active]


class CommandScoring(ContinuousScoring[CommandSet]):
    """Judges a decoder of commands by its hit rate."""

    def _scored(self, test: Decoded, part: RecordingPart, split: Split) -> Decoded:
        test_cues = self.data.rows_by_cue(part.recording, split.test)
        trials = [trial for trial in test.trials if (trial.cue, trial.label) in test_cues]
        return replace(test, trials=tuple(trials))

    def _answers(self, tests: Sequence[Decoded]) -> _Answers:
        """Tabulate what each scored trial asked for, and the first command that it got."""
        files = [recording.name for recording in self.data.recordings]
        all_rows = np.arange(len(self.data.rows))
        rows = []
        given = []
        is_active = []
        for test in tests:
            assert isinstance(test.task, Commands)
            row_of = self.data.rows_by_cue(files.index(test.file), all_rows)
            for trial in test.trials:
                rows.append(row_of[trial.cue, trial.label])
                given.append(trial.commands[0][1] if trial.commands else _NO_COMMAND)
                is_active.append(trial.label != test.task.idle)
        row = np.array(rows, int)
        return _Answers(row, self.data.labels[row], np.array(given, str), np.array(is_active, bool))

    def _chance(self, answers: _Answers) -> float:
        """Compute the hit rate that the same commands would get if dealt to the trials at random.

        They are dealt within each subject, among the trials that asked for a command. If all of
        those ask for the same one, only idle trials can show a difference, so they take part too.
        """
        subjects = self.design.grouping.subject[answers.row]
        expected_hits = 0.0
        for subject in np.unique(subjects):
            dealt_to = subjects == subject
            asked = answers.asked[dealt_to & answers.is_active]
            commands, counts = np.unique(asked, return_counts=True)
            if len(commands) > 1:
                dealt_to &= answers.is_active
            for command, count in zip(commands, counts, strict=True):
                expected_hits += count * np.mean(answers.given[dealt_to] == command)
        return float(expected_hits / answers.is_active.sum())

    def findings(self, tested: Sequence[Decoded]) -> tuple[Finding, Finding | None]:
        answers = self._answers(tested)
        if not answers.is_active.any():
            return Finding.of("trials", 0, None, 0.0), None
        hit_rate = accuracy(answers.hits)
        chance = self._chance(answers)

        units, crossed = self.design.units(answers.active_rows, smallest=True)
        ci95 = interval(hit_rate, units, crossed=crossed)
        these = Finding.of("trials", units.n_units, ci95, chance)

        units, crossed = self.design.units(answers.active_rows)
        if units.name == "trials" or units.n_units < FEWEST_TO_GENERALISE:
            return these, None
        unit = "recordings" if units.name == "sessions" else units.name
        ci95 = interval(hit_rate, units, crossed=crossed)
        return these, Finding.of(unit, units.n_units, ci95, chance)

    def figures(self, tests: Sequence[Decoded]) -> dict[str, Any]:
        figures = mean_over_seeds([pooled_figures(group) for group in by_seed(tests)])
        # Unlike the task's interval, these allow for trials that trained each other's decoders.
        these, others = self.findings(tests)
        finding = others if others is not None and others.unit == "subjects" else these
        return {**figures, "hit_ci95": finding.ci95, "ci_unit": finding.unit}

    def progress(self, tested: list[Decoded]) -> str:
        hits = self._answers(tested).hits
        return f"{hits.sum()} of {len(hits)} commands hit"

    def compare(self, ours: ContinuousResult, theirs: ContinuousResult) -> Comparison | None:
        our_answers = self._answers(ours.tests)
        their_answers = self._answers(theirs.tests)
        rows = our_answers.active_rows
        if not len(rows):
            return None
        units, _ = self.design.units(rows)
        unit = "recordings" if units.name == "sessions" else units.name
        return Comparison(
            other=theirs.name,
            difference=float(our_answers.hits.mean() - their_answers.hits.mean()),
            p_value=self.design.paired(rows, our_answers.hits, their_answers.hits),
            test=f"paired sign-flip test over {units.n_units} {unit}",
        )
