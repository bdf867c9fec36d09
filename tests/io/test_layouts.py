import numpy as np
import pytest
from lab_files import LABELS, NAMES, ONSETS, noise, pulses, trials_of, write_table
from scipy.io import savemat

from lava_eeg import DataWarning, InputError, read_trials
from lava_eeg.io import read_recording

X, Y, CODES = trials_of(noise()), np.array([1, 2] * 6), "1=left,2=right"


@pytest.mark.parametrize(
    ("width", "eeg", "sfreq"),
    [
        (24, range(1, 9), 250),
        (15, range(1, 5), 200),
        (19, range(8), 250),
        (35, range(1, 33), 512),
        (12, range(1, 5), 250),
    ],
    ids=["Cyton", "Ganglion", "Unicorn", "FreeEEG32", "BrainBit"],
)
def test_brainflow_boards(width, eeg, sfreq, right, tmp_path):
    samples, ticks = noise(sfreq, len(eeg)), np.arange(28 * sfreq)
    columns = np.zeros((width, len(ticks)))
    columns[eeg.stop : eeg.stop + 3] = noise(sfreq, 3)[: width - 2 - eeg.stop].sum(0) * (width > 12)
    columns[15 if eeg.start == 0 else 0] = ticks % 256
    columns[eeg], columns[-1] = samples, pulses(sfreq=sfreq, width=1)
    columns[-2] = 1.7e9 + ticks // 10 * 10 / sfreq
    path = write_table(tmp_path / "a.csv", dict(enumerate(columns)), "\t", header=False)
    right(path, CODES, sfreq, samples)


def test_brainflow_saved_through_pandas(right, tmp_path):
    ticks, columns = np.arange(7000), np.zeros((24, 7000))
    columns[0], columns[1:12], columns[22] = ticks % 256, noise(250, 11), 1.7e9 + ticks / 250
    columns[23] = pulses(sfreq=250, width=1)
    right(write_table(tmp_path / "a.csv", dict(enumerate(columns))), CODES, 250, columns[1:9])


def test_a_packet_counter_is_no_class(tmp_path):
    ticks = np.arange(7000)
    columns = [ticks % 25, *noise(250, 8), [""] * 7000, 1600000000000 + 4 * ticks]
    recording = read_recording(
        write_table(tmp_path / "a.csv", dict(enumerate(columns)), header=False)
    )
    assert (recording.sfreq, recording.events, recording.bad_spans) == (250, (), ())
    np.testing.assert_array_equal(recording.X, noise(250, 8))


@pytest.mark.parametrize("per_second", [1, 1000])
@pytest.mark.parametrize("separator", [",", ";"])
def test_epochs_one_below_the_other(per_second, separator, right, tmp_path):
    times = np.tile(np.arange(-64, 128) / 128 * per_second, 12)
    columns = {"time": times.round(0 if per_second > 1 else 7), "Condition": np.repeat(LABELS, 192)}
    columns |= {"epoch": np.repeat(range(12), 192), "subject": np.repeat([7, 8], 6 * 192)}
    columns |= dict(zip(NAMES, np.hstack(X), strict=True))
    trials = right(write_table(tmp_path / "a.csv", columns, separator), names=NAMES)
    assert trials.subject.tolist() == ["7"] * 6 + ["8"] * 6


def test_blocks_with_a_cue_inside_are_cut_at_the_cue(right, tmp_path):
    columns = {"time": np.tile(np.arange(256) / 128, 12), "marker": pulses()[128:3200]}
    columns |= dict(zip(NAMES, noise()[:, 128:3200], strict=True))
    right(write_table(tmp_path / "a.csv", columns), CODES)


def test_a_dead_electrode_keeps_its_number_without_a_header(tmp_path):
    ticks, samples = np.arange(7000), noise(250, 8) * np.c_[[0, 1, 1, 0, 1, 1, 1, 1]]
    columns = dict(enumerate([ticks % 25, *samples, 1600000000000 + 4 * ticks]))
    recording = read_recording(write_table(tmp_path / "a.csv", columns, header=False))
    np.testing.assert_array_equal(recording.X, samples)


def test_a_trial_on_each_row(tmp_path):
    samples = {f"X{number}": column for number, column in enumerate(X[:, 0].T, 1)}
    path = write_table(tmp_path / "a.csv", {"": [f"id{n}" for n in range(12)]} | samples | {"y": Y})
    trials = read_trials(path)
    assert trials.y.tolist() == ["1", "2"] * 6
    np.testing.assert_array_equal(trials.X, X[:, :1])
    with pytest.warns(DataWarning, match="with its class last"):
        trials = read_trials(write_table(path, samples | {"y": Y}, header=False))
    np.testing.assert_array_equal(trials.X, X[:, :1])


def test_many_numbered_channels_are_no_trial(right, tmp_path):
    columns = {f"V{n}": row for n, row in enumerate(noise(128, 20))} | {"label": pulses(width=128)}
    right(write_table(tmp_path / "a.csv", columns), CODES, samples=noise(128, 20), source_sfreq=128)


def test_r_gives_its_row_numbers_no_name(right, tmp_path):
    rows = np.c_[np.arange(1, 28 * 128 + 1), noise().T, pulses()]
    np.savetxt(tmp_path / "a.txt", rows, header=" ".join([*NAMES, "marker"]), comments="")
    right(tmp_path / "a.txt", CODES, names=NAMES, source_sfreq=128)


def save(path, variables):
    savemat(path, variables) if path.suffix == ".mat" else np.savez(path, **variables)
    return path


@pytest.mark.parametrize("name", ["a.mat", "a.npz"])
@pytest.mark.parametrize(
    "variables",
    [
        {"X": X, "y": Y, "fs": 128, "tmin": -0.5},
        {"data": X.transpose(1, 2, 0), "labels": Y, "times": np.arange(-64, 128) / 0.128},
        {"X": X.swapaxes(1, 2), "y": Y, "srate": 128, "ch_names": NAMES, "tmin": -0.5},
        {"y": noise().T, "trig": pulses(), "Fs": 128},
        {"signal": noise(), "labels": pulses(width=128), "sfreq": 128},
    ],
    ids=",".join,
)
def test_arrays_under_their_usual_names(name, variables, right, tmp_path):
    right(save(tmp_path / name, variables), CODES)


@pytest.mark.parametrize("name", ["a.mat", "a.npz"])
def test_arrays_that_the_user_names(name, right, tmp_path):
    onsets = ONSETS * 128 + (name == "a.mat")
    path = save(tmp_path / name, {"rec": noise(), "hz": 128, "pos": onsets, "kind": Y})
    with pytest.raises(InputError, match=r"rec \(4 x 3584\), hz \(1\).*`variables="):
        right(path)
    right(path, CODES, variables="signal=rec,sfreq=hz,onsets=pos,labels=kind")


def test_samples_first_and_unknown_keys(right, tmp_path):
    path = save(tmp_path / "a.npz", {"X": X.swapaxes(1, 2), "y": LABELS, "sfreq": 128})
    with pytest.warns(DataWarning, match="192 channels and 4 samples.*axes=.'trials', 'samples'"):
        read_trials(path)
    right(path, axes="trials,samples,channels", tmin=-0.5)
    with pytest.warns(DataWarning, match=r"passed over hertz \(1\)"):
        read_trials(save(path, {"X": X, "y": LABELS, "hertz": 128}))


def test_a_pair_of_npy_files(right, tmp_path):
    np.save(tmp_path / "X_train.npy", X), np.save(tmp_path / "y_train.npy", Y)
    right(tmp_path, CODES, source_sfreq=128, tmin=-0.5)
    labels = write_table(tmp_path / "other.csv", {"label": LABELS})
    right(tmp_path / "X_train.npy", source_sfreq=128, tmin=-0.5, events_file=labels)


def test_bnci_runs(right, tmp_path):
    def run(part, trials):
        onsets = ONSETS[trials] * 128 - part.start + 1
        classes = np.array(["left", "right"], object)
        return {
            "X": noise()[:, part].T,
            "trial": onsets,
            "y": Y[trials],
            "fs": 128,
            "classes": classes,
        }

    runs = [
        run(slice(0, 99), slice(0)),
        run(slice(0, 1700), slice(6)),
        run(slice(1700, 3584), slice(6, 12)),
    ]
    path = save(tmp_path / "A01T.mat", {"data": np.array(runs, object)})
    right(tmp_path, None)
    runs[2]["artifacts"] = [0, 1, 0, 0, 0, 0]
    with pytest.warns(DataWarning, match="Dropped 1 of 12"):
        read_trials(save(path, {"data": np.array(runs, object)}), window=(0, 1))


def test_fieldtrip_trials(right, tmp_path):
    cells, times = np.empty((2, 12), object)
    cells[:], times[:] = list(X), [np.arange(-64, 128) / 128] * 12
    data = {"trial": cells, "time": times, "label": np.array(NAMES, object), "fsample": 128}
    right(save(tmp_path / "a.mat", {"data": data | {"trialinfo": Y}}), CODES, names=NAMES)


def test_counts_with_targets(tmp_path):
    counts, targets = np.random.default_rng(0).poisson(1, (5, 300)), noise(100, 2, 3)
    variables = {"signal": counts, "sfreq": 20, "targets": targets, "target_names": ["vx", "vy"]}
    recording = read_recording(save(tmp_path / "a.npz", variables))
    assert recording.kind == "counts" and np.array_equal(recording.X, counts)
    np.testing.assert_array_equal(recording.targets["vy"], targets[1])


def test_eeglab_epochs_are_labelled_at_time_zero(right, tmp_path):
    epochs, events = [], []
    for index, (label, other) in enumerate(zip(LABELS, LABELS[::-1], strict=True)):
        types, latencies = np.array([other, label, other], object), [-400.0, 0.0, 900.0]
        epochs.append((types, np.array(latencies, object)))
        events += [
            (t, index * 192 + 65 + ms * 0.128) for t, ms in zip(types, latencies, strict=True)
        ]
    eeg = {"data": X.transpose(1, 2, 0), "nbchan": 4, "pnts": 192, "trials": 12, "srate": 128}
    eeg |= {
        "xmin": -0.5,
        "xmax": 127 / 128,
        "chanlocs": np.array([(n,) for n in NAMES], [("labels", "O")]),
    }
    eeg["epoch"] = np.array(epochs, [("eventtype", "O"), ("eventlatency", "O")])
    eeg["event"] = np.array(events, [("type", "O"), ("latency", "O")])
    savemat(tmp_path / "a.set", {"EEG": eeg})
    right(tmp_path / "a.set")


@pytest.mark.filterwarnings("ignore:.*unusual for a brain")
def test_real_sets_read_as_they_are(real_data):
    ssvep = read_trials(real_data / "ssvep", events="1=rest,2=13,3=21,4=17", window=(2, 5))
    assert (ssvep.shape, len(set(ssvep.subject))) == ((17 * 32, 8, 896), 8)
    power = np.abs(np.fft.rfft(ssvep.X[..., 128:])).mean(axis=1)
    assert {
        str(f): max(ssvep.classes, key=lambda c: power[ssvep.y == c, 3 * f].mean())
        for f in (13, 17, 21)
    } == {c: c for c in ("13", "17", "21")}
    p300 = read_trials(real_data / "p300" / "S1.mat", events="1=yes,-1=no", window=(0, 0.8))
    assert (p300.shape, np.sum(p300.y == "yes")) == ((1200, 8, 325), 150)
