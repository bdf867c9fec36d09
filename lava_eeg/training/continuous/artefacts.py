"""Find the artefacts in recordings with targets, so that nothing is learned from them."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lava_eeg.data.recording import Recording
from lava_eeg.errors import warn

Span = tuple[int, int]

_BLOCK_SECONDS = 0.25
_FEWEST_BLOCKS = 20
# A block is an artefact if its peak is this many times the peak that a tenth of the blocks exceed.
_USUAL_QUANTILE = 0.9
_PEAK_RATIO = 8
# A target is a glitch if it lies this many times its usual range outside that range.
_USUAL_RANGE = (0.02, 0.98)
_RANGE_RATIO = 5
_MOST_NAMED_SPANS = 3


class Cleaned(NamedTuple):
    """Recordings with their artefacts marked bad, and the record of what that leaves out."""

    recordings: list[Recording]
    left_out: dict[str, Any]


def _outlying_spans(
    recording: Recording, measure: Callable[[np.ndarray], np.ndarray]
) -> list[Span]:
    """Find the blocks in which some row of `measure(samples)` has an extraordinary peak."""
    block = max(1, round(_BLOCK_SECONDS * recording.sfreq))
    spans = []
    peaks = []
    for start, stop in recording.stretches():
        firsts = np.arange(0, stop - start, block)
        peaks.append(np.maximum.reduceat(np.abs(measure(recording.X[:, start:stop])), firsts, 1))
        spans += [(start + first, min(start + first + block, stop)) for first in firsts.tolist()]
    if len(spans) < _FEWEST_BLOCKS:
        return []
    peak = np.hstack(peaks)
    usual = np.quantile(peak, _USUAL_QUANTILE, axis=1, keepdims=True)
    if recording.kind == "counts":  # a few quiet units may well fire together
        usual = usual.clip(min=len(recording.channels) ** -0.5)
    is_outlying = ((peak > _PEAK_RATIO * usual) & (usual > 0)).any(axis=0)
    return [spans[index] for index in np.flatnonzero(is_outlying)]


def _with_bad_spans(recording: Recording, spans: Sequence[Span]) -> Recording:
    if not spans:
        return recording
    return replace(recording, bad_spans=tuple(sorted([*recording.bad_spans, *spans])))


def _signal_artefacts(
    recording: Recording, filtered: Callable[[np.ndarray], np.ndarray]
) -> list[Span]:
    """Find the spans of a recording's signal that are artefacts, in order of time."""
    if recording.kind == "counts":
        # One neuron may burst, and its count is clipped. Interference shows in the mean of all.
        return _outlying_spans(recording, lambda x: x.mean(axis=0, keepdims=True))
    # A filter rings for seconds after a step. So steps are cut out first, and the filters then
    # start anew after each.
    steps = _outlying_spans(recording, lambda x: np.diff(x, prepend=x[:, :1]))
    return sorted(steps + _outlying_spans(_with_bad_spans(recording, steps), filtered))


def _joined(spans: Sequence[Span], largest_gap: float) -> list[Span]:
    """Join the spans, which are in order, that are at most `largest_gap` samples apart."""
    joined: list[Span] = []
    for start, stop in spans:
        if joined and start - joined[-1][1] <= largest_gap:
            joined[-1] = (joined[-1][0], stop)
        else:
            joined.append((start, stop))
    return joined


def _without_glitches(recording: Recording) -> tuple[Recording, dict[str, int]]:
    """Make wildly outlying values of the targets unknown, and count them for each target."""
    targets = dict(recording.targets)
    counts = {}
    for name, values in recording.targets.items():
        known = values[np.isfinite(values)]
        if not len(known):
            continue
        low, high = np.quantile(known, _USUAL_RANGE)
        margin = _RANGE_RATIO * (high - low)
        is_glitch = np.isfinite(values) & ((values < low - margin) | (values > high + margin))
        if margin > 0 and is_glitch.any():
            targets[name] = np.where(is_glitch, np.nan, values)
            counts[name] = int(is_glitch.sum())
    return replace(recording, targets=targets), counts


def _warn_of_spans(recording: Recording, spans: Sequence[Span], seconds: float) -> None:
    """Say how much of a recording is left out as artefacts, and where the first ones are."""
    times = [f"{start / recording.sfreq:.1f}" for start, _ in spans[:_MOST_NAMED_SPANS]]
    n_more = len(spans) - len(times)
    more = f", and {n_more} more" if n_more else ""
    warn(
        f"Leaving out {seconds:.3g} s of {recording.name or 'the recording'} as artefacts, where "
        f"the signal is over {_PEAK_RATIO} times its usual peak: at {', '.join(times)} s{more}."
    )


def without_artefacts(
    recordings: Sequence[Recording], filtered: Callable[[np.ndarray], np.ndarray]
) -> Cleaned:
    """Mark each recording's artefacts bad, make its targets' glitches unknown, and warn of both.

    `filtered` applies the decoder's filters from rest to (channels, samples).
    """
    cleaned = []
    signal_seconds = 0.0
    target_samples: dict[str, int] = {}
    for recording in recordings:
        spans = _joined(_signal_artefacts(recording, filtered), largest_gap=recording.sfreq)
        if spans:
            seconds = sum(stop - start for start, stop in spans) / recording.sfreq
            _warn_of_spans(recording, spans, seconds)
            signal_seconds += seconds
        recording, glitches = _without_glitches(_with_bad_spans(recording, spans))
        for name, count in glitches.items():
            warn(
                f"Leaving out {count} values of the target '{name}' that lie far outside its usual "
                "range."
            )
            target_samples[name] = target_samples.get(name, 0) + count
        cleaned.append(recording)
    return Cleaned(cleaned, {"signal_seconds": signal_seconds, "target_samples": target_samples})
