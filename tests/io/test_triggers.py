import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lava_eeg.io.events.triggers import TriggerLine, triggers_in


def line(*runs):
    """Values and their lengths in turn, between two rests."""
    return np.repeat([0, *runs[::2], 0], [10, *runs[1::2], 10])


def found(values, sfreq=128):
    return [(trigger.at, trigger.name) for trigger in triggers_in(values, sfreq)]


@pytest.mark.parametrize(
    ("values", "events"),
    [
        (line(1, 1, 3, 7), [(10, "3")]),
        (line(1, 1, 3, 1, 7, 9, 6, 1), [(10, "7")]),
        (line(1, 1, 2, 1), [(10, "1"), (11, "2")]),
        (line(2, 30, 1, 30), [(10, "2"), (40, "1")]),
        (line(1, 30, 3, 30), [(10, "1"), (40, "3")]),
        (line(1, 30, 3, 5, 1, 30, 9, 1, 1, 9), [(10, "1"), (40, "2"), (75, "8")]),
        (line(8, 30, 9, 5, 1, 30), [(10, "8"), (40, "1")]),
        (line(1, 400, 3, 400, 1, 400), [(10, "1"), (410, "3"), (810, "1")]),
        (line(-1, 1, 0, 5, 1, 1), [(10, "-1"), (16, "1")]),
        (line(0.5, 3, 0, 5, 0.9998, 3), [(10, "0.5"), (18, "1")]),
        (line(5, 3) - 8192000, [(10, "5")]),
        (line(5, 3, 1 << 20, 9) + (1 << 16), [(10, "5")]),
        (line(5, 3) + 0xFF00, [(10, "5")]),
        (line(-32767, 3), [(10, "32769")]),
        (line(768, 9, 0, 9, 769, 9, 0, 9, 100001, 9), [(10, "768"), (28, "769"), (46, "100001")]),
    ],
)
def test_what_a_port_shows_and_what_was_sent(values, events):
    assert found(values) == events


def test_clean_pulses_are_those_of_mne():
    random = np.random.default_rng(0)
    pulses = np.c_[random.integers(1, 256, 50), random.integers(1, 30, 50)]
    values = line(*np.c_[pulses, np.zeros(50, int), random.integers(1, 30, 50)].ravel())
    raw = mne.io.RawArray(values[None], mne.create_info(1, 128, "stim"), verbose="error")
    events = mne.find_events(raw, "0", shortest_event=1, verbose="error")
    assert found(values) == [(at, str(code)) for at, _, code in events]


@given(
    st.lists(st.tuples(st.sampled_from([0, 0, 1, 2, 3, 9]), st.sampled_from([1, 2, 6, 40, 300]))),
    st.integers(1, 50),
)
def test_pieces_give_the_triggers_of_the_whole(runs, size):
    values, live = line(*np.ravel(runs).astype(int), 0, 20), TriggerLine(128)
    pieces = [live.push(values[at : at + size]) for at in range(0, len(values), size)]
    assert [(each.at, each.name) for piece in pieces for each in piece] == found(values)
