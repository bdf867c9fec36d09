"""Load liblsl, find streams and make outlets."""

import os
import sys
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from lava_eeg._lazy import import_extra
from lava_eeg.errors import InputError

_LOOPBACK = str(Path(__file__).with_name("loopback.cfg"))
_RESOLVE_SECONDS = 1.0  # liblsl asks its known peers only after half a second


def use_loopback() -> None:
    """Look for LSL streams at 127.0.0.1 only, in this process and those it starts.

    liblsl reads its settings once, so call this before anything imports mne-lsl.
    """
    if os.environ.get("LSLAPICFG") == _LOOPBACK:
        return
    if "mne_lsl" in sys.modules:
        raise InputError(
            "mne-lsl is already loaded, so liblsl may keep its network settings. "
            "Call lava_eeg.runtime.live.use_loopback() before importing it."
        )
    os.environ["LSLAPICFG"] = _LOOPBACK


def liblsl() -> Any:
    return import_extra("mne_lsl.lsl", "live", "A live stream")


def resolve(name: str) -> list[Any]:
    """The streams of this name, newest first."""
    # liblsl puts the name between quotes in its query, with no way to escape one.
    found = liblsl().resolve_streams(_RESOLVE_SECONDS, name=None if "'" in name else name)
    return sorted((info for info in found if info.name == name), key=lambda info: -info.created_at)


def find(name: str, timeout: float) -> Any:
    deadline = time.monotonic() + timeout
    while not (found := resolve(name)):
        if time.monotonic() >= deadline:
            others = sorted({info.name for info in liblsl().resolve_streams(_RESOLVE_SECONDS)})
            visible = f"Streams in sight: {', '.join(others)}" if others else "None is in sight"
            raise InputError(
                f"No LSL stream named '{name}' appeared in {timeout:g} s. {visible}. "
                "Start the source, or wait longer with --timeout."
            )
    return found[0]


def open_outlet(
    name: str,
    kind: str,
    *,
    sfreq: float = 0,
    channels: Sequence[Mapping[str, str]] = ({"label": "text"},),
) -> Any:
    """Samples at a rate, or else text. `channels` holds each one's XDF metadata."""
    if not name or "'" in name:
        raise InputError(f"{name!r} cannot name an LSL stream. Give a name with no apostrophe.")
    lsl = liblsl()
    dtype = "float64" if sfreq else "string"
    info = lsl.StreamInfo(name, kind, len(channels), sfreq, dtype, f"lava-eeg {name}")
    described = info.desc.append_child("channels")
    for channel in channels:
        element = described.append_child("channel")
        for key, value in channel.items():
            element.append_child_value(key, value)
    return lsl.StreamOutlet(info)
