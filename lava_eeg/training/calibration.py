"""Adapt a decoder to a new person or day."""

from dataclasses import replace
from typing import Any, TypeVar, cast

import numpy as np

from lava_eeg._lazy import require_lava
from lava_eeg._random import own_generator
from lava_eeg._spelling import spell
from lava_eeg.data import as_trials
from lava_eeg.data.recording import Recording
from lava_eeg.data.trials import Trials
from lava_eeg.errors import InputError, warn
from lava_eeg.models.registry import model_class, resolve_options
from lava_eeg.preprocessing.health import warn_of_left_out
from lava_eeg.runtime.continuous.decoder import ContinuousDecoder
from lava_eeg.runtime.decoder import Decoder
from lava_eeg.tasks.known import check_known_classes
from lava_eeg.training.checkpoint import Checkpoint, TrainingState
from lava_eeg.training.continuous.command_calibration import calibrate_commands
from lava_eeg.training.continuous.recalibration import calibrate_tracker
from lava_eeg.training.fitting import check_labelled, check_seed
from lava_eeg.training.pricing import warn_if_over_budget
from lava_eeg.training.provenance import calibrated_provenance

DecoderT = TypeVar("DecoderT", bound=Decoder | ContinuousDecoder)
FEW_TRIALS = 10
_FINE_TUNING_BATCH = 16


def _fine_tune_cued(decoder: Decoder, trials: Trials, epochs: int, seed: int) -> Decoder:
    """Train a cued decoder's weights further on labelled trials, keeping its preprocessing."""
    import torch

    from lava_eeg.modelfile.rebuild import torch_model
    from lava_eeg.training.augmentation import find_mirror
    from lava_eeg.training.loop import Examples, Trainer

    check_labelled(trials)
    check_seed(seed)
    check_known_classes(trials.classes, decoder.classes)
    _, recipe = resolve_options(decoder.model, {**decoder.provenance["recipe"], "epochs": epochs})
    recipe = replace(
        recipe,
        learning_rate=recipe.learning_rate * model_class(decoder.model).fine_tuning_rate,
        min_updates=0,
        batch_size=_FINE_TUNING_BATCH,
        weight_decay=0,
    )
    windows = decoder.preprocessor.transform(decoder.preprocessor.windows(trials))
    labels = trials.class_numbers(decoder.classes)
    examples = Examples(torch.tensor(windows), torch.tensor(labels))
    model = torch_model(decoder)
    mirror = find_mirror(decoder.channels, decoder.classes, recipe.mirror)
    with own_generator():
        model.start_from(model.state_arrays())
        model.freeze_statistics()  # a few trials cannot estimate them
        trainer = Trainer(model, recipe, examples, None, mirror=mirror, seed=seed, device="cpu")
        trainer.run(TrainingState(), Checkpoint())
    return Decoder(decoder.revised(network=model.export(), trained=model.state_arrays()))


def _calibrate_cued(decoder: Decoder, trials: Trials, epochs: int, seed: int) -> Decoder:
    """Align a cued decoder's input to some trials, and fine-tune it on them for `epochs`."""
    windows = decoder.preprocessor.windows(trials)
    decoder.preprocessor.check_channels(windows, trials, calibrating=True)
    preprocessor = decoder.preprocessor.calibrated(trials)
    warn_of_left_out(preprocessor.left_out, "calibration")
    n_subjects = len(set(trials.subject))
    if n_subjects > 1:
        warn(f"Calibrating to {n_subjects} subjects at once. It works best one at a time.")
    if len(trials) < FEW_TRIALS:
        warn(f"Calibrating on only {len(trials)} trials. {FEW_TRIALS} or more are steadier.")
    provenance = calibrated_provenance(decoder, trials, epochs)
    if preprocessor.left_out.n_windows:
        provenance["calibrations"][-1]["left_out"] = {"trials": preprocessor.left_out.n_windows}
    aligned = Decoder(decoder.revised(preprocessor=preprocessor, provenance=provenance))
    if not epochs:
        return aligned
    return _fine_tune_cued(aligned, trials, epochs, seed)


def _with_targets(decoder: ContinuousDecoder, recordings: list[Recording], y: Any) -> Recording:
    """Give the one recording the decoder's targets from `y`, which is (targets, samples)."""
    targets = np.atleast_2d(np.asarray(y, float))
    shape = (len(decoder.outputs), recordings[0].n_samples)
    if len(recordings) > 1 or targets.shape != shape:
        raise InputError(f"y has shape {targets.shape}. Give {shape}, with one recording.")
    return replace(recordings[0], targets=dict(zip(decoder.outputs, targets, strict=True)))


def _calibrate_tracker(
    decoder: ContinuousDecoder, recordings: list[Recording], y: Any, epochs: int, seed: int
) -> ContinuousDecoder:
    """Standardise a tracker's channels for some recordings, and fine-tune it for `epochs`."""
    if y is not None:
        recordings = [_with_targets(decoder, recordings, y)]
    return calibrate_tracker(decoder, recordings, epochs, seed)


def check_fine_tuning(epochs: int) -> None:
    """Refuse a negative number of epochs, and any at all if this install has no torch."""
    if epochs < 0:
        raise InputError(f"Cannot fine-tune for {epochs} epochs. Give 0 or more.")
    if epochs:
        require_lava("Fine-tuning", f"Here, calibrate without {spell('fine_tune')}.")


def _refuse_fine_tuning_commands(epochs: int, y: Any) -> None:
    if epochs or y is not None:
        option = spell("fine_tune") if epochs else "`y`"
        raise InputError(
            "A decoder of commands is not fine-tuned, and takes its labels from the recording's "
            f"events. Leave out {option}, or train it again with the new recording, which takes "
            "seconds."
        )


def calibrate(
    decoder: DecoderT, data: Any, y: Any = None, *, fine_tune: int = 0, seed: int = 0
) -> DecoderT:
    r"""Adapt a decoder to a new person or day.

    A cued decoder's input is aligned to `data`, which reads no labels. A `tracker`'s channels are
    standardised anew. A decoder of commands gets a new gain for each channel and, if the recording
    has cues, a higher threshold where its rate of false commands needs one. Large artefacts are
    left out, with a warning.

    Parameters
    ----------
    decoder : Decoder or ContinuousDecoder
        It is not changed.
    data : Trials, mne.Epochs, Recording, path-like or ndarray
        For a cued decoder, one person's trials, of which 10 or more are steadiest; an array is
        (n_trials, n_channels, n_samples), in microvolts. For a continuous one, a recording or a
        list of them; an array is (n_channels, n_samples).
    y : array-like, optional
        For fine-tuning, if `data` has none of its own: each trial's class, (n_trials,), or a
        `tracker`'s targets, (n_targets, n_samples).
    fine_tune : int, default 0
        Epochs for which the weights are then trained on `data` and its labels, which needs torch.
        Do not score the result on the same data. A decoder of commands cannot be fine-tuned.
    seed : int, default 0
        The seed of fine-tuning.

    Returns
    -------
    Decoder or ContinuousDecoder
        A new one, whose ``provenance["calibrations"]`` has one more entry. It also keeps
        fingerprints of `data`, by which `predict` notices a score on the same data.

    Raises
    ------
    InputError
        If `data` does not fit the decoder, or fine-tuning lacks labels or meets an unknown class.

    Notes
    -----
    Euclidean alignment whitens the trials with their mean spatial covariance :math:`R`. A decoder
    that was trained without it expects the covariance :math:`R_0` of its training data, so each
    filtered window :math:`X` becomes

    .. math:: R_0^{1/2} R^{-1/2} X,

    with :math:`R_0 = I` if it was trained on aligned data.

    References
    ----------
    H. He and D. Wu, "Transfer learning for brain-computer interfaces: a Euclidean space data
    alignment approach", IEEE Transactions on Biomedical Engineering 67(2), 2020.

    Examples
    --------
    >>> from lava_eeg import calibrate
    >>> calibrate(decoder, trials[trials.subject == "02"]).provenance["calibrations"]
    [{'trials': 20, 'subjects': ['02'], 'fine_tune_epochs': 0}]
    """
    check_fine_tuning(fine_tune)
    calibrated: Decoder | ContinuousDecoder
    if not isinstance(decoder, ContinuousDecoder):
        data = as_trials(data, y)
        calibrated = _calibrate_cued(cast(Decoder, decoder), data, fine_tune, seed)
    elif decoder.task.kind == "targets":
        data = decoder.read(data)
        calibrated = _calibrate_tracker(decoder, data, y, fine_tune, seed)
    else:
        _refuse_fine_tuning_commands(fine_tune, y)
        data = decoder.read(data)
        calibrated = calibrate_commands(decoder, data)
    warn_if_over_budget(calibrated, data)
    return cast(DecoderT, calibrated)
