import argparse
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from lava_eeg.cli._arguments import (
    add_backend_arguments,
    add_model_and_recordings,
    backend_from,
    decoder_and_trials,
)
from lava_eeg.cli._output import print_json, print_probes, print_table

if TYPE_CHECKING:
    from lava_eeg.runtime.verification import Verification


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_and_recordings(parser)
    add_backend_arguments(parser, "lava", "lava-windowed", "loihi2")


def as_json(result: "Verification") -> dict[str, Any]:
    totals = ("spikes", "spike_mismatches", "passed")
    return {name: getattr(result, name) for name in totals} | asdict(result)


def print_text(result: "Verification", backend: str) -> None:
    print_table(
        ("layer", "place", "spikes", "rate", "mismatches"),
        [
            (
                layer.name,
                layer.place,
                layer.spikes,
                f"{layer.spikes / layer.slots:.1%}",
                layer.mismatches,
            )
            for layer in result.layers
        ],
    )
    for layer in result.layers:
        if not layer.spikes:
            print(f"Layer '{layer.name}' never fired, so these trials say little about it.")
    print_probes(result.probes)
    if result.passed:
        print(
            f"Identical: torch, fast and {backend} agree on all {result.spikes:,} spikes "
            f"and {result.trials} decisions."
        )
        return
    print(
        f"DIFFERENT: {result.spike_mismatches:,} spike mismatches and "
        f"{result.decision_mismatches} decision mismatches in {result.trials} trials."
    )
    if difference := result.first_difference:
        print(f"{difference}.")
        if difference.late_by and backend == "loihi2":
            print(
                "The adapters' latency is set wrongly: adjust --reset-offset or --output-latency."
            )
    for name in result.altered:
        print(f"The numbers of layer '{name}' in the file are not those that were trained.")


def run(args: argparse.Namespace) -> int:
    decoder, trials = decoder_and_trials(args)

    from lava_eeg.runtime.verification import verify

    result = verify(decoder, trials, backend=backend_from(args))
    if args.json:
        print_json(as_json(result))
    else:
        print_text(result, args.backend)
    return 0 if result.passed else 1
