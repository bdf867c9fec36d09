"""Reading prints nothing, and leaves the process's standard output to its other threads."""

import threading

import mne
import numpy as np
import pytest

from lava_eeg import InputError, read_recording, read_trials

pytestmark = pytest.mark.filterwarnings("ignore::lava_eeg.errors.DataWarning")

# Each real recording, with options that cut trials from it.
REAL_FILES = {
    "brainflow_raw.csv": {"label_from": "name"},
    "egi.raw": {"label_from": "name"},
    "graz_mi_sample.gdf": {},
    "mc_maze_small.nwb": {},
    "muselsl_n170.csv": {"events": "1,2"},
    "openbci_v6.txt": {"label_from": "name"},
    "scan41_short.cnt": {"events": "7,109"},
    "switch_example.xdf": {"events": ["switch,3,2,2"]},
    "test.vhdr": {"events": "S255"},
    "test_bdf_stim_channel.bdf": {"events": "1"},
    "test_raw.set": {"events": "square"},
}


@pytest.fixture
def printed(capfd, monkeypatch):
    """A function that returns what was printed since its last call, with MNE as users have it."""

    def take():
        # pytest's log file would make MNE repeat its warnings on standard output.
        logger = mne.utils.logger
        handlers = [h for h in logger.handlers if not type(h).__module__.startswith("_pytest")]
        monkeypatch.setattr(logger, "handlers", handlers)
        return "".join(capfd.readouterr())

    with mne.use_log_level("info"):
        yield take


@pytest.mark.parametrize("name", REAL_FILES)
def test_reading_a_real_file_prints_nothing(name, real_data, printed):
    path = real_data / "formats" / name
    printed()
    trials = read_trials(path, window=(0, 0.1), lead_in=0, **REAL_FILES[name])
    recording = read_recording(path)
    assert printed() == ""
    assert trials.channels == recording.channels


def test_refusing_a_real_file_prints_nothing(real_data, printed):
    printed()
    with pytest.raises(InputError, match="true labels"):
        read_trials(real_data / "formats" / "A01E.mat")
    assert printed() == ""


def test_fif_with_its_events_file_and_epochs_print_nothing(clean, tmp_path, printed):
    events = [[at, 0, 1 + (label == "right")] for at, label in clean.cues.items()]
    raw = clean.save(clean.raw(events=[]), tmp_path / "a_raw.fif")
    mne.write_events(tmp_path / "a-eve.fif", np.array(events))
    epochs = mne.Epochs(clean.raw(), events, None, -0.5, 1, None, preload=True)
    paths = [raw, clean.save(epochs, tmp_path / "b-epo.fif")]
    printed()
    for path in paths:
        clean.check(path, events="1=left,2=right")
    assert printed() == ""
    mne.io.read_raw_fif(raw)
    assert "Opening raw data file" in printed()  # MNE is as talkative as before


def test_another_threads_output_during_a_read_is_not_lost(clean, tmp_path, printed, monkeypatch):
    path = clean.save(clean.raw(), tmp_path / "a_raw.fif")
    read = mne.io.read_raw_fif

    def read_while_another_thread_prints(*args, **keywords):
        thread = threading.Thread(target=print, args=["progress of another thread"])
        thread.start()
        thread.join()
        return read(*args, **keywords)

    monkeypatch.setattr(mne.io, "read_raw_fif", read_while_another_thread_prints)
    printed()
    clean.check(path)
    assert printed() == "progress of another thread\n"
