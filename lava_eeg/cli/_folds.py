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

_FOLD_RANGE = re.compile(r"\s*(?P<first>\d{1,5})(?:-(?P<last>\d{1,5}))?\s*")


def _fold_numbers(text: str) -> list[int]:
    """Parse a list of folds and ranges of folds, such as "1-3,5"."""
    error = argparse.ArgumentTypeError(f"{text!r} is not a list of folds, such as 1-3,5")
    numbers: list[int] = []
    for part in text.split(","):
        match = _FOLD_RANGE.fullmatch(part)
        if not match:
            raise error
        first = int(match["first"])
        last = int(match["last"] or first)
        if first > last:
            raise error
        numbers += range(first, last + 1)
    return numbers


def add_fold_arguments(group: argparse._ArgumentGroup, default_split: str) -> None:
    """Add the flags that choose the folds and the seeds. `default_split` is for the help."""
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
    """Add the flags that say where folds run, and where finished ones are kept."""
    group = parser.add_argument_group("running")
    add = group.add_argument
    add("--jobs", type=int, default=1, metavar="N", help="folds at a time; -1: one for each core")
    add("--scheduler", metavar="ADDRESS", help="run the folds on this Dask cluster")
    add = group.add_mutually_exclusive_group().add_argument
    add("--cache", metavar="DIR", help="of finished folds (default: ~/.cache/lava-eeg/folds)")
    add("--no-cache", action="store_true", help="neither reuse nor keep finished folds")


def cache_from(args: argparse.Namespace) -> Path | None:
    """Make the folder for finished folds. If the default one is unusable, warn and keep none."""
    from lava_eeg.evaluation.cache import usable_folder

    if args.no_cache:
        return None
    if args.cache is not None:
        return usable_folder(args.cache)
    cache_home = os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    try:
        return usable_folder(Path(cache_home, "lava-eeg", "folds"))
    except InputError as error:
        warn(str(error))
        return None


def arguments_for_test(args: argparse.Namespace) -> argparse.Namespace | None:
    """Copy the arguments with the files of --test in place of FILE, so that both are read alike.

    Returns None without --test.
    """
    if args.test is None:
        return None
    if args.split or args.folds or args.only_folds or args.dataset:
        raise InputError(
            "--test is the split, and takes files. Leave out --split, --folds, --only-folds and "
            "--dataset."
        )
    test_args = argparse.Namespace(**vars(args))
    test_args.files = args.test
    return test_args


def trials_and_test(args: argparse.Namespace) -> "tuple[Trials, Trials | None]":
    """Read the trials of FILE, and those of --test if it is given."""
    test_args = arguments_for_test(args)
    trials = training_trials(args)
    if test_args is None:
        return trials, None
    return trials, training_trials(test_args)
