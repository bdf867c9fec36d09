"""Read BrainVision's three files, which name each other and so break when they are renamed."""

import math
import re
import tempfile
from pathlib import Path
from typing import Any

from lava_eeg.data.checks import check_size
from lava_eeg.errors import warn
from lava_eeg.io.formats.headers import check_channel_count, check_length

# The header's keys that name the other two files, and those files' suffixes.
_PART_SUFFIXES = {"DataFile": (".eeg", ".dat"), "MarkerFile": (".vmrk", ".amrk")}


def _check_data_size(fields: dict[str, str], data_file: Path) -> None:
    """Check the sizes in the header's `fields` against the limits and against the data file."""
    n_channels = int(fields.get("NumberOfChannels", 1))
    check_channel_count(n_channels)
    n_samples = int(fields.get("DataPoints", 0))
    check_size("By its header it", n_channels, n_samples)
    if not data_file.is_file() or fields.get("DataFormat", "").upper() != "BINARY":
        return
    bytes_per_value = 2 if "16" in fields.get("BinaryFormat", "") else 4
    bytes_per_sample = n_channels * bytes_per_value
    size = data_file.stat().st_size
    expected = bytes_per_sample * max(n_samples, math.ceil(size / bytes_per_sample))
    if fields.get("DataOrientation", "").upper() != "MULTIPLEXED":
        check_length(data_file, expected)  # each channel's start depends on the length
    elif size < expected:
        warn(f"{data_file.name} is cut short. What is there is read.")


def _find_part(header: Path, named: Path, suffixes: tuple[str, ...]) -> Path:
    """Find the data or marker file. One with the header's stem comes before the one it names."""
    if named.stem == header.stem and named.is_file():
        return named
    for suffix in suffixes:
        if header.with_suffix(suffix).is_file():
            return header.with_suffix(suffix)
    return named


def _header_naming(text: str, parts: dict[str, Path]) -> str:
    """Rewrite a header's text so that it names `parts` by their absolute paths, in UTF-8."""
    text = re.sub(r"(?m)^(DataFile|MarkerFile|Codepage)=.*\n", "", text)
    lines = "".join(f"\n{key}={file.absolute()}" for key, file in parts.items())
    before, section, after = re.split(r"(?i)(\[Common Infos\])", text, maxsplit=1)
    return f"{before}{section}\nCodepage=UTF-8{lines}{after}"


def read_brainvision(path: Path) -> Any:
    """Open a BrainVision header as an MNE `Raw`, even if its files were renamed or one is lost."""
    from mne.io import read_raw_brainvision

    content = path.read_bytes()
    encoding = "utf-8" if re.search(rb"Codepage=UTF-8", content, re.IGNORECASE) else "latin-1"
    text = content.decode(encoding, "replace")
    fields = dict(re.findall(r"^(\w+)=(.*?)\s*$", text, re.MULTILINE))
    named = {key: path.parent / fields.get(key, "") for key in _PART_SUFFIXES}
    parts = {key: _find_part(path, named[key], _PART_SUFFIXES[key]) for key in named}
    _check_data_size(fields, parts["DataFile"])
    if parts == named and parts["MarkerFile"].is_file():
        return read_raw_brainvision(path)

    renamed = [key for key in parts if parts[key] != named[key] and key in fields]
    if renamed:
        changes = [f"{parts[key].name} in place of {named[key].name}" for key in renamed]
        warn(f"{path.name} seems to have been renamed: read {' and '.join(changes)}.")
    # MNE follows the names in the header, so it is given a corrected copy.
    with tempfile.TemporaryDirectory() as folder:
        if not parts["MarkerFile"].is_file():
            warn(f"{path.name} has no marker file {fields.get('MarkerFile', '')}, so no markers.")
            parts["MarkerFile"] = Path(folder, "none.vmrk")
            parts["MarkerFile"].write_text("[Common Infos]\n[Marker Infos]\n")
        corrected = Path(folder, path.name)
        corrected.write_text(_header_naming(text, parts), "utf-8")
        return read_raw_brainvision(corrected)
