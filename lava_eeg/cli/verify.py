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
    trials_for,
)
from lava_eeg.cli._continuous.arguments import recordings_for

if TYPE_CHECKING:
    from lava_eeg.runtime.verdict import Verification


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_and_recordings(parser)
    add_backend_arguments(parser, "lava", "lava-windowed", "loihi2")
    add_duration_argument(parser)


def as_json(result: "Verification") -> dict[str, Any]:
    totals = ("spikes", "spike_mismatches", "value_mismatches", "score_mismatches", "passed")
    return {name: getattr(result, name) for name in totals} | asdict(result)


def _print_checks(result: "Verification") -> None:
    layers = result.layers + result.unread_layers
    print_table(
        ("layer", "place", "spikes", "rate", "mismatches", "compared"),
        [
            (
                *(layer.name, layer.place, layer.spikes, f"{layer.spikes / layer.slots:.1%}"),
                *(layer.mismatches, ", ".join(layer.runs)),
            )
            for layer in layers
        ],
    )
    say()
    print_table(
        ("host stage", "values", "largest error", "mismatches", "compared"),
        [
            (
                stage.name + " (scores)" * (stage is result.stages[-1]),
                *(stage.values, f"{stage.largest_error:.1g}", stage.mismatches),
                ", ".join(stage.runs),
            )
            for stage in result.stages
        ],
    )
    say()
    for layer in layers:
        if not layer.spikes:
            say(f"Layer '{layer.name}' never fired, so these trials say little about it.")


def print_text(result: "Verification", backend: str, unit: str = "trial") -> None:
    _print_checks(result)
    print_probes(result.probes)
    if backend == "lava-windowed":
        say("lava-windowed runs the fast backend's kernels. Only --backend lava checks netx.")
    if result.passed:
        count = len(result.layers)
        say(
            f"Identical: torch, fast and {backend} agree on all {result.spikes:,} spikes of the "
            f"{count} layer{'s' * (count != 1)} read from {backend}, and on the scores and "
            f"decisions of {result.trials} {unit}{'s' * (result.trials != 1)}."
        )
        return
    say(
        f"DIFFERENT: {result.spike_mismatches:,} spike mismatches, {result.value_mismatches:,} "
        f"in host stages ({result.score_mismatches:,} of them scores), and "
        f"{result.decision_mismatches} decision mismatches in {result.trials} {unit}s."
    )
    if difference := result.first_difference:
        say(f"{difference}.")
        if difference.late_by and backend == "loihi2":
            say("The adapters' latency is set wrongly: adjust --reset-offset or --output-latency.")
    for name in result.altered:
        say(f"What the file holds for '{name}' is not what was trained.")


def run(args: argparse.Namespace) -> int:
    require_lava("verify")
    from lava_eeg.runtime.decoder import Decoder

    decoder = decoder_from(args)
    data = (
        trials_for(args, decoder) if isinstance(decoder, Decoder) else recordings_for(args, decoder)
    )

    from lava_eeg.runtime.verification import verify

    result = verify(decoder, data, backend=backend_from(args))
    if args.json:
        print_json(as_json(result))
    else:
        print_text(result, args.backend, "unbroken run" if decoder.continuous else "trial")
    return 0 if result.passed else 1
