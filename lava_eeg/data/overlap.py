"""Whether windows really share samples, judged from the samples themselves.

`X` is (n_trials, n_chans, n_samples) throughout, and `rows` are the trials of one recording.
"""

import math
from typing import NamedTuple

import numpy as np

_FEWEST_SHARED = 4  # samples
_PAIRS_COMPARED = 16
_MOST_MATCHES = 1000  # of one trial's first samples; more is silence or a fixed pattern


class _Place(NamedTuple):
    """A sample of a trial. The trial is an index into `rows`."""

    trial: int
    sample: int


def _distance(first: np.ndarray, second: np.ndarray) -> float:
    """Measure how much two (n_chans, n) pieces differ, from 0 if alike to 2 if opposite.

    Offsets do not count, because epochs often have their baseline removed.
    """
    first = first - first.mean(axis=1, keepdims=True, dtype=float)
    second = second - second.mean(axis=1, keepdims=True, dtype=float)
    energy = np.sum(first**2) + np.sum(second**2)
    return float(np.sum((first - second) ** 2) / (energy or 1))


def overlap_is_real(X: np.ndarray, rows: np.ndarray, starts: np.ndarray) -> bool:
    """Tell whether trials that overlap by their sorted `starts` hold the same samples there.

    If they do not, the starts merely number the trials. The yardstick is the same overlap with
    the two trials in the opposite order.
    """
    length = X.shape[2]
    shifts = np.maximum(np.rint(np.diff(starts)), 0).astype(int)
    overlapping = np.flatnonzero(shifts <= length - _FEWEST_SHARED)
    if not len(overlapping):
        return True
    as_claimed = []
    in_reverse = []
    stride = math.ceil(len(overlapping) / _PAIRS_COMPARED)
    for index in overlapping[::stride]:
        earlier = X[rows[index]]
        later = X[rows[index + 1]]
        shift = shifts[index]
        as_claimed.append(_distance(earlier[:, shift:], later[:, : length - shift]))
        in_reverse.append(_distance(later[:, shift:], earlier[:, : length - shift]))
    return bool(np.median(as_claimed) <= np.median(in_reverse) / 2)


def _hashes(X: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Hash every four neighbouring samples of the liveliest channel, as (trials, positions)."""
    channel = X[rows[0]].std(axis=1).argmax()
    signal = X[rows, channel].astype(float)
    return (
        signal[:, :-3] + np.pi * signal[:, 1:-2] + np.e * signal[:, 2:-1] + 2**0.5 * signal[:, 3:]
    )


def _begins_at(X: np.ndarray, rows: np.ndarray, trial: int, place: _Place) -> bool:
    """Tell whether a trial repeats an earlier one from `place` on, in samples that are not flat."""
    is_earlier = place.sample > 0 or place.trial < trial
    if not is_earlier:
        return False
    shared = X[rows[trial], :, : X.shape[2] - place.sample]
    is_repeated = np.array_equal(X[rows[place.trial], :, place.sample :], shared)
    return is_repeated and bool(np.ptp(shared, axis=1).any())


def _places_in_earlier_trials(X: np.ndarray, rows: np.ndarray) -> dict[int, _Place]:
    """Find the trials that begin inside another, each with the place where it begins."""
    hashes = _hashes(X, rows)
    first_hashes = hashes[:, 0]
    # Every place that looks like the start of some trial, sorted by its hash.
    trials, samples = np.nonzero(np.isin(hashes, first_hashes))
    order = np.lexsort((samples, hashes[trials, samples]))
    trials = trials[order]
    samples = samples[order]
    sorted_hashes = hashes[trials, samples]
    first_match = sorted_hashes.searchsorted(first_hashes, "left")
    n_matches = sorted_hashes.searchsorted(first_hashes, "right") - first_match

    places = {}
    has_candidates = (n_matches > 1) & (n_matches <= _MOST_MATCHES)  # one match is its own start
    for trial in np.flatnonzero(has_candidates).tolist():
        for match in range(first_match[trial], first_match[trial] + n_matches[trial]):
            place = _Place(int(trials[match]), int(samples[match]))
            if _begins_at(X, rows, trial, place):
                places[trial] = place
                break
    return places


def starts_from_samples(X: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Work out a start, in samples, for trials that state no onsets, such as ready-cut windows.

    A trial that repeats part of another is laid over it, and all others lie far apart.
    """
    length = X.shape[2]
    starts = np.arange(len(rows)) * 2.0 * length * len(rows)
    if length <= _FEWEST_SHARED:
        return starts
    unplaced = _places_in_earlier_trials(X, rows)
    for last_trial in list(unplaced):
        # Follow the overlaps back to a trial whose start is settled, then place them forwards.
        chain = []
        trial = last_trial
        while trial in unplaced:
            place = unplaced.pop(trial)
            chain.append((trial, place))
            trial = place.trial
        for trial, place in reversed(chain):
            starts[trial] = starts[place.trial] + place.sample
    return starts
