"""Load liblsl, confine it to this machine, and publish streams."""

import os
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from lava_eeg._lazy import import_extra
from lava_eeg.errors import InputError

_LOOPBACK_CONFIG = str(Path(__file__).with_name("loopback.cfg"))


def use_loopback() -> None:
    """Look for LSL streams at 127.0.0.1 only, in this process and those it starts.

    liblsl reads its settings once, so call this before anything imports mne-lsl.

    Raises
    ------
    InputError
        If mne-lsl was imported before the first call.

    Examples
    --------
    >>> from lava_eeg.live import use_loopback
    >>> use_loopback()
    """
    if os.environ.get("LSLAPICFG") == _LOOPBACK_CONFIG:
        return
    if "mne_lsl" in sys.modules:
        raise InputError(
            "mne-lsl is already loaded, so liblsl may keep its network settings. "
            "Call lava_eeg.live.use_loopback() before importing it."
        )
    os.environ["LSLAPICFG"] = _LOOPBACK_CONFIG


def liblsl() -> Any:
    """Import mne-lsl's bindings of liblsl, or say how to install them."""
    return import_extra("mne_lsl.lsl", "live", "A live stream")


def open_outlet(
    name: str,
    kind: str,
    *,
    sfreq: float = 0,
    channels: Sequence[Mapping[str, str]] = ({"label": "text"},),
    meanings: Mapping[str, str] | None = None,
    simulated: bool = False,
) -> Any:
    """Publish an LSL stream of the type `kind`: of numbers at the rate `sfreq`, or else of text.

    `channels` holds each channel's XDF metadata. `meanings` tells a consumer what the markers stand
    for, and `simulated` that the signal is from no real person.
    """
    if not name or "'" in name:
        raise InputError(f"{name!r} cannot name an LSL stream. Give a name with no apostrophe.")
    lsl = liblsl()
    dtype = "float64" if sfreq else "string"
    source_id = f"lava-eeg {name}"
    info = lsl.StreamInfo(name, kind, len(channels), sfreq, dtype, source_id)

    channel_list = info.desc.append_child("channels")
    for channel in channels:
        element = channel_list.append_child("channel")
        for key, value in channel.items():
            element.append_child_value(key, value)
    for marker, meaning in (meanings or {}).items():
        element = info.desc.append_child("meaning")
        element.append_child_value("marker", marker)
        element.append_child_value("means", meaning)
    if simulated:
        info.desc.append_child_value("simulated", "true")
    return lsl.StreamOutlet(info)


def open_eeg_outlet(name: str, labels: Sequence[str], sfreq: float, *, simulated: bool) -> Any:
    """Publish an LSL stream of EEG in microvolts, with these channel names."""
    channels = [{"label": label, "type": "EEG", "unit": "microvolts"} for label in labels]
    return open_outlet(name, "EEG", sfreq=sfreq, channels=channels, simulated=simulated)
