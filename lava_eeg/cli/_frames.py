"""`inspect` for an event camera's recordings, which come by the thousand: one summary for all."""

import argparse
from typing import TYPE_CHECKING, Any

from lava_eeg._terminal import print_json, say
from lava_eeg.cli._reading import selection_from, trials_from

if TYPE_CHECKING:
    from lava_eeg.data.trials import Trials


def names_event_frames(args: argparse.Namespace) -> bool:
    import warnings

    from lava_eeg.datasets.tonic_sets import PREFIX
    from lava_eeg.io.files import is_event_file

    if args.dataset is not None:
        return args.dataset.startswith(PREFIX)
    with warnings.catch_warnings():  # the files are found again, and that says what it has to
        warnings.simplefilter("ignore")
        return any(map(is_event_file, selection_from(args)[0]))


def _facts(trials: "Trials") -> dict[str, Any]:
    from collections import Counter

    import numpy as np

    totals = trials.X.sum(axis=(1, 2), dtype=float)
    return {
        "format": "event camera",
        "kind": trials.kind,
        "trials": len(trials),
        "channels": list(trials.channels),
        "steps": trials.reading["steps"],
        "bin_by": trials.reading["bin_by"],
        "events": dict(sorted(Counter([] if trials.y is None else trials.y.tolist()).items())),
        "sessions": dict(sorted(Counter(trials.session.tolist()).items())),
        "camera_events": dict(
            zip(("fewest", "median", "most"), np.quantile(totals, (0, 0.5, 1)), strict=True)
        ),
    }


def inspect_frames(args: argparse.Namespace) -> int:
    from lava_eeg.data.frames import SIDE

    facts = _facts(trials_from(args))
    if args.json:
        print_json([facts])
        return 0
    equal = "time" if facts["bin_by"] == "time" else "numbers of events"
    lines = {
        "format": f"{facts['format']}, resized to {SIDE} x {SIDE} pixels of 2 polarities",
        "length": f"{facts['trials']} trial{'s' * (facts['trials'] != 1)} of {facts['steps']} "
        f"steps of equal {equal}; see --steps and --bin-by",
        "events": "{fewest:,.0f} to {most:,.0f} in a trial, median {median:,.0f}".format(
            **facts["camera_events"]
        ),
        **{
            title: ", ".join(f"{name!r} x {count}" for name, count in facts[key].items())
            for title, key in (("classes", "events"), ("sessions", "sessions"))
        },
    }
    say(args.dataset or ", ".join(args.files[:3]) + ", ..." * (len(args.files) > 3))
    for name, text in lines.items():
        say(f"  {name:10}{text}")
    return 0
