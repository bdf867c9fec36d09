"""Keep finished folds as JSON files, each named by a digest of all that decides its result."""

import functools
import hashlib
import json
import os
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

import lava_eeg
from lava_eeg._files import PathLike, atomic_path
from lava_eeg._spelling import spell
from lava_eeg.errors import InputError, warn
from lava_eeg.evaluation.data_sets.base import DataSet
from lava_eeg.evaluation.folds import FoldOutcome, FoldTask
from lava_eeg.training.learner import Cost, Prediction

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
_PRESENTATION = ("cli", "papers", "report")  # packages that cannot change a result


def source_digest() -> str:
    """Hash those of lava-eeg's source files that can change a result."""
    root = Path(lava_eeg.__file__).parent
    digest = hashlib.sha256()
    for path in sorted(root.rglob("*.py")):
        name = path.relative_to(root)
        if name.parts[0] not in _PRESENTATION:
            digest.update(name.as_posix().encode() + path.read_bytes())
    return digest.hexdigest()


def _installed_version(library: str) -> str | None:
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return None


@functools.cache  # later edits to the files do not change what this interpreter has loaded
def _software() -> str:
    """Describe the source and the library versions that compute the results."""
    versions = [_installed_version(library) for library in _LIBRARIES]
    return repr((lava_eeg.__version__, source_digest(), versions))


def run_digest(data: DataSet) -> bytes:
    """Identify the software and the data, on which every fold of a run depends."""
    return _software().encode() + data.digest()


def task_digest(run: bytes, task: FoldTask) -> str:
    """Identify one fold's result, given the `run_digest` of its data."""
    rows = (task.split.train.tolist(), task.split.test.tolist())
    description = repr((task.learner.cache_key(), task.calibrate, rows))
    return hashlib.sha256(run + description.encode()).hexdigest()[:40]


def usable_folder(folder: PathLike) -> Path:
    """Make the cache's folder, or raise an InputError if it cannot be written to."""
    path = Path(os.path.expanduser(folder))  # noqa: PTH111 (Path's raises if there is no home)
    try:
        path.mkdir(parents=True, exist_ok=True)
        if not os.access(path, os.W_OK):
            raise PermissionError(0, "it is read-only")
    except OSError as error:
        raise InputError(
            f"Cannot keep finished folds in {path}: {error.strerror}. Give another "
            f"{spell('cache')}, or {spell('no_cache')}."
        ) from error
    return path


def _to_record(outcome: FoldOutcome) -> dict[str, Any]:
    """Convert an outcome to what JSON can hold, without its decoder."""
    predictions = []
    for values, cost, details in outcome.predictions:
        predictions.append(
            {
                "shape": list(values.shape),
                "values": values.ravel().tolist(),
                "cost": None if cost is None else cost._asdict(),
                "details": dict(details),
            }
        )
    return {
        "train_seconds": outcome.train_seconds,
        "validation_score": outcome.validation_score,
        "chosen": outcome.chosen,
        "least_uj": outcome.least_uj,
        "warnings": list(outcome.warnings),
        "predictions": predictions,
    }


def _from_record(record: dict[str, Any]) -> FoldOutcome:
    """Rebuild the outcome that `_to_record` converted."""
    predictions = []
    for entry in record["predictions"]:
        values = np.array(entry["values"], float).reshape(entry["shape"])
        cost = None if entry["cost"] is None else Cost(**entry["cost"])
        predictions.append(Prediction(values, cost, entry["details"]))
    return FoldOutcome(
        predictions=predictions,
        train_seconds=record["train_seconds"],
        validation_score=record["validation_score"],
        chosen=record["chosen"],
        least_uj=record["least_uj"],
        warnings=record["warnings"],
        reused=True,
    )


def _checksum(record: object) -> str:
    return hashlib.sha256(json.dumps(record).encode()).hexdigest()


class FoldStore:
    """A folder of finished folds, as one run on one data set sees it."""

    def __init__(self, folder: PathLike, data: DataSet) -> None:
        self.folder = usable_folder(folder)
        self._run = run_digest(data)
        self._paths: dict[FoldTask, Path] = {}

    def _path(self, task: FoldTask) -> Path:
        """Name a task's file by the inputs as they were when the task was first looked up."""
        if task not in self._paths:
            self._paths[task] = self.folder / f"{task_digest(self._run, task)}.json"
        return self._paths[task]

    def load(self, task: FoldTask) -> FoldOutcome | None:
        """Return the task's kept outcome, or None if it has to be run."""
        path = self._path(task)
        if task.keep_decoder or not path.is_file():  # no weights are kept here
            return None
        try:
            contents = json.loads(path.read_bytes())
            if contents["checksum"] != _checksum(contents["outcome"]):
                raise ValueError("the checksum differs")
            return _from_record(contents["outcome"])
        except (OSError, KeyError, TypeError, ValueError):
            warn(f"{path} is damaged. Its fold is run again.")
            return None

    def save(self, task: FoldTask, outcome: FoldOutcome) -> None:
        """Keep a task's outcome. A failure only warns: a full disk should not end a long run."""
        record = _to_record(outcome)
        contents = {
            "model": task.learner.name,
            "held_out": task.split.held_out,
            "checksum": _checksum(record),
            "outcome": record,
        }
        try:
            with atomic_path(self._path(task)) as partial:
                partial.write_text(json.dumps(contents))
        except InputError as error:
            warn(f"A finished fold was not kept. {error}")
