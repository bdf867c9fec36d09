import json

import pytest


@pytest.mark.parametrize(
    ("name", "sfreq", "n_chans", "events"),
    [
        ("graz_mi_sample.gdf", 256, 4, {"769": 20, "770": 20}),
        ("test_bdf_stim_channel.bdf", 500, 3, {"1": 7, "2": 1, "4": 1}),
        ("test.vhdr", 1000, 26, {"Stimulus/S255": 5, "Stimulus/S253": 2}),  # six are no voltages
        ("test_raw.set", 128, 32, {"square": 80, "rt": 74}),
        ("switch_example.xdf", 256, 16, {"switch,3,2,2": 20}),
        ("muselsl_n170.csv", 256, 4, {"1": 95, "2": 99}),
        ("openbci_v6.txt", 250, 8, {}),
        ("mc_maze_small.nwb", 50, 107, {}),
        ("scan41_short.cnt", 400, 124, {"7": 3, "109": 2, "0": 1}),  # two EOG, one bad, one unused
        ("egi.raw", 250, 256, {"TRSP": 1, "XXX1": 1}),
        ("brainflow_raw.csv", 250, 16, {}),
    ],
)
def test_real_files(name, sfreq, n_chans, events, cli, real_data):
    (facts,) = json.loads(cli("inspect", real_data / "formats" / name, "--json").out)
    assert (facts["sfreq"], len(facts["channels"])) == (sfreq, n_chans)
    assert events.items() <= facts["events"].items()
    assert facts["kind"] == "counts" or 2 < facts["median_std_uv"] < 300


def test_flat_and_noisy_channels(cli, clean, tmp_path):
    raw = clean.raw(samples=clean.samples * [[1], [0], [1], [20]])
    path = clean.save(raw, tmp_path / "sub-07_ses-b_raw.fif")
    (facts,) = json.loads(cli("inspect", path, "--json").out)
    assert (facts["flat"], facts["noisy"]) == (["Fp1"], ["T7"])
    assert (facts["subject"], facts["session"]) == ("07", "b")
    assert facts["median_std_uv"] == pytest.approx(20, rel=0.05)
    assert "'left' x 2" in cli("inspect", path).out
