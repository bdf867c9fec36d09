"""Compare today's signal with a decoder's training data, channel by channel."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lava_eeg.data.recording import Recording
from lava_eeg.errors import InputError
from lava_eeg.preprocessing.faults import median_amplitude
from lava_eeg.preprocessing.flags import NOTABLE_GAIN, Flag
from lava_eeg.preprocessing.front_end.fitting import median_ratios
from lava_eeg.preprocessing.front_end.windows import filtered_windows
from lava_eeg.preprocessing.front_end.wording import describe_faults, describe_ratio
from lava_eeg.preprocessing.preprocessor import Preprocessor

_MOST_WINDOWS = 256
_NOTABLE_SHARE = 0.1  # of the windows being held


class ChannelComparison(NamedTuple):
    """One channel today. The ratios are 1 if it is as in training, and None if that is unknown."""

    channel: str
    size: float | None
    # The part that the other channels do not predict, once the common size is taken out.
    residual: float | None
    fault: str | None  # if most windows have one


class Comparison(NamedTuple):
    """Today's signal against training's."""

    channels: list[ChannelComparison]
    n_windows: int
    n_held: int
    commonest_hold: str | None

    @property
    def size(self) -> float | None:
        """The median of the channels' sizes."""
        sizes = [channel.size for channel in self.channels if channel.size is not None]
        return float(np.median(sizes)) if sizes else None

    @property
    def faults(self) -> dict[str, str]:
        """The broken channels, each with its fault."""
        return {channel.channel: channel.fault for channel in self.channels if channel.fault}

    def problems(self) -> list[str]:
        """List what a user should see to, as clauses. There may be none."""
        problems = []
        if self.size and not 1 / NOTABLE_GAIN < self.size < NOTABLE_GAIN:
            problems.append(f"the signal is {describe_ratio(self.size)} than in training")
        if self.faults:
            problems.append(describe_faults(self.faults))
        if self.n_held > _NOTABLE_SHARE * self.n_windows:
            problems.append(f"{self.n_held} of {self.n_windows} windows are {self.commonest_hold}")
        return problems

    def to_record(self) -> dict[str, Any]:
        """Return it as a dictionary that JSON can hold."""
        return {
            "size": self.size,
            "windows": self.n_windows,
            "held": self.n_held,
            "problems": self.problems(),
            "channels": [channel._asdict() for channel in self.channels],
        }


def windows_of_recordings(
    preprocessor: Preprocessor, recordings: Sequence[Recording]
) -> np.ndarray:
    """Cut evenly spread raw windows from the good samples of recordings of a decoder's channels."""
    span = preprocessor.span
    places = []
    for recording in recordings:
        length = span.at(recording.sfreq).n_samples
        for start, stop in recording.stretches():
            firsts = range(start, stop - length + 1, length)
            places += [(recording, first, first + length) for first in firsts]
    if not places:
        raise InputError(
            f"There is no unbroken {span.n_samples / span.sfreq:.2g} s of good samples to compare "
            "with training. Give a longer recording."
        )
    windows = []
    for recording, start, stop in places[:: math.ceil(len(places) / _MOST_WINDOWS)]:
        onset = -span.at(recording.sfreq).first
        windows.append(span.cut(recording.X[:, start:stop], onset, recording.sfreq))
    return np.array(windows, np.float32)


def _ratios(preprocessor: Preprocessor, windows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Measure each channel's size and residual against training, with NaN for what is unknown."""
    if preprocessor.front_end is not None:
        filtered = filtered_windows(windows, preprocessor.settings, preprocessor.span)
        return median_ratios(preprocessor.front_end, filtered)
    sizes = np.full(len(preprocessor.channels), np.nan)
    residuals = sizes.copy()
    if preprocessor.amplitude is not None:
        # Differences from sample to sample are the part of the amplitude that drift leaves alone.
        trained = preprocessor.amplitude[1]
        np.divide(median_amplitude(windows)[1], trained, out=sizes, where=trained > 0)
    return sizes, residuals


def _usual_fault(channel: str, flags: Sequence[Flag]) -> str | None:
    """Name a channel's commonest fault, if it has one in most windows."""
    kinds = [flag.faults[channel] for flag in flags if channel in flag.faults]
    if 2 * len(kinds) <= len(flags):
        return None
    return Counter(kinds).most_common(1)[0][0]


def _finite_or_none(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def compare_with_training(preprocessor: Preprocessor, windows: np.ndarray) -> Comparison:
    """Compare raw windows, of which there is at least one, with a decoder's training data."""
    windows = windows[:: math.ceil(len(windows) / _MOST_WINDOWS)]
    sizes, residuals = _ratios(preprocessor, windows)
    flags = preprocessor.flags(windows)
    channels = []
    for name, size, residual in zip(preprocessor.channels, sizes, residuals, strict=True):
        fault = _usual_fault(name, flags)
        channels.append(
            ChannelComparison(name, _finite_or_none(size), _finite_or_none(residual), fault)
        )
    holds = Counter(flag.message for flag in flags if flag.held)
    commonest_hold = holds.most_common(1)[0][0] if holds else None
    return Comparison(channels, len(windows), holds.total(), commonest_hold)


def describe_channel(channel: ChannelComparison) -> str:
    """Write one channel's figures, as in "Oz 3.1 (residual 8.2, noisy)"."""
    size = "unknown" if channel.size is None else f"{channel.size:.2g}"
    details = []
    if channel.residual is not None:
        details.append(f"residual {channel.residual:.2g}")
    if channel.fault:
        details.append(channel.fault)
    if not details:
        return f"{channel.channel} {size}"
    return f"{channel.channel} {size} ({', '.join(details)})"


def describe_verdict(comparison: Comparison) -> str:
    """Say in a sentence whether the signal is like training's."""
    problems = comparison.problems()
    if not problems:
        return "No fault shows."
    return f"Unlike training: {'; '.join(problems)}."
