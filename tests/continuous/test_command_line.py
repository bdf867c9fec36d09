"""Every command either works with a continuous decoder, or refuses it by name."""

import csv
import json

import h5py
import pytest

from lava_eeg import DataWarning, InputError, load


@pytest.fixture(scope="module")
def folder(tmp_path_factory, tracker, commander, make):
    folder = tmp_path_factory.mktemp("continuous")
    tracker.save(folder / "t.net")
    commander.save(folder / "c.net")
    make.save_npz(folder / "reach.npz", make.reaching(100))
    make.save_npz(folder / "later.npz", make.reaching(40))
    for session in (1, 2):
        make.flicker(session).save(folder / f"day{session}_raw.fif")
    make.flicker(sfreq=256, n_trials=4).save(folder / "fast_raw.fif")
    return folder


@pytest.fixture
def run(folder, cli, monkeypatch):
    monkeypatch.chdir(folder)
    monkeypatch.setenv("XDG_CACHE_HOME", str(folder / "cache"))

    def run(line, status=0):
        outcome = cli(*line.split())
        assert outcome.status == status, outcome.err
        return json.loads(outcome.out) if "--json" in line else outcome.out + outcome.err

    return run


def test_commands_from_training_to_a_page(run, folder):
    training = "--continuous --idle rest --events 13Hz=a,17Hz=b,21Hz=c,rest=rest --window 1 4"
    assert "A command needs" in run(f"train day1_raw.fif {training} --out new.net")
    result = run("predict new.net day2_raw.fif --out c.csv --report c.html --json")
    assert result["hit_rate"] > 0.5 and result["wrong_rate"] < 0.2 and 1 < result["latency_s"] < 4
    assert result["false_per_minute"] is not None and result["itr_bits_per_minute"] > 5
    rows = list(csv.DictReader((folder / "c.csv").read_text().splitlines()))
    listed = [(each["time"], each["predicted"]) for each in result["commands"]]
    assert [(float(row["time"]), row["predicted"]) for row in rows] == listed
    assert "data:image/png" in (folder / "c.html").read_text()
    assert "hits" in run(f"evaluate day1_raw.fif {training} --folds 4 --only-folds 2")


def test_targets_from_training_to_a_page(run, folder):
    quick = "--set neurons=16 --epochs 1"
    text = run(f"train reach.npz --model tracker --targets vy {quick} --out new.net")
    assert "Validation on the end" in text and not (folder / "new.net.checkpoint").exists()
    assert list(run("predict new.net reach.npz --json")["r2_by_target"]) == ["vy"]
    assert "R2 0." in run("predict t.net reach.npz --out t.csv")
    rows = (folder / "t.csv").read_text().splitlines()
    assert (len(rows), rows[1]) == (2001, "reach.npz,0.05,0,,")
    results = run("evaluate reach.npz --model ridge,kalman --report t.html --json")
    assert [len(each["folds"]) for each in results] == [5, 5] and results[0]["r2"] > 0.7
    assert "Targets in reach.npz" in (folder / "t.html").read_text()
    assert "activation sparsity" in run("profile t.net reach.npz")
    tuned = run("calibrate t.net reach.npz --duration 30 --fine-tune 1 --out new.net --json")
    assert tuned["seconds"] == 30 and run("predict new.net reach.npz --json")["calibrated"]
    assert "neurons=192" in run("models tracker")


def test_evaluate_sweeps_repeats_and_resumes_on_given_test_recordings(run, folder):
    line = "evaluate reach.npz --test later.npz --model tracker,ridge --epochs 1 --seeds 2"
    line += " --sweep neurons=8,16"
    text = run(f"{line} --report sweep.html")
    for words in ("tracker neurons=16", "SD over seeds", "validation", "in R2, p =", "[6/6]"):
        assert words in text
    assert "<h2>Sweep</h2>" in (folder / "sweep.html").read_text()
    small, large, ridge = run(f"{line} --json")
    assert all(result["folds"][0]["reused"] for result in (small, large, ridge))
    assert (small["split"], list(small["r2_by_recording"])) == ("test", ["later.npz"])
    assert small["seed_sd"] > 0 == ridge["seed_sd"]
    assert small["energy_uj"] < large["energy_uj"]
    assert small["validation_score"] is not None


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("explain c.net day1_raw.fif --report r.html", "explain is for cued decoders"),
        ("export c.net --nir c.nir", "resonate-and-fire"),
        ("calibrate c.net day2_raw.fif --out x.net --fine-tune", "is not fine-tuned"),
        ("predict c.net day1_raw.fif --backend loihi2", "Loihi extension"),
        ("verify c.net day1_raw.fif --backend lava-windowed", "not on lava-windowed"),
        ("predict c.net fast_raw.fif", "takes only its own 128 Hz"),
        ("predict c.net day1_raw.fif --every 1", "--every is for cued"),
        ("predict c.net day1_raw.fif --interpolate auto", "--interpolate is for cued"),
        ("predict c.net day1_raw.fif --events rest=sleep", "no class 'sleep'"),
        ("predict t.net reach.npz --out reach.npz", "reach.npz"),
        ("predict eegmmidb-imagery day1_raw.fif --report r.html", "--report is for continuous"),
        ("train day1_raw.fif --idle rest --out x.net", "belongs to --continuous"),
        ("train day1_raw.fif --model tracker --out x.net", "the recording has none"),
        ("train day1_raw.fif --continuous --model plif --out x.net", "not a continuous model"),
        ("train reach.npz --model tracker --set mirror=true --out x.net", "no option 'mirror'"),
        ("evaluate reach.npz --model tracker,lda", "lda does not decode continuously"),
        ("evaluate reach.npz --model ridge --split session", "needs two recordings"),
        ("evaluate reach.npz --model ridge --test later.npz --folds 2", "--test is the split"),
        ("evaluate reach.npz --model ridge --test reach.npz", "repeat or overlap"),
        ("evaluate reach.npz --model ridge --sweep neurons=8,16", "no option 'neurons' in ridge"),
        ("evaluate reach.npz --model ridge --within 1 2", "--within is for commands"),
        ("evaluate day1_raw.fif --continuous", "Give --window START STOP"),
        ("evaluate reach.npz --model ridge --controls", "--controls is for cued"),
    ],
)
def test_refusals(run, line, cause):
    assert cause in run(line, status=2)


def test_the_file_holds_its_task_and_refuses_a_damaged_one(commander, tmp_path):
    commander.save(path := tmp_path / "c.net")
    assert load(path).task == commander.task and load(path).continuous
    with h5py.File(path, "r+") as file:
        assert file["lava_eeg"].attrs["format_version"] == 4
        file["lava_eeg/task"][()] = json.dumps(commander.task.to_record() | {"threshold": 0.6})
    with pytest.warns(DataWarning, match="edited"):
        assert load(path, allow_edited=True).changed_entries() == ["task"]
    with h5py.File(path, "r+") as file:
        file["lava_eeg/task"][()] = json.dumps(commander.task.to_record() | {"threshold": 7})
    with pytest.raises(InputError, match="damaged"):
        load(path, allow_edited=True)
