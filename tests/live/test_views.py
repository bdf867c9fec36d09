"""What `stream` and `record` draw on a terminal."""

import io
import logging
import re
from types import SimpleNamespace

import pytest

from lava_eeg.cli._live.cue_view import cue_lines
from lava_eeg.cli._live.panel import Panel, fitted
from lava_eeg.cli._live.stream_view import StreamView
from lava_eeg.live import Estimate, Progress, Status, Step

DECODING = Status(state="decoding", faults={})


def view_of(kind, names, **task):
    task = SimpleNamespace(kind=kind, names=names, **task)
    screen = io.TextIOWrapper(io.BytesIO(), "utf-8", newline="")
    return StreamView(SimpleNamespace(task=task, continuous=True), Panel(screen)), screen.buffer


def step(scores, predicted=None):
    known = {"time": 0, "sample": 0, "marker": None, "label": None, "latency_ms": 1.5}
    return Step(**known, predicted=predicted, scores=scores)


def test_meters_show_the_probabilities_the_threshold_and_the_faults():
    view, screen = view_of("commands", ("go", "rest"), idle="rest", threshold=0.9)
    view.add(step({"go": 0.8, "rest": 0.2}, "go"))
    assert view.lines(Status(state="decoding", faults={"Oz": "flat"}), 20, 24) == [
        "go   ████████░|  80%",
        "rest ██░░░░░░░░  20%",
        "signal: 1 BAD: Oz flat",
        "latency: 1.5 ms, at worst 1.5",
        "0:00 decoding, command 1: go. Ctrl-C ends.",
    ]
    assert screen.getvalue().endswith(b"go (80%)\n")
    waiting = view.lines(Status(state="waiting", faults={}), 20, 24)
    assert "%" not in "".join(waiting)
    assert "NONE" in waiting[2]


def test_a_trace_is_scaled_by_the_training_targets():
    view, _ = view_of("targets", ("vx",), mean=(10,), std=(2,))
    for second, value in enumerate((-99, 8, 10, 12, 99), 1):
        view.add(Estimate(time=second, sample=0, values={"vx": value}, latency_ms=1))
    assert view.lines(DECODING, 20, 24)[0].split() == ["vx", "▁▃▅▆█", "99"]


def test_a_low_window_shows_the_likeliest_classes():
    names = tuple(f"c{number}" for number in range(40))
    view, _ = view_of("commands", names, idle=None, threshold=0.5)
    view.add(step(dict.fromkeys(names, 0.01) | {"c33": 0.61}))
    lines = view.lines(DECODING, 40, 8)
    assert (len(lines), lines[0][:3], lines[4]) == (8, "c33", "and 36 more")


@pytest.mark.parametrize(
    ("text", "width", "shown"),
    [
        ("左手", 5, "左手 "),
        ("左手右", 4, "左… "),
        ("e\u0301", 2, "e\u0301 "),
        ("a\x1b[2J\n", 6, "a?[2J?"),
    ],
)
def test_odd_names_fill_their_cells_and_control_nothing(text, width, shown):
    assert fitted(text, width) == shown


def test_the_panel_makes_way_for_a_notice_and_suits_an_ascii_terminal():
    screen = io.TextIOWrapper(io.BytesIO(), "ascii", newline="")
    with Panel(screen) as panel:
        panel.draw(["██░ 左", "x" * 200])
        drawn = screen.buffer.getvalue().decode()
        logging.getLogger("lava_eeg.test").warning("a notice")
        assert screen.buffer.getvalue().decode() == drawn + "\r\x1b[J"
    assert re.sub(r"\x1b\[[?\d]*\w|\r", "", drawn).split("\n") == ["##. ?", "x" * 78 + "~"]


def test_the_cue_is_shown_with_the_time_that_is_left():
    counts = {"cues_done": 2, "cues_total": 6, "markers": 0, "faults": {}}
    progress = Progress(state="recording", seconds=75, cue="left", cue_left=0.25, **counts)
    lines = cue_lines(progress, 12, 24)
    assert (lines[1], lines[3]) == ("    left", "███░░░░░░░░░")
    assert lines[-1].startswith("1:15 recorded, cue 3 of 6")
