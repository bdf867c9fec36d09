"""Live decoding on a stand-in board, over real LSL, which conftest.py confines to 127.0.0.1."""

import itertools
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest
from standins.board import Board

from lava_eeg.live import replay, stream

pytestmark = pytest.mark.timeout(120)


def test_a_tracker_keeps_one_board_and_frees_it(tracker, name, tmp_path, monkeypatch):
    stopped = tmp_path / "stopped"
    stopped.mkdir()
    monkeypatch.setenv("STOPPED_ADAPTERS", str(stopped))
    counts = np.random.default_rng(1).poisson(2, (4, 120)).astype("f4")
    np.savez(path := tmp_path / "counts.npz", signal=counts, sfreq=20, channels=tracker.channels)

    board = Board(reset_offset=3, output_latency=1)
    outputs = stream(tracker, name, backend=board, publish=None, reconnect=0, timeout=60)
    with ThreadPoolExecutor(1) as pool, closing(outputs):
        pool.submit(replay, path, name=name, speed=5)
        estimates = list(itertools.islice(outputs, 60))
        assert not list(stopped.iterdir())
    assert len(list(stopped.iterdir())) == 2  # the adapters

    expected = tracker.decode(counts)
    first = tracker.network.settle_steps
    assert [estimate.sample for estimate in estimates] == list(range(first, first + 60))
    values = [list(estimate.values.values()) for estimate in estimates]
    np.testing.assert_array_equal(values, expected.values[first : first + 60])
