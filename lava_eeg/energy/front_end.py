"""Count the work that leads from recorded samples through a model's first linear steps.

Steps along time that treat every channel alike (resampling, filters, the baseline, means)
commute with steps across channels (a reference, alignment, spatial filters), and neighbouring
matrices multiply into one. Every model, ours or a baseline, is priced in the cheapest order that
this allows. Scaling by the window's own size is not linear, so nothing moves across it, and
neither does anything across the guard against faults.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from lava_eeg.data.trials import described_trials
from lava_eeg.data.windows import Span, resampling_matrix
from lava_eeg.energy.filters import band_correction
from lava_eeg.energy.prices import operation_energy_uj
from lava_eeg.energy.recorded_counts import RecordedCounts, are_counts
from lava_eeg.preprocessing import Preprocessor
from lava_eeg.preprocessing.filters import filter_operations
from lava_eeg.stages.base import Operations, in_papers_convention, total

_NOTHING = Operations()
_SCALES_BY_WINDOW = ("trial", "channel")  # which are not linear
_ZERO_WEIGHT = 1e-12


@dataclass(frozen=True, kw_only=True)
class Opening:
    """The linear steps with which a model begins. Their cost is counted here, not by the model.

    Attributes
    ----------
    means : int
        It first averages each channel down to this many values; 0 if it does not.
    filters : int
        It then applies this many spatial filters at every sample.
    scores : int
        Or it weights all the means into this many scores, and so is linear throughout.
    mixes : bool
        Its first weights take in every channel, so any matrix across channels folds into them.
        `filters` and `scores` imply it.
    density : float
        The share of the weights of `filters` or `scores` that are not zero.
    """

    means: int = 0
    filters: int = 0
    scores: int = 0
    mixes: bool = False
    density: float = 1.0


class FrontEnd(NamedTuple):
    """The operations of each step for one decision. The last two are those of the `Opening`."""

    resampling: Operations
    preprocessing: Operations
    means: Operations
    weights: Operations


def _count_resampling(span: Span, recorded_sfreq: float) -> Operations:
    """Count the work of resampling one channel to the rate of `span`."""
    recorded_span = span.at(recorded_sfreq)
    if recorded_span is span:
        return _NOTHING
    # At simple ratios some weights fall on the sinc's zeros, and are free.
    weights = resampling_matrix(recorded_span, span).data
    return Operations(mac=int((np.abs(weights) > _ZERO_WEIGHT).sum()))


def _count_preprocessing(preprocessor: Preprocessor, **changed_settings: Any) -> Operations:
    """Count the preprocessing of a window, as it would be with some settings changed."""
    settings = replace(preprocessor.settings, **changed_settings)
    mac, ac = replace(preprocessor, settings=settings).operations()
    correction = band_correction(settings, preprocessor.sfreq, preprocessor.span.n_samples)
    return total([Operations(mac, ac), correction.times(len(preprocessor.channels))])


def _count_along_time(preprocessor: Preprocessor, **changed_settings: Any) -> Operations:
    """Count the preprocessing that is left once the first weights absorb all across channels."""
    unaligned = replace(preprocessor, alignment=None)
    return _count_preprocessing(unaligned, reference="none", scale="none", **changed_settings)


def _works_along_time(preprocessor: Preprocessor) -> bool:
    """Tell whether the preprocessing filters, or subtracts a baseline."""
    settings = preprocessor.settings
    return settings.filters or bool(settings.highpass) or settings.baseline


def _mixes_channels(preprocessor: Preprocessor) -> bool:
    """Tell whether the preprocessing has a reference or an alignment."""
    return preprocessor.alignment is not None or preprocessor.reference_rows.size > 0


class _Preprocessings(NamedTuple):
    """The work of preprocessing a window, with more and more of it folded into weights."""

    as_written: Operations
    folded_into_alignment: Operations  # without the reference and any fixed scale
    along_time: Operations
    filters_alone: Operations

    @staticmethod
    def of(preprocessor: Preprocessor) -> "_Preprocessings":
        scale = preprocessor.settings.scale
        remaining_scale = "none" if scale == "training" else scale
        return _Preprocessings(
            _count_preprocessing(preprocessor),
            _count_preprocessing(preprocessor, reference="none", scale=remaining_scale),
            _count_along_time(preprocessor),
            _count_along_time(preprocessor, baseline=False),
        )

    def times(self, factor: float) -> "_Preprocessings":
        return _Preprocessings._make(work.times(factor) for work in self)


class _Recorded(NamedTuple):
    """How a channel was recorded: its samples in a span, and the work of resampling them."""

    n_samples: int
    resampling: Operations
    share: float  # of the trials


@dataclass(frozen=True)
class _Orders:
    """The equivalent orders of a model's first steps, for some channels recorded at one rate."""

    preprocessor: Preprocessor
    opening: Opening
    rows: np.ndarray  # of the channels that are used
    preprocessing: _Preprocessings  # of those channels
    recorded: _Recorded
    counts: RecordedCounts | None

    def cheapest(self) -> FrontEnd:
        """Return the order that takes the least energy. In a tie, it is the one that runs."""
        opening = self.opening
        settings = self.preprocessor.settings
        as_written = self._as_written()
        orders = [as_written]
        if self.preprocessor.alignment is not None:
            orders.append(
                as_written._replace(preprocessing=self.preprocessing.folded_into_alignment)
            )
        weights_mix_channels = opening.mixes or opening.filters or opening.scores
        if weights_mix_channels and settings.scale not in _SCALES_BY_WINDOW:
            orders.append(self._folded_into_weights())
            orders += self._reordered()
        return min(orders, key=lambda order: operation_energy_uj(total(order)))

    def _reordered(self) -> list[FrontEnd]:
        """List the orders in which the weights move ahead of the steps along time."""
        preprocessor = self.preprocessor
        if preprocessor.front_end is not None and preprocessor.kind != "counts":
            return []  # its guard works on every channel's filtered samples, and is not linear
        orders = []
        if self.opening.filters:
            orders += self._spatial_filters_first()
        if self.opening.scores:
            orders.append(self._one_matrix())
        if self.opening.scores and preprocessor.settings.baseline:
            orders.append(self._baseline_in_weights())
        return orders

    @property
    def _folded_fan_out(self) -> float:
        """The weights that a value reaches. A reference or an alignment fills in their zeros."""
        density = 1.0 if _mixes_channels(self.preprocessor) else self.opening.density
        return (self.opening.filters or self.opening.scores) * density

    @property
    def _n_weighted_values(self) -> int:
        return len(self.rows) * (self.opening.means or self.preprocessor.n_times)

    def _means_of(self, n_signals: int) -> Operations:
        return Operations(ac=n_signals * self.preprocessor.n_times if self.opening.means else 0)

    def _weighting_recorded_samples(self) -> Operations:
        """Count the work of one weight on each recorded sample that matters."""
        if self.counts is None:
            return Operations(mac=len(self.rows) * self.recorded.n_samples)
        if _works_along_time(self.preprocessor):
            return self.counts.weighting_all(self.rows)
        return self.counts.weighting(self.rows)

    def _as_written(self) -> FrontEnd:
        fan_out = (self.opening.filters or self.opening.scores) * self.opening.density
        return FrontEnd(
            resampling=self.recorded.resampling.times(len(self.rows)),
            preprocessing=self.preprocessing.as_written,
            means=self._means_of(len(self.rows)),
            weights=Operations(mac=self._n_weighted_values * fan_out),
        )

    def _folded_into_weights(self) -> FrontEnd:
        """Multiply all that works across channels into the first weights."""
        order = self._as_written()._replace(
            preprocessing=self.preprocessing.along_time,
            weights=Operations(mac=self._n_weighted_values * self._folded_fan_out),
        )
        if self.counts is None or _works_along_time(self.preprocessor):
            return order
        # Sums of counts are counts too.
        weighting = self.counts.weighting(self.rows, self.opening.means)
        return order._replace(
            means=self.counts.summing(self.rows) if self.opening.means else _NOTHING,
            weights=weighting.times(self._folded_fan_out),
        )

    def _spatial_filters_first(self) -> list[FrontEnd]:
        """Apply the spatial filters after resampling, or before it. Only their outputs go on."""
        n_chans = len(self.rows)
        n_filters = self.opening.filters
        n_resampled_values = n_chans * self.preprocessor.span.n_samples
        after_resampling = FrontEnd(
            resampling=self.recorded.resampling.times(n_chans),
            preprocessing=self.preprocessing.along_time.times(n_filters / n_chans),
            means=self._means_of(n_filters),
            weights=Operations(mac=n_resampled_values * self._folded_fan_out),
        )
        before_resampling = after_resampling._replace(
            resampling=self.recorded.resampling.times(n_filters),
            weights=self._weighting_recorded_samples().times(self._folded_fan_out),
        )
        return [after_resampling, before_resampling]

    def _one_matrix(self) -> FrontEnd:
        """Merge a wholly linear model into one weight for each recorded sample and score."""
        weights = self._weighting_recorded_samples().times(self.opening.scores)
        return FrontEnd(_NOTHING, _NOTHING, _NOTHING, weights)

    def _baseline_in_weights(self) -> FrontEnd:
        """Take the lead-in's sum for one more feature of each channel, and subtract nothing."""
        n_lead = self.preprocessor.n_lead
        summing = Operations(ac=len(self.rows) * n_lead)
        n_features = self._n_weighted_values
        if n_lead:
            n_features += len(self.rows)
        return self._as_written()._replace(
            preprocessing=total([self.preprocessing.filters_alone, summing]),
            weights=Operations(mac=self.opening.scores * n_features),
        )


def _recorded_rates(preprocessor: Preprocessor, data: Any) -> np.ndarray:
    """Return the rate that each trial was recorded at, or one rate if all must share it."""
    trials = described_trials(data)
    if trials is None:  # an array, whose length shows if it is at the rate of the training data
        trained_span = preprocessor.trained_layout.span
        is_as_trained = np.shape(data)[-1] == trained_span.n_samples
        span = trained_span if is_as_trained else preprocessor.span
        return np.array([span.sfreq])
    if not trials.sfreq_known:
        return np.array([preprocessor.sfreq])
    return np.nan_to_num(trials.recorded_sfreq, nan=trials.sfreq)


class FrontEndCounter:
    """Counts the front end of many models on one set of data, which it reads only once.

    `data` is Trials, MNE Epochs or an array. Of EEG, only the rates that it was recorded at are
    used.
    """

    def __init__(self, preprocessor: Preprocessor, data: Any) -> None:
        self._preprocessor = preprocessor
        self._preprocessing = _Preprocessings.of(preprocessor)
        self._row_of = {name: row for row, name in enumerate(preprocessor.channels)}

        span = preprocessor.span
        rates, n_trials = np.unique(_recorded_rates(preprocessor, data), return_counts=True)
        shares = n_trials / n_trials.sum()
        self._recordings = []
        for sfreq, share in zip(rates.tolist(), shares.tolist(), strict=True):
            resampling = _count_resampling(span, sfreq)
            self._recordings.append(_Recorded(span.at(sfreq).n_samples, resampling, share))

        self._counts = None
        if preprocessor.kind == "counts" and not in_papers_convention():
            raw = preprocessor.windows(data)
            if are_counts(preprocessor, raw):
                self._counts = RecordedCounts(raw, span.n_times)

    def count(self, opening: Opening, channels: Sequence[str] | None = None) -> FrontEnd:
        """Count the mean operations for a trial, in the cheapest equivalent order.

        With `channels`, only those are used, and each bears an equal share of the preprocessing.
        """
        rows = np.array([self._row_of[name] for name in channels or self._row_of])
        preprocessing = self._preprocessing.times(len(rows) / len(self._row_of))
        guard = Operations(*self._preprocessor.guard_operations(n_channels=len(rows)))
        mean = FrontEnd(_NOTHING, guard, _NOTHING, _NOTHING)
        for recorded in self._recordings:
            orders = _Orders(
                self._preprocessor, opening, rows, preprocessing, recorded, self._counts
            )
            steps = zip(mean, orders.cheapest(), strict=True)
            sums = [total([so_far, step.times(recorded.share)]) for so_far, step in steps]
            mean = FrontEnd._make(sums)
        return mean


def front_end(preprocessor: Preprocessor, opening: Opening, data: Any) -> FrontEnd:
    """Count the mean operations for a trial of `data`, in the cheapest equivalent order."""
    return FrontEndCounter(preprocessor, data).count(opening)


def front_operations(
    preprocessor: Preprocessor, n_samples: int, n_used: int | None = None
) -> Operations:
    """Count a continuous decoder's filters, guard, reference and scaling, for so many samples.

    With `n_used`, only so many of the channels are counted.
    """
    n_chans = len(preprocessor.channels)
    channel_mac, channel_ac = filter_operations(
        preprocessor.settings, preprocessor.sfreq, n_samples
    )
    mac = n_chans * channel_mac
    ac = n_chans * channel_ac
    n_reference_chans = preprocessor.reference_rows.size
    if n_reference_chans:  # sum them, divide once, and subtract from every channel
        mac += n_samples
        ac += n_samples * (n_reference_chans + n_chans)
    if preprocessor.std is not None:
        mac += n_samples * n_chans
    correction = band_correction(preprocessor.settings, preprocessor.sfreq, n_samples)
    linear_steps = total([Operations(mac=mac, ac=ac), correction.times(n_chans)])
    guard = Operations(*preprocessor.guard_operations(n_samples, n_used))
    return total([linear_steps.times((n_used or n_chans) / n_chans), guard])


def passes_events(preprocessor: Preprocessor, opening: Opening, windows: np.ndarray) -> bool:
    """Tell whether raw `windows` are spike counts that reach the model's first weights as such.

    They do if nothing is done to them, or only what those weights and their bias can absorb.
    """
    settings = preprocessor.settings
    if not are_counts(preprocessor, windows) or _works_along_time(preprocessor):
        return False
    if settings.scale in _SCALES_BY_WINDOW:
        return False
    is_untouched = not _mixes_channels(preprocessor) and settings.scale != "training"
    return is_untouched or opening.mixes
