"""The `record` command, which saves a live source and prompts the person with cues."""

import argparse
import contextlib
import dataclasses
import signal
import sys
from typing import TYPE_CHECKING, Any

from lava_eeg._terminal import print_json
from lava_eeg.cli._live.arguments import add_source_arguments
from lava_eeg.cli._live.stop_signals import StopSignals
from lava_eeg.errors import InputError, OptionError

if TYPE_CHECKING:
    from lava_eeg.live import Progress, Recorded

# The values of `Recorded.ended` that may cut a recording short, each in words.
_EARLY_ENDINGS = {
    "stopped": "It was stopped",
    "source lost": "The source was lost",
    "source changed": "The source changed",
    "disk full": "The disk is full",
    "write failed": "A write failed",
}
_CUE_OPTIONS = ("trials", "cue_seconds", "pause", "seed", "publish")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags of `record`."""
    add = parser.add_argument
    add("--out", required=True, metavar="NAME_raw.fif", help="a new file; none is ever replaced")
    add("--duration", type=float, metavar="SECONDS", help="default: to the last cue, or Ctrl-C")
    add(
        "--recover",
        nargs="?",
        const="",
        metavar="JOURNAL",
        help="only save what a run that was cut off left behind (default: OUT.journal)",
    )

    add = add_source_arguments(parser, required=False).add_argument
    add("--markers", metavar="NAME", help="an LSL stream whose markers are saved too")

    add = parser.add_argument_group("cues").add_argument
    add("--cues", metavar="A,B,...", help="prompt for these, in balanced random order")
    add("--trials", type=int, metavar="N", help="of each cue (default: 20)")
    add("--cue-seconds", type=float, metavar="SECONDS", help="a cue's length (default: 4)")
    add("--pause", type=float, metavar="SECONDS", help="the least between cues (default: 3)")
    add("--seed", type=int, help="of the order (default: a new one)")
    add("--publish", metavar="NAME", help="the LSL stream of cues (default: lava-eeg-cues)")


def _cue_options(args: argparse.Namespace) -> dict[str, Any]:
    """Collect the options about cues that were given, and refuse them if there are no cues."""
    options = {}
    for name in _CUE_OPTIONS:
        value = getattr(args, name)
        if value is None:
            continue
        if args.cues is None:
            raise OptionError(name, "is for cues. Give --cues.")
        options[name] = value
    return options


def _record(args: argparse.Namespace, signals: StopSignals) -> "Recorded":
    """Record the source, and show the cues and the progress on standard error."""
    from lava_eeg.cli._live.cue_view import CueView
    from lava_eeg.cli._live.panel import Panel, can_show_panel
    from lava_eeg.live import record

    cue_options = _cue_options(args)
    panel = None
    if can_show_panel(sys.stderr) and not args.quiet:
        panel = Panel(sys.stderr)
    view = CueView(panel)

    def watch(progress: "Progress") -> None:
        signals.catch()  # samples may be coming, so a signal must not interrupt a write
        view.show(progress)

    with panel or contextlib.nullcontext():
        return record(
            args.source,
            args.out,
            markers=args.markers,
            cues=args.cues,
            duration=args.duration,
            unit=args.unit,
            channel_names=args.channel_names,
            source_type=args.source_type,
            timeout=args.timeout,
            reconnect=args.reconnect,
            local=args.local,
            stop=signals.stop,
            watch=watch,
            **cue_options,
        )


def _ended_early(args: argparse.Namespace, ended: str) -> bool:
    """Tell whether a recording that ended for this reason is shorter than was asked for."""
    is_open_ended = args.cues is None and args.duration is None
    if is_open_ended and ended in ("stopped", "source lost"):  # the only ways for it to end
        return False
    return ended in _EARLY_ENDINGS


def run(args: argparse.Namespace) -> int:
    """Record a source or recover a journal, describe the file, and return the exit status."""
    if (args.source is None) == (args.recover is None):
        raise InputError("Give --source NAME to record, or --recover to save an earlier run.")
    from lava_eeg.cli._live.record_summary import next_commands, print_summary
    from lava_eeg.live import recover

    with StopSignals() as signals:
        recorded = (
            recover(args.out, args.recover) if args.source is None else _record(args, signals)
        )

    status = 0
    if _ended_early(args, recorded.ended):
        reason = _EARLY_ENDINGS[recorded.ended]
        print(f"lava-eeg: {reason}, so the recording ends early.", file=sys.stderr)
        signal_number = signals.received or signal.SIGINT
        status = 128 + signal_number if recorded.ended == "stopped" else 1

    if args.json:
        result = dataclasses.asdict(recorded)
        result["next"] = next_commands(recorded)
        print_json(result)
    else:
        print_summary(recorded)
    return status
