"""The simulated phase-coded responses are what their documentation says."""

import numpy as np
import pytest

from lava_eeg import InputError
from lava_eeg.datasets import simulate_phase_coded


def responses(**settings):
    """Each class's wave at Oz: the trials less the same noise without a response."""
    loud, silent = (simulate_phase_coded(amplitude=size, **settings) for size in (5, 0))
    waves = (loud.X - silent.X)[:, loud.channels.index("Oz"), loud.n_lead :]
    for name in loud.classes:
        assert np.ptp(waves[loud.y == name], axis=0).max() < 1e-3
    return np.array([waves[loud.y == name][0] for name in loud.classes])


def test_flickers_have_their_frequencies_and_phases():
    spectra = np.fft.rfft(responses(coding="frequency-phase", n_classes=4, n_trials=8))
    peaks = np.abs(spectra).argmax(axis=1)
    assert peaks.tolist() == [8, 10, 12, 14]
    at_peaks = spectra[range(4), peaks]
    np.testing.assert_allclose(at_peaks / at_peaks[0], [1, 1j, -1, -1j], atol=1e-3)


def test_codes_are_shifts_of_one_sequence_that_hardly_correlate():
    period = 63 * 4  # samples
    waves = responses(n_classes=3, n_trials=6, duration=2.1)[:, period:]
    np.testing.assert_allclose(waves[1], np.roll(waves[0], -period // 3), atol=0.3 * waves.std())
    assert np.abs(np.corrcoef(waves)[np.triu_indices(3, 1)]).max() < 0.1


@pytest.mark.parametrize(
    ("settings", "advice"),
    [
        ({"coding": "morse"}, "code or frequency-phase"),
        ({"n_classes": 64}, "2 to 63"),
        ({"sfreq": 30}, "at least 60"),
        ({"amplitude": -1}, "amplitude"),
    ],
)
def test_bad_settings_are_refused(settings, advice):
    with pytest.raises(InputError, match=advice):
        simulate_phase_coded(**settings)
