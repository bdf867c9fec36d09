"""N-MNIST's files and Tonic's sets, counted into frames."""

import json
import sys
import tarfile

import numpy as np
import pytest
from event_files import event_bytes, write_bars

from lava_eeg import DataWarning, InputError, read_dataset, read_trials
from lava_eeg.io.formats.nmnist import read_events

# 34 pixels become 32: 0 and 1 merge, as do 17 and 18.
EVENTS = [(0, 33, 1, 0), (1, 33, 1, 10), (18, 2, 0, 20), (17, 2, 0, 100_000), (33, 0, 1, 299_999)]


def written(folder, content, name="7/a.bin"):
    (folder / name).parent.mkdir(exist_ok=True)
    (folder / name).write_bytes(content)
    return folder / name


def busy_pixels(trials):
    pairs = zip(trials.channels, trials.X[0].tolist(), strict=True)
    return {name: counts for name, counts in pairs if any(counts)}


@pytest.mark.parametrize(
    ("reading", "expected"),
    [
        ({"bin_by": "time"}, {"x0y31on": [2, 0, 0], "x16y1off": [1, 1, 0], "x31y0on": [0, 0, 1]}),
        ({}, {"x0y31on": [2, 0, 0], "x16y1off": [0, 2, 0], "x31y0on": [0, 0, 1]}),
        ({"bin_by": "time", "window": (0, 0.12)}, {"x0y31on": [2, 0, 0], "x16y1off": [1, 0, 1]}),
        ({"window": (1e-5, 0.12)}, {"x0y31on": [1, 0, 0], "x16y1off": [0, 1, 1]}),
    ],
)
def test_events_land_in_their_pixel_and_step(reading, expected, tmp_path):
    trials = read_trials(written(tmp_path, event_bytes(EVENTS)), steps=3, **reading)
    assert busy_pixels(trials) == expected
    assert (trials.kind, trials.classes) == ("counts", ("7",))
    assert trials.sfreq_known == ("window" in reading)


def test_an_overflow_moves_the_clock_on_and_is_no_event(tmp_path):
    path = written(tmp_path, event_bytes([(1, 1, 0, 8000), (0, 240, 0, 0), (2, 2, 1, 5)]))
    assert read_events(path).time.tolist() == [8000, 8197]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "It is empty"),
        (event_bytes(EVENTS)[:-2], "23 bytes .* truncated"),
        (event_bytes([(0, 240, 0, 0)]), "holds no event"),
        (event_bytes([*EVENTS, (34, 3, 0, 300_000)]), r"Event 6 of 6 is at pixel \(34, 3\)"),
        (event_bytes(EVENTS * 2), "backwards at event 6 of 10"),
    ],
)
def test_a_damaged_file_is_named_with_its_fault(content, cause, tmp_path):
    written(write_bars(tmp_path, 1), content, "1/bad.bin")
    with pytest.raises(InputError, match=rf"bad\.bin: .*{cause}"):
        read_trials(tmp_path)


def test_a_file_cut_between_two_events_is_pointed_out(tmp_path):
    with pytest.warns(DataWarning, match=r"a\.bin end well before"):
        read_trials(written(tmp_path, event_bytes(EVENTS[:-1])))


def test_folders_give_classes_and_sessions(tmp_path):
    write_bars(tmp_path / "Train", 4), write_bars(tmp_path / "Test", 1)
    (tmp_path / "notes.txt").write_text("Bars.")
    trials = read_trials(tmp_path)
    assert trials.shape == (10, 2048, 10)
    assert trials.session.tolist() == ["Test"] * 2 + ["Train"] * 8
    assert "".join(trials.y) == "0100001111"
    assert "".join(read_trials(tmp_path / "Train", max_trials=4).y) == "0011"
    assert read_trials(tmp_path, events="1=upright").y.tolist() == ["upright"] * 5


@pytest.mark.parametrize(
    ("reading", "advice"),
    [
        ({"steps": 0}, "at least 1"),
        ({"bin_by": "size"}, "count or time"),
        ({"sfreq": 100}, "not resampled"),
        ({"unit": "uV"}, "of no use"),
        ({"every": 1}, "of no use"),
        ({"events": "2"}, "no class '2'"),
        ({"window": (1, 2)}, "no event in the window"),
        ({"steps": 10**7}, "over the limit"),
    ],
)
def test_options_that_cannot_apply_are_refused(reading, advice, tmp_path):
    with pytest.raises(InputError, match=advice):
        read_trials(write_bars(tmp_path, 1), **reading)


def test_recordings_and_events_are_kept_apart(recording_path, simulated, decoder, tmp_path):
    stray = written(tmp_path, event_bytes(EVENTS), "firmware.bin")
    written(tmp_path, recording_path.read_bytes(), recording_path.name)
    assert len(read_trials(tmp_path)) == len(simulated)
    with pytest.raises(InputError, match="Read them apart"):
        read_trials([recording_path, stray])
    with pytest.raises(InputError, match="needs an event camera's"):
        read_trials(recording_path, steps=5)
    with pytest.raises(InputError, match="the decoder takes the channels F3"):
        read_trials(stray, like=decoder)


def test_inspect_sums_the_files_up(cli, tmp_path):
    write_bars(tmp_path, 3)
    assert "'0' x 3, '1' x 3" in cli("inspect", tmp_path).out
    (facts,) = json.loads(cli("inspect", tmp_path, "--steps", 4, "--json").out)
    assert (facts["trials"], facts["steps"], facts["camera_events"]["median"]) == (6, 4, 600)


def test_real_files_read_as_tonic_reads_them(real_data, tmp_path):
    tonic = pytest.importorskip("tonic")
    with tarfile.open(real_data / "nmnist.tar.xz") as archive:
        first = next(member for member in archive if member.name.endswith(".bin"))
        path = written(tmp_path, archive.extractfile(first).read())
    theirs = tonic.io.read_mnist_file(str(path), tonic.datasets.NMNIST.dtype)
    for ours, field in zip(read_events(path), "xypt", strict=False):
        np.testing.assert_array_equal(ours, theirs[field])
    assert read_trials(path).X.sum() == len(theirs)


@pytest.fixture
def offline_tonic(monkeypatch):
    def refuse(_):
        raise OSError("no network")

    monkeypatch.setattr(pytest.importorskip("tonic").dataset.Dataset, "download", refuse)


def test_a_tonic_set_is_resized_and_keeps_its_people(offline_tonic, tmp_path):
    """Tonic takes DVS128 Gesture for present if it finds the archive and 100 recordings."""
    root = tmp_path / "DVSGesture"
    for user in range(10):
        (folder := root / f"ibmGestureTest/user{user:02d}_led").mkdir(parents=True)
        for label in range(11):  # x, y, polarity and milliseconds
            np.save(folder / f"{label}.npy", [[127, 4 * label, 1, 5000], [3, 4, 0, 7000]])
    (root / "ibmGestureTest.tar.gz").touch()
    trials = read_dataset("tonic:DVSGesture:test", data_dir=tmp_path, steps=2)
    assert (len(trials), len(set(trials.subject)), set(trials.session)) == (110, 10, {"test"})
    assert busy_pixels(trials[trials.y == "9"]) == {"x31y9on": [1, 0], "x0y1off": [0, 1]}


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("tonic:SHD", "Choose from NMNIST"),
        ("tonic:NMNIST", "NMNIST:train, :test or :all"),
        ("tonic:CIFAR10DVS:test", "has no parts"),
        ("tonic:nmnist:test", "cannot fetch NMNIST .*no network"),
    ],
)
def test_tonic_sets_that_cannot_be_read(name, advice, offline_tonic, tmp_path):
    with pytest.raises(InputError, match=advice):
        read_dataset(name, data_dir=tmp_path)


def test_without_tonic_the_extra_is_named(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "tonic", None)
    with pytest.raises(InputError, match=r"lava-eeg\[events\]"):
        read_dataset("tonic:NMNIST:test", data_dir=tmp_path)
