import json
import re

import pytest

from lava_eeg import SpikingClassifier, report
from lava_eeg.analysis import evaluate

NAMES = {"left": "<script>x</script>", "right": r"=$\nosuch{$"}


def test_explain_command(cli, decoder_path, recording_path, tmp_path):
    page = tmp_path / "r.html"
    words = ("explain", decoder_path, recording_path, "--report", page)
    assert cli(*words, "--trial", 999).status == 2
    assert not page.exists()
    assert json.loads(cli(*words, "--json").out)["strongest"]["band"] == "alpha"
    assert page.read_text().count("<img") == 8


@pytest.mark.parametrize("model", ["nisnn", "topo", "topo-loihi", "plif", "dense-lif"])
def test_every_model_is_explained(trained, simulated, model, tmp_path, monkeypatch):
    monkeypatch.setattr("lava_eeg.analysis.explanation._STUDY_WORK", 0)
    report.write_explanation_report(trained(model), simulated[:8], tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text()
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
