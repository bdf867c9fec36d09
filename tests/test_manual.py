"""The manual's links and flags exist, and its examples run as printed, on real recordings."""

import functools
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from lava_eeg.cli.main import COMMANDS, build_parser
from lava_eeg.live import use_loopback

use_loopback()
ROOT = Path(__file__).resolve().parent.parent
PAGES = [
    page
    for pattern in ("*.md", "docs/*.md", "docs/*/*.md", "netx_models/*.md")
    for page in sorted(ROOT.glob(pattern))
]
# These have tests of their own, or need what no test may have: a fixed port, or a download.
ELSEWHERE = re.compile(r"lava-eeg demo|--scheduler")
REFUSED = {"--backend loihi2": "Loihi extension"}
REPLAY = "lava-eeg replay S001R12.edf --name eeg --speed 10 --local"
FENCED = re.compile(r"(?ms)^```(\w*)\n(.*?)^```")


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def blocks(page):
    return [block for block in FENCED.findall(page.read_text()) if block[0] in ("sh", "python")]


def commands(block):
    return re.findall(r"(?m)^(?:\$ )?(lava-eeg .*)", block.replace("\\\n", " "))


@pytest.fixture(scope="module")
def folder(real_data, tmp_path_factory):
    """Shared by the pages, as a reader's is."""
    folder = tmp_path_factory.mktemp("manual")
    (folder / "runs").mkdir()
    for run in (real_data / "eegmmidb" / "edf").glob("S00[12]R*.edf"):
        (folder / run.name).symlink_to(run)
        if run.stem[-2:] in ("04", "08", "12"):
            (folder / "runs" / run.name).symlink_to(run)
    for name in ("ssvep", "p300", "movement", "reaches", "cvep"):
        (folder / name).symlink_to(real_data / name)
    return folder


@pytest.fixture
def background(folder, monkeypatch):
    """Enters the folder, and returns what starts a command that a line ends with &."""
    monkeypatch.chdir(folder)
    monkeypatch.setenv("XDG_CACHE_HOME", str(folder / "cache"))
    # The commands are under test here, and not how well they learn or how smooth their maps are.
    monkeypatch.setattr("lava_eeg.training.descent.Descent._last_epoch", lambda *_: 2)
    monkeypatch.setattr("lava_eeg.explain.explanation._STUDY_WORK", 0)
    started = []

    def start(words):
        environment = os.environ | {"PYTHONPATH": str(ROOT)}
        started.append(
            subprocess.Popen([sys.executable, "-m", "lava_eeg", *words[1:]], env=environment)
        )

    yield start
    for process in started:
        process.terminate()
        process.wait()


def run_command(line, cli, background):
    words = shlex.split(line, comments=True)
    words = [str(p) for w in words for p in (sorted(Path().glob(w)) if "*" in w else ()) or [w]]
    if words[-1] == "&":
        return background(words[:-1])
    outcome = cli(*words[1:])
    reason = next((reason for flag, reason in REFUSED.items() if flag in line), None)
    assert outcome.status == (2 if reason else 0), f"{line}\n{outcome.err}"
    assert reason in outcome.err if reason else outcome.out.strip(), line
    return None


@pytest.mark.timeout(400)
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=name_of)
def test_the_page_runs(page, cli, background, capfd, request):
    if "--budget" not in page.read_text():
        request.getfixturevalue("short_search")
    for language, block in blocks(page):
        if language == "sh":
            for line in commands(block):
                if not ELSEWHERE.search(line):
                    run_command(line, cli, background)
            continue
        if 'stream(decoder, "eeg"' in block:
            background(shlex.split(REPLAY))
        exec(compile(block, page.name, "exec"), {"__name__": "example"})
        assert "print(" not in block or capfd.readouterr().out, block


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", FENCED.sub("", page.read_text()))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    prose = FENCED.sub("", page.read_text())
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        path = page.parent / target if target else page
        assert path.exists(), target
        assert not anchor or anchor in anchors(path), f"{target}#{anchor}"


@functools.cache
def flags_of(command):
    subparsers = build_parser(command)._subparsers._group_actions[0]
    return set(subparsers.choices[command]._option_string_actions)


def unknown_flags(text):
    """In command lines, and in `code` that begins with a command or a flag."""
    lines = [line for _, block in FENCED.findall(text) for line in commands(block)]
    unknown = []
    for line in lines + re.findall(r"`([^`]+)`", FENCED.sub("", text)):
        first, *_ = line.removeprefix("lava-eeg ").split() or [""]
        if first in COMMANDS or first.startswith("--"):
            known = {"--version"}.union(*map(flags_of, [first] if first in COMMANDS else COMMANDS))
            unknown += [flag for flag in re.findall(r"--[a-z][\w-]*", line) if flag not in known]
        elif line in lines:
            unknown.append(first)
    return unknown


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_flags_exist(page):
    assert unknown_flags(page.read_text()) == []


def test_a_wrong_flag_or_command_is_noticed():
    text = "`--bands 8 30`, `predict --folds 2`, `--folds 2`\n```console\n$ lava-eeg fit a\n```"
    assert unknown_flags(text) == ["fit", "--bands", "--folds"]
