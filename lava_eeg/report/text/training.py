"""What `train` says about the decoder that it wrote."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from lava_eeg._spelling import spell, spell_command
from lava_eeg._terminal import print_table, say
from lava_eeg.data.grouping import FEWEST_SUBJECTS
from lava_eeg.data.trials import Trials
from lava_eeg.evaluation.paradigms import paradigm_of
from lava_eeg.modelfile.decoder_file import DecoderFile
from lava_eeg.report.text.budget import budget_blocks
from lava_eeg.report.text.parts import counted
from lava_eeg.report.text.scores import number_text
from lava_eeg.report.text.selection import rule_sentence
from lava_eeg.runtime.selecting import has_rule, rule_of
from lava_eeg.statistics.intervals import FEWEST_TO_SCORE, accuracy_in_words
from lava_eeg.tasks import Commands
from lava_eeg.tasks.commands import commands_in_words
from lava_eeg.tasks.targets import r2_in_words
from lava_eeg.training.fingerprints import without_fingerprints

_MANY_TRIALS = 200  # of one person; from here on filterbank keeps up with the closed-form models
_PARADIGMS = {"ssvep": "SSVEP", "p300": "an evoked potential"}


def _how_to_report() -> str:
    return f"For a figure to report, use {spell_command('evaluate')}."


def poor_fit(decoder: DecoderFile, trials: Trials) -> str | None:
    """Say why the default model does not suit these trials, if it was trained and does not."""
    provenance = decoder.provenance
    if decoder.model != "filterbank" or "choice" in provenance or trials.kind != "eeg":
        return None
    validation = provenance["validation"]
    n_independent = trials.grouping.units().n_independent
    paradigm = paradigm_of("auto", trials, ()).name
    if paradigm in _PARADIGMS:
        reason = f"they look like {_PARADIGMS[paradigm]}, which it decodes badly"
    elif len(set(trials.subject)) < FEWEST_SUBJECTS and n_independent < _MANY_TRIALS:
        reason = f"it learns its filters from nothing, and {n_independent} trials are few for that"
    elif validation and validation["balanced_ci95"][0] <= 1 / len(decoder.classes):
        reason = "it was not clearly above chance in validation"
    else:
        return None
    return (
        f"filterbank is probably a poor fit for these trials: {reason}. "
        f"Try {spell('model', 'auto')}."
    )


def _candidate_row(candidate: Mapping[str, Any], chosen: str) -> list[str]:
    """Write a candidate of `auto` as a row: its name, loss, energy, ROC-AUC and a remark."""
    mark = "*" if candidate["name"] == chosen else " "
    name = f"{mark} {candidate['name']}"
    if candidate["skipped"]:
        first_sentence = candidate["skipped"].split(". ")[0].rstrip(".")
        return [name, "", "", "", f"not tried: {first_sentence}"]
    roc_auc = ""
    if candidate["roc_auc"] is not None and candidate["independent_trials"] >= FEWEST_TO_SCORE:
        roc_auc = f"{candidate['roc_auc']:.2f}"
    remark = accuracy_in_words(candidate)
    if candidate["stopped"]:
        remark += f"; behind after {counted(candidate['folds'], 'fold')}, and stopped"
    energy = number_text(candidate["energy_uj"], ".3g")
    return [name, f"{candidate['loss']:.3f}", energy, roc_auc, remark]


def _print_choice(choice: Mapping[str, Any]) -> None:
    """Print which model `auto` chose, and a table of how each candidate did."""
    say(f"auto chose {choice['chosen']}: {choice['reason']}, in {choice['protocol']}.\n")
    rows = [_candidate_row(candidate, choice["chosen"]) for candidate in choice["candidates"]]
    print_table(("  candidate", "loss", "uJ", "ROC-AUC", ""), rows)
    if not any(candidate.get("above_chance") for candidate in choice["candidates"]):
        say("\nNone is clearly above chance. Check the events and the window, or record more.")
    say(f"\nThese trials chose the model, so they flatter it. {_how_to_report()}")


def _print_accuracy(decoder: DecoderFile) -> None:
    """Print how a cued decoder did on its validation trials, or why it had none."""
    provenance = decoder.provenance
    remark = ""
    if provenance["validation"] is not None:
        held_out = provenance["validated_on"]
        if decoder.preprocessor.settings.align or provenance["ocular_removed"]:
            held_out += ", calibrated"
        result = f"Validation on {held_out}: {accuracy_in_words(provenance['validation'])}."
        if provenance["recipe"]["checkpoint"] == "best" and provenance["history"]:
            result += " Those trials also chose the epoch."
        say(result)
        if provenance["refitted"]:
            remark = "It was then trained again on all the trials. "
    elif provenance["recipe"]["validation"]:
        remark = "There are too few independent trials to hold some out for validation. "
    say(remark + _how_to_report())


def _print_fit(facts: Mapping[str, Any]) -> None:
    """Print what a closed-form fit found, and how many trials it left out."""
    say(facts["summary"])
    n_artefacts = len(facts.get("left_out", ()))
    if n_artefacts:
        say(f"It left out {counted(n_artefacts, 'trial')} for artefacts.")


def _print_energy(decoder: DecoderFile) -> None:
    """Print a decoder's energy, what was given up for it, and the channels that it does without."""
    for block in budget_blocks(decoder.provenance, decoder.task.kind):
        if isinstance(block, str):
            say(block)
        else:
            print_table(block.header, block.rows)


def _print_cued(decoder: DecoderFile, out: Path) -> None:
    """Print what a cued decoder was trained on, and how it was chosen or validated."""
    provenance = decoder.provenance
    class_counts = provenance["trials"]
    counts = ", ".join(f"{label}: {count}" for label, count in class_counts.items())
    say(f"Wrote {out}: {decoder.model}, from {sum(class_counts.values())} trials ({counts}).")
    if "fit" in provenance:
        _print_fit(provenance["fit"])
    if "adapted_from" in provenance:
        say(f"It is {provenance['adapted_from']['name']}, aligned to these trials.")
    _print_energy(decoder)
    if "choice" in provenance:
        _print_choice(provenance["choice"])
    else:
        _print_accuracy(decoder)


def _print_commands(task: Commands, provenance: Mapping[str, Any]) -> None:
    """Print the rule by which a decoder gives commands, and how it did on held-out trials."""
    validation = provenance["validation"]
    _print_fit(provenance["fit"])
    say(
        f"Evidence accumulates over {provenance['commands']['memory']:g} s. A command needs a "
        f"probability over {task.threshold:.3g} for {task.dwell:g} s, from which about "
        f"{validation['expected_false_per_minute']:.2g} false ones a minute are expected."
    )
    say(f"On held-out trials, which also chose those: {commands_in_words(validation)}.")


def _step_rate(decoder: DecoderFile) -> float:
    return decoder.sfreq / decoder.network.samples_per_step


def _print_continuous(decoder: DecoderFile, out: Path, auto: bool) -> None:
    """Print what a continuous decoder was trained on, and how it did in validation."""
    provenance = decoder.provenance
    amount = f"{provenance['seconds']:.0f} s"
    if provenance["simulated"]:
        amount += " of simulated data"
    say(
        f"Wrote {out}: a continuous {decoder.model} of {', '.join(decoder.task.names)} at "
        f"{_step_rate(decoder):.3g} steps a second, from {amount}."
    )
    _print_energy(decoder)
    if isinstance(decoder.task, Commands):
        if auto:
            say("auto took resonator, the one model that gives commands, and tried three memories.")
        _print_commands(decoder.task, provenance)
    elif provenance["validation"]:
        figures = r2_in_words(provenance["validation"])
        result = f"Validation on {provenance['validated_on']}: {figures}."
        if provenance["refitted"]:
            result += " It was then trained again on all the data."
        say(result)
    say(_how_to_report())


def print_training(decoder: DecoderFile, out: Path, *, auto: bool) -> None:
    """Print a summary of the decoder that was just written to `out`.

    `auto` says that the user left a continuous model to be chosen.
    """
    if decoder.continuous:
        _print_continuous(decoder, out, auto)
    else:
        _print_cued(decoder, out)
    if has_rule(decoder):
        say(rule_sentence(rule_of(decoder)))


def training_record(decoder: DecoderFile, out: Path) -> dict[str, Any]:
    """Describe the decoder that was just written to `out`, for JSON output."""
    record: dict[str, Any] = {"out": str(out), "model": decoder.model}
    outputs = "targets" if decoder.task.kind == "targets" else "classes"
    record[outputs] = decoder.classes
    if decoder.continuous:
        record["task"] = decoder.task.to_record()
        record["step_rate"] = _step_rate(decoder)
    record.update(without_fingerprints(decoder.provenance))
    return record
