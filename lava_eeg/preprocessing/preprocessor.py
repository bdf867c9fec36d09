"""Preprocessing as it was fitted to training data and is stored with a decoder."""

import dataclasses
import functools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from lava_eeg._spelling import spell
from lava_eeg.data.channels import are_placeholders, match_channels
from lava_eeg.data.checks import ask_for_rate
from lava_eeg.data.frames import check_binning, frame_side
from lava_eeg.data.grouping import members, renumbered
from lava_eeg.data.trials import Trials, described_trials
from lava_eeg.data.windows import Span
from lava_eeg.errors import InputError, OptionError, warn
from lava_eeg.kernels.windows import clean
from lava_eeg.preprocessing.alignment import matrix_power
from lava_eeg.preprocessing.faults import (
    MARKED,
    SATURATED,
    SCALE_FAULTS,
    amplitudes,
    find_faults,
    median_amplitude,
    rows_to_measure,
)
from lava_eeg.preprocessing.filters import apply_filters, causal_sections, check_filters
from lava_eeg.preprocessing.flags import Flag, flag_of_diagnosis, flags_of_faults, warn_of_flags
from lava_eeg.preprocessing.front_end.amplitude import Context
from lava_eeg.preprocessing.front_end.fitted import FrontEnd
from lava_eeg.preprocessing.front_end.fitting import fit_front_end
from lava_eeg.preprocessing.front_end.operations import count_running, count_window
from lava_eeg.preprocessing.front_end.output import mix
from lava_eeg.preprocessing.front_end.windows import (
    correct_windows,
    diagnose_windows,
    filtered_windows,
)
from lava_eeg.preprocessing.health import warn_of_faults
from lava_eeg.preprocessing.intake import (
    Layout,
    chunk_slices,
    layout_of,
    layout_to_keep,
    take_windows,
)
from lava_eeg.preprocessing.operations import count_operations
from lava_eeg.preprocessing.robust import LeftOut, left_out_of, robust_covariance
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
_WINDOWS_FOR_FRONT_END = 1024  # at most, in calibration
_ADDITIONS_PER_SECTION = 2  # that a filter takes in float32, beyond its usual count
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
        sample. Without a front end, broken channels are found by comparison with them.
    front_end : object or None
        What the front end tests each signal against. Its `controls_gain` says whether it divides by
        the signal's size. It is None if the settings leave it out, and for counts and frames.
    left_out : tuple
        The `n_windows` of `n_total` that the statistics leave out as artefacts, and the `channels`
        that showed them.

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
    front_end: FrontEnd | None = None
    left_out: LeftOut = dataclasses.field(default_factory=LeftOut)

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
    def fit(
        cls,
        trials: Trials,
        settings: Preprocessing | None = None,
        *,
        targets: np.ndarray | None = None,
    ) -> "Preprocessor":
        """Fit the preprocessing to training data, leaving out windows with large artefacts.

        Parameters
        ----------
        trials : Trials
            Only a front end uses their labels, to learn whether the signal's size tells the class.
        settings : Preprocessing, optional
            By default, each window is only divided by its standard deviation.
        targets : ndarray, shape (n_trials, n_features), optional
            What a front end uses in place of labels. With neither, it leaves the size alone.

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
        return unfitted._with_front_end_of(trials, targets)._with_statistics_of(trials)

    def _fit_front_end(
        self, raw: np.ndarray, context: Context, controls_gain: bool | None = None
    ) -> FrontEnd | None:
        """Fit a front end to raw windows, or return None if these settings or data have none."""
        settings = self.settings
        if not settings.front_end or self.kind == "counts" or frame_side(self.channels):
            return None
        has_low_edge = settings.band is not None and settings.band[0] > 0
        if not (settings.highpass or settings.baseline or has_low_edge):
            controls_gain = False  # an offset would pass for the signal's size
        filtered = filtered_windows(raw, settings, self.span)
        return fit_front_end(filtered, self.sfreq, context, controls_gain=controls_gain)

    def _with_front_end_of(self, trials: Trials, targets: np.ndarray | None) -> "Preprocessor":
        """Return a copy whose front end is fitted to a sample of these trials."""
        if not self.settings.front_end:
            return self
        rows = rows_to_measure(trials)
        context = Context(
            session=trials.grouping.session[rows],
            y=None if trials.y is None else renumbered(trials.y[rows]),
            targets=None if targets is None else targets[rows],
        )
        front_end = self._fit_front_end(self.windows(trials[rows]), context)
        return dataclasses.replace(self, front_end=front_end)

    def _with_statistics_of(self, trials: Trials) -> "Preprocessor":
        """Return a copy that holds the covariance, scaling and amplitudes of these trials."""
        statistics: dict[str, Any] = {}
        is_usual = np.ones(len(trials), bool)
        if not frame_side(self.channels):
            covariance, is_artefact = self._covariance_of(trials, np.arange(len(trials)))
            is_usual = ~is_artefact.any(axis=1)
            statistics["covariance"] = covariance
            statistics["left_out"] = left_out_of(is_artefact, self.channels)
            if self.settings.align:
                statistics["alignment"] = matrix_power(covariance, -0.5)
        if self.settings.scale == "training":
            chunks = self._aligned_chunks(trials)
            mean, std = channel_statistics(chunks, is_usual, len(self.channels))
            statistics["mean"] = mean
            statistics["std"] = std
        statistics["amplitude"] = self._amplitude_of(trials)
        return dataclasses.replace(self, **statistics)

    def _covariance_of(self, trials: Trials, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Compute the `robust_covariance` of the cleaned windows of the trials numbered `rows`."""

        def batches(indices: np.ndarray) -> Iterator[np.ndarray]:
            return (windows for _, windows in self._cleaned_chunks(trials, rows[indices]))

        return robust_covariance(batches, trials.grouping.session[rows], self.kind)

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
        has_names = not are_placeholders(self.trained_layout.channels)
        data = described_trials(data, every_channel=has_names) or data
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
        elif self.front_end is not None:  # which finds the other faults by itself
            faults = [fault for fault in faults if fault.kind in (MARKED, SATURATED)]
            warn_of_flags(self.flags(windows))
        warn_of_faults(faults, len(windows), self.kind)

    def flags(self, windows: np.ndarray) -> list[Flag]:
        """Internal: say for each raw window whether a decision on it can be relied on."""
        if self.front_end is None:
            faults = find_faults(windows, self.channels, self.amplitude, self.kind, None)
            return flags_of_faults(faults, len(windows), self.kind)
        flags = []
        for rows in chunk_slices(len(windows), self.layout):
            filtered = filtered_windows(windows[rows], self.settings, self.span)
            for diagnosis in diagnose_windows(self.front_end, filtered):
                flags.append(flag_of_diagnosis(diagnosis, self.channels))
        return flags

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
            self._align(chunk)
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
            With a new `alignment`, `amplitude` and `left_out`, and a front end that takes this data
            for the usual signal.
        """
        if frame_side(self.channels):
            raise InputError(_NO_ALIGNMENT)
        windows = self.windows(data)
        if not len(windows):
            raise InputError("There are no trials to calibrate on.")

        refitted = self.with_front_end_for(windows)

        def batches(indices: np.ndarray) -> Iterator[np.ndarray]:
            slices = chunk_slices(len(indices), self.layout)
            return (refitted._clean(windows[indices[rows]]) for rows in slices)

        covariance, is_artefact = robust_covariance(batches, np.zeros(len(windows), int), self.kind)
        alignment = matrix_power(covariance, -0.5)
        if not self.settings.align:
            assert self.covariance is not None
            alignment = matrix_power(self.covariance, 0.5) @ alignment
        return dataclasses.replace(
            refitted,
            alignment=alignment,
            amplitude=median_amplitude(windows),
            left_out=left_out_of(is_artefact, self.channels),
            is_calibrated=True,
        )

    def with_front_end_for(self, windows: np.ndarray) -> "Preprocessor":
        """Internal: return a copy whose front end, if any, takes these raw windows for usual."""
        if self.front_end is None:
            return self
        sample = windows[:: math.ceil(len(windows) / _WINDOWS_FOR_FRONT_END)]
        context = Context(session=np.zeros(len(sample), int))
        front_end = self._fit_front_end(sample, context, self.front_end.controls_gain)
        if front_end is None:
            raise InputError("The signal is flat, so it cannot calibrate. Check the recording.")
        return dataclasses.replace(self, front_end=front_end.no_stricter_than(self.front_end))

    def _empty_output(self, n_windows: int) -> np.ndarray:
        return np.empty((n_windows, len(self.channels), self.n_times), np.float32)

    def _clean(self, raw: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Filter raw windows, subtract their baseline and reference, and drop their lead-in."""
        if out is None:
            out = self._empty_output(len(raw))
        if self.front_end is not None:
            filtered = filtered_windows(raw, self.settings, self.span)
            correct_windows(self.front_end, filtered, self.reference_rows, out)
            return out
        filtered = apply_filters(raw, self.settings, self.sfreq)
        n_baseline = 0
        if self.settings.baseline:
            n_baseline = self.n_lead or self.n_times
        clean(np.ascontiguousarray(filtered), n_baseline, self.reference_rows, out)
        return out

    def _align(self, windows: np.ndarray) -> None:
        """Multiply cleaned windows, in place, by the alignment if there is one."""
        if self.alignment is None:
            return
        if self.front_end is None:
            windows[:] = self.alignment @ windows
            return
        matrix = self.alignment.astype(np.float32)
        for window in windows:
            mix(matrix, window.copy(), window)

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
                covariance, _ = self._covariance_of(trials, session_rows)
                alignment = matrix_power(covariance, -0.5)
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

    def guard_operations(
        self, n_samples: int | None = None, n_channels: int | None = None
    ) -> tuple[float, float]:
        """Internal: count the front end's multiply-accumulates and additions, for all channels.

        They are for `n_samples` of a continuous decoder or, without that, for one window. They are
        not part of `operations`, and nothing can be folded across them. With `n_channels`, they
        are those of a front end that is fitted to so many of the channels.
        """
        if self.front_end is None:
            return 0.0, 0.0
        n_channels = n_channels or len(self.channels)
        stride = self.front_end.stride
        if n_samples is None:
            n_samples = self.span.n_samples
            mac, ac = count_window(n_channels, stride, self.n_times)
        else:
            mac, ac = count_running(n_channels, stride, self.sfreq, n_samples)
        without_highpass = dataclasses.replace(self.settings, highpass=None)
        n_sections = len(causal_sections(without_highpass, self.sfreq))
        return mac, ac + _ADDITIONS_PER_SECTION * n_sections * n_channels * n_samples

    def _arrays(self) -> dict[str, np.ndarray]:
        """Collect the fitted arrays that are present, by name."""
        arrays = {name: getattr(self, name) for name in ARRAY_NAMES}
        return {name: array for name, array in arrays.items() if array is not None}

    def to_record(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """Internal: return what a decoder file stores, as a dictionary for JSON and the arrays."""
        record: dict[str, Any] = {
            "settings": self.settings.to_record(),
            **layout_to_record(self.layout),
            "trained_on": layout_to_record(self.trained_layout),
            "kind": self.kind,
            "events": dict(self.events),
            "reading": dict(self.reading),
            "sfreq_known": self.sfreq_known,
            "calibrated": self.is_calibrated,
        }
        arrays = self._arrays()
        if self.left_out.n_windows:
            record["left_out"] = self.left_out._asdict()
        if self.front_end is not None:
            record["front_end"], front_arrays = self.front_end.to_record()
            arrays.update(front_arrays)
        elif self.settings.front_end:
            record["front_end"] = None
        return record, arrays

    @classmethod
    def from_record(
        cls, record: Mapping[str, Any], arrays: Mapping[str, np.ndarray]
    ) -> "Preprocessor":
        """Internal: rebuild a preprocessor from what `to_record` returned, or refuse damage."""
        with refusing_damage():
            return cls(**fields_from_record(record, arrays))
