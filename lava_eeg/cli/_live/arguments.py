"""The flags that choose and describe an LSL source."""

import argparse


def _split_names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def add_local_argument(parser: argparse.ArgumentParser) -> None:
    """Add the flag that keeps LSL on this machine."""
    parser.add_argument(
        "--local",
        action="store_true",
        help="send LSL traffic to 127.0.0.1 only (default: follow your lsl_api.cfg)",
    )


def add_source_arguments(
    parser: argparse.ArgumentParser, *, required: bool
) -> argparse._ArgumentGroup:
    """Add the flags about the source that `stream` and `record` share, and return their group."""
    group = parser.add_argument_group("source")
    add = group.add_argument
    add("--source", required=required, metavar="NAME", help="the LSL stream's name or source id")
    add("--source-type", metavar="TYPE", help="among streams of one name (default: EEG if any)")
    add("--unit", help="of the samples, such as uV or V (default: what the source declares)")
    add(
        "--channel-names",
        type=_split_names,
        metavar="A,B,...",
        help="all the source's, in its order",
    )
    add("--timeout", type=float, default=30, metavar="SECONDS", help="to find it (default: 30)")
    add(
        "--reconnect",
        type=float,
        metavar="SECONDS",
        help="end when the source has been gone this long (default: keep waiting)",
    )
    add_local_argument(parser)
    return group
