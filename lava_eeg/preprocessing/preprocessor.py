"""Preprocessing as it was fitted to training data and is stored with a decoder."""

import dataclasses
import functools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

import lava_eeg.preprocessing.health as health
from lava_eeg.data.channels import are_placeholders, match_channels, select_channels
from lava_eeg.data.checks import ask_for_rate, interval, rate
from lava_eeg.data.frames import check_binning, frame_side
from lava_eeg.data.grouping import members
from lava_eeg.data.trials import KINDS, Trials, described_trials
from lava_eeg.data.windows import LEAD_IN, Span, whole_samples
from lava_eeg.errors import InputError, warn
from lava_eeg.kernels.windows import clean, standardise
from lava_eeg.preprocessing.alignment import matrix_power, mean_covariance
from lava_eeg.preprocessing.filters import apply_filters, check_filters, filter_operations
from lava_eeg.preprocessing.intake import Layout, take_windows
from lava_eeg.preprocessing.settings import Preprocessing
from lava_eeg.preprocessing.size import Mismatch, mismatch_of

_CHUNK_VALUES = 1 << 19
_ARRAYS = ("covariance", "alignment", "mean", "std", "amplitude")
# Of thousands of pixels no covariance is kept: it would dwarf the decoder.
_NO_ALIGNMENT = "An event camera's frames cannot be aligned. Train on the new recordings instead."


def _chunks(n_windows: int, layout: Layout) -> Iterator[slice]:
    step = max(1, _CHUNK_VALUES // math.prod(layout.shape))
    return (slice(start, start + step) for start in range(0, n_windows, step))


def _span_for(trials: Trials, settings: Preprocessing) -> Span:
    window, sfreq = settings.window or trials.window, settings.sfreq or trials.sfreq
    longest = max(LEAD_IN, trials.n_lead / trials.sfreq) if settings.window else math.inf
    span = Span(window, sfreq)
    before = max(0, span.at(trials.sfreq).first - round(trials.tmin * trials.sfreq))
    return Span(window, sfreq, whole_samples(min(longest, before / trials.sfreq), sfreq))


def _layout_record(layout: Layout) -> dict[str, Any]:
    return {"channels": list(layout.channels), **dataclasses.asdict(layout.span)}


def _layout_from(record: Mapping[str, Any]) -> Layout:
    channels, n_lead = record["channels"], record["n_lead"]
    if not isinstance(channels, list) or not all(isinstance(name, str) for name in channels):
        raise ValueError("the channels are not a list of names")
    if not isinstance(n_lead, int) or n_lead < 0:
        raise ValueError(f"n_lead is {n_lead!r}")
    span = Span(interval(record["window"], "The window"), rate(record["sfreq"]), n_lead)
    return Layout(tuple(channels), span)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Preprocessor:
    """Preprocessing as it was fitted to training data, and as a decoder stores it.

    Make one with `fit`, or take ``decoder.preprocessor``. It never changes, and never looks across
    the windows that it is given. ``span.cut(samples, event, sfreq)`` cuts a window for `transform`
    from continuous samples.

    Attributes
    ----------
    settings : Preprocessing
        The steps.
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
        Each raw channel's usual size, and that of its steps, by which broken ones are found.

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
    covariance: np.ndarray | None = None  # of the training data, before alignment
    alignment: np.ndarray | None = None
    mean: np.ndarray | None = None  # of each channel, for scale="training"
    std: np.ndarray | None = None
    amplitude: np.ndarray | None = None  # (2, n_chans): the usual raw size, and that of steps

    def __post_init__(self) -> None:
        check_filters(self.settings.band, self.settings.notch, self.sfreq)
        if self.reference_rows.size and len(self.channels) == 1:
            raise InputError(
                "Referencing one channel to itself leaves nothing. Use --reference none."
            )
        if self.settings.align and frame_side(self.channels):
            raise InputError(_NO_ALIGNMENT)
        for name in _ARRAYS:
            if (array := getattr(self, name)) is not None:
                array.flags.writeable = False

    @property
    def channels(self) -> tuple[str, ...]:
        """The names of the channels that it takes, in order."""
        return self.layout.channels

    @property
    def span(self) -> Span:
        """The `window`, `sfreq` and `n_lead` as one object, whose `cut` cuts them from samples."""
        return self.layout.span

    @property
    def sfreq(self) -> float:
        """The rate that it works at, in Hz."""
        return self.span.sfreq

    @property
    def window(self) -> tuple[float, float]:
        """Start and stop, in seconds from the event."""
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
        """Internal: the channels whose mean is subtracted."""
        reference = self.settings.reference
        if isinstance(reference, str):
            return np.arange(len(self.channels) if reference == "average" else 0)
        try:
            return np.array(match_channels(reference, self.channels))
        except InputError as error:
            raise InputError(f"--reference must be among the channels kept. {error}") from None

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
        rows = select_channels(settings.channels or trials.channels, trials.channels)
        blank = cls(
            settings=settings,
            layout=Layout(tuple(trials.channels[row] for row in rows), _span_for(trials, settings)),
            trained_layout=Layout(
                trials.channels, Span(trials.window, trials.sfreq, trials.n_lead)
            ),
            kind=trials.kind,
            events=dict(trials.events),
            reading=dict(trials.reading),
            sfreq_known=trials.sfreq_known,
        )
        covariance = alignment = None
        if not frame_side(blank.channels):
            covariance = mean_covariance(chunk for _, chunk in blank._cleaned(trials))
            alignment = matrix_power(covariance, -0.5) if settings.align else None
        statistics = blank._statistics(trials) if settings.scale == "training" else {}
        statistics["amplitude"] = blank._amplitude(trials)
        return dataclasses.replace(blank, covariance=covariance, alignment=alignment, **statistics)

    def _amplitude(self, trials: Trials) -> np.ndarray:
        rows = health.some_of(trials)
        parts = (self.windows(trials[rows[part]]) for part in _chunks(len(rows), self.layout))
        return np.median(np.hstack([health.sizes(windows)[:2] for windows in parts]), axis=1)

    def _statistics(self, trials: Trials) -> dict[str, Any]:
        means, variances = np.empty((2, len(trials), len(self.channels)))
        for rows, chunk in self._aligned_by_group(trials):
            means[rows], variances[rows] = chunk.mean(2, float), chunk.var(2, float)
        std = np.sqrt(variances.mean(axis=0) + means.var(axis=0))
        # A channel that was silent in training must not be blown up when it wakes.
        std[std <= 1e-6 * std.max()] = std.max() or 1.0
        return {"mean": means.mean(axis=0).astype(np.float32), "std": std.astype(np.float32)}

    def windows(self, data: Any) -> np.ndarray:
        """Take its channels, window and lead-in out of some data, at its rate.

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
        needs_lead = self.settings.baseline or self.settings.filters or bool(self.settings.highpass)
        return take_windows(data, self.layout, self.trained_layout, needs_lead, self.sfreq_known)

    def size_mismatch(self, windows: np.ndarray) -> Mismatch | None:
        """Internal: what is wrong with the size of raw `windows`, if decisions depend on it."""
        if self.settings.scale in ("trial", "channel") or self.covariance is None:
            return None
        cleaned, usual = self._clean(windows[:: max(1, len(windows) // 16)]), self.covariance
        if self.alignment is not None and self.is_calibrated:
            cleaned = self.alignment @ cleaned
            usual = np.eye(len(usual)) if self.settings.align else usual
        power = np.median(np.square(cleaned, dtype=float).mean(axis=(1, 2)))
        return mismatch_of(float(np.sqrt(power / (usual.diagonal().mean() or np.inf))))

    def check_channels(self, windows: np.ndarray, data: Any, calibrating: bool = False) -> None:
        """Internal: warn about broken channels in `windows`, which were cut from `data`."""
        trials = described_trials(data, every_channel=True)
        faults = health.find_faults(windows, self.channels, self.amplitude, self.kind, trials)
        if calibrating:  # which undoes a channel's gain
            faults = [fault for fault in faults if fault.kind not in (health.LARGE, health.SMALL)]
        health.warn_of(faults, len(windows), self.kind)

    def checked_windows(self, data: Any) -> np.ndarray:
        """Internal: as `windows`, with a warning if they are unlike those of training."""
        data = described_trials(data, every_channel=not are_placeholders(self.channels)) or data
        windows = self.windows(data)
        if len(windows) and (mismatch := self.size_mismatch(windows)):
            mended = mismatch.factor != 1
            warn(mismatch.message + f" It is multiplied by {mismatch.factor:g} here." * mended)
            windows = windows * np.float32(mismatch.factor)
        if len(windows):
            self.check_channels(windows, data)
        return windows

    def transform(self, windows: np.ndarray) -> np.ndarray:
        """Apply the steps to each window by itself.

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
        result = np.empty((len(windows), len(self.channels), self.n_times), np.float32)
        for rows in _chunks(len(windows), self.layout):
            chunk = self._clean(windows[rows], result[rows])
            if self.alignment is not None:
                chunk[:] = self.alignment @ chunk
            self._scale(chunk)
        return result

    def transform_training(self, trials: Trials) -> np.ndarray:
        """Apply the steps as training does: with `align`, each session is whitened by itself.

        Parameters
        ----------
        trials : Trials
            With their subjects and sessions.

        Returns
        -------
        ndarray of float32, shape (n_trials, n_channels, n_times)
            What the network is trained on.
        """
        result = np.empty((len(trials), len(self.channels), self.n_times), np.float32)
        for rows, chunk in self._aligned_by_group(trials):
            self._scale(chunk)
            result[rows] = chunk
        return result

    def calibrated(self, data: Any) -> "Preprocessor":
        """Align a copy to a new person or day.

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
        chunks = (self._clean(windows[rows]) for rows in _chunks(len(windows), self.layout))
        alignment = matrix_power(mean_covariance(chunks), -0.5)
        if not self.settings.align:
            assert self.covariance is not None
            alignment = matrix_power(self.covariance, 0.5) @ alignment
        amplitude = np.median(health.sizes(windows)[:2], axis=1)
        return dataclasses.replace(
            self, alignment=alignment, amplitude=amplitude, is_calibrated=True
        )

    def _clean(self, raw: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Filters, baseline and reference."""
        settings = self.settings
        raw = apply_filters(raw, settings, self.sfreq)
        if out is None:
            out = np.empty((len(raw), len(self.channels), self.n_times), np.float32)
        n_baseline = (self.n_lead or self.n_times) if settings.baseline else 0
        clean(np.ascontiguousarray(raw), n_baseline, self.reference_rows, out)
        return out

    def _scale(self, windows: np.ndarray) -> None:
        scale = self.settings.scale
        if scale == "trial":
            standardise(windows.reshape(len(windows), -1))
        elif scale == "channel":
            for window in windows:  # one at a time, so that no batch can change a sum
                if not self.settings.baseline:
                    window -= window.mean(axis=1, keepdims=True, dtype=float).astype(np.float32)
                std = window.std(axis=1, keepdims=True)
                np.divide(window, std, out=window, where=std > 1e-6 * std.max())
        elif scale == "training":
            assert self.mean is not None and self.std is not None
            windows -= self.mean[:, None]
            windows /= self.std[:, None]

    def _cleaned(
        self, trials: Trials, rows: np.ndarray | None = None
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        rows = np.arange(len(trials)) if rows is None else rows
        for part in _chunks(len(rows), self.layout):
            yield rows[part], self._clean(self.windows(trials[rows[part]]))

    def _aligned_by_group(self, trials: Trials) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        sessions = trials.grouping.session if self.settings.align else np.zeros(len(trials), int)
        for group in members(sessions):
            alignment = self.alignment
            if self.settings.align:
                covariance = mean_covariance(chunk for _, chunk in self._cleaned(trials, group))
                alignment = matrix_power(covariance, -0.5)
            for rows, chunk in self._cleaned(trials, group):
                yield rows, chunk if alignment is None else (alignment @ chunk).astype(np.float32)

    def operations(self) -> tuple[int, int]:
        """Count the arithmetic of `transform` for one window.

        Returns
        -------
        macs : int
            Multiply-accumulates.
        additions : int
            Further additions.
        """
        settings, n_chans = self.settings, len(self.channels)
        values = n_chans * self.n_times
        filtering = filter_operations(settings, self.sfreq, self.span.n_samples)
        macs, additions = (n_chans * count for count in filtering)
        if settings.baseline:
            macs += n_chans
            additions += n_chans * (self.n_lead or self.n_times) + values
        if self.reference_rows.size:
            macs += self.n_times
            additions += self.reference_rows.size * self.n_times + values
        if self.alignment is not None:
            macs += n_chans * values
        if settings.scale in ("trial", "channel"):
            macs, additions = macs + 2 * values, additions + values
        elif settings.scale == "training":
            macs += values
        return macs, additions

    def to_record(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """Internal: what JSON can hold, and the arrays."""
        record = {
            "settings": self.settings.to_record(),
            **_layout_record(self.layout),
            "trained_on": _layout_record(self.trained_layout),
            "kind": self.kind,
            "events": dict(self.events),
            "reading": dict(self.reading),
            "sfreq_known": self.sfreq_known,
            "calibrated": self.is_calibrated,
        }
        return record, {name: a for name in _ARRAYS if (a := getattr(self, name)) is not None}

    @classmethod
    def from_record(
        cls, record: Mapping[str, Any], arrays: Mapping[str, np.ndarray]
    ) -> "Preprocessor":
        """Internal: the inverse of `to_record`, which refuses a damaged record."""
        try:
            settings, layout = Preprocessing(**record["settings"]), _layout_from(record)
            trained = _layout_from(record["trained_on"])
            if record["kind"] not in KINDS or not {*layout.channels} <= {*trained.channels}:
                raise ValueError("its kind or channels are unknown")
            n_chans = len(layout.channels)
            shapes: dict[str, tuple[int, ...]] = {}
            if not frame_side(layout.channels):
                shapes["covariance"] = (n_chans, n_chans)
            if settings.align or record["calibrated"]:
                shapes["alignment"] = (n_chans, n_chans)
            if settings.scale == "training":
                shapes |= {"mean": (n_chans,), "std": (n_chans,)}
            if "amplitude" in arrays:
                shapes["amplitude"] = (2, n_chans)
            checked: dict[str, Any] = {}
            for name, shape in shapes.items():
                array = checked[name] = np.array(arrays[name], float if len(shape) > 1 else "f4")
                lowest = 0 if name == "std" else -np.inf
                if array.shape != shape or not ((array > lowest) & (array < np.inf)).all():
                    raise ValueError(f"{name} is not {shape} valid numbers")
            return cls(
                settings=settings,
                layout=layout,
                trained_layout=trained,
                kind=record["kind"],
                events={str(name): str(label) for name, label in record["events"].items()},
                reading=dict(record.get("reading", {})),
                sfreq_known=bool(record["sfreq_known"]),
                is_calibrated=bool(record["calibrated"]),
                **checked,
            )
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
            raise InputError(f"The stored preprocessing is damaged: {cause}.") from error
