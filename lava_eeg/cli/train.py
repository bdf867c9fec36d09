import argparse
from pathlib import Path

from lava_eeg._file_kinds import DECODER
from lava_eeg._files import check_writable, is_stream
from lava_eeg._terminal import print_json, say
from lava_eeg.cli._arguments import (
    add_recordings,
    add_training_arguments,
    check_installed,
    options_from,
    training_trials,
)
from lava_eeg.cli._continuous.arguments import add_continuous_arguments, is_continuous
from lava_eeg.cli._reading import (
    add_preprocessing_arguments,
    preprocessing_from,
)
from lava_eeg.errors import InputError, warn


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
    add_training_arguments(parser)
    add_continuous_arguments(parser)
    parser.add_argument(
        "--resume",
        action="store_true",
        help="fail if there is no M.net.checkpoint; the same command resumes from one anyway",
    )


def run(args: argparse.Namespace) -> int:
    out = check_writable(args.out, args.files, kind=DECODER)
    checkpoint = None if is_stream(out) else Path(f"{out}.checkpoint")
    if args.resume and not (checkpoint and checkpoint.is_file()):
        raise InputError(f"There is no {out}.checkpoint to resume from. Leave out --resume.")
    if is_continuous(args, [args.model]):
        from lava_eeg.cli._continuous import train

        return train.run(args, out, checkpoint)
    check_installed([args.model] if args.model else [])
    trials = training_trials(args)

    from lava_eeg.report.text.training import poor_fit, print_training
    from lava_eeg.training.auto import fit_any
    from lava_eeg.training.fingerprints import without_fingerprints

    decoder = fit_any(
        trials,
        model=args.model or "filterbank",
        options=options_from(args),
        preprocessing=preprocessing_from(args),
        seed=args.seed,
        device=args.device,
        checkpoint=checkpoint,
    )
    decoder.save(out)
    if checkpoint:
        checkpoint.unlink(missing_ok=True)
    facts = without_fingerprints(decoder.provenance)
    if advice := poor_fit(decoder, trials):
        warn(advice)
    if args.json:
        print_json({"out": str(out), "model": decoder.model, "classes": decoder.classes, **facts})
        return 0
    counts = ", ".join(f"{label}: {count}" for label, count in facts["trials"].items())
    say(f"Wrote {out}: {decoder.model}, from {len(trials)} trials ({counts}).")
    print_training(decoder)
    return 0
