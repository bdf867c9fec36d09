"""Targets: learning, scoring, folds, baselines and cost."""

from dataclasses import replace
from datetime import datetime, timezone

import numpy as np
import pytest
import torch
from sklearn.base import clone
from sklearn.metrics import r2_score

from lava_eeg import (
    DataWarning,
    InputError,
    SpikingRegressor,
    calibrate,
    read_recording,
    train_continuous,
)
from lava_eeg.baselines import tracking as baselines
from lava_eeg.energy import profile_continuous
from lava_eeg.evaluation import evaluate_continuous
from lava_eeg.preprocessing.causal import causal_front
from lava_eeg.training import loop


def test_r2_is_scikit_learns_in_the_targets_own_units(tracker, make):
    recording = make.reaching(60)
    output, figures = tracker.decode(recording), tracker.score(recording)
    truth = np.c_[recording.targets["vx"], recording.targets["vy"]][output.settled]
    expected = r2_score(truth, output.values[output.settled], multioutput="raw_values")
    assert list(figures["r2_by_target"].values()) == pytest.approx(expected)
    assert 0.7 < figures["r2_ci95"][0] < figures["r2"] < figures["r2_ci95"][1] < 1
    assert tracker.score(recording.X)["r2"] is None


def test_eeg_is_tracked(eeg_tracker):
    decoder, recording = eeg_tracker
    assert decoder.step_rate == 50 and decoder.score(recording)["r2"] > 0.4


def test_every_model_learns_and_none_from_shifted_targets(make):
    recording = make.reaching()
    shifted = replace(recording, targets={k: np.roll(v, 700) for k, v in recording.targets.items()})
    settings = {"models": "tracker,ridge,kalman,gru", "split": "chronological"}
    for data, low, high in ((recording, 0.7, 1), (shifted, -np.inf, 0.1)):
        results = evaluate_continuous(
            data, options=make.QUICK | {"epochs": 3, "batch_size": 8}, **settings
        )
        assert [low < each.figures["r2"] < high for each in results] == [True] * 4
        assert {each.figures["n_steps"] for each in results} == {590}


@pytest.mark.parametrize("fit", [baselines.ridge, baselines.kalman])
def test_the_linear_baselines_are_causal(fit, make):
    recording = make.reaching()
    x = recording.X.T - recording.X.mean()
    settings = fit([(x, recording.targets["vy"][:, None].astype(float))], 20, np.ones(12))
    for setting in settings[::7]:
        decode = setting.fit()
        np.testing.assert_allclose(decode(x[:100]), decode(x)[:100], atol=1e-5)


def test_fine_tuning_adapts_to_another_day(tracker, make):
    test = make.reaching(60, day=1)
    assert tracker.score(test)["r2"] < 0
    tuned = calibrate(tracker, make.reaching(40, day=1), fine_tune=5)
    assert tuned.calibrated and tuned.score(test)["r2"] > 0.6
    with pytest.raises(InputError, match="needs the target 'vx'"):
        calibrate(tracker, test.X, fine_tune=1)


def test_the_regressor_takes_either_layout_and_holes(make):
    recording = make.reaching()
    X, y = recording.X.T.copy(), np.c_[recording.targets["vx"], recording.targets["vy"]]
    X[500:510], y[900:1000, 0] = np.nan, np.nan
    regressor = clone(SpikingRegressor(sfreq=20, options=make.QUICK)).fit(X[:2400], y[:2400])
    predicted = regressor.predict(X[2400:])
    assert regressor.score(X[2400:], y[2400:]) == pytest.approx(r2_score(y[2400:], predicted))
    assert r2_score(y[2400:], predicted) > 0.7
    transposed = clone(regressor).fit(X[:2400].T, y[:2400].T)
    np.testing.assert_array_equal(transposed.predict(X[2400:].T), predicted.T)
    with pytest.raises(InputError, match="Give a row for each"):
        regressor.fit(X, y[:100])


@pytest.mark.parametrize("stop", [4, 8])  # while pruning, and in the refit
def test_a_resumed_run_ends_as_an_unbroken_one(stop, make, tmp_path, monkeypatch):
    options = make.QUICK | {"epochs": 2, "validation": 0.2, "batch_size": 4, "piece": 1}
    options |= {"drift": 0.1, "budget": 0.02}
    whole = train_continuous(make.reaching(60), options=options)
    n_epochs = len(whole.provenance["history"]) + len(whole.provenance["refit_history"])
    train_epoch = loop.Descent.train_epoch
    ran = []

    def interrupted(self, epoch):
        ran.append(epoch)
        if len(ran) == stop:
            raise KeyboardInterrupt
        return train_epoch(self, epoch)

    monkeypatch.setattr(loop.Descent, "train_epoch", interrupted)
    with pytest.raises(KeyboardInterrupt):
        train_continuous(make.reaching(60), options=options, checkpoint=tmp_path / "c")
    resumed = train_continuous(make.reaching(60), options=options, checkpoint=tmp_path / "c")
    assert len(ran) == n_epochs + 1
    assert resumed.to_bytes() == whole.to_bytes()


def test_a_target_that_never_changes_is_refused(make):
    recording = make.reaching(20)
    with pytest.raises(InputError, match="'vx' never changes"):
        train_continuous(replace(recording, targets={"vx": np.ones(400)}))


def test_columns_are_targets_and_no_longer_signal(make, tmp_path):
    recording, path = make.reaching(20), tmp_path / "a.csv"
    table = np.c_[np.arange(400) / 20, recording.X.T, recording.targets["vx"]]
    header = ",".join(["time_s", *recording.channels, "vx"])
    np.savetxt(path, table, delimiter=",", header=header, comments="")
    read = read_recording(path, targets="vx")
    assert (read.kind, read.channels) == ("counts", recording.channels)
    np.testing.assert_array_equal(read.X, recording.X)
    np.testing.assert_allclose(read.targets["vx"], recording.targets["vx"])
    with pytest.raises(InputError, match="both signal and target"):
        read_recording(path, targets="vx", channels="u1,vx")
    with pytest.raises(InputError, match="no target 'vz'"):
        read_recording(path, targets="vz")


def test_counts_with_a_hole_are_counts_and_other_targets_are_named(tracker, make, tmp_path):
    recording = make.reaching(20)
    recording.X[3, 7] = np.nan
    path = make.save_npz(tmp_path / "a.npz", replace(recording, targets={"grip": recording.X[0]}))
    assert read_recording(path).kind == "counts"
    with pytest.warns(DataWarning, match="are grip, and the decoder's are vx, vy"):
        assert not read_recording(path, like=tracker).targets


def test_nwb_series_are_binned_with_the_spikes(tmp_path):
    import pynwb

    file = pynwb.NWBFile("simulated", "id", datetime(2026, 1, 5, tzinfo=timezone.utc))
    file.add_unit(spike_times=[0.05, 0.15, 0.16, 0.95], obs_intervals=[[0.0, 0.5], [0.7, 1.0]])
    times = np.r_[0:30, 60:100] / 100
    hand = {"data": np.c_[times, -times], "timestamps": times, "conversion": 2.0}
    file.add_acquisition(pynwb.TimeSeries(name="hand", unit="m", **hand))
    with pynwb.NWBHDF5IO(path := tmp_path / "a.nwb", "w") as writer:
        writer.write(file)
    read = read_recording(path, targets="hand", bin_width=0.1)
    assert read.X.tolist() == [[1, 2, 0, 0, 0, 0, 0, 0, 0, 1]] and read.bad_spans == ((5, 7),)
    expected = np.where(np.isin(range(10), (3, 4, 5)), np.nan, 0.09 + 0.2 * np.arange(10))
    np.testing.assert_allclose(read.targets["hand.1"], -expected, rtol=1e-6)
    with pytest.raises(InputError, match="Give `targets` of hand"):
        read_recording(path, targets="foot")


class Twin(torch.nn.Module):
    """The chip layer and the readout in plain torch, for NeuroBench's hooks."""

    class Fire(torch.nn.Module):
        def forward(self, margin):
            return (margin > 0).float()

    def __init__(self, layer, readout):
        super().__init__()
        matrices = (layer.weight, layer.feedback, readout.weight.reshape(readout.keep.size, -1))
        self.synapses = torch.nn.ModuleList(torch.nn.Linear(*m.T.shape, False) for m in matrices)
        for synapse, matrix in zip(self.synapses, matrices, strict=True):
            synapse.weight.data = torch.tensor(matrix).float()
        numbers = {n: getattr(layer, n) for n in ("bias", "threshold", *layer.decay_fields)}
        numbers |= dict.fromkeys("uvs", np.zeros(layer.shape)) | {"offset": readout.bias}
        for name, value in (numbers | {"keep": readout.keep, "sums": 0 * readout.keep}).items():
            self.register_buffer(name, torch.tensor(value).float())
        self.fire = self.Fire()

    def forward(self, x):
        drive = 64 * (self.synapses[0](x) + self.synapses[1](self.s.view(1, -1))).double()
        self.u = (self.u.double() * (1 - self.current_decay / 4096)).trunc() + drive
        kept = self.v.double() * (1 - self.s) * (1 - self.voltage_decay / 4096)
        self.v = kept.trunc() + self.u + 64 * self.bias
        self.s = self.fire(self.v - 64 * self.threshold)
        return self.synapses[2](self.s)


def test_the_cost_is_what_neurobench_measures(tracker, make):
    from neurobench.benchmarks import Benchmark
    from neurobench.metrics import static, workload
    from neurobench.models import TorchModel

    samples, network = make.reaching(5).X.astype(float), tracker.network
    front = causal_front(tracker.preprocessor)(samples, 0, 100)
    x = torch.tensor(network.encode(front.T[None])[0][0])
    model = TorchModel(Twin(network.chip[0], network.readout[0]))
    model.add_activation_module(Twin.Fire)
    steps = torch.utils.data.DataLoader(torch.utils.data.TensorDataset(x, x))
    metrics = [
        [static.Footprint, static.ConnectionSparsity],
        [workload.ActivationSparsity, workload.SynapticOperations],
    ]
    theirs = Benchmark(model, steps, [], [], metrics).run(quiet=True)
    ours = profile_continuous(tracker, samples)
    assert ours.float32_footprint_bytes == theirs["Footprint"]
    assert ours.footprint_bytes == theirs["Footprint"] - 3 * 32 * (12 + 32)
    assert ours.connection_sparsity == pytest.approx(theirs["ConnectionSparsity"], abs=1e-4)
    assert ours.activation_sparsity == pytest.approx(theirs["ActivationSparsity"])
    counted = [ours.effective_macs, ours.effective_acs, ours.dense_operations]
    assert counted == pytest.approx(list(theirs["SynapticOperations"].values()))
