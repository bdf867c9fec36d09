"""`lava-eeg demo`: train, verify and evaluate a decoder on simulated EEG."""

import argparse
import logging
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lava_eeg._file_kinds import DECODER, FIF, PAGE, table_kind
from lava_eeg._files import check_writable, make_folder, write_csv
from lava_eeg._lazy import has_lava, needs_lava
from lava_eeg._terminal import print_json, say
from lava_eeg.cli import verify as verify_command
from lava_eeg.errors import InputError

if TYPE_CHECKING:
    from lava_eeg.cli._demo_cases import Case
    from lava_eeg.data.trials import Trials
    from lava_eeg.evaluation import Evaluation
    from lava_eeg.runtime.decoder import Decoder
    from lava_eeg.runtime.verdict import Verification

_log = logging.getLogger(__name__)
_PARADIGMS = ("imagery", "ssvep", "p300")
_PLACES = {"lava": "Lava's simulator", "fast": "the fast backend"}
_COLUMNS = ("subject", "label", "predicted")
_TABLE = table_kind(_COLUMNS)
_PRETRAINED = "eegmmidb-imagery"
_UNSEEN_SUBJECT = 81
_GAZE = (
    "The cue in these recordings appears on the left or the right of the screen, so much of "
    "this accuracy is probably gaze, not motor imagery. eegmmidb-imagery-motor uses only the "
    "sensorimotor channels and band."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--paradigm", choices=_PARADIGMS, default="imagery", help="to simulate (default: imagery)")
    add("--real", action="store_true", help="download real EEG for a pretrained decoder")
    add("--out", default="lava-eeg-demo", metavar="DIR", help="default: lava-eeg-demo")
    add("--data-dir", metavar="DIR", help="with --real: where eegmmidb is, or is downloaded to")


def _decode(decoder: "Decoder", trials: "Trials", table: Path) -> dict[str, Any]:
    """Decode the trials, on Lava if it is installed, write the predictions, and score them."""
    backend = "lava" if has_lava() else "fast"
    _log.info("Decoding %d unseen trials on %s", len(trials), _PLACES[backend])
    predicted = decoder.predict(trials, backend=backend)
    rows = zip(trials.subject, trials.y, predicted, strict=True)  # type: ignore[arg-type]
    write_csv(table, [_COLUMNS, *rows], _TABLE)
    right = predicted == trials.y
    recalls = [right[trials.y == name].mean() for name in trials.classes]
    return {
        "simulated": bool(trials.simulated),
        "trials": len(trials),
        "backend": backend,
        "accuracy": float(right.mean()),
        "balanced_accuracy": sum(recalls) / len(recalls),
    }


def _show(
    result: dict[str, Any], files: list[Path], commands: list[list[object]], json: bool
) -> None:
    """Print the files that were written and the commands to try next, or all of it as JSON."""
    lines = [shlex.join(["lava-eeg", *map(str, words)]) for words in commands]
    if json:
        print_json(result | {"files": list(map(str, files)), "next": lines})
    else:
        say("\nWrote:", *files, sep="\n  ")
        say("\nTry next:", *lines, sep="\n  ")


def _real(args: argparse.Namespace) -> int:
    """Run a pretrained decoder on a real person whom it has not seen."""
    from lava_eeg import load, read_dataset

    decoder = load(_PRETRAINED)
    trials = read_dataset(
        "eegmmidb", subjects=[_UNSEEN_SUBJECT], data_dir=args.data_dir, window=decoder.window
    )
    out = make_folder(args.out)
    table = check_writable(out / "real-predictions.csv", kind=_TABLE)
    result = _decode(decoder, trials, table) | {"caveat": _GAZE}
    if not args.json:
        say(f"Real EEG: eegmmidb subject {_UNSEEN_SUBJECT}, imagined left and right hand.")
        place = _PLACES[result["backend"]]
        say(f"{_PRETRAINED} never saw this person. On {place} it decodes", end=" ")
        say(f"{result['accuracy']:.1%} of {len(trials)} trials correctly.\n{_GAZE}")
    source = ["--dataset", "eegmmidb", "--subjects", _UNSEEN_SUBJECT]
    if args.data_dir:
        source += ["--data-dir", args.data_dir]
    commands: list[list[object]] = [
        ["predict", f"{_PRETRAINED}-motor", *source],
        ["explain", _PRETRAINED, *source, "--report", out / "real-explain.html"],
    ]
    _show(result, [table], commands, args.json)
    return 0


def _evaluated(case: "Case", paradigm: str) -> "Evaluation":
    """Evaluate the model and its baseline on the held-out fold, without logging each epoch."""
    from lava_eeg.evaluation import evaluate

    _log.info("Evaluating the same split, with a baseline and controls")
    epochs_log = logging.getLogger("lava_eeg.training")
    epochs_log.setLevel(logging.WARNING)
    try:
        return evaluate(
            case.trials,
            [case.model, case.baseline],
            split=case.split,
            folds=case.folds,
            only_folds=[case.folds],
            controls=True,
            options=case.options,
            paradigm=paradigm,
        )
    finally:
        epochs_log.setLevel(logging.NOTSET)


def _verified(decoder: "Decoder", trials: "Trials") -> tuple["Verification | None", str]:
    """Verify the decoder if Lava is installed, and say in a sentence how that went."""
    from lava_eeg import verify

    if not has_lava():
        return None, needs_lava("The spikes were not compared with Lava's. That")
    _log.info("Comparing the spikes of torch, the fast backend and Lava")
    check = verify(decoder, trials)
    agreed = "agreed" if check.passed else "DID NOT agree"
    return (
        check,
        f"Torch, the fast backend and Lava {agreed} on the spikes of {check.trials} trials.",
    )


def _simulated(args: argparse.Namespace) -> int:
    """Train a decoder on simulated EEG, run and verify it on Lava, and write a report."""
    out = make_folder(args.out)
    kinds = {
        "demo.net": DECODER,
        "simulated_raw.fif": FIF,
        "predictions.csv": _TABLE,
        "report.html": PAGE,
    }
    files = [check_writable(out / name, kind=kind) for name, kind in kinds.items()]
    model, recording, table, page = files
    _log.info("Simulating EEG")

    from lava_eeg import SpikingClassifier
    from lava_eeg.cli import _demo_cases
    from lava_eeg.report import write_evaluation_report

    case: Case = getattr(_demo_cases, args.paradigm)()
    n_train = len(case.trials) * (case.folds - 1) // case.folds
    classifier = SpikingClassifier(case.model, options=case.options)
    decoder = classifier.fit(case.trials[:n_train]).decoder_
    decoder.save(model)
    case.recording.save(recording)

    unseen = case.trials[n_train:]
    if has_lava():
        unseen = unseen[case.on_lava]
    result = _decode(decoder, unseen, table) | {"paradigm": args.paradigm}
    check, spikes = _verified(decoder, unseen[: case.verified])
    evaluation = _evaluated(case, args.paradigm)
    balanced = ""
    if args.paradigm == "p300":
        balanced = f" (balanced accuracy {result['balanced_accuracy']:.1%})"
    summary = (
        f"On {_PLACES[result['backend']]}, {result['accuracy']:.1%} of {len(unseen)} trials from "
        f"{case.tested_on} were decoded correctly{balanced}."
    )
    write_evaluation_report(evaluation, page, notes=[summary, spikes])

    if not args.json:
        say(f"The EEG is simulated: {case.signal}.")
        say(f"Trained {case.model} on {n_train} trials of {case.trained_on}.")
        if "fit" in decoder.provenance:
            say(decoder.provenance["fit"]["summary"])
        say(summary, end="\n\n")
        if check:
            verify_command.print_text(check)
        else:
            say(spikes)
    commands: list[list[object]] = [
        ["predict", model, recording],
        ["explain", model, recording, "--report", out / "explain.html"],
        ["profile", model, recording],
        ["demo", "--real"],
    ]
    _show(result | {"verify": check and verify_command.as_json(check)}, files, commands, args.json)
    return 1 if check and not check.passed else 0


def run(args: argparse.Namespace) -> int:
    if args.data_dir and not args.real:
        raise InputError("--data-dir belongs to --real. Add that, or leave it out.")
    if args.real and args.paradigm != "imagery":
        raise InputError("--real has only imagery. Leave out --real or --paradigm.")
    return _real(args) if args.real else _simulated(args)
