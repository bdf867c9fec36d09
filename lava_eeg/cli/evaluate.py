import argparse
import re

from lava_eeg._file_kinds import PAGE
from lava_eeg._files import check_writable
from lava_eeg._terminal import print_json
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
)
from lava_eeg.cli._folds import (
    add_fold_arguments,
    add_running_arguments,
    cache_from,
    trials_and_test,
)
from lava_eeg.cli._reading import add_preprocessing_arguments, preprocessing_from
from lava_eeg.errors import InputError, warn


def _values(text: str) -> tuple[str, list[str]]:
    key, _, values = text.partition("=")
    listed = [value.strip() for value in values.split(",")]
    if not (key and all(listed)):
        raise argparse.ArgumentTypeError(f"{text!r} is not KEY=VALUE,VALUE, such as width=16,32")
    return key.strip().replace("-", "_"), listed


def sweep_from(args: argparse.Namespace) -> dict[str, list[str]]:
    if len(sweep := dict(args.sweep or ())) < len(args.sweep or ()):
        raise InputError("An option is swept twice. Give all its values in one --sweep.")
    return sweep


def _sizes(text: str) -> list[int]:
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
        "csp-lda, tangent, xdawn, cca, eegnet and the papers' other networks; for continuous "
        "targets tracker, ridge, kalman and gru",
    )
    add_fold_arguments(group, "subject; for continuous decoders, session or kfold")
    add(
        "--sweep",
        type=_values,
        action="append",
        metavar="KEY=VALUE,...",
        help="try each value of an option; several sweeps give every combination",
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
    add_recordings(parser)
    add_preprocessing_arguments(parser)
    add_training_arguments(parser)
    add_continuous_arguments(parser)
    add_running_arguments(parser)


def run(args: argparse.Namespace) -> int:
    inputs = [*args.files, *(args.test or ())]
    report = None if args.report is None else check_writable(args.report, inputs, kind=PAGE)
    models = [name.strip() for names in args.model or () for name in names.split(",")]
    if is_continuous(args, models):
        from lava_eeg.cli._continuous import evaluate as continuous

        refuse_flags(args, ("test", "seeds", "sweep"), "is for cued decoders. Leave it out.")
        return continuous.run(args, models, report)
    check_installed(models)
    cache, sweep = cache_from(args), sweep_from(args)
    trials, test = trials_and_test(args)

    from lava_eeg.evaluation.comparing import evaluate
    from lava_eeg.report.text.evaluation import print_evaluation

    evaluation = evaluate(
        trials,
        ",".join(args.model or ["filterbank"]),
        split=args.split or "subject",
        folds=args.folds,
        only_folds=args.only_folds,
        test=test,
        calibrate=args.calibrate,
        controls=args.controls,
        options=options_from(args),
        sweep=sweep,
        preprocessing=preprocessing_from(args),
        seed=args.seed,
        seeds=1 if args.seeds is None else args.seeds,
        device=args.device,
        jobs=args.jobs,
        scheduler=args.scheduler,
        cache=cache,
        paradigm=args.paradigm,
        learning_curve=args.curve_sizes or args.learning_curve,
    )
    if args.json:
        print_json(evaluation.to_json())
        for result in evaluation:
            if result.control_warning:
                warn(f"{result.label}: {str(result.verdict).removeprefix('Warning: ')}")
    else:
        print_evaluation(evaluation)
    if report is not None:
        from lava_eeg.report import write_evaluation_report

        write_evaluation_report(evaluation, report)
    return 0
