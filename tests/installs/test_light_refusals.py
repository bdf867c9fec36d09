"""In the light install, what needs SLAYER or Lava says so in one line, with how to get it."""

import json

import pytest

from lava_eeg import SpikingClassifier
from lava_eeg.datasets import simulate_recording

pytestmark = pytest.mark.timeout(900)
COMMANDS = (
    "train DATA --out OUT",
    "train DATA --model nisnn --out OUT",
    "train DATA --model resonator --epochs 2 --out OUT",
    "train DATA --model auto --epochs 2 --out OUT",
    "train DATA --model auto --set candidates=filterbank --out OUT",
    "train RAW --continuous --model tracker --out OUT",
    "train DATA --model resonator --device cuda --out OUT",
    "predict MODEL DATA --backend lava",
    "predict MODEL DATA --backend lava-windowed",
    "predict MODEL DATA --backend loihi2",
    "stream MODEL --source none --hop 1 --backend lava --local",
    "verify MODEL DATA",
    "calibrate MODEL DATA --fine-tune --out OUT",
    "evaluate DATA",
    "evaluate DATA --model plif",
    "evaluate DATA --split kfold --model eegnet",
    "evaluate DATA --split kfold --model resonator --epochs 2",
)
STATEMENTS = (
    "SpikingClassifier().fit(trials)",
    "SpikingClassifier('topo').fit(trials)",
    "SpikingClassifier('evoked', options={'epochs': 2}).fit(trials)",
    "SpikingRegressor().fit(trials.X[0].T, trials.X[0, 0])",
    "decoder.predict(trials, backend='lava')",
    "verify(decoder, trials)",
    "calibrate(decoder, trials, fine_tune=2)",
    "analysis.evaluate(trials, 'dense-lif')",
    "modelfile.export_netx([], paths['OUT'], input_shape=(1,))",
    "runtime.run_supervised(print)",
    "import lava_eeg.proc",
    "import lava_eeg.blocks.nilif",
)
# One interpreter tries them all, and prints how each ended and what it said.
TRY_ALL = """
import contextlib, io, json, sys, traceback
from lava_eeg import *
from lava_eeg import analysis, modelfile, runtime
from lava_eeg.cli.main import main

paths, commands, statements = map(json.loads, sys.argv[1:])
decoder, trials, outcomes = load(paths["MODEL"]), read_trials(paths["DATA"]), {}
for case in commands + statements:
    with contextlib.redirect_stderr(io.StringIO()) as said, contextlib.redirect_stdout(said):
        try:
            words = [paths.get(word, word) for word in case.split()]
            end = main(words) if case in commands else exec(case)
        except InputError as error:
            end = "InputError"
            print("error:", error)
        except BaseException:
            end = traceback.format_exc()
    outcomes[case] = end, said.getvalue()
print(json.dumps(outcomes))
"""


@pytest.fixture(scope="module")
def outcomes(light, simulated, recording_path, tmp_path_factory):
    folder = tmp_path_factory.mktemp("refusals")
    raw, out = folder / "simulated_raw.fif", folder / "out.net"
    simulate_recording(n_trials=8).save(raw)
    SpikingClassifier("resonator").fit(simulated).decoder_.save(model := folder / "m.net")
    paths = {"MODEL": model, "DATA": recording_path, "RAW": raw, "OUT": out}
    given = ({name: str(path) for name, path in paths.items()}, COMMANDS, STATEMENTS)
    outcomes = json.loads(light.python("-c", TRY_ALL, *map(json.dumps, given)))
    assert not out.exists()
    return outcomes


def assert_says_how(said, program):
    """Progress may come before the error."""
    error = said.partition("error: ")[2]
    assert len(error.splitlines()) == 1, said
    for part in ("needs torch and Lava", "Python 3.10", "make install", f".venv/bin/{program}"):
        assert part in error


@pytest.mark.parametrize("command", COMMANDS)
def test_a_command(command, outcomes):
    end, said = outcomes[command]
    assert end == 2, said
    assert_says_how(said, "lava-eeg")


@pytest.mark.parametrize("statement", STATEMENTS)
def test_a_call(statement, outcomes):
    end, said = outcomes[statement]
    assert end == "InputError", said
    assert_says_how(said, "python")
    assert "--" not in said.splitlines()[-1]


def test_help_works_for_every_package_that_needs_no_lava(light):
    program = """
import pydoc, lava_eeg, lava_eeg.live
for name in "analysis data io modelfile preprocessing report runtime live".split():
    print(pydoc.plaintext.document(pydoc.locate(f"lava_eeg.{name}")))
print(pydoc.plaintext.document(lava_eeg))
"""
    text = light.python("-c", program)
    for name in ("class SpikingClassifier", "export_netx(", "verify(", "class Loihi2", "record("):
        assert name in text
