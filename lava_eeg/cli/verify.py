"""`lava-eeg verify`: check that torch, the fast backend and a third backend agree."""

import argparse
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from lava_eeg._lazy import require_lava
from lava_eeg._terminal import print_json, print_probes, print_table, say
from lava_eeg.cli._arguments import (
    add_backend_arguments,
    add_duration_argument,
    add_model_and_recordings,
    backend_from,
    decoder_from,
)
from lava_eeg.cli._decoder_input import data_for
from lava_eeg.runtime.registry import BACKENDS, REFERENCE

if TYPE_CHECKING:
    from lava_eeg.runtime.verdict import Verification

_TOTALS = ("spikes", "spike_mismatches", "value_mismatches", "score_mismatches", "passed")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_and_recordings(parser)
    others = [name for name in BACKENDS if name != REFERENCE]
    add_backend_arguments(parser, others, default="lava")
    add_duration_argument(parser)


def as_json(result: "Verification") -> dict[str, Any]:
    """Give a verification's totals and fields as plain values."""
    record = {name: getattr(result, name) for name in _TOTALS}
    record.update(asdict(result))
    return record


def print_text(result: "Verification", unit: str = "trial") -> None:
    """Print a verification's tables and verdict."""
    from lava_eeg.report.text import verification as text

    print_table(*text.layers_table(result))
    say()
    print_table(*text.stages_table(result))
    say()
    print_probes(result.probes)
    say(*text.caveats(result), *text.verdict(result, unit))


def run(args: argparse.Namespace) -> int:
    require_lava("verify")
    from lava_eeg.runtime.verification import verify

    decoder = decoder_from(args)
    backend = backend_from(args, decoder)
    result = verify(decoder, data_for(args, decoder), backend=backend)
    if args.json:
        print_json(as_json(result))
    else:
        print_text(result, unit="unbroken run" if decoder.continuous else "trial")
    return 0 if result.passed else 1
