"""`lava-eeg profile`: count a decoder's work on some data, and check its fit to Loihi 2."""

import argparse
from dataclasses import asdict
from typing import TYPE_CHECKING

from lava_eeg._terminal import print_json, print_table, say
from lava_eeg.cli._arguments import add_duration_argument, add_model_and_recordings, decoder_from
from lava_eeg.cli._decoder_input import data_for, is_simulated

if TYPE_CHECKING:
    from lava_eeg.energy.results import Profile


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_and_recordings(parser)
    add_duration_argument(parser)


def _print_text(result: "Profile", simulated: bool) -> None:
    from lava_eeg.energy.results import StepProfile
    from lava_eeg.report.text import profile as text

    say(text.heading(result, simulated), "")
    print_table(*text.operations_table(result))
    say()
    print_table(*text.events_table(result))
    say("", *text.energy_lines(result), "")
    if isinstance(result, StepProfile):
        say(*text.neurobench_lines(result), "")
    print_table(*text.fit_table(result))
    say("", *text.fit_lines(result))
    say("", *text.host_lines(result))


def run(args: argparse.Namespace) -> int:
    from lava_eeg.energy.profiling import profile

    decoder = decoder_from(args)
    data = data_for(args, decoder)
    result = profile(decoder, data)
    if args.json:
        print_json({**asdict(result), "simulated": is_simulated(data)})
    else:
        _print_text(result, is_simulated(data))
    return 0
