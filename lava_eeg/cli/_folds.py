"""The arguments that say how to cross-validate, and where the folds run."""

import argparse
import os
import re
from pathlib import Path
from typing import TYPE_CHECKING

from lava_eeg.cli._arguments import training_trials
from lava_eeg.errors import InputError, warn

if TYPE_CHECKING:
    from lava_eeg.data.trials import Trials


def _fold_numbers(text: str) -> list[int]:
    numbers: list[int] = []
    for part in text.split(","):
        match = re.fullmatch(r"\s*(\d{1,5})(?:-(\d{1,5}))?\s*", part)
        if not match or int(match[1]) > int(match[2] or match[1]):
            raise argparse.ArgumentTypeError(f"{text!r} is not a list of folds, such as 1-3,5")
        numbers += range(int(match[1]), int(match[2] or match[1]) + 1)
    return numbers


def add_fold_arguments(group: argparse._ArgumentGroup, default_split: str) -> None:
    add = group.add_argument
    add(
        "--split",
        choices=("subject", "session", "kfold", "chronological"),
        help="leave out each subject, each session, parts of each subject's trials, or each "
        f"subject's latest trials (default: {default_split})",
    )
    add("--folds", type=int, metavar="K", help="leave out K blocks in turn (kfold: 5)")
    add("--only-folds", type=_fold_numbers, metavar="1-3,5", help="run only these")
    add("--test", nargs="+", metavar="FILE", help="in place of a split: test on these recordings")
    add("--seeds", type=int, metavar="N", help="train each fold N times, counting up from --seed")


def add_running_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("running")
    add = group.add_argument
    add("--jobs", type=int, default=1, metavar="N", help="folds at a time; -1: one for each core")
    add("--scheduler", metavar="ADDRESS", help="run the folds on this Dask cluster")
    add = group.add_mutually_exclusive_group().add_argument
    add("--cache", metavar="DIR", help="of finished folds (default: ~/.cache/lava-eeg/folds)")
    add("--no-cache", action="store_true", help="neither reuse nor keep finished folds")


def cache_from(args: argparse.Namespace) -> Path | None:
    from lava_eeg.evaluation.cache import usable_folder

    if args.no_cache:
        return None
    if args.cache is not None:
        return usable_folder(args.cache)
    try:
        return usable_folder(Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache", "lava-eeg/folds"))
    except InputError as error:
        warn(str(error))
        return None


def trials_and_test(args: argparse.Namespace) -> "tuple[Trials, Trials | None]":
    """Those of FILE, and those of --test, which are read alike."""
    if args.test is None:
        return training_trials(args), None
    if args.split or args.folds or args.only_folds or args.dataset:
        raise InputError(
            "--test is the split, and takes files. Leave out --split, --folds, --only-folds and "
            "--dataset."
        )
    trials = training_trials(args)
    return trials, training_trials(argparse.Namespace(**vars(args) | {"files": args.test}))
