"""Spell an option for whoever is calling: as a flag on the command line, as a keyword in Python.

A message names an option with `spell`, as in ``f"Widen {spell('window')}."``, and a command with
`spell_command`. Call them when the message is made, never on import: only then is the caller known.
"""

import shlex
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

ResultT = TypeVar("ResultT")

# Options whose keyword is not their own name.
KEYWORDS = {"curve_sizes": "learning_curve", "set": "options"}
# Options that are keys of a keyword's dictionary.
KEYS = {
    "align": "preprocessing",
    "band": "preprocessing",
    "baseline": "preprocessing",
    "front_end": "preprocessing",
    "notch": "preprocessing",
    "reference": "preprocessing",
    "scale": "preprocessing",
    "epochs": "options",
    "false_per_minute": "options",
}
# Flags for which Python has something else than a keyword.
SWITCHES = {
    "continuous": "lava_eeg.train_continuous",
    "dataset": "lava_eeg.read_dataset",
    "no_align": "preprocessing={'align': False}",
    "no_baseline": "preprocessing={'baseline': False}",
    "no_cache": "cache=None",
    "no_front_end": "preprocessing={'front_end': False}",
    "no_probes": "probes=False",
    "no_wait": "wait=False",
}
# The function that does what a command does. Python's users are sent to the other commands too.
FUNCTIONS = {
    "train": "lava_eeg.SpikingClassifier",
    "train --continuous": "lava_eeg.train_continuous",
    "calibrate": "lava_eeg.calibrate",
    "verify": "lava_eeg.verify",
    "evaluate": "lava_eeg.evaluation.evaluate",
    "evaluate --continuous": "lava_eeg.evaluation.evaluate_continuous",
    "predict --report": "lava_eeg.report.write_continuous_report",
    "profile": "lava_eeg.energy.profile",
    "explain": "lava_eeg.explain.explain",
    "export": "lava_eeg.modelfile.export_nir",
    "record": "lava_eeg.live.record",
    "record --recover": "lava_eeg.live.recover",
    "stream": "lava_eeg.live.stream",
    "replay": "lava_eeg.live.replay",
}

_on_command_line = False  # not a context variable, which other threads would not see


class Placeholder(str):
    """A word such as START that stands for a value, and so is never put in quotes."""

    def __repr__(self) -> str:
        return str(self)


@contextmanager
def command_line() -> Iterator[None]:
    """Spell options as flags inside this block."""
    global _on_command_line
    before = _on_command_line
    _on_command_line = True
    try:
        yield
    finally:
        _on_command_line = before


def on_command_line() -> bool:
    """Tell whether the caller is the `lava-eeg` command."""
    return _on_command_line


def either(*, command: str, python: str) -> str:
    """Choose between two pieces of advice that differ by more than an option's spelling."""
    return command if _on_command_line else python


def flag_of(name: str) -> str:
    """Turn an option's name into its flag, whoever is calling."""
    return "--" + name.replace("_", "-")


def _as_words(value: Any) -> str:
    """Write a value as it is typed after a flag."""
    if isinstance(value, Mapping):
        return ",".join(f"{key}={_as_words(each)}" for key, each in value.items())
    if isinstance(value, tuple):
        return " ".join(map(_as_words, value))
    if isinstance(value, list):
        return ",".join(map(_as_words, value))
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:g}"
    return shlex.quote(str(value))


def _as_flag(name: str, value: Any) -> str:
    if value is None or value is True:
        return flag_of(name)
    return f"{flag_of(name)} {_as_words(value)}"


def _as_keyword(name: str, value: Any) -> str:
    if name in SWITCHES:
        return SWITCHES[name] if value is None else f"{SWITCHES[name]}({value!r})"
    if name in KEYS:
        return f"{KEYS[name]}[{name!r}]" if value is None else f"{KEYS[name]}={ ({name: value}) }"
    keyword = KEYWORDS.get(name, name)
    if name == "model" and isinstance(value, list):  # only `evaluate` takes several
        keyword = "models"
    return keyword if value is None else f"{keyword}={value!r}"


def spell(name: str, value: Any = None) -> str:
    """Spell an option, with its value if one is given.

    `name` is the flag without its dashes, with underscores. `value` is as Python takes it: a tuple
    becomes separate words, a list is joined by commas, and a dict becomes KEY=VALUE pairs. So
    ``spell("window", (0, 3))`` gives "--window 0 3" or "`window=(0, 3)`".
    """
    if _on_command_line:
        return _as_flag(name, value)
    return f"`{_as_keyword(name, value)}`"


def spell_command(command: str, **options: Any) -> str:
    """Spell a command with these options, or the call that does the same in Python."""
    if _on_command_line or command not in FUNCTIONS:
        flags = [_as_flag(name, value) for name, value in options.items()]
        return "'" + " ".join(["lava-eeg", command, *flags]) + "'"
    if not options:
        return f"`{FUNCTIONS[command]}`"
    keywords = ", ".join(_as_keyword(name, value) for name, value in options.items())
    return f"`{FUNCTIONS[command]}(..., {keywords})`"


def _call_as(from_command_line: bool, function: Callable[..., ResultT], *args: Any) -> ResultT:
    global _on_command_line
    _on_command_line = from_command_line
    return function(*args)


def spelled_as_here(function: Callable[..., ResultT]) -> Callable[..., ResultT]:
    """Wrap a function that is sent to another process, so that it spells as this one does."""
    return partial(_call_as, _on_command_line, function)
