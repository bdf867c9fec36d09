import json

import mne
import numpy as np
import pytest
from lab_files import (
    LABELS,
    NAMES,
    ONSETS,
    noise,
    pulses,
    write_edf,
    write_table,
    write_xdf,
    xdf_stream,
)

from lava_eeg import DataWarning, InputError, read_trials
from lava_eeg.io import read_recording

EEG, TIMES, CODES = (
    dict(zip(NAMES, noise(), strict=True)),
    np.arange(28 * 128) / 128,
    "1=left,2=right",
)
AMP = xdf_stream("amp", "EEG", 128, TIMES, noise().T)


def test_two_marker_streams_stay_apart(right, cli, tmp_path):
    keys = xdf_stream("Keyboard", "Markers", 0, ONSETS + 0.5, [2, 1] * 6)
    path = write_xdf(
        tmp_path / "a.xdf", keys, AMP, xdf_stream("task", "", 1000, ONSETS, [1, 2] * 6)
    )
    with pytest.warns(
        DataWarning, match="'task', and not the differing 'Keyboard'.*`event_source`"
    ):
        right(path, CODES)
    right(path, CODES, event_source="task")
    assert len(read_trials(path, events=CODES, window=(0, 1), event_source="task,keyboard")) == 24
    with pytest.raises(InputError, match="It has 'task', 'Keyboard'"):
        right(path, CODES, event_source="mouse")
    (facts,) = json.loads(cli("inspect", path, "--json").out)
    assert facts["event_sources"] == dict.fromkeys(("task", "Keyboard"), facts["events"])


@pytest.mark.parametrize(
    "markers",
    [
        xdf_stream("m", "Markers", 128, TIMES, pulses()),
        xdf_stream("m", "Markers", 0, ONSETS, np.c_[ONSETS + 1.7e9, [1, 2] * 6, ONSETS + 1.7e9]),
        xdf_stream("m", "Markers", 0, ONSETS, [[1, 0], [0, 2]] * 6),
    ],
    ids=["sampled", "Emotiv", "a channel each"],
)
def test_marker_streams_of_other_shapes(markers, right, tmp_path):
    motion = xdf_stream("amp", "ACC", 128, TIMES, noise()[:3].T)
    right(write_xdf(tmp_path / "a.xdf", motion, AMP, markers), CODES)


def test_biosemi_through_lsl(right, tmp_path):
    channels = [{"label": n, "type": "EEG", "unit": "mV", "scaling_factor": 0.25} for n in NAMES]
    channels += [{"label": "Trig1", "type": "Trigger"}, {"label": "EX1", "type": "EXG"}]
    values = np.vstack([noise() / 250, pulses() - 8192000, noise()[0]]).T
    path = write_xdf(tmp_path / "a.xdf", xdf_stream("amp", "EEG", 128, TIMES, values, channels))
    right(path, CODES, names=NAMES)


@pytest.mark.parametrize(
    ("separator", "encoding"), [(",", "utf-8"), (";", "utf-16"), ("\t", "utf-8-sig")]
)
def test_columns_of_markers(separator, encoding, right, tmp_path):
    def table(**columns):
        return write_table(tmp_path / "a.csv", {"TIME": TIMES} | EEG | columns, separator, encoding)

    with pytest.warns(DataWarning, match="'MARKER1', and not the differing 'MARKER0'"):
        right(table(MARKER0=pulses((1, 1)), MARKER1=pulses()), CODES)
    with pytest.warns(DataWarning, match="took 2 from 'Marker1', beside 'Marker0'"):
        right(table(Marker0=pulses((1, 0)), Marker1=pulses((0, 2))), CODES)
    words = np.array(["", "left", "right", "Left"])[pulses(width=1).astype(int)]
    words[256] = "LEFT"
    with pytest.warns(DataWarning, match="took 'LEFT' as 'left'"):
        right(table(Label=words))
    joined = np.array(["", "769:33282", "770"])[pulses(width=1).astype(int)]
    right(table(**{"Event Id": joined}), "769=left,770=right")
    wobble = np.random.default_rng(0).integers(20, 23, (2, len(TIMES)))
    recording = read_recording(table(X=wobble[0], Y=wobble[1], QC3=0 * wobble[0] + 5))
    assert (recording.channels, recording.events) == (tuple(NAMES), ())


def test_a_column_that_appears_with_the_first_marker(right, tmp_path):
    rows = [",".join(map(str, row)) for row in np.c_[TIMES, noise().T]]
    rows[256:] = [f"{row},{code:g}" for row, code in zip(rows, pulses(), strict=True)][256:]
    (tmp_path / "a.csv").write_text("\n" * 60 + "\n".join(["time," + ",".join(NAMES), *rows]))
    right(tmp_path / "a.csv", CODES)


@pytest.fixture
def bids(tmp_path):
    """A subject's recording with a late trigger, and a way to write sidecars."""
    stem = "sub-01/eeg/sub-01_task-hands_run-1"
    write_edf(
        tmp_path / f"{stem}_eeg.edf", EEG | {"Status": np.roll(pulses(), 9), "Fz": noise()[0]}
    )
    states = ["bad", *["good"] * 5]
    channels = {"name": ["Fz", "Status", *NAMES[::-1]], "type": ["EEG", "TRIG", *["EEG"] * 4]}
    write_table(tmp_path / "task-hands_channels.tsv", channels | {"status": states}, "\t")
    write_table(tmp_path / "task-hands_events.tsv", {"onset": [5], "trial_type": ["left"]}, "\t")
    write_table(tmp_path / "sub-01/sub-01_task-feet_events.tsv", {"onset": [5], "value": [1]}, "\t")
    events = {"onset": ONSETS, "duration": ["n/a"] * 12}
    path = tmp_path / "sub-01/sub-01_task-hands_events.tsv"
    return lambda **columns: write_table(path, events | columns, "\t").parents[1]


def test_bids_sidecars_by_inheritance(bids, right):
    right(bids(trial_type=["n/a"] * 12, value=[1, 2] * 6), CODES, names=NAMES)
    right(bids(trial_type=["cue"] * 12, value=[1, 2] * 6), CODES)
    root = bids(trial_type=["easy"] * 12, hand=LABELS)
    right(root, label_column="hand")
    with pytest.raises(InputError, match="also has hand; see `label_column`"):
        right(root)
    assert len(read_recording(bids(value=[1, 2] * 6)).events) == 12


@pytest.mark.parametrize(
    "columns",
    [
        {"onset": ONSETS, "duration": 0 * ONSETS, "description": LABELS},
        {"Time (ms)": ONSETS * 1000, "Stimulus shown": LABELS},
        {"sample": (ONSETS * 128).astype(int), "response": LABELS[::-1], "Class": LABELS},
        {"onset": [f"2020-01-01 00:00:{onset:09.6f}" for onset in ONSETS], "description": LABELS},
    ],
    ids=",".join,
)
@pytest.mark.parametrize("form", [(",", "utf-8"), (";", "utf-16"), ("\t", "utf-8-sig")], ids=str)
def test_a_table_of_events(columns, form, right, tmp_path):
    path, events = (
        write_edf(tmp_path / "a.edf", EEG),
        write_table(tmp_path / "log.csv", columns, *form),
    )
    right(path, events_file=events)
    events.rename(tmp_path / "a_events.csv")
    right(tmp_path)


def test_events_stamped_on_the_recordings_clock(right, tmp_path):
    path = write_table(tmp_path / "run_ExG.csv", {"TimeStamp": TIMES + 5} | EEG)
    events = write_table(tmp_path / "run_Marker.csv", {"TimeStamp": ONSETS + 5, "Code": LABELS})
    right([path, events])
    right(path, events_file=write_table(tmp_path / "b.csv", {"onset": ONSETS, "Code": LABELS}))
    with pytest.warns(DataWarning, match="taken to be on the recording's clock"):
        write_table(events, {"time": ONSETS + 5, "Code": LABELS})
        right(path)
    write_table(events, {"TimeStamp": ONSETS + 1.7e9, "Code": LABELS})
    with pytest.raises(InputError, match="another clock"):
        right(path)
    write_table(events, {"latency": ONSETS * 128, "type": LABELS})
    with pytest.raises(InputError, match="`time_unit='ms'` or 'samples'"):
        right(path)
    events = write_table(events, {"onset": ONSETS * 1000, "type": LABELS})
    right(write_edf(tmp_path / "a.edf", EEG), events_file=events, time_unit="ms")


@pytest.mark.parametrize(
    "name", ["a-eve.fif", "a.eve", "a-annot.fif", "a-annot.txt", "a-annot.csv"]
)
def test_mnes_own_files_count_from_the_first_sample_taken(name, right, tmp_path):
    info = mne.create_info(NAMES, 128, "eeg")
    raw = mne.io.RawArray(noise() * 1e-6, info, first_samp=640, verbose="error")
    raw.set_meas_date(1.6e9).save(tmp_path / "a_raw.fif", verbose="error")
    if "annot" in name:
        raw.set_annotations(mne.Annotations(ONSETS, 0, ["1", "2"] * 6)).annotations.save(
            tmp_path / name
        )
    else:
        events = np.c_[ONSETS * 128 + 640, 0 * ONSETS, [1, 2] * 6].astype(int)
        mne.write_events(tmp_path / name, events, verbose="error")
    right(tmp_path, CODES)


def test_a_scoring_file_serves_its_recording(right, tmp_path):
    write_edf(tmp_path / "SC4001E0-PSG.edf", EEG)
    scoring = write_edf(
        tmp_path / "SC4001EC-Hypnogram.edf", {}, [*zip(ONSETS, LABELS, strict=True)]
    )
    right(tmp_path)
    with pytest.raises(InputError, match=r"holds only events.*`events_file`"):
        right(scoring)


@pytest.mark.parametrize("pattern", ["logs/{stem}.csv", "logs/S{subject}.csv", "logs/*.csv"])
def test_a_pattern_gives_each_recording_its_own_events(pattern, tmp_path):
    for name, labels in (("S01", LABELS), ("S011", LABELS[::-1])):
        write_edf(tmp_path / f"eeg/{name}.edf", EEG)
        write_table(tmp_path / f"logs/{name}.csv", {"onset": ONSETS, "label": labels})
    reading = {"events": "left,right", "window": (0, 1), "events_file": tmp_path / pattern}
    assert read_trials(tmp_path / "eeg", **reading).y.tolist() == LABELS + LABELS[::-1]
    write_edf(tmp_path / "eeg/S012.edf", EEG)
    with pytest.raises(InputError, match=r"S012\.edf: There is no events file"):
        read_trials(tmp_path / "eeg", **reading)


def test_a_class_for_each_file(tmp_path):
    for name in ("calm/sub-01_eyes_open_01.edf", "busy/sub-01_sums_02.edf"):
        write_edf(tmp_path / name, EEG)
    trials = read_trials(tmp_path, label_from="name", window=(0, 2))
    assert (trials.classes, trials.onset[:3].tolist()) == (("eyes_open", "sums"), [2, 4, 6])
    assert len(np.unique(trials.grouping.stretch)) == 2
    trials = read_trials(
        tmp_path, label_from="name", events="open=a,sums=b", window=(0, 2), every=1
    )
    assert trials.y.tolist() == ["b"] * 26 + ["a"] * 26
    assert read_trials(tmp_path, label_from="folder", window=(0, 2)).classes == ("busy", "calm")
