"""The wiring for the chip, on stand-ins. Nothing here says how a real chip behaves."""

import io
import runpy
import sys
import types
from pathlib import Path

import numpy as np
import pytest
from standins.board import Board, Probes

from lava_eeg import DataWarning, InputError, verify
from lava_eeg.energy import profile
from lava_eeg.runtime import Loihi2

pytestmark = pytest.mark.timeout(120)


@pytest.mark.parametrize("command", ["predict", "verify"])
def test_without_the_extension_nothing_runs(command, cli, decoder_path, recording_path):
    outcome = cli(command, decoder_path, recording_path, "--backend", "loihi2")
    assert (outcome.status, outcome.out) == (2, "")
    assert "Loihi extension" in outcome.err


def test_adapters_with_latency_keep_every_spike(trained, simulated):
    decoder = trained("topo-loihi")
    result = verify(decoder, simulated[:3], backend=Board(reset_offset=3, output_latency=1))
    assert result.passed, result.first_difference
    # The reset interval is 128 steps, and a decision is charged only for those that it needs.
    needed = decoder.network.rest_steps + 80 + len(decoder.network.chip) + 3
    assert 64 < needed < 128
    assert result.probes == pytest.approx({"energy_j": needed * 1e-6, "time_s": needed * 1e-5})


def test_padding_is_left_out_by_its_share_of_the_time():
    profiler = types.SimpleNamespace(energy=20.0, execution_time=np.tile([4, 4, 1, 1], 2))
    is_charged = np.tile([True, True, False, False], 2)
    assert Board().readings(profiler, 2, is_charged) == {"energy_j": 8, "time_s": 8}
    del profiler.execution_time
    assert Board().readings(profiler, 2, is_charged) == {"energy_j": 5}


@pytest.mark.parametrize(
    ("model", "process", "cpu_model"),
    [("evoked", "LIFReset", "PyLifResetModelFloat"), ("resonator", "RFZero", "PyRFZeroModelFixed")],
)
def test_a_process_that_lava_would_run_on_the_cpu_is_refused(
    model, process, cpu_model, trained, simulated
):
    class Lacking(Board):
        lacking = (process,)

    with pytest.raises(InputError, match=f"its {process} Process.*on the CPU, as {cpu_model}"):
        trained(model, epochs=0).scores(simulated[:1], Lacking())


def test_the_parts_that_a_chip_model_is_made_of_are_checked_too(decoder):
    from lava_eeg import proc  # isort: skip
    from lava.proc.lif.models import PyLifModelFloat
    from lava.proc.lif.process import LIF

    chip = proc.chip_network(decoder)
    run_config = Loihi2().run_config_for(chip)
    part = LIF(shape=(1,))
    assert run_config.select(part, [PyLifModelFloat]) is PyLifModelFloat  # it is on the host
    chip.layers[0].neuron.register_sub_procs({"part": part})
    with pytest.raises(InputError, match="its LIF Process"):
        run_config.select(part, [PyLifModelFloat])


def test_the_resonator_that_only_the_cpu_has_neither_runs_nor_fits(trained, simulated):
    decoder = trained("resonator", epochs=0, neuron="ladder")
    with pytest.raises(InputError, match=r"only for the CPU\. Train resonator again"):
        decoder.scores(simulated[:1], Board())
    result = profile(decoder, simulated[:2])
    assert not result.fits
    assert "only for the CPU" in " ".join(result.problems)
    assert profile(trained("resonator", epochs=0), simulated[:2]).fits


def test_the_width_of_graded_input_is_checked_and_reaches_adapter_and_synapses(trained):
    from lava_eeg import proc

    decoder = trained("evoked", epochs=0)
    needed = decoder.network.encoder[-1].limit.bit_length() + 1
    with pytest.raises(InputError, match=f"message.bits.* is {needed - 1}.*needs {needed}"):
        Board(message_bits=needed - 1).check(decoder)
    for board, n_bits in [(Board(), 24), (Board(message_bits=needed), needed)]:
        board.check(decoder)
        chip = proc.chip_network(decoder, input_bits=board.input_bits(decoder))
        assert chip.layers[0].synapse.num_message_bits.init == n_bits
        assert board.adapter_into(chip).proc_params["n_bits"] == n_bits


@pytest.mark.parametrize(
    "setting", [{"reset_offset": 0}, {"output_latency": -1}, {"message_bits": 25}]
)
def test_impossible_settings_are_refused(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        Loihi2(**setting)


def test_without_probes_an_open_backend_keeps_the_board(decoder, simulated, tmp_path, monkeypatch):
    monkeypatch.setenv("STOPPED_ADAPTERS", str(tmp_path))
    windows = decoder.windows(simulated[:2])
    with decoder.open(Board(reset_offset=3, output_latency=1, probes=False)) as running:
        scores = [running.scores(window[None])[0] for window in windows]
        assert not list(tmp_path.iterdir())
    assert len(list(tmp_path.iterdir())) == 2
    np.testing.assert_array_equal(scores, decoder.scores(simulated[:2]))


def test_the_script_clears_resonators_between_trials(trained, simulated, monkeypatch):
    scripts = Path(__file__).parents[2] / "processes"
    monkeypatch.syspath_prepend(scripts)
    monkeypatch.setenv("LOIHI_GEN", "N3B3")
    monkeypatch.setenv("NOSLURM", "1")
    script = runpy.run_path(str(scripts / "loihi2.py"))
    decoder, board = trained("resonator", epochs=0), Board(reset_offset=3, output_latency=1)
    scores = script["on_board"](script["run_cued"], decoder, decoder.windows(simulated[:2]), board)
    np.testing.assert_allclose(scores, decoder.scores(simulated[:2]), atol=1e-9)


def test_a_wrong_latency_is_found_and_named(decoder, simulated):
    result = verify(decoder, simulated[:2], backend=Board(reset_offset=3, output_latency=0))
    assert result.first_difference.between == ("fast", "loihi2")
    assert result.first_difference.late_by == 1


def test_a_graded_layer_is_refused(trained, simulated):
    with pytest.raises(InputError, match=r"layer 'conv2' as sums.*placement.{1,5}chip"):
        trained("nisnn").predict(simulated[:1], backend=Board())


def test_nisnn_placed_on_the_chip_is_accepted(trained, simulated):
    decoder = trained("nisnn", placement="chip")
    result = verify(decoder, simulated[:3], backend=Board(reset_offset=3, output_latency=1))
    assert result.passed, result.first_difference
    on_chip = [layer for layer in result.layers if layer.place == "chip" and layer.spikes]
    assert [layer.name for layer in on_chip] == ["nilif1", "pool1", "nilif2"]


def test_nilif_on_the_chips_host_computes_in_integers():
    from lava_eeg import proc
    from lava_eeg.proc.nilif.models import PyNiLIFModelFixed, PyNiLIFModelFloat

    neurons = proc.NiLIF(shape=(2, 2), decay=0.5, vth=1)
    models = [PyNiLIFModelFloat, PyNiLIFModelFixed]
    assert Loihi2().run_config().select(neurons, models) is PyNiLIFModelFixed


def test_intels_adapters_are_chosen_by_shape(monkeypatch):
    names = ("PyToNxAdapter", "PyToN3ConvAdapter", "NxToPyAdapter")
    spike = types.SimpleNamespace(**{n: (lambda shape, n=n: (n, shape)) for n in names})
    monkeypatch.setitem(sys.modules, "lava.proc.embedded_io", types.SimpleNamespace(spike=spike))
    assert Loihi2().input_adapter((5,)) == ("PyToNxAdapter", (5,))
    assert Loihi2().input_adapter((4, 3, 2)) == ("PyToN3ConvAdapter", (4, 3, 2))
    assert Loihi2().output_adapter((5,)) == ("NxToPyAdapter", (5,))


@pytest.mark.parametrize(
    ("has_slurm", "given", "added"),
    [
        (True, {}, {"SLURM": "1", "LOIHI_GEN": "N3B3"}),
        (True, {"LOIHI_GEN": "N3C1", "PARTITION": "short"}, {"SLURM": "1"}),
        (True, {"NOSLURM": "1"}, {"LOIHI_GEN": "N3B3"}),
        (True, {"NXSDKHOST": "127.0.0.1"}, {"LOIHI_GEN": "N3B3"}),
        (False, {}, {"LOIHI_GEN": "N3B3"}),
    ],
)
def test_slurm_is_chosen_unless_the_user_chose(has_slurm, given, added, tmp_path, monkeypatch):
    if has_slurm:
        (tmp_path / "sinfo").touch(0o755)
    for name in ("SLURM", "NOSLURM", "NXSDKHOST", "LOIHI_GEN"):
        monkeypatch.delenv(name, raising=False)
    for name, value in (given | {"PATH": str(tmp_path)}).items():
        monkeypatch.setenv(name, value)
    assert Loihi2().environment() == added


def test_the_driver_is_heard_while_it_runs_and_stopped_on_ctrl_c(
    decoder, simulated, tmp_path, monkeypatch
):
    class Terminal(io.StringIO):
        def write(self, text):
            heard_before = "driver" in self.getvalue()
            super().write(text)
            if "driver" in text and not heard_before:
                assert not list(tmp_path.iterdir())
                raise KeyboardInterrupt

    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    monkeypatch.setenv("STOPPED_ADAPTERS", str(tmp_path))
    monkeypatch.delenv("LOIHI_GEN", raising=False)
    with pytest.raises(KeyboardInterrupt):
        decoder.scores(simulated, Board(reset_offset=3, output_latency=1))
    assert "driver: running on N3B3" in terminal.getvalue()
    assert len(list(tmp_path.iterdir())) == 2


def test_a_failed_probe_costs_only_its_own_figure():
    class Broken(Probes):
        def energy_probe(self, num_steps):
            raise OSError("no power rail")

    class Unmetered(Board):
        def _new_profiler(self, run_config):
            return Broken()

    with pytest.warns(DataWarning, match="energy probe failed.*no power rail"):
        profiler = Unmetered().profiler(None, 100)
    assert Board().readings(profiler, 4) == pytest.approx({"time_s": 25e-5})
    profiler.energy = float("nan")
    with pytest.warns(DataWarning, match="energy probe failed.*nan"):
        assert list(Board().readings(profiler, 4)) == ["time_s"]


def test_a_run_is_kept_when_its_profiler_and_its_stop_fail(decoder, simulated, monkeypatch):
    class Unmetered(Board):
        def _new_profiler(self, run_config):
            raise OSError("no power rail")

    monkeypatch.setenv("CRASH_AT_STOP", "1")
    board = Unmetered(reset_offset=3, output_latency=1, stop_seconds=2)
    with pytest.warns(DataWarning) as caught:
        scores = decoder.scores(simulated[:2], board)
    assert (scores == decoder.scores(simulated[:2])).all()
    first, second = (str(w.message) for w in caught if w.category is DataWarning)
    assert "no power rail" in first
    assert "buffer is corrupt" in second


@pytest.mark.parametrize("model", ["resonator", "evoked"])
def test_graded_spikes_and_resonators_that_are_cleared_between_trials(model, trained, simulated):
    tuning = {"frequencies": "10,12", "harmonics": 1} if model == "resonator" else {}
    decoder = trained(model, epochs=0, **tuning)
    result = verify(decoder, simulated[:3], backend=Board(reset_offset=3, output_latency=1))
    assert result.passed, result.first_difference
    assert all(layer.spikes for layer in result.layers)
    assert result.probes["time_s"] == pytest.approx((decoder.network.steps + 4) * 1e-5)
