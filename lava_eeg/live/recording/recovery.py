"""Check where a recording may be saved, and save the journals that earlier runs left behind."""

import os
from pathlib import Path

from lava_eeg._files import PathLike, check_writable
from lava_eeg.errors import InputError
from lava_eeg.live.recording.journal import Journal, journal_of
from lava_eeg.live.recording.saving import Recorded, save

_OTHER_FIF_ENDINGS = ("epo", "eve", "annot")  # MNE's names for epochs, events and annotations


def check_new_fif(out: PathLike) -> Path:
    """Return the path to save a recording at. Refuse one that exists, or is no raw FIF's name."""
    path = Path(out)
    if path.suffix != ".fif" or path.stem.endswith(_OTHER_FIF_ENDINGS):
        raise InputError(f"A recording is saved as FIF. End the name {out} in _raw.fif.")
    if os.path.lexists(out):
        raise InputError(f"{out} exists, and a recording replaces nothing. Choose another name.")
    return check_writable(out)


def recover(out: PathLike, journal: PathLike | None = None) -> Recorded:
    """Save a recording that was cut off, as by a power cut, and remove its journal.

    Parameters
    ----------
    out : path-like
        The FIF file to write, which must not exist.
    journal : path-like, optional
        The folder that `record` left. By default, `out` with ".journal" added.

    Returns
    -------
    Recorded
        What was saved.

    Raises
    ------
    InputError
        If there is no journal, or it holds no samples.

    Examples
    --------
    Here a copy of a running recording's journal stands for what a power cut leaves:

    >>> import shutil
    >>> from lava_eeg.live import record, recover, simulated_headset
    >>> def copy_journal(progress):
    ...     if progress.state == "saving":
    ...         shutil.copytree("run_raw.fif.journal", "cut_raw.fif.journal")
    >>> with simulated_headset("demo-recover", intentions=["left"], speed=4, local=True):
    ...     whole = record("demo-recover", "run_raw.fif", duration=1, watch=copy_journal)
    >>> saved = recover("cut_raw.fif")
    >>> saved.ended, saved.seconds == whole.seconds
    ('recovered', True)
    """
    target = check_new_fif(out)
    folder = Path(journal or journal_of(target))
    with Journal(folder) as abandoned:
        recorded = save(abandoned, target, "recovered")
    if recorded is None:
        raise InputError(f"{folder} held no samples, so there was nothing to recover.")
    return recorded


def open_new_journal(out: Path) -> Journal:
    """Begin the journal of a new recording to `out`.

    If an earlier run left samples in one, they are saved as `out`, and the new run is refused.
    """
    folder = journal_of(out)
    if folder.exists():
        with Journal(folder) as abandoned:
            earlier = save(abandoned, out, "recovered")
        if earlier is not None:
            raise InputError(
                f"An earlier recording to {out} was cut off. Its {earlier.seconds:.0f} s have "
                "now been saved there. Choose another name for the new one."
            )
    try:
        return Journal(folder, new=True)
    except OSError as error:
        raise InputError(f"Cannot write {folder}: {error.strerror}. Record elsewhere.") from error
