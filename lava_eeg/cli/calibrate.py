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


def _commands_result(record: dict[str, Any], trained_task: Any) -> str:
    """Say what a calibration of commands measured, and whether it changed the threshold."""
    from lava_eeg.tasks.commands import commands_in_words

    if record["figures"] is None:
        return "Without enough cues, its hits and false commands are not checked."
    result = f"On them it has {commands_in_words(record['figures'])}."
    if record["threshold"] == trained_task.threshold:
        return result
    rise = f"from {trained_task.threshold:.4g} to {record['threshold']:.4g}"
    return f"{result} For that, its threshold rose {rise}."


def _tracker_result(record: dict[str, Any]) -> str:
    """Say how well a rescaled tracker follows the targets, or that this is unknown."""
    if record.get("r2") is None:
        return "Without targets, nothing shows whether it tracks them."
    if record.get("r2_before") is None:
        return f"On them R2 is {record['r2']:.2f}."
    return f"On them R2 is {record['r2']:.2f}, and was {record['r2_before']:.2f}."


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
    else:
        data = trials_for(args, decoder)
        amount = f"{len(data)} labelled trials" if args.fine_tune else f"{len(data)} trials"
    calibrated = calibrate(decoder, data, fine_tune=args.fine_tune, seed=args.seed)
    calibrated.save(out)
    record = calibrated.provenance["calibrations"][-1]
    if args.json:
        print_json({"out": str(out), **record})
    elif args.fine_tune:
        say(f"Wrote {out}: calibrated, and fine-tuned on {amount}. Score it on others.")
    elif decoder.task.kind == "commands":
        say(f"Wrote {out}: calibrated on {amount}. {_commands_result(record, decoder.task)}")
    elif decoder.task.kind == "targets":
        say(f"Wrote {out}: rescaled to {amount}. {_tracker_result(record)}")
    else:
        say(f"Wrote {out}: calibrated on {amount}, without their labels.")
    return 0
