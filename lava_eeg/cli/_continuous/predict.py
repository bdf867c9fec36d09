"""The part of `predict` that runs a continuous decoder over whole recordings."""

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lava_eeg.cli._continuous.arguments import files_for
from lava_eeg.cli._prediction import CSV_COLUMNS, Overlap, Prediction, find_overlap
from lava_eeg.data.checks import listing
from lava_eeg.errors import warn
from lava_eeg.evaluation.decoded import Decoded, in_words, pooled_figures
from lava_eeg.io.options import ReadingOptions
from lava_eeg.report.text.prediction import NOT_A_TEST, commands_table, recordings_summary
from lava_eeg.runtime.continuous.decoder import ContinuousDecoder
from lava_eeg.runtime.continuous.output import Notice
from lava_eeg.runtime.targets import Loihi2


class _DecodedFile(NamedTuple):
    """What is kept of a recording once its file is closed."""

    path: Path
    decoded: Decoded
    notices: tuple[Notice, ...]
    overlap: Overlap
    seconds: float
    simulated: bool


def _decode_file(
    decoder: ContinuousDecoder, path: Path, options: ReadingOptions, backend: str | Loihi2
) -> _DecodedFile:
    """Decode one recording from rest, and warn if it gives no output or cannot be scored."""
    with decoder.opened(path, options) as recording:
        output = decoder.decode(recording, backend)
        overlap = find_overlap(decoder, [recording])
    decoded = Decoded.of(decoder, recording, output)
    if not output.settled.any():
        warn(f"{path.name} has no output: it needs {decoder.settle_seconds:.2g} s to settle.")
    if options.events and decoder.task.kind == "commands" and not recording.events:
        warn(f"None of --events is in {path.name}, so it is not scored.")
    return _DecodedFile(
        path=path,
        decoded=decoded,
        notices=output.notices,
        overlap=overlap,
        seconds=recording.duration,
        simulated=recording.simulated,
    )


def _overlap_notice(files: Sequence[_DecodedFile]) -> str | None:
    """Join the files' notices about training data, with the files' names if there are several."""
    if len(files) == 1:
        return files[0].overlap.notice
    names_by_notice: dict[str, list[str]] = {}
    for file in files:
        if file.overlap.notice:
            names_by_notice.setdefault(file.overlap.notice, []).append(file.path.name)
    sentences = [f"{listing(names)}: {notice}" for notice, names in names_by_notice.items()]
    return " ".join(sentences) or None


def _notice_records(files: Sequence[_DecodedFile]) -> list[dict[str, Any]]:
    records = []
    for file in files:
        records += [{"file": str(file.path), **notice._asdict()} for notice in file.notices]
    return records


def _command_records(tests: Sequence[Decoded]) -> list[dict[str, Any]]:
    records = []
    for test in tests:
        records += [{"file": test.file, **command._asdict()} for command in test.commands]
    return records


def _command_rows(records: list[dict[str, Any]]) -> Iterator[Sequence[object]]:
    """Yield a CSV header, and a row for each command."""
    columns = CSV_COLUMNS["commands"]
    yield columns
    for record in records:
        yield [record[column] for column in columns]


def _step_rows(tests: Sequence[Decoded]) -> Iterator[Sequence[object]]:
    """Yield a CSV header, and a row for each step. Its targets are blank until it has settled."""
    targets = tests[0].task.names
    blanks = ["" for _ in targets]
    yield [*CSV_COLUMNS["targets"], *targets]
    for test in tests:
        for time, values in zip(test.times, test.values, strict=True):
            is_settled = not np.isnan(values[0])
            cells = values.tolist() if is_settled else blanks
            yield [test.file, round(float(time), 6), int(is_settled), *cells]


def _write_report(
    path: str, decoder: ContinuousDecoder, tests: Sequence[Decoded], result: dict[str, Any]
) -> None:
    from lava_eeg.report._html import SIMULATED
    from lava_eeg.report.continuous_page import write_prediction_report

    notes = []
    if result["training_overlap"]:
        notes.append(result["training_overlap"])
    if result["simulated"]:
        notes.append(SIMULATED)
    if result["calibrated"]:
        notes.append("It is calibrated.")
    name = decoder.model
    if result["seen_in_training"]:
        name += f" ({NOT_A_TEST})"
    write_prediction_report(name, tests, path, notes)


def predict_recordings(
    args: argparse.Namespace, decoder: ContinuousDecoder, backend: str | Loihi2
) -> Prediction:
    """Run a continuous decoder on the recordings that the command line names, and draw its page."""
    paths, options = files_for(args, decoder)
    files = [_decode_file(decoder, path, options, backend) for path in paths]
    tests = [file.decoded for file in files]
    result = {
        **pooled_figures(tests),
        "seen_in_training": sum(file.overlap.n_trained_on for file in files),
        "training_overlap": _overlap_notice(files),
        "seconds": sum(file.seconds for file in files),
        "simulated": any(file.simulated for file in files),
        "notices": _notice_records(files),
        "backend": args.backend,
        "calibrated": decoder.calibrated,
    }
    if decoder.task.kind == "commands":
        result["commands"] = _command_records(tests)
        csv_rows = _command_rows(result["commands"])
    else:
        csv_rows = _step_rows(tests)
    if args.report:
        _write_report(args.report, decoder, tests, result)

    n_settled_steps = sum(int(np.isfinite(test.values[:, 0]).sum()) for test in tests)
    summary = recordings_summary(result, n_settled_steps, in_words(result))
    return Prediction(result, csv_rows, commands_table(result), summary)
