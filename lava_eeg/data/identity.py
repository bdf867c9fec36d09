"""Whose recording a file is, and from which session, by its name."""

import re
from pathlib import Path

from lava_eeg.errors import InputError

_SUBJECT = (
    r"(?:^|[_/])sub-([A-Za-z0-9]+)",
    r"(?:^|[_/-])(?i:subj|subject|sub)[-_]?(\d+)",
    r"(?:^|/)[Ss](\d{2,})(?!\d)",
)
_SESSION = (r"(?:^|[_/])ses-([A-Za-z0-9]+)", r"(?:^|[_/-])(?i:sess|session|ses)[-_]?(\d+)")
_FOLDERS = 3  # sub-01/ses-01/eeg/


def _compile(pattern: str) -> re.Pattern[str]:
    expression = pattern
    if "(?P<" not in pattern:
        expression = re.escape(pattern).replace(r"\*", "[^/]*?")
        for name in ("subject", "session"):
            expression = expression.replace(rf"\{{{name}\}}", rf"(?P<{name}>[^\W_]+)")
    try:
        compiled = re.compile(expression)
    except re.error as error:
        raise InputError(f"--name-pattern {pattern!r} cannot be read: {error}.") from None
    if not {"subject", "session"} & set(compiled.groupindex):
        raise InputError(
            f"--name-pattern {pattern!r} has neither {{subject}} nor {{session}}. Write it as "
            "'{subject}_day{session}'."
        )
    return compiled


def _search(patterns: tuple[str, ...], path: Path) -> str | None:
    names = [path.name, *(folder.name for folder in path.absolute().parents[:_FOLDERS])]
    found = (re.search(pattern, name) for name in names for pattern in patterns)
    return next((match[1] for match in found if match), None)


def identify(path: Path, pattern: str | None = None) -> tuple[str | None, str | None]:
    """(subject, session). With a pattern, only what the pattern names."""
    if pattern is None:
        return _search(_SUBJECT, path), _search(_SESSION, path)
    match = _compile(pattern).search(path.absolute().as_posix() if "/" in pattern else path.name)
    if not match:
        raise InputError(f"Its name does not fit --name-pattern {pattern!r}. Change either.")
    return match.groupdict().get("subject"), match.groupdict().get("session")
