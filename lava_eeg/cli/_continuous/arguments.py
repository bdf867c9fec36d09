"""The flags of continuous decoding, and the recordings that they name."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lava_eeg._spelling import flag_of
from lava_eeg.cli._arguments import options_from
from lava_eeg.cli._reading import preprocessing_from, refuse_contradictions, selection_from
from lava_eeg.errors import InputError

if TYPE_CHECKING:
    from lava_eeg.data.recording import Recording
    from lava_eeg.io.options import ReadingOptions
    from lava_eeg.runtime.continuous.decoder import ContinuousDecoder

_ONLY_CONTINUOUS = ("tracker", "ridge", "kalman", "gru")
_FOR_COMMANDS = ("idle", "false_per_minute", "within")


def add_continuous_arguments(parser: argparse.ArgumentParser) -> None:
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
    for name in names:
        if getattr(args, name, None) not in (None, False):
            raise InputError(f"{flag_of(name)} {why}")


def is_continuous(args: argparse.Namespace, models: Sequence[str]) -> bool:
    if args.continuous or args.targets is not None or set(models) & set(_ONLY_CONTINUOUS):
        return True
    refuse_flags(args, _FOR_COMMANDS, "belongs to --continuous. Give that too.")
    return False


def _refuse_windowed(args: argparse.Namespace) -> None:
    why = "is for cued decoders, and this one is continuous. Leave it out."
    refuse_flags(args, ("interpolate", "lead_in"), why)


def training_input(args: argparse.Namespace) -> tuple[list["Recording"], dict[str, Any]]:
    """The recordings, and all that `fit_continuous` takes but the model."""
    from dataclasses import replace

    from lava_eeg.io.recording_sets import read_recordings
    from lava_eeg.preprocessing.causal import check_causal

    _refuse_windowed(args)
    preprocessing = preprocessing_from(args)
    check_causal(preprocessing | {"sfreq": args.sfreq})
    files, options = selection_from(args)
    rate = {} if args.false_per_minute is None else {"false_per_minute": args.false_per_minute}
    return read_recordings(files, replace(options, targets=args.targets)), {
        **{name: getattr(args, name) for name in ("idle", "within", "seed", "device")},
        "window": options.window,
        "options": options_from(args) | rate,
        "preprocessing": preprocessing,
    }


def files_for(
    args: argparse.Namespace, decoder: "ContinuousDecoder"
) -> tuple[list[Path], "ReadingOptions"]:
    _refuse_windowed(args)
    refuse_contradictions(args, decoder.preprocessor)
    unread = argparse.Namespace(**vars(args) | {"forget": None})
    files, options = selection_from(unread)
    return files, decoder.reading_options(options, args.forget or ())


def recordings_for(args: argparse.Namespace, decoder: "ContinuousDecoder") -> list["Recording"]:
    """In memory, and with --duration only the start of each."""
    recordings, duration = decoder.read(*files_for(args, decoder)), args.duration
    if duration is None:
        return recordings
    if not 0 < duration < 1e9:
        raise InputError(f"--duration is {duration:g}. Give seconds, more than 0.")
    samples = max(1, round(duration * decoder.sfreq))
    return [each.part(0, min(samples, each.n_samples)) for each in recordings]
