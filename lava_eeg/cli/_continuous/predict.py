"""`predict` with a continuous decoder."""

import argparse
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from lava_eeg._file_kinds import PAGE, table_kind
from lava_eeg._files import check_writable, write_csv
from lava_eeg._terminal import print_json, print_table, say
from lava_eeg.cli._continuous.arguments import files_for
from lava_eeg.errors import warn
from lava_eeg.evaluation.continuous.results import Decoded, in_words, pooled_figures
from lava_eeg.runtime.continuous.decoder import ContinuousDecoder

_COMMAND_COLUMNS = ("file", "time", "predicted", "probability")
_TRACE_COLUMNS = ("file", "time", "settled")


def _trace_rows(tests: Sequence[Decoded]) -> Iterator[list[Any]]:
    yield [*_TRACE_COLUMNS, *tests[0].task.names]
    for test in tests:
        for time, values in zip(test.times, test.values, strict=True):
            settled = not np.isnan(values[0])
            cells = values.tolist() if settled else [""] * len(values)
            yield [test.file, round(float(time), 6), int(settled), *cells]


def _print_text(result: dict[str, Any], tests: Sequence[Decoded]) -> None:
    if commands := result.get("commands"):
        forms = ("", ".2f", "", ".2f")
        rows = [list(map(format, map(row.get, _COMMAND_COLUMNS), forms)) for row in commands]
        print_table(_COMMAND_COLUMNS, rows)
    steps = sum(int(np.isfinite(test.values[:, 0]).sum()) for test in tests)
    count = (
        f"{steps} steps"
        if commands is None
        else f"{len(commands)} command{'s' * (len(commands) != 1)}"
    )
    notes = [f"backend {result['backend']}"] + [k for k in ("calibrated", "simulated") if result[k]]
    say(f"{count} in {result['seconds']:.0f} s ({', '.join(notes)}): {in_words(result)}.")


def run(args: argparse.Namespace, decoder: ContinuousDecoder) -> int:
    gives_commands = decoder.task.kind == "commands"
    table = table_kind(_COMMAND_COLUMNS if gives_commands else _TRACE_COLUMNS)
    for path, kind in ((args.out, table), (args.report, PAGE)):
        if path:
            check_writable(path, [args.model, *args.files], kind=kind)
    (files, options), tests = files_for(args, decoder), []
    result: dict[str, Any] = {"seconds": 0.0, "simulated": False, "notices": []}
    for path in files:
        with decoder.opened(path, options) as recording:
            output = decoder.decode(recording, args.backend)
        tests.append(Decoded.of(decoder, recording, output))
        if not output.settled.any():
            warn(f"{path.name} has no output: it needs {decoder.settle_seconds:.2g} s to settle.")
        if options.events and gives_commands and not recording.events:
            warn(f"None of --events is in {path.name}, so it is not scored.")
        result["seconds"] += recording.duration
        result["simulated"] |= recording.simulated
        result["notices"] += [{"file": str(path), **each._asdict()} for each in output.notices]
    result = pooled_figures(tests) | result
    result |= {"backend": args.backend, "calibrated": decoder.calibrated}
    if gives_commands:
        result["commands"] = [{"file": t.file, **c._asdict()} for t in tests for c in t.commands]
    if args.out and gives_commands:
        rows = [list(map(row.get, _COMMAND_COLUMNS)) for row in result["commands"]]
        write_csv(args.out, [_COMMAND_COLUMNS, *rows], table)
    elif args.out:
        write_csv(args.out, _trace_rows(tests), table)
    if args.report:
        from lava_eeg.report._html import SIMULATED
        from lava_eeg.report.continuous_page import write_prediction_report

        notes = [SIMULATED] * result["simulated"] + ["It is calibrated."] * decoder.calibrated
        write_prediction_report(decoder.model, tests, args.report, notes)
    if args.json:
        print_json(result)
    else:
        _print_text(result, tests)
    return 0
