"""`lava-eeg predict`: decode recordings, and score the output if they have labels or targets."""

import argparse
import math
from typing import TYPE_CHECKING, Any

from lava_eeg._file_kinds import PAGE, table_kind
from lava_eeg._files import check_writable, write_csv
from lava_eeg._terminal import print_json, print_probes, print_table, say
from lava_eeg.cli._arguments import (
    add_backend_arguments,
    add_model_and_recordings,
    backend_from,
    decoder_from,
    trials_for,
)
from lava_eeg.cli._prediction import CSV_COLUMNS, Prediction, find_overlap
from lava_eeg.cli._selection import add_error_rate, refuse_error_rate, with_selections
from lava_eeg.errors import warn
from lava_eeg.runtime.registry import BACKENDS

if TYPE_CHECKING:
    import numpy as np

    from lava_eeg.data.trials import Trials
    from lava_eeg.preprocessing import Flag
    from lava_eeg.runtime.decoder import Decoder
    from lava_eeg.runtime.targets import Loihi2


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_and_recordings(parser)
    add_backend_arguments(parser, list(BACKENDS), default="fast")
    add_error_rate(parser, trains=False)
    parser.add_argument(
        "--out", metavar="P.csv", help="also write a row per trial, command or step"
    )
    parser.add_argument("--report", metavar="R.html", help="continuous decoders: also draw a page")


def _trial_records(
    decoder: "Decoder", trials: "Trials", scores: "np.ndarray", flags: "list[Flag]"
) -> list[dict[str, Any]]:
    """Describe each trial: where it comes from, its label, and what the decoder made of it."""
    class_numbers = decoder.task.decide(scores)
    probabilities = decoder.task.values(scores).tolist()
    records = []
    for index in range(len(trials)):
        onset = float(trials.onset[index])
        record = {
            "file": str(trials.file[index]),
            "onset": onset if math.isfinite(onset) else None,
            "label": None if trials.y is None else str(trials.y[index]),
            "predicted": decoder.task.names[class_numbers[index]],
            "scores": dict(zip(decoder.classes, probabilities[index], strict=True)),
            "held": flags[index].held,
            "flag": flags[index].message,
        }
        records.append(record)
    return records


def _trial_rows(decoder: "Decoder", records: list[dict[str, Any]]) -> list[list[object]]:
    """Lay out the trials' records for a CSV file, with a column for each class's probability."""
    columns = CSV_COLUMNS["classes"]
    score_columns = [f"score_{name}" for name in decoder.classes]
    rows: list[list[object]] = [[*columns, *score_columns, "held", "flag"]]
    for record in records:
        cells = [record[column] for column in columns]
        rows.append([*cells, *record["scores"].values(), int(record["held"]), record["flag"]])
    return rows


def _predict_trials(
    args: argparse.Namespace, decoder: "Decoder", backend: "str | Loihi2"
) -> Prediction:
    """Run a cued decoder on the trials that the command line names."""
    from lava_eeg.report.text.prediction import trials_summary, trials_table
    from lava_eeg.tasks.known import check_known_classes

    trials = trials_for(args, decoder)
    check_known_classes(trials.classes, decoder.classes)
    windows = decoder.windows(trials)
    with decoder.open(backend) as running:
        scores = running.scores(windows)

    figures: dict[str, Any] = {"accuracy": None}
    if trials.y is not None:
        figures = decoder.task.accuracy(scores, trials.y, trials.grouping.units())
    overlap = find_overlap(decoder, trials)
    records = _trial_records(decoder, trials, scores, decoder.preprocessor.flags(windows))
    result = {
        **figures,
        "seen_in_training": overlap.n_trained_on,
        "training_overlap": overlap.notice,
        "held": sum(record["held"] for record in records),
        "backend": args.backend,
        "calibrated": decoder.preprocessor.is_calibrated or trials.ocular_removed,
        "simulated": bool(trials.simulated),
        "probes": running.probes,
        "trials": records,
    }
    csv_rows = _trial_rows(decoder, records)
    prediction = Prediction(result, csv_rows, trials_table(result), trials_summary(result))
    return with_selections(prediction, decoder, trials, args.error_rate, backend)


def _print_text(prediction: Prediction) -> None:
    if prediction.table.rows:
        print_table(*prediction.table)
    say(prediction.summary)
    if prediction.result["training_overlap"]:
        say(prediction.result["training_overlap"])
    print_probes(prediction.result.get("probes", {}))


def run(args: argparse.Namespace) -> int:
    decoder = decoder_from(args)
    backend = backend_from(args, decoder)
    csv_kind = table_kind(CSV_COLUMNS[decoder.task.kind])
    inputs = [args.model, *args.files]
    if args.out:
        check_writable(args.out, inputs, kind=csv_kind)
    if args.report:
        check_writable(args.report, inputs, kind=PAGE)

    if decoder.continuous:
        from lava_eeg.cli._continuous.predict import predict_recordings

        refuse_error_rate(args)
        prediction = predict_recordings(args, decoder, backend)
    else:
        prediction = _predict_trials(args, decoder, backend)

    if args.out:
        write_csv(args.out, prediction.csv_rows, csv_kind)
    if not args.json:
        _print_text(prediction)
        return 0
    if prediction.result["seen_in_training"]:  # a script may read nothing but the score
        warn(prediction.result["training_overlap"])
    print_json(prediction.result)
    return 0
