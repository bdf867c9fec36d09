"""A short run of benchmarks/false_alarms.py, on the layouts that once passed for evidence."""

import importlib
from pathlib import Path

import numpy as np
import pytest

from lava_eeg.evaluation import evaluate


@pytest.mark.parametrize("name", ["overlapping-windows", "flashes"])
def test_noise_is_seldom_above_chance(name, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    simulation = importlib.import_module("false_alarms")
    layout, split = simulation.LAYOUTS[name]
    results = [
        evaluate(simulation.noise_trials(layout, seed), "lda", split=split)[0] for seed in range(60)
    ]
    # At the nominal rates, five false alarms or nine misses in 60 come under 2% of the time.
    assert sum(result.above_chance for result in results) < 5
    assert sum(not low <= 0.5 <= high for low, high in (r.lead[1] for r in results)) < 9
    assert np.mean([result.lead[0] for result in results]) == pytest.approx(0.5, abs=0.04)
