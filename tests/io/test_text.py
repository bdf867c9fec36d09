import numpy as np
import pytest

from lava_eeg import DataWarning, InputError, read_trials
from lava_eeg.io import read_recording


def rows_of(clean, time=lambda n: f"{n / 128:.5f}", mark=None):
    mark = mark or (lambda n: clean.cues.get(n, ""))
    return [[time(n), *map(str, row), mark(n)] for n, row in enumerate(clean.samples.T)]


def written(path, rows, separator=",", title="", encoding="utf-8"):
    path.write_bytes((title + "\r\n".join(map(separator.join, rows))).encode(encoding))
    return path


@pytest.mark.parametrize(
    "form",
    [
        {},
        {"encoding": "utf-8-sig"},
        {"encoding": "utf-16", "separator": "\t"},
        {"encoding": "utf-16-be"},
        {"title": "Export of 2026-01-05, room 3\n\n,,,,,\n"},
        {"separator": ", "},
    ],
    ids=str,
)
def test_a_table_however_it_was_saved(form, clean, tmp_path):
    rows = [["Time", *clean.names, "Marker"], *rows_of(clean)]
    clean.check(written(tmp_path / "a.csv", [*rows[:300], [""] * 6, [], *rows[300:]], **form))


def test_semicolons_decimal_commas_and_milliseconds(clean, tmp_path):
    rows = rows_of(clean, time=lambda n: str(1.7e12 + round(n / 0.128)))
    rows = [[cell.replace(".", ",") for cell in row] for row in rows]
    clean.check(written(tmp_path / "a.csv", [["timestamp", *clean.names, "event"], *rows], ";"))


def test_a_label_on_every_row_and_a_unit_in_the_header(clean, tmp_path):
    labels = np.zeros(2048, int)
    for at, name in clean.cues.items():
        labels[at : at + 200] = 1 + (name == "right")
    clean.samples = clean.samples / 1000
    rows = [row[1:] for row in rows_of(clean, mark=lambda n: str(labels[n]))]
    path = written(tmp_path / "a.csv", [[*(f"{n} (mV)" for n in clean.names), "state"], *rows])
    reading = {"events": "1=left,2=right", "label_column": "state"}
    clean.check(path, source_sfreq=128, **reading)
    with pytest.raises(InputError, match="`source_sfreq="):
        clean.check(path, **reading)
    assert len(read_trials(path, window=(0, 0.5), every=0.5, sfreq=128, **reading)) == 12


def test_emotiv(clean, tmp_path):
    codes = {"left": "11", "right": "12"}
    rows = rows_of(clean, mark=lambda n: codes.get(clean.cues.get(n), ""))
    rows = [[row[0], str(n % 128), *row[1:], "4"] for n, row in enumerate(rows)]
    header = ["Timestamp", "EEG.Counter", *(f"EEG.{n}" for n in clean.names)]
    title = "title:a, start timestamp:1.5, sampling rate:eeg_128;mot_32, samples:2048\n"
    new = written(tmp_path / "a.csv", [[*header, "MarkerValueInt", "CQ.C3"], *rows], title=title)
    title = "title:a, recorded:x, sampling:128, labels:TIMESTAMP COUNTER FC5 Fp1 C3 T7 MARKER CQ_C3"
    old = written(tmp_path / "b.csv", rows, title=title + ", chan:8, units:emotiv\n")
    for path in (new, old):
        clean.check(path, events="11=left,12=right")


def test_mind_monitor_has_events_on_rows_of_their_own(clean, tmp_path):
    rows = [["TimeStamp", "Alpha_TP9", *(f"RAW_{n}" for n in clean.names), "Elements"]]
    for n, row in enumerate(clean.samples.T):
        stamp = f"2026-01-05 10:00:{n / 128:06.3f}"
        rows += [[stamp, *[""] * 5, f"/Marker/{clean.cues[n]}"]] if n in clean.cues else []
        rows.append([stamp, "0.3", *map(str, row)])
    clean.check(written(tmp_path / "a.csv", rows))


def test_old_openbci_has_no_header(clean, tmp_path):
    title = "%OpenBCI Raw EEG Data\n%\n%Sample Rate = 200.0 Hz\n%First Column = SampleIndex\n"
    rows = [
        [str(n % 200), *map(str, row), "0.0", "0.1", "0.9", "12:00:01.123"]
        for n, row in enumerate(clean.samples.T)
    ]
    recording = read_recording(written(tmp_path / "a.txt", rows, ", ", title))
    assert (recording.sfreq, recording.channels[0]) == (200, "EXG Channel 0")
    np.testing.assert_allclose(recording.X, clean.samples, atol=1e-4)


def test_missing_rows_are_a_break(clean, tmp_path):
    rows = [["t", *clean.names, "marker"], *rows_of(clean)]
    path = written(tmp_path / "a.csv", rows[:650] + rows[652:])
    with pytest.warns(DataWarning, match="1 overlapped a bad segment or a break"):
        trials = read_trials(path, events="left,right", window=(0, 1))
    np.testing.assert_allclose(trials.X, clean.trials[[0, 2, 3]], atol=1e-4)


@pytest.mark.parametrize("separator", ["\t", ",", "  "])
def test_ucr(separator, tmp_path):
    X = np.random.default_rng(0).normal(size=(6, 30))
    rows = [[f"{(-1) ** n:.7e}", *map(str, row)] for n, row in enumerate(X)]
    trials = read_trials(written(tmp_path / "Set_TRAIN.txt", rows, separator))
    assert trials.y.tolist() == ["1", "-1"] * 3
    np.testing.assert_allclose(trials.X[:, 0], X, rtol=1e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: rows[500].__setitem__(2, "12.3x"), "Line 501, column 3 holds '12.3x'"),
        (lambda rows: rows[1].__setitem__(0, "#DIV/0!"), "Line 2, column 1 holds '#DIV/0!'"),
        (lambda rows: rows[900].__setitem__(0, "#REF!"), "Line 901, column 1 holds '#REF!'"),
        (
            lambda rows: [row.__setitem__(0, str(n)) for n, row in enumerate(rows[1:])],
            "`time_unit=",
        ),
    ],
)
def test_what_is_ambiguous_is_refused(change, message, clean, tmp_path):
    rows = [["time", *clean.names, "marker"], *rows_of(clean)]
    change(rows)
    with pytest.raises(InputError, match=message):
        clean.check(written(tmp_path / "a.csv", rows))
