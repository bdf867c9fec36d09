"""`inspect` for an event camera's recordings, which come by the thousand: one summary for all."""

import argparse
import warnings
from collections import Counter
from typing import TYPE_CHECKING, Any

from lava_eeg._terminal import print_json, say
from lava_eeg.cli._reading import selection_from, trials_from

if TYPE_CHECKING:
    from lava_eeg.data.trials import Trials


def names_camera_recordings(args: argparse.Namespace) -> bool:
    """Tell whether the arguments name an event camera's files, or one of Tonic's data sets."""
    from lava_eeg.datasets.tonic_sets import PREFIX
    from lava_eeg.io.files import is_camera_file

    if args.dataset is not None:
        return args.dataset.startswith(PREFIX)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # they come again when the files are found for reading
        files, _ = selection_from(args)
    return any(is_camera_file(path) for path in files)


def _count_sorted(values: list[str]) -> dict[str, int]:
    """Count how often each value occurs, in the values' sorted order."""
    return dict(sorted(Counter(values).items()))


def _frame_facts(trials: "Trials") -> dict[str, Any]:
    """Summarise trials of frames, in a dict that is ready for JSON."""
    import numpy as np

    events_per_trial = trials.X.sum(axis=(1, 2), dtype=float)
    fewest, median, most = np.quantile(events_per_trial, (0, 0.5, 1))
    return {
        "format": "event camera",
        "kind": trials.kind,
        "trials": len(trials),
        "channels": list(trials.channels),
        "steps": trials.reading["steps"],
        "bin_by": trials.reading["bin_by"],
        "events": {} if trials.y is None else _count_sorted(trials.y.tolist()),
        "sessions": _count_sorted(trials.session.tolist()),
        "camera_events": {"fewest": fewest, "median": median, "most": most},
    }


def _list_counts(counts: dict[str, int]) -> str:
    """Write counts as "'left' x 20, 'right' x 20"."""
    return ", ".join(f"{name!r} x {count}" for name, count in counts.items())


def _frame_lines(facts: dict[str, Any]) -> dict[str, str]:
    """Put the facts of `_frame_facts` into words, by heading."""
    from lava_eeg.data.frames import SIDE

    trials = "1 trial" if facts["trials"] == 1 else f"{facts['trials']} trials"
    equal = "time" if facts["bin_by"] == "time" else "numbers of events"
    events = facts["camera_events"]
    event_range = f"{events['fewest']:,.0f} to {events['most']:,.0f}"
    return {
        "format": f"{facts['format']}, resized to {SIDE} x {SIDE} pixels of 2 polarities",
        "length": f"{trials} of {facts['steps']} steps of equal {equal}; see --steps and --bin-by",
        "events": f"{event_range} in a trial, median {events['median']:,.0f}",
        "classes": _list_counts(facts["events"]),
        "sessions": _list_counts(facts["sessions"]),
    }


def inspect_frames(args: argparse.Namespace) -> int:
    """Print one summary of all the event camera's recordings, and return the exit status."""
    facts = _frame_facts(trials_from(args))
    if args.json:
        print_json([facts])
        return 0
    names = args.files if len(args.files) <= 3 else [*args.files[:3], "..."]
    say(args.dataset or ", ".join(names))
    for heading, text in _frame_lines(facts).items():
        say(f"  {heading:10}{text}")
    return 0
