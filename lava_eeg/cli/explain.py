import argparse

from lava_eeg._files import check_writable
from lava_eeg.cli._arguments import add_model_and_recordings, decoder_and_trials
from lava_eeg.cli._output import print_json
from lava_eeg.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_and_recordings(parser)
    add = parser.add_argument
    add("--report", required=True, metavar="R.html", help="the page to write")
    add("--trial", type=int, default=0, metavar="N", help="whose spikes to draw (default: 0)")
    add("--seed", type=int, default=0, metavar="N", help="of the perturbations (default: 0)")


def run(args: argparse.Namespace) -> int:
    check_writable(args.report, [args.model, *args.files])
    if args.seed < 0:
        raise InputError(f"--seed is {args.seed}. Give 0 or more.")
    decoder, trials = decoder_and_trials(args)

    from lava_eeg.report.explanation_page import findings, write_explanation_report

    result = write_explanation_report(
        decoder, trials, args.report, trial=args.trial, seed=args.seed
    )
    lead, details, warnings = findings(result)
    if not args.json:
        print(lead, *details, *warnings, f"Wrote {args.report}", sep="\n")
        return 0
    study = result.perturbation
    print_json(
        {
            "report": args.report,
            "accuracy": result.accuracy,
            "simulated": result.simulated,
            "calibrated": decoder.preprocessor.is_calibrated,
            "strongest": study and dict(zip(("band", "channel"), study.strongest, strict=True)),
            "energy_uj": result.energy_uj,
            "warnings": warnings,
        }
    )
    return 0
