"""Find the file that holds a recording's events, by the names of both."""

import functools
import glob
import os
import re
from pathlib import Path

from lava_eeg._spelling import spell
from lava_eeg.data.checks import listing
from lava_eeg.errors import InputError, OptionError, warn
from lava_eeg.io.identity import identify, stem_of
from lava_eeg.io.options import ReadingOptions, is_pattern

# The name of a file of events. The group is the part that it shares with its recording.
_EVENTS_NAME = re.compile(
    r"(.+?)(?:[-_. ](?:eve|events?|(?:interval)?markers?|annot|annotations?|hypnogram|triggers?)"
    r"\.(?:fif|tsv|csv|txt|edf)|\.eve)",
    re.IGNORECASE,
)
_SIGNAL_WORD = re.compile(r"[-_. ](raw|i?eeg|meg|exg|psg|data|signal)$", re.IGNORECASE)
_SLEEP_EDF = re.compile(r"(S[CT]\d{4}[A-Z])\w", re.IGNORECASE)  # the last letter is the scorer
# A word in the name of an array of trials, and the word in its place in the name of their labels.
_LABELS_WORDS = {
    "x": "y",
    "data": "labels",
    "trials": "labels",
    "epochs": "labels",
    "eeg": "labels",
}


def _pairing_key(stem: str) -> str:
    """Reduce a file's stem to what a recording and its events share: "Run1_raw" gives "run1"."""
    base = _SIGNAL_WORD.sub("", stem)
    sleep_edf = _SLEEP_EDF.fullmatch(base)
    if sleep_edf:
        base = sleep_edf[1]
    return base.casefold()


@functools.lru_cache(maxsize=4)
def _index_events_files(names: tuple[str, ...]) -> dict[str, list[str]]:
    """Group those of a folder's file names that look like files of events by their pairing key."""
    names_by_key: dict[str, list[str]] = {}
    for name in sorted(names):
        match = _EVENTS_NAME.fullmatch(name)
        if match:
            names_by_key.setdefault(_pairing_key(match[1]), []).append(name)
    return names_by_key


def _label_array_names(array_name: str, names: tuple[str, ...]) -> list[str]:
    """Find among `names` the labels of a .npy file of trials: "y_test.npy" for "X_test.npy"."""
    words = re.split(r"([-_. ])", array_name.casefold())
    wanted = "".join(_LABELS_WORDS.get(word, word) for word in words)
    return [name for name in names if name.casefold() == wanted and name != array_name]


def files_beside(path: Path) -> list[Path]:
    """List the files in a recording's folder that are named as its events or labels.

    Examples are `run-eve.fif` for `run_raw.fif`, `run_Marker.csv` for `run_ExG.csv`, and `y.npy`
    for `X.npy`.
    """
    try:
        names = tuple(os.listdir(path.parent))  # noqa: PTH208 (no Path for each of thousands)
    except OSError:
        return []
    companions = []
    if path.suffix.lower() == ".npy":
        companions = _label_array_names(path.name, names)
    if not companions and not _EVENTS_NAME.fullmatch(path.name):
        companions = _index_events_files(names).get(_pairing_key(stem_of(path)), [])
    return [path.with_name(name) for name in companions]


def _fill_placeholders(pattern: str, path: Path, name_pattern: str | None) -> str:
    """Replace `{stem}`, `{subject}` and the like in a pattern by those of the recording `path`."""
    subject, session = identify(path, name_pattern)
    stem = stem_of(path)
    values = {
        "stem": stem,
        "name": stem,
        "base": _SIGNAL_WORD.sub("", stem),
        "subject": subject or "",
        "session": session or "",
    }

    def value_of(placeholder: re.Match[str]) -> str:
        if not values.get(placeholder[1]):
            known = listing(f"{{{name}}}" for name, value in values.items() if value)
            raise OptionError(
                "events_file", f"has {placeholder[0]}, and its name gives only {known}."
            )
        return values[placeholder[1]]

    return re.sub(r"\{(\w+)\}", value_of, pattern)


def _glob_near(path: Path, pattern: str) -> list[Path]:
    """Expand the * in a pattern beside `path`, or else in the current folder. Omit `path`."""
    escaped = "*".join(glob.escape(part) for part in pattern.split("*"))
    for folder in (path.parent, Path()):
        names = sorted(glob.glob(escaped, root_dir=folder))  # noqa: PTH207 (may be absolute)
        if names:
            files = [folder / name for name in names]
            return [file for file in files if file.resolve() != path.resolve()]
    return []


def _best_wildcard_matches(path: Path, pattern: str, candidates: list[Path]) -> list[Path]:
    """Keep the candidates in which * stands for the longest part of the recording's name.

    If * stands for something that the recording's name lacks, the file belongs to another run.
    """
    literal_parts = Path(pattern).name.split("*")
    expression = re.compile("(.*)".join(re.escape(part) for part in literal_parts))
    stem = stem_of(path).casefold()
    shared_lengths = {}
    for candidate in candidates:
        match = expression.fullmatch(candidate.name)
        groups = match.groups() if match else ()
        parts = [_pairing_key(group).strip("-_. ") for group in groups]
        if all(re.search(rf"(?<!\d){re.escape(part)}(?!\d)", stem) for part in parts):
            shared_lengths[candidate] = len("".join(parts))
    longest = max(shared_lengths.values(), default=0)
    return [candidate for candidate, length in shared_lengths.items() if length == longest]


def _files_named_by(events_file: str, path: Path, name_pattern: str | None) -> list[Path]:
    """List the existing files that the `events_file` option names for the recording `path`."""
    if not is_pattern(events_file):
        files = [Path(events_file).expanduser()]
    else:
        pattern = _fill_placeholders(events_file, path, name_pattern)
        pattern = os.path.expanduser(pattern)  # noqa: PTH111
        files = _glob_near(path, pattern)
        if "*" in pattern:
            files = _best_wildcard_matches(path, pattern, files)
    return [file for file in files if file.is_file()]


def events_file_of(path: Path, options: ReadingOptions) -> Path | None:
    """Return a recording's file of events: the one that `options` names, or else one beside it."""
    given = options.events_file
    files = []
    if given is not None:
        files = _files_named_by(given, path, options.name_pattern)
        if not files and options.given_by_user("events_file"):
            raise InputError(
                f"There is no events file {given} for it. Check {spell('events_file')}."
            )
    files = files or files_beside(path)
    if given and not files:
        warn(f"{path.name} has no events file {given}, as the decoder's training files had.")
    if len(files) > 1:
        names = " or ".join(file.name for file in files)
        raise InputError(f"Its events could be in {names}. Choose with {spell('events_file')}.")
    return files[0] if files else None
