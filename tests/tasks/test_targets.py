import json

import numpy as np
import pytest
from scipy import stats
from sklearn.metrics import r2_score

from lava_eeg.tasks import Targets
from lava_eeg.tasks.targets import TrackedRecording, r2_in_words

TASK = Targets(names=("vx", "vy"), mean=(0.0, 0.0), std=(1.0, 1.0))


def tracked(seed, error, subject="", name="", n_steps=400):
    random = np.random.default_rng(seed)
    truth = random.normal(size=(n_steps, 2))
    return TrackedRecording(truth, truth + random.normal(0, error, truth.shape), subject, name)


def test_knowing_each_subjects_mean_explains_nothing():
    random = np.random.default_rng(0)
    recordings = []
    for mean in (0, 5, 10):
        truth, decoded = random.normal(mean, [[[1.0]], [[0.1]]], (2, 500, 2))
        recordings.append(TrackedRecording(truth, decoded, f"S{mean}"))
    pooled = [np.concatenate([recording[side] for recording in recordings]) for side in (0, 1)]
    assert r2_score(*pooled) > 0.9
    assert -0.05 < TASK.score_recordings(recordings)["r2"] < 0


def test_recordings_are_averaged_within_and_then_over_subjects():
    recordings = [
        tracked(0, 0.2, "A", "a1"),
        tracked(1, 0.9, "B", "b", n_steps=900),
        tracked(2, 0.4, "A", "a2"),
    ]
    a1, b, a2 = (r2_score(r.truth, r.decoded, multioutput="raw_values") for r in recordings)
    expected = ((a1 + a2) / 2 + b) / 2
    figures = TASK.score_recordings(recordings)
    assert figures["r2"] == pytest.approx(expected.mean())
    assert figures["r2_by_target"] == pytest.approx({"vx": expected[0], "vy": expected[1]})
    assert figures["r2_by_recording"] == pytest.approx(
        {"a1": a1.mean(), "b": b.mean(), "a2": a2.mean()}
    )
    assert (figures["ci_unit"], figures["n_steps"]) == ("subjects", 1700)
    assert "(95% interval over subjects " in r2_in_words(json.loads(json.dumps(figures)))


def test_one_recording_has_a_jackknife_over_ten_blocks():
    recording = tracked(0, 0.5)
    kept = [np.arange(400) // 40 != block for block in range(10)]
    replicates = [r2_score(recording.truth[rows], recording.decoded[rows]) for rows in kept]
    centre = r2_score(recording.truth, recording.decoded)
    expected = stats.t.interval(0.95, 9, centre, 3 * np.std(replicates))
    figures = TASK.score_recordings([recording])
    assert figures["ci_unit"] == "blocks"
    assert figures["r2_ci95"] == figures["r2_ci95_these"] == pytest.approx(expected)
    assert TASK.score(recording.truth, recording.decoded).items() <= figures.items()


def test_recordings_that_agree_by_luck_claim_no_certainty():
    figures = TASK.score_recordings([tracked(0, 0.5, name="run"), tracked(0, 0.5, name="run")])
    low, high = figures["r2_ci95"]
    assert figures["ci_unit"] == "recordings" and high - low > 0.02
    assert list(figures["r2_by_recording"]) == ["run (recording 1)", "run (recording 2)"]


def test_a_recording_without_a_changing_target_counts_for_nothing():
    good = tracked(0, 0.5, "A")
    still = TrackedRecording(np.ones((50, 2)), np.zeros((50, 2)), "B")
    unknown = TrackedRecording(np.full((50, 2), np.nan), np.zeros((50, 2)), "C")
    alone = TASK.score_recordings([good])
    figures = TASK.score_recordings([good, still, unknown])
    for key in ("r2", "r2_ci95", "ci_unit", "r2_by_target"):
        assert figures[key] == alone[key]
    assert list(figures["r2_by_recording"].values()) == [alone["r2"], None, None]
    nothing = TASK.score_recordings([still, unknown])
    assert nothing["r2"] is nothing["r2_ci95"] is nothing["r2_ci95_these"] is None


def test_perfect_and_very_short_recordings_are_scored():
    perfect = TASK.score_recordings([tracked(seed, 0.0, f"S{seed}") for seed in range(2)])
    assert perfect["r2_ci95"] == perfect["r2_ci95_these"] == (1, 1)
    short = TASK.score_recordings([tracked(0, 0.5), tracked(1, 0.5, n_steps=5)])
    assert short["r2_ci95_these"] is None and short["r2_ci95"][0] < short["r2"]
