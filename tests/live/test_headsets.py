"""What the programs of real headsets send. LSL is confined to 127.0.0.1 by conftest.py."""

import re
import time
import uuid
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from lava_eeg import InputError
from lava_eeg.live import replay, stream
from lava_eeg.live.discovery import StreamQuery, find
from lava_eeg.live.lsl import liblsl, open_outlet
from lava_eeg.live.messages import Chunk, Connected

pytestmark = pytest.mark.timeout(120)
CODES = {"1": "left", "2": "right"}


def marker_stream(labels, sfreq=0, **more):
    return Connected("m", sfreq, False, labels, ("",) * len(labels), ("",) * len(labels), **more)


@pytest.mark.parametrize("labels", [("MarkerTime", "MarkerValue", "CurrentTime"), ("", "", "")])
def test_emotiv_sends_a_value_between_two_times(rig, signal, labels):
    live = rig(markers="m", events=CODES)
    live.decider.connect_markers(marker_stream(labels))
    values = np.array([[1.7e9 + 0.25, 2.0, 1.7e9 + 0.26]])
    live.decider.add_markers(Chunk(values, np.array([live.time(800)]), 0.0))
    live.send(signal)
    assert [(each.marker, each.label) for each in live.decisions] == [("2", "right")]


def test_a_code_held_on_a_sampled_marker_stream_is_one_marker(rig, signal, window_at):
    live, values = rig(markers="m", events=CODES), np.repeat([0, 1, 0], [800, 20, 100])
    live.decider.connect_markers(marker_stream(("",), live.sfreq))
    live.decider.add_markers(Chunk(values[:, None], live.time(np.arange(920)), 0.0))
    live.send(signal)
    assert_array_equal(live.windows, [window_at(800)])


def test_biosemi_codes_under_status_bits(rig, decoder, signal, window_at):
    codes = np.full((1, signal.shape[1]), -8192000, np.float32)
    codes[0, :300] += 2  # up before the connection
    codes[0, 800:830] += 1
    codes[0, 1200:] += 1 << 20
    codes[0, 1500] += 2
    live = rig(channels=("Trig1", *decoder.channels), events=CODES)
    live.send(np.vstack([codes, signal]))
    assert [each.label for each in live.decisions] == ["left", "right"]
    assert_array_equal(live.windows, [window_at(800), window_at(1500)])


def test_a_scaling_factor(rig, decoder, signal, window_at):
    live, count = rig(markers="m"), len(signal)
    fields = (decoder.channels, ("",) * count, ("microvolts",) * count, ("0.1",) * count)
    live.decider.connect(Connected("amp", live.sfreq, False, *fields))
    live.mark("left", 800)
    live.send(signal * 10)
    assert_allclose(live.windows, [window_at(800)], rtol=1e-6)


@pytest.mark.parametrize(
    ("stamps", "reason"),
    [(lambda t: t + 1.6e9, "another clock.*Unix time"), (lambda t: t + 500, "LSL clock")],
)
def test_a_foreign_clock_is_named(rig, signal, caplog, stamps, reason):
    live = rig(markers="m")
    live.mark("left", 800)
    live.send(signal, times=stamps(live.time(np.arange(signal.shape[1]))))
    assert not live.decisions and re.search(reason, caplog.text)


def test_packets_stamped_at_once_hide_no_loss(rig, signal, window_at):
    live, kept = rig(markers="m"), np.r_[:816, 828 : signal.shape[1]]
    live.mark("left", 800)
    live.mark("right", 1500)
    live.send(signal[:, kept], times=live.time(kept // 12 * 12 + 11), size=12)
    assert_array_equal(live.windows, [window_at(1500)])


def test_t1_is_not_left_where_the_stream_says_fists(rig, signal, caplog):
    live = rig(markers="m")
    live.decider.connect_markers(marker_stream(("",), meanings={"left": "fists", "T2": "right"}))
    live.mark("left", 800)
    live.mark("T2", 1500)
    live.send(signal)
    assert [each.label for each in live.decisions] == ["right"]
    assert "means fists" in caplog.text


def test_muselsl_streams_share_a_name_and_stamp_in_unix_time(decoder, signal, window_at, caplog):
    name, lsl = f"Muse-{uuid.uuid4().hex}", liblsl()
    channels = [{"label": label, "unit": "microvolts"} for label in decoder.channels]
    eeg = open_outlet(name, "EEG", sfreq=decoder.sfreq, channels=channels)
    axes = [{"label": axis} for axis in "XYZ"]
    others = [open_outlet(name, kind, sfreq=52, channels=axes) for kind in ("GYRO", "ACC")]
    markers = open_outlet(name, "Markers")
    with ThreadPoolExecutor(1) as pool:
        decisions = stream(decoder, name, markers=name, duration=30, publish=None)
        coming = pool.submit(next, decisions)
        assert eeg.wait_for_consumers(30)
        unix, local = time.time() - 30, lsl.local_clock() - 30
        markers.push_sample(["left"], local + 800 / decoder.sfreq)
        eeg.push_chunk(signal.T.copy(), unix + np.arange(signal.shape[1]) / decoder.sfreq)
        scores = coming.result().scores
        decisions.close()
    with decoder.open() as backend:
        powers = np.exp(backend.scores(window_at(800)[None])[0])
    assert list(scores.values()) == pytest.approx(powers / powers.sum())
    assert "Unix time" in caplog.text
    assert find(StreamQuery(name, "gyro"), 5).stype == others[0].stype
    with pytest.raises(InputError, match=r"of type PPG.*\(ACC\)"):
        find(StreamQuery(name, "PPG"), 0.1)


def test_a_run_in_which_no_marker_matched_fails(cli, decoder_path, write_recording):
    name = f"test-{uuid.uuid4().hex}"
    source = ("--source", name, "--markers", f"{name}-markers", "--reconnect", 0, "--duration", 20)
    with ThreadPoolExecutor(1) as pool:
        pool.submit(replay, write_recording(80), name=name, speed=40)
        find(StreamQuery(name), 30)  # the file is read by then, so the command runs alone
        live = cli("stream", decoder_path, *source)
    assert (live.status, live.out) == (2, "")
    assert "'T1' (3), 'T2' (3)" in live.err and "--events" in live.err


def test_a_flat_channel_is_named_and_can_be_rebuilt(rig, decoder, signal, window_at, caplog):
    row, broken = decoder.channels.index("C3"), signal.copy()
    broken[row] = 0
    plain, mended = rig(markers="m"), rig(markers="m", interpolate="auto")
    for live in (plain, mended):
        live.mark("left", 800)
        live.send(broken)
    assert re.search("C3.* flat.*`interpolate=", caplog.text)
    assert plain.windows[0][row].std() == 0 and mended.windows[0][row].std() > 5
    assert_array_equal(np.delete(mended.windows[0], row, 0), np.delete(window_at(800), row, 0))
