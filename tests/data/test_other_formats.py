import struct
import sys
from datetime import datetime, timezone

import numpy as np
import pytest

from lava_eeg import DataWarning, InputError, read_trials


def xdf_stream(number, header, samples):
    def chunk(tag, content):
        return struct.pack("<BIHI", 4, len(content) + 6, tag, number) + content

    body = b"".join(struct.pack("<Bd", 8, time) + values for time, values in samples)
    return chunk(2, f"<info>{header}</info>".encode()) + chunk(
        3, struct.pack("<BI", 4, len(samples)) + body
    )


def xdf_header(name, count, sfreq, format, more=""):
    fields = {"name": name, "type": name, "channel_count": count, "nominal_srate": sfreq}
    fields["channel_format"] = format
    return "".join(f"<{key}>{value}</{key}>" for key, value in fields.items()) + more


@pytest.fixture
def xdf(clean, tmp_path):
    labels = "".join(f"<channel><label>{n}</label><unit>mV</unit></channel>" for n in clean.names)
    header = xdf_header("EEG", 4, 128, "double64", f"<desc><channels>{labels}</channels></desc>")
    jitter = np.random.default_rng(0).uniform(-0.005, 0.005, 2048)
    signal = [
        (50 + n / 128 + jitter[n], (x / 1000).tobytes()) for n, x in enumerate(clean.samples.T)
    ]
    texts = {at: f"go,{label}".encode() for at, label in clean.cues.items()}
    cues = [(50 + at / 128, bytes([1, len(text)]) + text) for at, text in texts.items()]
    path = tmp_path / "a.xdf"
    markers = xdf_stream(2, xdf_header("Markers", 1, 0, "string"), cues)
    path.write_bytes(b"XDF:" + markers + xdf_stream(1, header, signal))
    return path


def test_xdf(clean, xdf):
    clean.check(xdf, events="go,left=left,go,right=right")
    with pytest.raises(InputError, match=r"'EEG'\. Choose one with --stream"):
        clean.check(xdf, stream="other")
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
    with pytest.raises(InputError, match=r"--label-column one of .*side"):
        read_trials(tmp_path / "a.nwb", label_column="target")


def test_npz(clean, tmp_path):
    path, fields = tmp_path / "a.npz", {"X": clean.trials, "sfreq": 128, "tmin": -0.5}
    labels = list(clean.cues.values())
    np.savez(path, y=labels, channels=clean.names, subject=[1, 1, 2, 2], **fields)
    assert clean.check(path).subject.tolist() == ["1", "1", "2", "2"]
    np.savez(path, y=np.array(labels, object), **fields)
    with pytest.raises(InputError, match="never unpickled"):
        read_trials(path)
