import argparse
from dataclasses import asdict

from lava_eeg._file_kinds import PAGE
from lava_eeg._files import check_writable
from lava_eeg._terminal import print_json, say
from lava_eeg.cli._arguments import add_model_and_recordings, trials_for
from lava_eeg.errors import InputError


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


def run(args: argparse.Namespace) -> int:
    check_writable(args.report, [args.model, *args.files], kind=PAGE)
    if args.seed < 0:
        raise InputError(f"--seed is {args.seed}. Give 0 or more.")
    from lava_eeg.runtime.decoder import load_cued

    trials = trials_for(args, decoder := load_cued(args.model, "explain"))

    from lava_eeg.explain.parts import EDGES
    from lava_eeg.report.explanation_page import write_explanation_report
    from lava_eeg.report.text.explanation import findings

    result = write_explanation_report(
        decoder, trials, args.report, trial=args.trial, seed=args.seed, edges=args.edges or EDGES
    )
    lead, details, warnings = findings(result)
    if not args.json:
        cautions = (f"Warning: {text}" for text in warnings)
        say(lead, *cautions, *details, f"Wrote {args.report}")
        return 0
    study = result.perturbation
    print_json(
        {
            "report": args.report,
            "accuracy": result.accuracy,
            **(result.scores or {}),
            "dependence": result.dependence and asdict(result.dependence),
            "simulated": result.simulated,
            "calibrated": decoder.preprocessor.is_calibrated,
            "strongest": study and dict(zip(("band", "channel"), study.strongest, strict=True)),
            "energy_uj": result.energy_uj,
            "total_energy_uj": result.profile.energy_uj,
            "loihi_energy_uj": result.profile.loihi_energy_uj,
            "host_share": result.profile.host_share,
            "warnings": warnings,
        }
    )
    return 0
