"""lava-dl is imported quickly and without notices, and still has all its parts."""

import json
import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.timeout(180)

NOTICES = ("Prophesee", "No CUDA runtime")

PROGRAM = """
import sys
import lava_eeg.proc
from lava_eeg._lava_dl import import_netx

netx = import_netx()
assert "torch" not in sys.modules

resonator = {"sinDecay": 1200, "cosDecay": 3800, "vThMant": 640}
through_netx = netx.hdf5.get_rf_params(resonator)
from lava_eeg.blocks._slayer import slayer
assert through_netx == slayer.neuron.rf.neuron_params(resonator)
assert netx.modules.Quantize.__module__ == "lava.lib.dl.netx.sequential_modules"
for name in ("lava.lib.dl.slayer.object_detection", "torch.utils.cpp_extension"):
    assert name not in sys.modules

print("so far nothing", flush=True)
print("so far nothing", file=sys.stderr, flush=True)
assert slayer.obd.YOLOBase.__module__ == "lava.lib.dl.slayer.object_detection.yolo_base"

import torch.utils.cpp_extension
torch.utils.cpp_extension.load = lambda name: f"compiled {name}"
assert slayer.neuron.dynamics.leaky_integrator.load(name="dynamics") == "compiled dynamics"
"""


def run_python(*words, cwd):
    """With CUDA_HOME set, torch has a notice to print on any machine without a GPU."""
    environment = {**os.environ, "CUDA_HOME": str(cwd), "XDG_CACHE_HOME": str(cwd)}
    command = [sys.executable, *map(str, words)]
    done = subprocess.run(command, capture_output=True, text=True, env=environment, cwd=cwd)
    assert done.returncode == 0, done.stderr
    return done


def test_postponed_parts_are_the_stock_ones_and_load_only_when_they_are_used(tmp_path):
    done = run_python("-c", PROGRAM, cwd=tmp_path)
    assert done.stdout.startswith("so far nothing\n")
    assert done.stderr.startswith("so far nothing\n")
    assert "Prophesee" in done.stdout  # postponed, and not hidden


def test_training_in_workers_prints_json_and_no_notices(recording_path, tmp_path):
    words = ["evaluate", recording_path, "--model", "dense-lif", "--set", "width=8"]
    words += ["--epochs", 1, "--split", "kfold", "--folds", 2, "--jobs", 2, "--json"]
    done = run_python("-m", "lava_eeg", *words, cwd=tmp_path)
    assert "dense-lif" in json.dumps(json.loads(done.stdout))
    assert [notice for notice in NOTICES if notice in done.stderr] == []
