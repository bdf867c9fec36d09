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


@dataclass(frozen=True, kw_only=True)
class _Dataset:
    file_name: str  # a pattern whose first group is the subject
    example: str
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
        channels=(
            *("FC3", "FC1", "FCz", "FC2", "FC4", "C5", "C3", "C1", "Cz", "C2", "C4", "C6"),
            *("CP3", "CP1", "CPz", "CP2", "CP4", "P1", "Pz", "P2"),
        ),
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


def _subject_numbers(subjects: Subjects, name: str) -> list[int] | None:
    if subjects is None:
        return None
    most, numbers = DATASETS[name].n_subjects, set[int]()
    listed = isinstance(subjects, Iterable) and not isinstance(subjects, str)
    for part in subjects if listed else str(subjects).split(","):  # type: ignore[union-attr]
        span = re.fullmatch(r"\s*(\d{1,4})\s*(?:-\s*(\d{1,4})\s*)?", str(part))
        if not span or not 1 <= int(span[1]) <= int(span[2] or span[1]) <= most:
            raise InputError(
                f"{name} has subjects 1 to {most}, and no {part!r}. Write --subjects as '1-4,7'."
            )
        numbers.update(range(int(span[1]), int(span[2] or span[1]) + 1))
    if not numbers:
        raise InputError("The list of subjects is empty. Name at least one.")
    return sorted(numbers)


def _present(folder: Path, dataset: _Dataset) -> dict[int, dict[str, Path]]:
    found: dict[int, dict[str, Path]] = {}
    for parent, _, names in sorted(os.walk(folder)):
        for name in sorted(names):
            if match := re.fullmatch(dataset.file_name, name, re.IGNORECASE):
                found.setdefault(int(match[1]), {}).setdefault(name.upper(), Path(parent, name))
    return dict(sorted(found.items()))


def _download(subject: int, runs: list[int], folder: Path) -> list[Path]:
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
            "If this machine is offline, connect it, or give --data-dir a folder that holds "
            f"S{subject:03d}R{runs[0]:02d}.edf and the other runs."
        ) from error
    return [Path(path) for path in paths]


def _eegmmidb_runs(task: str, events: dict[str, str]) -> list[int]:
    movements = set()
    for event, label in events.items():
        if event in physionet.ONE_HAND:
            if label not in (physionet.ONE_HAND[event], physionet.BOTH[event]):
                raise InputError(
                    f"{event} changes its meaning from run to run of eegmmidb. Name the movements "
                    f"instead, from {', '.join(physionet.MOVEMENTS)} and rest: --events left,feet."
                )
            event = label
        movements.add(event)
    runs = physionet.RUNS[task]
    wanted = [run for run, meanings in runs.items() if movements & set(meanings.values())]
    if not wanted:
        raise InputError(
            f"eegmmidb has no event {listing(events)}. Choose --events from "
            f"{', '.join(physionet.MOVEMENTS)} and rest."
        )
    return sorted(wanted)


def _eegmmidb_files(numbers: list[int] | None, folder: Path, runs: list[int]) -> list[Path]:
    present = _present(folder, DATASETS["eegmmidb"])
    if numbers is None:
        # A user's own copy is the whole set; MNE's folder holds what was fetched so far.
        own = [n for n, files in present.items() if "MNE-eegbci" not in str([*files.values()])]
        numbers = [n for n in own or range(1, 110) if n not in _FAULTY_EEGMMIDB]
    files = []
    for subject in numbers:
        names = [f"S{subject:03d}R{run:02d}.EDF" for run in runs]
        found = [path for name in names if (path := present.get(subject, {}).get(name))]
        if len(found) < len(runs) and all("MNE-eegbci" in str(path) for path in found):
            found = _download(subject, runs, folder)
        elif len(found) < len(runs):
            warn(f"{folder} has only {len(found)} of the {len(runs)} runs of subject {subject}.")
        files += found
    return files


def _local_files(name: str, numbers: list[int] | None, data_dir: PathLike | None) -> list[Path]:
    dataset = DATASETS[name]
    present = _present(Path(data_dir).expanduser(), dataset) if data_dir else {}
    if not present:
        raise InputError(
            f"lava-eeg does not download {name}. Get it from its authors, and give --data-dir the "
            f"folder that holds {dataset.example}."
        )
    if missing := [number for number in numbers or () if number not in present]:
        raise InputError(
            f"{data_dir} has no subject {listing(missing)} of {name}; it has {listing(present)}. "
            "Change --subjects, or add the files."
        )
    return [path for number in numbers or present for path in present[number].values()]


def select_dataset(
    name: str,
    subjects: Subjects,
    data_dir: PathLike | None,
    task: str | None,
    options: ReadingOptions,
) -> tuple[list[Path], ReadingOptions]:
    """The files, and `options` with the preset filling what they leave open."""
    if name not in DATASETS:
        raise InputError(
            f"There is no data set {name!r} of recordings. Choose from {', '.join(DATASETS)}, or "
            f"for an event camera's trials {PREFIX}NAME."
        )
    dataset, numbers = DATASETS[name], _subject_numbers(subjects, name)
    task = task or dataset.tasks[0]
    if task not in dataset.tasks:
        raise InputError(f"{name} has no task {task!r}. Use {' or '.join(dataset.tasks)}.")
    events = options.events or (None if options.known_events else dataset.events)
    if name == "eegmmidb":
        runs = _eegmmidb_runs(task, events or options.known_events)
        if events and len(runs) > 3:  # both kinds of run are read, so T1 alone is ambiguous
            events = {(v if k in physionet.ONE_HAND else k): v for k, v in events.items()}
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
    if not str(name).startswith(PREFIX):
        return collect(*select_dataset(name, subjects, data_dir, task, options))
    if subjects is not None or task is not None:
        raise InputError(f"{name} is read whole. Leave out --subjects and --task.")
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
