"""Arguments that several commands share."""

import argparse
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from lava_eeg._lazy import has_lava, require_lava
from lava_eeg.cli._reading import add_reading_arguments, trials_from
from lava_eeg.errors import InputError, warn

if TYPE_CHECKING:
    from lava_eeg.data.trials import Trials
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


def _mended(trials: "Trials", args: argparse.Namespace, decoder: "Decoder | None") -> "Trials":
    from lava_eeg.preprocessing.interpolation import interpolate

    if args.interpolate is None:
        return trials
    return interpolate(trials, args.interpolate, decoder=decoder)


def check_installed(models: Sequence[str]) -> None:
    """Refuse, before any recording is read, a cued model that this install cannot train.

    With none named, `auto` does not stand in: one command trains one model on every install.
    """
    if has_lava():
        return
    if not models:
        require_lava("The default model, filterbank,", "Here, give --model auto.")
    from lava_eeg.models.registry import MODELS, described_by

    for name in filter(MODELS.__contains__, models):
        described_by(name)


def training_trials(args: argparse.Namespace) -> "Trials":
    return _mended(trials_from(args), args, None)


def trials_for(args: argparse.Namespace, decoder: "Decoder") -> "Trials":
    for name in ("duration", "report"):
        if args.command != "explain" and getattr(args, name, None) is not None:
            raise InputError(
                f"--{name} is for continuous decoders, and this is cued. Leave it out."
            )
    trials = trials_from(args, decoder.preprocessor, classes=decoder.classes)
    if decoder.provenance.get("ocular_removed") and not trials.ocular_removed:
        warn("The decoder was trained with --remove-ocular. Give that here too.")
    return _mended(trials, args, decoder)


def _assignment(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not (key and equals):
        raise argparse.ArgumentTypeError(f"{text!r} is not KEY=VALUE")
    return key.strip().replace("-", "_"), value.strip()


def add_training_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("training")
    group.add_argument(
        "--set",
        type=_assignment,
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="an option of the model or of training; 'lava-eeg models' lists them",
    )
    group.add_argument("--epochs", type=int, metavar="N", help="default: the model's own")
    group.add_argument("--seed", type=int, default=0, metavar="N", help="default: 0")
    group.add_argument("--device", default="cpu", help="cpu (fused kernels) or cuda (SLAYER's own)")


def options_from(args: argparse.Namespace) -> dict[str, object]:
    return dict(args.set) | ({} if args.epochs is None else {"epochs": args.epochs})


def add_backend_arguments(parser: argparse.ArgumentParser, *choices: str) -> None:
    """The first choice is the default."""
    group = parser.add_argument_group("backend")
    group.add_argument(
        "--backend", choices=choices, default=choices[0], help=f"default: {choices[0]}"
    )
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
    group.add_argument("--no-probes", action="store_true", help="loihi2: measure no energy or time")


def backend_from(args: argparse.Namespace) -> "str | Loihi2":
    from lava_eeg.runtime.backends import check_backend
    from lava_eeg.runtime.targets import Loihi2

    check_backend(args.backend)
    if args.backend != "loihi2":
        return args.backend
    return Loihi2(
        reset_offset=args.reset_offset,
        output_latency=args.output_latency,
        probes=not args.no_probes,
    )
