"""`evaluate` for continuous decoders."""

import argparse
from pathlib import Path

from lava_eeg._terminal import print_json, print_table, say
from lava_eeg.cli._continuous.arguments import refuse_flags, training_input
from lava_eeg.evaluation.continuous.results import in_words
from lava_eeg.evaluation.continuous.study import cross_validate
from lava_eeg.report.text import continuous_evaluation as wording

_FOR_CUED = ("calibrate", "controls", "learning_curve", "curve_sizes", "scheduler", "cache")


def run(args: argparse.Namespace, models: list[str], report: Path | None) -> int:
    refuse_flags(args, _FOR_CUED, "is for cued decoders, not continuous ones. Leave it out.")
    recordings, training = training_input(args)
    folding = {name: getattr(args, name) for name in ("split", "folds", "only_folds", "jobs")}
    results = cross_validate(recordings, models or ["auto"], **folding, **training)
    if args.json:
        print_json([result.to_json() for result in results])
    else:
        say(wording.SPLITS[results[0].split] + " The data is simulated." * results[0].simulated)
        for table in (wording.folds_table(results), wording.models_table(results)):
            say()
            print_table(*table)
        say("", *(f"{each.model}: {in_words(each.figures)}." for each in results))
    if report is not None:
        from lava_eeg.report.continuous_page import write_continuous_report

        write_continuous_report(results, report)
    return 0
