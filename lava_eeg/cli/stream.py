"""The `stream` command, which decodes a live source."""

import argparse
import contextlib
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING

from lava_eeg._terminal import result_stream, say
from lava_eeg.cli._arguments import (
    add_backend_arguments,
    add_model_argument,
    backend_from,
    decoder_from,
)
from lava_eeg.cli._live.arguments import add_source_arguments
from lava_eeg.cli._selection import add_error_rate, add_speller_arguments

if TYPE_CHECKING:
    from lava_eeg.cli._live.stream_view import StreamView
    from lava_eeg.live.outputs import LiveOutput


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `stream`."""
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

    add_backend_arguments(parser, ("fast", "lava", "loihi2"), default="fast", probes=False)

    add_error_rate(parser, trains=False)
    add_speller_arguments(parser)

    add = parser.add_argument_group("running").add_argument
    add(
        "--publish",
        default="lava-eeg-decisions",
        metavar="NAME",
        help="the LSL stream of decisions (default: %(default)s)",
    )
    add("--every-step", action="store_true", help="print every step, not only the commands")
    add("--max-decisions", type=int, metavar="N", help="end after this many")
    add("--duration", type=float, metavar="SECONDS", help="end this long after connecting")


def _show_outputs(
    outputs: Iterable["LiveOutput"], view: "StreamView | None", args: argparse.Namespace
) -> int:
    """Show each result on the view or as a line of JSON, and return how many there were.

    It ends early after `--max-decisions` results, not counting the steps that give no command.
    """
    from lava_eeg.live.outputs import is_published

    n_outputs = 0
    n_published = 0
    for output in outputs:
        if view is not None:
            view.add(output)
        elif args.every_step or is_published(output):
            say(output.to_json(), flush=True)
        n_outputs += 1
        if is_published(output):
            n_published += 1
        if n_published == args.max_decisions:
            break
    return n_outputs


def run(args: argparse.Namespace) -> int:
    """Decode the source until the run ends, and return 1 if it made no decision."""
    from lava_eeg.cli._live.panel import Panel, can_show_panel
    from lava_eeg.cli._live.stream_view import StreamView
    from lava_eeg.live import stream
    from lava_eeg.live.options import check_positive

    check_positive("max_decisions", args.max_decisions)
    decoder = decoder_from(args)
    panel = None
    view = None
    if can_show_panel(result_stream()) and not args.json:
        panel = Panel(result_stream())
        view = StreamView(decoder, panel)

    outputs = stream(
        decoder,
        args.source,
        markers=args.markers,
        stim=args.stim,
        hop=args.hop,
        events=",".join(args.events) if args.events else None,
        unit=args.unit,
        channel_names=args.channel_names,
        backend=backend_from(args, decoder),
        publish=args.publish,
        max_lag=args.max_lag,
        timeout=args.timeout,
        reconnect=args.reconnect,
        duration=args.duration,
        local=args.local,
        source_type=args.source_type,
        interpolate=args.interpolate,
        error_rate=args.error_rate,
        matrix=args.matrix,
        speller_codes=args.speller_codes,
        # Every step moves the meters, and shows that the decoder has settled.
        every_step=args.every_step or decoder.continuous,
        watch=view.draw if view else None,
    )
    with panel or contextlib.nullcontext(), contextlib.closing(outputs):
        n_outputs = _show_outputs(outputs, view, args)
    if n_outputs:
        return 0

    reason = "no marker or complete window came, or each was skipped"
    if decoder.continuous:
        reason = f"the decoder needs {decoder.settle_seconds:.2g} s of unbroken samples to settle"
    print(f"lava-eeg: error: The run ended with no decision: {reason}.", file=sys.stderr)
    return 1
