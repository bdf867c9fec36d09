"""Labelled windows of a recording, with what is needed to read another recording alike."""

import copy
import dataclasses
import functools
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lava_eeg.data.channels import (
    canonical_names,
    match_channels,
    placeholder_names,
    select_channels,
    split_names,
)
from lava_eeg.data.checks import interval, listing, rate
from lava_eeg.data.epochs import fields_of_epochs, is_epochs
from lava_eeg.data.grouping import Grouping, group_trials
from lava_eeg.data.windows import LEAD_IN, Span, default_window, same_rate, span_within
from lava_eeg.errors import InputError

KINDS = ("eeg", "counts", "other")
NOMINAL_SFREQ = 100.0  # stands in where no rate is known, so that seconds still count samples
_PER_TRIAL = ("X", "y", "subject", "session", "file", "onset", "cue", "recorded_sfreq")


def _as_samples(X: Any) -> np.ndarray:
    try:
        if np.iscomplexobj(X):
            raise TypeError("it is complex")
        with np.errstate(over="ignore"):
            samples = np.asarray(X, np.float32)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"X is not an array of real numbers ({error}). Give Trials, MNE Epochs, or an array "
            "of (n_trials, n_chans, n_samples)."
        ) from None
    if samples.ndim not in (2, 3) or 0 in samples.shape:
        raise InputError(
            f"X has shape {samples.shape}. Give (n_trials, n_chans, n_samples), or "
            "(n_trials, n_samples) for one channel, with at least one of each."
        )
    if not np.isfinite([samples.min(), samples.max()]).all():
        bad = [index for index, trial in enumerate(samples) if not np.isfinite(trial).all()]
        raise InputError(f"X holds NaN or infinity, in trial {listing(bad)}. Drop or fix them.")
    return samples[:, None] if samples.ndim == 2 else samples


def _per_trial(values: Any, name: str, n_trials: int, dtype: type) -> np.ndarray:
    array = np.asarray(values)
    if array.ndim == 0 and name != "y":
        array = np.full(n_trials, array)
    if array.shape != (n_trials,):
        raise InputError(f"{name} has shape {array.shape} for {n_trials} trials. Give one each.")
    if name == "y" and array.dtype.kind in "fO" and any(v is None or v != v for v in array):
        raise InputError("y holds NaN or None. Drop the trials that have no label.")
    return array.astype(dtype)


def looks_like_counts(X: np.ndarray) -> bool:
    """Small whole numbers with zeros among them; an amplifier's raw integers are not."""
    return X.min() == 0 and X.max() < 1000 and all((trial == np.rint(trial)).all() for trial in X)


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Trials:
    """Equal windows that were cut from recordings, each with its label and its origin.

    `read_trials` makes them from files, and `as_trials` from MNE Epochs. Index them by trial, as an
    array; scikit-learn's splitters do. Each parameter is an attribute too.

    Parameters
    ----------
    X : array-like, shape (n_trials, n_channels, n_lead + n_times)
        The lead-in, then the window: microvolts for EEG, kept as float32. The lead-in gives the
        baseline and lets filters settle. An array of two axes is one channel.
    y : array-like, shape (n_trials,), optional
        The labels, kept as strings.
    sfreq : float, optional
        In Hz. Without it, a nominal 100 stands in and `sfreq_known` is False.
    channels : sequence of str, optional
        The channels' names, which decoders match by. Standard ones get their standard spelling.
    tmin : float, default 0
        Seconds from the event to the first sample of `X`.
    window : (float, float), optional
        Start and stop in seconds from the event, half open. It is the last part of `X`; by default,
        all of `X` from the event on.
    subject, session, file : str or array-like, shape (n_trials,)
        Where each trial comes from, or "" if unknown. One value stands for all trials.
    onset : float or array-like, shape (n_trials,)
        Seconds from the start of the file to the event, or NaN if unknown.
    kind : {"eeg", "counts", "other"}, default "eeg"
        Voltages, binned spikes, or a signal without a unit.
    simulated : bool, default False
        Whether results on these trials are to be labelled as simulated.
    events : dict, optional
        The event names that were read, each with its class.
    sfreq_known : bool, default True
        False if `sfreq` only stands in for an unknown rate.
    ocular_removed : bool, default False
        Whether ICA was fitted to each recording, so that results count as calibrated.
    cue : float or array-like, shape (n_trials,)
        Where several trials were cut from one lasting event, its onset in seconds; else NaN.
    recorded_sfreq : float or array-like, shape (n_trials,)
        The rate in Hz that a trial was resampled from, or NaN if it was not.
    bads : dict, optional
        For each value of `file`, the channels that were marked bad in it.
    reading : dict, optional
        The options that the files were read with, which a decoder keeps for later files.

    Examples
    --------
    >>> import numpy as np
    >>> from lava_eeg import Trials
    >>> X = np.random.default_rng(0).normal(0, 10, (4, 2, 250))
    >>> own = Trials(X, ["left", "right"] * 2, sfreq=100, channels=["C3", "C4"], tmin=-0.5)
    >>> own
    <Trials: 4 x 2 channels, 0 to 2 s at 100 Hz, left, right>
    >>> own.n_lead, own.n_times
    (50, 200)
    >>> own[own.y == "left"].pick("C4").shape
    (2, 1, 250)
    """

    X: np.ndarray
    y: np.ndarray | None
    sfreq: float
    channels: tuple[str, ...]
    tmin: float
    window: tuple[float, float]
    subject: np.ndarray
    session: np.ndarray
    file: np.ndarray
    onset: np.ndarray
    kind: str
    simulated: bool
    events: dict[str, str]
    sfreq_known: bool
    ocular_removed: bool
    cue: np.ndarray
    recorded_sfreq: np.ndarray
    bads: dict[str, tuple[str, ...]]
    reading: dict[str, Any]

    def __init__(
        self,
        X: Any,
        y: Any = None,
        *,
        sfreq: float | None = None,
        channels: Sequence[str] | None = None,
        tmin: float = 0.0,
        window: tuple[float, float] | None = None,
        subject: Any = "",
        session: Any = "",
        file: Any = "",
        onset: Any = np.nan,
        kind: str = "eeg",
        simulated: bool = False,
        events: Mapping[str, str] | None = None,
        sfreq_known: bool = True,
        ocular_removed: bool = False,
        cue: Any = np.nan,
        recorded_sfreq: Any = np.nan,
        bads: Mapping[str, Sequence[str]] | None = None,
        reading: Mapping[str, Any] | None = None,
    ) -> None:
        X = _as_samples(X)
        n_trials, n_chans, n_samples = X.shape
        hertz = NOMINAL_SFREQ if sfreq is None else rate(sfreq)
        names = placeholder_names(n_chans) if channels is None else split_names(channels)
        if len(names) != n_chans:
            raise InputError(f"{len(names)} names for {n_chans} channels. Give one each.")
        if twice := [name for name, uses in Counter(names).items() if uses > 1]:
            raise InputError(f"Several channels are named {listing(twice)}. Rename them.")
        if kind not in KINDS:
            raise InputError(f"There is no kind {kind!r}. Use {', '.join(KINDS)}.")
        if not np.isfinite(tmin):
            raise InputError(f"tmin is {tmin}. Give the time of the first sample, in seconds.")
        first = round(tmin * hertz)
        edges = default_window(first, n_samples, hertz) if window is None else window
        span = Span(interval(edges, "The window"), hertz)
        if span.first < first or span.stop != first + n_samples:
            raise InputError(
                f"X covers {tmin:g} to {(first + n_samples) / hertz:g} s, and the window is "
                f"{span.window[0]:g} to {span.window[1]:g} s. It must be the last part of X."
            )
        vars(self).update(
            X=X,
            y=None if y is None else _per_trial(y, "y", n_trials, str),
            sfreq=hertz,
            channels=canonical_names(names),
            tmin=first / hertz,
            window=span.window,
            subject=_per_trial(subject, "subject", n_trials, str),
            session=_per_trial(session, "session", n_trials, str),
            file=_per_trial(file, "file", n_trials, str),
            onset=_per_trial(onset, "onset", n_trials, float),
            kind=kind,
            simulated=bool(simulated),
            events=dict(events or {}),
            sfreq_known=sfreq_known and sfreq is not None,
            ocular_removed=bool(ocular_removed),
            cue=_per_trial(cue, "cue", n_trials, float),
            recorded_sfreq=_per_trial(recorded_sfreq, "recorded_sfreq", n_trials, float),
            bads={name: canonical_names(marked) for name, marked in (bads or {}).items()},
            reading=dict(reading or {}),
        )

    @property
    def shape(self) -> tuple[int, ...]:
        """That of `X`: (n_trials, n_channels, n_lead + n_times)."""
        return self.X.shape

    @property
    def n_times(self) -> int:
        """The number of samples in the window."""
        return Span(self.window, self.sfreq).n_times

    @property
    def n_lead(self) -> int:
        """The number of samples in the lead-in, before the window."""
        return self.X.shape[2] - self.n_times

    @property
    def classes(self) -> tuple[str, ...]:
        """The distinct labels in sorted order, or none without labels."""
        return () if self.y is None else tuple(np.unique(self.y).tolist())

    def class_numbers(self, classes: Sequence[str]) -> np.ndarray:
        """Internal: each trial's label, as an index into `classes`."""
        assert self.y is not None
        return np.array([classes.index(label) for label in self.y])

    @functools.cached_property
    def grouping(self) -> Grouping:
        """Which trials are independent, as a `Grouping`: by subject, session and shared samples.

        ``trials.grouping.units().numbers`` are the `groups` for a scikit-learn splitter. One
        subject's overlapping windows need them; `evaluate` also leaves a gap between such windows.
        """
        return group_trials(self)

    def __len__(self) -> int:
        return len(self.X)

    def __array__(self, dtype: Any = None) -> np.ndarray:
        return np.asarray(self.X, dtype)

    def __repr__(self) -> str:
        extent = f"{self.window[0]:g} to {self.window[1]:g} s at {self.sfreq:g} Hz"
        return (
            f"<Trials: {len(self)} {'simulated ' * self.simulated}x {len(self.channels)} channels, "
            f"{extent if self.sfreq_known else f'{self.n_times} samples at no stated rate'}, "
            f"{listing(self.classes) or 'no labels'}>"
        )

    def __getitem__(self, key: Any) -> "Trials":
        if isinstance(key, tuple):
            if not key or any(rest is not ... and rest != slice(None) for rest in key[1:]):
                raise IndexError("Trials are indexed by trial only. Use pick(), or index X.")
            key = key[0]
        rows = [key] if isinstance(key, int | np.integer) else key
        arrays = {name: getattr(self, name) for name in _PER_TRIAL}
        return self._with(**{name: a[rows] for name, a in arrays.items() if a is not None})

    def _with(self, **checked: Any) -> "Trials":
        result = copy.copy(self)
        vars(result).update(checked)
        vars(result).pop("grouping", None)
        return result

    def replace(self, **fields: Any) -> "Trials":
        """Copy the trials with some fields changed.

        Parameters
        ----------
        **fields
            Any parameters of `Trials`. They are checked again; nothing is cut or resampled.

        Returns
        -------
        Trials
            It shares `X` with these trials, unless that was replaced.
        """
        known: dict[str, Any] = {"sfreq_known": True} if "sfreq" in fields else {}
        for name in ("cue", "recorded_sfreq"):  # these need not be given with a new set of trials
            if len(values := np.unique(getattr(self, name))) == 1:
                known[name] = values[0]
        return dataclasses.replace(self, **known | fields)

    def pick(self, channels: str | Sequence[str]) -> "Trials":
        """Keep some channels.

        Parameters
        ----------
        channels : str or sequence of str
            Names, or the groups "sensorimotor", "openbmi-motor" and "eyes".

        Returns
        -------
        Trials
            With these channels, in this order.
        """
        rows = select_channels(channels, self.channels)
        return self._with(X=self.X.take(rows, 1), channels=tuple(self.channels[i] for i in rows))

    def samples(self, span: Span) -> np.ndarray:
        """Internal: `X`, cropped and resampled to another span."""
        return span.cut(self.X, -round(self.tmin * self.sfreq), self.sfreq)

    @staticmethod
    def concatenate(parts: Sequence["Trials"]) -> "Trials":
        """Join trials of one rate, window, lead-in and kind.

        Parameters
        ----------
        parts : sequence of Trials
            All or none have labels. Channels are matched by name to those of the first.

        Returns
        -------
        Trials
            All the trials, in the order of the parts.
        """
        if not parts:
            raise InputError("There are no trials to join. Give at least one Trials.")
        first = parts[0]
        for part in parts:
            alike = (part.shape[2], part.n_lead, part.kind, part.y is None, round(part.tmin, 5))
            ours = (first.shape[2], first.n_lead, first.kind, first.y is None, round(first.tmin, 5))
            if alike != ours or not same_rate(part.sfreq, first.sfreq):
                raise InputError(
                    f"Cannot join {first} and {part}: rate, window, lead-in and kind must agree, "
                    "and all or none have labels. Read the files in one call of read_trials."
                )
        ordered = [
            part
            if part.channels == first.channels
            else part._with(X=part.X.take(match_channels(first.channels, part.channels), 1))
            for part in parts
        ]
        present = [name for name in _PER_TRIAL if getattr(first, name) is not None]
        return first._with(
            **{name: np.concatenate([getattr(p, name) for p in ordered]) for name in present},
            simulated=any(part.simulated for part in parts),
            events={name: label for part in parts for name, label in part.events.items()},
            bads={name: marked for part in parts for name, marked in part.bads.items()},
        )


def described_trials(data: Any, every_channel: bool = False) -> Trials | None:
    """Trials, Epochs or a list of either, whole, as Trials. None for anything else."""
    parts = list(data) if isinstance(data, list | tuple) else [data]
    if parts and all(isinstance(part, Trials) for part in parts):
        return parts[0] if len(parts) == 1 else Trials.concatenate(parts)
    if parts and all(map(is_epochs, parts)):
        return Trials(**fields_of_epochs(parts, every_channel))
    return None


def as_trials(
    data: Any,
    y: Any = None,
    *,
    sfreq: float | None = None,
    channels: Sequence[str] | None = None,
) -> Trials:
    """Make `Trials` of MNE Epochs or an array, as the estimators do with their `X`.

    Parameters
    ----------
    data : Trials, mne.Epochs, a list of either, or array-like
        An array is (n_trials, n_channels, n_samples) in microvolts or, for one channel,
        (n_trials, n_samples). Epochs are converted from volts and keep their good signal channels,
        up to 0.5 s before the event, and the metadata columns "subject" and "session".
    y : array-like, shape (n_trials,), optional
        Labels, in place of any that `data` has.
    sfreq : float, optional
        The rate of an array, in Hz. It must agree with a rate that `data` states.
    channels : sequence of str, optional
        The names of an array's channels. Of other data, the channels to keep.

    Returns
    -------
    Trials
        An array of small whole numbers with zeros among them is taken as spike counts.

    Examples
    --------
    >>> import mne
    >>> from lava_eeg.data import as_trials
    >>> info = mne.create_info(list(trials.channels), trials.sfreq, "eeg")
    >>> epochs = mne.EpochsArray(trials.X * 1e-6, info, tmin=-0.5, verbose=False)
    >>> as_trials(epochs, trials.y, channels=["C3", "C4"])
    <Trials: 40 x 2 channels, 0 to 2 s at 128 Hz, left, right>
    """
    trials = described_trials(data, every_channel=channels is not None)
    if trials is None:
        trials = Trials(data, y, sfreq=sfreq, channels=channels)
        kind = "counts" if looks_like_counts(trials.X) else "eeg" if np.ndim(data) > 2 else "other"
        return trials._with(kind=kind)
    if sfreq is not None and not trials.sfreq_known:
        trials = trials.replace(sfreq=sfreq, window=None)
    if sfreq is not None and not same_rate(rate(sfreq), trials.sfreq):
        raise InputError(
            f"sfreq is {sfreq:g}, but the data says {trials.sfreq:g} Hz. Leave it out; to "
            "resample, set sfreq in the preprocessing."
        )
    if channels is not None:
        trials = trials.pick(channels)
    if not isinstance(data[0] if isinstance(data, list | tuple) else data, Trials):
        span = span_within(trials.window, trials.sfreq, LEAD_IN, trials.tmin)
        trials = trials._with(X=trials.samples(span), tmin=span.tmin)
    return trials if y is None else trials._with(y=_per_trial(y, "y", len(trials), str))
