"""Messages name flags on the command line, and keywords in Python."""

import ast
import inspect
import pickle
import pkgutil
import re
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import pytest

import lava_eeg
from lava_eeg import InputError, _spelling, read_trials
from lava_eeg._spelling import Placeholder, command_line, spell, spell_command, spelled_as_here
from lava_eeg.cli.main import COMMANDS, build_parser, main
from lava_eeg.errors import OptionError
from lava_eeg.io.options import ReadingOptions
from lava_eeg.preprocessing import Preprocessing

PACKAGE = Path(lava_eeg.__file__).parent
FLAG = re.compile(r"(?<![\w-])--([a-z][a-z-]*)")
# These speak only to the command's users, or build real command lines.
COMMAND_ONLY = {"cli", "papers", "_spelling.py", "keeper.py"}
PYTHON_ONLY = {"most_trials", "coding", "n_classes"}
SPELLERS = {"either", "spell_command"}


@pytest.mark.parametrize(
    ("name", "value", "flag", "keyword"),
    [
        ("max_trials", None, "--max-trials", "max_trials"),
        ("window", (-0.5, 3), "--window -0.5 3", "window=(-0.5, 3)"),
        ("idle", Placeholder("CLASS"), "--idle CLASS", "idle=CLASS"),
        ("band", None, "--band", "preprocessing['band']"),
        ("scale", "trial", "--scale trial", "preprocessing={'scale': 'trial'}"),
        ("set", {"adaptation": False}, "--set adaptation=false", "options={'adaptation': False}"),
        ("set", {"f": [13, 17]}, "--set f=13,17", "options={'f': [13, 17]}"),
        ("model", ["lda", "cca"], "--model lda,cca", "models=['lda', 'cca']"),
        ("name_pattern", "{a} b", "--name-pattern '{a} b'", "name_pattern='{a} b'"),
        ("dataset", "tonic:X", "--dataset tonic:X", "lava_eeg.read_dataset('tonic:X')"),
        ("no_cache", None, "--no-cache", "cache=None"),
    ],
)
def test_an_option_is_spelled_for_its_caller(name, value, flag, keyword):
    assert spell(name, value) == f"`{keyword}`"
    with command_line():
        assert spell(name, value) == flag


def test_a_command_is_spelled_for_its_caller():
    assert spell_command("calibrate", fine_tune=1) == "`lava_eeg.calibrate(..., fine_tune=1)`"
    assert spell_command("inspect") == "'lava-eeg inspect'"
    with command_line():
        assert spell_command("calibrate", fine_tune=1) == "'lava-eeg calibrate --fine-tune 1'"


def test_an_error_carries_its_option():
    with pytest.raises(OptionError) as caught:
        read_trials("run.edf", max_trials=0)
    assert caught.value.option == "max_trials"
    sent = pickle.dumps(caught.value)
    assert str(pickle.loads(sent)).startswith("`max_trials` is 0.")
    with command_line():
        assert str(pickle.loads(sent)).startswith("--max-trials is 0.")


def test_each_caller_gets_its_own_words_and_a_files_name_stays(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("--window.csv").write_text("C3,C4\n" + "1,2\n3,5\n" * 50)
    with pytest.raises(InputError, match=r"--window\.csv: It has no .*Give `events_file` if"):
        read_trials("--window.csv")
    assert main(["train", "./--window.csv", "--out", "m.net"]) == 2
    assert re.search(r"--window\.csv: It has no .*Give --events-file if", capsys.readouterr().err)


def test_other_processes_spell_as_the_caller_does():
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        with command_line():
            assert pool.submit(spelled_as_here(spell), "window").result() == "--window"
        assert pool.submit(spelled_as_here(spell), "window").result() == "`window`"


def called(node):
    return ast.unparse(node.func) if isinstance(node, ast.Call) else ""


def strings_in(node):
    """Each string but the docstrings and what is given to a speller."""
    is_docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    if is_docstring or called(node) in SPELLERS:
        return
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node
    for child in ast.iter_child_nodes(node):
        yield from strings_in(child)


def calls_on_import(node):
    if isinstance(node, ast.FunctionDef | ast.Lambda):
        node = node.args  # only the defaults run on import
    if isinstance(node, ast.Call):
        yield node
    for child in ast.iter_child_nodes(node):
        yield from calls_on_import(child)


@pytest.fixture(scope="module")
def modules():
    return {
        path.relative_to(PACKAGE): ast.parse(path.read_text()) for path in PACKAGE.rglob("*.py")
    }


@pytest.fixture(scope="module")
def flags():
    usages = []
    for name in COMMANDS:
        usages.append(build_parser(name)._subparsers._group_actions[0].choices[name].format_usage())
    return {flag.replace("-", "_") for flag in FLAG.findall(" ".join(usages))}


def test_the_library_writes_no_flag_by_hand(modules):
    written = [
        f"{path}:{string.lineno}"
        for path, module in modules.items()
        if not COMMAND_ONLY & set(path.parts)
        for string in strings_in(module)
        if (FLAG.search(string.value) or "'lava-eeg " in string.value)
        and "--nthreads" not in string.value  # Dask's
    ]
    assert not written, "Use spell, spell_command or either."


def test_nothing_is_spelled_before_the_caller_is_known(modules):
    early = [
        f"{path}:{call.lineno}"
        for path, module in modules.items()
        for call in calls_on_import(module)
        if called(call) in {"spell", *SPELLERS}
    ]
    assert not early


def test_every_spelled_option_is_a_real_flag_and_a_real_keyword(modules, flags):
    names = {
        node.args[0].value
        for module in modules.values()
        for node in ast.walk(module)
        if called(node) in ("spell", "OptionError") and isinstance(node.args[0], ast.Constant)
    }
    assert len(names) > 50
    tables = {*_spelling.KEYWORDS, *_spelling.KEYS, *_spelling.SWITCHES}
    assert (names | tables) - flags == PYTHON_ONLY

    functions = [pkgutil.resolve_name(name) for name in _spelling.FUNCTIONS.values()]
    functions += [
        read_trials,
        lava_eeg.read_dataset,
        lava_eeg.load,
        lava_eeg.datasets.simulate_phase_coded_recording,
        lava_eeg.explain.dependence_study,
    ]
    functions += [lava_eeg.runtime.Loihi2, ReadingOptions]
    keywords = {name for function in functions for name in inspect.signature(function).parameters}
    wanted = names - tables | {*_spelling.KEYWORDS.values(), *_spelling.KEYS.values()}
    assert sorted(wanted - keywords) == []
    settings = {key for key, within in _spelling.KEYS.items() if within == "preprocessing"}
    assert settings <= set(inspect.signature(Preprocessing).parameters)
