"""Score decoded targets by R2 within each recording."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from lava_eeg.data.grouping import Units, renumbered
from lava_eeg.evaluation.data_sets.targets import TargetSet
from lava_eeg.evaluation.decoded import Decoded, pooled_figures, tracked_recordings
from lava_eeg.evaluation.results.base import Comparison, Finding
from lava_eeg.evaluation.results.continuous import ContinuousResult
from lava_eeg.evaluation.scoring.base import FEWEST_TO_GENERALISE
from lava_eeg.evaluation.scoring.continuous import ContinuousScoring, by_seed, mean_over_seeds
from lava_eeg.statistics.intervals import paired_p
from lava_eeg.statistics.scores import Score
from lava_eeg.tasks.targets import TrackedRecording

_CHANCE = 0.0  # the R2 of a recording's mean, which no decoder of noise beats
_BLOCKS = 10  # of a recording's tested time, in a paired test


def _r2_shares(recording: TrackedRecording) -> np.ndarray | None:
    """Divide a recording's R2 among its blocks of time, or return None if it has no R2.

    A block's share is the variance that is explained in it, over the whole recording's variance.
    """
    n_steps = len(recording.truth)
    block = np.arange(n_steps) * _BLOCKS // max(n_steps, 1)
    shares = []
    for truth, decoded in zip(recording.truth.T, recording.decoded.T, strict=True):
        known = np.isfinite(truth) & np.isfinite(decoded)
        if not (known.any() and np.ptp(truth[known])):
            continue
        deviations = (truth[known] - truth[known].mean()) ** 2
        errors = (truth[known] - decoded[known]) ** 2
        explained = np.bincount(block[known], deviations - errors, minlength=_BLOCKS)
        shares.append(explained / deviations.sum())
    return np.mean(shares, axis=0) if shares else None


def _r2_shares_by_file(tests: Sequence[Decoded]) -> dict[str, np.ndarray]:
    """Compute `_r2_shares` for each file that has an R2, as means over the seeds."""
    by_file: dict[str, list[np.ndarray]] = {}
    for group in by_seed(tests):
        for recording in tracked_recordings(group):
            shares = _r2_shares(recording)
            if shares is not None:
                by_file.setdefault(recording.name, []).append(shares)
    return {file: np.mean(shares, axis=0) for file, shares in by_file.items()}


def _block_units(subjects: Sequence[str]) -> Units:
    """Find the independent units of the blocks of recordings that are of these subjects."""
    blocks = np.arange(len(subjects) * _BLOCKS)
    if len(set(subjects)) > 1:
        numbers = renumbered(np.array(subjects)).repeat(_BLOCKS)
        return Units("subjects", numbers, blocks, blocks, len(blocks))
    if len(subjects) > 1:
        return Units("recordings", blocks // _BLOCKS, blocks, blocks, len(blocks))
    return Units("blocks", blocks, blocks, blocks, len(blocks))


def _mean_r2(shares: Sequence[np.ndarray], subjects: Sequence[str]) -> Score:
    """Average the recordings' R2 within and then over subjects, keeping each block's part in it."""
    n_recordings = Counter(subjects)
    weights = [1 / (n_recordings[subject] * len(n_recordings)) for subject in subjects]
    parts = np.concatenate(shares) * np.repeat(weights, _BLOCKS)
    return Score(float(parts.sum()), parts - parts.mean(), len(parts))


class TargetScoring(ContinuousScoring[TargetSet]):
    """Judges a decoder of targets by R2."""

    def figures(self, tests: Sequence[Decoded]) -> dict[str, Any]:
        return mean_over_seeds([pooled_figures(group) for group in by_seed(tests)])

    def _group_figures(self, tests: Sequence[Decoded]) -> dict[str, Any]:
        figures = self.figures(tests)
        return {**figures, "r2_ci95": figures["r2_ci95_these"], "ci_unit": "blocks"}

    def findings(self, tested: Sequence[Decoded]) -> tuple[Finding, Finding | None]:
        figures = self.figures(tested)
        these = Finding.of("blocks", None, figures["r2_ci95_these"], _CHANCE)

        scored = [test for test in tested if figures["r2_by_recording"][test.file] is not None]
        unit = figures["ci_unit"]
        if unit == "subjects":
            n_units = len({test.subject for test in scored})
        elif not self.design.trains_on_tested_sessions:
            n_units = len({test.file for test in scored})
        else:  # every recording was trained on, so none stands for a new one
            return these, None
        if n_units < FEWEST_TO_GENERALISE:
            return these, None
        return these, Finding.of(unit, n_units, figures["r2_ci95"], _CHANCE)

    def progress(self, tested: list[Decoded]) -> str:
        r2 = self.figures(tested)["r2"]
        return "no R2" if r2 is None else f"R2 {r2:.3f}"

    def compare(self, ours: ContinuousResult, theirs: ContinuousResult) -> Comparison | None:
        our_shares = _r2_shares_by_file(ours.tests)
        their_shares = _r2_shares_by_file(theirs.tests)
        files = [file for file in our_shares if file in their_shares]
        if not files:
            return None
        subject_of = {test.file: test.subject for test in ours.tests}
        subjects = [subject_of[file] for file in files]
        our_r2 = _mean_r2([our_shares[file] for file in files], subjects)
        their_r2 = _mean_r2([their_shares[file] for file in files], subjects)

        units = _block_units(subjects)
        tested_rows = np.concatenate([split.test for split in self.design.splits])
        _, crossed = self.design.units(tested_rows)
        return Comparison(
            other=theirs.name,
            difference=our_r2.value - their_r2.value,
            p_value=paired_p(our_r2, their_r2, units, crossed=crossed),
            test=f"paired sign-flip test over {units.n_units} {units.name}",
        )
