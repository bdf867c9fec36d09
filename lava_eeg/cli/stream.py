import argparse
import contextlib
import sys

from lava_eeg._terminal import result_stream, say
from lava_eeg.cli._arguments import add_model_argument
from lava_eeg.cli._live.arguments import add_source_arguments
from lava_eeg.cli._live.panel import Panel, is_terminal


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_argument(parser)
    add = add_source_arguments(parser, required=True).add_argument
    add("--interpolate", metavar="auto|NAME,...", help="rebuild bad channels, or these")

    add = parser.add_argument_group("when a cued decoder decides").add_argument
    add("--markers", metavar="NAME", help="at each marker of this LSL stream, text or numbers")
    add("--stim", metavar="CHANNEL", help="at each code on this channel of the source")
    add("--events", action="append", metavar="MARKER=CLASS,...", help="default: the model's own")
    add("--hop", type=float, metavar="SECONDS", help="this often, on the latest window")
    add(
        "--max-lag",
        type=float,
        default=1,
        metavar="SECONDS",
        help="skip sliding windows that have waited longer than this (default: 1)",
    )

    add = parser.add_argument_group("running").add_argument
    add("--backend", choices=("fast", "lava"), default="fast", help="default: fast")
    add(
        "--publish",
        default="lava-eeg-decisions",
        metavar="NAME",
        help="the LSL stream of decisions (default: %(default)s)",
    )
    add("--every-step", action="store_true", help="print every step, not only the commands")
    add("--max-decisions", type=int, metavar="N", help="end after this many")
    add("--duration", type=float, metavar="SECONDS", help="end this long after connecting")


def run(args: argparse.Namespace) -> int:
    from lava_eeg.cli._live.stream_view import StreamView
    from lava_eeg.live import stream
    from lava_eeg.live.options import check_amount
    from lava_eeg.live.steps import is_news
    from lava_eeg.runtime.decoder import load

    check_amount("--max-decisions", args.max_decisions)
    decoder = load(args.model)
    is_shown = is_terminal(result_stream()) and not args.json
    view = StreamView(decoder, Panel(result_stream())) if is_shown else None
    decisions = stream(
        decoder,
        args.source,
        markers=args.markers,
        stim=args.stim,
        hop=args.hop,
        events=args.events and ",".join(args.events),
        unit=args.unit,
        channel_names=args.channel_names,
        backend=args.backend,
        publish=args.publish,
        max_lag=args.max_lag,
        timeout=args.timeout,
        reconnect=args.reconnect,
        duration=args.duration,
        local=args.local,
        source_type=args.source_type,
        interpolate=args.interpolate,
        every_step=args.every_step or decoder.continuous,
        watch=view.draw if view else None,
    )
    decided, count = False, 0
    with view or contextlib.nullcontext(), contextlib.closing(decisions):
        for decision in decisions:
            if view:
                view.add(decision)
            elif args.every_step or is_news(decision):
                say(decision.to_json(), flush=True)
            decided, count = True, count + is_news(decision)
            if count == args.max_decisions:
                break
    if not decided:
        why = "no marker or complete window came, or each was skipped"
        if decoder.continuous:
            why = f"the decoder needs {decoder.settle_seconds:.2g} s of unbroken samples to settle"
        print(f"lava-eeg: error: The run ended with no decision: {why}.", file=sys.stderr)
    return 0 if decided else 1
