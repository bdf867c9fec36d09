import argparse
from collections import defaultdict
from dataclasses import asdict, astuple
from typing import TYPE_CHECKING

from lava_eeg._terminal import print_json, print_table, say
from lava_eeg.cli._arguments import (
    add_duration_argument,
    add_model_and_recordings,
    decoder_from,
    trials_for,
)
from lava_eeg.cli._continuous.arguments import recordings_for

if TYPE_CHECKING:
    from lava_eeg.energy.profiling import Profile
    from lava_eeg.energy.step_profiling import StepProfile


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_and_recordings(parser)
    add_duration_argument(parser)


def _print_cost(result: "Profile", simulated: bool, per: str, over: str) -> None:
    from lava_eeg.energy.prices import AC_PJ, MAC_PJ, energy_uj
    from lava_eeg.energy.profiling import energy_in_words

    say(f"Per {per}, as the mean of {result.trials} {'simulated ' * simulated}{over}:\n")
    print_table(
        ("stage", "place", "spike rate", "MAC", "AC", "neuron updates", "uJ"),
        [
            (
                stage.name,
                stage.place,
                "" if stage.spike_rate is None else f"{stage.spike_rate:.1%}",
                *(f"{n:,.0f}" if n else "" for n in (stage.mac, stage.ac, stage.updates)),
                f"{stage.energy_uj:.3f}" if stage.energy_uj else "",
            )
            for stage in result.stages
        ],
    )
    say()
    print_table(
        ("chip layer", "synaptic events", "neuron updates", "spikes", "messages", "uJ on Loihi 1"),
        [
            (stage.name, *(f"{n:,.0f}" for n in astuple(events)[:4]), f"{events.energy_uj:.3f}")
            for stage in result.stages
            if (events := stage.events)
        ],
    )
    say("", *energy_in_words(result, per=per))
    say(
        f"The first estimate is {result.mac:,.0f} MAC at {MAC_PJ} pJ and {result.ac:,.0f} AC at "
        f"{AC_PJ} pJ, in the cheapest equivalent order.\nIt does not price neuron updates; at a "
        f"MAC each they would add {energy_uj(result.updates, 0):.3g} uJ.\n"
        "Both leave out idle power, and nothing was measured on a chip.\n"
    )


def _print_fit(result: "Profile") -> None:
    from lava_eeg.energy.chip_fit import CORES

    print_table(
        ("chip layer", "neurons", "synapses", "cores", "weights", "delays", "peak input, state"),
        [
            (
                stage.name,
                *(f"{count:,}" for count in (fit.neurons, fit.synapses, fit.cores)),
                *("{} to {}".format(*span) for span in (fit.weight_range, fit.delay_range)),
                f"{fit.input_peak:.1%}, {fit.state_peak:.1%} of the limit",
            )
            for stage in result.stages
            if (fit := stage.fit)
        ],
    )
    if result.fits:
        say(f"\nIt fits Loihi 2's published limits, in about {result.cores} of {CORES} cores.")
    else:
        say("\nIt does not fit Loihi 2 as it is:", *result.problems, sep="\n  ")
    reasons = defaultdict(list)
    for stage in result.stages:
        if stage.why_host:
            reasons[stage.why_host].append(stage.name)
    lines = (f"{', '.join(names)}: {why}" for why, names in reasons.items())
    say("\nWhy the other stages are on the host:", *lines, sep="\n  ")


def _print_neurobench(result: "StepProfile") -> None:
    say(f"At {result.step_rate:.3g} steps a second. By NeuroBench's definitions:")
    say(
        f"  footprint: {result.footprint_bytes:,} bytes ({result.float32_footprint_bytes:,} in "
        f"float32)\n  connection sparsity: {result.connection_sparsity:.1%}\n"
        f"  activation sparsity: {result.activation_sparsity:.1%}\n"
        f"  synaptic operations a step: {result.effective_macs:,.0f} effective MAC, "
        f"{result.effective_acs:,.0f} effective AC, {result.dense_operations:,.0f} dense\n"
    )


def run(args: argparse.Namespace) -> int:
    from lava_eeg.energy.profiling import profile
    from lava_eeg.energy.step_profiling import StepProfile, profile_continuous
    from lava_eeg.runtime.decoder import Decoder

    if isinstance(decoder := decoder_from(args), Decoder):
        trials = trials_for(args, decoder)
        result, simulated = profile(decoder, trials), trials.simulated
    else:
        recordings = recordings_for(args, decoder)
        result = profile_continuous(decoder, recordings)
        simulated = any(each.simulated for each in recordings)
    if args.json:
        print_json(asdict(result) | {"simulated": simulated})
        return 0
    if isinstance(result, StepProfile):
        _print_cost(result, simulated, "step", "steps")
        _print_neurobench(result)
    else:
        _print_cost(result, simulated, "decision", "trials")
    _print_fit(result)
    return 0
