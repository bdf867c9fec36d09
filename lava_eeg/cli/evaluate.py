"""`lava-eeg evaluate`: cross-validate cued or continuous decoders beside their baselines."""

import argparse
import re
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from lava_eeg._file_kinds import PAGE
from lava_eeg._files import check_writable
from lava_eeg._terminal import print_json, print_table, say
from lava_eeg.cli._arguments import (
    add_recordings,
    add_training_arguments,
    check_installed,
    options_from,
)
from lava_eeg.cli._continuous.arguments import (
    add_continuous_arguments,
    is_continuous,
    refuse_flags,
    training_input,
)
from lava_eeg.cli._folds import (
    add_fold_arguments,
    add_running_arguments,
    arguments_for_test,
    cache_from,
    trials_and_test,
)
from lava_eeg.cli._reading import add_preprocessing_arguments, preprocessing_from
from lava_eeg.cli._selection import add_error_rate, refuse_error_rate
from lava_eeg.errors import InputError, warn

if TYPE_CHECKING:
    from lava_eeg.evaluation.results.base import Result

_ONLY_FOR_CUED = ("calibrate", "controls", "learning_curve", "curve_sizes")
_LINE_WIDTH = 100


def _swept_values(text: str) -> tuple[str, list[str]]:
    """Parse an option's name and values, such as "width=16,32"."""
    key, _, values = text.partition("=")
    listed = [value.strip() for value in values.split(",")]
    if not (key and all(listed)):
        raise argparse.ArgumentTypeError(f"{text!r} is not KEY=VALUE,VALUE, such as width=16,32")
    return key.strip().replace("-", "_"), listed


def _sweep_from(args: argparse.Namespace) -> dict[str, list[str]]:
    """Gather the values of every --sweep, by the option's name."""
    given = args.sweep or []
    sweep = dict(given)
    if len(sweep) < len(given):
        raise InputError("An option is swept twice. Give all its values in one --sweep.")
    return sweep


def _sizes(text: str) -> list[int]:
    """Parse a list of whole numbers, such as "20,40,80"."""
    if not re.fullmatch(r"\s*\d{1,9}(\s*,\s*\d{1,9})*\s*", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a list of numbers, such as 20,40,80")
    return [int(part) for part in text.split(",")]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("evaluation")
    add = group.add_argument
    add(
        "--model",
        action="append",
        metavar="NAME,...",
        help="auto, spiking models (default: filterbank), and the baselines linear, lda, "
        "csp-lda, tangent, xdawn, cca, trca, bandpower, eegnet and the papers' other networks; "
        "for continuous targets tracker, ridge, kalman and gru",
    )
    add_fold_arguments(group, "subject; for continuous decoders, session or kfold")
    add(
        "--sweep",
        type=_swept_values,
        action="append",
        metavar="KEY=VALUE,...",
        help="try each value of an option; several sweeps give every combination",
    )
    add(
        "--budget",
        metavar="UJ,...",
        help="train every model within each of these estimated microjoules for a decision or, if "
        "continuous, for a second; none is no limit",
    )
    add("--calibrate", action="store_true", help="align each test session, without its labels")
    add("--controls", action="store_true", help="check for eye artefacts and for leaks")
    add(
        "--paradigm",
        choices=("auto", "imagery", "ssvep", "p300", "other"),
        default="auto",
        help="which chooses the controls (default: from the classes and models)",
    )
    add("--learning-curve", action="store_true", help="also train on fewer trials")
    add("--curve-sizes", type=_sizes, metavar="20,40,80", help="on these many (default: doubling)")
    add("--report", metavar="R.html", help="also write a page with figures")
    add_error_rate(parser, trains=True)
    add_recordings(parser)
    add_preprocessing_arguments(parser)
    add_training_arguments(parser)
    add_continuous_arguments(parser)
    add_running_arguments(parser)


def _shared_keywords(args: argparse.Namespace) -> dict[str, Any]:
    """Gather the keywords that `evaluate` and `evaluate_continuous` both take."""
    return {
        "folds": args.folds,
        "only_folds": args.only_folds,
        "sweep": _sweep_from(args),
        "budget": args.budget,
        "seeds": 1 if args.seeds is None else args.seeds,
        "jobs": args.jobs,
        "scheduler": args.scheduler,
        "cache": cache_from(args),
    }


def _evaluate_trials(args: argparse.Namespace, models: list[str]) -> "Sequence[Result]":
    """Read cued trials, and evaluate the models on them."""
    check_installed(models)
    keywords = _shared_keywords(args)
    trials, test = trials_and_test(args)

    from lava_eeg.evaluation.comparing import evaluate

    evaluation = evaluate(
        trials,
        ",".join(args.model or ["filterbank"]),
        split=args.split or "subject",
        test=test,
        calibrate=args.calibrate,
        controls=args.controls,
        options=options_from(args),
        preprocessing=preprocessing_from(args),
        seed=args.seed,
        device=args.device,
        paradigm=args.paradigm,
        error_rate=args.error_rate,
        learning_curve=args.curve_sizes or args.learning_curve,
        **keywords,
    )
    if args.json:  # the text shows the verdict, but whoever reads JSON could overlook it
        for result in evaluation:
            if result.control_warning:
                warn(f"{result.label}: {str(result.verdict).removeprefix('Warning: ')}")
    return evaluation.models


def _evaluate_recordings(args: argparse.Namespace, models: list[str]) -> "Sequence[Result]":
    """Read whole recordings, and evaluate the continuous models on them."""
    refuse_flags(args, _ONLY_FOR_CUED, "is for cued decoders, not continuous ones. Leave it out.")
    refuse_error_rate(args)
    keywords = _shared_keywords(args)
    test_args = arguments_for_test(args)
    recordings, training = training_input(args)
    test = None
    if test_args is not None:
        test, _ = training_input(test_args)

    from lava_eeg.evaluation.comparing import evaluate_continuous

    return evaluate_continuous(
        recordings, models or "auto", split=args.split, test=test, **training, **keywords
    )


def _print_text(results: "Sequence[Result]") -> None:
    """Print the results as paragraphs and tables."""
    from lava_eeg.report.text.evaluation import terminal_report

    for block in terminal_report(results):
        if isinstance(block, str):
            say(textwrap.fill(block, _LINE_WIDTH, break_on_hyphens=False))
        else:
            print_table(block.header, block.rows)


def run(args: argparse.Namespace) -> int:
    report = None
    if args.report is not None:
        report = check_writable(args.report, [*args.files, *(args.test or ())], kind=PAGE)
    models = []
    for names in args.model or ():
        models += [name.strip() for name in names.split(",")]

    if is_continuous(args, models):
        results = _evaluate_recordings(args, models)
    else:
        results = _evaluate_trials(args, models)

    if args.json:
        print_json([result.to_json() for result in results])
    else:
        _print_text(results)
    if report is not None:
        from lava_eeg.report.evaluation_page import write_results_page

        write_results_page(results, report)
    return 0
