"""Tell the user what `record` has saved, and how to train on it."""

import shlex
from pathlib import Path

from lava_eeg._terminal import printable, say
from lava_eeg.cli._live.text import minutes_and_seconds
from lava_eeg.data.checks import listing
from lava_eeg.live import Recorded

_IDLE_NAMES = ("rest", "idle", "relax", "none", "nothing")
_MAX_EVENTS = 12  # in a suggested command
_MAX_BAD_SEGMENTS = 5  # that are listed
_COMMAND_TITLES = {
    "cued": "To decide at each cue",
    "continuous": "For commands without cues (SSVEP)",
}


def next_commands(recorded: Recorded) -> dict[str, str]:
    """Suggest commands that train on a recording: "cued", and "continuous" if it has a rest class.

    There are none unless the recording has two kinds of cue or marker.
    """
    names = list(recorded.cues or recorded.markers)
    if len(names) < 2:
        return {}
    path = Path(recorded.out)
    stem = path.stem.removesuffix("_raw").removesuffix("-raw")
    recording = str(path)
    model = str(path.with_name(f"{stem}.net"))

    # A path that begins with a dash would be taken for a flag.
    train = ["lava-eeg", "train", f"./{recording}" if recording.startswith("-") else recording]
    out = [f"--out={model}"] if model.startswith("-") else ["--out", model]
    if not recorded.cues:  # markers do not say how long a trial lasts
        train += ["--events", ",".join(names[:_MAX_EVENTS]), "--window", "START", "STOP"]

    commands = {"cued": shlex.join([*train, "--model", "auto", *out])}
    idle_names = [name for name in names if name.lower() in _IDLE_NAMES]
    if idle_names:
        commands["continuous"] = shlex.join([*train, "--continuous", "--idle", idle_names[0], *out])
    return commands


def _print_counts(title: str, counts: dict[str, int]) -> None:
    """Write a line such as "Cues: left (20), right (20).", unless there is nothing to count."""
    if counts:
        items = [f"{name} ({count})" for name, count in counts.items()]
        say(printable(f"{title}: {listing(items)}."))


def print_summary(recorded: Recorded) -> None:
    """Write what the file holds, where it is bad, and the commands to run next."""
    verb = "Recovered" if recorded.ended == "recovered" else "Wrote"
    say(
        f"{verb} {recorded.out}: {minutes_and_seconds(recorded.seconds)} of "
        f"{len(recorded.channels)} channels at {recorded.sfreq:g} Hz."
    )
    _print_counts("Cues", recorded.cues)
    _print_counts("Markers", recorded.markers)

    segments = []
    for start, seconds, _ in recorded.bad_segments:
        segments.append(f"{seconds:.2f} s at {minutes_and_seconds(start)}")
    if segments:
        say(f"Marked bad, where samples are missing: {listing(segments, _MAX_BAD_SEGMENTS)}.")

    for kind, command in next_commands(recorded).items():
        say(f"{_COMMAND_TITLES[kind]}:", f"  {printable(command)}")
