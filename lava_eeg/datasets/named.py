"""Public data sets by name, each with its paper's channels and window as a preset."""

import dataclasses
import logging
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lava_eeg._files import PathLike
from lava_eeg._spelling import spell
from lava_eeg.data.checks import listing
from lava_eeg.data.trials import Trials
from lava_eeg.datasets.tonic_sets import PREFIX, read_tonic
from lava_eeg.errors import InputError, warn
from lava_eeg.io.formats import physionet
from lava_eeg.io.options import ReadingOptions
from lava_eeg.io.reading import collect

_log = logging.getLogger(__name__)
Subjects = str | int | Iterable[int] | None
_HANDS = {"left": "left", "right": "right"}
_BCI4_2A_CHANNELS = "FC3,FC1,FCz,FC2,FC4,C5,C3,C1,Cz,C2,C4,C6,CP3,CP1,CPz,CP2,CP4,P1,Pz,P2"
_NUMBER_OR_RANGE = re.compile(r"\s*(\d{1,4})\s*(?:-\s*(\d{1,4})\s*)?")


@dataclass(frozen=True, kw_only=True)
class _Dataset:
    """How a data set's files are named, and the preset that it is read with."""

    file_name: str  # a pattern whose first group is the subject
    example: str  # of a file's name, for messages
    n_subjects: int
    window: tuple[float, float]
    channels: tuple[str, ...] | None = None
    events: dict[str, str] | None = None
    tasks: tuple[str, ...] = ("imagined",)


DATASETS = {
    "eegmmidb": _Dataset(
        file_name=physionet.FILE_NAME.pattern,
        example="S001R04.edf",
        n_subjects=109,
        window=(0.0, 1.0),
        events=_HANDS,
        tasks=tuple(physionet.RUNS),
    ),
    "bci4-2a": _Dataset(
        file_name=r"A(\d\d)[TE]\.gdf",
        example="A01T.gdf",
        n_subjects=9,
        window=(0.0, 3.0),
        channels=tuple(_BCI4_2A_CHANNELS.split(",")),
        events=_HANDS,
    ),
    "openbmi": _Dataset(
        file_name=r"sess\d\d_subj(\d\d)_EEG_MI\.mat",
        example="sess01_subj01_EEG_MI.mat",
        n_subjects=54,
        window=(0.0, 4.0),
        channels=("openbmi-motor",),
    ),
    "imagined-speech": _Dataset(
        file_name=r"S(\d\d)_EEG\.mat",
        example="S01_EEG.mat",
        n_subjects=15,
        window=(0.0, 4.0),
        tasks=("imagined", "spoken"),
    ),
}
_FAULTY_EEGMMIDB = (88, 89, 92, 100, 104, 106)  # other rates or timings; Kumar et al. drop them


def _subject_range(item: object, name: str) -> range:
    """Parse a subject's number or a range such as "1-4", and check that the data set has them."""
    n_subjects = DATASETS[name].n_subjects
    match = _NUMBER_OR_RANGE.fullmatch(str(item))
    if match:
        first = int(match[1])
        last = int(match[2] or first)
        if 1 <= first <= last <= n_subjects:
            return range(first, last + 1)
    raise InputError(
        f"{name} has subjects 1 to {n_subjects}, and no {item!r}. Write {spell('subjects')} as "
        "'1-4,7'."
    )


def _subject_numbers(subjects: Subjects, name: str) -> list[int] | None:
    """Turn text such as "1-4,7", a number or several into sorted numbers. None stays None."""
    if subjects is None:
        return None
    items: Iterable[object]
    if isinstance(subjects, Iterable) and not isinstance(subjects, str):
        items = subjects
    else:
        items = str(subjects).split(",")
    numbers: set[int] = set()
    for item in items:
        numbers.update(_subject_range(item, name))
    if not numbers:
        raise InputError("The list of subjects is empty. Name at least one.")
    return sorted(numbers)


def _files_by_subject(folder: Path, dataset: _Dataset) -> dict[int, dict[str, Path]]:
    """Find a data set's files under a folder, by subject and then by file name in capitals.

    Of several files with one name, the first is kept.
    """
    by_subject: dict[int, dict[str, Path]] = {}
    for parent, _, names in sorted(os.walk(folder)):
        for name in sorted(names):
            match = re.fullmatch(dataset.file_name, name, re.IGNORECASE)
            if match:
                subject_files = by_subject.setdefault(int(match[1]), {})
                subject_files.setdefault(name.upper(), Path(parent, name))
    return dict(sorted(by_subject.items()))


def _download_eegmmidb(subject: int, runs: list[int], folder: Path) -> list[Path]:
    """Fetch one subject's runs with MNE, from PhysioNet or from `LAVA_EEG_EEGMMIDB_URL`."""
    import mne
    import pooch

    mirror = os.environ.get("LAVA_EEG_EEGMMIDB_URL")
    source = {"base_url": mirror.rstrip("/") + "/"} if mirror else {}
    _log.info("Fetching eegmmidb subject %d into %s.", subject, folder)
    pooch.get_logger().setLevel(logging.WARNING)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        paths = mne.datasets.eegbci.load_data(
            [subject], runs, path=folder, update_path=False, verbose="error", **source
        )
    except (OSError, ValueError) as error:  # a failed request, and a wrong checksum
        raise InputError(
            f"Cannot download eegmmidb subject {subject} into {folder} ({type(error).__name__}). "
            f"If this machine is offline, connect it, or give {spell('data_dir')} a folder that "
            f"holds S{subject:03d}R{runs[0]:02d}.edf and the other runs."
        ) from error
    return [Path(path) for path in paths]


def _eegmmidb_movement(event: str, label: str) -> str:
    """Name the movement that an event stands for. T1 and T2 need it as their class."""
    if event not in physionet.ONE_HAND:
        return event
    if label not in (physionet.ONE_HAND[event], physionet.BOTH[event]):
        raise InputError(
            f"{event} changes its meaning from run to run of eegmmidb. Name the movements instead, "
            f"from {', '.join(physionet.MOVEMENTS)} and rest: {spell('events', ['left', 'feet'])}."
        )
    return label


def _eegmmidb_runs(task: str, events: dict[str, str]) -> list[int]:
    """List the runs of a task that hold any of these events."""
    movements = {_eegmmidb_movement(event, label) for event, label in events.items()}
    meanings_by_run = physionet.RUNS[task]
    runs = [run for run, meanings in meanings_by_run.items() if movements & set(meanings.values())]
    if not runs:
        raise InputError(
            f"eegmmidb has no event {listing(events)}. Choose {spell('events')} from "
            f"{', '.join(physionet.MOVEMENTS)} and rest."
        )
    return sorted(runs)


def _was_downloaded(path: Path) -> bool:
    """Tell whether a file lies in the folder that MNE downloads eegmmidb into."""
    return "MNE-eegbci" in str(path)


def _all_eegmmidb_subjects(present: dict[int, dict[str, Path]]) -> list[int]:
    """List the subjects to read if none are named, leaving out the faulty ones.

    A copy that the user made is taken as the whole set. MNE's folder holds only what was fetched.
    """
    copied = []
    for subject, files in present.items():
        if not any(map(_was_downloaded, files.values())):
            copied.append(subject)
    subjects = copied or range(1, DATASETS["eegmmidb"].n_subjects + 1)
    return [subject for subject in subjects if subject not in _FAULTY_EEGMMIDB]


def _eegmmidb_files(subjects: list[int] | None, folder: Path, runs: list[int]) -> list[Path]:
    """List these runs of these subjects, downloading those of which the user has no copy."""
    present = _files_by_subject(folder, DATASETS["eegmmidb"])
    if subjects is None:
        subjects = _all_eegmmidb_subjects(present)
    files = []
    for subject in subjects:
        subject_files = present.get(subject, {})
        names = [f"S{subject:03d}R{run:02d}.EDF" for run in runs]
        paths = [subject_files[name] for name in names if name in subject_files]
        if len(paths) < len(runs):
            if all(map(_was_downloaded, paths)):
                paths = _download_eegmmidb(subject, runs, folder)
            else:
                warn(
                    f"{folder} has only {len(paths)} of the {len(runs)} runs of subject {subject}."
                )
        files.extend(paths)
    return files


def _local_files(name: str, subjects: list[int] | None, data_dir: PathLike | None) -> list[Path]:
    """List these subjects' files of a data set that users must fetch themselves."""
    dataset = DATASETS[name]
    present = _files_by_subject(Path(data_dir).expanduser(), dataset) if data_dir else {}
    if not present:
        raise InputError(
            f"lava-eeg does not download {name}. Get it from its authors, and give "
            f"{spell('data_dir')} the folder that holds {dataset.example}."
        )
    subjects = subjects or list(present)
    missing = [subject for subject in subjects if subject not in present]
    if missing:
        raise InputError(
            f"{data_dir} has no subject {listing(missing)} of {name}; it has {listing(present)}. "
            f"Change {spell('subjects')}, or add the files."
        )
    return [path for subject in subjects for path in present[subject].values()]


def select_dataset(
    name: str,
    subjects: Subjects,
    data_dir: PathLike | None,
    task: str | None,
    options: ReadingOptions,
) -> tuple[list[Path], ReadingOptions]:
    """Find a data set's files, and fill what `options` leave open from the data set's preset."""
    if name not in DATASETS:
        raise InputError(
            f"There is no data set {name!r} of recordings. Choose from {', '.join(DATASETS)}, or "
            f"for an event camera's trials {PREFIX}NAME."
        )
    dataset = DATASETS[name]
    numbers = _subject_numbers(subjects, name)
    task = task or dataset.tasks[0]
    if task not in dataset.tasks:
        raise InputError(f"{name} has no task {task!r}. Use {' or '.join(dataset.tasks)}.")
    events = options.events
    if not events and not options.known_events:
        events = dataset.events
    if name == "eegmmidb":
        runs = _eegmmidb_runs(task, events or options.known_events)
        if events and len(runs) > 3:  # both kinds of run are read, so T1 alone is ambiguous
            events = {_eegmmidb_movement(event, label): label for event, label in events.items()}
        folder = data_dir or os.environ.get("MNE_DATA") or "~/mne_data"
        files = _eegmmidb_files(numbers, Path(folder).expanduser(), runs)
    else:
        files = _local_files(name, numbers, data_dir)
    return files, dataclasses.replace(
        options,
        task=task,
        events=events,
        window=options.window or dataset.window,
        channels=options.channels or dataset.channels,
    )


def dataset_trials(
    name: str,
    subjects: Subjects,
    data_dir: PathLike | None,
    task: str | None,
    options: ReadingOptions,
) -> Trials:
    """Read the trials of a named data set, be it one of `DATASETS` or one of Tonic's."""
    if not str(name).startswith(PREFIX):
        files, options = select_dataset(name, subjects, data_dir, task, options)
        return collect(files, options)
    if subjects is not None or task is not None:
        raise InputError(
            f"{name} is read whole. Leave out {spell('subjects')} and {spell('task')}."
        )
    return read_tonic(name, data_dir, options)


def read_dataset(
    name: str,
    *,
    subjects: Subjects = None,
    data_dir: PathLike | None = None,
    task: str | None = None,
    **reading: Any,
) -> Trials:
    """Read a public data set by name.

    Parameters
    ----------
    name : str
        "eegmmidb", "bci4-2a", "openbmi" or "imagined-speech". With the extra ``events``, also one
        of Tonic's event-camera sets: "tonic:CIFAR10DVS" or, where it has parts,
        "tonic:DVSGesture:train", ":test" or ":all".
    subjects : str, int or iterable of int, optional
        Their numbers, or text such as "1-8,12". By default, all.
    data_dir : path-like, optional
        Where the files are. Only eegmmidb, by default to ``~/mne_data``, and Tonic's sets are
        downloaded.
    task : str, optional
        "imagined" (the default); "executed" for eegmmidb, "spoken" for imagined-speech.
    **reading
        The keywords of `read_trials`, over the data set's preset.

    Returns
    -------
    Trials
        With its paper's channels and window, unless ``reading`` says otherwise.

    Examples
    --------
    >>> from lava_eeg import read_dataset
    >>> read_dataset("bci4-2a", subjects="1-3", data_dir="BCICIV_2a_gdf")  # doctest: +SKIP

    Without the files, it says what it needs:

    >>> read_dataset("bci4-2a")
    Traceback (most recent call last):
    lava_eeg.errors.InputError: lava-eeg does not download bci4-2a. Get it from its authors, and
    give `data_dir` the folder that holds A01T.gdf.
    """
    return dataset_trials(name, subjects, data_dir, task, ReadingOptions(**reading))
