"""Set up a study of whole recordings: read them, find their task, and choose their split."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from lava_eeg._spelling import spell
from lava_eeg.data.recording import Recording
from lava_eeg.errors import InputError
from lava_eeg.evaluation.data_sets.commands import CommandSet
from lava_eeg.evaluation.data_sets.recordings import RecordingSet
from lava_eeg.evaluation.data_sets.targets import TargetSet
from lava_eeg.evaluation.lineup import LINEUPS
from lava_eeg.evaluation.splits import DEFAULT_PARTS, check_folds
from lava_eeg.evaluation.study import Study, check_test_is_the_split
from lava_eeg.io.options import ReadingOptions
from lava_eeg.io.recording_sets import read_recordings
from lava_eeg.training.auto import AUTO
from lava_eeg.training.continuous.fitting import tracks


def read_with_test(
    data: Any, test: Any, reading: Mapping[str, Any], preprocessing: Mapping[str, Any]
) -> tuple[list[Recording], int]:
    """Read the recordings, followed by those of `test` if it is given, and count the latter.

    They all get the same channels, which `preprocessing` may choose, and distinct names.
    """
    if "window" in preprocessing:
        raise InputError("A continuous decoder's preprocessing has no window. Leave it out.")
    options = ReadingOptions(**reading)
    training = read_recordings(data, options)
    tested = [] if test is None else read_recordings(test, options)
    recordings = read_recordings(training + tested, ReadingOptions())
    channels = preprocessing.get("channels")
    if channels:
        recordings = [recording.choose(channels) for recording in recordings]
    return recordings, len(tested)


def task_kind(
    models: Sequence[str],
    recordings: Sequence[Recording],
    *,
    idle: object,
    window: object,
    within: object,
) -> str:
    """Decide whether these models are to give "commands" or to follow "targets"."""
    for_commands = LINEUPS["commands"].learners
    for_targets = LINEUPS["targets"].learners
    unknown = [name for name in models if name not in for_commands and name not in for_targets]
    if unknown or not models:
        trackers = [name for name in for_targets if name != AUTO]
        raise InputError(
            f"{unknown[0] if unknown else 'No model'} does not decode continuously. For commands "
            f"use resonator or auto; for targets {', '.join(trackers)}."
        )
    follows_targets = set()
    for name in models:
        stands_for = name if name in for_commands else "tracker"
        follows_targets.add(tracks(stands_for, recordings, idle, window))
    if len(follows_targets) > 1:
        raise InputError("Some of these models give commands, and some follow targets. Part them.")
    if follows_targets == {False}:
        return "commands"
    if within is not None:
        raise InputError(
            f"{spell('within')} is for commands, and this follows targets. Leave it out."
        )
    return "targets"


def continuous_study(
    kind: str,
    recordings: Sequence[Recording],
    n_test: int,
    *,
    split: Any,
    folds: int | None,
    only_folds: Iterable[int] | None,
    idle: object,
    window: object,
    within: object,
) -> Study:
    """Make a study that tests on the last `n_test` recordings or, if that is 0, cross-validates."""
    check_folds(folds)
    data: RecordingSet
    if kind == "commands":
        data = CommandSet(recordings, idle, window, within)
    else:
        data = TargetSet(recordings, n_parts=folds or DEFAULT_PARTS)

    if n_test:
        check_test_is_the_split(split is None, folds, only_folds)
        test_rows = np.flatnonzero(data.recording_of >= len(recordings) - n_test)
        return Study.testing_on(data, test_rows)
    if split is None:
        split = "kfold" if folds else data.usual_split()
    return Study.cross_validating(data, split, folds, only_folds)
