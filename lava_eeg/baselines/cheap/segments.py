"""The variants of `lda` and `linear`: weights on the sums of a few segments of time."""

from dataclasses import dataclass

import numpy as np

from lava_eeg.baselines.cheap.discriminant import QuickLda, Scorer
from lava_eeg.baselines.cheap.variant import Order, Variant, n_scores
from lava_eeg.energy.front_end import Opening
from lava_eeg.energy.recorded_counts import segment_sums
from lava_eeg.stages.base import (
    function_operations,
    sum_operations,
    total,
    weighted_sum_operations,
)

_SEGMENT_COUNTS = (1, 2, 3, 4, 6, 8, 12, 16, 24)


@dataclass(frozen=True, kw_only=True)
class Segments(Variant):
    """LDA on each channel's sums over `n_segments` or, for spike counts, on their `roots`."""

    n_segments: int
    roots: bool = False

    def statistics(self, windows: np.ndarray) -> np.ndarray:
        sums = segment_sums(windows, self.n_segments)
        return np.sqrt(np.maximum(sums, 0)) if self.roots else sums

    def learn(self, statistics: np.ndarray, y: np.ndarray) -> Scorer:
        return QuickLda(statistics, y).scores

    def orders(self, windows: np.ndarray, n_classes: int) -> list[Order]:
        scores = n_scores(n_classes)
        if not self.roots:
            return [Order(Opening(means=self.n_segments, scores=scores), total([]))]
        roots = self.statistics(windows)
        work = [
            function_operations(np.count_nonzero(roots)),
            weighted_sum_operations(roots, scores, spikes_in=False),
        ]
        if self.n_segments < windows.shape[2]:
            work.append(sum_operations(windows, spikes_in=False))
        return [Order(Opening(), total(work).times(1 / len(windows)))]


def segment_variants(n_times: int, with_roots: bool) -> list[Variant]:
    """List the numbers of segments to try, each also with roots if asked."""
    variants: list[Variant] = []
    for n_segments in sorted({min(count, n_times) for count in _SEGMENT_COUNTS}):
        variants.append(Segments(n_segments=n_segments))
        if with_roots:
            variants.append(Segments(n_segments=n_segments, roots=True))
    return variants
