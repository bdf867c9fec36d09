"""Compare runs of one network, stage by stage."""

from dataclasses import fields
from typing import Any

import numpy as np

from lava_eeg.modelfile.decoder_file import DecoderFile
from lava_eeg.runtime.backends import Trace
from lava_eeg.runtime.verdict import Difference, LayerCheck, StageCheck
from lava_eeg.stages.base import Stage
from lava_eeg.stages.chip import ChipLayer
from lava_eeg.stages.network import Network

# Host stages compute in float64, where libraries and machines differ by about 1e-15.
TOLERANCE = 1e-9
_SHIFTS = (-3, -2, -1, 1, 2, 3)


def _same_value(ours: Any, theirs: Any) -> bool:
    ours, theirs = np.asarray(ours), np.asarray(theirs)
    if ours.shape == theirs.shape and ours.dtype.kind == theirs.dtype.kind == "f":
        return bool(_relative_error(ours.reshape(1, -1), theirs.reshape(1, -1)).max() <= TOLERANCE)
    return np.array_equal(ours, theirs)


def _same_stage(ours: Stage | None, theirs: Stage | None) -> bool:
    if ours is None or type(ours) is not type(theirs):
        return False
    return all(_same_value(getattr(ours, f.name), getattr(theirs, f.name)) for f in fields(ours))


def altered_stages(stored: Network, trained: Network) -> list[str]:
    ours, theirs = ({stage.name: stage for stage in each.stages} for each in (stored, trained))
    names = [name for name in ours | theirs if not _same_stage(ours.get(name), theirs.get(name))]
    if (stored.rest_lines, stored.rest_steps) != (trained.rest_lines, trained.rest_steps):
        names.append("silencing inputs")
    return names


def altered_parts(decoder: DecoderFile, trained: Network) -> list[str]:
    """Name the stages that differ from the `trained` ones, and the file's edited parts."""
    names = altered_stages(decoder.network, trained) + decoder.changed_stages_and_entries()
    return list(dict.fromkeys(names))


def _relative_error(expected: np.ndarray, got: np.ndarray) -> np.ndarray:
    """As a share of the largest value of each trial in either run; 1 where one is not finite."""
    size = np.maximum(np.abs(expected), np.abs(got))
    largest = size.max(axis=tuple(range(1, size.ndim)), keepdims=True)
    with np.errstate(invalid="ignore"):
        error = np.abs(expected - got) / np.where(largest == 0, 1, largest)
    return np.nan_to_num(error, nan=1)


def _lateness(expected: np.ndarray, got: np.ndarray) -> int | None:
    margin = max(_SHIFTS)
    inner = slice(margin, -margin)
    if not expected[:, inner].any():
        return None
    matches = (
        s for s in _SHIFTS if np.array_equal(expected[:, inner], np.roll(got, -s, 1)[:, inner])
    )
    return next(matches, None)


class StageComparison:
    """Of one stage, over all chunks of trials."""

    def __init__(self, stage: Stage, exact: bool, backend: str) -> None:
        self._name, self._backend = stage.name, backend
        # Where the torch model's neurons lie among those of the deployed layer.
        self._own = slice(*stage.outputs) if isinstance(stage, ChipLayer) else slice(None)
        self.check: LayerCheck | StageCheck = (
            LayerCheck(stage.name, stage.place) if exact else StageCheck(stage.name, stage.kind)
        )

    def _differs(self, expected: np.ndarray, got: np.ndarray) -> np.ndarray:
        if isinstance(self.check, LayerCheck):
            return expected != got
        error = _relative_error(expected, got)
        self.check.largest_error = max(self.check.largest_error, float(error.max()))
        return error > TOLERANCE

    def add(self, trained: Trace, stored: Trace, third: Trace, start: int) -> Difference | None:
        """Count a chunk that begins at trial `start`, and return its first difference."""
        check, fast = self.check, stored[self._name]
        own, expected = fast[..., self._own], trained.get(self._name)
        from_torch = np.zeros(fast.shape, bool)
        if expected is None or expected.shape != own.shape:  # the file's stages were rearranged
            from_torch[..., self._own] = True
        else:
            from_torch[..., self._own] = self._differs(expected, own)
        check.runs, differs = ("torch", "fast"), from_torch
        if self._name in third:
            lava = third[self._name][..., : fast.shape[-1]]  # less the encoder's rest lines
            check.runs, differs = (*check.runs, self._backend), differs | self._differs(fast, lava)
        check.mismatches += int(np.count_nonzero(differs))
        if isinstance(check, LayerCheck):
            check.spikes += int(np.count_nonzero(own))
            check.slots += own.size
        else:
            check.values += own.size
        if not differs.any():
            return None
        flat = (*fast.shape[:2], -1) if fast.ndim > 2 else (len(fast), 1, -1)
        trial, step, neuron = (int(index) for index in np.argwhere(differs.reshape(flat))[0])
        where = (self._name, start + trial, step, neuron)
        if from_torch.reshape(flat)[trial, step, neuron]:
            return Difference(*where, ("torch", "fast"))
        late_by = _lateness(fast, lava) if isinstance(check, LayerCheck) else None
        return Difference(*where, ("fast", self._backend), late_by)
