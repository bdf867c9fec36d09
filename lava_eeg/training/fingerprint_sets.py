"""The fingerprints of one set of trials or recordings: taking, storing and searching for them.

A fingerprint is a one-way hash of a landmark's pattern. Only the steadiest landmarks of a few
channels are stored, and a search looks up every landmark of the new data. The hashes are sorted, so
they keep no order, time, channel or label.
"""

import base64
import hashlib
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from lava_eeg.data.recording import Recording
from lava_eeg.data.trials import Trials
from lava_eeg.training.landmarks import (
    FEWEST_CHANGES,
    Blocks,
    Landmarks,
    Waveforms,
    best_in_each_slot,
)

Batches = list[np.ndarray]  # each is (pieces, channels, samples)

_HASH_BYTES = 6
_USUAL_HASHES = 4096
_SLOT_SPANS = (0.5, 1.5)  # the shortest and longest time between two hashes, in patterns' spans
_BATCH_PIECES = 64
_BATCH_VALUES = 1 << 16  # searched at a time
_PIECE_SECONDS = 10.0  # into which a recording is cut
_FEWEST_PIECE_SAMPLES = 512
_SAMPLED_PIECES = 256  # from which the method and its channels are chosen

_USUAL_SPACING = 0.02  # seconds; the band then ends near 30 Hz, which resampling usually keeps
_LEAST_SPACING = 1.6  # samples
_SPACINGS_IN_A_PIECE = 44  # at least, so that a pattern has room to start at a crossing
_MAIN_CHANNELS = 3
_COMMON_CHANNELS = ("C3", "Cz", "C4")  # most subsets of a cap keep these
_HASHES_OF_OTHER_CHANNELS = 8  # of each, so that a subset without a main channel is noticed too
_COMPARED_VALUES = 16  # of a waveform's 24, in the search for coincidences
_SAME_SAMPLES = 0.25  # levels; two waveforms that differ by more come from different samples

_USUAL_BLOCK = 16  # samples
_SHORTEST_BLOCK = 4
_LONGEST_BLOCK = 256
_MOST_BLOCK_CHANNELS = 128


def _hashes(landmarks: Landmarks) -> list[bytes]:
    patterns = landmarks.patterns
    return [hashlib.blake2b(row.tobytes(), digest_size=_HASH_BYTES).digest() for row in patterns]


@dataclass(frozen=True)
class FingerprintSet:
    """The hashes of some data, with what is needed to hash other data alike."""

    method: Waveforms | Blocks
    channels: tuple[str, ...]  # those in which most of the patterns lie
    sfreq: float
    hashes: frozenset[bytes]

    def to_record(self) -> dict[str, Any]:
        """Describe the set in values that JSON can hold."""
        return {
            "method": self.method.name,
            **asdict(self.method),
            "channels": list(self.channels),
            "sfreq": self.sfreq,
            "hashes": base64.b64encode(b"".join(sorted(self.hashes))).decode(),
        }

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "FingerprintSet":
        """Read what `to_record` wrote. Anything else raises KeyError, TypeError or ValueError."""
        method: Waveforms | Blocks
        if record["method"] == Waveforms.name and 0 < record["spacing"] < 1e9:
            method = Waveforms(float(record["spacing"]))
        elif record["method"] == Blocks.name and 1 <= record["length"] <= _LONGEST_BLOCK:
            method = Blocks(int(record["length"]))
        else:
            raise ValueError("the method is unknown")
        if not (record["channels"] and 0 < record["sfreq"] < 1e9):
            raise ValueError("the channels or the rate are missing")
        packed = base64.b64decode(record["hashes"], validate=True)
        starts = range(0, len(packed), _HASH_BYTES)
        hashes = frozenset(packed[start : start + _HASH_BYTES] for start in starts)
        return cls(method, tuple(map(str, record["channels"])), float(record["sfreq"]), hashes)

    def rows_to_search(self, channels: Sequence[str]) -> list[int]:
        """Choose the rows of new data in which to look, given its channels' names."""
        if set(self.channels) <= set(channels):
            return [channels.index(name) for name in self.channels]
        if isinstance(self.method, Waveforms):
            return list(range(len(channels)))
        return []

    def _search(self, pieces: np.ndarray, sfreq: float) -> Iterator[tuple[int, bytes]]:
        """Yield the number of a piece and the hash, for each stored pattern that it holds."""
        landmarks = self.method.find(pieces, sfreq)
        for piece, digest in zip(landmarks.piece.tolist(), _hashes(landmarks), strict=True):
            if digest in self.hashes:
                yield piece, digest

    def search_trials(
        self, X: np.ndarray, rows: list[int], sfreq: float
    ) -> Iterator[tuple[int, bytes]]:
        """Yield a trial's number and the hash, for each stored pattern in these rows of `X`."""
        batch_size = max(1, _BATCH_VALUES // (len(rows) * X.shape[2]))
        for first in range(0, len(X), batch_size):
            for piece, digest in self._search(X[first : first + batch_size, rows], sfreq):
                yield first + piece, digest

    def search_recording(
        self, recording: Recording, rows: list[int], sfreq: float
    ) -> Iterator[bytes]:
        """Yield each stored hash that these rows of a recording hold, reading a part at a time."""
        overlap = self.method.span(sfreq)
        hop = max(4 * overlap, _BATCH_VALUES // len(recording.channels))
        for start in range(0, recording.n_samples, hop):
            samples = np.asarray(recording.X[:, start : start + hop + overlap])
            for _, digest in self._search(samples[None, rows], sfreq):
                yield digest


def _batches_of(data: Trials | Sequence[Recording]) -> Batches:
    """Arrange trials, or recordings cut into pieces of equal length, in batches."""
    if isinstance(data, Trials):
        arrays = [data.X]
    else:
        arrays = []
        for recording in data:
            longest = max(_PIECE_SECONDS * recording.sfreq, _FEWEST_PIECE_SAMPLES)
            count = math.ceil(recording.n_samples / longest)
            length = recording.n_samples // count
            samples = recording.X[:, : count * length]
            arrays.append(samples.reshape(len(samples), count, length).transpose(1, 0, 2))
    batches = []
    for array in arrays:
        for first in range(0, len(array), _BATCH_PIECES):
            batches.append(array[first : first + _BATCH_PIECES])
    return batches


def _count_pieces(batches: Batches) -> int:
    return sum(len(batch) for batch in batches)


def _change_rates(batches: Batches) -> np.ndarray:
    """Find for each channel the share of its samples that differ from the one before."""
    changes = np.zeros(batches[0].shape[1])
    steps = 0
    for batch in batches:
        earlier = batch[..., :-1]
        later = batch[..., 1:]
        changes += np.count_nonzero((later > earlier) | (later < earlier), axis=(0, 2))
        steps += later.shape[0] * later.shape[2]
    return changes / max(steps, 1)


def _main_rows(rows: np.ndarray, names: Sequence[str], rates: np.ndarray) -> list[int]:
    """Choose a few live channels: the common ones if they are there, else some far apart."""
    live = [row for row in rows.tolist() if rates[row] >= rates[rows].max() / 2]
    common = [row for row in live if names[row] in _COMMON_CHANNELS]
    parts = np.array_split(live, min(_MAIN_CHANNELS, len(live)))
    spread = [int(part[len(part) // 2]) for part in parts]
    return list(dict.fromkeys(common + spread))[:_MAIN_CHANNELS]


def _has_coincidence(values: np.ndarray) -> bool:
    """Tell whether two waveforms of different samples begin with the same pattern.

    A beginning recurs far sooner than a whole pattern, so it warns before a false match is likely.
    Overlapping trials repeat patterns too, but those agree before they are rounded.
    """
    first_with_pattern: dict[bytes, int] = {}
    earlier = []
    beginnings = np.rint(values[:, :_COMPARED_VALUES]).astype(np.int16)
    for row, pattern in enumerate(beginnings):
        earlier.append(first_with_pattern.setdefault(pattern.tobytes(), row))
    return bool((np.abs(values - values[earlier]) > _SAME_SAMPLES).any())


def _suitable_waveforms(sample: Batches, rows: list[int], sfreq: float) -> Waveforms | None:
    """Lay out waveforms for this signal, or return None if they would not tell its pieces apart.

    That is so if the pieces are too short, too smooth, or as alike as spectra of one substance.
    """
    duration = max(batch.shape[2] for batch in sample) / sfreq
    widest = duration / _SPACINGS_IN_A_PIECE
    spacing = max(_LEAST_SPACING / sfreq, min(_USUAL_SPACING, widest))
    if spacing > widest:
        return None
    method = Waveforms(spacing)
    covered_pieces: set[tuple[int, int]] = set()
    for row in rows:
        values = []
        for number, batch in enumerate(sample):
            landmarks = method.find(batch[:, [row]], sfreq)
            distinctive = landmarks.select(landmarks.quality > 0)
            covered_pieces.update((number, piece) for piece in distinctive.piece.tolist())
            values.append(distinctive.values)
        if _has_coincidence(np.concatenate(values)):
            return None
    return method if 2 * len(covered_pieces) > _count_pieces(sample) else None


def _suitable_blocks(
    sample: Batches, rows: np.ndarray, rates: np.ndarray
) -> tuple[Blocks, list[int]]:
    """Choose a block's length and the busiest channels, as few as make a block distinctive."""
    wanted_changes = 2 * FEWEST_CHANGES
    n_samples = max(batch.shape[2] for batch in sample)
    length = min(_USUAL_BLOCK, max(_SHORTEST_BLOCK, n_samples // 2))
    busiest = rows[np.argsort(-rates[rows], kind="stable")][:_MOST_BLOCK_CHANNELS]
    changes_by_count = np.cumsum(rates[busiest]) * (length - 1)
    chosen = busiest[: np.searchsorted(changes_by_count, wanted_changes) + 1]
    changes_per_step = max(rates[chosen].sum(), 1e-9)
    length = max(length, math.ceil(wanted_changes / changes_per_step) + 1)
    return Blocks(min(length, n_samples, _LONGEST_BLOCK)), chosen.tolist()


def _hashes_of_every_channel(
    method: Waveforms, sample: Batches, rows: np.ndarray, sfreq: float
) -> set[bytes]:
    """Hash a few waveforms of each channel, which take turns through the pieces."""
    per_piece = math.ceil(_HASHES_OF_OTHER_CHANNELS * len(rows) / _count_pieces(sample))
    per_piece = min(per_piece, len(rows))
    hashes = set()
    turns_taken = 0
    for batch in sample:
        pieces = np.arange(len(batch)).repeat(per_piece)
        turns = (turns_taken + np.arange(len(pieces))) % len(rows)
        landmarks = method.find(batch[pieces, rows[turns]][:, None], sfreq)
        hashes.update(_hashes(best_in_each_slot(landmarks, math.inf)))
        turns_taken += len(pieces)
    return hashes


def take_fingerprints(
    data: Trials | Sequence[Recording], rows: Sequence[int], names: Sequence[str]
) -> FingerprintSet:
    """Take the fingerprints of these `rows` of the data, whose channels are all called `names`."""
    first = data if isinstance(data, Trials) else data[0]
    sfreq = float(first.sfreq)
    batches = _batches_of(data)
    step = math.ceil(_count_pieces(batches) / _SAMPLED_PIECES)
    sample = [batch[::step] for batch in batches]
    rates = _change_rates(sample)
    usable_rows = np.array(rows)

    main_rows = _main_rows(usable_rows, names, rates)
    waveforms = None if first.kind == "counts" else _suitable_waveforms(sample, main_rows, sfreq)
    method: Waveforms | Blocks
    hashes: set[bytes] = set()
    if waveforms is None:
        method, main_rows = _suitable_blocks(sample, usable_rows, rates)
    else:
        method = waveforms
        if len(usable_rows) > len(main_rows):
            hashes = _hashes_of_every_channel(waveforms, sample, usable_rows, sfreq)

    total_samples = sum(len(batch) * batch.shape[2] for batch in batches)
    shortest, longest = (spans * method.span(sfreq) for spans in _SLOT_SPANS)
    slot_samples = min(max(total_samples / _USUAL_HASHES, shortest), longest)
    for batch in batches:
        landmarks = method.find_to_store(batch[:, main_rows], sfreq)
        hashes.update(_hashes(best_in_each_slot(landmarks, slot_samples)))
    channels = tuple(names[row] for row in main_rows)
    return FingerprintSet(method, channels, sfreq, frozenset(hashes))
