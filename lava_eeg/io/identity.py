"""Whose recording a file is, and from which session, by its name."""

import contextlib
import os
import re
from pathlib import Path

from lava_eeg.errors import InputError

_SUBJECT = (
    r"(?:^|[_/])sub-([A-Za-z0-9]+)",
    r"(?:^|[_/-])(?i:subj|subject|sub)[-_]?(\d+)",
    r"(?:^|/)[Ss](\d{2,})(?!\d)",
)
_SESSION = (r"(?:^|[_/])ses-([A-Za-z0-9]+)", r"(?:^|[_/-])(?i:sess|session|ses)[-_]?(\d+)")
_BOOKKEEPING = re.compile(
    r"(?<![^\W_])(?:(?:sub|ses)-[^\W_]+|(?:s|p|sub|subj|subject|ses|sess|session|run|trial|rep|day)"
    r"[-_ ]?\d+|raw|eeg|epo)(?![^\W_])",
    re.IGNORECASE,
)
_FOLDERS = 3  # sub-01/ses-01/eeg/


def _compile(pattern: str) -> re.Pattern[str]:
    expression = pattern
    if "(?P<" not in pattern:
        expression = re.escape(pattern).replace(r"\*", "[^/]*?")
        for name in ("subject", "session", "label"):
            expression = expression.replace(rf"\{{{name}\}}", rf"(?P<{name}>[^\W_]+)")
    try:
        compiled = re.compile(expression)
    except re.error as error:
        raise InputError(f"--name-pattern {pattern!r} cannot be read: {error}.") from None
    if not {"subject", "session", "label"} & set(compiled.groupindex):
        raise InputError(
            f"--name-pattern {pattern!r} has no {{subject}}, {{session}} or {{label}}. Write it "
            "as '{subject}_day{session}'."
        )
    return compiled


def _search(patterns: tuple[str, ...], path: Path) -> str | None:
    names = [path.name, *(folder.name for folder in path.absolute().parents[:_FOLDERS])]
    found = (re.search(pattern, name) for name in names for pattern in patterns)
    return next((match[1] for match in found if match), None)


def _fields(path: Path, pattern: str) -> dict[str, str]:
    match = _compile(pattern).search(path.absolute().as_posix() if "/" in pattern else path.name)
    if not match:
        raise InputError(f"Its name does not fit --name-pattern {pattern!r}. Change either.")
    return match.groupdict()


def identify(path: Path, pattern: str | None = None) -> tuple[str | None, str | None]:
    """(subject, session). With a pattern, only what the pattern names."""
    if pattern is None:
        return _search(_SUBJECT, path), _search(_SESSION, path)
    fields = _fields(path, pattern)
    return fields.get("subject"), fields.get("session")


def class_in(path: Path, of_folder: bool, pattern: str | None) -> tuple[str, str]:
    """A file's or its folder's name, and the class in it: `sub-01_rest_02` is rest."""
    if of_folder:
        return (Path(os.path.abspath(path)).parent.name,) * 2  # noqa: PTH100 (keeps links)
    text = Path(path.name.removesuffix(".gz")).stem
    if pattern and "label" in _compile(pattern).groupindex:
        with contextlib.suppress(InputError):
            return (_fields(path, pattern)["label"],) * 2
    if task := re.search(r"(?:^|_)task-([^\W_]+)", text):
        return text, task[1]
    bare = re.sub(r"^[\d\W_]+[\W_]|[\W_][\d\W_]*$", "", _BOOKKEEPING.sub("", text))
    return text, bare.strip("-_. ") or text
