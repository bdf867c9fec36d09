"""Load liblsl, find streams and make outlets."""

import logging
import os
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lava_eeg._lazy import import_extra
from lava_eeg.errors import InputError
from lava_eeg.io.lsl_conventions import BEST, OTHER_SENSOR, signal_rank

_LOOPBACK = str(Path(__file__).with_name("loopback.cfg"))
_RESOLVE_SECONDS = 1.0  # liblsl asks its known peers only after half a second
_NAMESAKE_SECONDS = 0.4  # for the other streams of a name to answer, once one has
_SIBLING_SECONDS = 3.0  # for a headset's EEG to appear, once its other sensors have

_log = logging.getLogger(__name__)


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
    if os.environ.get("LSLAPICFG") == _LOOPBACK:
        return
    if "mne_lsl" in sys.modules:
        raise InputError(
            "mne-lsl is already loaded, so liblsl may keep its network settings. "
            "Call lava_eeg.live.use_loopback() before importing it."
        )
    os.environ["LSLAPICFG"] = _LOOPBACK


def liblsl() -> Any:
    return import_extra("mne_lsl.lsl", "live", "A live stream")


@dataclass(frozen=True)
class Wanted:
    """A stream by its name or source id. Of several, those of type `kind`, or the best by `rank`.

    muselsl, for one, gives a headset's EEG, accelerometer, gyroscope and PPG the same name.
    """

    name: str
    kind: str | None = None
    rank: Callable[[str, float, bool], int] = signal_rank

    def rank_of(self, info: Any) -> int:
        if self.kind is not None:
            return BEST
        return self.rank(info.stype, info.sfreq, isinstance(info.dtype, str))

    def among(self, found: Sequence[Any]) -> list[Any]:
        """The best first, and of those the newest."""
        fitting = {
            info.uid: info
            for info in found
            if self.name in (info.name, info.source_id)
            and (self.kind is None or self.kind.casefold() == info.stype.casefold())
        }
        return sorted(fitting.values(), key=lambda info: (self.rank_of(info), -info.created_at))


def resolve(wanted: Wanted) -> list[Any]:
    """Returns as soon as one fits, so others that fit may be missing."""
    # liblsl puts the name between quotes in its query, with no way to escape one.
    query = {} if "'" in wanted.name else {"name": wanted.name}
    look = liblsl().resolve_streams
    return wanted.among(look(_RESOLVE_SECONDS, **query)) or wanted.among(look(_RESOLVE_SECONDS))


def _described(info: Any) -> str:
    return f"{info.name} ({info.stype})" if info.stype else info.name


def find(wanted: Wanted | str, timeout: float) -> Any:
    wanted = Wanted(wanted) if isinstance(wanted, str) else wanted
    deadline = time.monotonic() + timeout
    while not (found := resolve(wanted)):
        if time.monotonic() >= deadline:
            others = sorted(set(map(_described, liblsl().resolve_streams(_RESOLVE_SECONDS))))
            visible = f"Streams in sight: {', '.join(others)}" if others else "None is in sight"
            kind = f" of type {wanted.kind}" if wanted.kind else ""
            raise InputError(
                f"No LSL stream named '{wanted.name}'{kind} appeared in {timeout:g} s. {visible}. "
                "Start the source, or wait longer with --timeout."
            )
    deadline = min(deadline, time.monotonic() + _SIBLING_SECONDS)
    while True:
        wait = _NAMESAKE_SECONDS if wanted.rank_of(found[0]) == BEST else _RESOLVE_SECONDS
        found = wanted.among([*found, *liblsl().resolve_streams(wait)])
        if wanted.rank_of(found[0]) < OTHER_SENSOR or time.monotonic() >= deadline:
            break
    best = found[0]
    rivals = [info for info in found[1:] if wanted.rank_of(info) == wanted.rank_of(best)]
    if rivals:
        _log.warning(
            "Several streams are named '%s'. Taking the newest, %s, and not %s. To choose, give "
            "a source id as the name.",
            wanted.name,
            *(
                ", ".join(f"{i.stype} with id '{i.source_id}' on {i.hostname}" for i in infos)
                for infos in ([best], rivals)
            ),
        )
    elif len(found) > 1:
        _log.info("Of the %d streams of its name, taking %s.", len(found), _described(best))
    return best


def open_outlet(
    name: str,
    kind: str,
    *,
    sfreq: float = 0,
    channels: Sequence[Mapping[str, str]] = ({"label": "text"},),
    meanings: Mapping[str, str] | None = None,
    simulated: bool = False,
) -> Any:
    """Samples at a rate, or else text. `channels` holds each one's XDF metadata.

    `meanings` tells a consumer what the markers stand for, and `simulated` that no one is there.
    """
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
    for marker, meaning in (meanings or {}).items():
        element = info.desc.append_child("meaning")
        element.append_child_value("marker", marker)
        element.append_child_value("means", meaning)
    if simulated:
        info.desc.append_child_value("simulated", "true")
    return lsl.StreamOutlet(info)
