"""Finished folds as JSON files, named by a digest of all that decides their result."""

import functools
import hashlib
import json
import os
from importlib import metadata
from pathlib import Path

import numpy as np

import lava_eeg
from lava_eeg._files import PathLike, atomic_path
from lava_eeg.data.trials import Trials
from lava_eeg.errors import InputError, warn
from lava_eeg.evaluation.folds import FoldOutcome, FoldTask
from lava_eeg.training.learner import Cost

_LIBRARIES = (
    "numpy",
    "scipy",
    "scikit-learn",
    "numba",
    "torch",
    "lava-dl",
    "braindecode",
    "pyriemann",
)
_PRESENTATION = ("cli", "papers", "report")  # these cannot change a result


def source_digest() -> str:
    root, digest = Path(lava_eeg.__file__).parent, hashlib.sha256()
    for path in sorted(root.rglob("*.py")):
        if (name := path.relative_to(root)).parts[0] not in _PRESENTATION:
            digest.update(name.as_posix().encode() + path.read_bytes())
    return digest.hexdigest()


def _version(library: str) -> str | None:
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return None


@functools.cache  # later edits to the files do not change what this interpreter has loaded
def _software() -> str:
    return repr((lava_eeg.__version__, source_digest(), [_version(name) for name in _LIBRARIES]))


def _data_digest(trials: Trials) -> bytes:
    """Of the contents, so that moving the files keeps the folds."""
    layout = (trials.shape, trials.sfreq, trials.sfreq_known, trials.tmin, trials.window)
    names = [np.asarray(each).tolist() for each in (trials.y, trials.subject, trials.session)]
    digest = hashlib.sha256(repr((layout, trials.channels, trials.kind, names)).encode())
    grouping = trials.grouping
    rates = np.nan_to_num(trials.recorded_sfreq)  # one NaN may have other bits than another
    for array in (grouping.stretch, grouping.start, rates):
        digest.update(array.tobytes())
    for trial in trials.X:
        digest.update(np.ascontiguousarray(trial).data)
    return digest.digest()


def run_digest(trials: Trials) -> bytes:
    """Of the software and the data, which every result on these trials depends on."""
    return _software().encode() + _data_digest(trials)


def task_digest(common: bytes, task: FoldTask) -> str:
    rows = (task.split.train.tolist(), task.split.test.tolist())
    own = repr((task.learner, task.calibrate, rows)).encode()
    return hashlib.sha256(common + own).hexdigest()[:40]


def usable_folder(folder: PathLike) -> Path:
    path = Path(os.path.expanduser(folder))  # noqa: PTH111 (Path's raises if there is no home)
    try:
        path.mkdir(parents=True, exist_ok=True)
        if not os.access(path, os.W_OK):
            raise PermissionError(0, "it is read-only")
    except OSError as error:
        raise InputError(
            f"Cannot keep finished folds in {path}: {error.strerror}. Give another --cache, or "
            "--no-cache."
        ) from error
    return path


class FoldStore:
    def __init__(self, folder: PathLike, trials: Trials) -> None:
        self.folder, self._n_classes = usable_folder(folder), len(trials.classes)
        self._common = run_digest(trials)

    def _path(self, task: FoldTask) -> Path:
        return self.folder / f"{task_digest(self._common, task)}.json"

    def load(self, task: FoldTask) -> FoldOutcome | None:
        path = self._path(task)
        if task.keep_decoder or not path.is_file():  # no weights are kept here
            return None
        try:
            record = json.loads(path.read_bytes())
            probabilities = np.array(record["probabilities"], float)
            validation, chosen = record["validation_accuracy"], str(record["chosen"])
            seconds, mac, ac = (float(record[key]) for key in ("train_seconds", "mac", "ac"))
            rates = {name: float(rate) for name, rate in dict(record["spike_rates"]).items()}
            if probabilities.shape != (len(task.split.test), self._n_classes):
                raise ValueError("wrong shape")
            if not np.isfinite(probabilities.sum() + seconds + mac + ac + (validation or 0)):
                raise ValueError("not finite")
        except (OSError, KeyError, TypeError, ValueError):
            warn(f"{path} is damaged. Its fold is run again.")
            return None
        return FoldOutcome(probabilities, seconds, Cost(mac, ac, rates), validation, chosen, True)

    def save(self, task: FoldTask, outcome: FoldOutcome) -> None:
        record = {
            "model": task.learner.name,
            "held_out": task.split.held_out,
            "train_seconds": outcome.train_seconds,
            **outcome.cost._asdict(),
            "validation_accuracy": outcome.validation_accuracy,
            "chosen": outcome.chosen,
            "probabilities": outcome.probabilities.tolist(),
        }
        try:
            with atomic_path(self._path(task)) as partial:
                partial.write_text(json.dumps(record))
        except InputError as error:  # a full disk should not end a long run
            warn(f"A finished fold was not kept. {error}")
