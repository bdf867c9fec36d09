"""Read one named LSL stream on a thread, and find it again whenever it vanishes."""

import contextlib
import queue
import threading

from lava_eeg.errors import InputError
from lava_eeg.live.discovery import StreamQuery, find, resolve
from lava_eeg.live.inlet import Inlet
from lava_eeg.live.messages import Lost, Message

# Each message comes with the reader that sent it. An exception is one that ended a reader's thread.
Inbox = queue.Queue[tuple["Reader", Message | Exception]]

_POLL_SECONDS = 0.2  # how soon a waiting reader notices that it should stop
_SUSPECT_SECONDS = 3.0  # of silence, after which a source may have died without closing
_CONNECTION_ERRORS = (RuntimeError, TimeoutError)  # mne-lsl's LostError is a private RuntimeError


class Reader:
    """A thread that puts the messages of one LSL stream into `inbox`, while its context lasts.

    Making one waits up to `timeout` seconds for the stream and connects, or raises InputError.
    `declared` describes that first connection, and each later one sends a `Connected` message.
    """

    def __init__(self, query: StreamQuery, inbox: Inbox, timeout: float) -> None:
        self._inbox = inbox
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"LSL {query.name}", daemon=True)
        info = find(query, timeout)
        # When it reconnects, a stream of the same name and another type must not stand in.
        self._query = StreamQuery(query.name, info.stype)
        try:
            self._inlet: Inlet | None = Inlet(info)
        except _CONNECTION_ERRORS as error:
            raise InputError(
                f"The LSL stream '{query.name}' was found but does not answer ({error}) "
                "Check that it is still running and that no firewall blocks it."
            ) from error
        self.declared = self._inlet.declared

    def __enter__(self) -> "Reader":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.join()

    def _run(self) -> None:
        """Read the stream and reconnect to it, over and over, until asked to stop."""
        try:
            while not self._stopping.is_set():
                with contextlib.suppress(*_CONNECTION_ERRORS):
                    if self._inlet is None:
                        self._try_to_reconnect()
                    if self._inlet is not None:
                        self._read_until_lost(self._inlet)
                if self._inlet is not None:
                    self._post(Lost(self._query.name))
                    self._inlet = None
        except Exception as error:  # the main thread raises it
            self._post(error)

    def _try_to_reconnect(self) -> None:
        """Look for the stream once, and connect if it is there."""
        matches = resolve(self._query)
        if matches:
            self._inlet = Inlet(matches[0])
            self._post(self._inlet.declared)

    def _read_until_lost(self, inlet: Inlet) -> None:
        """Post the stream's samples until asked to stop, or until it is silent and not found.

        liblsl does not always tell an inlet that its outlet has closed. A stream without a rate
        may well be silent, and is not looked for.
        """
        silent_seconds = 0.0
        while not self._stopping.is_set():
            chunk = inlet.receive(_POLL_SECONDS)
            if chunk is not None:
                self._post(chunk)
                silent_seconds = 0.0
                continue
            silent_seconds += _POLL_SECONDS
            if inlet.declared.sfreq and silent_seconds > _SUSPECT_SECONDS:
                silent_seconds = 0.0
                visible_uids = [info.uid for info in resolve(self._query)]
                if inlet.uid not in visible_uids:
                    return

    def _post(self, message: Message | Exception) -> None:
        """Put a message into the inbox, waiting for room unless asked to stop."""
        # While the inbox is full liblsl buffers, and what it then drops shows as a gap.
        while not self._stopping.is_set():
            with contextlib.suppress(queue.Full):
                self._inbox.put((self, message), timeout=_POLL_SECONDS)
                return
