"""The encoding of a text file."""

import codecs
from pathlib import Path

from lava_eeg.errors import InputError, warn

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def encoding_of(path: Path) -> str:
    with path.open("rb") as file:
        start = file.read(1024)
        for mark, name in _MARKS:
            if start.startswith(mark):
                return name
        for name, high in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
            if 0.9 * len(high) < high.count(0) <= 0.6 * len(start):
                return name
        if start.count(0) > 4:  # fixed-width exports leave one here and there
            raise InputError("It is not text. Give it the ending of its real format.")
        file.seek(0)
        try:
            for _ in codecs.iterdecode(iter(lambda: file.read(1 << 20), b""), "utf-8"):
                pass
        except UnicodeDecodeError:
            warn(
                f"{path.name} is not UTF-8; read as Windows-1252. If names look wrong, save it so."
            )
            return "cp1252"
    return "utf-8"
