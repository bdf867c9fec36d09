"""Find the NaN and infinity in a journal, so that the saved file can mark them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lava_eeg.live.recording.grid import Annotation
from lava_eeg.live.recording.journal import JournalContents

_BLOCK_VALUES = 1 << 16
_JOINED_SECONDS = 0.25  # invalid samples that lie closer than this share one annotation


class Invalid(NamedTuple):
    """The channels that are invalid most of the time, and the spans in which any other is."""

    channels: list[str]
    segments: list[Annotation]


def _signal_rows(contents: JournalContents) -> np.ndarray:
    """Choose the EEG channels or, if there are none, all that carry no markers."""
    types = np.array(contents.header.types)
    is_eeg = types == "eeg"
    return np.flatnonzero(is_eeg if is_eeg.any() else types != "stim")


def _invalid_blocks(
    contents: JournalContents, n_stored: int, rows: np.ndarray
) -> Iterator[np.ndarray]:
    """Yield which samples of these channels are invalid, a block at a time."""
    block_size = max(1, _BLOCK_VALUES // len(contents.header.channels))
    for start in range(0, n_stored, block_size):
        yield ~np.isfinite(contents.samples(start, min(start + block_size, n_stored))[rows])


def find_invalid(contents: JournalContents, file_samples: np.ndarray) -> Invalid:
    """Find the invalid samples of a journal, whose stored samples lie at `file_samples`.

    A channel that is mostly invalid gets no annotations, which would cost the others their use.
    """
    n_stored = len(file_samples)
    sfreq = contents.header.sfreq
    rows = _signal_rows(contents)
    counts = np.sum([block.sum(axis=1) for block in _invalid_blocks(contents, n_stored, rows)], 0)
    is_mostly_invalid = 2 * counts > n_stored
    channels = [contents.header.channels[row] for row in rows[is_mostly_invalid]]
    if not counts[~is_mostly_invalid].any():
        return Invalid(channels, [])

    blocks = _invalid_blocks(contents, n_stored, rows[~is_mostly_invalid])
    positions = file_samples[np.concatenate([block.any(axis=0) for block in blocks])]
    is_first = np.diff(positions) > max(1, _JOINED_SECONDS * sfreq)
    segments = []
    for span in np.split(positions, np.flatnonzero(is_first) + 1):
        n_samples = int(span[-1] - span[0]) + 1
        segments.append(Annotation(int(span[0]), n_samples / sfreq, "BAD_NaN"))
    return Invalid(channels, segments)
