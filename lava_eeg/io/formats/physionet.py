"""The runs of PhysioNet's eegmmidb, in which T1 and T2 change their meaning."""

import dataclasses
import re
from collections.abc import Mapping

from lava_eeg.errors import warn
from lava_eeg.io.options import ReadingOptions
from lava_eeg.io.source import Continuous

ONE_HAND, BOTH = {"T1": "left", "T2": "right"}, {"T1": "fists", "T2": "feet"}
RUNS = {
    "imagined": dict.fromkeys((4, 8, 12), ONE_HAND) | dict.fromkeys((6, 10, 14), BOTH),
    "executed": dict.fromkeys((3, 7, 11), ONE_HAND) | dict.fromkeys((5, 9, 13), BOTH),
}
MOVEMENTS = (*ONE_HAND.values(), *BOTH.values())
_N_CHANNELS = 64
FILE_NAME = re.compile(r"S(\d{3})R(\d\d)\.edf", re.IGNORECASE)


def contradictions(events: Mapping[str, str], meanings: Mapping[str, str]) -> list[str]:
    """The events that are given one movement's name, and mean another."""
    return [
        event
        for event, label in events.items()
        if label in MOVEMENTS and meanings.get(event, label) != label
    ]


def recognise_eegmmidb(source: Continuous, options: ReadingOptions) -> None:
    """Let T1 and T2 also answer to what they mean in this run."""
    names, file = {marker.name for marker in source.markers}, source.path.name
    if not names or names - {"T0", "T1", "T2"}:
        return
    named = re.search(r"S\d{3}R(\d\d)", file, re.IGNORECASE)
    run = int(named[1]) if named else 0
    task = next((task for task, runs in RUNS.items() if run in runs), None)
    if task is None:
        taken = options.known_events.get("T1") if options.events is None else None
        if taken in MOVEMENTS and "T0" in names and len(source.channels) == _N_CHANNELS:
            warn(
                f"{file} is labelled as the decoder was trained, with T1 as {taken}. In eegmmidb "
                "that depends on the run, which its name does not give. Confirm with --events."
            )
        return
    meanings = source.meanings = RUNS[task][run] | {"T0": "rest"}
    source.markers = [dataclasses.replace(m, code=meanings[m.name]) for m in source.markers]
    source.format = f"EDF (eegmmidb, {task}: T1 {meanings['T1']}, T2 {meanings['T2']})"
    if options.events is not None:
        for event in contradictions(options.events, meanings):
            label = options.events[event]
            warn(f"In {file} {event} means {meanings[event]}, and is read as {label}.")
    elif wrong := contradictions(options.known_events, meanings):
        # The decoder's events are only a default, so what the run really means takes their place.
        source.markers = [
            dataclasses.replace(m, name=meanings[m.name]) if m.name in wrong else m
            for m in source.markers
        ]
        told = " and ".join(f"{event} means {meanings[event]}" for event in wrong)
        warn(f"In {file} {told}, unlike in the decoder's training.")
