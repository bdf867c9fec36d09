"""Play a recording as LSL streams."""

import itertools
import logging
import time
from collections import deque
from typing import Any

import numpy as np

from lava_eeg._files import PathLike
from lava_eeg.data.recording import Recording
from lava_eeg.io.recording import read_recording
from lava_eeg.live.lsl import liblsl, open_eeg_outlet, open_outlet, use_loopback
from lava_eeg.live.options import check_positive

_TICK_SECONDS = 0.01
_POLL_SECONDS = 0.2  # liblsl waits no longer at a time, so that Ctrl-C gets through
_MARKER_WAIT_SECONDS = 2.0  # a consumer of the samples may or may not want the markers too
_LINGER_SECONDS = 1.0  # a consumer loses what it has not yet pulled when an outlet closes

_log = logging.getLogger(__name__)


class _Player:
    """A recording and the two outlets that it is played on, at `speed` times real time."""

    def __init__(self, recording: Recording, name: str, speed: float) -> None:
        self._recording = recording
        self._speed = speed
        self._signal_outlet = open_eeg_outlet(
            name, recording.channels, recording.sfreq, simulated=recording.simulated
        )
        self._marker_outlet = open_outlet(f"{name}-markers", "Markers", meanings=recording.meanings)
        self._clock = liblsl().local_clock

    def wait_for_consumers(self) -> None:
        """Wait until the samples have a consumer, and then a little for one of the markers."""
        while not self._signal_outlet.wait_for_consumers(_POLL_SECONDS):
            pass
        self._marker_outlet.wait_for_consumers(_MARKER_WAIT_SECONDS)

    def play(self, *, loop: bool) -> None:
        """Play the recording once, or for ever."""
        # A second between laps shows as a gap, so that no window spans the seam.
        lap_samples = self._recording.X.shape[1] + round(self._recording.sfreq)
        lap_starts = itertools.count(0, lap_samples) if loop else [0]
        start_time = self._clock()
        for lap_start in lap_starts:
            self._play_lap(start_time, lap_start)

    def _play_lap(self, start_time: float, lap_start: int) -> None:
        """Send the whole recording once, beginning `lap_start` samples after `start_time`."""
        sfreq = self._recording.sfreq
        n_samples = self._recording.X.shape[1]
        lap_time = start_time + lap_start / sfreq
        events = deque(self._recording.events)
        n_sent = 0
        while n_sent < n_samples:
            time.sleep(_TICK_SECONDS)
            n_elapsed = int((self._clock() - start_time) * self._speed * sfreq)
            n_due = min(n_samples, n_elapsed + 1 - lap_start)
            while events and events[0][0] < n_due:
                sample, marker = events.popleft()
                self._marker_outlet.push_sample([marker], lap_time + sample / sfreq)
            if n_due > n_sent:
                self._send_samples(n_sent, n_due, lap_time)
                n_sent = n_due

    def _send_samples(self, start: int, stop: int, lap_time: float) -> None:
        """Send these samples, stamped as if the recording had begun at `lap_time`."""
        samples = self._recording.X[:, start:stop].T
        times = lap_time + np.arange(start, stop) / self._recording.sfreq
        if len(times) == 1:  # mne-lsl warns about a chunk of one
            self._signal_outlet.push_sample(samples[0], times[0])
        else:
            self._signal_outlet.push_chunk(samples, times)

    def close(self) -> None:
        """Close the outlets, which mne-lsl does when nothing refers to them."""
        del self._signal_outlet
        del self._marker_outlet


def replay(
    path: PathLike,
    *,
    name: str = "lava-eeg-replay",
    speed: float = 1.0,
    loop: bool = False,
    wait: bool = True,
    unit: str | None = None,
    local: bool = False,
    **reading: Any,
) -> dict[str, int]:
    """Play a recording as a Lab Streaming Layer (LSL) source, and return when it ends.

    Parameters
    ----------
    path : path-like
        A continuous recording.
    name : str, default "lava-eeg-replay"
        The name of the stream of samples, which are in microvolts. The events go to this name with
        "-markers" added.
    speed : float, default 1
        Times real time. The timestamps keep the recording's pace.
    loop : bool, default False
        Play it over and over, with a gap of a second between laps.
    wait : bool, default True
        Begin when the samples have a consumer.
    unit : {"V", "mV", "uV", "nV"}, optional
        The unit of the numbers in the file, whatever its header says.
    local : bool, default False
        Call `use_loopback` first.
    **reading
        The other keywords of `read_recording`.

    Returns
    -------
    dict
        How many "samples" and "markers" were sent.

    Examples
    --------
    >>> from lava_eeg.datasets import simulate_recording
    >>> from lava_eeg.live import replay
    >>> simulate_recording(n_trials=2).save("run_raw.fif")
    >>> replay("run_raw.fif", name="demo-replay", speed=50, wait=False, local=True)
    {'samples': 896, 'markers': 2}
    """
    check_positive("speed", speed)
    if local:
        use_loopback()
    recording = read_recording(path, unit=unit, **reading)
    n_channels, n_samples = recording.X.shape

    player = _Player(recording, name, speed)
    if wait:
        _log.info("Waiting for a consumer of '%s'.", name)
        player.wait_for_consumers()
    seconds = n_samples / recording.sfreq
    _log.info("Playing %.1f s of %d channels at %g Hz.", seconds, n_channels, recording.sfreq)
    player.play(loop=loop)
    time.sleep(_LINGER_SECONDS)
    player.close()
    return {"samples": n_samples, "markers": len(recording.events)}
