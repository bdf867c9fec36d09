"""`auto`: choose a model by grouped cross-validation inside the training trials."""

import hashlib
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from lava_eeg._files import PathLike
from lava_eeg._lazy import has_lava, needs_lava, require_lava
from lava_eeg._spelling import spell
from lava_eeg.data.channels import split_names
from lava_eeg.data.frames import frame_side
from lava_eeg.data.trials import Trials
from lava_eeg.errors import InputError, SignalWarning, warn
from lava_eeg.models import registry
from lava_eeg.preprocessing import Preprocessor
from lava_eeg.runtime.decoder import Decoder, load_cued
from lava_eeg.training.adaptation import adapt, check_adaptable, labels_for
from lava_eeg.training.auto_contest import Entry, choose, ranking_record, run_contest
from lava_eeg.training.devices import check_device
from lava_eeg.training.fingerprints import seen_in_training, shared_subjects
from lava_eeg.training.fitting import (
    check_fit,
    check_labelled,
    check_seed,
    check_training_data,
    fit_decoder,
    preprocessing_for,
)

AUTO = "auto"
PRETRAINED = "pretrained"
SUMMARY = "whichever of resonator, evoked, filterbank and an adapted pretrained decoder does best"
# In order of preference: a later one has more to learn from the trials, or suits their length less.
CANDIDATES = (PRETRAINED, "resonator", "evoked", "filterbank")
_CANDIDATES_FOR_SHORT_WINDOWS = (PRETRAINED, "evoked", "resonator", "filterbank")
LONGEST_EVOKED = 1.5  # seconds from the event; windows that end later are usually cut for rhythms
_DEFAULT_PRETRAINED = "eegmmidb-imagery-motor"
# The options of `auto` itself, each with its default and its meaning.
OPTIONS = {
    "candidates": (",".join(CANDIDATES), "the models to choose among"),
    PRETRAINED: (_DEFAULT_PRETRAINED, "the decoder to adapt, by name or path"),
}
_FOLDS = 5
_FEWEST_OF_A_CLASS = 3  # one to test on, and two to train on


def _candidates(options: Mapping[str, Any]) -> list[str]:
    """List the models that the options ask `auto` to choose among."""
    names = split_names(options.get("candidates", CANDIDATES))
    if not names or set(names) - set(CANDIDATES):
        raise InputError(f"Option candidates takes some of {', '.join(CANDIDATES)}.")
    return [name for name in CANDIDATES if name in names]


def _pretrained_name(options: Mapping[str, Any]) -> str:
    return str(options.get(PRETRAINED, _DEFAULT_PRETRAINED))


def _is_installed(model: str) -> bool:
    """Tell whether this install can fit a candidate, which may need torch and Lava."""
    return model == PRETRAINED or model in registry.CLOSED_FORM or has_lava()


def _check_installed(options: Mapping[str, Any]) -> None:
    """Warn of each candidate that this install cannot train, or refuse it if it was asked for."""
    if str(options.get("epochs", 0)) != "0":
        require_lava("Gradient descent", f"Here, leave out {spell('epochs')}.")
    for model in _candidates(options):
        if _is_installed(model):
            continue
        if "candidates" in options:
            require_lava(f"Candidate {model}", "Here, leave it out.")
        warn(needs_lava(f"auto leaves out {model}. That model"), SignalWarning)


def _rank(model: str, trials: Trials) -> int:
    """Give a candidate's place, from 0, in the order of preference for trials of this length."""
    if trials.window[1] <= LONGEST_EVOKED:
        return _CANDIDATES_FOR_SHORT_WINDOWS.index(model)
    return CANDIDATES.index(model)


def option_names(options: Mapping[str, Any]) -> list[str]:
    """List the options that `auto` takes: its own, and those of the candidates it can train."""
    names = list(OPTIONS)
    for model in _candidates(options):
        if model != PRETRAINED and _is_installed(model):
            names += registry.option_names(model)
    return list(dict.fromkeys(names))


def option_digests(model: str, options: Mapping[str, Any]) -> dict[str, str]:
    """Compute the SHA-256 of each file that a fit would read, by the name of the option for it.

    A cache's key needs them, since the same path may later hold another file.
    """
    if model != AUTO or PRETRAINED not in _candidates(options):
        return {}
    decoder = load_cued(_pretrained_name(options), AUTO)
    return {PRETRAINED: hashlib.sha256(decoder.to_bytes()).hexdigest()}


def _check_unseen(decoder: Decoder, trials: Trials, options: Mapping[str, Any]) -> None:
    """Raise InputError, with the reason, if a pretrained decoder would not compete fairly.

    One that has learned from these trials would win by remembering them, so it is used only if it
    was named as the sole candidate. One that may have is used if it was named at all.
    """
    name = _pretrained_name(options)
    is_named = PRETRAINED in options
    seen = seen_in_training(decoder, trials)
    if seen.labelled:
        share = f"{seen.labelled} of these {seen.total} trials"
        if is_named and _candidates(options) == [PRETRAINED]:
            warn(f"{name} was trained on {share}, so its figures may flatter it.")
            return
        if is_named:
            warn(f"auto leaves out {name}: it was trained on {share}, which may flatter it.")
        raise InputError(f"it was trained on this very person, in {share}")
    if shared_subjects(decoder, trials):
        if not is_named:
            raise InputError("it may have been trained on this very person")
        warn(f"{name} was trained on a subject of this name, so its figures may flatter it.")
    elif not seen.complete:
        warn(
            f"{name} has no fingerprints of its training data, so there is no telling whether it "
            "has seen these trials. If it has, its figures flatter it."
        )


@dataclass(frozen=True, kw_only=True)
class _Request:
    """The settings that `auto` was given, from which it makes each candidate's entry."""

    options: Mapping[str, Any]
    preprocessing: Mapping[str, Any]
    labels: Sequence[Any]
    seed: int
    device: str

    def _pretrained_entry(self, trials: Trials) -> Entry:
        """Enter the pretrained decoder, as skipped if it does not suit the trials."""
        name = _pretrained_name(self.options)
        decoder = load_cued(name, AUTO)
        rank = _rank(PRETRAINED, trials)
        try:
            labels_for(decoder, self.labels)
            check_adaptable(decoder, trials, self.preprocessing)
            _check_unseen(decoder, trials, self.options)
        except InputError as error:
            return Entry(name, rank, skipped=str(error))
        return Entry(name, rank, fit=partial(adapt, decoder, labels=self.labels, name=name))

    def entry(self, model: str, trials: Trials) -> Entry:
        """Make a candidate's entry for the contest, with those of the options that it takes."""
        if model == PRETRAINED:
            return self._pretrained_entry(trials)
        if not _is_installed(model):
            return Entry(model, _rank(model, trials), skipped="it needs torch and Lava")
        accepted = registry.option_names(model)
        options = {key: value for key, value in self.options.items() if key in accepted}
        options["validation"] = 0  # the folds validate it
        registry.resolve_options(model, options)  # a bad value is an error, and no reason to skip
        fit = partial(
            fit_decoder,
            model=model,
            options=options,
            preprocessing=self.preprocessing,
            labels=self.labels,
            seed=self.seed,
            device=self.device,
        )
        return Entry(model, _rank(model, trials), fit=fit)


def _check_enough_trials(trials: Trials) -> None:
    """Refuse trials that cannot be split into folds which all train on every class."""
    assert trials.y is not None
    grouping = trials.grouping
    counts = {name: len(set(grouping.stretch[trials.y == name])) for name in trials.classes}
    rarest = min(counts, key=lambda name: counts[name])
    if counts[rarest] < _FEWEST_OF_A_CLASS or not grouping.folds(trials.y, _FOLDS):
        raise InputError(
            f"Model auto chooses by cross-validation, which needs {_FEWEST_OF_A_CLASS} separate "
            f"trials of each class in every part, and there are {counts[rarest]} of '{rarest}'. "
            f"Record more, leave that class out, or name a model with {spell('model')}."
        )


def check_auto(
    trials: Trials, options: Mapping[str, Any], preprocessing: Mapping[str, Any]
) -> Preprocessor:
    """Raise the errors that `fit_auto` would for these labelled trials, without training.

    Returns the stand-in preprocessor on which the settings were tried. A mistake in them, or in
    `frequencies`, must not merely put some candidates out.
    """
    if frame_side(trials.channels):
        raise InputError(
            "Model auto has no candidate for an event camera's frames. Give "
            f"{spell('model', 'nisnn-vision')}."
        )
    _check_installed(options)
    known = option_names(options)
    unknown = [key for key in options if key not in known]
    if unknown:
        raise InputError(f"Model auto has no option {unknown[0]!r}. It takes {', '.join(known)}.")
    _check_enough_trials(trials)
    settings = preprocessing_for("resonator", trials, preprocessing)
    preprocessor = Preprocessor.fit(trials[:2], replace(settings, align=False, highpass=None))
    if "frequencies" in options:
        check_fit("resonator", {"frequencies": options["frequencies"]}, trials, preprocessor)
    return preprocessor


def fit_auto(
    trials: Trials,
    *,
    options: Mapping[str, Any],
    preprocessing: Mapping[str, Any],
    seed: int = 0,
    device: str = "cpu",
    labels: Sequence[Any] | None = None,
) -> Decoder:
    """Choose a model by cross-validation, and fit it to all the trials.

    The decoder's ``provenance["choice"]`` says how each candidate did.
    """
    check_seed(seed)
    check_device(device)
    check_labelled(trials)
    assert trials.y is not None
    stand_in = check_auto(trials, options, preprocessing)
    check_training_data(trials, stand_in.settings, needs_rate=True)
    request = _Request(
        options=options,
        preprocessing=preprocessing,
        labels=list(trials.classes if labels is None else labels),
        seed=seed,
        device=device,
    )
    entries = [request.entry(model, trials) for model in _candidates(options)]
    folds = trials.grouping.folds(trials.y, _FOLDS)
    run_contest(entries, trials, folds)
    if all(entry.skipped for entry in entries):
        reasons = " ".join(f"{entry.name}: {str(entry.skipped).rstrip('.')}." for entry in entries)
        raise InputError(f"Model auto has no candidate for these trials. {reasons}")

    chosen, reason = choose(entries, trials)
    assert chosen.fit is not None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SignalWarning)  # `check_training_data` has given these
        decoder = chosen.fit(trials)
    choice = {
        "chosen": chosen.name,
        "reason": reason,
        "protocol": f"{len(folds)} folds of the training trials",
        "candidates": [ranking_record(entry, trials) for entry in entries],
    }
    return Decoder(decoder.revised(provenance={**decoder.provenance, "choice": choice}))


def fit_any(
    trials: Trials, *, model: str, checkpoint: PathLike | None = None, **settings: Any
) -> Decoder:
    """Train a cued decoder of any model, including `auto`, which keeps no checkpoint."""
    if model == AUTO:
        return fit_auto(trials, **settings)
    return fit_decoder(trials, model=model, checkpoint=checkpoint, **settings)
