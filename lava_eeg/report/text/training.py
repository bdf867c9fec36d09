"""What `train` says about the decoder that it wrote."""

from collections.abc import Mapping
from typing import Any

from lava_eeg._terminal import print_table, say
from lava_eeg.data.grouping import FEWEST_SUBJECTS
from lava_eeg.data.trials import Trials
from lava_eeg.evaluation.paradigms import paradigm_of
from lava_eeg.runtime.decoder import Decoder
from lava_eeg.statistics.intervals import FEWEST_TO_SCORE, accuracy_in_words

_TO_REPORT = "For a figure to report, use 'lava-eeg evaluate'."
_MANY_TRIALS = 200  # of one person; from here on filterbank keeps up with the closed-form models
_PARADIGMS = {"ssvep": "SSVEP", "p300": "an evoked potential"}


def poor_fit(decoder: Decoder, trials: Trials) -> str | None:
    """Why the default model does not suit these trials, if it was trained and does not."""
    facts = decoder.provenance
    if decoder.model != "filterbank" or "choice" in facts or trials.kind != "eeg":
        return None
    validation, independent = facts["validation"], trials.grouping.units().n_independent
    if paradigm := _PARADIGMS.get(paradigm_of("auto", trials, ()).name):
        reason = f"they look like {paradigm}, which it decodes badly"
    elif len(set(trials.subject)) < FEWEST_SUBJECTS and independent < _MANY_TRIALS:
        reason = f"it learns its filters from nothing, and {independent} trials are few for that"
    elif validation and validation["balanced_ci95"][0] <= 1 / len(decoder.classes):
        reason = "it was not clearly above chance in validation"
    else:
        return None
    return f"filterbank is probably a poor fit for these trials: {reason}. Try --model auto."


def _candidate_row(record: Mapping[str, Any], chosen: str) -> list[str]:
    name = f"{'*' if record['name'] == chosen else ' '} {record['name']}"
    if record["skipped"]:
        return [name, "", "", f"not tried: {record['skipped'].split('. ')[0].rstrip('.')}"]
    known = record["roc_auc"] is not None and record["independent_trials"] >= FEWEST_TO_SCORE
    stopped = f"; behind after {record['folds']} folds, and stopped" * record["stopped"]
    area = f"{record['roc_auc']:.2f}" if known else ""
    return [name, f"{record['loss']:.3f}", area, accuracy_in_words(record) + stopped]


def _print_choice(choice: Mapping[str, Any]) -> None:
    say(f"auto chose {choice['chosen']}: {choice['reason']}, in {choice['protocol']}.\n")
    rows = [_candidate_row(record, choice["chosen"]) for record in choice["candidates"]]
    print_table(("  candidate", "loss", "ROC-AUC", ""), rows)
    if not any(record.get("above_chance") for record in choice["candidates"]):
        say("\nNone is clearly above chance. Check the events and the window, or record more.")
    say(f"\nThese trials chose the model, so they flatter it. {_TO_REPORT}")


def print_training(decoder: Decoder) -> None:
    facts = decoder.provenance
    if "fit" in facts:
        say(facts["fit"]["summary"])
    if "adapted_from" in facts:
        say(f"It is {facts['adapted_from']['name']}, aligned to these trials.")
    if "choice" in facts:
        _print_choice(facts["choice"])
    elif facts["validation"] is None:
        few = "There are too few independent trials to hold some out for validation. "
        say(few * bool(facts["recipe"]["validation"]) + _TO_REPORT)
    else:
        aligned = decoder.preprocessor.settings.align or facts["ocular_removed"]
        by_epoch = facts["recipe"]["checkpoint"] == "best" and bool(facts["history"])
        say(
            f"Validation on {facts['validated_on']}{', calibrated' * aligned}: "
            f"{accuracy_in_words(facts['validation'])}."
            + " Those trials also chose the epoch."
            * by_epoch
        )
        say("It was then trained again on all the trials. " * facts["refitted"] + _TO_REPORT)
