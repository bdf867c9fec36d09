import numpy as np
import pytest
from lab_files import (
    LABELS,
    NAMES,
    ONSETS,
    noise,
    pulses,
    trials_of,
    write_table,
    write_xdf,
    xdf_stream,
)

from lava_eeg import DataWarning, InputError, read_trials
from lava_eeg.io import read_recording
from lava_eeg.io.timing.clock import clock_of

TIMES, CODES = np.arange(28 * 128) / 128, "1=left,2=right"


def stamped(kind, sfreq, size, random):
    ticks = np.arange(40 * sfreq)
    late = np.repeat(random.uniform(0, 0.012, len(ticks) // size + 1), size)[: len(ticks)]
    arrival = (ticks // size * size + size - 1) / sfreq
    return (
        1.6e9
        + {
            "rounded": (ticks / sfreq).round(2),
            "chunks": ticks / sfreq + late,
            "bursts": (arrival + ticks % size * 1e-4 * 125 / sfreq).round(3),
            "late bursts": arrival + late,
        }[kind]
    )


@pytest.mark.parametrize("kind", ["rounded", "chunks", "bursts", "late bursts"])
@pytest.mark.parametrize(
    ("sfreq", "size"), [(128, 4), (250, 120), (256, 12), (500, 50), (1000, 1000)]
)
def test_rough_stamps_are_no_breaks_and_change_no_rate(kind, sfreq, size):
    for seed in range(4):
        times = stamped(kind, sfreq, size, np.random.default_rng(seed))
        clock = clock_of("a", times, None)
        assert (clock.sfreq, clock.bad_spans, len(clock.times)) == (sfreq, [], len(times))
        assert np.abs(clock.times - 1.6e9 - np.arange(len(times)) / sfreq).max() < 0.013


@pytest.mark.parametrize("kind", ["chunks", "bursts", "late bursts"])
@pytest.mark.parametrize(("sfreq", "size"), [(250, 16), (256, 12), (500, 25), (200, 10)])
def test_lost_packets_are_counted_and_change_no_rate(kind, sfreq, size):
    random = np.random.default_rng(0)
    times = stamped(kind, sfreq, size, random)
    packet = np.arange(len(times)) // size
    kept = np.flatnonzero((random.random(len(times))[packet] > 0.07) | (packet % packet[-9] < 3))
    with pytest.warns(DataWarning, match=r"lost \d+ samples"):
        clock = clock_of("a", times[kept], None)
    assert clock.sfreq == sfreq
    assert np.abs(np.diff(clock.rows) - np.diff(kept)).max() <= 0.012 * sfreq + 1


def test_trials_keep_their_time_over_frequent_losses(tmp_path):
    ticks = np.arange(7000)
    kept = ticks[ticks // 16 % 12 != 11]
    columns = dict(zip(NAMES, noise(250)[:, kept], strict=True))
    columns |= {
        "Time": 1550000000000 + kept // 16 * 64,
        "Marker": pulses(sfreq=250, width=32)[kept],
    }
    with pytest.warns(DataWarning, match="lost 576 samples"):
        trials = read_trials(write_table(tmp_path / "a.csv", columns), events=CODES, window=(0, 1))
    taken = trials_of(np.isin(ticks, kept)[None], 250)
    whole = taken[:, 0, 125]  # the cue's own packet came
    assert (trials.y.tolist(), trials.sfreq) == (LABELS, 250)
    assert not ((trials.X - trials_of(noise(250), 250)) * taken)[whole].any()


def test_a_packet_counter_shows_a_loss_without_stamps(tmp_path):
    kept = np.r_[:300, 303 : 28 * 128]
    columns = {"Sample Index": kept % 256} | dict(zip(NAMES, noise()[:, kept], strict=True))
    path = write_table(tmp_path / "a.csv", columns)
    assert read_recording(path, source_sfreq=128).bad_spans == ((300, 300),)


def test_a_summary_is_no_recording(tmp_path):
    columns = {"TimeStamp": [f"2024-01-01 10:00:{second:02d}.000" for second in range(56)]}
    columns |= {f"RAW_{name}": row for name, row in zip(NAMES, noise(2), strict=True)}
    with pytest.raises(InputError, match="no recording of the signal"):
        read_recording(write_table(tmp_path / "a.csv", columns))


@pytest.mark.parametrize("jumps", [(9000, 0), (0, 5000), (20, 0), (0, 3), (700, 0, 300)])
@pytest.mark.parametrize("markers_too", [True, False])
def test_a_clock_reset_in_xdf(jumps, markers_too, right, tmp_path):
    def own(times):
        return 500 + times + np.array(jumps)[(times * len(jumps) / 28.3).astype(int)]

    measured = np.arange(0.5, 28, 4)
    offsets = [*zip(own(measured), 500 + measured - own(measured), strict=True)]
    eeg = xdf_stream("amp", "EEG", 128, own(TIMES), noise().T, offsets=offsets)
    times, offsets = (own(ONSETS), offsets) if markers_too else (500 + ONSETS, ())
    cues = xdf_stream("cues", "Markers", 0, times, LABELS, offsets=offsets)
    right(write_xdf(tmp_path / "a.xdf", eeg, cues))


def test_a_reset_that_was_never_measured(right, tmp_path):
    eeg = xdf_stream("amp", "EEG", 128, TIMES % 15.25, noise().T)
    right(write_xdf(tmp_path / "a.xdf", eeg, xdf_stream("m", "", 0, ONSETS % 15.25, LABELS)))


def test_markers_on_another_clock(tmp_path):
    eeg = xdf_stream("amp", "EEG", 128, 1.6e9 + TIMES, noise().T)
    path = write_xdf(tmp_path / "a.xdf", eeg, xdf_stream("m", "Markers", 0, ONSETS, LABELS))
    with pytest.raises(InputError, match=r"another clock.*Unix time"):
        read_trials(path, events="left,right", window=(0, 1))


def test_a_marker_within_a_gap_starts_no_trial(tmp_path):
    kept = (TIMES < 3.5) | (TIMES > 4.5)
    eeg = xdf_stream("amp", "EEG", 128, TIMES[kept], noise().T[kept])
    path = write_xdf(tmp_path / "a.xdf", eeg, xdf_stream("m", "Markers", 0, ONSETS, LABELS))
    with pytest.warns(DataWarning, match="1 had their event outside the samples"):
        trials = read_trials(path, events="left,right", window=(0, 1), lead_in=0)
    np.testing.assert_array_equal(trials.X, np.delete(trials_of(noise()), 1, 0)[..., 64:])
