"""What the baselines for rhythms share: stimulus frequencies, bands, and their cost."""

import re
from dataclasses import dataclass

import numpy as np
from scipy.signal import butter, sosfiltfilt

from lava_eeg._spelling import spell
from lava_eeg.baselines.cheap.rhythms import Band
from lava_eeg.baselines.cheap.signals import USABLE, covariance_macs
from lava_eeg.baselines.classical import Classical
from lava_eeg.data.trials import Trials
from lava_eeg.energy.filters import band_correction, butterworth_operations
from lava_eeg.errors import InputError
from lava_eeg.models.options import OptionSet, option
from lava_eeg.preprocessing import Preprocessing, Preprocessor
from lava_eeg.preprocessing.filters import filter_operations, filter_windows
from lava_eeg.stages.base import Operations, total

LINE_WIDTH = 0.5  # Hz, of the band around a stimulus frequency
_HERTZ = re.compile(r"(\d+(?:\.\d+)?)[\s_]*hz", re.IGNORECASE)


@dataclass(frozen=True)
class _Stimuli(OptionSet):
    """The one option of the filter-bank baselines."""

    frequencies: tuple[float, ...] = option((), "of the stimuli, Hz", low=0.1, high=1e5)


def _is_line(band: Band) -> bool:
    """Tell whether a band is the narrow one around a stimulus frequency."""
    return band[1] - band[0] < 2 * LINE_WIDTH


def band_passed(windows: np.ndarray, band: Band, sfreq: float) -> np.ndarray:
    """Filter (n_trials, n_chans, n_times) to a band, as float64.

    A narrow band gets a gentle filter: a steep one would ring for longer than a window lasts.
    """
    if not _is_line(band):
        return filter_windows(windows, band, None, sfreq).astype(float)
    centred = windows - windows.mean(axis=2, keepdims=True, dtype=float)
    sections = butter(1, band, "bandpass", fs=sfreq, output="sos")
    return sosfiltfilt(sections, centred, padtype=None)


def band_operations(band: Band, windows: np.ndarray, sfreq: float) -> Operations:
    """Count the work to filter one window to a band, and to take its covariance."""
    _, n_chans, n_times = windows.shape
    if _is_line(band):  # one second-order section, both ways
        per_channel = butterworth_operations(n_poles=2, is_band_pass=True).times(2 * n_times)
    else:
        settings = Preprocessing(band=band)
        as_written = Operations(*filter_operations(settings, sfreq, n_times))
        per_channel = total([as_written, band_correction(settings, sfreq, n_times)])
    return total([per_channel.times(n_chans), Operations(mac=covariance_macs(n_chans, n_times))])


def require_rate(model: str, trials: Trials) -> None:
    """Refuse spike counts, and a signal whose sampling rate is not known."""
    if not trials.sfreq_known or trials.kind == "counts":
        raise InputError(
            f"Model {model} needs a signal with a known rate. Give "
            f"{spell('source_sfreq')}, or for spike counts use lda."
        )


class FilterBankBaseline(Classical):
    """The base of the baselines that filter into bands, which stimulus frequencies may decide."""

    def option_names(self) -> list[str]:
        return ["frequencies", *super().option_names()]

    def frequencies(self, trials: Trials) -> tuple[float, ...]:
        """Take the stimulus frequencies from the options, or else from class names like "13Hz"."""
        matches = [_HERTZ.search(name) for name in trials.classes]
        in_names = [match[1] for match in matches if match]
        return _Stimuli().updated({"frequencies": in_names, **self.options}).frequencies

    def check(self, trials: Trials) -> Preprocessor:
        preprocessor = super().check(trials)
        require_rate(self.name, trials)
        highest = max(self.frequencies(trials), default=0)
        if highest >= USABLE * preprocessor.sfreq:
            raise InputError(
                f"Model {self.name} cannot follow {highest:g} Hz in data at "
                f"{preprocessor.sfreq:g} Hz. Leave that frequency out, or keep a higher rate."
            )
        return preprocessor
