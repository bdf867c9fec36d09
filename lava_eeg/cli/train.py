"""`lava-eeg train`: train a cued or a continuous decoder, and write its file."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from lava_eeg._file_kinds import DECODER
from lava_eeg._files import check_writable, is_stream
from lava_eeg._terminal import print_json
from lava_eeg.cli._arguments import (
    add_recordings,
    add_training_arguments,
    check_installed,
    options_from,
    training_trials,
)
from lava_eeg.cli._continuous.arguments import (
    add_continuous_arguments,
    is_continuous,
    training_input,
)
from lava_eeg.cli._reading import add_preprocessing_arguments, preprocessing_from
from lava_eeg.cli._selection import add_error_rate, refuse_error_rate
from lava_eeg.errors import InputError, warn

if TYPE_CHECKING:
    from lava_eeg.modelfile.decoder_file import DecoderFile


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recordings(parser)
    add_preprocessing_arguments(parser)
    parser.add_argument(
        "--model",
        metavar="NAME",
        help="default: filterbank, or with --continuous auto; auto chooses for these trials, and "
        "suits one person; tracker follows continuous targets",
    )
    parser.add_argument("--out", required=True, metavar="M.net", help="the decoder file to write")
    parser.add_argument(
        "--budget",
        metavar="UJ",
        help="the most estimated microjoules, host included, for a decision or, if continuous, "
        "for a second; gives the most accurate decoder within that",
    )
    add_error_rate(parser, trains=True)
    add_training_arguments(parser)
    add_continuous_arguments(parser)
    parser.add_argument(
        "--resume",
        action="store_true",
        help="fail if there is no M.net.checkpoint; the same command resumes from one anyway",
    )


def _train_cued(args: argparse.Namespace, checkpoint: Path | None) -> "DecoderFile":
    """Read trials and train on them, warning if the default model suits them poorly."""
    check_installed([args.model] if args.model else [])
    trials = training_trials(args)

    from lava_eeg.report.text.training import poor_fit
    from lava_eeg.training.auto import fit_any
    from lava_eeg.training.budget import with_budget
    from lava_eeg.training.stopping import check_stoppable, with_stopping

    check_stoppable(trials, args.error_rate)
    decoder = fit_any(
        trials,
        model=args.model or "filterbank",
        options=with_budget(options_from(args), args.budget),
        preprocessing=preprocessing_from(args),
        seed=args.seed,
        device=args.device,
        checkpoint=checkpoint,
    )
    advice = poor_fit(decoder, trials)
    if advice:
        warn(advice)
    return with_stopping(decoder, trials, args.error_rate, args.device)


def _train_continuous(args: argparse.Namespace, checkpoint: Path | None) -> "DecoderFile":
    """Read whole recordings, and train a decoder of commands or a tracker on them."""
    from lava_eeg.training.budget import with_budget
    from lava_eeg.training.continuous.fitting import check_model, fit_continuous

    refuse_error_rate(args)
    model = args.model or "auto"
    check_model(model)
    recordings, settings = training_input(args)
    settings["options"] = with_budget(settings["options"], args.budget)
    return fit_continuous(recordings, model=model, checkpoint=checkpoint, **settings)


def run(args: argparse.Namespace) -> int:
    """Train the decoder, save it, and say how it did in validation."""
    out = check_writable(args.out, args.files, kind=DECODER)
    checkpoint = None if is_stream(out) else Path(f"{out}.checkpoint")
    if args.resume and not (checkpoint and checkpoint.is_file()):
        raise InputError(f"There is no {out}.checkpoint to resume from. Leave out --resume.")
    train = _train_continuous if is_continuous(args, [args.model]) else _train_cued
    decoder = train(args, checkpoint)
    decoder.save(out)
    if checkpoint and decoder.task.kind != "commands":  # which never use one, so it is another's
        checkpoint.unlink(missing_ok=True)

    from lava_eeg.report.text.training import print_training, training_record

    if args.json:
        print_json(training_record(decoder, out))
    else:
        print_training(decoder, out, auto=args.model in (None, "auto"))
    return 0
