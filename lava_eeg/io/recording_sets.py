"""Read what a continuous decoder learns from: several recordings that are alike."""

import os
from dataclasses import replace
from typing import Any

from lava_eeg._spelling import flag_of
from lava_eeg.data.checks import listing
from lava_eeg.data.recording import Recording
from lava_eeg.data.windows import same_rate
from lava_eeg.errors import InputError
from lava_eeg.io.files import find_recordings
from lava_eeg.io.options import ReadingOptions
from lava_eeg.io.recording import named_targets, open_recording

_FOR_TRIALS = ("max_trials", "every")


def refuse_trial_options(options: ReadingOptions) -> None:
    if given := [name for name in _FOR_TRIALS if options.insists_on(name)]:
        raise InputError(
            f"{flag_of(given[0])} is for cued decoders; a continuous one takes the whole recording "
            "as it comes. Leave it out."
        )


def _as_asked(recording: Recording, options: ReadingOptions) -> Recording:
    """What reading does with a file's channels, events and targets."""
    if options.channels:
        recording = recording.choose(options.channels)
    if classes := options.events:
        events = tuple((at, classes[name]) for at, name in recording.events if name in classes)
        found = {name: classes[name] for _, name in recording.events if name in classes}
        recording = replace(recording, events=events, lengths=(), classes=found)
    names: list[str] = []
    for wanted in options.targets or ():
        if not (own := named_targets(list(recording.targets), wanted)):
            raise InputError(f"There is no target {wanted!r}, only {listing(recording.targets)}.")
        names += own
    return replace(recording, targets={n: recording.targets[n] for n in names or recording.targets})


def _check_alike(first: Recording, other: Recording) -> None:
    for what, differs in (
        ("rate", not same_rate(first.sfreq, other.sfreq)),
        ("kind of signal", first.kind != other.kind),
        ("targets", set(first.targets) != set(other.targets)),
    ):
        if differs:
            raise InputError(f"{first.name} and {other.name} differ in {what}. Use them apart.")


def read_recordings(data: Any, options: ReadingOptions) -> list[Recording]:
    """Whole, and with the channels of the first, from paths or Recordings."""
    refuse_trial_options(options)
    items = list(data) if isinstance(data, list | tuple) else [data]
    recordings = []
    if all(isinstance(item, str | os.PathLike) for item in items):
        for path in find_recordings(items, options):
            with open_recording(path, options, usual=True) as recording:
                recordings.append(recording.in_memory())
            options = replace(options, channels=recording.channels)
    elif all(isinstance(item, Recording) for item in items):
        names = [item.name for item in items]
        for number, item in enumerate(items, 1):
            if not item.name or names.count(item.name) > 1:  # the name tells recordings apart
                item = replace(item, name=f"number {number}")
            recordings.append(_as_asked(item.checked(), options))
    else:
        raise InputError(
            f"A continuous decoder learns from whole recordings, not from {type(data).__name__}. "
            "Give paths, or what read_recording returns."
        )
    for other in recordings[1:]:
        _check_alike(recordings[0], other)
    found = {name for recording in recordings for name in recording.classes}
    if absent := [f"'{name}'" for name in options.events or () if name not in found]:
        raise InputError(
            f"There is no event {listing(absent)} in the recordings. Check --events against "
            "'lava-eeg inspect'."
        )
    return [recording.pick(recordings[0].channels) for recording in recordings]
