"""`lava-eeg reproduce`: run a paper's comparisons and ablations, and write its tables."""

import argparse
import textwrap
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lava_eeg._spelling import flag_of
from lava_eeg._terminal import print_json, print_table, say
from lava_eeg.cli._arguments import (
    add_recordings,
    add_training_arguments,
    check_installed,
    options_from,
)
from lava_eeg.cli._folds import (
    add_fold_arguments,
    add_running_arguments,
    cache_from,
    trials_and_test,
)
from lava_eeg.cli._reading import add_preprocessing_arguments, preprocessing_from
from lava_eeg.errors import InputError
from lava_eeg.papers.base import Paper, paper_named, paper_names

if TYPE_CHECKING:
    from lava_eeg.data.trials import Trials


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "paper",
        metavar="PAPER",
        help=f"{', '.join(paper_names())}; without recordings, its rows are listed",
    )
    group = parser.add_argument_group("tables (default: the paper's own protocol)")
    group.add_argument(
        "--rows", metavar="NAME,...", help="run only these, which may hold *; a later run adds more"
    )
    group.add_argument("--out", metavar="FOLDER", help="for the tables (default: PAPER-tables)")
    group.add_argument(
        "--keep-decoders", action="store_true", help="also write each row's first decoder"
    )
    group.add_argument(
        "--verify", type=int, default=0, metavar="N", help="verify those on N trials on Lava"
    )
    add_fold_arguments(group, "the paper's")
    add_recordings(parser)
    add_preprocessing_arguments(parser)
    add_training_arguments(parser)
    add_running_arguments(parser)


def _list_rows(paper: Paper, as_json: bool) -> None:
    """Print the paper's rows, each with its model and the settings that define it."""
    from lava_eeg.evaluation.sweeps import value_text

    rows = paper.rows.values()
    if as_json:
        print_json(
            [{"row": row.name, "model": row.model, "options": dict(row.options)} for row in rows]
        )
        return
    say(textwrap.fill(paper.citation, 100))
    say(textwrap.fill(paper.data, 100))
    say()
    lines = []
    for row in rows:
        settings = {**row.reading, **row.options}
        settings_text = " ".join(f"{key}={value_text(value)}" for key, value in settings.items())
        lines.append([row.name, row.label, row.model, settings_text])
    print_table(("row", "in the paper", "model", "with"), lines)
    say("\nGive recordings, or --dataset, to run them.")


def _read_for_row(
    args: argparse.Namespace, paper: Paper, row_reading: Mapping[str, Any]
) -> "tuple[Trials, Trials | None]":
    """Read the trials, and any of --test, with a row's reading flags.

    The paper's flags fill in those that the user left out. A flag that the row sets is fixed, and
    raises InputError if the user gave it too.
    """
    flags = dict(vars(args))
    paper_reading = paper.reading
    if args.dataset is not None:
        paper_reading = paper.dataset_reading.get(args.dataset, {})
    for name, value in paper_reading.items():
        if flags[name] is None:
            flags[name] = value
    for name, value in row_reading.items():
        if getattr(args, name) is not None:
            raise InputError(
                f"The rows set {flag_of(name)} themselves. Choose among them with --rows."
            )
        flags[name] = value
    return trials_and_test(argparse.Namespace(**flags))


def _fold_settings(args: argparse.Namespace, paper: Paper) -> dict[str, Any]:
    """Choose `split`, `folds` and `only_folds`: the user's if given, and otherwise the paper's."""
    if args.test or args.split:  # the paper's folds make sense only with the paper's split
        return {
            "split": args.split or "subject",
            "folds": args.folds,
            "only_folds": args.only_folds,
        }
    if args.folds:  # and its choice of folds only with its number of them
        return {"split": paper.split, "folds": args.folds, "only_folds": args.only_folds}
    return {
        "split": paper.split,
        "folds": paper.folds,
        "only_folds": args.only_folds or paper.only_folds,
    }


def _print_tables(paper: Paper, results: Mapping[str, Any]) -> None:
    """Print each table that has a row with results, and then the notes."""
    from lava_eeg.papers import tables

    for table in tables.shown_tables(paper, results):
        header, lines = tables.lay_out(table, results)
        say(table.title)
        print_table(header, lines)
        say()
    for note in tables.notes(paper, results):
        say(textwrap.fill(note, 100))


def run(args: argparse.Namespace) -> int:
    paper = paper_named(args.paper)
    patterns = [pattern.strip() for pattern in args.rows.split(",")] if args.rows else []
    rows = paper.chosen_rows(patterns)
    if not args.files and args.dataset is None:
        _list_rows(paper, args.json)
        return 0
    if args.verify < 0:
        raise InputError(f"--verify is {args.verify}. Give a number of trials, such as 3.")
    check_installed([row.model for row in rows])

    from lava_eeg.evaluation.study import Running
    from lava_eeg.papers.running import Request, reproduce

    request = Request(
        rows=rows,
        read=partial(_read_for_row, args, paper),
        options=options_from(args),
        preprocessing=preprocessing_from(args),
        seed=args.seed,
        seeds=paper.seeds if args.seeds is None else args.seeds,
        device=args.device,
        running=Running(args.jobs, args.scheduler, cache_from(args)),
        keep_decoders=args.keep_decoders,
        verify=args.verify,
        **_fold_settings(args, paper),
    )
    folder = Path(args.out or f"{args.paper}-tables")
    results = reproduce(args.paper, paper, request, folder)
    if args.json:
        print_json(results)
    else:
        _print_tables(paper, results)
        say(f"Wrote the tables to {folder}.")
    checks = [row["verified"] for row in results["rows"].values() if "verified" in row]
    return 0 if all(check["passed"] for check in checks) else 1
