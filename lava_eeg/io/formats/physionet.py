"""The runs of PhysioNet's eegmmidb, in which T1 and T2 change their meaning."""

import dataclasses
import re
from collections.abc import Mapping

from lava_eeg._spelling import spell
from lava_eeg.errors import warn
from lava_eeg.io.options import ReadingOptions
from lava_eeg.io.source import Continuous

ONE_HAND = {"T1": "left", "T2": "right"}
BOTH = {"T1": "fists", "T2": "feet"}
# For each task, what T1 and T2 mean in each of its runs.
RUNS = {
    "imagined": {4: ONE_HAND, 8: ONE_HAND, 12: ONE_HAND, 6: BOTH, 10: BOTH, 14: BOTH},
    "executed": {3: ONE_HAND, 7: ONE_HAND, 11: ONE_HAND, 5: BOTH, 9: BOTH, 13: BOTH},
}
MOVEMENTS = ("left", "right", "fists", "feet")
FILE_NAME = re.compile(r"S(\d{3})R(\d\d)\.edf", re.IGNORECASE)
_N_CHANNELS = 64


def contradictions(events: Mapping[str, str], meanings: Mapping[str, str]) -> list[str]:
    """List the events whose class is one movement, where `meanings` says that they are another."""
    contradicted = []
    for event, label in events.items():
        if label in MOVEMENTS and meanings.get(event, label) != label:
            contradicted.append(event)
    return contradicted


def _warn_of_unknown_run(source: Continuous, options: ReadingOptions) -> None:
    """Warn if a decoder takes T1 for a movement in what seems to be a renamed eegmmidb file."""
    if options.events is not None:
        return
    label = options.known_events.get("T1")
    has_rest = any(marker.name == "T0" for marker in source.markers)
    if label in MOVEMENTS and has_rest and len(source.channels) == _N_CHANNELS:
        warn(
            f"{source.path.name} is labelled as the decoder was trained, with T1 as {label}. In "
            "eegmmidb that depends on the run, which its name does not give. Confirm with "
            f"{spell('events')}."
        )


def _overrule_decoder_events(source: Continuous, options: ReadingOptions) -> None:
    """Rename the markers that a decoder would take for another movement to what they mean here."""
    meanings = source.meanings
    wrong = contradictions(options.known_events, meanings)
    if not wrong:
        return
    for index, marker in enumerate(source.markers):
        if marker.name in wrong:
            source.markers[index] = dataclasses.replace(marker, name=meanings[marker.name])
    facts = " and ".join(f"{event} means {meanings[event]}" for event in wrong)
    warn(f"In {source.path.name} {facts}, unlike in the decoder's training.")


def recognise_eegmmidb(source: Continuous, options: ReadingOptions) -> None:
    """In an eegmmidb run, let T0, T1 and T2 also be selected by what they mean, such as "left".

    Events that contradict the run get a warning. The user's are obeyed, and a decoder's are not.
    """
    names = {marker.name for marker in source.markers}
    if not names or not names <= {"T0", "T1", "T2"}:
        return
    match = re.search(r"S\d{3}R(\d\d)", source.path.name, re.IGNORECASE)
    run = int(match[1]) if match else 0
    task = next((task for task, runs in RUNS.items() if run in runs), None)
    if task is None:
        _warn_of_unknown_run(source, options)
        return

    meanings = RUNS[task][run] | {"T0": "rest"}
    source.meanings = meanings
    for index, marker in enumerate(source.markers):
        source.markers[index] = dataclasses.replace(marker, code=meanings[marker.name])
    source.format = f"EDF (eegmmidb, {task}: T1 {meanings['T1']}, T2 {meanings['T2']})"
    if options.events is None:
        _overrule_decoder_events(source, options)
        return
    for event in contradictions(options.events, meanings):
        label = options.events[event]
        warn(f"In {source.path.name} {event} means {meanings[event]}, and is read as {label}.")
