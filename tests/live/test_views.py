"""What `stream` and `record` draw on a terminal."""

import errno
import io
import logging
import re
import subprocess
import sys
from types import SimpleNamespace

import pytest

from lava_eeg.cli._live.cue_view import cue_lines
from lava_eeg.cli._live.panel import Panel, can_show_panel, plain_line
from lava_eeg.cli._live.stream_view import StreamView
from lava_eeg.live import Estimate, Progress, Status, Step

DECODING = Status(state="decoding", faults={})
HIDE_CURSOR = "\x1b[?25l"
SHOW_CURSOR = "\x1b[?25h"


class Terminal(io.TextIOWrapper):
    """A terminal of the default size, which knows only the codes that a panel should send."""

    def __init__(self, encoding="utf-8"):
        super().__init__(io.BytesIO(), encoding, newline="", write_through=True)

    def isatty(self):
        return True

    def received(self):
        return self.buffer.getvalue().decode(self.encoding)

    def screen(self):
        lines = [""]
        row = 0
        for piece in re.split(r"(\x1b\[[?\d]*\w|\r|\n)", self.received()):
            if piece == "\n":
                row += 1
                if row == len(lines):
                    lines.append("")
            elif piece == "\x1b[1A":
                row -= 1
            elif piece == "\x1b[2K":
                lines[row] = ""
            elif piece not in ("\r", HIDE_CURSOR, SHOW_CURSOR):
                assert piece.isprintable(), piece
                lines[row] += piece
        return "\n".join(lines).rstrip().splitlines()


@pytest.fixture(autouse=True)
def capable_terminal(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")


@pytest.fixture
def terminal():
    return Terminal()


@pytest.fixture
def log_to(monkeypatch):
    """Sends the notices to a stream, as the command sends them to standard error."""
    logger = logging.getLogger("lava_eeg")

    def attach(stream):
        monkeypatch.setattr(logger, "handlers", [logging.StreamHandler(stream)])
        return logging.getLogger("lava_eeg.test")

    return attach


def view_of(kind, names, panel=None, **task):
    task = SimpleNamespace(kind=kind, names=names, **task)
    return StreamView(SimpleNamespace(task=task, continuous=True), panel or Panel(Terminal()))


def step(scores, predicted=None):
    known = {"time": 0, "sample": 0, "marker": None, "label": None, "latency_ms": 1.5}
    return Step(**known, predicted=predicted, scores=scores)


def texts(lines):
    return [line.plain for line in lines]


def test_meters_show_the_probabilities_the_threshold_and_the_faults(terminal):
    with Panel(terminal) as panel:
        view = view_of("commands", ("go", "rest"), panel, idle="rest", threshold=0.9)
        view.add(step({"go": 0.8, "rest": 0.2}, "go"))
        assert texts(view.lines(Status(state="decoding", faults={"Oz": "flat"}), 20, 24)) == [
            "go   ████████░|  80%",
            "rest ██░░░░░░░░  20%",
            "signal: 1 BAD: Oz flat",
            "latency: 1.5 ms, at worst 1.5",
            "0:00 decoding, command 1: go. Ctrl-C ends.",
        ]
        view.draw(Status(state="waiting", faults={}))
        command, *waiting = terminal.screen()
    assert command == "0:00  go (80%)"
    assert "%" not in "".join(waiting)
    assert "NONE" in waiting[2]
    assert terminal.screen() == [command]


def test_a_trace_is_scaled_by_the_training_targets():
    view = view_of("targets", ("vx",), mean=(10,), std=(2,))
    for second, value in enumerate((-99, 8, 10, 12, 99), 1):
        view.add(Estimate(time=second, sample=0, values={"vx": value}, latency_ms=1))
    assert view.lines(DECODING, 20, 24)[0].plain.split() == ["vx", "▁▃▅▆█", "99"]


def test_a_low_window_shows_the_likeliest_classes():
    names = tuple(f"c{number}" for number in range(40))
    view = view_of("commands", names, idle=None, threshold=0.5)
    view.add(step(dict.fromkeys(names, 0.01) | {"c33": 0.61}))
    lines = texts(view.lines(DECODING, 40, 8))
    assert (len(lines), lines[0][:3], lines[4]) == (8, "c33", "and 36 more")


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        ("左手", "左手  "),
        ("左手右手", "左手 …"),
        ("e\u0301", "e\u0301     "),
        ("a\x1b[2J\n", "a?[2J?"),
    ],
)
def test_odd_names_fill_their_cells_and_control_nothing(name, shown):
    view = view_of("classes", (name, "sixsix"))
    assert texts(view.lines(DECODING, 18, 24))[:2] == [f"{shown} ░░░░░░", "sixsix ░░░░░░"]


def test_names_are_never_markup_emoji_or_codes(terminal, log_to):
    name = "[red]:smile:[/b]\x1b[2J"
    shown = "[red]:smile:[/b]?[2J"
    log = log_to(terminal)
    with Panel(terminal) as panel:
        view = view_of("classes", (name,), panel)
        view.add(step({name: 1.0}, name))
        log.warning("%s is flat.", name)
        view.draw(Status(state="decoding", faults={name: "flat"}))
        screen = terminal.screen()
    assert [shown in line for line in screen] == [True, True, True, True, False, True]


def test_notices_stay_above_the_panel_which_leaves_nothing_behind(terminal, log_to):
    log = log_to(terminal)
    handlers = list(log.parent.handlers)
    streams = (sys.stdout, sys.stderr)
    with Panel(terminal) as panel:
        assert (sys.stdout, sys.stderr) == streams
        assert terminal.received().rfind(SHOW_CURSOR) > terminal.received().rfind(HIDE_CURSOR)
        panel.draw([plain_line("one"), plain_line("two"), plain_line("three")])
        log.warning("first notice")
        log.warning("second notice")
        panel.draw([plain_line("four"), plain_line("five")])
        panel.print_above("kept")
        assert terminal.screen() == ["first notice", "second notice", "kept", "four", "five"]
    assert terminal.screen() == ["first notice", "second notice", "kept"]
    assert log.parent.handlers == handlers


def test_notices_keep_to_their_own_stream(terminal, log_to):
    errors = io.StringIO()
    log = log_to(errors)
    with Panel(terminal):
        log.warning("a notice")
    assert (errors.getvalue(), terminal.screen()) == ("a notice\n", [])


def test_the_panel_is_cut_to_the_terminal_and_suits_one_without_unicode(monkeypatch):
    monkeypatch.setenv("COLUMNS", "300")
    terminal = Terminal("ascii")
    with Panel(terminal) as panel:
        panel.draw([plain_line("██░ 左"), plain_line("x" * 200)] * 20)
        assert terminal.screen() == ["##. ?", "x" * 78 + "~"] * 12


def test_a_terminal_that_has_closed_ends_nothing(terminal, monkeypatch):
    attempts = []

    def fail(text):
        attempts.append(text)
        raise OSError(errno.EIO, "Input/output error")

    with Panel(terminal) as panel:
        monkeypatch.setattr(terminal, "write", fail)
        panel.draw([plain_line("first")])
        panel.draw([plain_line("second")])
    assert "".join(attempts).count("first") == "".join(attempts).count("second") == 1


def test_only_a_terminal_that_can_move_its_cursor_gets_a_panel(terminal, monkeypatch):
    assert can_show_panel(terminal)
    monkeypatch.setenv("FORCE_COLOR", "1")
    assert not can_show_panel(io.StringIO())
    monkeypatch.setenv("TERM", "dumb")
    assert not can_show_panel(terminal)


def test_the_cue_is_shown_with_the_time_that_is_left():
    counts = {"cues_done": 2, "cues_total": 6, "markers": 0, "faults": {}}
    progress = Progress(state="recording", seconds=75, cue="left", cue_left=0.25, **counts)
    lines = texts(cue_lines(progress, 12, 24))
    assert (lines[1], lines[3]) == ("    left    ", "███░░░░░░░░░")
    assert lines[-1].startswith("1:15 recorded, cue 3 of 6")
    assert texts(cue_lines(progress, 12, 6)) == [lines[1], *lines[-2:]]


@pytest.mark.parametrize("command", ["record", "stream", "replay"])
def test_help_imports_neither_rich_nor_numpy(command):
    words = [sys.executable, "-X", "importtime", "-m", "lava_eeg", command, "--help"]
    report = subprocess.run(words, capture_output=True, text=True, check=True).stderr
    loaded = {line.rpartition("|")[2].strip() for line in report.splitlines()}
    assert "lava_eeg.cli._live.arguments" in loaded
    assert not loaded & {"rich", "numpy"}
