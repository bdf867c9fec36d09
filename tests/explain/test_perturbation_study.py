import pytest

from lava_eeg import SpikingClassifier, simulate_trials
from lava_eeg.explain import perturbation_study


@pytest.mark.parametrize(
    ("name", "band", "electrodes"),
    [("alpha", (9, 13), ("C3", "C4")), ("beta", (18, 24), ("P3", "P4"))],
)
def test_finds_the_planted_band_and_electrodes(simulated, name, band, electrodes):
    signal = {"sfreq": 80, "duration": 1, "channels": simulated.channels}
    trials = simulate_trials(n_subjects=5, n_trials=60, band=band, electrodes=electrodes, **signal)
    # An average reference would copy the rhythm to every electrode, for the decoder to use there.
    classifier = SpikingClassifier(epochs=20, preprocessing={"reference": "none"})
    decoder = classifier.fit(trials[:240]).decoder_
    study = perturbation_study(decoder, trials[240:])

    assert study.strongest[0] == name
    assert study.strongest[1] in electrodes
    # Imagining the left hand quietens the right hemisphere, and leaves the left one loud.
    left = study.correlation[study.classes.index("left"), list(study.bands).index(name)]
    assert (study.channels[left.argmax()], study.channels[left.argmin()]) == electrodes
