"""A recording behaves alike whether its samples are in memory or still in a file."""

from dataclasses import replace

import numpy as np
import pytest

from lava_eeg import DataWarning, InputError
from lava_eeg.data.recording import FileSamples, Recording, array_recording, cut_windows
from lava_eeg.data.windows import Span

N_SAMPLES = 10_000  # several chunks
SAMPLES = np.random.default_rng(0).normal(0, 10, (3, N_SAMPLES)).astype(np.float32)
SAMPLES[1, 7000:7010] = np.nan
FORCE = np.arange(N_SAMPLES, dtype=np.float32)
IN_MEMORY = Recording(
    SAMPLES,
    100.0,
    ("C3", "Cz", "EOG"),
    events=((100, "left"), (4000, "right"), (6000, "left")),
    bad_spans=((4090, 4100), (5000, 5000)),  # across a chunk's edge, and a break in time
    targets={"force": FORCE},
    name="run.edf",
    subject="S1",
)


@pytest.fixture
def reads():
    return []


@pytest.fixture
def in_file(reads):
    def read(start, stop):
        reads.append((start, stop))
        return SAMPLES[:, start:stop].copy()

    return replace(IN_MEMORY, X=FileSamples(read, SAMPLES.shape))


@pytest.fixture(params=["in memory", "in a file"])
def recording(request, in_file):
    return IN_MEMORY if request.param == "in memory" else in_file


def test_chunks_hide_bad_samples_and_mark_breaks(recording):
    breaks, chunks = zip(*recording.chunks(), strict=True)
    expected = SAMPLES.copy()
    expected[:, 4090:4100] = np.nan
    np.testing.assert_array_equal(np.hstack(chunks), expected)
    starts = np.cumsum([0] + [chunk.shape[1] for chunk in chunks[:-1]])
    assert starts[list(breaks)].tolist() == [5000]
    assert np.isfinite(SAMPLES[:, 4090:4100]).all()  # the recording itself is untouched


def test_stretches_end_at_bad_samples_breaks_and_nan(recording):
    assert recording.stretches() == [(0, 4090), (4100, 5000), (5000, 7000), (7010, N_SAMPLES)]


def test_a_part_counts_everything_from_its_start(recording):
    part = recording.part(4000, 6000)
    np.testing.assert_array_equal(part.X, SAMPLES[:, 4000:6000])
    np.testing.assert_array_equal(part.truth(["force"])[:, 0], FORCE[4000:6000])
    assert (part.cues, part.duration) == ([(0.0, "right")], 20)
    assert part.stretches() == [(0, 90), (100, 1000), (1000, 2000)]
    assert (part.name, part.subject) == ("run.edf", "S1")


@pytest.mark.parametrize(("start", "stop"), [(0, 4090), (4100, 5000), (5000, 6000)])
def test_a_part_is_not_marked_by_what_lies_outside_it(recording, start, stop):
    assert recording.part(start, stop).stretches() == [(0, stop - start)]


def test_channels_are_picked_by_name_in_the_order_asked(recording):
    picked = recording.pick(["EOG", "EEG C3-REF"])
    np.testing.assert_array_equal(picked.in_memory().X, SAMPLES[[2, 0]])
    np.testing.assert_array_equal(picked.pick(["EOG"]).part(5, 9).X, SAMPLES[2:, 5:9])
    assert picked.stretches()[-1] == (5000, N_SAMPLES)  # the channel with NaN is gone
    assert recording.choose("sensorimotor").channels == ("C3", "Cz")
    with pytest.raises(InputError, match="Missing channel C4"):
        recording.pick(["C3", "C4"])


def test_channels_without_names_are_picked_by_position(recording):
    unnamed = replace(recording, channels=("ch1", "ch2", "ch3"))
    with pytest.warns(DataWarning, match="taken to be C4, Cz, C3"):
        picked = unnamed.pick(["C4", "Cz", "C3"])
    np.testing.assert_array_equal(picked.in_memory().X, SAMPLES)


def test_windows_are_cut_around_their_samples(recording):
    trials = cut_windows([recording], [(0, 100), (0, 6000)], Span((0, 1), 100.0, 20), ["a", "b"])
    np.testing.assert_array_equal(trials.X, [SAMPLES[:, 80:200], SAMPLES[:, 5980:6100]])
    assert (trials.onset.tolist(), trials.n_lead, set(trials.subject)) == ([1, 60], 20, {"S1"})


def test_a_file_is_read_only_where_samples_are_needed(in_file, reads):
    picked = in_file.checked().pick(["Cz"])
    assert (picked.duration, reads) == (100, [])
    picked.part(10, 30)
    assert reads == [(10, 30)]


def test_a_recording_in_memory_needs_its_file_no_more(in_file, reads):
    loaded = in_file.in_memory()
    reads.clear()
    assert loaded.stretches() == IN_MEMORY.stretches() and not reads
    assert loaded.in_memory() is loaded


def test_a_users_recording_gets_float32_standard_names_and_classes():
    given = Recording([[1, -2, 3], [4, 5, 6]], 50, ("c3.", "T3"), ((1, "go"),), subject="S1")
    checked = given.checked()
    assert (checked.X.dtype, checked.X.tolist()) == (np.float32, given.X)
    assert (checked.channels, checked.classes) == (("C3", "T7"), {"go": "go"})
    assert (checked.events, checked.subject) == (given.events, "S1")
    assert replace(given, classes={"1": "go"}).checked().classes == {"1": "go"}


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"X": SAMPLES[0]}, r"shape \(10000,\)"),
        ({"X": SAMPLES[:, :0]}, "one sample"),
        ({"X": SAMPLES * 1j}, "real numbers"),
        ({"channels": ("C3", "C3", "C4")}, "2 names for 3 channels"),
        ({"sfreq": 0}, "above 0"),
    ],
)
def test_a_users_faulty_recording_is_refused(fields, message):
    with pytest.raises(InputError, match=message):
        replace(IN_MEMORY, **fields).checked()


def test_an_array_is_taken_for_counts_by_its_known_samples():
    assert array_recording([[0, 2, np.nan], [1, 0, 3]], 20).kind == "counts"
    assert array_recording(SAMPLES, 20).kind == "eeg"
