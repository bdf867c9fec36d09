"""Simulated responses to stimuli: the steady one to a flicker, and the P300 to a rare flash."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from lava_eeg.data.channels import positions
from lava_eeg.data.checks import check_size, positive
from lava_eeg.data.recording import Recording
from lava_eeg.data.trials import Trials
from lava_eeg.data.windows import LEAD_IN, Span, whole_samples
from lava_eeg.datasets.simulated_head import SPREAD, Head, check_counts
from lava_eeg.errors import InputError

SSVEP_CHANNELS = ("PO7", "PO3", "POz", "PO4", "PO8", "O1", "Oz", "O2")
P300_CHANNELS = ("Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8")
P300_WINDOW = (0.0, 0.8)
PAUSE = 1.0  # seconds between flickers, and around a run of flashes
_ALPHA_HZ = (9.0, 11.0)
_ALPHA_UV = 6.0
_HARMONIC = 0.5  # the second's share of the first's amplitude
_VISUAL_UV = 3.0
_P300_PEAK = 0.35  # seconds after the flash
_P300_JITTER = 0.025  # the standard deviation of that time
_P300_WIDTH = 0.06  # seconds


def simulated_person(
    subject: int,
    session: int,
    seed: int,
    sfreq: float,
    channels: Sequence[str],
    spread_by_electrode: dict[str, float],
) -> Head:
    """Make a subject's head, with a source under each given electrode and one of alpha under POz.

    The head is the same in every session, and the noise that it goes on to draw is not.
    """
    check_counts(subject=subject, session=session, seed=seed)
    head = Head((seed, subject - 1), sfreq, channels)
    electrodes = [*spread_by_electrode, "POz"]
    spreads = [*spread_by_electrode.values(), 2 * SPREAD]
    places = [positions([name])[name] for name in electrodes]
    head.add_sources(np.array(places), 1.0, np.array(spreads))
    head.random = np.random.default_rng((seed, subject - 1, session))
    return head


def record_sources(head: Head, sources: np.ndarray, events: list[tuple[int, str]]) -> Recording:
    """Add alpha and the background to the responses in `sources`, and record them all."""
    n_samples = sources.shape[1]
    alpha = _ALPHA_UV * head.rhythms(1, n_samples, _ALPHA_HZ)
    samples = head.at_electrodes(head.background(n_samples), sources, alpha)
    return Recording(samples, head.sfreq, head.channels, tuple(events), simulated=True)


def simulate_sessions(
    record: Callable[..., Recording],
    window: tuple[float, float],
    n_subjects: int,
    n_sessions: int,
    settings: dict[str, Any],
) -> Trials:
    """Simulate a recording for each subject and session, and cut a trial at each of its events."""
    check_counts(n_subjects=n_subjects, n_sessions=n_sessions)
    parts = []
    for subject_index, session_index in np.ndindex(n_subjects, n_sessions):
        subject = subject_index + 1
        session = session_index + 1
        recording = record(subject=subject, session=session, **settings)
        sfreq = recording.sfreq
        cues, names = zip(*recording.events, strict=True)
        span = Span(window, sfreq, whole_samples(LEAD_IN, sfreq))
        sizes = (n_subjects, n_sessions, len(cues), len(recording.channels), span.n_samples)
        check_size("The simulation", *sizes)
        part = Trials(
            [span.cut(recording.X, cue, sfreq) for cue in cues],
            names,
            sfreq=sfreq,
            channels=recording.channels,
            tmin=span.tmin,
            window=window,
            subject=f"{subject:02d}",
            session=str(session),
            file="simulated",
            onset=np.array(cues) / sfreq,
            simulated=True,
            events={name: name for name in sorted(set(names))},
        )
        parts.append(part)
    return Trials.concatenate(parts)


def check_amplitude(amplitude: float) -> None:
    """Check that an amplitude is 0 or a positive number."""
    if amplitude != 0:
        positive(amplitude, "amplitude")


def _flicker_classes(frequencies: Sequence[float], sfreq: float) -> dict[str, float]:
    """Check the flicker frequencies, and name a class after each, as "13Hz"."""
    checked = [positive(hertz, "A frequency") for hertz in frequencies]
    if not checked or max(checked) >= sfreq / 2:
        raise InputError(f"Give at least one frequency, all below {sfreq / 2:g} Hz, half the rate.")
    return {f"{hertz:g}Hz": hertz for hertz in checked}


def _flicker_response(hertz: float, first_phase: float, n_samples: int, sfreq: float) -> np.ndarray:
    """Compute a sine and, if the rate allows, its second harmonic. The phase is in cycles."""
    phase = 2 * np.pi * (hertz * np.arange(n_samples) / sfreq + first_phase)
    wave = np.sin(phase)
    if 2 * hertz < sfreq / 2:
        wave += _HARMONIC * np.sin(2 * phase)
    return wave


def simulate_ssvep_recording(
    *,
    subject: int = 1,
    session: int = 1,
    n_trials: int = 40,
    seed: int = 0,
    sfreq: float = 256.0,
    duration: float = 2.0,
    channels: Sequence[str] = SSVEP_CHANNELS,
    frequencies: Sequence[float] = (13.0, 17.0, 21.0),
    rest: bool = True,
    amplitude: float = 2.0,
) -> Recording:
    r"""Simulate a person who looks at one flickering light after another, in random order.

    Over a 1/f background and an alpha rhythm, a source under Oz follows the flicker and its
    second harmonic: the steady-state visual evoked potential (SSVEP).

    Parameters
    ----------
    subject, session : int, default 1
        From 1. A subject has the same head in every session, and other noise.
    n_trials : int, default 40
        Of all classes together.
    seed : int, default 0
        Chooses the head and the noise.
    sfreq : float, default 256
        In Hz.
    duration : float, default 2
        Of a flicker, in seconds. A pause of one second follows.
    channels : sequence of str, optional
        Standard names, which place the electrodes. By default, eight around Oz.
    frequencies : sequence of float, default (13, 17, 21)
        In Hz. The events are named after them, as "13Hz".
    rest : bool, default True
        Add the class "rest", in which the person looks at no light.
    amplitude : float, default 2
        Of the fundamental at its source, in microvolts. With 0, the classes do not differ.

    Returns
    -------
    Recording
        With an event at the start of each trial. Its `save` writes it as FIF.

    Notes
    -----
    With the amplitude :math:`a`, and a new phase :math:`\phi` in each trial, the source is

    .. math:: s(t) = a \, \sin(2 \pi f t + \phi) + \frac{a}{2} \, \sin(4 \pi f t + 2 \phi).

    The harmonic is left out where it would reach half the sampling rate.

    Examples
    --------
    >>> from lava_eeg.datasets import simulate_ssvep_recording
    >>> run = simulate_ssvep_recording(n_trials=6, frequencies=(10, 12))
    >>> sorted({name for sample, name in run.events})
    ['10Hz', '12Hz', 'rest']
    """
    check_counts(n_trials=n_trials)
    check_amplitude(amplitude)
    head = simulated_person(subject, session, seed, sfreq, channels, {"Oz": SPREAD})
    hertz_of_class = _flicker_classes(frequencies, sfreq)
    classes = list(hertz_of_class)
    if rest:
        classes.append("rest")
    pause = round(PAUSE * sfreq)
    length = round(positive(duration, "duration") * sfreq)
    period = length + pause
    check_size("The simulation", n_trials, len(channels), period)
    source = np.zeros((1, pause + n_trials * period))
    events = []
    for number, label in enumerate(head.random.permutation(np.arange(n_trials) % len(classes))):
        cue = pause + number * period
        name = classes[label]
        events.append((cue, name))
        first_phase = head.random.uniform()
        if name in hertz_of_class:
            wave = _flicker_response(hertz_of_class[name], first_phase, length, sfreq)
            source[0, cue : cue + length] = amplitude * wave
    return record_sources(head, source, events)


def visual_response(times: np.ndarray) -> np.ndarray:
    """Compute the wave in microvolts that every flash evokes, at these seconds after it."""
    envelope = np.exp(-(((times - 0.15) / 0.08) ** 2))
    return _VISUAL_UV * np.sin(2 * np.pi * 7 * times) * envelope


def p300_response(times: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Draw a P300 with a peak of 1, at these seconds after its flash."""
    widths_from_peak = (times - random.normal(_P300_PEAK, _P300_JITTER)) / _P300_WIDTH
    return np.exp(-(widths_from_peak**2) / 2)


def simulate_p300_recording(
    *,
    subject: int = 1,
    session: int = 1,
    n_trials: int = 360,
    seed: int = 0,
    sfreq: float = 250.0,
    channels: Sequence[str] = P300_CHANNELS,
    interval: float = 0.2,
    one_in: int = 6,
    amplitude: float = 12.0,
) -> Recording:
    r"""Simulate a person who counts the rare flashes of a speller.

    Over a 1/f background and an alpha rhythm, every flash evokes a wave under Oz. A target also
    evokes a positive one under Pz, the P300. For flashes that also say which items they lit, see
    `simulate_speller_recording`.

    Parameters
    ----------
    subject, session : int, default 1
        From 1. A subject has the same head in every session, and other noise.
    n_trials : int, default 360
        The number of flashes.
    seed : int, default 0
        Chooses the head and the noise.
    sfreq : float, default 250
        In Hz.
    channels : sequence of str, optional
        Standard names, which place the electrodes. By default, eight from Fz to Oz.
    interval : float, default 0.2
        From one flash to the next, in seconds.
    one_in : int, default 6
        Each round of this many flashes has one target.
    amplitude : float, default 12
        Of the P300 at its source, in microvolts. With 0, the classes do not differ.

    Returns
    -------
    Recording
        With the events "target" and "nontarget". Its `save` writes it as FIF.

    Notes
    -----
    With the amplitude :math:`a`, a width :math:`\sigma` of 0.06 s, and a latency :math:`\mu` of
    0.35 s that varies with a standard deviation of 0.025 s, the P300 is

    .. math:: s(t) = a \, \exp\left(-\frac{(t - \mu)^2}{2 \sigma^2}\right).

    Examples
    --------
    >>> from collections import Counter
    >>> from lava_eeg.datasets import simulate_p300_recording
    >>> run = simulate_p300_recording(n_trials=60)
    >>> Counter(name for sample, name in run.events)
    Counter({'nontarget': 50, 'target': 10})
    """
    check_counts(n_trials=n_trials, one_in=one_in)
    check_amplitude(amplitude)
    head = simulated_person(
        subject, session, seed, sfreq, channels, {"Oz": SPREAD, "Pz": 2 * SPREAD}
    )
    pause = round(PAUSE * sfreq)
    period = max(1, round(positive(interval, "interval") * sfreq))
    check_size("The simulation", n_trials, len(channels), period)
    times = np.arange(pause) / sfreq  # since a flash; its responses last as long as the pause
    target_of_round = head.random.integers(one_in, size=n_trials)
    visual, p300 = np.zeros((2, 2 * pause + n_trials * period))
    events = []
    for number in range(n_trials):
        cue = pause + number * period
        round_number, place_in_round = divmod(number, one_in)
        is_target = place_in_round == target_of_round[round_number]
        events.append((cue, "target" if is_target else "nontarget"))
        visual[cue : cue + pause] += visual_response(times)
        wave = p300_response(times, head.random)
        if is_target:
            p300[cue : cue + pause] += amplitude * wave
    return record_sources(head, np.stack([visual, p300]), events)


def simulate_ssvep(
    *, n_subjects: int = 1, n_sessions: int = 1, duration: float = 2.0, **settings: Any
) -> Trials:
    """Simulate trials of the steady-state visual evoked potential (SSVEP).

    Parameters
    ----------
    n_subjects, n_sessions : int, default 1
        Each subject has that many recording sessions.
    duration : float, default 2
        Of a flicker and of the window, in seconds. A lead-in of 0.5 s comes before it.
    **settings
        As in `simulate_ssvep_recording`, which describes the signal: `n_trials` for each session,
        `seed`, `sfreq`, `channels`, `frequencies`, `rest` and `amplitude`.

    Returns
    -------
    Trials
        Of a class for each frequency and "rest", in microvolts.

    Examples
    --------
    >>> from lava_eeg import simulate_ssvep
    >>> simulate_ssvep(n_trials=12)
    <Trials: 12 simulated x 8 channels, 0 to 2 s at 256 Hz, 13Hz, 17Hz, 21Hz, rest>
    """
    window = (0.0, positive(duration, "duration"))
    settings["duration"] = duration
    return simulate_sessions(simulate_ssvep_recording, window, n_subjects, n_sessions, settings)


def simulate_p300(*, n_subjects: int = 1, n_sessions: int = 1, **settings: Any) -> Trials:
    """Simulate trials of 0 to 0.8 s after each flash of a speller.

    As in a real speller, the trials overlap. Each has a lead-in of 0.5 s.

    Parameters
    ----------
    n_subjects, n_sessions : int, default 1
        Each subject has that many recording sessions.
    **settings
        As in `simulate_p300_recording`, which describes the signal: `n_trials` for each session,
        `seed`, `sfreq`, `channels`, `interval`, `one_in` and `amplitude`.

    Returns
    -------
    Trials
        Of the classes "nontarget" and "target", in microvolts.

    Examples
    --------
    >>> from lava_eeg import simulate_p300
    >>> simulate_p300(n_trials=60)
    <Trials: 60 simulated x 8 channels, 0 to 0.8 s at 250 Hz, nontarget, target>
    """
    return simulate_sessions(simulate_p300_recording, P300_WINDOW, n_subjects, n_sessions, settings)
