"""One simulated person: sources under the scalp, and how they reach the electrodes."""

from collections.abc import Sequence

import numpy as np

from lava_eeg.data.channels import canonical_names, positions
from lava_eeg.data.checks import rate
from lava_eeg.errors import InputError

SPREAD = 0.2  # of a source over the scalp, in head radii
_BACKGROUND_UV = 8.0
_SENSOR_NOISE_UV = 1.5


def check_counts(**counts: int) -> None:
    for name, count in counts.items():
        if not isinstance(count, int | np.integer) or count < (name != "seed"):
            raise InputError(f"{name} is {count!r}. Give a positive whole number.")


class Head:
    """It has a source of 1/f background under each electrode, and those of `add_sources`."""

    def __init__(self, seed: Sequence[int], sfreq: float, channels: Sequence[str]) -> None:
        self.sfreq, self.random = rate(sfreq), np.random.default_rng(seed)
        self.channels = canonical_names(channels)
        known = positions(self.channels)
        # A channel without a standard place is put far from all others.
        self.places = np.array(
            [known.get(name, (9.0 + i, 9.0)) for i, name in enumerate(self.channels)]
        )
        self._mixing = self._reach(self.places, 1.5 * SPREAD)
        self._mixing *= self.random.uniform(0.6, 1.4, len(self.places))
        self._mixing *= _BACKGROUND_UV / np.linalg.norm(self._mixing, axis=1, keepdims=True)

    def _reach(self, sources: np.ndarray, spread: float | np.ndarray) -> np.ndarray:
        moved = sources + self.random.normal(0, 0.03, sources.shape)
        return np.exp(-((self.places[:, None] - moved) ** 2).sum(axis=2) / (2 * spread**2))

    def add_sources(
        self, places: np.ndarray, microvolts: float, spread: float | np.ndarray = SPREAD
    ) -> None:
        """Call it once. Each source's strength, and the whole person's, vary a little."""
        reach = self._reach(places, spread) * microvolts
        reach *= self.random.uniform(0.85, 1.15, len(places))
        self._mixing = np.hstack([self._mixing, reach]) * self.random.uniform(0.8, 1.25)

    def _noise(self, n_sources: int, n_samples: int, gain: np.ndarray) -> np.ndarray:
        spectrum = np.fft.rfft(self.random.standard_normal((n_sources, n_samples)))
        return np.fft.irfft(spectrum * gain / np.sqrt(np.mean(gain**2)), n_samples)

    def background(self, n_samples: int) -> np.ndarray:
        hertz = np.fft.rfftfreq(n_samples, 1 / self.sfreq)
        gain = (hertz > 0) / np.sqrt(np.maximum(hertz, 1))
        return self._noise(len(self.channels), n_samples, gain)

    def rhythms(self, n_sources: int, n_samples: int, band: tuple[float, float]) -> np.ndarray:
        """Noise of unit size within `band`."""
        hertz = np.fft.rfftfreq(n_samples, 1 / self.sfreq)
        inside = (hertz >= band[0]) & (hertz <= band[1])
        inside[np.abs(hertz - np.mean(band)).argmin()] = True
        return self._noise(n_sources, n_samples, inside * 1.0)

    def at_electrodes(self, background: np.ndarray, *sources: np.ndarray) -> np.ndarray:
        """Microvolts, from the time courses of the background and of the added sources."""
        sensors = self.random.normal(0, _SENSOR_NOISE_UV, background.shape)
        return (self._mixing @ np.vstack([background, *sources]) + sensors).astype(np.float32)
