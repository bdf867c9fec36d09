"""Which continuous decoder some recordings and options ask for."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lava_eeg._files import PathLike
from lava_eeg._lazy import require_lava
from lava_eeg.data.checks import interval
from lava_eeg.data.recording import Recording
from lava_eeg.errors import InputError
from lava_eeg.io.options import ReadingOptions
from lava_eeg.io.recording_sets import read_recordings
from lava_eeg.preprocessing.causal import check_causal
from lava_eeg.runtime.continuous.decoder import ContinuousDecoder
from lava_eeg.training.continuous.steps import fit_preprocessor

MODELS = ("auto", "resonator", "tracker")
BASELINES = ("ridge", "kalman", "gru")  # which only evaluate runs


def check_trainable(model: str) -> None:
    """Refuse a model that needs gradient descent, if this install has none."""
    if model in ("tracker", "gru"):
        require_lava(f"Model {model}", "Here, only the baselines ridge and kalman follow targets.")


def check_model(model: str) -> None:
    if model not in MODELS:
        raise InputError(
            f"{model} is not a continuous model. For commands use resonator or auto, and for "
            "targets tracker."
        )
    check_trainable(model)


def tracks(model: str, recordings: Sequence[Recording], idle: object, window: object) -> bool:
    """`auto` tracks where there are targets, and nothing asks for commands."""
    if model == "tracker" and not (idle is None and window is None):
        flag = "--window" if idle is None else "--idle"
        raise InputError(f"{flag} is for commands, and a tracker follows targets. Leave it out.")
    is_open = model == "auto" and idle is None and window is None
    return model == "tracker" or (is_open and bool(recordings[0].targets))


def fit_continuous(
    recordings: Sequence[Recording],
    *,
    model: str,
    idle: object = None,
    window: tuple[float, float] | None = None,
    within: Any = None,
    options: Mapping[str, Any],
    preprocessing: Mapping[str, Any],
    **running: Any,
) -> ContinuousDecoder:
    """`running` is `seed`, `device` and `checkpoint`, which only a tracker has a use for."""
    check_model(model)
    if wanted := preprocessing.get("channels"):
        recordings = [recording.choose(wanted) for recording in recordings]
    if "window" in preprocessing:
        raise InputError("A continuous decoder's preprocessing has no window. Leave it out.")
    common: dict[str, Any] = {"options": options, "preprocessing": preprocessing}
    if tracks(model, recordings, idle, window):
        if within is not None:
            raise InputError("--within is for commands, and this follows targets. Leave it out.")
        check_trainable("tracker")
        from lava_eeg.training.continuous.tracking import fit_tracker

        return fit_tracker(recordings, **common, **running)
    from lava_eeg.training.continuous.commands import fit_commands

    return fit_commands(
        recordings, auto=model == "auto", idle=idle, window=window, within=within, **common
    )


def train_continuous(
    data: Any,
    model: str = "auto",
    *,
    idle: str | None = None,
    window: tuple[float, float] | None = None,
    within: tuple[float, float] | None = None,
    options: Mapping[str, Any] | None = None,
    preprocessing: Mapping[str, Any] | None = None,
    seed: int = 0,
    device: str = "cpu",
    checkpoint: PathLike | None = None,
    **reading: Any,
) -> ContinuousDecoder:
    """Train a decoder that needs no cue, as `lava-eeg train --continuous` does.

    Parameters
    ----------
    data : path-like or Recording, or a list of them
        Whole recordings, with events for commands or with targets.
    model : {"auto", "resonator", "tracker"}, default "auto"
        "resonator" gives commands, and is fitted in closed form. "tracker" follows targets, and is
        trained with torch. "auto" is a tracker if there are targets, and no `idle` or `window`.
    idle : str, optional
        The class that is no command, such as "rest".
    window : (float, float), optional
        For commands, the seconds after a cue in which the person surely does what it asked. Only
        a recording that says how long its cues last can do without.
    within : (float, float), optional
        The seconds after a cue in which a command counts for its trial. By default, from about a
        second before `window` to 1.5 s after it.
    options : dict, optional
        The model's, such as `false_per_minute`, `memory` and `frequencies` for commands, or
        `neurons` and `epochs` for a tracker.
    preprocessing : dict, optional
        Any of `band`, `notch` and `highpass`, in Hz, and `reference`. The filters run forwards
        only.
    seed : int, default 0
        Of a tracker's training.
    device : str, default "cpu"
        Where a tracker is trained: "cpu" or "cuda".
    checkpoint : path-like, optional
        A file that is saved after each of a tracker's epochs, resumed from by the same call, and
        left in place.
    **reading
        `events`, `targets`, `channels`, `unit` and the other keywords of `read_recording`.

    Returns
    -------
    ContinuousDecoder
        Its ``provenance["validation"]`` says how it did on held-out data.

    Raises
    ------
    InputError
        If the recordings, the model and the options do not fit each other.

    Examples
    --------
    >>> from lava_eeg import train_continuous
    >>> train_continuous(recording, "resonator", idle="rest", window=(1, 4))
    <ContinuousDecoder resonator: 8 channels at 128 Hz, commands 13Hz, 17Hz, 21Hz, rest>
    """
    check_model(model)
    check_causal(reading)
    return fit_continuous(
        read_recordings(data, ReadingOptions(**reading)),
        model=model,
        idle=idle,
        window=None if window is None else interval(window, "The window"),
        within=within,
        options=options or {},
        preprocessing=preprocessing or {},
        seed=seed,
        device=device,
        checkpoint=checkpoint,
    )


def _standardised(
    decoder: ContinuousDecoder, recordings: Sequence[Recording], epochs: int
) -> ContinuousDecoder:
    """With these recordings' statistics, and a record of that and of the `epochs` to follow."""
    own = decoder.preprocessor
    fitted = fit_preprocessor(recordings, replace(own.settings, scale="none"))
    statistics = {
        name: getattr(fitted, name) for name in ("mean", "std", "amplitude", "covariance")
    }
    record = {"seconds": sum(each.duration for each in recordings), "fine_tune_epochs": epochs}
    calibrations = [*decoder.provenance.get("calibrations", []), record]
    provenance = decoder.provenance | {"calibrations": calibrations}
    return ContinuousDecoder(
        decoder.revised(preprocessor=replace(own, **statistics), provenance=provenance)
    )


def calibrate_continuous(
    decoder: ContinuousDecoder, data: Any, y: Any, epochs: int, seed: int
) -> ContinuousDecoder:
    if decoder.task.kind != "targets":
        raise InputError(
            "A continuous decoder of commands cannot be calibrated, as that would void its rate of "
            "false commands. Train it again with the new recording, which takes seconds."
        )
    recordings = decoder.read(data)
    if y is not None:
        shape = (len(decoder.outputs), recordings[0].n_samples)
        if len(recordings) > 1 or (y := np.atleast_2d(np.asarray(y, float))).shape != shape:
            raise InputError(f"y has shape {np.shape(y)}. Give {shape}, with one recording.")
        recordings = [replace(recordings[0], targets=dict(zip(decoder.outputs, y, strict=True)))]
    standardised = _standardised(decoder, recordings, epochs)
    if not epochs:
        return standardised
    from lava_eeg.training.continuous.tracking import fine_tune_tracker

    return fine_tune_tracker(standardised, recordings, epochs, seed)
