"""Which file holds a recording's events, by the names of both."""

import functools
import glob
import os
import re
from pathlib import Path

from lava_eeg.data.checks import listing
from lava_eeg.errors import InputError, warn
from lava_eeg.io.identity import identify
from lava_eeg.io.options import ReadingOptions, is_pattern

_EVENTS_NAME = re.compile(
    r"(.+?)(?:[-_. ](?:eve|events?|(?:interval)?markers?|annot|annotations?|hypnogram|triggers?)"
    r"\.(?:fif|tsv|csv|txt|edf)|\.eve)",
    re.IGNORECASE,
)
_SIGNAL_WORD = re.compile(r"[-_. ](raw|i?eeg|meg|exg|psg|data|signal)$", re.IGNORECASE)
_SLEEP_EDF = re.compile(r"(S[CT]\d{4}[A-Z])\w", re.IGNORECASE)  # the last letter is the scorer
_LABELS_OF = {"x": "y", "data": "labels", "trials": "labels", "epochs": "labels", "eeg": "labels"}


def _stem(path: Path) -> str:
    return Path(path.name.removesuffix(".gz")).stem


def _key(stem: str) -> str:
    bare = _SIGNAL_WORD.sub("", stem)
    return (night[1] if (night := _SLEEP_EDF.fullmatch(bare)) else bare).casefold()


@functools.lru_cache(maxsize=4)
def _index(names: tuple[str, ...]) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for name in sorted(names):
        if match := _EVENTS_NAME.fullmatch(name):
            found.setdefault(_key(match[1]), []).append(name)
    return found


def files_beside(path: Path) -> list[Path]:
    """`run-eve.fif` for `run_raw.fif`, `run_Marker.csv` for `run_ExG.csv`, `y.npy` for `X.npy`."""
    try:
        names = tuple(os.listdir(path.parent))  # noqa: PTH208 (no Path for each of thousands)
    except OSError:
        return []
    found = [] if _EVENTS_NAME.fullmatch(path.name) else _index(names).get(_key(_stem(path)), [])
    if path.suffix.lower() == ".npy":
        words = re.split(r"([-_. ])", path.name.casefold())
        wanted = "".join(_LABELS_OF.get(word, word) for word in words)
        found = [name for name in names if name.casefold() == wanted and name != path.name] or found
    return [path.with_name(name) for name in found]


def _by_pattern(path: Path, options: ReadingOptions) -> list[Path]:
    assert options.events_file is not None
    subject, session = identify(path, options.name_pattern)
    stem = _stem(path)
    values = {"stem": stem, "name": stem, "base": _SIGNAL_WORD.sub("", stem)}
    values |= {"subject": subject or "", "session": session or ""}

    def filled(match: re.Match[str]) -> str:
        if not values.get(match[1]):
            known = listing(f"{{{name}}}" for name, value in values.items() if value)
            raise InputError(f"--events-file has {match[0]}, and its name gives only {known}.")
        return values[match[1]]

    text = os.path.expanduser(re.sub(r"\{(\w+)\}", filled, options.events_file))  # noqa: PTH111
    wild = "*".join(map(glob.escape, text.split("*")))
    for folder in (path.parent, Path()):
        if found := sorted(glob.glob(wild, root_dir=folder)):  # noqa: PTH207 (may be absolute)
            break
    others = [folder / name for name in found if (folder / name).resolve() != path.resolve()]
    if "*" not in text:
        return others
    # What * stands for must be in the recording's name too, or it is another run's file.
    parts = re.compile("(.*)".join(map(re.escape, Path(text).name.split("*"))))
    fits = {}
    for other in others:
        match = parts.fullmatch(other.name)
        said = [_key(part).strip("-_. ") for part in (match.groups() if match else ())]
        if all(re.search(rf"(?<!\d){re.escape(part)}(?!\d)", stem.casefold()) for part in said):
            fits[other] = len("".join(said))
    return [other for other, length in fits.items() if length == max(fits.values())]


def events_file_of(path: Path, options: ReadingOptions) -> Path | None:
    """The one that `--events-file` names, or else the one beside the recording."""
    given, found = options.events_file, []
    if given is not None:
        found = _by_pattern(path, options) if is_pattern(given) else [Path(given).expanduser()]
        found = [file for file in found if file.is_file()]
        if not found and options.insists_on("events_file"):
            raise InputError(f"There is no events file {given} for it. Check --events-file.")
    found = found or files_beside(path)
    if given and not found:
        warn(f"{path.name} has no events file {given}, as the decoder's training files had.")
    if len(found) > 1:
        raise InputError(
            f"Its events could be in {' or '.join(file.name for file in found)}. Choose with "
            "--events-file."
        )
    return found[0] if found else None
