"""Read a recording's subject, session and class from the names of its file and folders."""

import contextlib
import os
import re
from pathlib import Path
from typing import NamedTuple

from lava_eeg._spelling import either, spell
from lava_eeg.errors import InputError

_SUBJECT_PATTERNS = (
    r"(?:^|[_/])sub-([A-Za-z0-9]+)",
    r"(?:^|[_/-])(?i:subj|subject|sub)[-_]?(\d+)",
    r"(?:^|/)[Ss](\d{2,})(?!\d)",
)
_SESSION_PATTERNS = (
    r"(?:^|[_/])ses-([A-Za-z0-9]+)",
    r"(?:^|[_/-])(?i:sess|session|ses)[-_]?(\d+)",
)
# The words of a file's name that are not its class: sub-01, run2, raw and the like.
_BOOKKEEPING = re.compile(
    r"(?<![^\W_])(?:(?:sub|ses)-[^\W_]+|(?:s|p|sub|subj|subject|ses|sess|session|run|trial|rep|day)"
    r"[-_ ]?\d+|raw|eeg|epo)(?![^\W_])",
    re.IGNORECASE,
)
_NUMBERS_AT_ENDS = re.compile(r"^[\d\W_]+[\W_]|[\W_][\d\W_]*$")
_FIELDS = ("subject", "session", "label")
_FOLDERS_SEARCHED = 3  # sub-01/ses-01/eeg/


class NamedClass(NamedTuple):
    """A file's or folder's name, such as "sub-01_rest_02", and the class in it, such as "rest"."""

    full_name: str
    label: str


def stem_of(path: Path) -> str:
    """Return a file's name without its suffix, and without a ".gz" after that."""
    return Path(path.name.removesuffix(".gz")).stem


def _spell_pattern(pattern: str) -> str:
    """Spell the `name_pattern` option for a message, with its value always in quotes."""
    return either(command=f"--name-pattern {pattern!r}", python=spell("name_pattern", pattern))


def _compile_pattern(pattern: str) -> re.Pattern[str]:
    """Compile a name pattern such as "{subject}_day{session}", or a regex with those groups."""
    expression = pattern
    if "(?P<" not in pattern:
        expression = re.escape(pattern).replace(r"\*", "[^/]*?")
        for name in _FIELDS:
            expression = expression.replace(rf"\{{{name}\}}", rf"(?P<{name}>[^\W_]+)")
    try:
        compiled = re.compile(expression)
    except re.error as error:
        raise InputError(f"{_spell_pattern(pattern)} cannot be read: {error}.") from None
    if not any(name in compiled.groupindex for name in _FIELDS):
        raise InputError(
            f"{_spell_pattern(pattern)} has no {{subject}}, {{session}} or {{label}}. Write it "
            "as '{subject}_day{session}'."
        )
    return compiled


def _search_names(patterns: tuple[str, ...], path: Path) -> str | None:
    """Return what the first matching pattern captures in the file's name, or else a folder's."""
    folders = path.absolute().parents[:_FOLDERS_SEARCHED]
    for place in (path, *folders):
        for pattern in patterns:
            match = re.search(pattern, place.name)
            if match:
                return match[1]
    return None


def _match_pattern(path: Path, pattern: str) -> dict[str, str]:
    """Return the fields of a name pattern in the file's name; with a slash, in its whole path."""
    text = path.absolute().as_posix() if "/" in pattern else path.name
    match = _compile_pattern(pattern).search(text)
    if not match:
        raise InputError(f"Its name does not fit {_spell_pattern(pattern)}. Change either.")
    return match.groupdict()


def identify(path: Path, pattern: str | None = None) -> tuple[str | None, str | None]:
    """Return the subject and the session that a path names, with None for one that it lacks.

    With a name pattern, only that is used. Otherwise names such as "sub-01_ses-02" are recognised.
    """
    if pattern is None:
        return _search_names(_SUBJECT_PATTERNS, path), _search_names(_SESSION_PATTERNS, path)
    fields = _match_pattern(path, pattern)
    return fields.get("subject"), fields.get("session")


def class_in_name(path: Path, *, from_folder: bool, pattern: str | None) -> NamedClass:
    """Find the class of a file that holds one class, in its name or in its folder's name."""
    if from_folder:
        folder = Path(os.path.abspath(path)).parent.name  # noqa: PTH100 (keeps links)
        return NamedClass(folder, folder)
    if pattern and "label" in _compile_pattern(pattern).groupindex:
        with contextlib.suppress(InputError):
            label = _match_pattern(path, pattern)["label"]
            return NamedClass(label, label)

    stem = stem_of(path)
    bids_task = re.search(r"(?:^|_)task-([^\W_]+)", stem)
    if bids_task:
        return NamedClass(stem, bids_task[1])
    remainder = _BOOKKEEPING.sub("", stem)
    remainder = _NUMBERS_AT_ENDS.sub("", remainder).strip("-_. ")
    return NamedClass(stem, remainder or stem)
