from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from lava_eeg import DataWarning, InputError, read_trials, simulate_p300
from lava_eeg.data import assign_items
from lava_eeg.data.speller import Flash, MarkerReader, Matrix, Select
from lava_eeg.datasets import simulate_speller, simulate_speller_recording

SMALL = {"matrix": "ABC/DEF", "rounds": 2, "sfreq": 100, "channels": ["Cz", "Pz"]}
CODES = "1-2=row,3-5=column,11-16=select,10=select,21-26=flash"


@pytest.mark.parametrize(
    ("matrix", "rows"),
    [
        ("AB/CD", ["AB", "CD"]),
        (["AB", "CD"], ["AB", "CD"]),
        ("yes no / up down", [("yes", "no"), ("up", "down")]),
        ([["yes"], ["no"]], [("yes",), ("no",)]),
    ],
)
def test_a_matrix_is_read_and_written_back(matrix, rows):
    parsed = Matrix.parse(matrix)
    assert parsed.rows == tuple(map(tuple, rows))
    assert Matrix.parse(parsed.text) == parsed


@pytest.mark.parametrize("matrix", ["AB/C", "AB/BC", "A", "", 6, [["a b", "c"]]])
def test_what_is_no_matrix_is_refused(matrix):
    with pytest.raises(InputError, match="matrix"):
        Matrix.parse(matrix)


@pytest.mark.parametrize(
    ("marker", "meaning"),
    [
        ("row:2", Flash(("D", "E", "F"))),
        ("Comment/column:3", Flash(("C", "F"))),
        ("flash:A F", Flash(("A", "F"))),
        ("select", Select("")),
        ("select:E", Select("E")),
        ("4", Flash(("B", "E"))),
        ("Stimulus/S  1", Flash(("A", "B", "C"))),
        ("10", Select("")),
        ("14", Select("D")),
        ("26", Flash(("F",))),
        ("rest", None),
        ("99", None),
    ],
)
def test_each_kind_of_marker_is_read(marker, meaning):
    read = MarkerReader("ABC/DEF", CODES).read(marker)
    assert (type(read), read) == (type(meaning), meaning)


@pytest.mark.parametrize("marker", ["row:0", "row:3", "row:x", "flash:", "flash:Z", "select:A B"])
def test_a_faulty_marker_is_named(marker):
    with pytest.raises(InputError, match=marker):
        MarkerReader("ABC/DEF", None).read(marker)


@pytest.mark.parametrize("codes", ["1-6", "6-1=row", "1-6=row,6-9=column", "1=line"])
def test_faulty_codes_are_refused(codes):
    with pytest.raises(InputError, match="speller_codes"):
        MarkerReader(None, codes)


def saved(tmp_path, rename=lambda name: name):
    recording = simulate_speller_recording("FA", **SMALL)
    events = tuple((sample, rename(name)) for sample, name in recording.events)
    replace(recording, events=events).save(tmp_path / "speller_raw.fif")
    return tmp_path / "speller_raw.fif"


def as_code(name):
    kind, value = name.split(":")
    if kind == "select":
        return str(11 + "ABCDEF".index(value))
    return str(int(value) + {"row": 0, "column": 2}[kind])


@pytest.mark.parametrize("numeric", [False, True])
def test_a_file_gives_the_flashes_that_were_simulated(tmp_path, numeric):
    path = saved(tmp_path, as_code) if numeric else saved(tmp_path)
    codes = CODES if numeric else None
    read = read_trials(path, window=(0, 0.8), matrix="ABC/DEF", speller_codes=codes)
    simulated = simulate_speller("FA", **SMALL)
    for field in ("y", "lit", "meant"):
        assert_array_equal(getattr(read, field), getattr(simulated, field))
    assert_allclose(read.selection, simulated.selection)
    assert set(read.lit[(read.y == "target") & (read.meant == "F")]) == {"D E F", "C F"}
    assert (read.y == "target").sum() == 8


def test_rows_need_a_matrix_and_named_events_stay_classes(tmp_path):
    path = saved(tmp_path)
    with pytest.raises(InputError, match="needs the speller's layout"):
        read_trials(path, window=(0, 0.8))
    rows = read_trials(path, window=(0, 0.8), events=["row:1", "row:2"])
    assert (rows.classes, set(rows.lit)) == (("row:1", "row:2"), {""})


def test_training_leaves_out_a_selection_that_names_no_item(tmp_path):
    path = saved(tmp_path, lambda name: name.replace("select:A", "select"))
    with pytest.warns(DataWarning, match="10 were flashes of a selection that names no item"):
        assert set(read_trials(path, window=(0, 0.8), matrix="ABC/DEF").meant) == {"F"}


def test_items_that_differ_in_case_stay_apart(tmp_path):
    names = {"row:1": "flash:a", "row:2": "flash:A", "select:F": "select:a"}
    path = saved(tmp_path, lambda name: names.get(name, name.replace("column", "other")))
    assert set(read_trials(path, window=(0, 0.8)).lit) == {"a", "A"}


def test_trials_without_labels_do_not_say_what_is_meant():
    assert set(simulate_speller("FA", **SMALL).replace(y=None).meant) == {""}


def test_assigned_flashes_keep_their_labels_and_fill_whole_rounds():
    flashes = simulate_p300(n_trials=400, one_in=8, sfreq=50, channels=["Cz", "Pz"])
    coded = assign_items(flashes, rounds=3)
    rows = np.searchsorted(flashes.onset, coded.onset)
    assert (np.diff(rows) > 0).all()
    assert_array_equal(coded.y, flashes.y[rows])
    lit_the_meant = [meant in lit for meant, lit in zip(coded.meant, coded.lit, strict=True)]
    assert_array_equal(lit_the_meant, coded.y == "target")
    for selection in np.unique(coded.selection):
        _, counts = np.unique(coded.lit[coded.selection == selection], return_counts=True)
        assert counts.tolist() == [3] * 12
    with pytest.raises(InputError, match="too few"):
        assign_items(flashes[:40])
