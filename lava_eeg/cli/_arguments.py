"""Arguments that several commands share, and the functions that read them."""

import argparse
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from lava_eeg._lazy import has_lava, require_lava
from lava_eeg.cli._reading import add_reading_arguments, trials_from
from lava_eeg.errors import OptionError, warn
from lava_eeg.runtime.registry import check_backend

if TYPE_CHECKING:
    from lava_eeg.data.trials import Trials
    from lava_eeg.modelfile.decoder_file import DecoderFile
    from lava_eeg.runtime.decoder import Decoder
    from lava_eeg.runtime.targets import Loihi2


def add_model_argument(parser: argparse.ArgumentParser) -> None:
    """Add the arguments that `decoder_from` reads."""
    parser.add_argument("model", metavar="MODEL", help="a decoder file, or a pretrained one's name")
    parser.add_argument(
        "--allow-edited",
        action="store_true",
        help="open a MODEL that was changed after it was written",
    )


def decoder_from(args: argparse.Namespace) -> Any:
    """Load the cued or continuous decoder that the command line names."""
    from lava_eeg.runtime.decoder import load

    return load(args.model, allow_edited=args.allow_edited)


def add_recordings(parser: argparse.ArgumentParser) -> None:
    """Add the arguments that name recordings and say how to read them."""
    add_reading_arguments(parser)
    parser.add_argument(
        "--interpolate",
        metavar="auto|NAME,...",
        help="rebuild bad channels, or these, from their neighbours",
    )


def add_model_and_recordings(parser: argparse.ArgumentParser) -> None:
    add_model_argument(parser)
    add_recordings(parser)


def add_duration_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--duration",
        type=float,
        metavar="SECONDS",
        help="continuous decoders: use only so much of the start of each recording",
    )


def _interpolated(
    trials: "Trials", args: argparse.Namespace, decoder: "Decoder | None"
) -> "Trials":
    """Rebuild the channels that --interpolate asks for, if it is given."""
    from lava_eeg.preprocessing.interpolation import interpolate

    if args.interpolate is None:
        return trials
    return interpolate(trials, args.interpolate, decoder=decoder)


def check_installed(models: Sequence[str]) -> None:
    """Refuse, before any recording is read, a cued model that this install cannot train.

    If no model is named, `auto` does not take the default's place, so that a command trains the
    same model on every install.
    """
    if has_lava():
        return
    if not models:
        require_lava("The default model, filterbank,", "Here, give --model auto.")
    from lava_eeg.models.registry import MODELS, described_by

    for name in models:
        if name in MODELS:
            described_by(name)  # raises if the model needs torch


def training_trials(args: argparse.Namespace) -> "Trials":
    """Read the trials that a new decoder is to be trained or evaluated on."""
    return _interpolated(trials_from(args), args, None)


def trials_for(args: argparse.Namespace, decoder: "Decoder") -> "Trials":
    """Read trials for a cued decoder, in the way that its training data was read."""
    continuous_options = ["duration"]
    if args.command == "predict":  # `explain` has a report for cued decoders
        continuous_options.append("report")
    for name in continuous_options:
        if getattr(args, name, None) is not None:
            raise OptionError(name, "is for continuous decoders, and this is cued. Leave it out.")
    trials = trials_from(args, decoder.preprocessor, classes=decoder.classes)
    if decoder.provenance.get("ocular_removed") and not trials.ocular_removed:
        warn("The decoder was trained with --remove-ocular. Give that here too.")
    return _interpolated(trials, args, decoder)


def _parse_assignment(text: str) -> tuple[str, str]:
    """Split KEY=VALUE, and spell the key with underscores."""
    key, equals, value = text.partition("=")
    if not (key and equals):
        raise argparse.ArgumentTypeError(f"{text!r} is not KEY=VALUE")
    return key.strip().replace("-", "_"), value.strip()


def add_training_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("training")
    group.add_argument(
        "--set",
        type=_parse_assignment,
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="an option of the model or of training; 'lava-eeg models' lists them",
    )
    group.add_argument("--epochs", type=int, metavar="N", help="default: the model's own")
    group.add_argument("--seed", type=int, default=0, metavar="N", help="default: 0")
    group.add_argument("--device", default="cpu", help="cpu (fused kernels) or cuda (SLAYER's own)")


def options_from(args: argparse.Namespace) -> dict[str, object]:
    """Collect the options of the model and of training, from --set and --epochs."""
    options: dict[str, object] = dict(args.set)
    if args.epochs is not None:
        options["epochs"] = args.epochs
    return options


def add_backend_arguments(
    parser: argparse.ArgumentParser, choices: Sequence[str], *, default: str, probes: bool = True
) -> None:
    """Add the arguments that `backend_from` reads. `probes` says if the command can measure."""
    group = parser.add_argument_group("backend")
    group.add_argument("--backend", choices=choices, default=default, help=f"default: {default}")
    group.add_argument(
        "--reset-offset",
        type=int,
        default=1,
        metavar="N",
        help="loihi2: 1, plus the input adapter's latency in steps (default: 1)",
    )
    group.add_argument(
        "--output-latency",
        type=int,
        default=0,
        metavar="N",
        help="loihi2: the output adapter's latency in steps (default: 0)",
    )
    group.add_argument(
        "--message-bits",
        type=int,
        metavar="N",
        help="loihi2: the width of graded input (default: 24, or 16 into a convolution)",
    )
    if probes:
        group.add_argument(
            "--no-probes", action="store_true", help="loihi2: measure no energy or time"
        )
    else:
        parser.set_defaults(no_probes=True)


def backend_from(args: argparse.Namespace, decoder: "DecoderFile") -> "str | Loihi2":
    """Return the chosen backend's name or settings, after checking that it can run `decoder`."""
    from lava_eeg.runtime.targets import Loihi2

    check_backend(args.backend, continuous=decoder.continuous)
    if args.backend != "loihi2":
        return args.backend
    return Loihi2(
        reset_offset=args.reset_offset,
        output_latency=args.output_latency,
        message_bits=args.message_bits,
        probes=not args.no_probes,
    )
