import argparse

from lava_eeg.cli._output import print_json


def add_local_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--local",
        action="store_true",
        help="send LSL traffic to 127.0.0.1 only (default: follow your lsl_api.cfg)",
    )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="a continuous recording")
    add("--name", default="lava-eeg-replay", help="markers go to NAME-markers (%(default)s)")
    add("--speed", type=float, default=1, metavar="FACTOR", help="times real time (default: 1)")
    add("--loop", action="store_true", help="start again at the end, until interrupted")
    add("--no-wait", action="store_true", help="start at once, without waiting for a consumer")
    add("--unit", help="of the file's samples, if it is wrong or silent about that")
    add("--source-sfreq", type=float, metavar="HZ", help="the rate of a file that states none")
    add("--label-column", metavar="NAME", help="text: the column of events")
    add("--time-unit", choices=("s", "ms", "us", "ns"), help="text: of the time column")
    add("--stream", metavar="NAME", help="XDF: the signal stream")
    add_local_argument(parser)


def run(args: argparse.Namespace) -> int:
    from lava_eeg.runtime.live import replay

    sent = replay(
        args.file,
        name=args.name,
        speed=args.speed,
        loop=args.loop,
        wait=not args.no_wait,
        unit=args.unit,
        local=args.local,
        source_sfreq=args.source_sfreq,
        label_column=args.label_column,
        time_unit=args.time_unit,
        stream=args.stream,
    )
    if args.json:
        print_json({"name": args.name, **sent})
    else:
        print(f"Played {sent['samples']} samples and {sent['markers']} markers as '{args.name}'")
    return 0
