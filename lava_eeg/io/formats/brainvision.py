"""BrainVision's three files, which name each other and so break when they are renamed."""

import re
import tempfile
from pathlib import Path
from typing import Any

from lava_eeg.data.checks import MAX_CHANNELS, check_size
from lava_eeg.errors import InputError, warn
from lava_eeg.io.formats.headers import check_length

_PARTS = {"DataFile": (".eeg", ".dat"), "MarkerFile": (".vmrk", ".amrk")}


def _check_size(claims: dict[str, str], data: Path) -> None:
    n_chans = int(claims.get("NumberOfChannels", 1))
    if not 0 < n_chans <= MAX_CHANNELS:
        raise InputError(f"Its header claims {n_chans} channels; the limit is {MAX_CHANNELS}.")
    n_samples = int(claims.get("DataPoints", 0))
    check_size("By its header it", n_chans, n_samples)
    if not data.is_file() or claims.get("DataFormat", "").upper() != "BINARY":
        return
    frame, size = (
        n_chans * (2 if "16" in claims.get("BinaryFormat", "") else 4),
        data.stat().st_size,
    )
    expected = frame * max(n_samples, -(-size // frame))
    if claims.get("DataOrientation", "").upper() != "MULTIPLEXED":
        check_length(data, expected)  # each channel's start depends on the length
    elif size < expected:
        warn(f"{data.name} is cut short. What is there is read.")


def read_brainvision(path: Path) -> Any:
    """The files of the header's own name come before those that it names."""
    from mne.io import read_raw_brainvision

    content = path.read_bytes()
    encoding = "utf-8" if re.search(rb"Codepage=UTF-8", content, re.IGNORECASE) else "latin-1"
    text = content.decode(encoding, "replace")
    claims = dict(re.findall(r"^(\w+)=(.*?)\s*$", text, re.MULTILINE))
    named = {key: path.parent / claims.get(key, "") for key in _PARTS}
    files = {
        key: next(filter(Path.is_file, map(path.with_suffix, suffixes)), named[key])
        for key, suffixes in _PARTS.items()
    }
    files = {
        k: named[k] if named[k].stem == path.stem and named[k].is_file() else v
        for k, v in files.items()
    }
    _check_size(claims, files["DataFile"])
    if files == named and files["MarkerFile"].is_file():
        return read_raw_brainvision(path)
    if moved := [key for key in _PARTS if files[key] != named[key] and key in claims]:
        told = " and ".join(f"{files[key].name} in place of {named[key].name}" for key in moved)
        warn(f"{path.name} seems to have been renamed: read {told}.")
    with tempfile.TemporaryDirectory() as folder:
        if not files["MarkerFile"].is_file():
            warn(f"{path.name} has no marker file {claims.get('MarkerFile', '')}, so no markers.")
            files["MarkerFile"] = Path(folder, "none.vmrk")
            files["MarkerFile"].write_text("[Common Infos]\n[Marker Infos]\n")
        text = re.sub(r"(?m)^(DataFile|MarkerFile|Codepage)=.*\n", "", text)
        lines = "".join(f"\n{key}={file.absolute()}" for key, file in files.items())
        head, section, rest = re.split(r"(?i)(\[Common Infos\])", text, maxsplit=1)
        header = Path(folder, path.name)
        header.write_text(f"{head}{section}\nCodepage=UTF-8{lines}{rest}", "utf-8")
        return read_raw_brainvision(header)
