"""`train --continuous`, and `train --model tracker`."""

import argparse
from pathlib import Path

from lava_eeg._terminal import print_json, say
from lava_eeg.cli._continuous.arguments import training_input
from lava_eeg.evaluation.continuous.results import in_words
from lava_eeg.runtime.continuous.decoder import ContinuousDecoder
from lava_eeg.tasks import Commands
from lava_eeg.training.continuous.fitting import check_model, fit_continuous
from lava_eeg.training.fingerprints import without_fingerprints


def _print_commands(task: Commands, decoder: ContinuousDecoder, auto: bool) -> None:
    facts = decoder.provenance
    if auto:
        say("auto took resonator, the one model that gives commands, and tried three memories.")
    say(facts["fit"]["summary"])
    say(
        f"Evidence accumulates over {facts['commands']['memory']:g} s. A command needs a "
        f"probability over {task.threshold:.3g} for {task.dwell:g} s, from which about "
        f"{facts['validation']['expected_false_per_minute']:.2g} false ones a minute are expected."
    )
    say(f"On held-out trials, which also chose those: {in_words(facts['validation'])}.")


def run(args: argparse.Namespace, out: Path, checkpoint: Path | None) -> int:
    check_model(model := args.model or "auto")
    recordings, training = training_input(args)
    decoder = fit_continuous(recordings, model=model, checkpoint=checkpoint, **training)
    decoder.save(out)
    task, facts = decoder.task, without_fingerprints(decoder.provenance)
    if checkpoint and task.kind == "targets":
        checkpoint.unlink(missing_ok=True)
    if args.json:
        names = {"classes" if task.kind == "commands" else "targets": task.names}
        own = {"out": str(out), "model": decoder.model, "task": task.to_record()}
        print_json(own | names | {"step_rate": decoder.step_rate} | facts)
        return 0
    say(
        f"Wrote {out}: a continuous {decoder.model} of {', '.join(task.names)} at "
        f"{decoder.step_rate:.3g} steps a second, from {facts['seconds']:.0f} s"
        f"{' of simulated data' * facts['simulated']}."
    )
    if isinstance(task, Commands):
        _print_commands(task, decoder, model == "auto")
    elif facts["validation"]:
        refitted = " It was then trained again on all the data." * facts["refitted"]
        say(f"Validation on the end of each recording: {in_words(facts['validation'])}.{refitted}")
    say("For a figure to report, use 'lava-eeg evaluate'.")
    return 0
