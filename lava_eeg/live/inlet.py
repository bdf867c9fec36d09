"""Pull samples from one connection to an LSL stream, and relate its clock to this machine's."""

import contextlib
import logging
import socket
import time
from typing import Any

import numpy as np

from lava_eeg.live.lsl import liblsl
from lava_eeg.live.messages import Chunk, Connected

_MAX_CHUNK_SAMPLES = 256
_CONNECT_SECONDS = 5.0
_SAME_CLOCK_SECONDS = 0.05  # a smaller offset on one machine is only the noise of its estimate
_PRESENT_SECONDS = 600.0  # a timestamp within this of a clock's time is taken to be on that clock

_log = logging.getLogger(__name__)


def _children(parent: Any, name: str) -> list[Any]:
    """List the children of an XML element that have this name."""
    children = []
    child = parent.child(name)
    while not child.empty():
        children.append(child)
        child = child.next_sibling(name)
    return children


def _first_value(element: Any, keys: tuple[str, ...]) -> str:
    """Return the value of the first of `keys` that an XML element has, or an empty string."""
    for key in keys:
        value = element.child_value(key)
        if value:
            return value.strip()
    return ""


def _channel_values(info: Any, *keys: str) -> tuple[str, ...]:
    """Read one property of every channel of a stream, under the first of `keys` that each has."""
    values = [""] * info.n_channels
    channels = _children(info.desc.child("channels"), "channel")
    for index, channel in enumerate(channels[: info.n_channels]):
        values[index] = _first_value(channel, keys)
    return tuple(values)


def _read_declaration(info: Any) -> Connected:
    """Read what a stream declares about itself from mne-lsl's full `StreamInfo`."""
    meanings = {}
    for element in _children(info.desc, "meaning"):
        meanings[element.child_value("marker")] = element.child_value("means")
    return Connected(
        stream=info.name,
        sfreq=info.sfreq,
        is_text=isinstance(info.dtype, str),
        channels=_channel_values(info, "label", "name"),
        types=_channel_values(info, "type"),
        units=_channel_values(info, "unit"),
        scalings=_channel_values(info, "scaling_factor"),
        meanings=meanings,
        simulated=info.desc.child_value("simulated") == "true",
    )


class Inlet:
    """One connection to an LSL stream.

    liblsl is not allowed to reconnect it, because a stream that returns may have other channels.
    """

    def __init__(self, info: Any) -> None:
        self.uid: str = info.uid
        self._name = info.name
        self._clock = liblsl().local_clock
        self._inlet = liblsl().StreamInlet(info, recover=False)

        self._is_on_this_machine = info.hostname == socket.gethostname()
        self._lsl_offset = self._inlet.time_correction(_CONNECT_SECONDS)
        is_small_offset = abs(self._lsl_offset) < _SAME_CLOCK_SECONDS
        self._shares_clock = self._is_on_this_machine and is_small_offset
        self._unix_offset: float | None = None  # set once the stamps prove to be Unix time

        # The first pull subscribes; `open_stream` would also sleep for half a second.
        self._first_chunk = self._pull(0)
        self.declared = _read_declaration(self._inlet.get_sinfo(_CONNECT_SECONDS))

    def receive(self, timeout: float) -> Chunk | None:
        """Return the next samples, or None if none come within `timeout` seconds."""
        if self._first_chunk is None:
            return self._pull(timeout)
        chunk = self._first_chunk
        self._first_chunk = None
        return chunk

    def _pull(self, timeout: float) -> Chunk | None:
        """Sleep in liblsl until a sample comes, and then take the others that are waiting too."""
        try:
            sample, stamp = self._inlet.pull_sample(timeout)
        except UnicodeDecodeError:  # a marker in another encoding can match no event
            return None
        if stamp is None:
            return None
        arrival = self._clock()
        values = np.array([sample])
        times = np.array([stamp])
        is_text = values.dtype.kind == "U"
        if not is_text and self._inlet.samples_available:
            more_values, more_times = self._inlet.pull_chunk(0, _MAX_CHUNK_SAMPLES - 1)
            values = np.concatenate([values, more_values])
            times = np.concatenate([times, more_times])
        return Chunk(values, times, arrival, self._clock_offset(stamp))

    def _clock_offset(self, stamp: float) -> float:
        """Estimate the seconds to add to this timestamp to put it on this machine's LSL clock."""
        # muselsl and BlueMuse stamp with Unix time, which liblsl's correction is not for.
        if self._unix_offset is None and self._is_unix_time(stamp):
            self._unix_offset = self._clock() - time.time()
            self._warn_of_unix_time()
        if self._unix_offset is not None:
            return self._unix_offset
        if self._shares_clock:
            return 0.0
        with contextlib.suppress(TimeoutError):  # then the last estimate stays
            self._lsl_offset = self._inlet.time_correction(0)
        return self._lsl_offset

    def _is_unix_time(self, stamp: float) -> bool:
        """Tell whether a timestamp is the present in Unix time, and not on the LSL clock."""
        is_lsl_present = abs(stamp + self._lsl_offset - self._clock()) < _PRESENT_SECONDS
        is_unix_present = abs(stamp - time.time()) < _PRESENT_SECONDS
        return is_unix_present and not is_lsl_present

    def _warn_of_unix_time(self) -> None:
        conversion = "It is converted"
        if not self._is_on_this_machine:
            conversion += ", which is as exact as the two machines' clocks agree"
        _log.warning(
            "'%s' is stamped in Unix time and not on the LSL clock. %s.", self._name, conversion
        )
