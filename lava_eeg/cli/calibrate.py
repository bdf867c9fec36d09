import argparse
from typing import Any

from lava_eeg._file_kinds import DECODER
from lava_eeg._files import check_writable
from lava_eeg._terminal import print_json, say
from lava_eeg.cli._arguments import add_duration_argument, add_model_and_recordings, trials_for
from lava_eeg.cli._continuous.arguments import recordings_for

_DEFAULT_EPOCHS = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_and_recordings(parser)
    parser.add_argument("--out", required=True, metavar="M2.net", help="the new decoder file")
    parser.add_argument(
        "--fine-tune",
        type=int,
        nargs="?",
        const=_DEFAULT_EPOCHS,
        default=0,
        metavar="EPOCHS",
        help=f"also train on the labels or targets, for {_DEFAULT_EPOCHS} epochs unless given",
    )
    add_duration_argument(parser)
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="for fine-tuning")


def run(args: argparse.Namespace) -> int:
    from lava_eeg.runtime.decoder import Decoder, load
    from lava_eeg.training.calibration import calibrate, check_fine_tuning

    check_fine_tuning(args.fine_tune)
    out = check_writable(args.out, [args.model, *args.files], kind=DECODER)
    decoder = load(args.model)
    data: Any
    if isinstance(decoder, Decoder):
        data = trials_for(args, decoder)
        amount, labels = f"{len(data)} {'labelled ' * bool(args.fine_tune)}trials", "labels"
    else:
        data = recordings_for(args, decoder)
        amount, labels = f"{sum(each.duration for each in data):.0f} s of recordings", "targets"
    calibrated = calibrate(decoder, data, fine_tune=args.fine_tune, seed=args.seed)
    calibrated.save(out)
    if args.json:
        print_json({"out": str(out), **calibrated.provenance["calibrations"][-1]})
    elif args.fine_tune:
        say(f"Wrote {out}: calibrated, and fine-tuned on {amount}. Score it on others.")
    else:
        say(f"Wrote {out}: calibrated on {amount}, without their {labels}.")
    return 0
