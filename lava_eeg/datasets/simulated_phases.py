"""Simulated responses that are locked to the phase of a stimulus, as in the fastest spellers."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.signal import max_len_seq

from lava_eeg.data.checks import check_size, positive
from lava_eeg.data.recording import Recording
from lava_eeg.data.trials import Trials
from lava_eeg.datasets.simulated_head import SPREAD, check_counts
from lava_eeg.datasets.simulated_stimuli import (
    PAUSE,
    SSVEP_CHANNELS,
    check_amplitude,
    record_sources,
    simulate_sessions,
    simulated_person,
)
from lava_eeg.errors import OptionError

_CODINGS = ("code", "frequency-phase")
_MOST_CLASSES = 63  # the frames of the code
_LOWEST_SFREQ = 60.0
_CODE_BITS = 6
_FRAME_RATE = 60.0
_RESPONSE_HZ = 18.0  # of the damped wave that follows one bright frame
_RESPONSE_PEAK = 0.1  # seconds after that frame
_RESPONSE_WIDTH = 0.02  # seconds
_LOWEST_FLICKER_HZ = 8.0  # the flickers fill the octave above it
_PHASE_STEP = 0.25  # cycles, from one flicker to the next
_N_HARMONICS = 3


def _code_responses(n_classes: int, n_samples: int, sfreq: float) -> np.ndarray:
    """Compute the (classes, samples) responses to evenly spaced shifts of an m-sequence."""
    code = 2.0 * max_len_seq(_CODE_BITS)[0] - 1
    shifts = np.arange(n_classes) * len(code) // n_classes
    times = np.arange(n_samples) / sfreq
    frames = (times * _FRAME_RATE).astype(int)
    brightness = code[(frames + shifts[:, None]) % len(code)]

    from_peak = np.arange(round(2 * _RESPONSE_PEAK * sfreq)) / sfreq - _RESPONSE_PEAK
    envelope = np.exp(-((from_peak / _RESPONSE_WIDTH) ** 2) / 2)
    impulse_response = envelope * np.cos(2 * np.pi * _RESPONSE_HZ * from_peak)
    responses = [np.convolve(light, impulse_response)[:n_samples] for light in brightness]
    return np.array(responses)


def _flicker_responses(n_classes: int, n_samples: int, sfreq: float) -> np.ndarray:
    """Compute the (classes, samples) responses to flickers that differ in frequency and phase."""
    numbers = np.arange(n_classes)[:, None]
    hertz = _LOWEST_FLICKER_HZ * (1 + numbers / n_classes)
    times = np.arange(n_samples) / sfreq
    cycles = hertz * times + _PHASE_STEP * numbers
    responses = np.zeros((n_classes, n_samples))
    for harmonic in range(1, _N_HARMONICS + 1):
        is_recordable = harmonic * hertz < sfreq / 2
        responses += is_recordable * np.sin(2 * np.pi * harmonic * cycles) / harmonic
    return responses


def _check_coding(coding: str, n_classes: int, sfreq: float) -> None:
    if coding not in _CODINGS:
        raise OptionError("coding", f"is {coding!r}. Give {' or '.join(_CODINGS)}.")
    if not 2 <= n_classes <= _MOST_CLASSES:
        raise OptionError("n_classes", f"is {n_classes}. Give 2 to {_MOST_CLASSES}.")
    if sfreq < _LOWEST_SFREQ:
        raise OptionError("sfreq", f"is {sfreq:g} Hz. Give at least {_LOWEST_SFREQ:g}.")


def simulate_phase_coded_recording(
    *,
    coding: str = "code",
    subject: int = 1,
    session: int = 1,
    n_classes: int = 12,
    n_trials: int = 36,
    seed: int = 0,
    sfreq: float = 240.0,
    duration: float = 1.0,
    channels: Sequence[str] = SSVEP_CHANNELS,
    amplitude: float = 2.5,
) -> Recording:
    r"""Simulate a person who looks at one of many coded lights after another, in random order.

    Over a 1/f background and an alpha rhythm, a source under Oz follows the light. Its wave is the
    same in every trial of a class, and the classes differ in its timing more than in its spectrum.

    Parameters
    ----------
    coding : {"code", "frequency-phase"}, default "code"
        With "code", the lights show shifts of one m-sequence of 63 frames at 60 Hz: the
        code-modulated visual evoked potential (c-VEP). With "frequency-phase", they flicker at
        evenly spaced frequencies from 8 Hz to below 16 Hz, each a quarter of a cycle ahead of the
        one before.
    subject, session : int, default 1
        From 1. A subject has the same head in every session, and other noise.
    n_classes : int, default 12
        The number of lights, from 2 to 63. The events are named "light01" and so on.
    n_trials : int, default 36
        Of all classes together.
    seed : int, default 0
        Chooses the head and the noise.
    sfreq : float, default 240
        In Hz, at least 60.
    duration : float, default 1
        Of a stimulus, in seconds. A pause of one second follows.
    channels : sequence of str, optional
        Standard names, which place the electrodes. By default, eight around Oz.
    amplitude : float, default 2.5
        The root mean square of the response at its source, in microvolts. With 0, the classes do
        not differ.

    Returns
    -------
    Recording
        With an event at the start of each stimulus. Its `save` writes it as FIF.

    Notes
    -----
    A code's brightness is convolved with a wave of 18 Hz under a Gaussian, which peaks after 0.1 s
    and has a standard deviation of 0.02 s. The response to flicker :math:`k` of :math:`n` is in
    proportion to

    .. math:: s(t) = \sum_{h=1}^{3} \frac{1}{h} \sin\bigl(2 \pi h \, (f_k t + k / 4)\bigr), \qquad
        f_k = 8 \, (1 + k / n) \; \mathrm{Hz}.

    A harmonic is left out where it would reach half the sampling rate.

    Examples
    --------
    >>> from lava_eeg.datasets import simulate_phase_coded_recording
    >>> run = simulate_phase_coded_recording(coding="frequency-phase", n_classes=3, n_trials=6)
    >>> sorted({name for sample, name in run.events})
    ['light01', 'light02', 'light03']
    """
    check_counts(n_classes=n_classes, n_trials=n_trials)
    check_amplitude(amplitude)
    head = simulated_person(subject, session, seed, sfreq, channels, {"Oz": SPREAD})
    _check_coding(coding, n_classes, sfreq)
    pause = round(PAUSE * sfreq)
    length = max(2, round(positive(duration, "duration") * sfreq))
    period = length + pause
    check_size("The simulation", max(n_trials, n_classes), len(channels), period)

    respond = _code_responses if coding == "code" else _flicker_responses
    responses = respond(n_classes, length, sfreq)
    responses *= amplitude / np.sqrt(np.mean(responses**2))
    source = np.zeros((1, pause + n_trials * period))
    events = []
    for number, label in enumerate(head.random.permutation(np.arange(n_trials) % n_classes)):
        cue = pause + number * period
        events.append((cue, f"light{label + 1:02d}"))
        source[0, cue : cue + length] = responses[label]
    return record_sources(head, source, events)


def simulate_phase_coded(
    *, n_subjects: int = 1, n_sessions: int = 1, duration: float = 1.0, **settings: Any
) -> Trials:
    """Simulate trials of code-modulated, or frequency- and phase-coded, visual responses.

    Parameters
    ----------
    n_subjects, n_sessions : int, default 1
        Each subject has that many recording sessions.
    duration : float, default 1
        Of a stimulus and of the window, in seconds. A lead-in of 0.5 s comes before it.
    **settings
        As in `simulate_phase_coded_recording`, which describes the signal: `coding`, `n_classes`,
        `n_trials` for each session, `seed`, `sfreq`, `channels` and `amplitude`.

    Returns
    -------
    Trials
        Of a class for each light, in microvolts.

    Examples
    --------
    >>> from lava_eeg.datasets import simulate_phase_coded
    >>> simulate_phase_coded(n_classes=2, n_trials=6)
    <Trials: 6 simulated x 8 channels, 0 to 1 s at 240 Hz, light01, light02>
    """
    window = (0.0, positive(duration, "duration"))
    settings["duration"] = duration
    return simulate_sessions(
        simulate_phase_coded_recording, window, n_subjects, n_sessions, settings
    )
