"""Simulate the EEG of a person who looks at a flicker, imagines a hand, or rests."""

import re

import numpy as np

from lava_eeg.data.channels import positions
from lava_eeg.datasets.simulated_head import Head

CHANNELS = ("C3", "Cz", "C4", "Pz", "PO3", "PO4", "O1", "Oz", "O2")
SFREQ = 128
PACKET_SAMPLES = 4

# The sources lie under these: the mu rhythms of the left and right hand, and the visual response.
_SOURCE_CHANNELS = ("C4", "C3", "Oz")
_HANDS = ("left", "right")
_MU_BAND = (9.0, 12.0)  # Hz
_MU_MICROVOLTS = 10.0
_MU_SUPPRESSION = 0.75  # the share of a hand's mu rhythm that imagining it takes away
_FLICKER_MICROVOLTS = 4.0
_FLICKER_NAME = re.compile(r"(\d+(?:\.\d+)?) ?(?:hz)?", re.IGNORECASE)
_NOISE_BLOCK_SAMPLES = 60 * SFREQ  # of background and mu rhythms, that are made at a time


def _flicker_frequency(intention: str) -> float:
    """Read the frequency in Hz from a name such as "13Hz", or return 0 for any other name."""
    match = _FLICKER_NAME.fullmatch(intention)
    return float(match[1]) if match else 0.0


class Person:
    """A simulated person, whose head is chosen by `seed` and whose noise by `session` too."""

    def __init__(self, seed: int, session: int) -> None:
        self._head = Head((seed,), SFREQ, CHANNELS)
        electrodes = positions(CHANNELS)
        self._head.add_sources(np.array([electrodes[name] for name in _SOURCE_CHANNELS]), 1.0)
        self._head.random = np.random.default_rng((seed, session))
        self._n_sent = 0

    def next_packet(self, intention: str) -> np.ndarray:
        """Simulate the next (n_channels, PACKET_SAMPLES) microvolts.

        The person looks at a flicker if `intention` is like "13Hz", imagines a hand if it is
        "left" or "right", and otherwise rests.
        """
        block_position = self._n_sent % _NOISE_BLOCK_SAMPLES
        if block_position == 0:
            self._background = self._head.background(_NOISE_BLOCK_SAMPLES)
            rhythms = self._head.rhythms(len(_HANDS), _NOISE_BLOCK_SAMPLES, _MU_BAND)
            self._mu = _MU_MICROVOLTS * rhythms
        packet = slice(block_position, block_position + PACKET_SAMPLES)
        times = (self._n_sent + np.arange(PACKET_SAMPLES)) / SFREQ
        self._n_sent += PACKET_SAMPLES

        mu = self._mu[:, packet].copy()
        if intention in _HANDS:
            mu[_HANDS.index(intention)] *= 1 - _MU_SUPPRESSION
        flicker = _FLICKER_MICROVOLTS * np.sin(2 * np.pi * _flicker_frequency(intention) * times)
        return self._head.at_electrodes(self._background[:, packet], mu, flicker)
