"""The state of an unfinished run, as arrays and JSON: nothing in it is unpickled."""

import io
import json
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from lava_eeg._file_kinds import CHECKPOINT
from lava_eeg._files import PathLike, atomic_path
from lava_eeg.errors import warn

Arrays = dict[str, np.ndarray]

_ARRAY_FIELDS = ("model", "optimizer", "kept", "finished")
_JSON_FIELDS = ("history", "validation", "validated_history")


@dataclass
class TrainingState:
    """How far a run has come.

    `history` has an entry for each finished epoch, those of a pre-training phase first.
    """

    history: list[dict[str, Any]] = field(default_factory=list)
    model: Arrays = field(default_factory=dict)
    optimizer: Arrays = field(default_factory=dict)
    kept: Arrays = field(default_factory=dict)  # the weights that the run would end with so far
    finished: Arrays = field(default_factory=dict)  # earlier phases' weights, which a refit keeps
    # These two are set once validation has ended. `history` is then that of the refit.
    validation: dict[str, Any] | None = None
    validated_history: list[dict[str, Any]] = field(default_factory=list)

    def start_refit(self, validation: dict[str, Any]) -> None:
        """Keep the score and the history of validation, and clear the rest to train afresh."""
        self.validation = validation
        self.validated_history = self.history
        self.history = []
        self.model = {}
        self.optimizer = {}
        self.kept = {}

    def histories(self) -> dict[str, list[dict[str, Any]]]:
        """Record the epochs of the first training and of any refit, for a decoder's provenance."""
        if self.validated_history:
            return {"history": self.validated_history, "refit_history": self.history}
        return {"history": self.history, "refit_history": []}


def _read_state(stored: Mapping[str, np.ndarray]) -> TrainingState:
    """Rebuild the state from the arrays of a checkpoint's file."""
    progress = TrainingState(**json.loads(str(stored["facts"])))
    for name in stored:
        field_name, _, key = name.partition("/")
        if field_name in _ARRAY_FIELDS:
            getattr(progress, field_name)[key] = stored[name]
    return progress


class Checkpoint:
    """The file in which one run saves its state. Without a `path`, nothing is saved.

    The same data, options and seed give the same `identity`, and a file with another is ignored.
    """

    def __init__(self, path: PathLike | None = None, identity: str = "") -> None:
        self.path = None if path is None else Path(path)
        self._identity = identity

    def save(self, progress: TrainingState) -> None:
        """Write the state, whole or not at all."""
        if self.path is None:
            return
        arrays: dict[str, Any] = {}
        for field_name in _ARRAY_FIELDS:
            for key, array in getattr(progress, field_name).items():
                arrays[f"{field_name}/{key}"] = array
        facts = json.dumps({name: getattr(progress, name) for name in _JSON_FIELDS})
        image = io.BytesIO()  # a zip file that meets a full disk complains again as it is freed
        np.savez(image, identity=self._identity, facts=facts, **arrays)
        with atomic_path(self.path, CHECKPOINT) as partial:
            partial.write_bytes(image.getbuffer())

    def load(self) -> TrainingState:
        """Read the saved state, or give an empty one if this run has saved none."""
        if self.path is None or not self.path.is_file():
            return TrainingState()
        try:
            with self.path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
                if str(stored["identity"]) == self._identity:
                    return _read_state(stored)
            warn(f"{self.path} is from other data, options or another seed. Starting afresh.")
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            warn(f"{self.path} is damaged. Starting afresh.")
        return TrainingState()
