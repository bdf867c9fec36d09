import argparse
import contextlib
import dataclasses
import shlex
import signal
import sys
import threading
from pathlib import Path
from typing import TYPE_CHECKING

from lava_eeg._spelling import flag_of
from lava_eeg._terminal import print_json, say
from lava_eeg.cli._live.arguments import add_source_arguments
from lava_eeg.cli._live.panel import Panel, is_terminal, minutes, printable
from lava_eeg.errors import InputError

if TYPE_CHECKING:
    from lava_eeg.live import Progress, Recorded

_ENDINGS = {
    "stopped": "It was stopped",
    "source lost": "The source was lost",
    "source changed": "The source changed",
    "disk full": "The disk is full",
    "write failed": "A write failed",
}
_IDLE_NAMES = ("rest", "idle", "relax", "none", "nothing")
_CUE_FLAGS = ("trials", "cue_seconds", "pause", "seed", "publish")


def add_arguments(parser: argparse.ArgumentParser) -> None:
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


class _Watcher(contextlib.ExitStack):
    """Shows the cues. Once samples may be coming, a signal only asks the recording to end."""

    def __init__(self, quiet: bool) -> None:
        super().__init__()
        self.stop, self.signal = threading.Event(), 0
        self._has_begun = False
        self._cue: str | None = None
        shown = is_terminal(sys.stderr) and not quiet
        self._panel = self.enter_context(Panel(sys.stderr)) if shown else None

    def _on_signal(self, number: int, _: object) -> None:
        self.signal = number
        self.stop.set()

    def __call__(self, progress: "Progress") -> None:
        from lava_eeg.cli._live.cue_view import cue_lines

        if not self._has_begun:
            self._has_begun = True
            for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
                if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
                    self.callback(signal.signal, number, signal.signal(number, self._on_signal))
        if self._panel and progress.state == "saving":
            self._panel.erase()
        elif self._panel:
            self._panel.draw(cue_lines(progress, *self._panel.size))
        elif progress.cue != self._cue:
            line = f"Cue {progress.cues_done + 1} of {progress.cues_total}: {progress.cue}"
            with contextlib.suppress(OSError):
                print(line if progress.cue else "Pause.", file=sys.stderr, flush=True)
        self._cue = progress.cue


def next_commands(recorded: "Recorded") -> dict[str, str]:
    """How to train on it: "cued", and "continuous" if there is a class of rest."""
    out = Path(recorded.out)
    model = out.with_name(f"{out.stem.removesuffix('_raw').removesuffix('-raw')}.net")
    names = list(recorded.cues or recorded.markers)
    if len(names) < 2:
        return {}
    words = ["lava-eeg", "train", f"./{out}" if str(out).startswith("-") else str(out)]
    if not recorded.cues:
        words += ["--events", ",".join(names[:12]), "--window", "START", "STOP"]
    saving = [f"--out={model}"] if str(model).startswith("-") else ["--out", str(model)]
    commands = {"cued": shlex.join([*words, "--model", "auto", *saving])}
    if idle := next((name for name in names if name.lower() in _IDLE_NAMES), None):
        commands["continuous"] = shlex.join([*words, "--continuous", "--idle", idle, *saving])
    return commands


def _print_result(recorded: "Recorded") -> None:
    from lava_eeg.data.checks import listing

    say(
        f"{'Recovered' if recorded.ended == 'recovered' else 'Wrote'} {recorded.out}: "
        f"{minutes(recorded.seconds)} of {len(recorded.channels)} channels "
        f"at {recorded.sfreq:g} Hz."
    )
    for title, counts in (("Cues", recorded.cues), ("Markers", recorded.markers)):
        if counts:
            say(printable(f"{title}: {listing(f'{k} ({n})' for k, n in counts.items())}."))
    if bad := recorded.bad_segments:
        places = listing((f"{seconds:.2f} s at {minutes(at)}" for at, seconds, _ in bad), 5)
        say(f"Marked bad, where samples are missing: {places}.")
    titles = {"cued": "To decide at each cue", "continuous": "For commands without cues (SSVEP)"}
    for kind, command in next_commands(recorded).items():
        say(f"{titles[kind]}:\n  {printable(command)}")


def _record(args: argparse.Namespace) -> tuple["Recorded", int]:
    from lava_eeg.live import record

    settings = {name: getattr(args, name) for name in _CUE_FLAGS if getattr(args, name) is not None}
    if settings and args.cues is None:
        raise InputError(f"{flag_of(next(iter(settings)))} is for cues. Give --cues.")
    with _Watcher(args.quiet) as watcher:
        recorded = record(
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
            stop=watcher.stop,
            watch=watcher,
            **settings,
        )
    # With no end of its own, a signal or the source's end is how a recording should end.
    is_open = args.cues is None and args.duration is None
    if recorded.ended not in _ENDINGS or (is_open and recorded.ended in ("stopped", "source lost")):
        return recorded, 0
    print(f"lava-eeg: {_ENDINGS[recorded.ended]}, so the recording ends early.", file=sys.stderr)
    return recorded, 128 + (watcher.signal or signal.SIGINT) if recorded.ended == "stopped" else 1


def run(args: argparse.Namespace) -> int:
    if (args.source is None) == (args.recover is None):
        raise InputError("Give --source NAME to record, or --recover to save an earlier run.")
    from lava_eeg.live import recover

    recorded, status = (
        (recover(args.out, args.recover), 0) if args.source is None else _record(args)
    )
    if args.json:
        print_json(dataclasses.asdict(recorded) | {"next": next_commands(recorded)})
    else:
        _print_result(recorded)
    return status
