"""The runs of PhysioNet's eegmmidb, in which T1 and T2 change their meaning."""

import dataclasses
import re

from lava_eeg.data.options import Options
from lava_eeg.data.source import Continuous
from lava_eeg.errors import warn

ONE_HAND, BOTH = {"T1": "left", "T2": "right"}, {"T1": "fists", "T2": "feet"}
RUNS = {
    "imagined": dict.fromkeys((4, 8, 12), ONE_HAND) | dict.fromkeys((6, 10, 14), BOTH),
    "executed": dict.fromkeys((3, 7, 11), ONE_HAND) | dict.fromkeys((5, 9, 13), BOTH),
}
MOVEMENTS = (*ONE_HAND.values(), *BOTH.values())
FILE_NAME = re.compile(r"S(\d{3})R(\d\d)\.edf", re.IGNORECASE)


def recognise_eegmmidb(source: Continuous, options: Options) -> Continuous:
    """Let T1 and T2 also answer to what they mean in this run."""
    named = FILE_NAME.fullmatch(source.path.name)
    run = int(named[2]) if named else 0
    task = next((task for task, runs in RUNS.items() if run in runs), None)
    if task is None or {marker.name for marker in source.markers} - {"T0", "T1", "T2"}:
        return source
    meanings = RUNS[task][run] | {"T0": "rest"}
    source.markers = [dataclasses.replace(m, code=meanings[m.name]) for m in source.markers]
    source.format = f"EDF (eegmmidb, {task}: T1 {meanings['T1']}, T2 {meanings['T2']})"
    for event, label in (options.events or options.known_events).items():
        if label in MOVEMENTS and meanings.get(event, label) != label:
            warn(f"In {source.path.name} {event} means {meanings[event]}, and is read as {label}.")
    return source
