"""Labelled windows of a recording, with what is needed to read another recording alike."""

import copy
import dataclasses
import functools
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lava_eeg.data.arrays import checked_labels, checked_samples, looks_like_counts, per_trial
from lava_eeg.data.channels import (
    canonical_names,
    match_channels,
    placeholder_names,
    select_channels,
    split_names,
)
from lava_eeg.data.checks import interval, listing, rate
from lava_eeg.data.epochs import fields_of_epochs, is_epochs
from lava_eeg.data.grouping import Grouping
from lava_eeg.data.stretches import group_trials
from lava_eeg.data.windows import LEAD_IN, Span, default_window, same_rate, span_within
from lava_eeg.errors import InputError

KINDS = ("eeg", "counts", "other")
NOMINAL_SFREQ = 100.0  # stands in where no rate is known, so that seconds still count samples
_OFTEN_UNIFORM = ("cue", "recorded_sfreq", "lit", "selection", "meant")
_PER_TRIAL = ("X", "y", "subject", "session", "file", "onset", *_OFTEN_UNIFORM)


def _checked_channels(channels: Sequence[str] | None, n_chans: int) -> tuple[str, ...]:
    """Check that each channel has a distinct name, and give the names their standard spelling."""
    names = placeholder_names(n_chans) if channels is None else split_names(channels)
    if len(names) != n_chans:
        raise InputError(f"{len(names)} names for {n_chans} channels. Give one each.")
    repeated = [name for name, uses in Counter(names).items() if uses > 1]
    if repeated:
        raise InputError(f"Several channels are named {listing(repeated)}. Rename them.")
    return canonical_names(names)


def _checked_span(
    window: tuple[float, float] | None, tmin: float, n_samples: int, sfreq: float
) -> Span:
    """Check that the window is the last part of the samples. What comes before is its lead-in."""
    if not np.isfinite(tmin):
        raise InputError(f"tmin is {tmin}. Give the time of the first sample, in seconds.")
    first = round(tmin * sfreq)
    stop = first + n_samples
    if window is None:
        window = default_window(first, n_samples, sfreq)
    span = Span(interval(window, "The window"), sfreq)
    if span.first < first or span.stop != stop:
        raise InputError(
            f"X covers {tmin:g} to {stop / sfreq:g} s, and the window is "
            f"{span.window[0]:g} to {span.window[1]:g} s. It must be the last part of X."
        )
    return Span(span.window, sfreq, n_lead=span.first - first)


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
    lit : str or array-like, shape (n_trials,)
        For a speller's flash, the items that it lit, with spaces between them.
    selection : float or array-like, shape (n_trials,)
        A number that the flashes of one selection share, such as the second at which it began.
        Where it is NaN, a new selection begins as soon as one is made.
    meant : str or array-like, shape (n_trials,)
        The item that the person was to select, or "" if unknown.

    Examples
    --------
    >>> import numpy as np
    >>> from lava_eeg import Trials
    >>> X = np.random.default_rng(0).normal(0, 10, (4, 2, 250))
    >>> cued = Trials(X, ["left", "right"] * 2, sfreq=100, channels=["C3", "C4"], tmin=-0.5)
    >>> cued
    <Trials: 4 x 2 channels, 0 to 2 s at 100 Hz, left, right>
    >>> cued.n_lead, cued.n_times
    (50, 200)
    >>> cued[cued.y == "left"].pick("C4").shape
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
    lit: np.ndarray
    selection: np.ndarray
    meant: np.ndarray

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
        lit: Any = "",
        selection: Any = np.nan,
        meant: Any = "",
    ) -> None:
        X = checked_samples(X)
        n_trials, n_chans, n_samples = X.shape
        hertz = NOMINAL_SFREQ if sfreq is None else rate(sfreq)
        names = _checked_channels(channels, n_chans)
        if kind not in KINDS:
            raise InputError(f"There is no kind {kind!r}. Use {', '.join(KINDS)}.")
        span = _checked_span(window, tmin, n_samples, hertz)
        vars(self).update(  # the class is frozen, so plain assignment is refused
            X=X,
            y=None if y is None else checked_labels(y, n_trials),
            sfreq=hertz,
            channels=names,
            tmin=span.tmin,
            window=span.window,
            subject=per_trial(subject, "subject", n_trials, str),
            session=per_trial(session, "session", n_trials, str),
            file=per_trial(file, "file", n_trials, str),
            onset=per_trial(onset, "onset", n_trials, float),
            kind=kind,
            simulated=bool(simulated),
            events=dict(events or {}),
            sfreq_known=sfreq_known and sfreq is not None,
            ocular_removed=bool(ocular_removed),
            cue=per_trial(cue, "cue", n_trials, float),
            recorded_sfreq=per_trial(recorded_sfreq, "recorded_sfreq", n_trials, float),
            bads={name: canonical_names(marked) for name, marked in (bads or {}).items()},
            reading=dict(reading or {}),
            lit=per_trial(lit, "lit", n_trials, str),
            selection=per_trial(selection, "selection", n_trials, float),
            meant=per_trial(meant, "meant", n_trials, str),
        )

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of `X`: (n_trials, n_channels, n_lead + n_times)."""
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
        """Internal: convert each trial's label to its index in `classes`."""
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
        count = f"{len(self)} simulated" if self.simulated else str(len(self))
        if self.sfreq_known:
            extent = f"{self.window[0]:g} to {self.window[1]:g} s at {self.sfreq:g} Hz"
        else:
            extent = f"{self.n_times} samples at no stated rate"
        labels = listing(self.classes) or "no labels"
        return f"<Trials: {count} x {len(self.channels)} channels, {extent}, {labels}>"

    def __getitem__(self, key: Any) -> "Trials":
        if isinstance(key, tuple):  # scikit-learn indexes with [rows, ...]
            keeps_other_axes = all(part is ... or part == slice(None) for part in key[1:])
            if not (key and keeps_other_axes):
                raise IndexError("Trials are indexed by trial only. Use pick(), or index X.")
            key = key[0]
        rows: Any = [key] if isinstance(key, int | np.integer) else key
        selected = {name: array[rows] for name, array in self._per_trial_arrays().items()}
        return self._with(**selected)

    def _per_trial_arrays(self) -> dict[str, np.ndarray]:
        """Collect the fields that have an entry for each trial. Absent labels are left out."""
        arrays = {name: getattr(self, name) for name in _PER_TRIAL}
        return {name: array for name, array in arrays.items() if array is not None}

    def _with(self, **fields: Any) -> "Trials":
        """Copy the trials with some fields changed, without checking them."""
        result = copy.copy(self)
        vars(result).update(fields)
        vars(result).pop("grouping", None)  # the cached one may not fit the new fields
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
        if "sfreq" in fields:
            fields.setdefault("sfreq_known", True)
        if "y" in fields and fields["y"] is None:  # the item that is meant gives the label away
            fields.setdefault("meant", "")
        # If all trials have the same value, it also serves another number of trials.
        for name in _OFTEN_UNIFORM:
            values = np.unique(getattr(self, name))
            if len(values) == 1:
                fields.setdefault(name, values[0])
        return dataclasses.replace(self, **fields)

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
        names = tuple(self.channels[row] for row in rows)
        return self._with(X=self.X.take(rows, axis=1), channels=names)

    def samples(self, span: Span) -> np.ndarray:
        """Internal: crop `X` to another span, and resample it to that span's rate."""
        event_index = -round(self.tmin * self.sfreq)
        return span.cut(self.X, event_index, self.sfreq)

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
            if not _can_join(first, part):
                raise InputError(
                    f"Cannot join {first} and {part}: rate, window, lead-in and kind must agree, "
                    "and all or none have labels. Read the files in one call of read_trials."
                )
        ordered = [_in_channel_order(part, first.channels) for part in parts]
        arrays = {}
        for name in first._per_trial_arrays():
            arrays[name] = np.concatenate([getattr(part, name) for part in ordered])
        events: dict[str, str] = {}
        bads: dict[str, tuple[str, ...]] = {}
        for part in parts:
            events.update(part.events)
            bads.update(part.bads)
        simulated = any(part.simulated for part in parts)
        return first._with(**arrays, simulated=simulated, events=events, bads=bads)


def _can_join(first: Trials, second: Trials) -> bool:
    """Tell whether two sets of trials agree in their times and kind, and in having labels."""
    return (
        same_rate(first.sfreq, second.sfreq)
        and first.shape[2] == second.shape[2]
        and first.n_lead == second.n_lead
        and round(first.tmin, 5) == round(second.tmin, 5)
        and first.kind == second.kind
        and (first.y is None) == (second.y is None)
    )


def _in_channel_order(trials: Trials, channels: tuple[str, ...]) -> Trials:
    """Reorder the trials' channels to match these names."""
    if trials.channels == channels:
        return trials
    rows = match_channels(channels, trials.channels)
    return trials._with(X=trials.X.take(rows, axis=1), channels=channels)


def described_trials(data: Any, every_channel: bool = False) -> Trials | None:
    """Convert Trials, MNE Epochs or a list of either to one `Trials`, without cropping.

    Returns None for anything else, such as an array, which states neither rate nor channels.
    Epochs keep only their good signal channels, unless `every_channel` is set.
    """
    parts = list(data) if isinstance(data, list | tuple) else [data]
    if parts and all(isinstance(part, Trials) for part in parts):
        return parts[0] if len(parts) == 1 else Trials.concatenate(parts)
    if parts and all(map(is_epochs, parts)):
        return Trials(**fields_of_epochs(parts, every_channel))
    return None


def _array_trials(
    array: Any, y: Any, sfreq: float | None, channels: Sequence[str] | None
) -> Trials:
    """Make `Trials` of an array, and judge the kind of signal from its values and shape."""
    trials = Trials(array, y, sfreq=sfreq, channels=channels)
    if looks_like_counts(trials.X):
        return trials._with(kind="counts")
    has_channel_axis = np.ndim(array) > 2
    return trials._with(kind="eeg" if has_channel_axis else "other")


def _with_stated_rate(trials: Trials, sfreq: float) -> Trials:
    """Give the trials this rate if theirs is unknown, and else check that the two agree."""
    if not trials.sfreq_known:
        return trials.replace(sfreq=sfreq, window=None)
    if not same_rate(rate(sfreq), trials.sfreq):
        raise InputError(
            f"sfreq is {sfreq:g}, but the data says {trials.sfreq:g} Hz. Leave it out; to "
            "resample, set sfreq in the preprocessing."
        )
    return trials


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
        return _array_trials(data, y, sfreq, channels)
    if sfreq is not None:
        trials = _with_stated_rate(trials, sfreq)
    if channels is not None:
        trials = trials.pick(channels)
    first_part = data[0] if isinstance(data, list | tuple) else data
    if not isinstance(first_part, Trials):  # Epochs may start long before the usual lead-in
        span = span_within(trials.window, trials.sfreq, LEAD_IN, trials.tmin)
        trials = trials._with(X=trials.samples(span), tmin=span.tmin)
    if y is not None:
        trials = trials._with(y=checked_labels(y, len(trials)))
    return trials
