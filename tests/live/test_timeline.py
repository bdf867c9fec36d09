import numpy as np
import pytest

from lava_eeg.live.timeline import Timeline

RATE, COUNT = 160, 2400
EXACT = 500 + np.arange(COUNT) / RATE


def timeline_of(times, capacity=COUNT):
    timeline = Timeline(1, RATE, capacity)
    for first in range(0, len(times), 50):
        part = times[first : first + 50]
        timeline.append(np.arange(first, first + len(part))[:, None], part, 0.0)
    return timeline


def jitter(kind, seed):
    random = np.random.default_rng(seed)
    if kind == "samples":
        return random.normal(0, 0.005, COUNT)
    if kind == "chunks":
        return np.repeat(random.uniform(-0.008, 0.008, COUNT // 8), 8)
    stall = np.zeros(COUNT)  # stamped late, then caught up
    stall[1200:1232] = np.arange(32, 0, -1) / RATE
    return stall


def test_the_ring_keeps_the_latest_samples_in_order():
    timeline = timeline_of(EXACT, capacity=333)
    assert (timeline.first, timeline.end) == (COUNT - 333, COUNT)
    assert timeline.samples(timeline.first, COUNT)[0].tolist() == list(range(COUNT - 333, COUNT))


@pytest.mark.parametrize("kind", ["samples", "chunks", "stall"])
def test_jitter_is_no_gap_and_moves_no_marker(kind):
    for seed in range(10):
        timeline = timeline_of(EXACT + jitter(kind, seed))
        assert timeline.gaps(1000, 1500) == []
        assert timeline.locate(EXACT[1210], near=EXACT[1300]) == 1210


@pytest.mark.parametrize("kind", ["samples", "chunks"])
def test_a_gap_shows_through_jitter(kind):
    times = EXACT + jitter(kind, 0) + 0.1 * (np.arange(COUNT) >= 1200)
    timeline = timeline_of(times)
    assert timeline.gaps(1000, 1500) == [1200]
    assert timeline.locate(EXACT[1250] + 0.1, near=EXACT[1300] + 0.1) == 1250


def test_with_exact_timestamps_each_lost_sample_shows():
    assert timeline_of(np.delete(EXACT, [1200, 1210])).gaps(1000, 1500) == [1200, 1209]


def test_repeated_samples_show():
    assert timeline_of(np.r_[EXACT[:1200], EXACT[1190:2000]]).gaps(1000, 1500) == [1200]


def test_a_rate_that_is_not_the_nominal_one_moves_no_marker():
    times = 500 + np.arange(COUNT) / (RATE * 1.004)
    assert timeline_of(times).locate(times[2000], near=times[2200]) == 2000
