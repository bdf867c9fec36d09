"""Validate a decoder of commands on folds of its trials, which also choose its settings."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lava_eeg.models.closed_form.base import Folds
from lava_eeg.models.closed_form.discriminant import fit_temperature
from lava_eeg.tasks import Commands
from lava_eeg.training.continuous.cues import CuedRecordings
from lava_eeg.training.continuous.operating_point import HeldOut, OperatingPoint, choose

_CLEAR_GAIN = 0.1  # in utility, by which another memory must beat the first
# The model of the evidence at rest knows no artefacts, so its far tail promises nothing.
_LEAST_CLAIMED_PER_MINUTE = 0.1
_CONFIDENCE_STRIDE = 4  # steps; neighbouring ones are nearly alike


class FoldScores(NamedTuple):
    """One fold's class scores: for each memory, (steps, classes) for each whole recording."""

    step_samples: int
    by_memory: dict[float, list[np.ndarray]]


class _Choice(NamedTuple):
    """The best operating point for one memory, with the factor that calibrates its scores."""

    memory: float
    confidence: float
    point: OperatingPoint


def fit_confidence(
    data: CuedRecordings, scores: Sequence[np.ndarray], y: np.ndarray, step_samples: int
) -> float:
    """Find the factor on held-out scores that makes their probabilities right during the trials."""
    by_trial = data.during_trials(scores, step_samples)[:, ::_CONFIDENCE_STRIDE]
    is_known = np.isfinite(by_trial[..., 0])
    labels = np.broadcast_to(y[:, None], is_known.shape)[is_known]
    all_rows = np.arange(len(labels))
    # The scores are already held out, so they stand for a single fold that tests every row.
    return fit_temperature(lambda _: by_trial[is_known], labels, [(all_rows, all_rows)]).confidence


@dataclass(frozen=True, eq=False, kw_only=True)
class CommandFolds:
    """The validation of commands. Each trial's time is decoded by the fold that left it out.

    Its score holds the figures of the best operating point, and under "chosen" its settings.
    """

    folds: Folds
    task: Commands
    false_per_minute: float
    thresholds: Sequence[float]
    dwells: Sequence[float]

    @property
    def description(self) -> str:
        """What is held out, in words."""
        return f"{len(self.folds)} folds of the cued trials"

    def splits(self, data: CuedRecordings) -> list[tuple[CuedRecordings, CuedRecordings]]:
        """Select each fold's training trials and held-out trials."""
        return [(data.select(train), data.select(test)) for train, test in self.folds]

    def _held_out_trials(self, data: CuedRecordings, recording: int) -> list[tuple[int, int]]:
        """List the row and the fold of each held-out trial in one recording, in order of time."""
        fold_of_row = {}
        for fold, (_, test) in enumerate(self.folds):
            fold_of_row.update(dict.fromkeys(test.tolist(), fold))
        rows = [row for row in sorted(fold_of_row) if data.cues[row].recording == recording]
        return [(row, fold_of_row[row]) for row in rows]

    def _stitched_scores(
        self, data: CuedRecordings, outputs: Sequence[FoldScores], memory: float, recording: int
    ) -> np.ndarray:
        """Join the folds' scores for one recording, giving each trial those of its own fold."""
        sfreq = data.trials.sfreq
        step_rate = sfreq / outputs[0].step_samples
        by_fold = [output.by_memory[memory][recording] for output in outputs]
        stitched = np.full_like(by_fold[0], np.nan)
        for row, fold in self._held_out_trials(data, recording):
            # A fold takes over half way from the cue to the time in which commands count.
            takeover_seconds = data.cues[row].sample / sfreq + self.task.within[0] / 2
            takeover = int(takeover_seconds * step_rate)
            stitched[takeover:] = by_fold[fold][takeover:]
        return stitched

    def _choose_for(
        self, data: CuedRecordings, outputs: Sequence[FoldScores], memory: float
    ) -> _Choice:
        """Calibrate the held-out scores of one memory, and choose their threshold and dwell."""
        sfreq = data.trials.sfreq
        step_samples = outputs[0].step_samples
        y = data.trials.class_numbers(self.task.names)
        numbers = range(len(data.recordings))
        scores = [self._stitched_scores(data, outputs, memory, number) for number in numbers]
        confidence = fit_confidence(data, scores, y, step_samples)

        held_out = []
        for number, recording in enumerate(data.recordings):
            cues = []
            for row, _ in self._held_out_trials(data, number):
                cues.append((data.cues[row].sample / sfreq, self.task.names[y[row]]))
            probabilities = self.task.values(confidence * scores[number])
            held_out.append(HeldOut(probabilities, cues, recording.duration))
        step_rate = sfreq / step_samples
        point = choose(
            self.task, held_out, step_rate, self.false_per_minute, self.thresholds, self.dwells
        )
        return _Choice(memory, confidence, point)

    def score(self, data: CuedRecordings, outputs: Sequence[FoldScores]) -> dict[str, Any]:
        """Choose the memory, threshold and dwell from the held-out scores, and give the figures."""
        first, *others = (
            self._choose_for(data, outputs, memory) for memory in outputs[0].by_memory
        )
        best = max(others, key=lambda choice: choice.point.utility, default=first)
        if best.point.utility - _CLEAR_GAIN <= first.point.utility:
            best = first
        chosen = {
            "memory": best.memory,
            "confidence": best.confidence,
            "threshold": best.point.task.threshold,
            "dwell": best.point.task.dwell,
        }
        least_claim = min(_LEAST_CLAIMED_PER_MINUTE, self.false_per_minute)
        return {
            **best.point.figures,
            "expected_false_per_minute": max(best.point.expected_false_per_minute, least_claim),
            "chosen": chosen,
        }
