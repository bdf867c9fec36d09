import json
import re

import pytest

from lava_eeg import SpikingClassifier, report
from lava_eeg.evaluation import evaluate
from lava_eeg.explain import explain

NAMES = {"left": "<script>x</script>", "right": r"=$\nosuch{$"}


def test_explain_command(cli, decoder_path, recording_path, tmp_path):
    page = tmp_path / "r.html"
    words = ("explain", decoder_path, recording_path, "--report", page)
    assert cli(*words, "--trial", 999).status == 2
    assert not page.exists()
    result = json.loads(cli(*words, "--json").out)
    assert result["strongest"]["band"] == "alpha"
    bands = [part for part in result["dependence"]["parts"] if part["kind"] == "band"]
    assert max(bands, key=lambda part: part["loss"])["limits"] == [8, 14]
    cost = json.loads(cli("profile", decoder_path, recording_path, "--json").out)
    assert result["total_energy_uj"] == cost["energy_uj"]
    assert result["loihi_energy_uj"] == cost["loihi_energy_uj"]
    text = page.read_text()
    assert text.count("<img") == 10
    assert "<h2>Training" in text
    assert text.index("accuracy depends on") < text.index("cannot see the sign")


def test_the_lower_figures_are_ranked_and_in_seconds(decoder, trained, simulated, monkeypatch):
    monkeypatch.setattr("lava_eeg.explain.explanation._STUDY_WORK", 0)
    result = explain(decoder, simulated[:9])
    for plot in (report.plot_rasters, report.plot_time_weights):
        figure = plot(result)
        assert {axes.get_xlim() for axes in figure.axes} == {(0, 1)}
        assert figure.axes[-1].get_xlabel() == "seconds from the event"
    titles = [axes.get_title() for axes in report.plot_spatial_patterns(result).axes[:8]]
    assert titles[0].startswith(f"filter {result.pattern_effects.argmax() + 1}:")
    effects = [int(title.split()[-1][:-1]) for title in titles]
    assert effects == sorted(effects, reverse=True)

    # nisnn's pieces are laid end to end, and dense-lif's steps are no times at all.
    pieces = explain(trained("nisnn"), simulated[:2])
    drawn = report.plot_rasters(pieces).axes[1].images[0].get_array()
    assert drawn[:, 8:16].sum() == pieces.trace["nilif1"][:, 1].sum()
    steps = report.plot_rasters(explain(trained("dense-lif"), simulated[:2]))
    assert steps.axes[-1].get_xlabel().startswith("step")


@pytest.mark.parametrize("model", ["nisnn", "topo", "topo-loihi", "plif", "dense-lif"])
def test_every_model_is_explained(trained, simulated, model, tmp_path, monkeypatch):
    monkeypatch.setattr("lava_eeg.explain.explanation._STUDY_WORK", 0)
    report.write_explanation_report(trained(model), simulated[:10], tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text()
    assert "What the accuracy depends on" in page
    assert "Process graph" in page
    assert "Spikes, layer by layer" in page
    assert ("<h2>Attention" in page) == (model == "nisnn")


def test_names_stay_text_without_positions(simulated, tmp_path):
    trials = simulated.replace(
        y=[NAMES[label] for label in simulated.y],
        channels=[rf"<b>$\bad{n}$" for n in range(8)],
        events={},
    )
    decoder = SpikingClassifier(epochs=2).fit(trials).decoder_
    report.write_explanation_report(decoder, trials[:12], tmp_path / "a.html")
    report.write_evaluation_report(evaluate(trials, ["linear"]), tmp_path / "b.html")
    for name in ("a.html", "b.html"):
        page = (tmp_path / name).read_text()
        assert not re.search(r'<script|<b>|href=|src="(?!data:)', page)
        assert page.index("simulated") < page.index("<img")
    assert "&lt;script&gt;" in (tmp_path / "a.html").read_text()
