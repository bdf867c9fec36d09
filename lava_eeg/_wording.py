"""Messages are written with flags, and reach a Python caller with keywords in their place.

`InputError`, `BackendError` and `warn` do that by themselves; a logged message needs `worded`.
A flag counts only if `_keywords.py` knows it and it stands as a word of its own, so what is in
quotes or is part of a file's name stays as the user wrote it.
"""

import re

from lava_eeg import _keywords
from lava_eeg._spelling import on_command_line

_QUOTED = r"(?<!\w)'.*?'(?!\w)|\"[^\"]*\"|`[^`]*`"
_END = r"(?=[.,;:)]*(?:\s|$))"
_IN_A_PATH = r" \S*(?:/|\.[A-Za-z]\w{1,4}\b)"  # as in "run --window 2.edf"
_QUOTED_OR_FLAG = re.compile(
    rf"(?P<quoted>{_QUOTED})|(?<![^\s(])(?!^\S*:)--(?P<flag>[a-z-]+){_END}(?!{_IN_A_PATH})"
)
_NUMBER = r"-?\d+(?:\.\d+)?(?:e-?\d+)?"
_PLACEHOLDER = r"N|K|HZ|NAME|NUMBER|SECONDS|START|STOP|LOW|HIGH|EVENT|MARKER|CLASS|CHANNEL|EPOCHS"
_ONE = rf"(?:{_NUMBER}|{_PLACEHOLDER})"
_ITEM = r"\w+(?:[-.]\w+)*"
# What follows a flag in a sentence, and so is not its value.
_PROSE = (
    r"(?:a|an|and|are|as|at|can|cannot|does|for|from|has|if|in|is|it|may|must|names|needs|of|on"
    r"|one|only|or|says|takes|that|the|there|to|too|was|when|where|which|with|would)\b"
)
_WORD = rf"(?!{_PROSE}){_ITEM}"


def _literal(word: str) -> str:
    if re.fullmatch(rf"{_ONE}|'.*'", word):
        return word
    return word.capitalize() if word in ("true", "false") else repr(word)


def _literals(words: str) -> str:
    items = [_literal(word) for word in words.split(",")]
    return items[0] if len(items) == 1 else f"[{', '.join(items)}]"


def _value(flag: str, text: str) -> tuple[str, str, str]:
    """Split what follows a flag: its value in Python or "", other choices, and the rest."""

    def take(pattern: str) -> re.Match[str] | None:
        return re.match(f" {pattern}{_END}", text)

    if flag in _keywords.TAKE_TWO and (found := take(f"({_ONE}) ({_ONE})")):
        return f"({found[1]}, {found[2]})", "", text[found.end() :]
    if flag in _keywords.TAKE_PAIRS and (found := take(rf"({_ITEM}=\S*\w)")):
        pairs = (pair.partition("=") for pair in re.split(r",(?=[^,]*=)", found[1]))
        entries = (f"{_literal(key)}: {_literals(value)}" for key, _, value in pairs)
        return f"{{{', '.join(entries)}}}", "", text[found.end() :]
    if found := take(f"({_ONE}|'[^']*')"):
        return found[1], "", text[found.end() :]
    if found := take(f"({_ITEM}(?:,{_ITEM})+)"):
        return _literals(found[1]), "", text[found.end() :]
    more = f"((?:, {_WORD})* or {_WORD}(?=[.,;]|$))?"
    if flag in _keywords.TAKE_A_WORD and (found := take(f"({_WORD}){more}")):
        others = re.sub(rf"\b{_WORD}", lambda word: repr(word[0]), found[2] or "")
        return repr(found[1]), others, text[found.end() :]
    return "", "", text


def _argument(flag: str, value: str) -> str:
    name = _keywords.RENAMED.get(flag, flag.replace("-", "_"))
    if flag in _keywords.KEYS:
        within = _keywords.KEYS[flag]
        return f"{within}={{{name!r}: {value}}}" if value else f"{within}[{name!r}]"
    name += "s" * (flag == "model" and value.startswith("["))  # only `evaluate` takes several
    return f"{name}={value}" if value else name


def _call(quoted: str) -> str:
    """A quoted command as a call. Anything else that is quoted stays."""
    for command, function in _keywords.COMMANDS.items():
        found = re.fullmatch(rf"'lava-eeg {command}((?: --.*)?)'", quoted)
        if found and function:
            given = [part.partition(" ") for part in found[1].split(" --")[1:]]
            arguments = [_argument(f, _value(f, f" {v}")[0] or "True") for f, _, v in given]
            return f"`{function}(..., {', '.join(arguments)})`" if given else f"`{function}`"
    return quoted


def in_python(message: str) -> str:
    """The message with keywords for flags, and functions for commands."""
    done, start = "", 0
    while found := _QUOTED_OR_FLAG.search(message, start):
        flag, rest = found["flag"], message[found.end() :]
        if found["quoted"]:
            new = _call(found["quoted"])
        elif flag == "dataset" and (name := re.match(r" (\w+:[\w:]+)", rest)):
            new, rest = f"`{_keywords.REPLACED[flag]}({name[1]!r})`", rest[name.end() :]
        elif flag in _keywords.REPLACED:
            new = f"`{_keywords.REPLACED[flag]}`"
        elif flag in (*_keywords.SAME_NAME, *_keywords.RENAMED, *_keywords.KEYS):
            value, others, rest = _value(flag, rest)
            new = f"`{_argument(flag, value)}`{others}"
        else:
            new = found[0]
        done, start = done + message[start : found.start()] + new, len(message) - len(rest)
    return done + message[start:]


def worded(message: str) -> str:
    """A message that is written with flags, as the caller should see it."""
    return message if on_command_line() else in_python(message)
