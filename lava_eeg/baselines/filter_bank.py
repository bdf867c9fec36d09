"""What the baselines for rhythms share: stimulus frequencies, bands, and their cost."""

import re
from dataclasses import dataclass

import numpy as np
from scipy.signal import butter, sosfiltfilt

from lava_eeg.baselines.classical import Classical
from lava_eeg.data.trials import Trials
from lava_eeg.errors import InputError
from lava_eeg.models.options import OptionSet, option
from lava_eeg.preprocessing import Preprocessing, Preprocessor
from lava_eeg.preprocessing.filters import filter_operations, filter_windows

Band = tuple[float, float]
USABLE = 0.45  # of the sampling rate; a filter needs room below the Nyquist frequency
LINE_WIDTH = 0.5  # Hz, of the band around a stimulus frequency
_HERTZ = re.compile(r"(\d+(?:\.\d+)?)[\s_]*hz", re.IGNORECASE)


@dataclass(frozen=True)
class _Stimuli(OptionSet):
    frequencies: tuple[float, ...] = option((), "of the stimuli, Hz", low=0.1, high=1e5)


def _is_line(band: Band) -> bool:
    return band[1] - band[0] < 2 * LINE_WIDTH


def band_passed(windows: np.ndarray, band: Band, sfreq: float) -> np.ndarray:
    """A line gets a gentle filter: a steep one would ring for longer than a window lasts."""
    if not _is_line(band):
        return filter_windows(windows, band, None, sfreq).astype(float)
    centred = windows - windows.mean(axis=2, keepdims=True, dtype=float)
    return sosfiltfilt(butter(1, band, "bandpass", fs=sfreq, output="sos"), centred, padtype=None)


def covariance_macs(n_signals: int, n_times: int) -> int:
    return n_signals * (n_signals + 1) // 2 * n_times


def band_macs(band: Band, windows: np.ndarray, sfreq: float) -> int:
    """To filter one window, and take its covariance."""
    _, n_chans, n_times = windows.shape
    filtering, _ = filter_operations(Preprocessing(band=band), sfreq, n_times)
    filtering = 10 * n_times if _is_line(band) else filtering  # one section, both ways
    return n_chans * filtering + covariance_macs(n_chans, n_times)


class FilterBankBaseline(Classical):
    def option_names(self) -> list[str]:
        return ["frequencies"]

    def frequencies(self, trials: Trials) -> tuple[float, ...]:
        """Those given, or else those in class names such as "13Hz"."""
        named = [match[1] for name in trials.classes if (match := _HERTZ.search(name))]
        return _Stimuli().updated({"frequencies": named, **self.options}).frequencies

    def check(self, trials: Trials) -> Preprocessor:
        preprocessor = super().check(trials)
        if not trials.sfreq_known or trials.kind == "counts":
            raise InputError(
                f"Model {self.name} needs a signal with a known rate. Give --source-sfreq, or for "
                "spike counts use lda."
            )
        if (highest := max(self.frequencies(trials), default=0)) >= USABLE * preprocessor.sfreq:
            raise InputError(
                f"Model {self.name} cannot follow {highest:g} Hz in data at "
                f"{preprocessor.sfreq:g} Hz. Leave that frequency out, or keep a higher rate."
            )
        return preprocessor
