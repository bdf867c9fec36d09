"""`lava-eeg models`: list the architectures, their options, and the pretrained decoders."""

import argparse
import textwrap
from typing import Any

from lava_eeg._lazy import has_lava, needs_lava
from lava_eeg._terminal import print_json, print_table, say
from lava_eeg.errors import warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", help="one model, with its training options too")


def _describe_auto() -> dict[str, Any]:
    """Describe `auto` as `describe` does a model. It has no stages or training until it chooses."""
    from lava_eeg.training import auto

    options = []
    for name, (default, meaning) in auto.OPTIONS.items():
        options.append(
            {"name": name, "default": default, "meaning": meaning, "choices": [], "values": "text"}
        )
    return {
        "name": "auto",
        "summary": auto.SUMMARY,
        "stages": {},
        "options": options,
        "training": [],
    }


def _print_options(options: list[dict[str, Any]]) -> None:
    """Print a table of options, each with its default as it would be typed, and its meaning."""
    rows = []
    for option in options:
        default = str(option["default"]).lower().strip("()")
        meaning = option["meaning"]
        if option["choices"]:
            meaning += f": {option['values']}"
        rows.append((f"  {option['name']}={default}", meaning))
    print_table(("  --set", ""), rows)


def _print_model(description: dict[str, Any], with_training: bool) -> None:
    """Print a model's summary, where each of its stages runs, and its options."""
    say(f"{description['name']}: {description['summary']}")
    for part, stage_names in description["stages"].items():
        place = "chip" if part == "chip" else "host"
        line = f"  {place}: {' > '.join(stage_names)}"
        say(textwrap.fill(line, 100, subsequent_indent="        "))
    options = description["options"]
    if with_training:
        options = options + description["training"]
    _print_options(options)
    say()


def run(args: argparse.Namespace) -> int:
    from lava_eeg.modelfile.pretrained import pretrained_decoders
    from lava_eeg.models.catalogue import describe
    from lava_eeg.models.registry import CLOSED_FORM, MODELS, STEPPED_MODELS

    # Programs take the JSON list for the architectures that train on trials.
    listed = list(MODELS) if args.json else ["auto", *MODELS, *STEPPED_MODELS]
    untrainable = []
    if not has_lava():
        untrainable = [name for name in listed if name != "auto" and name not in CLOSED_FORM]
    if args.name:
        names = [args.name]
        untrainable = [name for name in untrainable if name == args.name]
    else:
        names = [name for name in listed if name not in untrainable]

    descriptions = [_describe_auto() if name == "auto" else describe(name) for name in names]
    if untrainable:
        advice = needs_lava(f"Training {', '.join(untrainable)}")
        warn(f"{advice} A decoder that was trained there runs here too.")
    if args.json:
        print_json(descriptions)
        return 0
    for description in descriptions:
        _print_model(description, with_training=bool(args.name))
    if not args.name:
        say("'lava-eeg models NAME' adds a model's training options.")
        say(f"Pretrained decoders: {', '.join(pretrained_decoders())}")
    return 0
