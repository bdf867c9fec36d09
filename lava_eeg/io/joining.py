"""Join the trials of several files, on the channels, rate and window that they share."""

import dataclasses
import os
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from lava_eeg._spelling import spell
from lava_eeg.data.channels import match_channels
from lava_eeg.data.checks import listing
from lava_eeg.data.trials import Trials
from lava_eeg.data.windows import Span, same_rate, whole_samples
from lava_eeg.errors import InputError, warn

_MAX_THREADS = 4


def count_threads() -> int:
    """Return how many threads to read with: one for each core, and at most four.

    OMP_NUM_THREADS, which joblib and Dask set in their workers, overrules the number of cores.
    """
    limit = os.environ.get("OMP_NUM_THREADS", "")
    n_cores = int(limit) if limit.isdecimal() else os.cpu_count()
    return min(n_cores or 1, _MAX_THREADS)


def _require_same(parts: Sequence[Trials], values: Sequence[object], what: str, fix: str) -> None:
    """Refuse parts whose `values`, one for each, are not all equal, and name two of the files."""
    file_with_value = {value: part.file[0] for value, part in zip(values, parts, strict=True)}
    if len(file_with_value) > 1:
        examples = [f"{file} ({value})" for value, file in file_with_value.items()]
        raise InputError(f"{examples[0]} and {examples[1]} differ in {what}. {fix}")


def _check_compatible(parts: Sequence[Trials]) -> None:
    """Refuse parts that differ in their kind of signal, in having labels, or in having a rate."""
    kinds = [part.kind for part in parts]
    _require_same(parts, kinds, "the kind of signal", "Read them apart.")
    labels = ["no labels" if part.y is None else "labels" for part in parts]
    _require_same(parts, labels, "labels", "Read them apart.")
    rates = ["a rate" if part.sfreq_known else "no rate" for part in parts]
    _require_same(parts, rates, "what they state", f"Give {spell('source_sfreq')}.")


def _shared_channels(parts: Sequence[Trials]) -> list[str]:
    """Return the channels that all parts have, in the first one's order. They must be half."""
    name_sets = []
    for part in parts:
        name_sets.append({name.casefold() for name in part.channels})
    in_all = set.intersection(*name_sets)
    shared = [name for name in parts[0].channels if name.casefold() in in_all]
    unshared: dict[str, None] = {}  # an ordered set
    for part in parts:
        unshared |= dict.fromkeys(name for name in part.channels if name.casefold() not in in_all)

    if 2 * len(shared) < max(len(names) for names in name_sets):
        raise InputError(
            f"The files have few channels in common ({listing(shared) or 'none'}); some are "
            f"missing {listing(unshared)}. Choose with {spell('channels')}, or read them apart."
        )
    if unshared:
        warn(
            f"Left out {listing(unshared)}: missing or bad in some files. "
            f"Choose with {spell('channels')}."
        )
    return shared


def _shared_rate(parts: Sequence[Trials]) -> float:
    """Return the rate of most trials, or the higher in a tie. Warn of the files at other rates."""
    n_trials_at: Counter[float] = Counter()
    for part in parts:
        n_trials_at[part.sfreq] += len(part)
    sfreq = max(n_trials_at, key=lambda hertz: (n_trials_at[hertz], hertz))
    resampled = [Path(part.file[0]).name for part in parts if not same_rate(part.sfreq, sfreq)]
    if resampled:
        if parts[0].kind == "counts":
            rates = [part.sfreq for part in parts]
            _require_same(parts, rates, "bins per second", "Bin them alike.")
        warn(
            f"Resampled {listing(resampled, 5)} to {sfreq:g} Hz. "
            f"Choose the rate with {spell('sfreq')}."
        )
    return sfreq


def _shared_window(parts: Sequence[Trials]) -> tuple[float, float]:
    """Return the overlap of the parts' windows, in seconds, and warn if they differ."""
    windows = [part.window for part in parts]
    start = max(window[0] for window in windows)
    stop = min(window[1] for window in windows)
    if len(set(windows)) > 1:
        if start >= stop or not parts[0].sfreq_known:
            _require_same(parts, windows, "length", f"Cut them alike, or give {spell('window')}.")
        warn(f"The files' trials differ in length; kept {start:g} to {stop:g} s.")
    return start, stop


def _starts_too_late(part: Trials, span: Span) -> bool:
    """Tell whether a part lacks the first samples of `span`."""
    return span.at(part.sfreq).first < round(part.tmin * part.sfreq)


def _shared_span(parts: Sequence[Trials]) -> Span:
    """Return the shared rate and window, with the longest lead-in that every part can supply."""
    sfreq = _shared_rate(parts)
    window = _shared_window(parts)
    lead_in = max(part.n_lead / part.sfreq for part in parts if part.sfreq == sfreq)
    span = Span(window, sfreq, whole_samples(lead_in, sfreq))
    while span.n_lead and any(_starts_too_late(part, span) for part in parts):
        span = dataclasses.replace(span, n_lead=span.n_lead - 1)
    return span


def _recorded_rates(part: Trials, span: Span) -> np.ndarray:
    """Return each trial's original rate once `part` is at the span's rate; NaN if it is that."""
    if same_rate(part.sfreq, span.sfreq):
        return part.recorded_sfreq
    return np.nan_to_num(part.recorded_sfreq, nan=part.sfreq)


def _joined_attributes(parts: Sequence[Trials], span: Span) -> dict[str, Any]:
    """Combine the parts' labels and other descriptions, as keywords for `Trials`."""
    attributes: dict[str, Any] = {
        "kind": parts[0].kind,
        "sfreq_known": parts[0].sfreq_known,
        "ocular_removed": parts[0].ocular_removed,
        "simulated": any(part.simulated for part in parts),
        "recorded_sfreq": np.concatenate([_recorded_rates(part, span) for part in parts]),
        "bads": {},
    }
    for part in parts:
        attributes["bads"].update(part.bads)
    per_trial = ["subject", "session", "file", "onset", "cue", "lit", "selection", "meant"]
    if parts[0].y is not None:
        per_trial.append("y")
    for name in per_trial:
        attributes[name] = np.concatenate([getattr(part, name) for part in parts])
    return attributes


def _move_samples(parts: list[Trials], channels: list[str], span: Span) -> np.ndarray:
    """Copy the parts' samples into one array. Empty `parts`, and free each once it is copied."""
    lengths = [len(part) for part in parts]
    X = np.empty((sum(lengths), len(channels), span.n_samples), np.float32)
    destinations = np.split(X, np.cumsum(lengths)[:-1])
    waiting = dict(enumerate(parts))
    parts.clear()

    def move(index: int) -> None:
        part = waiting.pop(index)
        samples = part.samples(span)
        rows = match_channels(channels, part.channels)
        # In its default mode, `take` would copy through a buffer.
        np.take(samples, rows, axis=1, out=destinations[index], mode="clip")

    with ThreadPoolExecutor(count_threads()) as pool:
        list(pool.map(move, range(len(destinations))))
    return X


def join_trials(parts: list[Trials], events: dict[str, str], reading: dict[str, Any]) -> Trials:
    """Join several files' trials into one `Trials`, which gets `events` and `reading`.

    The list `parts` is emptied as it is copied, so that no trial is held twice.
    """
    _check_compatible(parts)
    channels = _shared_channels(parts)
    span = _shared_span(parts)
    attributes = _joined_attributes(parts, span)
    X = _move_samples(parts, channels, span)
    return Trials(
        X,
        sfreq=span.sfreq,
        channels=channels,
        tmin=span.tmin,
        window=span.window,
        events=dict(sorted(events.items())),
        reading=reading,
        **attributes,
    )
