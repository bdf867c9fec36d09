"""`lava-eeg calibrate`: adapt a decoder to a new person or day."""

import argparse
from typing import Any

from lava_eeg._file_kinds import DECODER
from lava_eeg._files import check_writable
from lava_eeg._terminal import print_json, say
from lava_eeg.cli._arguments import (
    add_duration_argument,
    add_model_and_recordings,
    decoder_from,
    trials_for,
)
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
    """Calibrate the decoder to the recordings, and save it as a new file."""
    from lava_eeg.training.calibration import calibrate, check_fine_tuning
    from lava_eeg.training.provenance import total_seconds

    check_fine_tuning(args.fine_tune)
    out = check_writable(args.out, [args.model, *args.files], kind=DECODER)
    decoder = decoder_from(args)
    data: Any
    if decoder.continuous:
        data = recordings_for(args, decoder)
        amount = f"{total_seconds(data):.0f} s of recordings"
        labels = "targets"
    else:
        data = trials_for(args, decoder)
        amount = f"{len(data)} labelled trials" if args.fine_tune else f"{len(data)} trials"
        labels = "labels"
    calibrated = calibrate(decoder, data, fine_tune=args.fine_tune, seed=args.seed)
    calibrated.save(out)
    if args.json:
        print_json({"out": str(out), **calibrated.provenance["calibrations"][-1]})
    elif args.fine_tune:
        say(f"Wrote {out}: calibrated, and fine-tuned on {amount}. Score it on others.")
    else:
        say(f"Wrote {out}: calibrated on {amount}, without their {labels}.")
    return 0
