"""Read a source and its markers together, for `stream` and `record`."""

import contextlib
import logging
import math
import queue
from collections.abc import Iterator

from lava_eeg.io.lsl_conventions import marker_rank
from lava_eeg.live.discovery import StreamQuery
from lava_eeg.live.lsl import liblsl
from lava_eeg.live.messages import Chunk, Connected, Lost, Message, Receiver
from lava_eeg.live.reader import Inbox, Reader

_INBOX_SIZE = 2048  # messages

_log = logging.getLogger(__name__)


class Inputs:
    """The messages of a source of samples and of its stream of markers, in order of arrival.

    `reconnect` is the seconds to wait for a source that has vanished, or None to wait for ever.
    """

    def __init__(
        self, inbox: Inbox, source: Reader, markers: Reader | None, reconnect: float | None
    ) -> None:
        self.source = source
        self.markers = markers
        self._inbox = inbox
        self._clock = liblsl().local_clock
        self._reconnect_seconds = math.inf if reconnect is None else reconnect
        # The time on the LSL clock at which a vanished source is given up.
        self.reconnect_deadline = math.inf

    @property
    def n_waiting(self) -> int:
        """The number of messages that have arrived and have not been delivered."""
        return self._inbox.qsize()

    def deliver_next(self, receiver: Receiver, timeout: float) -> None:
        """Pass the next message to `receiver`, if one comes within `timeout` seconds."""
        try:
            reader, message = self._inbox.get(timeout=timeout)
        except queue.Empty:
            return
        if isinstance(message, Exception):
            raise message
        if isinstance(message, Connected):
            _log.warning("'%s' is back.", message.stream)
        elif isinstance(message, Lost):
            _log.warning("'%s' has vanished.", message.stream)

        if reader is self.source:
            self._deliver_from_source(receiver, message)
        elif isinstance(message, Chunk):
            receiver.add_markers(message)
        elif isinstance(message, Connected):
            receiver.connect_markers(message)

    def _deliver_from_source(self, receiver: Receiver, message: Message) -> None:
        if isinstance(message, Chunk):
            receiver.add_samples(message)
        elif isinstance(message, Connected):
            self.reconnect_deadline = math.inf
            receiver.connect(message)
        else:
            self.reconnect_deadline = self._clock() + self._reconnect_seconds
            receiver.disconnect()


@contextlib.contextmanager
def open_inputs(
    source: str,
    *,
    source_type: str | None,
    markers: str | None,
    timeout: float,
    reconnect: float | None,
) -> Iterator[Inputs]:
    """Connect to a source and to its markers, and read both until the context ends.

    The parameters are those of `stream` and `record`.
    """
    inbox: Inbox = queue.Queue(_INBOX_SIZE)
    quoted_names = [f"'{name}'" for name in (source, markers) if name]
    _log.info("Looking for %s.", " and ".join(quoted_names))
    with contextlib.ExitStack() as stack:
        marker_reader = None
        if markers:  # first, because a replay begins when its samples have a consumer
            marker_query = StreamQuery(markers, rank=marker_rank)
            marker_reader = stack.enter_context(Reader(marker_query, inbox, timeout))
        source_query = StreamQuery(source, source_type)
        source_reader = stack.enter_context(Reader(source_query, inbox, timeout))
        yield Inputs(inbox, source_reader, marker_reader, reconnect)
