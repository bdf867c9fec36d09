"""Publish a simulated person as a headset would, for trying the whole loop with no hardware."""

import contextlib
import itertools
import queue
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from lava_eeg.errors import InputError
from lava_eeg.live.discovery import StreamQuery, resolve
from lava_eeg.live.lsl import liblsl, open_eeg_outlet, open_outlet, use_loopback
from lava_eeg.live.messages import Chunk
from lava_eeg.live.options import check_positive
from lava_eeg.live.person import CHANNELS, PACKET_SAMPLES, SFREQ, Person
from lava_eeg.live.reader import Inbox, Reader
from lava_eeg.live.recording.cues import PAUSE

_REACTION_SECONDS = 0.7
# An unprompted person rests for so long, and then holds an intention for so long.
_REST_SECONDS = 3.0
_INTENTION_SECONDS = 4.0
_POLL_SECONDS = 0.2
_CUE_TIMEOUT_SECONDS = 10.0


class _Change(NamedTuple):
    """A new intention, and its time in seconds from the first sample."""

    seconds: float
    intention: str


def _unprompted_changes(intentions: Sequence[str]) -> Iterator[_Change]:
    """Yield the start and the end of each intention in turn, for ever."""
    for number, intention in enumerate(itertools.cycle(intentions)):
        start = _REST_SECONDS + number * (_INTENTION_SECONDS + _REST_SECONDS)
        yield _Change(start, intention)
        yield _Change(start + _INTENTION_SECONDS, PAUSE)


def _cued_changes(inbox: Inbox, start_time: float) -> Iterator[_Change]:
    """Yield the cues that are waiting in a reader's inbox, timed from `start_time`."""
    while not inbox.empty():
        _, message = inbox.get()
        if isinstance(message, Chunk):
            cue_time = message.times[0] + message.clock_offset
            yield _Change(cue_time - start_time, str(message.values[0, 0]))


class _Headset:
    """A simulated person and the outlets of their EEG and their intentions.

    The parameters are those of `simulated_headset`.
    """

    def __init__(
        self, name: str, intentions: Sequence[str] | None, cues: str, seed: int, speed: float
    ) -> None:
        self._signal_outlet = open_eeg_outlet(name, CHANNELS, SFREQ, simulated=True)
        self._marker_outlet = open_outlet(f"{name}-markers", "Markers")
        self._person = Person(seed, session=1 if intentions else 0)
        self._intentions = intentions or ()
        self._cue_query = StreamQuery(cues)
        self._cue_inbox: Inbox = queue.Queue()
        self._speed = speed
        self.stopping = threading.Event()

    def run(self) -> None:
        """Wait for a consumer, and for the cues if they are needed. Then send until stopped."""
        while not self._is_wanted():
            if self.stopping.is_set():
                return
        if self._intentions:
            self._send_packets()
        else:
            with Reader(self._cue_query, self._cue_inbox, _CUE_TIMEOUT_SECONDS):
                self._send_packets()

    def _is_wanted(self) -> bool:
        """Wait briefly for a consumer, and tell whether there is one and something to do."""
        if not self._signal_outlet.wait_for_consumers(_POLL_SECONDS):
            return False
        return bool(self._intentions or resolve(self._cue_query))

    def _send_packets(self) -> None:
        """Send the person's EEG at its pace, and a marker for each intention, until stopped."""
        clock = liblsl().local_clock
        unprompted = _unprompted_changes(self._intentions)
        upcoming: deque[_Change] = deque()
        intention = PAUSE
        start_time = clock()
        for first_sample in itertools.count(0, PACKET_SAMPLES):
            seconds = (first_sample + np.arange(PACKET_SAMPLES)) / SFREQ
            due_time = start_time + seconds[-1] / self._speed
            if self.stopping.wait(max(0, due_time - clock())):
                return

            if self._intentions and not upcoming:
                upcoming.append(next(unprompted))
            upcoming.extend(_cued_changes(self._cue_inbox, start_time))
            while upcoming and upcoming[0].seconds + _REACTION_SECONDS <= seconds[0]:
                change = upcoming.popleft()
                intention = change.intention
                if intention != PAUSE:
                    self._marker_outlet.push_sample([intention], start_time + change.seconds)

            packet = self._person.next_packet(intention).T.astype(float, order="C")
            self._signal_outlet.push_chunk(packet, start_time + seconds)

    def close(self) -> None:
        """Close the outlets, which mne-lsl does when nothing refers to them."""
        del self._signal_outlet
        del self._marker_outlet


@contextlib.contextmanager
def simulated_headset(
    name: str = "simulated",
    *,
    intentions: Sequence[str] | None = None,
    cues: str = "lava-eeg-cues",
    seed: int = 0,
    speed: float = 1.0,
    local: bool = False,
) -> Iterator[None]:
    """Publish the EEG of a simulated person as an LSL stream, for as long as the context lasts.

    A cue such as "13Hz" makes the person look at a light of that frequency, "left" and "right"
    imagine that hand, and any other rest. The responses are far clearer than most real ones. It
    has nine channels at 128 Hz, and begins when it has a consumer.

    Parameters
    ----------
    name : str, default "simulated"
        The name of the stream. One of this name with "-markers" added says what the person does.
    intentions : sequence of str, optional
        What the person does unprompted, in turn and over again: each for 4 s, after 3 s of rest.
    cues : str, default "lava-eeg-cues"
        Without `intentions`, the person waits for this stream of `record`, and follows it.
    seed : int, default 0
        Chooses the person. The noise with `intentions` is not that with cues.
    speed : float, default 1
        Times real time. The timestamps keep the signal's pace.
    local : bool, default False
        Call `use_loopback` first.

    Yields
    ------
    None
        Use it in a ``with`` statement.

    Examples
    --------
    >>> from lava_eeg.live import record, simulated_headset
    >>> with simulated_headset("demo-headset", intentions=["13Hz"], speed=4, local=True):
    ...     saved = record("demo-headset", "run_raw.fif", duration=1)
    >>> len(saved.channels), saved.sfreq
    (9, 128.0)
    """
    check_positive("speed", speed)
    if isinstance(intentions, str):
        raise InputError(f"Give the intentions as a list, such as {intentions.split(',')}.")
    if local:
        use_loopback()
    headset = _Headset(name, intentions, cues, seed, speed)
    with ThreadPoolExecutor(1) as pool:
        sending = pool.submit(headset.run)
        try:
            yield
        finally:
            headset.stopping.set()
        sending.result()  # raises whatever ended the thread
    headset.close()
