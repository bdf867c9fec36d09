"""The flags of continuous decoding, and the recordings that they name."""

import argparse
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lava_eeg.cli._arguments import options_from
from lava_eeg.cli._reading import preprocessing_from, refuse_contradictions, selection_from
from lava_eeg.errors import OptionError

if TYPE_CHECKING:
    from lava_eeg.data.recording import Recording
    from lava_eeg.io.options import ReadingOptions
    from lava_eeg.runtime.continuous.decoder import ContinuousDecoder

_ONLY_CONTINUOUS = ("tracker", "ridge", "kalman", "gru")
_FOR_COMMANDS = ("idle", "false_per_minute", "within")


def add_continuous_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags with which `train` and `evaluate` ask for a continuous decoder."""
    add = parser.add_argument_group("continuous decoding").add_argument
    add("--continuous", action="store_true", help="decode all the time, without cues")
    add("--idle", metavar="CLASS", help="the class that is no command, such as rest")
    add("--false-per-minute", type=float, metavar="N", help="false commands allowed (default: 0.5)")
    add(
        "--within",
        nargs=2,
        type=float,
        metavar=("START", "STOP"),
        help="seconds from a cue in which a command counts for it (default: around the window)",
    )
    add("--targets", metavar="NAME,...", help="for tracker: targets, channels, columns or series")


def refuse_flags(args: argparse.Namespace, names: Sequence[str], why: str) -> None:
    """Refuse the first of these options that was given. `why` follows its flag in the message."""
    for name in names:
        if getattr(args, name, None) not in (None, False):
            raise OptionError(name, why)


def is_continuous(args: argparse.Namespace, models: Sequence[str]) -> bool:
    """Tell whether the flags or the models ask for a continuous decoder.

    If they do not, flags that only such a decoder takes are refused.
    """
    if args.continuous or args.targets is not None or set(models) & set(_ONLY_CONTINUOUS):
        return True
    refuse_flags(args, _FOR_COMMANDS, "belongs to --continuous. Give that too.")
    return False


def _refuse_cued_flags(args: argparse.Namespace) -> None:
    why = "is for cued decoders, and this one is continuous. Leave it out."
    refuse_flags(args, ("interpolate", "lead_in"), why)


def training_input(args: argparse.Namespace) -> tuple[list["Recording"], dict[str, Any]]:
    """Read the training recordings, and collect the keywords of `fit_continuous` but the model."""
    from lava_eeg.io.recording_sets import read_recordings
    from lava_eeg.preprocessing.causal import check_causal

    _refuse_cued_flags(args)
    preprocessing = preprocessing_from(args)
    check_causal({**preprocessing, "sfreq": args.sfreq})
    files, reading = selection_from(args)
    recordings = read_recordings(files, replace(reading, targets=args.targets))
    options = options_from(args)
    if args.false_per_minute is not None:
        options["false_per_minute"] = args.false_per_minute
    settings = {
        "idle": args.idle,
        "within": args.within,
        "seed": args.seed,
        "device": args.device,
        "window": reading.window,
        "options": options,
        "preprocessing": preprocessing,
    }
    return recordings, settings


def files_for(
    args: argparse.Namespace, decoder: "ContinuousDecoder"
) -> tuple[list[Path], "ReadingOptions"]:
    """Find the files to run a decoder on, and the options for reading them as in its training."""
    _refuse_cued_flags(args)
    refuse_contradictions(args, decoder.preprocessor)
    # --forget is about the options that the decoder remembers, so the decoder applies it.
    without_forget = argparse.Namespace(**vars(args))
    without_forget.forget = None
    files, reading = selection_from(without_forget)
    return files, decoder.reading_options(reading, args.forget or ())


def recordings_for(args: argparse.Namespace, decoder: "ContinuousDecoder") -> list["Recording"]:
    """Read the recordings for a decoder into memory, and with --duration keep only their starts."""
    files, reading = files_for(args, decoder)
    recordings = decoder.read(files, reading)
    if args.duration is None:
        return recordings
    if not 0 < args.duration < 1e9:
        raise OptionError("duration", f"is {args.duration:g}. Give seconds, more than 0.")
    n_samples = max(1, round(args.duration * decoder.sfreq))
    return [recording.part(0, min(n_samples, recording.n_samples)) for recording in recordings]
