"""Adapt a continuous decoder of commands to another day."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lava_eeg.data.recording import Recording
from lava_eeg.errors import InputError, SignalWarning, warn
from lava_eeg.preprocessing import Preprocessor
from lava_eeg.preprocessing.comparison import (
    compare_with_training,
    describe_verdict,
    windows_of_recordings,
)
from lava_eeg.runtime.continuous.decoder import ContinuousDecoder
from lava_eeg.tasks import Commands
from lava_eeg.tasks.commands import commands_in_words
from lava_eeg.training.continuous import operating_point
from lava_eeg.training.provenance import calibrated_provenance, total_seconds

_SHORTEST_SECONDS = 20.0
_FLAT_RATIO = 0.05  # of the median channel's size
_POOR_HITS = 0.5
_FEWEST_IDLE_SECONDS = 20.0  # from which the rate of false commands is estimated


def _with_gains(preprocessor: Preprocessor, sizes: np.ndarray) -> Preprocessor:
    """Return a preprocessor that first divides each channel by its entry in `sizes`."""
    amplitude = None if preprocessor.amplitude is None else preprocessor.amplitude * sizes
    if preprocessor.front_end is not None:
        front_end = preprocessor.front_end.rescaled(sizes)
        return replace(preprocessor, front_end=front_end, amplitude=amplitude)

    if preprocessor.reference_rows.size:  # it scales after the reference, so all channels alike
        sizes = np.full(len(sizes), np.median(sizes))
    std = sizes if preprocessor.std is None else preprocessor.std * sizes
    return replace(
        preprocessor,
        settings=replace(preprocessor.settings, scale="training"),
        mean=np.zeros(len(sizes), np.float32),
        std=std.astype(np.float32),
        amplitude=amplitude,
    )


def _equalised(preprocessor: Preprocessor, windows: np.ndarray) -> Preprocessor:
    """Bring each channel of these raw windows to its size in training, unless it is broken.

    A broken channel would pass for a good one once it had been scaled. So it gets the gain of the
    rest, and the decoder goes on finding it broken.
    """
    before = compare_with_training(preprocessor, windows)
    if not before.size:
        raise InputError("The signal is flat, so it cannot calibrate. Check the recording.")
    sizes = np.array([channel.size or before.size for channel in before.channels])
    is_flat = sizes < _FLAT_RATIO * before.size
    sizes[is_flat] = before.size
    faults = compare_with_training(_with_gains(preprocessor, sizes), windows).faults
    sizes[np.isin(preprocessor.channels, list(faults))] = before.size

    equalised = _with_gains(preprocessor, sizes)
    after = compare_with_training(equalised, windows)
    if after.problems():
        warn(
            f"Calibration cannot mend this. {describe_verdict(after)} Check the electrodes, or "
            "train again.",
            SignalWarning,
        )
    return equalised


def _has_enough_cues(decoder: ContinuousDecoder, recordings: Sequence[Recording]) -> bool:
    """Tell whether the recordings' cues can show the rates of both hits and false commands."""
    task = decoder.task
    assert isinstance(task, Commands)
    trials = []
    for recording in recordings:
        trials += task.outcomes([], decoder.cues(recording), recording.duration)
    has_commands = any(trial.label != task.idle for trial in trials)
    could_be_false = [trial for trial in trials if task.idle in (None, trial.label)]
    seconds = sum(trial.stop - trial.start for trial in could_be_false)
    return has_commands and seconds >= _FEWEST_IDLE_SECONDS


def _checked_operating_point(
    decoder: ContinuousDecoder, recordings: Sequence[Recording], allowed: float
) -> operating_point.OperatingPoint:
    """Measure the rule for commands on cued recordings, and raise its threshold if they need it.

    It is never lowered, since a few minutes of one day are less evidence than training had.
    """
    task = decoder.task
    assert isinstance(task, Commands)
    decoded = []
    for recording in recordings:
        probabilities = decoder.decode(recording).values
        cues = decoder.cues(recording)
        decoded.append(operating_point.HeldOut(probabilities, cues, recording.duration))

    def choose(thresholds: Sequence[float]) -> operating_point.OperatingPoint:
        rate = decoder.step_rate
        return operating_point.choose(task, decoded, rate, allowed, thresholds, (task.dwell,))

    point = choose((task.threshold,))
    higher = [value for value in operating_point.THRESHOLDS if value > task.threshold]
    if point.expected_false_per_minute > allowed and higher:
        point = choose(higher)
    return point


def calibrate_commands(
    decoder: ContinuousDecoder, recordings: Sequence[Recording]
) -> ContinuousDecoder:
    """Equalise the channels' gains and, if there are cues, keep to the rate of false commands."""
    seconds = total_seconds(recordings)
    if seconds < _SHORTEST_SECONDS:
        raise InputError(
            f"Calibrating commands takes {_SHORTEST_SECONDS:g} s or more, and this is "
            f"{seconds:.2g} s. Give a longer recording."
        )
    windows = windows_of_recordings(decoder.preprocessor, recordings)
    preprocessor = _equalised(decoder.preprocessor, windows)
    if preprocessor.front_end is not None and not preprocessor.front_end.controls_gain:
        warn(
            "This decoder tells classes by the signal's size, so the calibration is right only if "
            "the recording has them in about the same shares as training had."
        )
    equalised = ContinuousDecoder(decoder.revised(preprocessor=preprocessor))

    task = decoder.task
    record: dict[str, Any] = {"figures": None, "expected_false_per_minute": None}
    if _has_enough_cues(equalised, recordings):
        allowed = decoder.provenance["commands"]["false_per_minute"]
        point = _checked_operating_point(equalised, recordings, allowed)
        task = point.task
        record["figures"] = point.figures
        record["expected_false_per_minute"] = point.expected_false_per_minute
        if point.expected_false_per_minute > allowed or point.figures["hit_rate"] < _POOR_HITS:
            warn(
                f"On this recording the decoder has {commands_in_words(point.figures)}. Train it "
                "again, with this recording too."
            )
    else:
        warn(
            "The recording has too few cues to measure hits and false commands, so the rates of "
            "training may not hold. To check them, calibrate on cued trials of rest and commands."
        )

    assert isinstance(task, Commands)
    provenance = calibrated_provenance(decoder, recordings, 0)
    provenance["calibrations"][-1].update(record, threshold=task.threshold)
    return ContinuousDecoder(equalised.revised(task=task, provenance=provenance))
