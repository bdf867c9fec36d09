import mne
import numpy as np
import pytest

from lava_eeg import load
from lava_eeg.models.grid import electrode_grid


def test_the_64_channel_cap_has_the_papers_rows():
    channels = load("eegmmidb-imagery").channels
    grid = electrode_grid(channels)
    assert grid.shape == (10, 11)
    assert (grid >= 0).sum(axis=1).tolist() == [3, 5, 9, 9, 11, 9, 9, 5, 3, 1]
    assert [channels[n] for n in grid[4, 3:8]] == ["C3", "C1", "Cz", "C2", "C4"]


@pytest.mark.parametrize("name", ["biosemi32", "biosemi128", "GSN-HydroCel-128"])
def test_other_montages_keep_their_neighbours(name):
    places = mne.channels.make_standard_montage(name).get_positions()["ch_pos"]
    grid, points = electrode_grid(list(places)), np.array(list(places.values()))
    cells = np.array([np.argwhere(grid == n)[0] for n in range(len(places))])
    nearest = np.linalg.norm(points[:, None] - points, axis=2).argsort(axis=1)[:, 1]
    assert np.mean(np.abs(cells - cells[nearest]).max(axis=1) <= 1) > 0.8
