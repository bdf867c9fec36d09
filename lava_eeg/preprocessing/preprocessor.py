"""Preprocessing as it was fitted to training data and is stored with a decoder."""

import dataclasses
import functools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from lava_eeg._spelling import spell
from lava_eeg.data.channels import are_placeholders, match_channels
from lava_eeg.data.checks import ask_for_rate
from lava_eeg.data.frames import check_binning, frame_side
from lava_eeg.data.grouping import members
from lava_eeg.data.trials import Trials, described_trials
from lava_eeg.data.windows import Span
from lava_eeg.errors import InputError, OptionError, warn
from lava_eeg.kernels.windows import clean
from lava_eeg.preprocessing.alignment import matrix_power, mean_covariance, whitening_matrix
from lava_eeg.preprocessing.faults import (
    SCALE_FAULTS,
    amplitudes,
    find_faults,
    median_amplitude,
    rows_to_measure,
)
from lava_eeg.preprocessing.filters import apply_filters, check_filters
from lava_eeg.preprocessing.health import warn_of_faults
from lava_eeg.preprocessing.intake import (
    Layout,
    chunk_slices,
    layout_of,
    layout_to_keep,
    take_windows,
)
from lava_eeg.preprocessing.operations import count_operations
from lava_eeg.preprocessing.scaling import (
    channel_statistics,
    scale_by_channel,
    scale_by_training,
    scale_by_trial,
)
from lava_eeg.preprocessing.settings import Preprocessing
from lava_eeg.preprocessing.size import Mismatch, mismatch_of, size_ratio
from lava_eeg.preprocessing.storage import (
    ARRAY_NAMES,
    fields_from_record,
    layout_to_record,
    refusing_damage,
)

_WINDOWS_FOR_SIZE = 16  # about so many are enough to judge a signal's size
# No covariance is kept for thousands of pixels: it would dwarf the decoder.
_NO_ALIGNMENT = "An event camera's frames cannot be aligned. Train on the new recordings instead."

# The numbers of some trials, and their windows.
_Chunk = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Preprocessor:
    """Preprocessing as it was fitted to training data, and as a decoder stores it.

    Make one with `fit`, or take ``decoder.preprocessor``. It never changes, and never looks across
    the windows that it is given. ``span.cut(samples, event, sfreq)`` cuts a window for `transform`
    from continuous samples.

    Attributes
    ----------
    settings : Preprocessing
        The steps that are applied.
    layout, trained_layout : Layout
        The `channels` and `span` that it keeps, and those that the training data had.
    kind : {"eeg", "counts", "other"}
        Of the training data, as in `Trials`.
    events : dict
        The event names of the training data, each with its class.
    reading : dict
        The options that the training data was read with.
    sfreq_known : bool
        False if `sfreq` only stands in for an unknown rate.
    is_calibrated : bool
        Whether `calibrated` made it.
    covariance : ndarray, shape (n_channels, n_channels), or None
        Of the training data before alignment, in squared microvolts for EEG.
    alignment : ndarray, shape (n_channels, n_channels), or None
        What each window is multiplied by, with `align` or after calibration.
    mean, std : ndarray, shape (n_channels,), or None
        Of each channel in training, for ``scale="training"``.
    amplitude : ndarray, shape (2, n_channels), or None
        Each raw channel's usual standard deviation, and the RMS of its differences from sample to
        sample. Broken channels are found by comparison with them.

    Examples
    --------
    >>> from lava_eeg.preprocessing import Preprocessing, Preprocessor
    >>> fitted = Preprocessor.fit(trials, Preprocessing(band=(8, 30), channels=["C3", "C4"]))
    >>> raw = fitted.windows(trials)
    >>> raw.shape, fitted.transform(raw).shape
    ((40, 2, 320), (40, 2, 256))
    """

    settings: Preprocessing
    layout: Layout
    trained_layout: Layout
    kind: str
    events: dict[str, str]
    reading: dict[str, Any] = dataclasses.field(default_factory=dict)
    sfreq_known: bool = True
    is_calibrated: bool = False
    covariance: np.ndarray | None = None
    alignment: np.ndarray | None = None
    mean: np.ndarray | None = None
    std: np.ndarray | None = None
    amplitude: np.ndarray | None = None

    def __post_init__(self) -> None:
        check_filters(self.settings.band, self.settings.notch, self.sfreq)
        if self.reference_rows.size and len(self.channels) == 1:
            no_reference = spell("reference", "none")
            raise InputError(
                f"Referencing one channel to itself leaves nothing. Use {no_reference}."
            )
        if self.settings.align and frame_side(self.channels):
            raise InputError(_NO_ALIGNMENT)
        for array in self._arrays().values():
            array.flags.writeable = False

    @property
    def channels(self) -> tuple[str, ...]:
        """The names of the channels that the decoder takes, in order."""
        return self.layout.channels

    @property
    def span(self) -> Span:
        """The `window`, `sfreq` and `n_lead` as one object, whose `cut` cuts them from samples."""
        return self.layout.span

    @property
    def sfreq(self) -> float:
        """The sampling rate that the decoder works at, in Hz."""
        return self.span.sfreq

    @property
    def window(self) -> tuple[float, float]:
        """The window's start and stop, in seconds from the event."""
        return self.span.window

    @property
    def n_lead(self) -> int:
        """The number of samples in the lead-in, before the window."""
        return self.span.n_lead

    @property
    def n_times(self) -> int:
        """The number of samples in the window."""
        return self.span.n_times

    @functools.cached_property
    def reference_rows(self) -> np.ndarray:
        """Internal: the indices of the channels whose mean is subtracted from every channel."""
        reference = self.settings.reference
        if reference == "none":
            return np.arange(0)
        if reference == "average":
            return np.arange(len(self.channels))
        try:
            return np.array(match_channels(reference, self.channels))
        except InputError as error:
            raise OptionError("reference", f"must be among the channels kept. {error}") from None

    @classmethod
    def fit(cls, trials: Trials, settings: Preprocessing | None = None) -> "Preprocessor":
        """Fit the preprocessing to training data.

        Parameters
        ----------
        trials : Trials
            Their labels are not used.
        settings : Preprocessing, optional
            By default, each window is only divided by its standard deviation.

        Returns
        -------
        Preprocessor
            With the statistics of these trials.
        """
        settings = settings or Preprocessing()
        if not len(trials):
            raise InputError("There are no trials to fit the preprocessing to.")
        if not trials.sfreq_known and (settings.filters or settings.sfreq or settings.window):
            raise InputError(
                "Filters, resampling and a window need the sampling rate, which this data does "
                f"not state. {ask_for_rate()}"
            )
        unfitted = cls(
            settings=settings,
            layout=layout_to_keep(trials, settings),
            trained_layout=layout_of(trials),
            kind=trials.kind,
            events=dict(trials.events),
            reading=dict(trials.reading),
            sfreq_known=trials.sfreq_known,
        )
        return unfitted._with_statistics_of(trials)

    def _with_statistics_of(self, trials: Trials) -> "Preprocessor":
        """Return a copy that holds the covariance, scaling and amplitudes of these trials."""
        statistics: dict[str, Any] = {}
        if not frame_side(self.channels):
            covariance = self._covariance_of(trials, np.arange(len(trials)))
            statistics["covariance"] = covariance
            if self.settings.align:
                statistics["alignment"] = matrix_power(covariance, -0.5)
        if self.settings.scale == "training":
            chunks = self._aligned_chunks(trials)
            mean, std = channel_statistics(chunks, len(trials), len(self.channels))
            statistics["mean"] = mean
            statistics["std"] = std
        statistics["amplitude"] = self._amplitude_of(trials)
        return dataclasses.replace(self, **statistics)

    def _covariance_of(self, trials: Trials, rows: np.ndarray) -> np.ndarray:
        """Compute the mean covariance of the cleaned windows of the trials numbered `rows`."""
        return mean_covariance(windows for _, windows in self._cleaned_chunks(trials, rows))

    def _amplitude_of(self, trials: Trials) -> np.ndarray:
        """Measure each raw channel's median amplitude over a sample of the trials."""
        chunks = self._raw_chunks(trials, rows_to_measure(trials))
        measured = [amplitudes(windows) for _, windows in chunks]
        return np.median(np.hstack(measured), axis=1)

    def windows(self, data: Any) -> np.ndarray:
        """Cut the decoder's channels, window and lead-in out of some data, at the decoder's rate.

        Parameters
        ----------
        data : Trials, mne.Epochs or array-like
            Trials and Epochs are matched by channel name and time. An array is in microvolts, and
            shaped as the training data was or as this returns it.

        Returns
        -------
        ndarray of float32, shape (n_trials, n_channels, n_lead + n_times)
            Raw samples, for `transform`.
        """
        check_binning(self.reading, getattr(data, "reading", {}))
        settings = self.settings
        needs_lead = settings.baseline or settings.filters or bool(settings.highpass)
        return take_windows(
            data,
            self.layout,
            self.trained_layout,
            needs_lead=needs_lead,
            rate_known=self.sfreq_known,
        )

    def checked_windows(self, data: Any) -> np.ndarray:
        """Internal: cut raw windows as `windows` does, and warn if they are unlike training's.

        A clear mix-up of volts and microvolts is corrected.
        """
        data = described_trials(data, every_channel=not are_placeholders(self.channels)) or data
        windows = self.windows(data)
        if not len(windows):
            return windows
        mismatch = self.size_mismatch(windows)
        if mismatch is not None and mismatch.factor == 1:
            warn(mismatch.message)
        elif mismatch is not None:
            warn(f"{mismatch.message} It is multiplied by {mismatch.factor:g} here.")
            windows = windows * np.float32(mismatch.factor)
        self.check_channels(windows, data)
        return windows

    def size_mismatch(self, windows: np.ndarray) -> Mismatch | None:
        """Internal: describe raw windows that are far larger or smaller than training's.

        The result is None if they are not, or if the scaling makes their size irrelevant.
        """
        if self.settings.scale in ("trial", "channel") or self.covariance is None:
            return None
        stride = max(1, len(windows) // _WINDOWS_FOR_SIZE)
        cleaned = self._clean(windows[::stride])
        expected_covariance = self.covariance
        if self.alignment is not None and self.is_calibrated:
            cleaned = self.alignment @ cleaned
            if self.settings.align:
                expected_covariance = np.eye(len(self.channels))
        return mismatch_of(size_ratio(cleaned, expected_covariance))

    def check_channels(self, windows: np.ndarray, data: Any, calibrating: bool = False) -> None:
        """Internal: warn about broken channels in raw `windows`, which were cut from `data`."""
        trials = described_trials(data, every_channel=True)
        faults = find_faults(windows, self.channels, self.amplitude, self.kind, trials)
        if calibrating:  # calibration undoes a channel's gain
            faults = [fault for fault in faults if fault.kind not in SCALE_FAULTS]
        warn_of_faults(faults, len(windows), self.kind)

    def transform(self, windows: np.ndarray) -> np.ndarray:
        """Filter, reference, align and scale raw windows, each by itself.

        Parameters
        ----------
        windows : ndarray, shape (n_trials, n_channels, n_lead + n_times)
            Raw samples, as `windows` returns them.

        Returns
        -------
        ndarray of float32, shape (n_trials, n_channels, n_times)
            What the network takes.
        """
        windows = np.asarray(windows, np.float32)
        if windows.shape[1:] != self.layout.shape:
            raise InputError(
                f"The windows have shape {windows.shape}, and the decoder takes (n, "
                f"{len(self.channels)}, {self.span.n_samples}). Make them with windows()."
            )
        result = self._empty_output(len(windows))
        for rows in chunk_slices(len(windows), self.layout):
            chunk = self._clean(windows[rows], out=result[rows])
            if self.alignment is not None:
                chunk[:] = self.alignment @ chunk
            self._scale(chunk)
        return result

    def transform_training(self, trials: Trials) -> np.ndarray:
        """Preprocess trials as training does: with `align`, each session is whitened by itself.

        Parameters
        ----------
        trials : Trials
            With their subjects and sessions.

        Returns
        -------
        ndarray of float32, shape (n_trials, n_channels, n_times)
            What the network is trained on.
        """
        result = self._empty_output(len(trials))
        for rows, chunk in self._aligned_chunks(trials):
            self._scale(chunk)
            result[rows] = chunk
        return result

    def calibrated(self, data: Any) -> "Preprocessor":
        """Return a copy whose alignment is fitted to a new person or day.

        With `align` the data is whitened, as each training subject was. Without, its covariance
        :math:`R` is mapped onto that of the training data, :math:`R_0`: each window is multiplied
        by :math:`R_0^{1/2} R^{-1/2}`.

        Parameters
        ----------
        data : Trials, mne.Epochs or array-like
            As for `windows`. Its labels are not used.

        Returns
        -------
        Preprocessor
            With a new `alignment` and `amplitude`.
        """
        if frame_side(self.channels):
            raise InputError(_NO_ALIGNMENT)
        windows = self.windows(data)
        if not len(windows):
            raise InputError("There are no trials to calibrate on.")

        slices = chunk_slices(len(windows), self.layout)
        alignment = whitening_matrix(self._clean(windows[rows]) for rows in slices)
        if not self.settings.align:
            assert self.covariance is not None
            alignment = matrix_power(self.covariance, 0.5) @ alignment
        return dataclasses.replace(
            self, alignment=alignment, amplitude=median_amplitude(windows), is_calibrated=True
        )

    def _empty_output(self, n_windows: int) -> np.ndarray:
        return np.empty((n_windows, len(self.channels), self.n_times), np.float32)

    def _clean(self, raw: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Filter raw windows, subtract their baseline and reference, and drop their lead-in."""
        filtered = apply_filters(raw, self.settings, self.sfreq)
        if out is None:
            out = self._empty_output(len(raw))
        n_baseline = 0
        if self.settings.baseline:
            n_baseline = self.n_lead or self.n_times
        clean(np.ascontiguousarray(filtered), n_baseline, self.reference_rows, out)
        return out

    def _scale(self, windows: np.ndarray) -> None:
        """Scale cleaned windows in place, as the settings say."""
        if self.settings.scale == "trial":
            scale_by_trial(windows)
        elif self.settings.scale == "channel":
            scale_by_channel(windows, centre=not self.settings.baseline)
        elif self.settings.scale == "training":
            assert self.mean is not None and self.std is not None
            scale_by_training(windows, self.mean, self.std)

    def _raw_chunks(self, trials: Trials, rows: np.ndarray) -> Iterator[_Chunk]:
        """Yield the raw windows of the trials numbered `rows`, a batch at a time."""
        for part in chunk_slices(len(rows), self.layout):
            chunk_rows = rows[part]
            yield chunk_rows, self.windows(trials[chunk_rows])

    def _cleaned_chunks(self, trials: Trials, rows: np.ndarray) -> Iterator[_Chunk]:
        """Yield the cleaned windows of the trials numbered `rows`, a batch at a time."""
        for chunk_rows, windows in self._raw_chunks(trials, rows):
            yield chunk_rows, self._clean(windows)

    def _aligned_chunks(self, trials: Trials) -> Iterator[_Chunk]:
        """Yield cleaned and aligned batches. With `align`, each session is whitened by itself."""
        sessions = trials.grouping.session if self.settings.align else np.zeros(len(trials), int)
        for session_rows in members(sessions):
            alignment = self.alignment
            if self.settings.align:
                alignment = matrix_power(self._covariance_of(trials, session_rows), -0.5)
            for chunk_rows, windows in self._cleaned_chunks(trials, session_rows):
                if alignment is not None:
                    windows = (alignment @ windows).astype(np.float32)
                yield chunk_rows, windows

    def operations(self) -> tuple[int, int]:
        """Count the arithmetic of `transform` for one window.

        Returns
        -------
        macs : int
            Multiply-accumulates.
        additions : int
            Further additions.
        """
        return count_operations(
            self.settings,
            self.layout,
            n_reference_channels=self.reference_rows.size,
            is_aligned=self.alignment is not None,
        )

    def _arrays(self) -> dict[str, np.ndarray]:
        """Collect the fitted arrays that are present, by name."""
        arrays = {name: getattr(self, name) for name in ARRAY_NAMES}
        return {name: array for name, array in arrays.items() if array is not None}

    def to_record(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """Internal: return what a decoder file stores, as a dictionary for JSON and the arrays."""
        record = {
            "settings": self.settings.to_record(),
            **layout_to_record(self.layout),
            "trained_on": layout_to_record(self.trained_layout),
            "kind": self.kind,
            "events": dict(self.events),
            "reading": dict(self.reading),
            "sfreq_known": self.sfreq_known,
            "calibrated": self.is_calibrated,
        }
        return record, self._arrays()

    @classmethod
    def from_record(
        cls, record: Mapping[str, Any], arrays: Mapping[str, np.ndarray]
    ) -> "Preprocessor":
        """Internal: rebuild a preprocessor from what `to_record` returned, or refuse damage."""
        with refusing_damage():
            return cls(**fields_from_record(record, arrays))
