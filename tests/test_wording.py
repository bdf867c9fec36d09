"""Messages name flags on the command line, and keywords in Python."""

import ast
import dataclasses
import inspect
import pickle
import pkgutil
import re
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import pytest

import lava_eeg
from lava_eeg import DataWarning, InputError, _keywords, read_trials
from lava_eeg._spelling import command_line, spelled_as_here
from lava_eeg._wording import in_python
from lava_eeg.cli.main import COMMANDS, build_parser, main
from lava_eeg.data.checks import ask_for_rate, listing
from lava_eeg.errors import warn
from lava_eeg.io.options import ReadingOptions
from lava_eeg.preprocessing import Preprocessing

PACKAGE = Path(lava_eeg.__file__).parent
FLAG = re.compile(r"(?<![\w-])--([a-z][a-z-]*)")
NOT_MESSAGES = ("cli", "papers", "_keywords.py", "_wording.py", "_spelling.py", "keeper.py")


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("Widen --window.", "Widen `window`."),
        ("--max-trials is 0 (see --lead-in).", "`max_trials` is 0 (see `lead_in`)."),
        ("in seconds: --window -0.5 3.", "in seconds: `window=(-0.5, 3)`."),
        ("Give --window START STOP: those", "Give `window=(START, STOP)`: those"),
        ("--band starts at -1 Hz.", "`preprocessing['band']` starts at -1 Hz."),
        ("Use --scale trial.", "Use `preprocessing={'scale': 'trial'}`."),
        ("with --set adaptation=false.", "with `options={'adaptation': False}`."),
        ("Give --set frequencies=13,17, or", "Give `options={'frequencies': [13, 17]}`, or"),
        ("as --events T1=left,T2=CLASS.", "as `events={'T1': 'left', 'T2': CLASS}`."),
        ("as --model filterbank,lda.", "as `models=['filterbank', 'lda']`."),
        ("Give --unit V, mV or nV.", "Give `unit='V'`, 'mV' or 'nV'."),
        ("Give --unit to decide.", "Give `unit` to decide."),
        ("the decoder's --unit mV; it's unused", "the decoder's `unit='mV'`; it's unused"),
        ("--name-pattern '{a} --task' is bad", "`name_pattern='{a} --task'` is bad"),
        ("with --dataset tonic:NAME.", "with `lava_eeg.read_dataset('tonic:NAME')`."),
        ("another --cache, or --no-cache.", "another `cache`, or `cache=None`."),
        ("Try 'lava-eeg calibrate --fine-tune 1'.", "Try `lava_eeg.calibrate(..., fine_tune=1)`."),
        ("'lava-eeg train --continuous'", "`lava_eeg.train_continuous`"),
    ],
)
def test_flags_become_keywords(written, expected):
    assert str(InputError(written)) == expected
    assert str(InputError(expected)) == expected
    with command_line():
        assert str(InputError(written)) == written


@pytest.mark.parametrize(
    "text",
    [
        "--window.edf is empty.",
        "--window: It is a folder.",
        "data/--window is a folder, and so is --window/a and run--window",
        "run --window 2.edf is empty.",
        "It has no event '--window' or \"it's --events\".",
        "It has " + listing(["--window", "a --events"]),
        "An event called --unknown. See 'lava-eeg inspect'.",
    ],
)
def test_the_users_own_text_stays(text):
    assert str(InputError(text)) == text


def test_each_caller_gets_its_own_words(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("--window.csv").write_text("C3,C4\n" + "1,2\n3,5\n" * 50)
    with pytest.raises(InputError, match=r"--window\.csv: It has no .*Give `events_file` if"):
        read_trials("--window.csv")
    assert main(["train", "./--window.csv", "--out", "m.net"]) == 2
    assert re.search(r"--window\.csv: It has no .*Give --events-file if", capsys.readouterr().err)
    with pytest.warns(DataWarning, match="Choose with `channels`"):
        warn("Choose with --channels.")


def test_other_processes_word_things_as_the_caller_does():
    sent = pickle.dumps(InputError("Widen --window."))
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        with command_line():
            assert str(pickle.loads(sent)) == "Widen --window."
            assert pool.submit(spelled_as_here(ask_for_rate)).result() == "Give --source-sfreq."
        assert "`source_sfreq`" in pool.submit(spelled_as_here(ask_for_rate)).result()


def _called(node):
    return ast.unparse(node.func) if isinstance(node, ast.Call) else ""


def _texts(node, logged=False):
    """Each string but docstrings and `either`'s, and whether it goes to the log as it is."""
    if _called(node) == "either" or (isinstance(node, ast.Expr) and not _called(node.value)):
        return
    if isinstance(node, ast.JoinedStr):
        parts = (part.value if isinstance(part, ast.Constant) else "7" for part in node.values)
        yield node.lineno, "".join(parts), logged
        children = [part for part in node.values if not isinstance(part, ast.Constant)]
    else:
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield node.lineno, node.value, logged
        children = ast.iter_child_nodes(node)
    logged = _called(node) != "worded" and (logged or _called(node).startswith("_log."))
    for child in children:
        yield from _texts(child, logged)


@pytest.fixture(scope="module")
def texts():
    return [
        (f"{path.relative_to(PACKAGE)}:{line}", text, logged)
        for path in sorted(PACKAGE.rglob("*.py"))
        if not set(path.relative_to(PACKAGE).parts) & set(NOT_MESSAGES)
        for line, text, logged in _texts(ast.parse(path.read_text()))
    ]


@pytest.fixture(scope="module")
def flags():
    usage = (
        build_parser(name)._subparsers._group_actions[0].choices[name].format_usage()
        for name in COMMANDS
    )
    return set(FLAG.findall(" ".join(usage)))


def test_no_flag_in_the_source_lacks_its_keyword(texts, flags):
    assert sum(bool(FLAG.search(text)) for _, text, _ in texts) > 100
    without_function = "|".join(name for name, call in _keywords.COMMANDS.items() if not call)
    runnable = re.compile(rf"'(dask|lava-eeg ({without_function})\b)[^']*'")
    left = {
        place: text
        for place, text, logged in texts
        if re.search(
            rf"{FLAG.pattern}|'lava-eeg ", runnable.sub("", text if logged else in_python(text))
        )
    }
    assert not left, "Add it to _keywords.py, or use _wording.either; in a log, _wording.worded."
    # `options.flag` makes a flag of any reading option.
    made = {field.name.replace("_", "-") for field in dataclasses.fields(ReadingOptions)}
    assert [flag for flag in made & flags if "--" in in_python(f"--{flag}")] == []


def test_the_table_names_real_flags_and_real_keywords(flags):
    tables = (_keywords.SAME_NAME, _keywords.RENAMED, _keywords.KEYS, _keywords.REPLACED)
    assert set().union(*tables) <= flags
    assert {command.split()[0] for command in _keywords.COMMANDS} >= set(COMMANDS)

    replaced = [text for text in _keywords.REPLACED.values() if text.startswith("lava_eeg")]
    names = [*filter(None, _keywords.COMMANDS.values()), *replaced, "lava_eeg.read_trials"]
    functions = [*map(pkgutil.resolve_name, names), lava_eeg.runtime.Loihi2, ReadingOptions]
    keywords = {name for each in functions for name in inspect.signature(each).parameters}
    wanted = {flag.replace("-", "_") for flag in _keywords.SAME_NAME}
    assert wanted | {*_keywords.RENAMED.values(), *_keywords.KEYS.values()} <= keywords
    settings = {key for key, within in _keywords.KEYS.items() if within == "preprocessing"}
    assert settings <= set(inspect.signature(Preprocessing).parameters)
