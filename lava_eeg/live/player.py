"""Play a recording as LSL streams."""

import itertools
import logging
import time
from typing import Any

import numpy as np

from lava_eeg._files import PathLike
from lava_eeg.data.recording import Recording
from lava_eeg.io.recording import read_recording
from lava_eeg.live.lsl import liblsl, open_outlet, use_loopback
from lava_eeg.live.options import check_amount

_TICK_SECONDS = 0.01
_MARKER_WAIT_SECONDS = 2.0  # a consumer of the samples may or may not want the markers too
_LINGER_SECONDS = 1.0  # a consumer loses what it has not yet pulled when an outlet closes

_log = logging.getLogger(__name__)


def _play(recording: Recording, signal: Any, markers: Any, speed: float, loop: bool) -> None:
    clock, length = liblsl().local_clock, recording.X.shape[1]
    began = clock()
    # A second between laps shows as a gap, so that no window spans the seam.
    for lap in itertools.count(0, length + round(recording.sfreq)) if loop else [0]:
        origin, sent, marked = began + lap / recording.sfreq, 0, 0
        while sent < length:
            time.sleep(_TICK_SECONDS)
            due = min(length, int((clock() - began) * speed * recording.sfreq) + 1 - lap)
            while marked < len(recording.events) and recording.events[marked][0] < due:
                sample, text = recording.events[marked]
                markers.push_sample([text], origin + sample / recording.sfreq)
                marked += 1
            times = origin + np.arange(sent, due) / recording.sfreq
            if len(times) == 1:  # mne-lsl warns about a chunk of one
                signal.push_sample(recording.X[:, sent], times[0])
            elif len(times):
                signal.push_chunk(recording.X[:, sent:due].T, times)
            sent += len(times)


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
        Of the stream of samples, in microvolts. The events go to this name with "-markers" added.
    speed : float, default 1
        Times real time. The timestamps keep the recording's own pace.
    loop : bool, default False
        Play it over and over, with a gap of a second between laps.
    wait : bool, default True
        Begin when the samples have a consumer.
    unit : {"V", "mV", "uV", "nV"}, optional
        Of the numbers in the file, whatever its header says.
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
    check_amount("--speed", speed)
    if local:
        use_loopback()
    recording = read_recording(path, unit=unit, **reading)
    channels = [
        {"label": label, "type": "EEG", "unit": "microvolts"} for label in recording.channels
    ]
    signal = open_outlet(
        name, "EEG", sfreq=recording.sfreq, channels=channels, simulated=recording.simulated
    )
    markers = open_outlet(f"{name}-markers", "Markers", meanings=recording.meanings)
    if wait:
        _log.info("Waiting for a consumer of '%s'.", name)
        while not signal.wait_for_consumers(0.2):  # in steps, so that Ctrl-C is heard
            pass
        markers.wait_for_consumers(_MARKER_WAIT_SECONDS)
    seconds = recording.X.shape[1] / recording.sfreq
    _log.info(
        "Playing %.1f s of %d channels at %g Hz.", seconds, len(recording.channels), recording.sfreq
    )
    _play(recording, signal, markers, speed, loop)
    time.sleep(_LINGER_SECONDS)
    del signal, markers  # closes them, even if something still holds this frame
    return {"samples": recording.X.shape[1], "markers": len(recording.events)}
