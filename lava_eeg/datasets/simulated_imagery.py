"""Simulated motor-imagery EEG, whose informative band and electrodes are known."""

from collections.abc import Sequence

import numpy as np

from lava_eeg.data.channels import match_channels
from lava_eeg.data.checks import check_size, interval, positive, rate
from lava_eeg.data.recording import Recording
from lava_eeg.data.trials import Trials
from lava_eeg.data.windows import LEAD_IN, Span, whole_samples
from lava_eeg.datasets.simulated_head import Head, check_counts
from lava_eeg.errors import InputError

CHANNELS = ("F3", "Fz", "F4", "FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4", "P3", "Pz", "P4")
CLASSES = ("left", "right")
_RHYTHM_UV = 14.0
_RAMP = 0.15  # seconds for the rhythm to fade and to return


class _MotorHead(Head):
    """A person with a rhythm under each of two electrodes."""

    def __init__(
        self,
        seed: Sequence[int],
        sfreq: float,
        channels: Sequence[str],
        band: tuple[float, float],
        electrodes: Sequence[str],
        effect: float,
    ) -> None:
        super().__init__(seed, sfreq, channels)
        self.band = interval(band, "The band")
        self.effect = effect
        if not 0 < self.band[0] < self.band[1] < sfreq / 2:
            raise InputError(f"The band must lie between 0 and {sfreq / 2:g} Hz, half the rate.")
        if len(electrodes) != 2 or not 0 <= effect <= 1:
            raise InputError("Give two electrodes, left then right, and an effect from 0 to 1.")
        rows = match_channels(electrodes, self.channels)
        self.add_sources(self.places[rows], _RHYTHM_UV)

    def labels(self, n_trials: int) -> np.ndarray:
        """Draw the trials' hands in random order: half are 0 for left, and half 1 for right."""
        return self.random.permutation(np.arange(n_trials) % 2)

    def record(self, imagery: np.ndarray) -> np.ndarray:
        """Simulate the EEG in microvolts, given how strongly each hand is imagined.

        `imagery` is (2, n_samples) from 0 to 1: the left hand, then the right.
        """
        background = self.background(imagery.shape[1])
        rhythm = self.rhythms(2, imagery.shape[1], self.band)
        # Each hand quietens the rhythm of the opposite hemisphere.
        return self.at_electrodes(background, rhythm * (1 - self.effect * imagery[::-1]))


def _imagery_strength(times: np.ndarray, duration: float) -> np.ndarray:
    """Compute a trapezium from 0 to 1 that rises at the cue, and falls after `duration`."""
    return np.clip(np.minimum(times, duration + _RAMP - times) / _RAMP, 0, 1)


def simulate_trials(
    *,
    n_subjects: int = 4,
    n_trials: int = 40,
    seed: int = 0,
    sfreq: float = 128.0,
    duration: float = 2.0,
    channels: Sequence[str] = CHANNELS,
    band: tuple[float, float] = (9.0, 13.0),
    electrodes: tuple[str, str] = ("C3", "C4"),
    effect: float = 0.75,
) -> Trials:
    r"""Simulate the EEG of imagined left and right hand movements.

    Over a 1/f background, a rhythm lies under each of two electrodes. After the cue, the one
    opposite the hand fades (event-related desynchronisation). Each subject has another head.

    Parameters
    ----------
    n_subjects : int, default 4
        They are named "01", "02" and so on.
    n_trials : int, default 40
        For each subject, half of each class.
    seed : int, default 0
        Chooses the heads and the noise.
    sfreq : float, default 128
        In Hz.
    duration : float, default 2
        Of the imagery and of the window, in seconds. A lead-in of 0.5 s comes before it.
    channels : sequence of str, optional
        Standard names, which place the electrodes. By default, 13 from F3 to P4.
    band : (float, float), default (9, 13)
        Of the rhythm, in Hz.
    electrodes : (str, str), default ("C3", "C4")
        The left and the right one of `channels` under which the rhythms lie.
    effect : float, default 0.75
        The share of its amplitude that a rhythm loses. With 0, the classes do not differ.

    Returns
    -------
    Trials
        Of the classes "left" and "right", in microvolts.

    Notes
    -----
    With :math:`r(t)` noise within `band`, and :math:`m(t)` rising from 0 to 1 in the 0.15 s after a
    cue for the opposite hand, a source is

    .. math:: s(t) = r(t) \, (1 - \mathrm{effect} \cdot m(t)).

    Examples
    --------
    >>> from lava_eeg import simulate_trials
    >>> simulate_trials(n_subjects=2, n_trials=10)
    <Trials: 20 simulated x 13 channels, 0 to 2 s at 128 Hz, left, right>
    """
    check_counts(n_subjects=n_subjects, n_trials=n_trials, seed=seed)
    window = (0.0, positive(duration, "duration"))
    span = Span(window, rate(sfreq, "sfreq"), whole_samples(LEAD_IN, sfreq))
    check_size("The simulation", n_subjects, n_trials, len(channels), span.n_samples)
    strength = _imagery_strength(np.arange(span.first, span.stop) / sfreq, duration)
    X = []
    hands = []
    for subject in range(n_subjects):
        head = _MotorHead((seed, subject), sfreq, channels, band, electrodes, effect)
        for hand in head.labels(n_trials):
            imagery = np.zeros((2, span.n_samples))
            imagery[hand] = strength
            X.append(head.record(imagery))
            hands.append(CLASSES[hand])
    return Trials(
        X,
        hands,
        sfreq=sfreq,
        channels=channels,
        tmin=span.tmin,
        window=window,
        subject=np.repeat([f"{number + 1:02d}" for number in range(n_subjects)], n_trials),
        file="simulated",
        simulated=True,
        events={name: name for name in CLASSES},
    )


def simulate_recording(
    *,
    subject: int = 1,
    n_trials: int = 20,
    seed: int = 0,
    sfreq: float = 128.0,
    duration: float = 2.0,
    rest: float = 1.0,
    channels: Sequence[str] = CHANNELS,
    band: tuple[float, float] = (9.0, 13.0),
    electrodes: tuple[str, str] = ("C3", "C4"),
    effect: float = 0.75,
) -> Recording:
    """Simulate a continuous recording of one of the subjects of `simulate_trials`.

    Parameters
    ----------
    subject : int, default 1
        From 1. With the same `seed` and `channels`, it has that subject's head, and new trials.
    n_trials : int, default 20
        Half of each class.
    seed : int, default 0
        Chooses the head and the noise.
    sfreq : float, default 128
        In Hz.
    duration : float, default 2
        Of the imagery, in seconds.
    rest : float, default 1
        Seconds before the first trial, and after each.
    channels : sequence of str, optional
        Standard names, which place the electrodes. By default, 13 from F3 to P4.
    band : (float, float), default (9, 13)
        Of the rhythm, in Hz.
    electrodes : (str, str), default ("C3", "C4")
        The left and the right one of `channels` under which the rhythms lie.
    effect : float, default 0.75
        The share of its amplitude that a rhythm loses. With 0, the classes do not differ.

    Returns
    -------
    Recording
        With the events "left" and "right". Its `save` writes it as FIF.

    Examples
    --------
    >>> from lava_eeg.datasets import simulate_recording
    >>> run = simulate_recording(n_trials=4)
    >>> [sample / run.sfreq for sample, name in run.events]
    [1.0, 4.0, 7.0, 10.0]
    """
    check_counts(subject=subject, n_trials=n_trials, seed=seed)
    head = _MotorHead((seed, subject - 1), sfreq, channels, band, electrodes, effect)
    pause = round(positive(rest, "rest") * sfreq)
    period = round(positive(duration, "duration") * sfreq) + pause
    check_size("The simulation", n_trials, len(channels), period)
    strength = _imagery_strength(np.arange(period) / sfreq, duration)
    imagery = np.zeros((2, pause + n_trials * period))
    events = []
    for number, hand in enumerate(head.labels(n_trials)):
        cue = pause + number * period
        imagery[hand, cue : cue + period] = strength
        events.append((cue, CLASSES[hand]))
    return Recording(
        head.record(imagery), float(sfreq), head.channels, tuple(events), simulated=True
    )
