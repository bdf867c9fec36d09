"""The `replay` command, which plays a recording as live streams."""

import argparse

from lava_eeg._terminal import print_json, say
from lava_eeg.cli._live.arguments import add_local_argument
from lava_eeg.cli._reading import FORMAT_OPTIONS, add_format_arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `replay`."""
    add = parser.add_argument
    add("file", metavar="FILE", help="a continuous recording")
    add("--name", default="lava-eeg-replay", help="markers go to NAME-markers (%(default)s)")
    add("--speed", type=float, default=1, metavar="FACTOR", help="times real time (default: 1)")
    add("--loop", action="store_true", help="start again at the end, until interrupted")
    add("--no-wait", action="store_true", help="start at once, without waiting for a consumer")
    add_local_argument(parser)
    add_format_arguments(parser)


def run(args: argparse.Namespace) -> int:
    """Play the file to its end, and say how much was sent."""
    from lava_eeg.live import replay

    format_options = {name: getattr(args, name) for name in FORMAT_OPTIONS}
    sent = replay(
        args.file,
        name=args.name,
        speed=args.speed,
        loop=args.loop,
        wait=not args.no_wait,
        local=args.local,
        **format_options,
    )
    if args.json:
        print_json({"name": args.name, **sent})
    else:
        say(f"Played {sent['samples']} samples and {sent['markers']} markers as '{args.name}'")
    return 0
