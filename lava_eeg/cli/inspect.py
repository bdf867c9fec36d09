import argparse
import re
import textwrap
from pathlib import Path
from typing import Any

from lava_eeg._file_kinds import DECODER
from lava_eeg._spelling import flag_of
from lava_eeg._terminal import print_json, say
from lava_eeg.cli._frames import inspect_frames, names_event_frames
from lava_eeg.cli._reading import add_reading_arguments, selection_from
from lava_eeg.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "A FILE may also be a decoder, or a pretrained one's name."
    add_reading_arguments(parser)


def _length(facts: dict[str, Any]) -> str:
    sfreq, samples = facts["sfreq"], facts["samples"]
    if facts["trials"] is None:
        return f"{samples / sfreq:.1f} s, continuous" if sfreq else f"{samples} samples, continuous"
    each = f"{facts['tmin']:g} to {facts['tmin'] + samples / sfreq:.4g} s" if sfreq else samples
    return f"{facts['trials']} trials of {each}{'' if sfreq else ' samples'}"


def _amplitude(facts: dict[str, Any]) -> str:
    if facts["kind"] != "eeg":
        return "spike counts" if facts["kind"] == "counts" else "none"
    declared = facts["declared_unit"]
    note = "" if declared == facts["unit"] else f" (it declares {declared or 'none'})"
    return f"{facts['unit']}{note}; median standard deviation {facts['median_std_uv']:.3g} uV"


def _recording_lines(facts: dict[str, Any]) -> dict[str, Any]:
    events = [
        f"{source}: " + ", ".join(f"{name!r} x {count}" for name, count in counts.items())
        for source, counts in facts["event_sources"].items()
    ]
    reasons: dict[str, list[str]] = {}
    for name, why in facts["left_out"].items():
        reasons.setdefault(why, []).append(name)
    return {
        "format": facts["format"] + ", simulated" * facts["simulated"],
        "rate": f"{facts['sfreq']:g} Hz" if facts["sfreq"] else "not stated; see --source-sfreq",
        "length": _length(facts),
        "channels": f"{len(facts['channels'])}: {', '.join(facts['channels'])}",
        "left out": [f"{', '.join(names)} ({why})" for why, names in reasons.items()],
        "unit": _amplitude(facts),
        "flat": ", ".join(facts["flat"]),
        "noisy": ", ".join(facts["noisy"]),
        "events": events or "none",
        "note": facts["notes"],
        "breaks": facts["bad_segments"] and f"{facts['bad_segments']} bad segments or gaps",
        "subject": facts["subject"] or "unknown; see --name-pattern",
        "session": facts["session"],
    }


def _print_lines(title: str, lines: dict[str, Any]) -> None:
    say(title)
    for name, texts in lines.items():
        wrapped = []
        for text in filter(None, texts if isinstance(texts, list) else [texts]):
            # Lists are broken only between their names.
            glued = text if name == "note" else re.sub(r"(?<![,;]) ", "\0", text)
            wrapped += textwrap.wrap(glued, 88, break_on_hyphens=False)
        if wrapped:
            say(f"  {name:10}" + f"\n{'':12}".join(wrapped).replace("\0", " "))


def _names_decoder(name: str) -> bool:
    from lava_eeg.modelfile.pretrained import pretrained_decoders

    path = Path(name)
    try:
        if path.is_file():
            return path.suffix == ".net" or DECODER.matches(path)
        return not path.exists() and (path.suffix == ".net" or name in pretrained_decoders())
    except OSError:  # which the reader of recordings puts into words
        return False


def _refuse_reading_options(args: argparse.Namespace) -> None:
    add_reading_arguments(parser := argparse.ArgumentParser())
    for name, default in vars(parser.parse_args([])).items():
        if getattr(args, name) != default:
            raise InputError(f"{flag_of(name)} is for recordings, and none is named. Leave it out.")


def _decoder(name: str, as_json: bool) -> tuple[dict[str, Any], dict[str, Any]]:
    """Its facts and, unless `as_json`, their lines."""
    from lava_eeg.report.text.decoder import decoder_lines
    from lava_eeg.runtime.description import describe

    facts = {"file": name, "format": "decoder", **describe(name)}
    try:
        return facts, {} if as_json else decoder_lines(facts)
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f"The record of how {name} was trained is damaged ({error!r}). See it with --json."
        ) from error


def _recordings(args: argparse.Namespace) -> list[tuple[dict[str, Any], dict[str, Any]]]:
    from lava_eeg.io.inspection import inspect_file

    files, options = selection_from(args)
    is_alike = len({path.suffix for path in files}) == 1
    described = [inspect_file(path, options, is_alike) for path in files]
    return [(facts, {} if args.json else _recording_lines(facts)) for facts in described]


def run(args: argparse.Namespace) -> int:
    decoders = list(filter(_names_decoder, args.files))
    args.files = [name for name in args.files if name not in decoders]
    reads = bool(args.files or args.dataset or not decoders)
    if not reads:
        _refuse_reading_options(args)
    elif names_event_frames(args):
        if decoders:
            raise InputError("Inspect a decoder and an event camera's recordings one at a time.")
        return inspect_frames(args)
    described = [_decoder(name, args.json) for name in decoders]
    described += _recordings(args) if reads else []
    if args.json:
        print_json([facts for facts, _ in described])
    else:
        for facts, lines in described:
            _print_lines(facts["file"], lines)
    return 0
