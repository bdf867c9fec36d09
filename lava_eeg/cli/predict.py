import argparse
import math
from typing import Any

from lava_eeg._file_kinds import table_kind
from lava_eeg._files import check_writable, write_csv
from lava_eeg._terminal import print_json, print_probes, print_table, say
from lava_eeg.cli._arguments import (
    add_backend_arguments,
    add_model_and_recordings,
    backend_from,
    decoder_from,
    trials_for,
)

_COLUMNS = ("file", "onset", "label", "predicted")
_TABLE = table_kind(_COLUMNS)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_and_recordings(parser)
    add_backend_arguments(parser, "fast", "lava", "lava-windowed", "loihi2")
    parser.add_argument(
        "--out", metavar="P.csv", help="also write a row per trial, command or step"
    )
    parser.add_argument("--report", metavar="R.html", help="continuous decoders: also draw a page")


def _print_text(result: dict[str, Any]) -> None:
    from lava_eeg.statistics.intervals import accuracy_in_words

    rows = result["trials"]
    print_table(
        (*_COLUMNS, "probability"),
        [
            (
                row["file"],
                "" if row["onset"] is None else f"{row['onset']:.2f}",
                row["label"] or "",
                row["predicted"],
                f"{row['scores'][row['predicted']]:.2f}",
            )
            for row in rows
        ],
    )
    notes = [f"backend {result['backend']}"] + [k for k in ("calibrated", "simulated") if result[k]]
    score = "No labels to score" if result["accuracy"] is None else accuracy_in_words(result)
    say(f"{score[0].upper()}{score[1:]} on {len(rows)} trials ({', '.join(notes)})")
    print_probes(result["probes"])


def run(args: argparse.Namespace) -> int:
    from lava_eeg.runtime.decoder import Decoder
    from lava_eeg.tasks.known import check_known_classes

    chosen = backend_from(args)
    if not isinstance(decoder := decoder_from(args), Decoder):
        from lava_eeg.cli._continuous import predict

        return predict.run(args, decoder)
    if args.out:
        check_writable(args.out, [args.model, *args.files], kind=_TABLE)
    trials, task = trials_for(args, decoder), decoder.task
    check_known_classes(trials.classes, decoder.classes)
    windows = decoder.windows(trials)
    with decoder.open(chosen) as backend:
        scores = backend.scores(windows)
    rows = [
        {
            "file": str(trials.file[index]),
            "onset": float(trials.onset[index]) if math.isfinite(trials.onset[index]) else None,
            "label": None if trials.y is None else str(trials.y[index]),
            "predicted": task.names[task.decide(scores[index])],
            "scores": dict(zip(decoder.classes, shares.tolist(), strict=True)),
        }
        for index, shares in enumerate(task.values(scores))
    ]
    figures: dict[str, Any] = {"accuracy": None}
    if trials.y is not None:
        figures = task.accuracy(scores, trials.y, trials.grouping.units())
    result = figures | {
        "backend": args.backend,
        "calibrated": decoder.preprocessor.is_calibrated or trials.ocular_removed,
        "simulated": bool(trials.simulated),
        "probes": backend.probes,
        "trials": rows,
    }
    if args.out:
        header = [*_COLUMNS, *(f"score_{name}" for name in decoder.classes)]
        body = [[*map(row.get, _COLUMNS), *row["scores"].values()] for row in result["trials"]]
        write_csv(args.out, [header, *body], _TABLE)
    (print_json if args.json else _print_text)(result)
    return 0
