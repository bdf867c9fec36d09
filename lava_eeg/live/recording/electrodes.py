"""Report broken electrodes while recording, when there is no training data to compare with."""

import logging

import numpy as np

from lava_eeg.live.recording.journal import JournalHeader
from lava_eeg.live.timeline import MIN_CAPACITY, Timeline
from lava_eeg.preprocessing.faults import fault_masks
from lava_eeg.preprocessing.health import describe_channels

_CHECKED_SECONDS = 2.0
_NAN = "NaN"  # the fault of a channel that holds NaN or infinity

_log = logging.getLogger(__name__)


def warm_up_check() -> None:
    """Compile or load the kernel that measures channels, which would otherwise delay a cue."""
    fault_masks(np.zeros((1, 1, 8), np.float32), None, "eeg")


class ElectrodeCheck:
    """The last seconds of a recording's EEG channels, and the `faults` that were found in them."""

    def __init__(self, header: JournalHeader) -> None:
        self._columns = np.flatnonzero(np.array(header.types) == "eeg")
        self._names = np.array(header.channels)[self._columns]
        factors = np.array(header.microvolts)[self._columns]
        self._microvolt_factors = np.where(factors == 0, 1, factors)  # 0 is an unknown unit

        self._n_checked = max(8, round(_CHECKED_SECONDS * header.sfreq))
        capacity = max(self._n_checked, MIN_CAPACITY)
        self._recent = Timeline(len(self._columns), header.sfreq, capacity)
        self.faults: dict[str, str] = {}

    def add_samples(self, values: np.ndarray, times: np.ndarray, arrival: float) -> None:
        """Keep the EEG channels of the next (n_samples, n_channels) values."""
        self._recent.append(values[:, self._columns], times, arrival)

    def forget_samples(self) -> None:
        """Drop the samples so far, so that no check spans the loss of the source."""
        self._recent.forget()

    def update(self) -> None:
        """Find the faults in the latest samples, and log what has changed."""
        start = self._recent.end - self._n_checked
        if start < self._recent.first or not len(self._columns):
            return
        faults = self._find_faults(self._recent.samples(start, self._recent.end))
        self._log_changes(faults)
        self.faults = faults

    def _find_faults(self, window: np.ndarray) -> dict[str, str]:
        """Name the bad channels of an (n_channels, n_samples) window, each with its fault."""
        is_finite = np.isfinite(window).all(axis=1)
        faults = dict.fromkeys(self._names[~is_finite].tolist(), _NAN)
        if not is_finite.any():
            return faults
        finite_names = self._names[is_finite]
        microvolts = window[is_finite] * self._microvolt_factors[is_finite, None]
        windows = microvolts[None].astype(np.float32, order="C")
        for kind, mask in fault_masks(windows, None, "eeg").items():
            for name in finite_names[mask[0]].tolist():
                faults[name] = kind
        return faults

    def _log_changes(self, faults: dict[str, str]) -> None:
        """Warn of the channels that have just broken, and of those that have recovered."""
        newly_bad: dict[str, list[str]] = {}
        for name, kind in faults.items():
            if name not in self.faults:
                newly_bad.setdefault(kind, []).append(name)
        for kind, names in newly_bad.items():
            if kind == _NAN:
                _log.warning("NaN in %s. Check the electrodes.", ", ".join(names))
            else:
                _log.warning("%s. Check the electrodes.", describe_channels(names, kind))

        recovered = [name for name in self.faults if name not in faults]
        if recovered:
            _log.warning("Good again: %s.", ", ".join(recovered))
