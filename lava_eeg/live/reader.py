"""A thread that follows one named LSL stream, through its disappearances."""

import contextlib
import logging
import queue
import socket
import threading
import time
from typing import Any

import numpy as np

from lava_eeg.errors import InputError
from lava_eeg.live.lsl import Wanted, find, liblsl, resolve
from lava_eeg.live.messages import Chunk, Connected, Lost, Message, Receiver

Inbox = queue.Queue[tuple["Reader", Message | Exception]]

INBOX_SIZE = 2048
MAX_CHUNK = 256  # samples
SILENCE_SECONDS = 2.0  # without samples, after which the user is told
_WAKE_SECONDS = 0.2  # how soon a waiting reader notices that it should stop
_CONNECT_SECONDS = 5.0
_DEAD_SECONDS = 3.0  # after which a source may have died without closing its connection
_SAME_CLOCK_SECONDS = 0.05
_FRESH_SECONDS = 600.0  # within which a stamp is taken to be of the present
_LINK_ERRORS = (RuntimeError, TimeoutError)  # mne-lsl's LostError is a private RuntimeError

_log = logging.getLogger(__name__)


def _children(parent: Any, name: str) -> list[Any]:
    elements, element = [], parent.child(name)
    while not element.empty():
        elements.append(element)
        element = element.next_sibling(name)
    return elements


def _declared(info: Any) -> Connected:
    elements = _children(info.desc.child("channels"), "channel")

    def field(*keys: str) -> tuple[str, ...]:
        values = [next(filter(None, map(e.child_value, keys)), "").strip() for e in elements]
        return (*values, *[""] * info.n_channels)[: info.n_channels]

    return Connected(
        info.name,
        info.sfreq,
        isinstance(info.dtype, str),
        field("label", "name"),
        field("type"),
        field("unit"),
        field("scaling_factor"),
        {e.child_value("marker"): e.child_value("means") for e in _children(info.desc, "meaning")},
        info.desc.child_value("simulated") == "true",
    )


class _Link:
    """One connection. It does not recover by itself: what returns may have other channels."""

    def __init__(self, info: Any) -> None:
        self._clock = liblsl().local_clock
        self._inlet = liblsl().StreamInlet(info, recover=False)
        self.uid: str = info.uid
        self._name, self._is_here = info.name, info.hostname == socket.gethostname()
        self._unix_offset: float | None = None
        self._offset = self._inlet.time_correction(_CONNECT_SECONDS)
        # On one machine the true offset is zero, and its estimate would only add noise.
        near = abs(self._offset) < _SAME_CLOCK_SECONDS
        self._same_clock = near and self._is_here
        # The first pull subscribes; `open_stream` would also sleep for half a second.
        self._early = self.pull(0)
        self.declared = _declared(self._inlet.get_sinfo(_CONNECT_SECONDS))

    def _clock_offset(self, stamp: float) -> float:
        # muselsl and BlueMuse stamp with the time of day, which liblsl's correction is not for.
        if self._unix_offset is None and self._is_time_of_day(stamp):
            self._unix_offset = self._clock() - time.time()
            _log.warning(
                "'%s' is stamped in Unix time and not on the LSL clock. It is converted%s.",
                self._name,
                "" if self._is_here else ", which is as exact as the two machines' clocks agree",
            )
        if self._unix_offset is not None:
            return self._unix_offset
        if self._same_clock:
            return 0.0
        with contextlib.suppress(TimeoutError):
            self._offset = self._inlet.time_correction(0)
        return self._offset

    def _is_time_of_day(self, stamp: float) -> bool:
        on_lsl_clock = abs(stamp + self._offset - self._clock()) < _FRESH_SECONDS
        return not on_lsl_clock and abs(stamp - time.time()) < _FRESH_SECONDS

    def pull(self, timeout: float) -> Chunk | None:
        """Sleep in liblsl until a sample comes, then take all that is there."""
        try:
            sample, stamp = self._inlet.pull_sample(timeout)
        except UnicodeDecodeError:  # a marker in another encoding can match no event
            return None
        if stamp is None:
            return None
        arrival, values, times = self._clock(), np.array([sample]), np.array([stamp])
        if values.dtype.kind != "U" and self._inlet.samples_available:
            more, later = self._inlet.pull_chunk(0, MAX_CHUNK - 1)
            values, times = np.concatenate([values, more]), np.concatenate([times, later])
        return Chunk(values, times, arrival, self._clock_offset(stamp))

    def receive(self) -> Chunk | None:
        early, self._early = self._early, None
        return early or self.pull(_WAKE_SECONDS)


class Reader:
    """Connects, or raises InputError. As a context manager it then fills `inbox`."""

    def __init__(self, wanted: Wanted, inbox: Inbox, timeout: float) -> None:
        name, self._inbox = wanted.name, inbox
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"LSL {name}", daemon=True)
        info = find(wanted, timeout)
        self._wanted = Wanted(name, info.stype)  # a namesake of another type never stands in
        try:
            self._link: _Link | None = _Link(info)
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
        """Returns when asked to stop, or when a silent stream can no longer be found.

        liblsl does not always tell an inlet that its outlet has closed.
        """
        silent = 0.0
        while not self._stopping.is_set():
            if chunk := link.receive():
                self._post(chunk)
            silent = 0.0 if chunk else silent + _WAKE_SECONDS
            if link.declared.sfreq and silent > _DEAD_SECONDS:
                silent, found = 0.0, [info.uid for info in resolve(self._wanted)]
                if link.uid not in found:
                    return

    def _run(self) -> None:
        try:
            while not self._stopping.is_set():
                with contextlib.suppress(*_LINK_ERRORS):
                    if self._link is None and (found := resolve(self._wanted)):
                        self._link = _Link(found[0])
                        self._post(self._link.declared)
                    if self._link is not None:
                        self._follow(self._link)
                if self._link is not None:
                    self._post(Lost(self._wanted.name))
                    self._link = None
        except Exception as error:
            self._post(error)


def deliver(receiver: Receiver, message: Message | Exception, from_source: bool) -> None:
    if isinstance(message, Exception):
        raise message
    if isinstance(message, Chunk):
        (receiver.add_samples if from_source else receiver.add_markers)(message)
    elif isinstance(message, Connected):
        _log.warning("'%s' is back.", message.stream)
        (receiver.connect if from_source else receiver.connect_markers)(message)
    else:
        _log.warning("'%s' has vanished.", message.stream)
        if from_source:
            receiver.disconnect()
