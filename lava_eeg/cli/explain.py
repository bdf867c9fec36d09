"""The `explain` command, which writes a page on what a decoder does with some recordings."""

import argparse
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from lava_eeg._file_kinds import PAGE
from lava_eeg._files import check_writable
from lava_eeg._terminal import print_json, say
from lava_eeg.cli._arguments import add_model_and_recordings, trials_for
from lava_eeg.errors import OptionError

if TYPE_CHECKING:
    from lava_eeg.explain.explanation import Explanation


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_and_recordings(parser)
    add = parser.add_argument
    add("--report", required=True, metavar="R.html", help="the page to write")
    add("--trial", type=int, default=0, metavar="N", help="whose spikes to draw (default: 0)")
    add("--seed", type=int, default=0, metavar="N", help="of the perturbations (default: 0)")
    add(
        "--edges",
        type=float,
        nargs="+",
        metavar="HZ",
        help="between the bands that are taken out (default: 4 8 14 30)",
    )


def _json_record(explanation: "Explanation", report: str, warnings: list[str]) -> dict[str, Any]:
    """Collect the figures that the command prints as JSON."""
    dependence = None if explanation.dependence is None else asdict(explanation.dependence)
    strongest = None
    if explanation.perturbation is not None:
        band, channel = explanation.perturbation.strongest
        strongest = {"band": band, "channel": channel}
    return {
        "report": report,
        "accuracy": explanation.accuracy,
        **(explanation.scores or {}),
        "dependence": dependence,
        "simulated": explanation.simulated,
        "calibrated": explanation.decoder.preprocessor.is_calibrated,
        "strongest": strongest,
        "energy_uj": explanation.energy_uj,
        "total_energy_uj": explanation.profile.energy_uj,
        "loihi_energy_uj": explanation.profile.loihi_energy_uj,
        "host_share": explanation.profile.host_share,
        "warnings": warnings,
    }


def run(args: argparse.Namespace) -> int:
    """Write the page, and print its verdict."""
    check_writable(args.report, [args.model, *args.files], kind=PAGE)
    if args.seed < 0:
        raise OptionError("seed", f"is {args.seed}. Give 0 or more.")
    from lava_eeg.runtime.decoder import load_cued

    decoder = load_cued(args.model, "explain", allow_edited=args.allow_edited)
    trials = trials_for(args, decoder)

    # These take seconds to import, so bad input is refused first.
    from lava_eeg.explain.parts import EDGES
    from lava_eeg.report.explanation_page import write_explanation_report
    from lava_eeg.report.text.explanation import findings

    explanation = write_explanation_report(
        decoder, trials, args.report, trial=args.trial, seed=args.seed, edges=args.edges or EDGES
    )
    lead, details, warnings = findings(explanation)
    if args.json:
        print_json(_json_record(explanation, args.report, warnings))
    else:
        warning_lines = [f"Warning: {warning}" for warning in warnings]
        say(lead, *warning_lines, *details, f"Wrote {args.report}")
    return 0
