"""Find the recordings among files and folders, and choose each one's reader by its suffix."""

import contextlib
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from lava_eeg._files import PathLike
from lava_eeg._spelling import spell
from lava_eeg.data.checks import listing
from lava_eeg.errors import InputError, warn
from lava_eeg.io.events.companions import events_file_of, files_beside
from lava_eeg.io.options import ReadingOptions

Paths = PathLike | Iterable[PathLike]

FOLDER_FORMATS = (".mff", ".ds", ".mefd")  # a recording in one of these formats is a folder
# The module of `lava_eeg.io.formats` that reads each suffix.
_READERS = {
    ".edf": "edf",
    ".bdf": "edf",
    ".gdf": "mne_files",
    ".vhdr": "mne_files",
    ".ahdr": "mne_files",
    ".set": "mne_files",
    ".fif": "mne_files",
    ".fif.gz": "mne_files",
    ".cnt": "mne_files",
    ".raw": "mne_files",
    ".cdt": "mne_files",
    ".eeg": "mne_files",
    ".lay": "mne_files",
    ".nedf": "mne_files",
    ".nxe": "mne_files",
    ".snirf": "mne_files",
    ".sqd": "mne_files",
    ".con": "mne_files",
    ".ns3": "mne_files",
    ".mff": "mne_files",
    ".ds": "mne_files",
    ".mefd": "mne_files",
    ".csv": "text",
    ".tsv": "text",
    ".txt": "text",
    ".xdf": "xdf",
    ".xdfz": "xdf",
    ".npz": "numpy_files",
    ".npy": "numpy_files",
    ".nwb": "nwb",
    ".mat": "matlab",
}
# For a part of a recording that has several files, the suffix of the file to open.
_MAIN_SUFFIXES = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set", ".mat": ".gdf"}
_BIDS_EXTRAS = {"derivatives", "sourcedata", "code", "stimuli", "phenotype"}
_NOT_A_RECORDING = re.compile(
    r"(readme|license|licence|changes|sha\d+sums|records|participants|requirements)\b.*"
    r"|.*_(events|channels|electrodes|scans|sessions)\.tsv"
    r"|.*[-_](ica|ave|cov|eve|fwd|inv|trans|annot|proj)\.fif"
    r"|.*(_split-(?!0*1_)\d+_\w+|(raw|epo|eeg)-\d+)\.fif",  # MNE follows a split file's first part
    re.IGNORECASE,
)
# BCI Competition IV's true labels have the names of BNCI's recordings, and are smaller than this.
_LABELS_FILE_BYTES = 10_000


def suffix_of(path: Path) -> str:
    """Return a file's suffix in lower case, counting ".fif.gz" as one."""
    return ".fif.gz" if path.name.lower().endswith(".fif.gz") else path.suffix.lower()


def reader_of(path: Path) -> str:
    """Name the module of `lava_eeg.io.formats` that reads a file. MNE gets unknown suffixes."""
    return _READERS.get(suffix_of(path), "mne_files")


def is_camera_file(path: Path) -> bool:
    """Tell whether a file is an event camera's .bin recording.

    Artemis 123 also writes .bin files, but with a .txt header beside each.
    """
    return path.suffix.lower() == ".bin" and not path.with_suffix(".txt").is_file()


def _main_file(path: Path) -> Path:
    """Return the file to open for `path`: the header that it belongs to, or else itself."""
    main_suffix = _MAIN_SUFFIXES.get(suffix_of(path))
    if main_suffix and path.with_suffix(main_suffix).is_file():
        return path.with_suffix(main_suffix)
    return path


def _is_recording(path: Path) -> bool:
    """Tell by its name whether a file in a folder is a recording, and no sidecar or note."""
    if re.fullmatch(r"A0\d[TE]\.mat", path.name) and path.stat().st_size < _LABELS_FILE_BYTES:
        return False
    if suffix_of(path) not in _READERS or _main_file(path) != path:
        return False
    return not path.name.startswith(".") and not _NOT_A_RECORDING.fullmatch(path.name)


def _without_companions(files: list[Path]) -> list[Path]:
    """Remove the files that are named as the events or labels of another of `files`."""
    companions: set[Path] = set()
    for path in files:
        if not is_camera_file(path):
            companions.update(files_beside(path))
    return [path for path in files if path not in companions]


def _walk(folder: Path) -> Iterator[Path]:
    """Yield the visible files below a folder, and the subfolders that are recordings themselves."""
    for parent, subfolders, names in os.walk(folder):
        recording_folders = [name for name in subfolders if name.lower().endswith(FOLDER_FORMATS)]
        skipped = set(recording_folders)
        if "dataset_description.json" in names:
            skipped |= _BIDS_EXTRAS
        subfolders[:] = [name for name in subfolders if name[0] != "." and name not in skipped]
        for name in names + recording_folders:
            if not name.startswith("."):
                yield Path(parent, name)


def _is_camera_folder(camera_files: list[Path], recordings: list[Path]) -> bool:
    """Tell whether a folder's .bin files are its data, and its other "recordings" only notes.

    A stray .bin beside recordings could be anything. A camera's files are many, and in subfolders.
    """
    if len(camera_files) <= len(recordings):
        return False
    only_text_beside = all(reader_of(path) == "text" for path in recordings)
    in_subfolders = len({path.parent for path in camera_files}) > 1
    return not recordings or (only_text_beside and in_subfolders)


def _recordings_in(folder: Path) -> list[Path]:
    """List the recordings in a folder and its subfolders, sorted by path."""
    files = list(_walk(folder))
    recordings = _without_companions([path for path in files if _is_recording(path)])
    camera_files = [path for path in files if is_camera_file(path)]
    if _is_camera_folder(camera_files, recordings):
        return sorted(camera_files)
    if not recordings:
        raise InputError(f"The folder {folder} holds no recording ({', '.join(_READERS)}, .bin).")

    # Tables and bare arrays beside recordings are more often notes and results than recordings.
    tables = {path for path in recordings if reader_of(path) == "text" or suffix_of(path) == ".npy"}
    if tables and len(tables) < len(recordings):
        names = sorted(path.name for path in tables)
        warn(f"Passed over {listing(names, 3)} in {folder}. To read them beside others, name them.")
        return sorted(set(recordings) - tables)
    return sorted(recordings)


def _without_events_files(files: list[Path], options: ReadingOptions) -> list[Path]:
    """Remove the files that the `events_file` option names for any of `files`."""
    events_files = set()
    for path in files:
        with contextlib.suppress(InputError):  # it is raised again when the file is read
            events_file = events_file_of(path, options)
            if events_file:
                events_files.add(events_file.resolve())
    return [path for path in files if path.resolve() not in events_files]


def find_recordings(paths: Paths, options: ReadingOptions | None = None) -> list[Path]:
    """List the recordings in the given files and folders: each once, and no file of events."""
    if isinstance(paths, str | os.PathLike):
        paths = [paths]
    by_real_path: dict[Path, Path] = {}
    for given in paths:
        path = Path(given).expanduser()
        if not os.path.exists(path):  # noqa: PTH110 (Path.exists raises on a name too long)
            raise InputError(f"There is no file or folder {path}. Check the path.")
        is_folder = path.is_dir() and suffix_of(path) not in FOLDER_FORMATS
        recordings = _recordings_in(path) if is_folder else [_main_file(path)]
        for recording in recordings:
            by_real_path.setdefault(recording.resolve(), recording)
    if not by_real_path:
        raise InputError(
            f"No recording was given. Name files or folders, or use {spell('dataset')}."
        )

    files = _without_companions(list(by_real_path.values()))
    if options and options.events_file and len(files) > 1:
        return _without_events_files(files, options)
    return files
