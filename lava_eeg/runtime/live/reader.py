"""A thread that follows one named LSL stream, through its disappearances."""

import contextlib
import queue
import socket
import threading
from typing import Any

import numpy as np

from lava_eeg.errors import InputError
from lava_eeg.runtime.live.lsl import find, liblsl, resolve
from lava_eeg.runtime.live.messages import Chunk, Connected, Lost, Message

Inbox = queue.Queue[tuple["Reader", Message | Exception]]

MAX_CHUNK = 256  # samples
_WAKE_SECONDS = 0.2  # how soon a waiting reader notices that it should stop
_CONNECT_SECONDS = 5.0
_SILENCE_SECONDS = 5.0  # after which a source may have died without closing its connection
_SAME_CLOCK_SECONDS = 0.05
_LINK_ERRORS = (RuntimeError, TimeoutError)  # mne-lsl's LostError is a private RuntimeError


def _declared(info: Any) -> Connected:
    elements, element = [], info.desc.child("channels").child("channel")
    while not element.empty():
        elements.append(element)
        element = element.next_sibling()

    def field(key: str) -> tuple[str, ...]:
        values = [element.child_value(key).strip() for element in elements]
        return (*values, *[""] * info.n_channels)[: info.n_channels]

    is_text = isinstance(info.dtype, str)
    return Connected(info.name, info.sfreq, is_text, field("label"), field("type"), field("unit"))


class _Link:
    """One connection. It does not recover by itself: what returns may have other channels."""

    def __init__(self, info: Any) -> None:
        self._clock = liblsl().local_clock
        self._inlet = liblsl().StreamInlet(info, recover=False)
        self.uid: str = info.uid
        self._offset = self._inlet.time_correction(_CONNECT_SECONDS)
        # On one machine the true offset is zero, and its estimate would only add noise.
        near = abs(self._offset) < _SAME_CLOCK_SECONDS
        self._same_clock = near and info.hostname == socket.gethostname()
        # The first pull subscribes; `open_stream` would also sleep for half a second.
        self._early = self.pull(0)
        self.declared = _declared(self._inlet.get_sinfo(_CONNECT_SECONDS))

    def _clock_offset(self) -> float:
        if self._same_clock:
            return 0.0
        with contextlib.suppress(TimeoutError):
            self._offset = self._inlet.time_correction(0)
        return self._offset

    def pull(self, timeout: float) -> Chunk | None:
        """Sleep in liblsl until a sample comes, then take all that is there."""
        try:
            sample, time = self._inlet.pull_sample(timeout)
        except UnicodeDecodeError:  # a marker in another encoding can match no event
            return None
        if time is None:
            return None
        arrival, values, times = self._clock(), np.array([sample]), np.array([time])
        if values.dtype.kind != "U" and self._inlet.samples_available:
            more, later = self._inlet.pull_chunk(0, MAX_CHUNK - 1)
            values, times = np.concatenate([values, more]), np.concatenate([times, later])
        return Chunk(values, times, arrival, self._clock_offset())

    def receive(self) -> Chunk | None:
        early, self._early = self._early, None
        return early or self.pull(_WAKE_SECONDS)


class Reader:
    """Connects, or raises InputError. As a context manager it then fills `inbox`."""

    def __init__(self, name: str, inbox: Inbox, timeout: float) -> None:
        self._name, self._inbox = name, inbox
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"LSL {name}", daemon=True)
        try:
            self._link: _Link | None = _Link(find(name, timeout))
        except _LINK_ERRORS as error:
            raise InputError(
                f"The LSL stream '{name}' was found but does not answer ({error}) "
                "Check that it is still running and that no firewall blocks it."
            ) from error
        self.declared = self._link.declared

    def __enter__(self) -> "Reader":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.join()

    def _post(self, message: Message | Exception) -> None:
        # While the inbox is full liblsl buffers, and what it then drops shows as a gap.
        while not self._stopping.is_set():
            with contextlib.suppress(queue.Full):
                return self._inbox.put((self, message), timeout=_WAKE_SECONDS)
        return None

    def _follow(self, link: _Link) -> None:
        """Returns when asked to stop, or when another stream has taken a silent one's name."""
        silent = 0.0
        while not self._stopping.is_set():
            if chunk := link.receive():
                self._post(chunk)
            silent = 0.0 if chunk else silent + _WAKE_SECONDS
            if link.declared.sfreq and silent > _SILENCE_SECONDS:
                silent, found = 0.0, [info.uid for info in resolve(self._name)]
                if found and link.uid not in found:
                    return

    def _run(self) -> None:
        try:
            while not self._stopping.is_set():
                with contextlib.suppress(*_LINK_ERRORS):
                    if self._link is None and (found := resolve(self._name)):
                        self._link = _Link(found[0])
                        self._post(self._link.declared)
                    if self._link is not None:
                        self._follow(self._link)
                if self._link is not None:
                    self._post(Lost(self._name))
                    self._link = None
        except Exception as error:
            self._post(error)
