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
from lava_eeg.models.options import Recipe
from lava_eeg.preprocessing import Preprocessor
from lava_eeg.preprocessing.health import warn_of_left_out
from lava_eeg.runtime.decoder import Decoder, load_cued
from lava_eeg.training.adaptation import adapt, check_adaptable, labels_for
from lava_eeg.training.auto_contest import Entry, choose, ranking_record, run_contest
from lava_eeg.training.budget import BudgetError, impossible_budget
from lava_eeg.training.devices import check_device
from lava_eeg.training.fingerprints import seen_in_training, shared_subjects
from lava_eeg.training.fitting import (
    check_fit,
    check_labelled,
    check_seed,
    check_training_data,
    preprocessing_for,
)
from lava_eeg.training.pricing import held_to_budget
from lava_eeg.training.quiet import quietly
from lava_eeg.training.sizing import Sizing, fit_model

AUTO = "auto"
PRETRAINED = "pretrained"
SUMMARY = "whichever does best of the models that suit the data, and an adapted pretrained decoder"
# In order of preference: a later one has more to learn from the trials, or suits their length less.
CANDIDATES = (PRETRAINED, "counts", "resonator", "evoked", "plif", "filterbank")
_CANDIDATES_FOR_SHORT_WINDOWS = (PRETRAINED, "counts", "evoked", "resonator", "plif", "filterbank")
_FOR_SIGNALS = (PRETRAINED, "resonator", "evoked", "filterbank")
_FOR_COUNTS = (PRETRAINED, "counts", "evoked", "plif")
LONGEST_EVOKED = 1.5  # seconds from the event; windows that end later are usually cut for rhythms
_DEFAULT_PRETRAINED = "eegmmidb-imagery-motor"
NO_PRETRAINED = "none"
# The options of `auto` itself, each with its default and its meaning.
OPTIONS = {
    "candidates": (
        ",".join(_FOR_SIGNALS),
        f"the models to choose among; for spike counts, {','.join(_FOR_COUNTS[1:])}",
    ),
    PRETRAINED: (_DEFAULT_PRETRAINED, f"the decoder to adapt, by name or path, or {NO_PRETRAINED}"),
}
_FOLDS = 5
_FEWEST_OF_A_CLASS = 3  # one to test on, and two to train on
# Unless it is named, a model that is trained by gradient descent is tried only within these limits.
_FEWEST_TO_DESCEND = 8  # trials of a class
_LONGEST_TO_DESCEND = 10.0  # seconds of a window


def candidate_names(options: Mapping[str, Any], kind: str | None = None) -> list[str]:
    """List the models that `auto` chooses among: those named, or those that suit a `kind` of data.

    Without a `kind`, those are the models for any.
    """
    suited: Sequence[str] = CANDIDATES
    if kind is not None:
        suited = _FOR_COUNTS if kind == "counts" else _FOR_SIGNALS
    names = set(split_names(options.get("candidates", suited)))
    if not names or names - set(CANDIDATES):
        raise InputError(f"Option candidates takes some of {', '.join(CANDIDATES)}.")
    if pretrained_name(options) == NO_PRETRAINED:
        names.discard(PRETRAINED)
    return [name for name in CANDIDATES if name in names]


def pretrained_name(options: Mapping[str, Any]) -> str:
    """Return the name or path of the decoder that `auto` may adapt."""
    return str(options.get(PRETRAINED, _DEFAULT_PRETRAINED))


def _is_installed(model: str) -> bool:
    """Tell whether this install can fit a candidate, which may need torch and Lava."""
    return model == PRETRAINED or model in registry.CLOSED_FORM or has_lava()


def _check_installed(options: Mapping[str, Any], kind: str) -> None:
    """Warn of each candidate that this install cannot train, or refuse it if it was asked for."""
    if str(options.get("epochs", 0)) != "0":
        require_lava("Gradient descent", f"Here, leave out {spell('epochs')}.")
    for model in candidate_names(options, kind):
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


def _reason_not_to_descend(trials: Trials) -> str | None:
    """Say why gradient descent is unlikely to repay its time on these trials, if it is."""
    if len(trials) < _FEWEST_TO_DESCEND * len(trials.classes):
        return f"it needs at least {_FEWEST_TO_DESCEND} trials of a class"
    start, stop = trials.window
    if trials.sfreq_known and stop - start > _LONGEST_TO_DESCEND:
        return f"it trains slowly on windows of over {_LONGEST_TO_DESCEND:g} s"
    return None


def option_names(options: Mapping[str, Any]) -> list[str]:
    """List the options that `auto` takes: its own, and those of the candidates it can train."""
    names = [*OPTIONS, "budget"]
    for model in candidate_names(options):
        if model != PRETRAINED and _is_installed(model):
            names += registry.option_names(model)
    return list(dict.fromkeys(names))


def option_digests(model: str, options: Mapping[str, Any]) -> dict[str, str]:
    """Compute the SHA-256 of each file that a fit would read, by the name of the option for it.

    A cache's key needs them, since the same path may later hold another file.
    """
    if model != AUTO or PRETRAINED not in candidate_names(options):
        return {}
    decoder = load_cued(pretrained_name(options), AUTO)
    return {PRETRAINED: hashlib.sha256(decoder.to_bytes()).hexdigest()}


def _check_unseen(decoder: Decoder, trials: Trials, options: Mapping[str, Any]) -> None:
    """Raise InputError, with the reason, if a pretrained decoder would not compete fairly.

    One that has learned from these trials would win by remembering them, so it is used only if it
    was named as the sole candidate. One that may have is used if it was named at all.
    """
    name = pretrained_name(options)
    is_named = PRETRAINED in options
    seen = seen_in_training(decoder, trials)
    if seen.labelled:
        share = f"{seen.labelled} of these {seen.total} trials"
        if is_named and candidate_names(options) == [PRETRAINED]:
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

    @property
    def budget_uj(self) -> float:
        return Recipe().updated({"budget": self.options.get("budget", 0)}).budget

    def _adapt(
        self, decoder: Decoder, trials: Trials, *, budget_uj: float, fingerprints: bool = True
    ) -> Decoder:
        """Adapt the pretrained decoder to the trials, and hold it to any budget."""
        name = pretrained_name(self.options)
        adapted = adapt(decoder, trials, labels=self.labels, name=name, fingerprints=fingerprints)
        return held_to_budget(adapted, trials, budget_uj, name) if budget_uj else adapted

    def _pretrained_entry(self, trials: Trials) -> Entry:
        """Enter the pretrained decoder, as skipped if it does not suit the trials."""
        name = pretrained_name(self.options)
        decoder = load_cued(name, AUTO)
        rank = _rank(PRETRAINED, trials)
        try:
            labels_for(decoder, self.labels)
            check_adaptable(decoder, trials, self.preprocessing)
            _check_unseen(decoder, trials, self.options)
        except InputError as error:
            return Entry(name, rank, skipped=str(error))
        return Entry(name, rank, fit=partial(self._adapt, decoder))

    def _options_of(self, model: str) -> dict[str, Any]:
        """Select the options that a model takes. The folds validate it, so it need not."""
        accepted = registry.option_names(model)
        options = {key: value for key, value in self.options.items() if key in accepted}
        options["validation"] = 0
        return options

    def _fit(
        self, model: str, trials: Trials, *, budget_uj: float, fingerprints: bool = True
    ) -> Decoder:
        """Train one of the models on the trials."""
        options = self._options_of(model)
        if budget_uj:
            options["budget"] = budget_uj
        if budget_uj and model not in registry.CLOSED_FORM:
            sizing = Sizing(
                model=model, options=options, preprocessing=self.preprocessing, trials=trials
            )
            sizing.check_within_reach(budget_uj)
        return fit_model(
            trials,
            model=model,
            options=options,
            preprocessing=self.preprocessing,
            labels=self.labels,
            seed=self.seed,
            device=self.device,
            fingerprints=fingerprints,
        )

    def entry(self, model: str, trials: Trials) -> Entry:
        """Make a candidate's entry for the contest, as skipped if it is not to be tried."""
        if model == PRETRAINED:
            return self._pretrained_entry(trials)
        rank = _rank(model, trials)
        if not _is_installed(model):
            return Entry(model, rank, skipped="it needs torch and Lava")
        # A bad value is an error, and no reason to skip.
        registry.resolve_options(model, self._options_of(model))
        entry = Entry(
            model,
            rank,
            fit=partial(self._fit, model),
            is_slow=model not in registry.CLOSED_FORM,
            is_optional="candidates" not in self.options,
        )
        if entry.is_slow and entry.is_optional:
            entry.skipped = _reason_not_to_descend(trials)
        return entry


def _no_candidate(entries: Sequence[Entry], trials: Trials, budget_uj: float) -> InputError:
    """Make the error for a contest without a winner: the least budget, or each one's reason."""
    over_budget = [entry for entry in entries if entry.least_uj is not None]
    if not over_budget:
        reasons = " ".join(f"{entry.name}: {str(entry.skipped).rstrip('.')}." for entry in entries)
        return InputError(f"Model auto has no candidate for these trials. {reasons}")

    cheapest = min(over_budget, key=lambda entry: entry.least_uj or 0.0)
    assert cheapest.fit is not None
    try:  # a fold's least is not quite that of all the trials
        with quietly():
            cheapest.fit(trials, fingerprints=False, budget_uj=budget_uj)
    except BudgetError as error:
        cheapest.refuse(error)
    assert cheapest.least_uj is not None
    return impossible_budget(budget_uj, cheapest.least_uj, f"the cheapest model, {cheapest.name},")


def _fit_winner(
    entries: Sequence[Entry], trials: Trials, budget_uj: float
) -> tuple[Decoder, Entry, str]:
    """Fit the winner to all the trials, or the next best if the winner is then over budget.

    Returns the decoder, its entry, and why that was chosen.
    """
    while not all(entry.skipped for entry in entries):
        chosen, reason = choose(entries, trials, budget_uj)
        assert chosen.fit is not None
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", SignalWarning)  # `check_training_data` gave these
                return chosen.fit(trials, budget_uj=budget_uj), chosen, reason
        except BudgetError as error:
            chosen.refuse(error)
    raise _no_candidate(entries, trials, budget_uj)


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
    _check_installed(options, trials.kind)
    Recipe().updated({"budget": options.get("budget", 0)})
    known = option_names(options)
    unknown = [key for key in options if key not in known]
    if unknown:
        raise InputError(f"Model auto has no option {unknown[0]!r}. It takes {', '.join(known)}.")
    _check_enough_trials(trials)
    settings = preprocessing_for("resonator", trials, preprocessing)
    preprocessor = Preprocessor.fit(
        trials[:2], replace(settings, align=False, highpass=None, front_end=False)
    )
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
    check_training_data(trials, stand_in.settings, needs_rate=trials.kind != "counts")
    request = _Request(
        options=options,
        preprocessing=preprocessing,
        labels=list(trials.classes if labels is None else labels),
        seed=seed,
        device=device,
    )
    entries = [request.entry(model, trials) for model in candidate_names(options, trials.kind)]
    folds = trials.grouping.folds(trials.y, _FOLDS)
    run_contest(entries, trials, folds, request.budget_uj)
    decoder, chosen, reason = _fit_winner(entries, trials, request.budget_uj)
    warn_of_left_out(decoder.preprocessor.left_out, "training")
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
    return fit_model(trials, model=model, checkpoint=checkpoint, **settings)
