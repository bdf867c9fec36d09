"""Detect the encoding of a text file."""

import codecs
from pathlib import Path

from lava_eeg.errors import InputError, warn

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _is_utf8(path: Path) -> bool:
    """Tell whether all of a file decodes as UTF-8, without holding it in memory."""
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        with path.open("rb") as file:
            while chunk := file.read(1 << 20):
                decoder.decode(chunk)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True


def encoding_of(path: Path) -> str:
    """Name a text file's encoding: a form of Unicode, or else Windows-1252. Refuse binary data."""
    with path.open("rb") as file:
        start = file.read(1024)
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    # In UTF-16 without a mark, nearly every second byte is zero.
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > 0.9 * len(high_bytes) and high_bytes.count(0) <= 0.6 * len(start):
            return encoding
    if start.count(0) > 4:  # fixed-width exports leave one here and there
        raise InputError("It is not text. Give it the ending of its real format.")
    if _is_utf8(path):
        return "utf-8"
    warn(f"{path.name} is not UTF-8; read as Windows-1252. If names look wrong, save it so.")
    return "cp1252"
