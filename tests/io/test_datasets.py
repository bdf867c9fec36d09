import functools
import http.server
import json
import shutil
import socket
import struct
import threading

import numpy as np
import pytest
from scipy.io import savemat

from lava_eeg import DataWarning, InputError, read_dataset, read_trials
from lava_eeg.data.channels import GROUPS

MIRROR = "http://127.0.0.1:{}/files/eegmmidb/1.0.0"


@pytest.fixture(autouse=True)
def offline(monkeypatch):
    """Downloads go to a closed port on this machine, unless a test serves one."""
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        monkeypatch.setenv("LAVA_EEG_EEGMMIDB_URL", MIRROR.format(unused.getsockname()[1]))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield


@pytest.fixture
def eegmmidb(clean, tmp_path):
    cues = [(200, "T1"), (600, "T2"), (1000, "T2"), (1400, "T0")]
    for run in range(3, 15):
        clean.save(clean.raw(events=cues), tmp_path / f"S007R{run:02d}.edf")
    return functools.partial(read_dataset, "eegmmidb", data_dir=tmp_path)


def runs_of(trials, label):
    return sorted({int(file[-6:-4]) for file in trials.file[trials.y == label]})


def test_t1_and_t2_change_meaning_by_run(eegmmidb, tmp_path):
    trials = eegmmidb(events="left,right,feet")
    assert (runs_of(trials, "right"), runs_of(trials, "feet")) == ([4, 8, 12], [6, 10, 14])
    assert (len(trials), trials.window) == (15, (0, 1))
    assert runs_of(eegmmidb(task="executed"), "left") == [3, 7, 11]
    assert runs_of(eegmmidb(events="T1=left,T2=feet"), "feet") == [6, 10, 14]
    with pytest.raises(InputError, match="changes its meaning"):
        eegmmidb(events="T1=a,T2=b")
    with pytest.warns(DataWarning, match="T2 means feet, and is read as right"):
        read_trials(tmp_path / "S007R06.edf", events="T2=right", window=(0, 1))


def test_bad_selections(eegmmidb):
    for choice, message in (({"subjects": "0-3"}, "1 to 109"), ({"task": "spoken"}, "executed")):
        with pytest.raises(InputError, match=message):
            eegmmidb(**choice)
    with pytest.raises(InputError, match="does not download"):
        read_dataset("openbmi")


def test_demo_real_says_that_it_is_offline(cli, tmp_path):
    outcome = cli("demo", "--real", "--data-dir", tmp_path, "--out", tmp_path / "out")
    assert outcome.status == 2
    assert "(ConnectionError). If this machine is offline" in outcome.err


def test_download_through_mne(real_data, tmp_path, monkeypatch):
    shutil.copytree(real_data / "eegmmidb" / "edf", tmp_path / "served/files/eegmmidb/1.0.0/S001")
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path / "served")
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        monkeypatch.setenv("LAVA_EEG_EEGMMIDB_URL", MIRROR.format(server.server_port))
        try:
            assert len(read_dataset("eegmmidb", subjects=1, data_dir=tmp_path / "new")) == 45
        finally:
            server.shutdown()
    assert len(read_dataset("eegmmidb", subjects=1, data_dir=tmp_path / "new")) == 45


@pytest.mark.timeout(120)
def test_demo_real_decodes_a_local_copy(cli, real_data, tmp_path):
    for run in (4, 8, 12):  # another subject's runs stand in
        source = real_data / "eegmmidb" / "edf" / f"S002R{run:02d}.edf"
        shutil.copyfile(source, tmp_path / f"S081R{run:02d}.edf")
    outcome = cli("demo", "--real", "--data-dir", tmp_path, "--out", tmp_path / "out", "--json")
    result = json.loads(outcome.out)
    assert (result["trials"], result["simulated"]) == (45, False)
    assert result["accuracy"] > 0.75


def write_gdf(path, samples, events):
    """GDF 1.25 with one record of float32 microvolts at 250 Hz."""
    n_chans, n_samples = samples.shape
    names = [f"EEG-{n}" for n in range(n_chans)]
    fixed = b"GDF 1.25" + b"X X".ljust(160) + b"2008010112000000"
    fixed += struct.pack("<q44xqIII", 256 * (n_chans + 1), 1, n_samples, 250, n_chans)
    fields = [b"".join(name.encode().ljust(16) for name in names), b" " * 80 * n_chans]
    fields += [b"uV".ljust(8) * n_chans]
    fields += [struct.pack(code, v) * n_chans for code in ("<d", "<q") for v in (-100, 100)]
    fields += [b" " * 80 * n_chans, *(struct.pack("<I", v) * n_chans for v in (n_samples, 16))]
    table = struct.pack("<B3sI", 1, (250).to_bytes(3, "little"), len(events))
    table += np.array([at + 1 for at, _ in events], "<u4").tobytes()
    table += np.array([code for _, code in events], "<u2").tobytes()
    body = b"".join(fields) + bytes(32 * n_chans) + samples.astype("<f4").tobytes()
    path.write_bytes(fixed + body + table)


def test_bci4_2a(tmp_path):
    samples = np.random.default_rng(0).normal(0, 10, (25, 9000))
    cues = (1000, 3000, 5000, 7000)
    write_gdf(
        tmp_path / "A03T.gdf", samples, [(500, 1023), *zip(cues, (769, 770, 771, 769), strict=True)]
    )
    write_gdf(tmp_path / "A03E.gdf", samples, [(at, 783) for at in cues])
    savemat(tmp_path / "A03E.mat", {"classlabel": [[2], [4], [1], [3]]})
    with pytest.warns(DataWarning, match="Dropped 1 of 5"):
        trials = read_dataset("bci4-2a", data_dir=tmp_path)
    assert list(zip(trials.session, trials.y, strict=True)) == [
        *(("E", "right"), ("E", "left"), ("T", "right"), ("T", "left"))
    ]
    assert trials.shape == (4, 20, 875)
    np.testing.assert_allclose(trials.pick("C3").X[0, 0], samples[7, 875:1750], atol=1e-3)
    assert read_trials(tmp_path / "A03E.mat").y.tolist() == ["right", "tongue", "left", "feet"]


@pytest.mark.parametrize("first", ["right", "left"])
def test_openbmi_reads_its_class_table(first, tmp_path):
    names, second = ["Fp1", *GROUPS["openbmi-motor"][0]], {"right": "left", "left": "right"}[first]
    x = np.random.default_rng(0).normal(0, 10, (1200, 21))
    phase = {"x": x, "fs": 100, "t": [101, 701], "y_dec": [1, 2], "chan": np.array(names, object)}
    phase["class"] = np.array([["1", first], ["2", second]], object)
    savemat(tmp_path / "sess02_subj05_EEG_MI.mat", {"EEG_MI_train": phase, "EEG_MI_test": phase})
    trials = read_dataset("openbmi", data_dir=tmp_path, subjects=[5])
    assert trials.y.tolist() == [first, second] * 2
    assert (trials.subject[0], trials.session[0]) == ("05", "02")
    np.testing.assert_allclose(trials.X[3], x[650:1100, 1:].T, atol=1e-4)


def test_imagined_speech(cli, tmp_path):
    signal = np.random.default_rng(0).normal(0, 10, (4, 6, 4096))
    labels = [[1, 9, 1], [2, 1, 1], [1, 2, 2], [1, 5, 1]]
    savemat(tmp_path / "S01_EEG.mat", {"EEG": np.hstack([signal.reshape(4, -1), labels])})
    with pytest.warns(DataWarning, match="1 were marked as artefacts"):
        trials = read_dataset("imagined-speech", data_dir=tmp_path)
    assert trials.y.tolist() == ["atrás", "u"]
    np.testing.assert_allclose(trials.X, signal[[0, 3]], atol=1e-4)
    assert read_dataset("imagined-speech", data_dir=tmp_path, task="spoken").y.tolist() == ["a"]
    assert "1024 Hz" in cli("inspect", tmp_path / "S01_EEG.mat").out
