"""One simulated person: sources under the scalp, and how they reach the electrodes."""

from collections.abc import Sequence

import numpy as np

from lava_eeg.data.channels import canonical_names, positions
from lava_eeg.data.checks import rate
from lava_eeg.errors import OptionError

SPREAD = 0.2  # of a source over the scalp, in head radii
_BACKGROUND_UV = 8.0
_SENSOR_NOISE_UV = 1.5
_SOURCE_JITTER = 0.03  # in head radii: how far a person's source lies from its nominal place
_FAR_AWAY = 9.0  # in head radii


def check_counts(**counts: int) -> None:
    """Check that each keyword's value is a whole number of at least 1, or for `seed` of 0."""
    for name, count in counts.items():
        lowest = 0 if name == "seed" else 1
        if not isinstance(count, int | np.integer) or count < lowest:
            raise OptionError(name, f"is {count!r}. Give a positive whole number.")


class Head:
    """A random mixing of sources into electrodes, and the random generator of their signals.

    It has a source of 1/f background under each electrode, and those of `add_sources`.
    """

    def __init__(self, seed: Sequence[int], sfreq: float, channels: Sequence[str]) -> None:
        self.sfreq = rate(sfreq, "sfreq")
        self.random = np.random.default_rng(seed)
        self.channels = canonical_names(channels)
        standard_places = positions(self.channels)
        places = []
        for index, name in enumerate(self.channels):
            # A channel without a standard place is put far from all others.
            places.append(standard_places.get(name, (_FAR_AWAY + index, _FAR_AWAY)))
        self.places = np.array(places)
        self._mixing = self._patterns(self.places, 1.5 * SPREAD)
        self._mixing *= self.random.uniform(0.6, 1.4, len(self.places))
        self._mixing *= _BACKGROUND_UV / np.linalg.norm(self._mixing, axis=1, keepdims=True)

    def _patterns(self, source_places: np.ndarray, spread: float | np.ndarray) -> np.ndarray:
        """Draw the (electrodes, sources) gains, which fall off with distance as a Gaussian."""
        moved = source_places + self.random.normal(0, _SOURCE_JITTER, source_places.shape)
        squared_distances = ((self.places[:, None] - moved) ** 2).sum(axis=2)
        return np.exp(-squared_distances / (2 * spread**2))

    def add_sources(
        self, places: np.ndarray, microvolts: float, spread: float | np.ndarray = SPREAD
    ) -> None:
        """Add sources of this strength at `places`, (n_sources, 2). Call it only once.

        Each source's strength, and the whole person's, vary a little at random.
        """
        patterns = self._patterns(places, spread) * microvolts
        patterns *= self.random.uniform(0.85, 1.15, len(places))
        self._mixing = np.hstack([self._mixing, patterns]) * self.random.uniform(0.8, 1.25)

    def _coloured_noise(self, n_sources: int, n_samples: int, gain: np.ndarray) -> np.ndarray:
        """Draw noise of unit variance whose amplitude spectrum is in proportion to `gain`."""
        spectrum = np.fft.rfft(self.random.standard_normal((n_sources, n_samples)))
        return np.fft.irfft(spectrum * gain / np.sqrt(np.mean(gain**2)), n_samples)

    def background(self, n_samples: int) -> np.ndarray:
        """Draw 1/f noise for the source under each electrode, as (n_channels, n_samples)."""
        hertz = np.fft.rfftfreq(n_samples, 1 / self.sfreq)
        gain = 1 / np.sqrt(np.maximum(hertz, 1))
        gain[0] = 0  # no offset
        return self._coloured_noise(len(self.channels), n_samples, gain)

    def rhythms(self, n_sources: int, n_samples: int, band: tuple[float, float]) -> np.ndarray:
        """Draw (n_sources, n_samples) of noise of unit variance within `band`, in Hz."""
        hertz = np.fft.rfftfreq(n_samples, 1 / self.sfreq)
        inside = (hertz >= band[0]) & (hertz <= band[1])
        nearest_to_centre = np.abs(hertz - np.mean(band)).argmin()
        inside[nearest_to_centre] = True  # a short signal may have no frequency inside the band
        return self._coloured_noise(n_sources, n_samples, inside.astype(float))

    def at_electrodes(self, background: np.ndarray, *sources: np.ndarray) -> np.ndarray:
        """Mix the background and the added sources into microvolts, and add sensor noise."""
        sensor_noise = self.random.normal(0, _SENSOR_NOISE_UV, background.shape)
        mixed = self._mixing @ np.vstack([background, *sources])
        return (mixed + sensor_noise).astype(np.float32)
