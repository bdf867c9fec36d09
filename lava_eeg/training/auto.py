"""`auto`: choose a model by grouped cross-validation inside the training trials."""

import hashlib
import logging
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import filterfalse
from typing import Any

import numpy as np

from lava_eeg._files import PathLike
from lava_eeg._lazy import has_lava, needs_lava, require_lava
from lava_eeg.data.channels import split_names
from lava_eeg.data.frames import frame_side
from lava_eeg.data.trials import Trials
from lava_eeg.errors import DataWarning, InputError, SignalWarning, warn
from lava_eeg.models import registry
from lava_eeg.preprocessing import Preprocessor
from lava_eeg.runtime.decoder import Decoder, load_cued
from lava_eeg.training import adaptation
from lava_eeg.training.auto_contest import Entry, choose, ranking_record
from lava_eeg.training.devices import check_device
from lava_eeg.training.fitting import (
    check_fit,
    check_labelled,
    check_seed,
    check_training_data,
    fit_decoder,
    preprocessing_for,
)

AUTO, PRETRAINED = "auto", "pretrained"
SUMMARY = "whichever of resonator, evoked, filterbank and an adapted pretrained decoder does best"
CANDIDATES = (PRETRAINED, "resonator", "evoked", "filterbank")
OWN_OPTIONS = {
    "candidates": (",".join(CANDIDATES), "the models to choose among"),
    PRETRAINED: ("eegmmidb-imagery-motor", "the decoder to adapt, by name or path"),
}
LONGEST_EVOKED = 1.5  # seconds from the event; windows that end later are usually cut for rhythms
_BRIEF_ORDER = (PRETRAINED, "evoked", "resonator", "filterbank")
_FOLDS = 5
_FEWEST_OF_A_CLASS = 3  # one to test on, and two to train on

_log = logging.getLogger(__name__)
Fit = Callable[[Trials], Decoder]


def _candidates(options: Mapping[str, Any]) -> list[str]:
    names = split_names(options.get("candidates", OWN_OPTIONS["candidates"][0]))
    if not names or set(names) - set(CANDIDATES):
        raise InputError(f"Option candidates takes some of {', '.join(CANDIDATES)}.")
    return [name for name in CANDIDATES if name in names]


def _is_installed(model: str) -> bool:
    return model == PRETRAINED or model in registry.CLOSED_FORM or has_lava()


def _check_installed(options: Mapping[str, Any]) -> None:
    """A candidate that this install cannot train is left out, unless it was asked for."""
    if str(options.get("epochs", 0)) != "0":
        require_lava("Gradient descent", "Here, leave out --epochs.")
    for model in filterfalse(_is_installed, _candidates(options)):
        if "candidates" in options:
            require_lava(f"Candidate {model}", "Here, leave it out.")
        warn(needs_lava(f"auto leaves out {model}. That model"), SignalWarning)


def _rank(model: str, trials: Trials) -> int:
    """A higher one has more to learn from the trials, or suits their length less."""
    order = _BRIEF_ORDER if trials.window[1] <= LONGEST_EVOKED else CANDIDATES
    return order.index(model)


def option_names(options: Mapping[str, Any]) -> list[str]:
    """Its own, and those of the candidates that this install can train."""
    models = (m for m in _candidates(options) if m != PRETRAINED and _is_installed(m))
    theirs = (key for model in models for key in registry.option_names(model))
    return list(dict.fromkeys([*OWN_OPTIONS, *theirs]))


def option_digests(model: str, options: Mapping[str, Any]) -> dict[str, str]:
    """Give the SHA-256 of each file that a fit would read, by the name of the option for it.

    A cache's key needs them, since the same path may later hold another file.
    """
    if model != AUTO or PRETRAINED not in _candidates(options):
        return {}
    name = str(options.get(PRETRAINED, OWN_OPTIONS[PRETRAINED][0]))
    return {PRETRAINED: hashlib.sha256(load_cued(name, AUTO).to_bytes()).hexdigest()}


@contextmanager
def _quietly() -> Iterator[None]:
    """What a fit has to say is said by the last one, on all the trials."""
    logger = logging.getLogger("lava_eeg.training")
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)
            yield
    finally:
        logger.setLevel(level)


@dataclass(frozen=True, kw_only=True)
class _Request:
    options: Mapping[str, Any]
    preprocessing: Mapping[str, Any]
    labels: Sequence[Any]
    seed: int
    device: str

    def options_of(self, model: str) -> dict[str, Any]:
        own = {
            key: value for key, value in self.options.items() if key in registry.option_names(model)
        }
        return own | {"validation": 0}  # the folds validate it

    def _adapting(self, trials: Trials, decoder: Decoder, name: str) -> Fit:
        adaptation.labels_for(decoder, self.labels)
        adaptation.check_adaptable(decoder, trials, self.preprocessing)
        if adaptation.has_seen(decoder, trials):
            if PRETRAINED not in self.options:
                raise InputError("it may have been trained on this very person")
            warn(f"{name} was trained on a subject of this name, so its figures may flatter it.")
        return partial(adaptation.adapted, decoder, labels=self.labels, name=name)

    def entry(self, model: str, trials: Trials) -> tuple[Entry, Fit | None]:
        """The candidate, and how to fit it unless it is out from the start."""
        if not _is_installed(model):
            return Entry(model, _rank(model, trials), "it needs torch and Lava"), None
        if model != PRETRAINED:
            registry.resolve_options(model, options := self.options_of(model))
            shared = {
                name: getattr(self, name) for name in ("preprocessing", "labels", "seed", "device")
            }
            return Entry(model, _rank(model, trials)), partial(
                fit_decoder, model=model, options=options, **shared
            )
        name = str(self.options.get(PRETRAINED, OWN_OPTIONS[PRETRAINED][0]))
        decoder, entry = load_cued(name, "auto"), Entry(name, _rank(model, trials))
        try:
            return entry, self._adapting(trials, decoder, name)
        except InputError as error:
            entry.skipped = str(error)
            return entry, None


def _try(entry: Entry, fit: Fit, trials: Trials, train: np.ndarray, test: np.ndarray) -> None:
    try:
        with _quietly():
            decoder = fit(trials[train])
            order = [decoder.classes.index(name) for name in trials.classes]
            entry.add(test, decoder.predict_proba(trials[test].replace(y=None))[:, order])
    except InputError as error:
        entry.skipped = str(error)


def _contest(fits: Mapping[Entry, Fit | None], trials: Trials) -> str:
    """Scores every entry on the same folds, and returns those in words."""
    assert trials.y is not None
    folds = trials.grouping.folds(trials.y, _FOLDS)
    for number, fold in enumerate(folds, 1):
        running = {entry: fit for entry, fit in fits.items() if fit and entry.is_running}
        _log.info("Fold %d of %d: %s.", number, len(folds), ", ".join(e.name for e in running))
        for entry, fit in running.items():
            _try(entry, fit, trials, *fold)
        for entry in running:
            entry.stop_if_behind(list(running), trials, folds_left=len(folds) - number)
    if all(entry.skipped for entry in fits):
        reasons = " ".join(f"{entry.name}: {str(entry.skipped).rstrip('.')}." for entry in fits)
        raise InputError(f"Model auto has no candidate for these trials. {reasons}")
    return f"{len(folds)} folds of the training trials"


def check_auto(
    trials: Trials, options: Mapping[str, Any], preprocessing: Mapping[str, Any]
) -> Preprocessor:
    """Refuse, without training, what `fit_auto` would for these labelled trials.

    Returns the stand-in preprocessor on which the settings were tried. A mistake in them, or in
    `frequencies`, must not merely put some candidates out.
    """
    assert trials.y is not None
    if frame_side(trials.channels):
        raise InputError(
            "Model auto has no candidate for an event camera's frames. Give --model nisnn-vision."
        )
    _check_installed(options)
    if unknown := [key for key in options if key not in option_names(options)]:
        raise InputError(
            f"Model auto has no option {unknown[0]!r}. It takes {', '.join(option_names(options))}."
        )
    counts = {name: len(set(trials.grouping.stretch[trials.y == name])) for name in trials.classes}
    rarest = min(counts, key=counts.__getitem__)
    if counts[rarest] < _FEWEST_OF_A_CLASS or not trials.grouping.folds(trials.y, _FOLDS):
        raise InputError(
            f"Model auto chooses by cross-validation, which needs {_FEWEST_OF_A_CLASS} separate "
            f"trials of each class in every part, and there are {counts[rarest]} of '{rarest}'. "
            "Record more, leave that class out, or name a model with --model."
        )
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
    """The chosen model, fitted to all the trials. Its provenance holds the `choice`."""
    check_seed(seed)
    check_device(device)
    check_labelled(trials)
    stand_in = check_auto(trials, options, preprocessing)
    check_training_data(trials, stand_in.settings, needs_rate=True)
    request = _Request(
        options=options,
        preprocessing=preprocessing,
        labels=list(trials.classes if labels is None else labels),
        seed=seed,
        device=device,
    )
    fits = dict(request.entry(model, trials) for model in _candidates(options))
    protocol = _contest(fits, trials)
    chosen, reason = choose(list(fits), trials)
    fit = fits[chosen]
    assert fit is not None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SignalWarning)  # said above
        decoder = fit(trials)
    choice = {
        "chosen": chosen.name,
        "reason": reason,
        "protocol": protocol,
        "candidates": [ranking_record(entry, trials) for entry in fits],
    }
    return Decoder(decoder.revised(provenance=decoder.provenance | {"choice": choice}))


def fit_any(
    trials: Trials, *, model: str, checkpoint: PathLike | None = None, **settings: Any
) -> Decoder:
    """As `fit_decoder`, where the model may also be `auto`, which keeps no checkpoint."""
    if model == AUTO:
        return fit_auto(trials, **settings)
    return fit_decoder(trials, model=model, checkpoint=checkpoint, **settings)
