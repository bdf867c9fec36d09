import sys
from datetime import datetime, timezone

import numpy as np
import pytest
from lab_files import write_xdf, xdf_stream

from lava_eeg import DataWarning, InputError, read_trials


@pytest.fixture
def xdf(clean, tmp_path):
    times = 50 + np.arange(2048) / 128 + np.random.default_rng(0).uniform(-0.005, 0.005, 2048)
    channels = [{"label": name, "unit": "mV"} for name in clean.names]
    texts = [f"go,{label}" for label in clean.cues.values()]
    return write_xdf(
        tmp_path / "a.xdf",
        xdf_stream("Markers", "Markers", 0, 50 + np.array([*clean.cues]) / 128, texts),
        xdf_stream("EEG", "EEG", 128, times, clean.samples.T / 1000, channels),
    )


def test_xdf(clean, xdf):
    clean.check(xdf, events="go,left=left,go,right=right")
    with pytest.raises(InputError, match=r"'EEG'\. Choose one with `stream`"):
        clean.check(xdf, stream="other")
    xdf.write_bytes(xdf.read_bytes() + b"\x04\xff\0\0\0\x03")
    with pytest.warns(DataWarning, match="cut short"):
        clean.check(xdf, events="go,left=left,go,right=right")
    xdf.write_bytes(xdf.read_bytes()[:-100])
    with pytest.raises(InputError, match="truncated"):
        clean.check(xdf)


def test_a_missing_reader_names_its_extra(xdf, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyxdf", None)
    with pytest.raises(InputError, match=r"lava-eeg\[xdf\]"):
        read_trials(xdf)


def test_nwb(tmp_path):
    import pynwb

    file = pynwb.NWBFile("simulated", "id", datetime(2026, 1, 5, tzinfo=timezone.utc))
    file.add_trial_column("side", "the class")
    for start, side in ((1.0, "up"), (2.0, "down"), (3.0, "up")):
        file.add_trial(start, start + 0.3, side=side)
    for spikes in ([1.0, 1.05, 1.25, 2.1, 2.3], [0.99, 2.29]):
        file.add_unit(spike_times=spikes, obs_intervals=[[0.0, 2.1], [2.1, 3.1]])
    with pynwb.NWBHDF5IO(tmp_path / "a.nwb", "w") as writer:
        writer.write(file)
    with pytest.warns(DataWarning, match="1 reached outside the time"):
        trials = read_trials(tmp_path / "a.nwb", label_column="side", bin_width=0.1)
    assert trials.X.tolist() == [[[2, 0, 1], [0, 0, 0]], [[0, 1, 0], [0, 0, 1]]]
    assert (trials.y.tolist(), trials.kind, trials.sfreq) == (["up", "down"], "counts", 10)
    with pytest.raises(InputError, match=r"`label_column` one of .*side"):
        read_trials(tmp_path / "a.nwb", label_column="target")


def test_npz(clean, tmp_path):
    path, fields = tmp_path / "a.npz", {"X": clean.trials, "sfreq": 128, "tmin": -0.5}
    labels = list(clean.cues.values())
    np.savez(path, y=labels, channels=clean.names, subject=[1, 1, 2, 2], **fields)
    assert clean.check(path).subject.tolist() == ["1", "1", "2", "2"]
    np.savez(path, y=np.array(labels, object), **fields)
    with pytest.raises(InputError, match="never unpickled"):
        read_trials(path)
