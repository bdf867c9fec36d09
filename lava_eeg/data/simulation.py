"""Simulated motor-imagery EEG, whose informative band and electrodes are known."""

from collections.abc import Sequence

import numpy as np

from lava_eeg.data._checks import check_size, interval, positive, rate
from lava_eeg.data.channels import canonical_names, match_channels, positions
from lava_eeg.data.recording import Recording
from lava_eeg.data.trials import Trials
from lava_eeg.data.windows import LEAD_IN, Span, whole_samples
from lava_eeg.errors import InputError

CHANNELS = ("F3", "Fz", "F4", "FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4", "P3", "Pz", "P4")
CLASSES = ("left", "right")
_BACKGROUND_UV = 8.0
_SENSOR_NOISE_UV = 1.5
_RHYTHM_UV = 14.0
_SPREAD = 0.2  # of a source over the scalp, in head radii
_RAMP = 0.15  # seconds for the rhythm to fade and to return


class _Head:
    """One simulated person: how sources reach the electrodes."""

    def __init__(
        self,
        seed: Sequence[int],
        sfreq: float,
        channels: Sequence[str],
        band: tuple[float, float],
        electrodes: Sequence[str],
        effect: float,
    ) -> None:
        self.sfreq, self.band, self.effect = rate(sfreq), interval(band, "The band"), effect
        if not 0 < self.band[0] < self.band[1] < sfreq / 2:
            raise InputError(f"The band must lie between 0 and {sfreq / 2:g} Hz, half the rate.")
        if len(electrodes) != 2 or not 0 <= effect <= 1:
            raise InputError("Give two electrodes, left then right, and an effect from 0 to 1.")
        self.random = np.random.default_rng(seed)
        self.channels = canonical_names(channels)
        known = positions(self.channels)
        # A channel without a standard place is put far from all others.
        places = np.array([known.get(name, (9.0 + i, 9.0)) for i, name in enumerate(self.channels)])
        motor = places[match_channels(electrodes, self.channels)]

        def reach(sources: np.ndarray, spread: float) -> np.ndarray:
            moved = sources + self.random.normal(0, 0.03, sources.shape)
            return np.exp(-((places[:, None] - moved) ** 2).sum(axis=2) / (2 * spread**2))

        background = reach(places, 1.5 * _SPREAD) * self.random.uniform(0.6, 1.4, len(places))
        background *= _BACKGROUND_UV / np.linalg.norm(background, axis=1, keepdims=True)
        rhythm = reach(motor, _SPREAD) * _RHYTHM_UV * self.random.uniform(0.85, 1.15, 2)
        self.mixing = np.hstack([background, rhythm]) * self.random.uniform(0.8, 1.25)

    def labels(self, n_trials: int) -> np.ndarray:
        return self.random.permutation(np.arange(n_trials) % 2)

    def _noise(self, n_sources: int, n_samples: int, gain: np.ndarray) -> np.ndarray:
        spectrum = np.fft.rfft(self.random.standard_normal((n_sources, n_samples)))
        return np.fft.irfft(spectrum * gain / np.sqrt(np.mean(gain**2)), n_samples)

    def record(self, imagery: np.ndarray) -> np.ndarray:
        """Microvolts, given how strongly each hand, left then right, is imagined: (2, n)."""
        n_chans, n_samples = len(self.channels), imagery.shape[1]
        hertz = np.fft.rfftfreq(n_samples, 1 / self.sfreq)
        inside = (hertz >= self.band[0]) & (hertz <= self.band[1])
        inside[np.abs(hertz - np.mean(self.band)).argmin()] = True
        background = self._noise(n_chans, n_samples, (hertz > 0) / np.sqrt(np.maximum(hertz, 1)))
        # Each hand quietens the rhythm of the opposite hemisphere.
        rhythm = self._noise(2, n_samples, inside * 1.0) * (1 - self.effect * imagery[::-1])
        sensors = self.random.normal(0, _SENSOR_NOISE_UV, (n_chans, n_samples))
        return (self.mixing @ np.vstack([background, rhythm]) + sensors).astype(np.float32)


def _imagery(times: np.ndarray, duration: float) -> np.ndarray:
    return np.clip(np.minimum(times, duration + _RAMP - times) / _RAMP, 0, 1)


def _check_counts(**counts: int) -> None:
    for name, count in counts.items():
        if not isinstance(count, int | np.integer) or count < (name != "seed"):
            raise InputError(f"{name} is {count!r}. Give a positive whole number.")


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
    """Imagined left and right hand movements: `n_trials` for each subject, with a lead-in.

    Over a 1/f background, a rhythm in `band` lies under each of `electrodes` (left, right).
    After the cue, the one opposite the hand loses the share `effect` of its amplitude.
    """
    _check_counts(n_subjects=n_subjects, n_trials=n_trials, seed=seed)
    window = (0.0, positive(duration, "The duration"))
    span = Span(window, rate(sfreq), whole_samples(LEAD_IN, sfreq))
    check_size("The simulation", n_subjects, n_trials, len(channels), span.n_samples)
    course = _imagery(np.arange(span.first, span.stop) / sfreq, duration)
    X, hands = [], []
    for subject in range(n_subjects):
        head = _Head((seed, subject), sfreq, channels, band, electrodes, effect)
        for hand in head.labels(n_trials):
            X.append(head.record(np.outer(np.arange(2) == hand, course)))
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
    """A continuous recording of one of `simulate_trials`' subjects, with new trials.

    Its events are `left` and `right`, with `rest` seconds around each. `save` writes it as FIF.
    """
    _check_counts(subject=subject, n_trials=n_trials, seed=seed)
    head = _Head((seed, subject - 1), sfreq, channels, band, electrodes, effect)
    pause = round(positive(rest, "The rest") * sfreq)
    period = round(positive(duration, "The duration") * sfreq) + pause
    check_size("The simulation", n_trials, len(channels), period)
    course = _imagery(np.arange(period) / sfreq, duration)
    imagery, events = np.zeros((2, pause + n_trials * period)), []
    for number, hand in enumerate(head.labels(n_trials)):
        cue = pause + number * period
        imagery[hand, cue : cue + period] = course
        events.append((cue, CLASSES[hand]))
    return Recording(
        head.record(imagery), float(sfreq), head.channels, tuple(events), simulated=True
    )
