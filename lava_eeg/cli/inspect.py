"""The `inspect` command: show how recordings are understood, or describe decoders."""

import argparse
import re
import textwrap
from pathlib import Path
from typing import Any, NamedTuple

from lava_eeg._file_kinds import DECODER
from lava_eeg._terminal import print_json, say
from lava_eeg.cli._frames import inspect_frames, names_camera_recordings
from lava_eeg.cli._reading import add_reading_arguments, selection_from
from lava_eeg.errors import InputError, OptionError

_TEXT_WIDTH = 88
_NO_BREAK = "\0"  # stands for a space at which a line must not be broken


class _Description(NamedTuple):
    """One file's facts, for JSON, and the same as headings with their text or list of texts."""

    facts: dict[str, Any]
    lines: dict[str, Any]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "A FILE may also be a decoder, or a pretrained one's name. The recordings that are named "
        "beside a decoder are compared with its training data."
    )
    add_reading_arguments(parser)


def _describe_length(facts: dict[str, Any]) -> str:
    """Say how long a recording or its trials are: in seconds, or in samples if it has no rate."""
    sfreq = facts["sfreq"]
    n_samples = facts["samples"]
    if facts["trials"] is None:
        length = f"{n_samples / sfreq:.1f} s" if sfreq else f"{n_samples} samples"
        return f"{length}, continuous"
    if not sfreq:
        return f"{facts['trials']} trials of {n_samples} samples"
    stop = facts["tmin"] + n_samples / sfreq
    return f"{facts['trials']} trials of {facts['tmin']:g} to {stop:.4g} s"


def _describe_unit(facts: dict[str, Any]) -> str:
    """Say in which unit a recording is read, what it declares if that differs, and its size."""
    if facts["kind"] != "eeg":
        return "spike counts" if facts["kind"] == "counts" else "none"
    unit = facts["unit"]
    if facts["declared_unit"] != unit:
        unit = f"{unit} (it declares {facts['declared_unit'] or 'none'})"
    return f"{unit}; median standard deviation {facts['median_std_uv']:.3g} uV"


def _recording_lines(facts: dict[str, Any]) -> dict[str, Any]:
    """Put a recording's facts into words, by heading. A heading with no text is not shown."""
    events = []
    for origin, counts in facts["event_sources"].items():
        counted = ", ".join(f"{name!r} x {count}" for name, count in counts.items())
        events.append(f"{origin}: {counted}")
    left_out_for: dict[str, list[str]] = {}
    for name, reason in facts["left_out"].items():
        left_out_for.setdefault(reason, []).append(name)
    n_breaks = facts["bad_segments"]
    return {
        "format": f"{facts['format']}, simulated" if facts["simulated"] else facts["format"],
        "rate": f"{facts['sfreq']:g} Hz" if facts["sfreq"] else "not stated; see --source-sfreq",
        "length": _describe_length(facts),
        "channels": f"{len(facts['channels'])}: {', '.join(facts['channels'])}",
        "left out": [f"{', '.join(names)} ({reason})" for reason, names in left_out_for.items()],
        "unit": _describe_unit(facts),
        "flat": ", ".join(facts["flat"]),
        "noisy": ", ".join(facts["noisy"]),
        "events": events or "none",
        "note": facts["notes"],
        "breaks": f"{n_breaks} bad segments or gaps" if n_breaks else "",
        "subject": facts["subject"] or "unknown; see --name-pattern",
        "session": facts["session"],
    }


def _wrap(text: str, *, is_prose: bool) -> list[str]:
    """Break text into lines: prose at any space, and a list only after a comma or semicolon."""
    if not is_prose:
        text = re.sub(r"(?<![,;]) ", _NO_BREAK, text)
    lines = textwrap.wrap(text, _TEXT_WIDTH, break_on_hyphens=False)
    return [line.replace(_NO_BREAK, " ") for line in lines]


def _print_lines(title: str, lines: dict[str, Any]) -> None:
    """Print a title, and under it each heading with its wrapped text beside it."""
    say(title)
    for heading, content in lines.items():
        texts = content if isinstance(content, list) else [content]
        wrapped = []
        for text in texts:
            if text:
                wrapped += _wrap(text, is_prose=heading in ("note", "compared"))
        for index, line in enumerate(wrapped):
            margin = heading if index == 0 else ""
            say(f"  {margin:10}{line}")


def _names_decoder(name: str) -> bool:
    """Tell whether a FILE argument is a decoder's file, or a pretrained decoder's name."""
    from lava_eeg.modelfile.pretrained import pretrained_decoders

    path = Path(name)
    try:
        if path.is_file():
            return path.suffix == ".net" or DECODER.matches(path)
        return not path.exists() and (path.suffix == ".net" or name in pretrained_decoders())
    except OSError:  # the reader of recordings will explain it
        return False


def _refuse_reading_options(args: argparse.Namespace) -> None:
    """Refuse every reading option that differs from its default, where only decoders are named."""
    parser = argparse.ArgumentParser()
    add_reading_arguments(parser)
    defaults = vars(parser.parse_args([]))
    for name, default in defaults.items():
        if getattr(args, name) != default:
            raise OptionError(name, "is for recordings, and none is named. Leave it out.")


def _describe_decoder(name: str, as_json: bool) -> _Description:
    """Describe a decoder. JSON gets no lines, and so works even with a damaged training record."""
    from lava_eeg.report.text.decoder import decoder_lines
    from lava_eeg.runtime.description import describe

    facts = {"file": name, "format": "decoder", **describe(name)}
    if as_json:
        return _Description(facts, {})
    try:
        return _Description(facts, decoder_lines(facts))
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f"The record of how {name} was trained is damaged ({error!r}). See it with --json."
        ) from error


def _describe_recordings(args: argparse.Namespace) -> list[_Description]:
    """Describe each recording that the arguments name."""
    from lava_eeg.io.inspection import inspect_file

    files, options = selection_from(args)
    # Among files of several kinds, an option need not be of use for each.
    is_strict = len({path.suffix for path in files}) == 1
    descriptions = []
    for path in files:
        facts = inspect_file(path, options, is_strict)
        descriptions.append(_Description(facts, {} if args.json else _recording_lines(facts)))
    return descriptions


def _add_comparisons(recordings: list[_Description], model: str, args: argparse.Namespace) -> None:
    """Add to each recording's description how it compares with a decoder's training data."""
    from lava_eeg.cli._comparison import compare_files

    for description, (record, lines) in zip(recordings, compare_files(model, args), strict=True):
        description.facts.setdefault("comparisons", []).append(record)
        description.lines.setdefault("compared", []).extend(lines)


def run(args: argparse.Namespace) -> int:
    """Describe the decoders among the files, and then the recordings."""
    decoders = [name for name in args.files if _names_decoder(name)]
    args.files = [name for name in args.files if name not in decoders]
    only_decoders = bool(decoders) and not args.files and not args.dataset
    if only_decoders:
        _refuse_reading_options(args)
    elif names_camera_recordings(args):
        if decoders:
            raise InputError("Inspect a decoder and an event camera's recordings one at a time.")
        return inspect_frames(args)

    descriptions = [_describe_decoder(name, args.json) for name in decoders]
    if not only_decoders:
        recordings = _describe_recordings(args)
        for name in decoders:
            _add_comparisons(recordings, name, args)
        descriptions += recordings
    if args.json:
        print_json([description.facts for description in descriptions])
    else:
        for description in descriptions:
            _print_lines(description.facts["file"], description.lines)
    return 0
