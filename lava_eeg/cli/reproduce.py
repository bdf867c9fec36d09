import argparse
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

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


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "paper",
        metavar="PAPER",
        help=f"{', '.join(paper_names())}; without recordings, its rows are listed",
    )
    group = parser.add_argument_group("tables (default: the paper's own protocol)")
    add = group.add_argument
    add(
        "--rows", metavar="NAME,...", help="run only these, which may hold *; a later run adds more"
    )
    add("--out", metavar="FOLDER", help="for the tables (default: PAPER-tables)")
    add("--keep-decoders", action="store_true", help="also write each row's first decoder")
    add("--verify", type=int, default=0, metavar="N", help="verify those on N trials on Lava")
    add_fold_arguments(group, "the paper's")
    add_recordings(parser)
    add_preprocessing_arguments(parser)
    add_training_arguments(parser)
    add_running_arguments(parser)


def _list_rows(paper: Paper, as_json: bool) -> int:
    from lava_eeg.evaluation.sweeps import value_text

    rows = paper.rows.values()
    if as_json:
        print_json([{"row": r.name, "model": r.model, "options": dict(r.options)} for r in rows])
        return 0
    say(*(textwrap.fill(text, 100) for text in (paper.citation, paper.data)), sep="\n", end="\n\n")
    lines = [
        [row.name, row.label, row.model, " ".join(f"{k}={value_text(v)}" for k, v in own.items())]
        for row, own in ((row, {**row.reading, **row.options}) for row in rows)
    ]
    print_table(("row", "in the paper", "model", "with"), lines)
    say("\nGive recordings, or --dataset, to run them.")
    return 0


def _reading(args: argparse.Namespace, paper: Paper, own: Mapping[str, Any]) -> argparse.Namespace:
    """The user's flags over the paper's, and a row's over both."""
    usual = paper.reading if args.dataset is None else paper.dataset_reading.get(args.dataset, {})
    for name in own:
        if getattr(args, name) is not None:
            raise InputError(
                f"The rows set {flag_of(name)} themselves. Choose among them with --rows."
            )
    unset = {name: value for name, value in usual.items() if getattr(args, name) is None}
    return argparse.Namespace(**vars(args) | unset | dict(own))


def _folding(args: argparse.Namespace, paper: Paper) -> dict[str, Any]:
    if args.test or args.split:  # the paper's folds are those of its split
        return {
            "split": args.split or "subject",
            "folds": args.folds,
            "only_folds": args.only_folds,
        }
    only = args.only_folds or (None if args.folds else paper.only_folds)
    return {"split": paper.split, "folds": args.folds or paper.folds, "only_folds": only}


def run(args: argparse.Namespace) -> int:
    paper = paper_named(args.paper)
    rows = paper.chosen_rows([name.strip() for name in args.rows.split(",")] if args.rows else [])
    if not args.files and args.dataset is None:
        return _list_rows(paper, args.json)
    if args.verify < 0:
        raise InputError(f"--verify is {args.verify}. Give a number of trials, such as 3.")
    check_installed([row.model for row in rows])

    from lava_eeg.evaluation.study import Running
    from lava_eeg.papers import tables
    from lava_eeg.papers.running import Request, reproduce

    request = Request(
        rows=rows,
        read=lambda own: trials_and_test(_reading(args, paper, own)),
        **_folding(args, paper),
        options=options_from(args),
        preprocessing=preprocessing_from(args),
        seed=args.seed,
        seeds=paper.seeds if args.seeds is None else args.seeds,
        device=args.device,
        running=Running(args.jobs, args.scheduler, cache_from(args)),
        keep_decoders=args.keep_decoders,
        verify=args.verify,
    )
    folder = Path(args.out or f"{args.paper}-tables")
    results = reproduce(args.paper, paper, request, folder)
    if args.json:
        print_json(results)
    else:
        for table in tables.shown_tables(paper, results):
            say(table.title)
            print_table(*tables.laid_out(table, results))
            say()
        say(*(textwrap.fill(note, 100) for note in tables.notes(paper, results)))
        say(f"Wrote the tables to {folder}.")
    checks = [row["verified"] for row in results["rows"].values() if "verified" in row]
    return 0 if all(check["passed"] for check in checks) else 1
