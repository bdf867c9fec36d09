"""From labelled trials to a decoder."""

import hashlib
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from importlib.metadata import version
from typing import Any

import numpy as np

from lava_eeg._file_kinds import CHECKPOINT
from lava_eeg._files import PathLike, check_writable
from lava_eeg._lazy import has_lava, require_lava
from lava_eeg._random import own_generator
from lava_eeg._spelling import either
from lava_eeg._version import __version__
from lava_eeg.data.channels import positions
from lava_eeg.data.checks import ask_for_rate
from lava_eeg.data.frames import frame_side
from lava_eeg.data.giveaway import warn_of_giveaways
from lava_eeg.data.trials import NOMINAL_SFREQ, Trials
from lava_eeg.errors import InputError, SignalWarning, warn
from lava_eeg.modelfile.decoder_file import encode_decoder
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
from lava_eeg.training.checkpoint import Checkpoint
from lava_eeg.training.devices import check_device
from lava_eeg.training.fingerprints import TRAINING, fingerprint_record
from lava_eeg.training.run import Run
from lava_eeg.training.solving import (
    ClosedFormRun,
    check_solvable,
    closed_form_settings,
    warn_of_few_trials,
)
from lava_eeg.training.validation import Holdout, hold_out, validate_and_refit
from lava_eeg.training.weights import weight_of

_FEWEST_FOR_AVERAGE_REFERENCE = 8


def check_seed(seed: object) -> None:
    if not isinstance(seed, numbers.Integral) or not 0 <= int(seed) < 1 << 63:
        raise InputError(f"The seed is {seed!r}. Give a whole number of at least 0.")


def preprocessing_for(model: str, trials: Trials, given: Mapping[str, Any]) -> Preprocessing:
    """The user's settings over the model's defaults for this kind of data."""
    check_setting_names(given)
    if model in STEPPED_MODELS:
        fix = either(
            command="Add --continuous", python="Use SpikingRegressor or evaluate_continuous"
        )
        raise InputError(f"{model} follows continuous targets, and takes no trials. {fix}.")
    if model in CLOSED_FORM:
        return closed_form_settings(model, trials, given)
    channels = given.get("channels") or trials.channels
    defaults: dict[str, Any] = {"scale": "training"}
    if trials.kind == "counts" and getattr(model_class(model), "takes_events", False):
        defaults = {"scale": "none"}
    if trials.kind == "eeg":
        defaults = dict(model_class(model).eeg_preprocessing)
        # Without a lead-in the baseline is the window's own mean, which may be the signal.
        defaults["baseline"] = defaults["baseline"] and (
            trials.n_lead > 0 or bool(positions(channels))
        )
        if len(channels) < _FEWEST_FOR_AVERAGE_REFERENCE or not positions(channels):
            defaults.pop("reference", None)
    return Preprocessing(**defaults | dict(given))


def check_training_data(trials: Trials, settings: Preprocessing, needs_rate: bool) -> None:
    """Warn about what would spoil a model without a word."""
    if needs_rate and frame_side(trials.channels):
        warn(
            "These are an event camera's frames, and this model filters signals. Give --model "
            "nisnn-vision.",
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
    if trials.y is None:
        raise InputError(
            "Training needs labels, and these trials have none. Give --events or --label-column"
            + either(command=".", python=" when reading them, or give `y`.")
        )
    if len(trials.classes) < 2:
        raise InputError(
            f"Every trial is of the one class '{trials.classes[0]}', and training needs at least "
            "two classes. Name another event with --events, or add recordings."
        )


def _trainable_options(model: str, options: Mapping[str, Any]) -> tuple[OptionSet, Recipe]:
    architecture, recipe = resolve_options(model, options)
    if recipe.epochs:  # the registry has by now refused the models that are torch throughout
        require_lava("Refining by gradient descent", "Leave out --epochs.")
    return architecture, recipe


def check_fit(
    model: str, options: Mapping[str, Any], trials: Trials, preprocessor: Preprocessor
) -> None:
    """Refuse, without training, what `fit_decoder` would for these labelled trials."""
    architecture, recipe = _trainable_options(model, options)
    signal = signal_of(preprocessor, len(trials.classes))
    if model in CLOSED_FORM:
        check_solvable(model, trials, architecture)
        CLOSED_FORM[model](signal, architecture)
    if recipe.epochs:
        from lava_eeg.training.augmentation import find_mirror

        find_mirror(preprocessor.channels, trials.classes, recipe.mirror)
        with own_generator():
            model_class(model)(signal, architecture).export()


def _run_type(model: str) -> type[Run]:
    if model in CLOSED_FORM:
        return ClosedFormRun
    from lava_eeg.training.gradient import GradientRun

    return GradientRun


def _identity(trials: Trials, holdout: Holdout | None, *settings: object) -> str:
    described = (trials.channels, trials.sfreq, trials.tmin, trials.window, trials.kind)
    digest = hashlib.sha256(repr((__version__, described, settings)).encode())
    rows = (holdout.train, holdout.held) if holdout else ()
    weights = () if (weight := weight_of(trials)) is None else (weight,)
    for array in (*trials.X, trials.y, trials.grouping.session, *rows, *weights):
        digest.update(np.ascontiguousarray(array).tobytes())
    return digest.hexdigest()


def library_versions() -> dict[str, str]:
    names = ("lava-dl", "lava-nc", "torch") if has_lava() else ()
    return {"lava-eeg": __version__} | {name: version(name) for name in names}


def provenance_of(trials: Trials, **run: Any) -> dict[str, Any]:
    assert trials.y is not None
    return {
        "versions": library_versions(),
        "simulated": bool(trials.simulated),
        "ocular_removed": trials.ocular_removed,
        **({} if weight_of(trials) is None else {"weighted": True}),
        "trials": {label: int((trials.y == label).sum()) for label in trials.classes},
        "subjects": np.unique(trials.subject).tolist(),
        **run,
    }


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
) -> Decoder:
    """`labels` are the classes as `predict` is to return them; as text they are those of `y`.

    The checkpoint is left for the caller to remove once the decoder is safe.
    """
    architecture, recipe = _trainable_options(model, options)
    check_device(device)
    check_seed(seed)
    check_labelled(trials)
    if model in CLOSED_FORM:
        check_solvable(model, trials, architecture)
        warn_of_few_trials(trials)
    if checkpoint is not None:
        check_writable(checkpoint, kind=CHECKPOINT)
    labels = list(trials.classes if labels is None else labels)
    classes = [str(label) for label in labels]
    settings = preprocessing_for(model, trials, preprocessing)
    check_training_data(trials, settings, getattr(described_by(model), "needs_rate", False))
    holdout = hold_out(trials, recipe, options, seed)
    run = (model, architecture, recipe, settings, classes, seed)
    store = Checkpoint(checkpoint, _identity(trials, holdout, *run) if checkpoint else "")
    training = _run_type(model)(
        model=model,
        options=options,
        settings=settings,
        classes=classes,
        seed=seed,
        device=device,
        checkpoint=store,
    )
    fit, facts = validate_and_refit(trials, holdout, recipe.refit, store.load(), training.train)
    provenance = provenance_of(
        trials,
        seed=int(seed),
        recipe=asdict(fit.recipe),
        mirrored=fit.mirrored,
        kept_epoch=fit.kept_epoch,
        **facts,
        **fit.facts,
        fingerprints=[fingerprint_record(trials, fit.preprocessor.channels, TRAINING)],
    )
    image = encode_decoder(
        network=fit.network.export(),
        preprocessor=fit.preprocessor,
        labels=labels,
        model=model,
        options=asdict(fit.network.options),
        trained=fit.network.state_arrays(),
        provenance=provenance,
    )
    return Decoder(image)
