"""Load the streams of an XDF file through pyxdf, with their stamps on the recorder's clock."""

import gzip
import io
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from lava_eeg._lazy import import_extra
from lava_eeg.data.checks import MAX_VALUES
from lava_eeg.errors import InputError, warn
from lava_eeg.io.lsl_conventions import signal_rank
from lava_eeg.io.timing.xdf_clocks import synchronise

_MIN_RATE_SHARE = 0.1  # of its declared rate, below which a stream is irregular


def _xml_field(node: Any, *keys: str) -> Any:
    """Follow `keys` down pyxdf's XML tree, in which each element is in a list; "" if absent."""
    for key in keys:
        if not isinstance(node, dict) or not node.get(key):
            return ""
        node = node[key][0]
    return node or ""


@dataclass(eq=False, kw_only=True)
class Stream:
    """One stream of an XDF file."""

    name: str
    kind: str  # its declared type, such as "EEG"
    source_id: str
    sfreq: float  # as declared; 0 for an irregular stream
    is_text: bool
    info: Any  # its header, as pyxdf parses it
    values: Any  # (n_samples, n_channels)
    times: np.ndarray  # on the recorder's clock

    def channel_field(self, *keys: str) -> list[str]:
        """Return for each channel the first of the fields `keys` that it declares, or ""."""
        n_channels = int(_xml_field(self.info, "channel_count"))
        described = _xml_field(self.info, "desc", "channels") or {}
        channels = described.get("channel") or []
        if len(channels) != n_channels:
            return [""] * n_channels
        values = []
        for channel in channels:
            texts = (_xml_field(channel, key) for key in keys)
            values.append(next((text for text in texts if text), "").strip())
        return values

    @property
    def is_sampled(self) -> bool:
        """Tell whether numbers arrive at about the declared rate, which markers do not."""
        if self.is_text or not self.sfreq > 0 or len(self.times) < 2:
            return False
        is_prompt = np.diff(self.times) * self.sfreq * _MIN_RATE_SHARE < 1
        return bool(np.mean(is_prompt) > 0.75)

    @property
    def rank(self) -> int:
        """Rank the stream as the brain signal, as `signal_rank` does."""
        return signal_rank(self.kind, self.sfreq if self.is_sampled else 0.0, self.is_text)


def _intact_start(path: Path) -> io.BytesIO | None:
    """Return a file's whole chunks if its last one is cut short, or None if it is all there.

    A damaged chunk is refused: pyxdf would read on, and return part of a recording as the whole.
    """
    with gzip.open(path) if path.suffix.lower() == ".xdfz" else path.open("rb") as file:
        if file.read(4) != b"XDF:":
            raise InputError("It does not start as XDF files do. Export it again.")
        # A chunk starts with a byte that says how many bytes its length takes.
        while first_byte := file.read(1):
            chunk_start = file.tell() - 1
            n_length_bytes = first_byte[0]
            length = int.from_bytes(file.read(n_length_bytes), "little")
            if n_length_bytes not in (1, 4, 8) or length > 4 * MAX_VALUES:
                raise InputError("It is damaged within a chunk. Copy or export it again.")
            file.seek(max(length - 1, 0), io.SEEK_CUR)
            has_last_byte = bool(file.read(1))
            if not has_last_byte:
                file.seek(0)
                return io.BytesIO(file.read(chunk_start))
    return None


def _convert_stream(loaded: dict[str, Any]) -> Stream:
    """Convert one of pyxdf's streams, applying its clock offsets."""
    info = loaded["info"]
    stamps = np.array(loaded["time_stamps"], float)
    return Stream(
        name=_xml_field(info, "name"),
        kind=_xml_field(info, "type"),
        source_id=_xml_field(info, "source_id"),
        sfreq=float(_xml_field(info, "nominal_srate")),
        is_text=_xml_field(info, "channel_format") == "string",
        info=info,
        values=loaded["time_series"],
        times=synchronise(
            stamps, np.array(loaded["clock_times"]), np.array(loaded["clock_values"])
        ),
    )


def read_streams(path: Path) -> list[Stream]:
    """Load the non-empty streams of an XDF file. A truncated one is read as far as it goes."""
    pyxdf = import_extra("pyxdf", "xdf", "Reading XDF")
    intact_start = _intact_start(path)
    readable = str(path) if intact_start is None else intact_start
    loaded, _ = pyxdf.load_xdf(readable, synchronize_clocks=False, dejitter_timestamps=False)
    streams = [_convert_stream(stream) for stream in loaded if len(stream["time_stamps"])]
    if intact_start is not None:
        if not any(stream.is_sampled for stream in streams):
            raise InputError("It is truncated before its first samples. Copy or export it again.")
        warn(f"{path.name} is cut short within a chunk. What is there is read.")
    return streams
