from dataclasses import replace

import numpy as np
import pytest

from lava_eeg import InputError, read_trials
from lava_eeg.datasets import simulate_ssvep_recording
from lava_eeg.io.options import ReadingOptions
from lava_eeg.io.recording_sets import read_recordings


def test_a_channel_of_nothing_but_nan_is_named(tmp_path):
    recording = simulate_ssvep_recording(n_trials=4, sfreq=64, channels=["O1", "Oz", "O2"])
    samples = recording.X.copy()
    samples[1] = np.nan
    broken = replace(recording, X=samples)
    broken.save(tmp_path / "run_raw.fif")
    with pytest.raises(InputError, match="4 held NaN or infinity in Oz"):
        read_trials(
            tmp_path / "run_raw.fif",
            events="13Hz,17Hz,21Hz,rest",
            window=(0, 1),
            channels=["O1", "Oz"],
        )
    with pytest.raises(InputError, match="Every sample of Oz is NaN"):
        read_recordings(broken, ReadingOptions())
    assert read_recordings(broken, ReadingOptions(channels=("O1", "O2")))[0].X.shape[0] == 2
