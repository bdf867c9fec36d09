"""The public Processes in graphs of a user's own."""

import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from nilif_matrices import leak_matrices, matrix_nilif

from lava_eeg.blocks import nilif
from lava_eeg.runtime import run_supervised

pytestmark = pytest.mark.timeout(120)
SCRIPTS = Path(__file__).parents[2] / "processes"


def test_the_nilif_process_matches_the_matrices_and_the_slayer_neuron():
    x = torch.randn(3, 6, 30, generator=torch.Generator().manual_seed(0))  # windows, neurons, time

    def run(windows):
        from lava_eeg import proc  # isort: skip
        from lava.magma.core.run_conditions import RunSteps
        from lava.magma.core.run_configs import Loihi2SimCfg

        results = {}
        for tag, unit in (("floating_pt", 1), ("fixed_pt", 4096)):
            neurons = proc.NiLIF(shape=(30, 6), decay=1 - math.exp(-0.5), vth=0.5 * unit)
            feed, tap = proc.Feed(neurons.a_in), proc.Tap(neurons.s_out)
            neurons.run(RunSteps(len(windows), blocking=False), Loihi2SimCfg(select_tag=tag))
            for window in windows:
                feed.send(window.T * unit)
            results[tag] = np.stack([tap.receive().T for _ in windows])
            neurons.wait()
            neurons.stop()
        return results

    spikes = run_supervised(run, x.numpy())
    by_matrices = matrix_nilif(x.double(), *leak_matrices(math.exp(-0.5), 30))
    assert by_matrices.mean() > 0.1
    np.testing.assert_array_equal(spikes["floating_pt"], by_matrices)
    np.testing.assert_array_equal(spikes["fixed_pt"], nilif.Neuron()(x))


def script(name, *words):
    command = [sys.executable, SCRIPTS / name, *words]
    return subprocess.run(command, capture_output=True, text=True, timeout=100)


def test_the_simulator_script(decoder, decoder_path, recording_path, simulated):
    done = script("simulator.py", decoder_path, recording_path)
    assert done.returncode == 0, done.stderr
    decisions = [line.split()[-1] for line in done.stdout.splitlines() if line.startswith("trial")]
    assert decisions == decoder.predict(simulated[:8]).tolist()


def test_the_loihi2_script_says_what_is_missing():
    done = script("loihi2.py")
    assert done.returncode == 2
    assert "Loihi extension" in done.stderr


def test_lava_imports_and_runs_after_tqdm_and_a_dataloader(decoder_path, recording_path):
    program = f"""
import multiprocessing, tqdm, torch
list(tqdm.tqdm(range(3)))
list(torch.utils.data.DataLoader(range(4), num_workers=1))
torch.ones(300, 300) @ torch.ones(300, 300)
import lava_eeg, lava_eeg.proc
decoder = lava_eeg.load({str(decoder_path)!r})
lava_eeg.proc.chip_network(decoder)
trials = lava_eeg.read_trials([{str(recording_path)!r}])[:2]
assert (decoder.scores(trials, "lava") == decoder.scores(trials)).all()
"""
    done = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, timeout=100
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout == ""
