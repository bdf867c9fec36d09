"""Check labelled trials and a model's options, and train a cued decoder on them."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any

from lava_eeg._files import PathLike
from lava_eeg._lazy import require_lava
from lava_eeg._random import own_generator
from lava_eeg._spelling import either, spell
from lava_eeg.data.channels import positions
from lava_eeg.data.checks import ask_for_rate
from lava_eeg.data.frames import frame_side
from lava_eeg.data.giveaway import warn_of_giveaways
from lava_eeg.data.trials import NOMINAL_SFREQ, Trials
from lava_eeg.errors import InputError, OptionError, SignalWarning, warn
from lava_eeg.models.options import OptionSet, Recipe
from lava_eeg.models.registry import (
    CLOSED_FORM,
    STEPPED_MODELS,
    described_by,
    model_class,
    resolve_options,
)
from lava_eeg.models.signal import signal_of
from lava_eeg.preprocessing import Preprocessing, Preprocessor
from lava_eeg.preprocessing.health import check_training
from lava_eeg.preprocessing.settings import check_setting_names
from lava_eeg.runtime.decoder import Decoder
from lava_eeg.training.devices import check_device
from lava_eeg.training.pipeline import train_decoder
from lava_eeg.training.run import CuedRun
from lava_eeg.training.solving import (
    ClosedFormRun,
    check_solvable,
    closed_form_settings,
    warn_of_few_trials,
)
from lava_eeg.training.validation import hold_out

_FEWEST_FOR_AVERAGE_REFERENCE = 8  # channels
_GOOD_ACCURACY = 0.8


def check_seed(seed: object) -> None:
    """Refuse a seed that is not a whole number from 0 to 2**63 - 1."""
    if not isinstance(seed, numbers.Integral) or not 0 <= int(seed) < 1 << 63:
        raise OptionError("seed", f"is {seed!r}. Give a whole number of at least 0.")


def _default_preprocessing(model: str, trials: Trials, channels: Sequence[str]) -> dict[str, Any]:
    """Choose the preprocessing of a model that is trained by gradient descent, for these trials."""
    if trials.kind == "counts" and getattr(model_class(model), "takes_events", False):
        return {"scale": "none"}
    if trials.kind != "eeg":
        return {"scale": "training"}
    defaults = dict(model_class(model).eeg_preprocessing)
    is_on_scalp = bool(positions(channels))
    # Without a lead-in the baseline is the window's own mean, which may be the signal.
    if trials.n_lead == 0 and not is_on_scalp:
        defaults["baseline"] = False
    if len(channels) < _FEWEST_FOR_AVERAGE_REFERENCE or not is_on_scalp:
        defaults.pop("reference", None)
    return defaults


def preprocessing_for(model: str, trials: Trials, given: Mapping[str, Any]) -> Preprocessing:
    """Combine the user's preprocessing settings with the model's defaults for this kind of data."""
    check_setting_names(given)
    if model in STEPPED_MODELS:
        fix = either(
            command="Add --continuous", python="Use SpikingRegressor or evaluate_continuous"
        )
        raise InputError(f"{model} follows continuous targets, and takes no trials. {fix}.")
    if model in CLOSED_FORM:
        return closed_form_settings(model, trials, given)
    settings = _default_preprocessing(model, trials, given.get("channels") or trials.channels)
    settings.update(given)
    return Preprocessing(**settings)


def check_training_data(trials: Trials, settings: Preprocessing, needs_rate: bool) -> None:
    """Warn of faults in the trials that would spoil a model without raising an error.

    A model that `needs_rate` has filters, which are laid out in Hz.
    """
    if needs_rate and frame_side(trials.channels):
        warn(
            "These are an event camera's frames, and this model filters signals. Give "
            f"{spell('model', 'nisnn-vision')}.",
            SignalWarning,
        )
    elif needs_rate and not trials.sfreq_known:
        warn(
            "The data states no sampling rate, so the filters are laid out as for "
            f"{NOMINAL_SFREQ:g} Hz, and times and frequencies mean nothing. {ask_for_rate()}",
            SignalWarning,
        )
    picked = trials.pick(settings.channels) if settings.channels else trials
    check_training(picked)
    warn_of_giveaways(picked)


def check_labelled(trials: Trials) -> None:
    """Refuse trials that have no labels, or fewer than two classes."""
    if trials.y is None:
        ending = either(command=".", python=" when reading them, or give `y`.")
        raise InputError(
            f"Training needs labels, and these trials have none. Give {spell('events')} or "
            f"{spell('label_column')}{ending}"
        )
    if len(trials.classes) < 2:
        raise InputError(
            f"Every trial is of the one class '{trials.classes[0]}', and training needs at least "
            f"two classes. Name another event with {spell('events')}, or add recordings."
        )


def _trainable_options(model: str, options: Mapping[str, Any]) -> tuple[OptionSet, Recipe]:
    """Resolve a model's options, and refuse gradient descent if this install has no torch."""
    architecture, recipe = resolve_options(model, options)
    if recipe.epochs:  # the registry has already refused the models that are torch throughout
        require_lava("Refining by gradient descent", f"Leave out {spell('epochs')}.")
    return architecture, recipe


def check_fit(
    model: str, options: Mapping[str, Any], trials: Trials, preprocessor: Preprocessor
) -> None:
    """Raise the errors that `fit_decoder` would for these labelled trials, without training."""
    architecture, recipe = _trainable_options(model, options)
    signal = signal_of(preprocessor, len(trials.classes))
    # Building a model is what refuses the shapes that it cannot take.
    if model in CLOSED_FORM:
        check_solvable(model, trials, architecture)
        CLOSED_FORM[model](signal, architecture)
    if recipe.epochs:
        from lava_eeg.training.augmentation import find_mirror

        find_mirror(preprocessor.channels, trials.classes, recipe.mirror)
        with own_generator():
            model_class(model)(signal, architecture).export()


def _run_type(model: str) -> type[CuedRun]:
    """Choose how a model is trained, and import torch only if it has no closed form."""
    if model in CLOSED_FORM:
        return ClosedFormRun
    from lava_eeg.training.gradient import GradientRun

    return GradientRun


def fit_decoder(
    trials: Trials,
    *,
    model: str,
    options: Mapping[str, Any],
    preprocessing: Mapping[str, Any],
    seed: int = 0,
    device: str = "cpu",
    checkpoint: PathLike | None = None,
    labels: Sequence[Any] | None = None,
    fingerprints: bool = True,
) -> Decoder:
    """Train a cued decoder of the named model on labelled trials.

    `labels` are the classes as `predict` is to return them; as text they are those of `trials.y`.
    `checkpoint` and `fingerprints` are as for `train_decoder`.
    """
    architecture, recipe = _trainable_options(model, options)
    check_device(device)
    check_seed(seed)
    check_labelled(trials)
    if model in CLOSED_FORM:
        check_solvable(model, trials, architecture)
    if model in CLOSED_FORM and model != "evoked":
        warn_of_few_trials(trials)
    settings = preprocessing_for(model, trials, preprocessing)
    check_training_data(trials, settings, getattr(described_by(model), "needs_rate", False))
    run = _run_type(model)(
        model=model,
        architecture=architecture,
        settings=settings,
        recipe=recipe,
        seed=seed,
        device=device,
        labels=list(trials.classes if labels is None else labels),
        options=options,
        given_settings=frozenset(preprocessing),
    )
    holdout = hold_out(trials, recipe, options, seed)
    image = train_decoder(
        run, trials, holdout, checkpoint_path=checkpoint, fingerprints=fingerprints
    )
    decoder = Decoder(image)
    # Phase-locked responses can be learned from very few trials, so its own folds have the say.
    if model == "evoked" and decoder.provenance["budget"]["score"] < _GOOD_ACCURACY:
        warn_of_few_trials(trials)
    return decoder
