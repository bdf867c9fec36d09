"""Read the recordings that a continuous decoder learns from, and check that they are alike."""

import os
from dataclasses import replace
from typing import Any

import numpy as np

from lava_eeg._files import PathLike
from lava_eeg._spelling import spell, spell_command
from lava_eeg.data.checks import listing
from lava_eeg.data.recording import FileSamples, Recording
from lava_eeg.data.windows import same_rate
from lava_eeg.errors import InputError, OptionError
from lava_eeg.io.files import find_recordings
from lava_eeg.io.options import ReadingOptions
from lava_eeg.io.recording import named_targets, open_recording


def refuse_trial_options(options: ReadingOptions) -> None:
    """Refuse the options that only make sense when trials are cut."""
    for name in ("max_trials", "every"):
        if options.given_by_user(name):
            raise OptionError(
                name,
                "is for cued decoders; a continuous one takes the whole recording as it comes. "
                "Leave it out.",
            )


def _apply_options(recording: Recording, options: ReadingOptions) -> Recording:
    """Keep only the channels, events and targets that `options` names, as reading a file does."""
    if options.channels:
        recording = recording.choose(options.channels)
    if options.events:
        events = []
        classes = {}
        for sample, name in recording.events:
            if name in options.events:
                classes[name] = options.events[name]
                events.append((sample, classes[name]))
        recording = replace(recording, events=tuple(events), lengths=(), classes=classes)

    target_names: list[str] = []
    for wanted in options.targets or ():
        columns = named_targets(list(recording.targets), wanted)
        if not columns:
            raise InputError(f"There is no target {wanted!r}, only {listing(recording.targets)}.")
        target_names += columns
    targets = {name: recording.targets[name] for name in target_names or recording.targets}
    return replace(recording, targets=targets)


def _from_files(paths: list[PathLike], options: ReadingOptions) -> list[Recording]:
    """Read files whole into memory, each with the channels of the first."""
    recordings = []
    for path in find_recordings(paths, options):
        with open_recording(path, options, use_usual_events=True) as recording:
            recordings.append(recording.in_memory())
        options = replace(options, channels=recording.channels)
    return recordings


def _from_memory(given: list[Recording], options: ReadingOptions) -> list[Recording]:
    """Check the user's recordings, give each a distinct name, and apply `options` to them."""
    names = [recording.name for recording in given]
    recordings = []
    for number, recording in enumerate(given, 1):
        if not recording.name or names.count(recording.name) > 1:
            recording = replace(recording, name=f"number {number}")
        recordings.append(_apply_options(recording.checked(), options))
    return recordings


def _check_alike(first: Recording, other: Recording) -> None:
    """Refuse two recordings that differ in their rate, kind of signal or targets."""
    if not same_rate(first.sfreq, other.sfreq):
        difference = "rate"
    elif first.kind != other.kind:
        difference = "kind of signal"
    elif set(first.targets) != set(other.targets):
        difference = "targets"
    else:
        return
    raise InputError(f"{first.name} and {other.name} differ in {difference}. Use them apart.")


def _check_events_found(recordings: list[Recording], options: ReadingOptions) -> None:
    """Refuse an event that the user named and no recording has."""
    present: set[str] = set()
    for recording in recordings:
        present.update(recording.classes)
    absent = [f"'{name}'" for name in options.events or () if name not in present]
    if absent:
        raise InputError(
            f"There is no event {listing(absent)} in the recordings. Check {spell('events')} "
            f"against {spell_command('inspect')}."
        )


def _check_channels_have_samples(recording: Recording) -> None:
    """Refuse a channel without one finite sample, since that would spoil every step."""
    if isinstance(recording.X, FileSamples):  # too long to be read for a check
        return
    is_empty = [not np.isfinite(samples).any() for samples in recording.X]
    if any(is_empty) and not all(is_empty):
        names = listing(recording.channels[row] for row in np.flatnonzero(is_empty))
        raise InputError(
            f"Every sample of {names} is NaN in {recording.name}. Leave that out with "
            f"{spell('channels')}."
        )


def read_recordings(data: Any, options: ReadingOptions) -> list[Recording]:
    """Turn one or more paths or `Recording`s into recordings with the first one's channels."""
    refuse_trial_options(options)
    items = list(data) if isinstance(data, list | tuple) else [data]
    if all(isinstance(item, str | os.PathLike) for item in items):
        recordings = _from_files(items, options)
    elif all(isinstance(item, Recording) for item in items):
        recordings = _from_memory(items, options)
    else:
        raise InputError(
            f"A continuous decoder learns from whole recordings, not from {type(data).__name__}. "
            "Give paths, or what read_recording returns."
        )
    for other in recordings[1:]:
        _check_alike(recordings[0], other)
    _check_events_found(recordings, options)
    picked = [recording.pick(recordings[0].channels) for recording in recordings]
    for recording in picked:
        _check_channels_have_samples(recording)
    return picked
