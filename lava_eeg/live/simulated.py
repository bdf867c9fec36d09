"""A simulated person in a simulated headset, for trying the whole loop with no hardware."""

import contextlib
import itertools
import queue
import re
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from lava_eeg.data.channels import positions
from lava_eeg.datasets.simulated_head import Head
from lava_eeg.errors import InputError
from lava_eeg.live.lsl import Wanted, liblsl, open_outlet, resolve, use_loopback
from lava_eeg.live.messages import Chunk
from lava_eeg.live.options import check_amount
from lava_eeg.live.reader import Inbox, Reader
from lava_eeg.live.recording.cues import PAUSE

CHANNELS = ("C3", "Cz", "C4", "Pz", "PO3", "PO4", "O1", "Oz", "O2")
SFREQ = 128
_PACKET = 4  # samples
_NOISE_SAMPLES = 60 * SFREQ  # that are made at a time
_REACTION_SECONDS = 0.7
_TRYING_SECONDS, _PAUSE_SECONDS = 4.0, 3.0  # for each of the person's own intentions
_FLICKER = re.compile(r"(\d+(?:\.\d+)?) ?(?:hz)?", re.IGNORECASE)
_MU_HZ, _MU_UV, _IMAGERY, _FLICKER_UV = (9.0, 12.0), 10.0, 0.75, 4.0


class Person:
    """Looks at a flicker for "13Hz", imagines a hand for "left" or "right", and else rests."""

    def __init__(self, seed: int, session: int) -> None:
        self._head = Head((seed,), SFREQ, CHANNELS)
        places = positions(CHANNELS)
        self._head.add_sources(np.array([places[name] for name in ("C4", "C3", "Oz")]), 1.0)
        self._head.random = np.random.default_rng((seed, session))
        self._sent = 0

    def packet(self, doing: str) -> np.ndarray:
        """The next (n_chans, 4) microvolts."""
        if not (at := self._sent % _NOISE_SAMPLES):
            self._background = self._head.background(_NOISE_SAMPLES)
            self._mu = _MU_UV * self._head.rhythms(2, _NOISE_SAMPLES, _MU_HZ)
        part, seconds = slice(at, at + _PACKET), (self._sent + np.arange(_PACKET)) / SFREQ
        self._sent += _PACKET
        quiet = _IMAGERY * (np.array([["left"], ["right"]]) == doing)
        hertz = float(found[1]) if (found := _FLICKER.fullmatch(doing)) else 0.0
        flicker = _FLICKER_UV * np.sin(2 * np.pi * hertz * seconds)
        sources = self._mu[:, part] * (1 - quiet), flicker
        return self._head.at_electrodes(self._background[:, part], *sources)


def _own_changes(intentions: Sequence[str]) -> Iterator[tuple[float, str]]:
    for number, name in enumerate(itertools.cycle(intentions)):
        start = _PAUSE_SECONDS + number * (_TRYING_SECONDS + _PAUSE_SECONDS)
        yield from ((start, name), (start + _TRYING_SECONDS, PAUSE))


def _play(
    person: Person,
    outlets: Sequence[Any],
    intentions: Sequence[str] | None,
    cues: str,
    speed: float,
    stop: threading.Event,
) -> None:
    (signal, markers), clock = outlets, liblsl().local_clock
    inbox: Inbox = queue.Queue()
    while not (signal.wait_for_consumers(0.2) and (intentions or resolve(Wanted(cues)))):
        if stop.is_set():
            return
    with contextlib.nullcontext() if intentions else Reader(Wanted(cues), inbox, 10):
        own, changes, doing = _own_changes(intentions or ()), deque[tuple[float, str]](), PAUSE
        began = clock()
        for first in itertools.count(0, _PACKET):
            seconds = (first + np.arange(_PACKET)) / SFREQ
            if stop.wait(max(0, began + seconds[-1] / speed - clock())):
                return
            if intentions and not changes:
                changes.append(next(own))
            while not inbox.empty():
                if isinstance(cue := inbox.get()[1], Chunk):
                    changes.append((cue.times[0] + cue.clock_offset - began, str(cue.values[0, 0])))
            while changes and changes[0][0] + _REACTION_SECONDS <= seconds[0]:
                since, doing = changes.popleft()
                if doing != PAUSE:
                    markers.push_sample([doing], began + since)
            signal.push_chunk(person.packet(doing).T.astype(float, order="C"), began + seconds)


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
        Of the stream. This name with "-markers" added says what the person does.
    intentions : sequence of str, optional
        What the person does unprompted, in turn and over again: each for 4 s, after 3 s of rest.
    cues : str, default "lava-eeg-cues"
        Without `intentions`, the person waits for this stream of `record`, and follows it.
    seed : int, default 0
        Chooses the person. The noise with `intentions` is not that with cues.
    speed : float, default 1
        Times real time. The timestamps keep the signal's own pace.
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
    check_amount("The speed", speed)
    if isinstance(intentions, str):
        raise InputError(f"Give the intentions as a list, such as {intentions.split(',')}.")
    if local:
        use_loopback()
    channels = [{"label": label, "type": "EEG", "unit": "microvolts"} for label in CHANNELS]
    outlets = [
        open_outlet(name, "EEG", sfreq=SFREQ, channels=channels, simulated=True),
        open_outlet(f"{name}-markers", "Markers"),
    ]
    person, stop = Person(seed, session=bool(intentions)), threading.Event()
    with ThreadPoolExecutor(1) as pool:
        playing = pool.submit(_play, person, outlets, intentions, cues, speed, stop)
        try:
            yield
        finally:
            stop.set()
        playing.result()
    outlets.clear()  # closes them, even if something still holds this frame
