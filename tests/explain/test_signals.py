"""The waveforms and spectra of closed-form decoders, on trials in which they are known."""

import re

import numpy as np
import pytest

from lava_eeg import InputError, SpikingClassifier, Trials, report, simulate_p300, simulate_ssvep
from lava_eeg.datasets import simulate_phase_coded
from lava_eeg.explain import dependence_study

FOR_ANY = ["What the accuracy depends on", "Spikes, layer by layer", "Process graph"]


@pytest.fixture
def explained(tmp_path, monkeypatch):
    monkeypatch.setattr("lava_eeg.explain.explanation._STUDY_WORK", 0)

    def explain(model, trials, **options):
        half = len(trials) // 2
        fitted = SpikingClassifier(model, options={"validation": 0, **options}).fit(trials[:half])
        result = report.write_explanation_report(
            fitted.decoder_, trials[half:], tmp_path / "r.html"
        )
        return result, re.findall("<h2>(.*?)</h2>", (tmp_path / "r.html").read_text())

    return explain


def test_evoked_shows_the_p300_where_and_when_it_was_planted(explained):
    result, headings = explained("evoked", simulate_p300(n_trials=360, sfreq=100, interval=1.4))
    assert headings == ["Average waveforms", *FOR_ANY]
    waves = result.waveforms
    assert (waves.classes, waves.n_trials.tolist()) == (("nontarget", "target"), [150, 30])
    difference = waves.mean[1] - waves.mean[0]
    channel, sample = np.unravel_index(difference.argmax(), difference.shape)
    assert result.decoder.channels[channel] == "Pz"
    assert 25 <= sample <= 36  # at 0.35 s, which the high-pass brings forward
    panels = {axes.get_title(): axes for axes in report.plot_waveforms(result).axes}
    np.testing.assert_allclose(panels["Pz"].lines[2].get_ydata(), waves.mean[1, channel])


def test_many_codes_get_a_trace_each(explained):
    trials = simulate_phase_coded(n_classes=6, n_trials=24, n_sessions=2, sfreq=120)
    result, _ = explained("evoked", trials)
    (axes,) = report.plot_waveforms(result).axes
    assert len(axes.lines) == 6
    assert axes.get_title("left") == "through the first spatial filter"


def test_resonator_shows_each_flicker_in_a_tuned_band(explained):
    trials = simulate_ssvep(
        n_trials=24, n_sessions=2, sfreq=128, amplitude=6, channels=["O1", "Oz", "O2"]
    )
    result, headings = explained("resonator", trials, frequencies=(13, 17, 21))
    assert headings == ["Spectra and tuned bands", *FOR_ANY]
    spectra = result.spectra
    over_rest = (spectra.decibels[:3] - spectra.decibels[3]).mean(axis=1)
    below_harmonics = spectra.frequencies < 24
    peaks = spectra.frequencies[over_rest[:, below_harmonics].argmax(axis=1)]
    assert peaks.tolist() == [13, 17, 21]
    assert all(any(low < peak < high for low, high in spectra.bands) for peak in peaks)
    assert len(report.plot_spectra(result).axes[0].patches) == len(spectra.bands)


def test_counts_shows_the_firing_rate_of_the_tuned_unit_first(explained):
    y = np.arange(160) % 2
    rates = np.ones((160, 12, 8))
    rates[y == 1, 4, 4:] = 5
    trials = Trials(np.random.default_rng(0).poisson(rates), y, sfreq=20, kind="counts")
    result, headings = explained("counts", trials)
    assert headings[0] == "Firing rates"
    first = report.plot_waveforms(result).axes[0]
    assert first.get_title() == trials.channels[4]
    assert first.lines[2].get_ydata()[4:].mean() == pytest.approx(100, rel=0.1)
    with pytest.raises(InputError, match="no spectra"):
        report.plot_spectra(result)


def test_a_front_end_does_not_undo_the_removal_of_a_part():
    trials = simulate_ssvep(n_trials=80, sfreq=128, amplitude=4)
    options = {"validation": 0, "frequencies": (13, 17, 21)}
    fitted = SpikingClassifier("resonator", options=options, preprocessing={"front_end": True})
    decoder = fitted.fit(trials[:40]).decoder_
    study = dependence_study(decoder, trials[40:], edges=[12])
    assert study.score == pytest.approx(np.mean(decoder.predict(trials[40:]) == trials.y[40:]))
    assert study["0-12 Hz"].loss < 0.06
    assert study["12-64 Hz"].without < 0.5
