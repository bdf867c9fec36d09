"""Read a decoder's stopping rule, and select items from recorded trials with it."""

from dataclasses import replace
from typing import Any

from lava_eeg._spelling import spell
from lava_eeg.data.speller import target_index
from lava_eeg.data.trials import Trials, described_trials
from lava_eeg.errors import InputError, warn
from lava_eeg.modelfile.decoder_file import DecoderFile
from lava_eeg.runtime.looks import Looks
from lava_eeg.runtime.targets import Loihi2
from lava_eeg.tasks.known import check_known_classes
from lava_eeg.tasks.selection import FLASHES, StoppingRule, checked_error_rate
from lava_eeg.tasks.selections import Selections, check_spellable, select_from_scores

STOPPING = "stopping"  # the entry of a decoder's provenance


def has_rule(decoder: DecoderFile) -> bool:
    """Tell whether a decoder was trained with an error rate, and so selects."""
    return STOPPING in decoder.provenance


def rule_of(decoder: DecoderFile, error_rate: float | None = None) -> StoppingRule:
    """Read a decoder's stopping rule, for the error rate of its training or for another."""
    if error_rate is not None:
        error_rate = checked_error_rate(error_rate)
    if not has_rule(decoder):
        raise InputError(
            "This decoder has no threshold at which to select, since that is chosen in training. "
            f"Train it again with {spell('error_rate', error_rate or 0.05)}."
        )
    try:
        record = decoder.provenance[STOPPING]
        rule = StoppingRule.from_record(record["rule"])
        if (rule.kind == FLASHES) != (target_index(decoder.classes) is not None):
            raise ValueError("it does not fit the classes")
    except (LookupError, TypeError, ValueError) as error:
        raise InputError(f"The decoder's stopping rule is damaged ({error}). Retrain.") from error
    if len(decoder.provenance.get("calibrations", ())) != record.get("n_calibrations"):
        warn(
            "The decoder was calibrated after its threshold was chosen, so the error rate may not "
            "hold. To be sure of it, train on the new recordings."
        )
    return rule if error_rate is None else replace(rule, error_rate=error_rate)


def select(
    decoder: DecoderFile, data: Any, error_rate: float | None, backend: str | Loihi2
) -> Selections:
    """Select items from trials, Epochs or an array of windows, as `Decoder.select` describes."""
    rule = rule_of(decoder, error_rate)
    windows = decoder.preprocessor.checked_windows(data)
    if not len(windows):
        raise InputError("There are no trials to select from. Give at least one.")
    trials = described_trials(data) or Trials(windows)
    if rule.kind == FLASHES:
        check_spellable(trials)
    else:
        check_known_classes(trials.classes, decoder.classes)
    steps = Looks(decoder).score_all(windows, backend)
    target = target_index(decoder.classes) or 0
    return select_from_scores(rule, trials, steps, decoder.classes, target)
