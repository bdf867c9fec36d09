import argparse
import textwrap
from typing import Any

from lava_eeg._lazy import has_lava, needs_lava
from lava_eeg._terminal import print_json, print_table, say
from lava_eeg.errors import warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", help="one model, with its training options too")


def _print_options(options: list[dict[str, Any]]) -> None:
    rows = [
        (
            f"  {o['name']}={str(o['default']).lower().strip('()')}",
            o["meaning"] + (f": {o['values']}" if o["choices"] else ""),
        )
        for o in options
    ]
    print_table(("  --set", ""), rows)


def _auto() -> dict[str, Any]:
    """As an architecture's entry. It has no stages, nor training, until it has chosen."""
    from lava_eeg.training import auto

    options = [
        {"name": name, "default": default, "meaning": meaning, "choices": [], "values": "text"}
        for name, (default, meaning) in auto.OWN_OPTIONS.items()
    ]
    return {
        "name": "auto",
        "summary": auto.SUMMARY,
        "stages": {},
        "options": options,
        "training": [],
    }


def run(args: argparse.Namespace) -> int:
    from lava_eeg.modelfile.pretrained import pretrained_decoders
    from lava_eeg.models.catalogue import describe
    from lava_eeg.models.registry import CLOSED_FORM, MODELS, STEPPED_MODELS

    # Programs take the JSON list for the architectures that train on trials.
    listed = list(MODELS) if args.json else ["auto", *MODELS, *STEPPED_MODELS]
    absent = [name for name in listed if not (has_lava() or name in ("auto", *CLOSED_FORM))]
    names = [args.name] if args.name else [name for name in listed if name not in absent]
    entries = [_auto() if name == "auto" else describe(name) for name in names]
    if absent and (not args.name or args.name in absent):
        training = needs_lava(f"Training {args.name or ', '.join(absent)}")
        warn(f"{training} A decoder that was trained there runs here too.")
    if args.json:
        print_json(entries)
        return 0
    for entry in entries:
        say(f"{entry['name']}: {entry['summary']}")
        for part, stage_names in entry["stages"].items():
            place, stages = "chip" if part == "chip" else "host", " > ".join(stage_names)
            say(textwrap.fill(f"  {place}: {stages}", 100, subsequent_indent=" " * 8))
        _print_options(entry["options"] + (entry["training"] if args.name else []))
        say()
    if not args.name:
        say("'lava-eeg models NAME' adds a model's training options.")
        say(f"Pretrained decoders: {', '.join(pretrained_decoders())}")
    return 0
