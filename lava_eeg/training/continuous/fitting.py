"""Decide whether some recordings and options ask for commands or a tracker, and train that."""

from collections.abc import Mapping, Sequence
from typing import Any

from lava_eeg._files import PathLike
from lava_eeg._lazy import require_lava
from lava_eeg.data.checks import interval
from lava_eeg.data.recording import Recording
from lava_eeg.errors import InputError, OptionError
from lava_eeg.io.options import ReadingOptions
from lava_eeg.io.recording_sets import read_recordings
from lava_eeg.preprocessing.causal import check_causal
from lava_eeg.runtime.continuous.decoder import ContinuousDecoder
from lava_eeg.training.budget import with_budget

MODELS = ("auto", "resonator", "tracker")
BASELINES = ("ridge", "kalman", "gru")  # which only evaluate runs


def check_trainable(model: str) -> None:
    """Refuse a model that needs gradient descent, if this install has no torch."""
    if model in ("tracker", "gru"):
        require_lava(f"Model {model}", "Here, only the baselines ridge and kalman follow targets.")


def check_model(model: str) -> None:
    """Refuse a model that is not continuous, or that this install cannot train."""
    if model not in MODELS:
        raise InputError(
            f"{model} is not a continuous model. For commands use resonator or auto, and for "
            "targets tracker."
        )
    check_trainable(model)


def tracks(model: str, recordings: Sequence[Recording], idle: object, window: object) -> bool:
    """Tell whether a model is to follow targets, and not to give commands.

    `auto` follows targets if the recordings have some and no option asks for commands.
    """
    asks_for_commands = idle is not None or window is not None
    if model == "tracker":
        if asks_for_commands:
            name = "window" if idle is None else "idle"
            raise OptionError(name, "is for commands, and a tracker follows targets. Leave it out.")
        return True
    return model == "auto" and not asks_for_commands and bool(recordings[0].targets)


def fit_continuous(
    recordings: Sequence[Recording],
    *,
    model: str,
    idle: object = None,
    window: tuple[float, float] | None = None,
    within: Any = None,
    options: Mapping[str, Any],
    preprocessing: Mapping[str, Any],
    seed: int = 0,
    device: str = "cpu",
    checkpoint: PathLike | None = None,
) -> ContinuousDecoder:
    """Train a continuous decoder on recordings that are already read.

    The parameters are those of `train_continuous`.
    """
    check_model(model)
    channels = preprocessing.get("channels")
    if channels:
        recordings = [recording.choose(channels) for recording in recordings]
    if "window" in preprocessing:
        raise InputError("A continuous decoder's preprocessing has no window. Leave it out.")
    if tracks(model, recordings, idle, window):
        if within is not None:
            raise OptionError("within", "is for commands, and this follows targets. Leave it out.")
        check_trainable("tracker")
        from lava_eeg.training.continuous.tracking import fit_tracker

        return fit_tracker(
            recordings,
            options=options,
            preprocessing=preprocessing,
            seed=seed,
            device=device,
            checkpoint=checkpoint,
        )
    from lava_eeg.training.continuous.commands import fit_commands

    return fit_commands(
        recordings,
        auto=model == "auto",
        idle=idle,
        window=window,
        within=within,
        options=options,
        preprocessing=preprocessing,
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
    budget: float | None = None,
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
    budget : float, optional
        The most estimated microjoules for a second of signal, host included. The result is the
        most accurate decoder within it, and its ``provenance["budget"]`` says what that gave up.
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
        If the recordings, the model and the options do not fit each other, or no decoder is within
        the budget.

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
        options=with_budget(options or {}, budget),
        preprocessing=preprocessing or {},
        seed=seed,
        device=device,
        checkpoint=checkpoint,
    )
