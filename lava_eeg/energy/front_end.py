"""Count the work that leads from recorded samples through a model's first linear steps.

Steps along time that treat every channel alike (resampling, filters, the baseline, means)
commute with steps across channels (a reference, alignment, spatial filters), and neighbouring
matrices multiply into one. Every model, ours or a baseline, is priced in the cheapest order that
this allows. Scaling by the window's own size is not linear, so nothing moves across it.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from lava_eeg.data.trials import described_trials
from lava_eeg.data.windows import Span, resampling_matrix
from lava_eeg.energy.prices import energy_uj
from lava_eeg.preprocessing import Preprocessor
from lava_eeg.preprocessing.filters import filter_operations
from lava_eeg.stages.base import Operations, total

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
    """

    means: int = 0
    filters: int = 0
    scores: int = 0
    mixes: bool = False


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
    return Operations(mac, ac)


def _count_along_time(preprocessor: Preprocessor, **changed_settings: Any) -> Operations:
    """Count the preprocessing that is left once the first weights absorb all across channels."""
    unaligned = replace(preprocessor, alignment=None)
    return _count_preprocessing(unaligned, reference="none", scale="none", **changed_settings)


class _Orders:
    """The equivalent orders of a model's first steps, for a recording at one rate."""

    def __init__(self, preprocessor: Preprocessor, opening: Opening, recorded_sfreq: float) -> None:
        self._preprocessor = preprocessor
        self._opening = opening
        self._span = preprocessor.span
        self._n_chans = len(preprocessor.channels)
        self._n_recorded_samples = self._span.at(recorded_sfreq).n_samples
        self._n_weighted_values = self._n_chans * (opening.means or self._span.n_times)
        self._channel_resampling = _count_resampling(self._span, recorded_sfreq)
        self._channel_means = Operations(ac=self._span.n_times if opening.means else 0)
        self._as_written = FrontEnd(
            resampling=self._channel_resampling.times(self._n_chans),
            preprocessing=_count_preprocessing(preprocessor),
            means=self._channel_means.times(self._n_chans),
            weights=Operations(mac=self._n_weighted_values * (opening.filters or opening.scores)),
        )

    def cheapest(self) -> FrontEnd:
        """Return the order that takes the least energy. In a tie, it is the one that runs."""
        opening = self._opening
        orders = [self._as_written]
        if self._preprocessor.alignment is not None:
            orders.append(self._folded_into_alignment())
        weights_mix_channels = opening.mixes or opening.filters or opening.scores
        if weights_mix_channels and self._preprocessor.settings.scale not in _SCALES_BY_WINDOW:
            along_time = _count_along_time(self._preprocessor)
            orders.append(self._as_written._replace(preprocessing=along_time))
            if opening.filters:
                orders += self._spatial_filters_first(along_time)
            if opening.scores:
                orders.append(self._one_matrix())
            if opening.scores and self._preprocessor.settings.baseline:
                orders.append(self._baseline_in_weights())
        return min(orders, key=_energy_of)

    def _folded_into_alignment(self) -> FrontEnd:
        """Multiply the reference and any fixed scale into the alignment's matrix."""
        scale = self._preprocessor.settings.scale
        remaining_scale = "none" if scale == "training" else scale
        work = _count_preprocessing(self._preprocessor, reference="none", scale=remaining_scale)
        return self._as_written._replace(preprocessing=work)

    def _spatial_filters_first(self, along_time: Operations) -> list[FrontEnd]:
        """Apply the spatial filters after resampling, or before it. Only their outputs go on."""
        n_filters = self._opening.filters
        n_weights = n_filters * self._n_chans
        after_resampling = FrontEnd(
            resampling=self._as_written.resampling,
            preprocessing=along_time.times(n_filters / self._n_chans),
            means=self._channel_means.times(n_filters),
            weights=Operations(mac=n_weights * self._span.n_samples),
        )
        before_resampling = after_resampling._replace(
            resampling=self._channel_resampling.times(n_filters),
            weights=Operations(mac=n_weights * self._n_recorded_samples),
        )
        return [after_resampling, before_resampling]

    def _one_matrix(self) -> FrontEnd:
        """Merge a wholly linear model into one weight for each recorded sample and score."""
        n_weights = self._opening.scores * self._n_chans * self._n_recorded_samples
        return FrontEnd(_NOTHING, _NOTHING, _NOTHING, weights=Operations(mac=n_weights))

    def _baseline_in_weights(self) -> FrontEnd:
        """Take the lead-in's sum for one more feature of each channel, and subtract nothing."""
        filtering = _count_along_time(self._preprocessor, baseline=False)
        summing = Operations(ac=self._n_chans * self._span.n_lead)
        n_features = self._n_weighted_values
        if self._span.n_lead:
            n_features += self._n_chans
        return self._as_written._replace(
            preprocessing=total([filtering, summing]),
            weights=Operations(mac=self._opening.scores * n_features),
        )


def _energy_of(order: FrontEnd) -> float:
    operations = total(order)
    return energy_uj(operations.mac, operations.ac)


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


def front_end(preprocessor: Preprocessor, opening: Opening, data: Any) -> FrontEnd:
    """Count the mean operations for a trial of `data`, in the cheapest equivalent order.

    `data` is Trials, MNE Epochs or an array. Only the rates that it was recorded at are used.
    """
    rates, n_trials = np.unique(_recorded_rates(preprocessor, data), return_counts=True)
    shares = n_trials / n_trials.sum()
    mean = FrontEnd(_NOTHING, _NOTHING, _NOTHING, _NOTHING)
    for sfreq, share in zip(rates.tolist(), shares.tolist(), strict=True):
        cheapest = _Orders(preprocessor, opening, sfreq).cheapest()
        steps = zip(mean, cheapest, strict=True)
        mean = FrontEnd._make(total([so_far, step.times(share)]) for so_far, step in steps)
    return mean


def front_operations(preprocessor: Preprocessor, n_samples: int) -> Operations:
    """Count a continuous decoder's filters, reference and scaling, for so many samples."""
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
    return Operations(mac=mac, ac=ac)


def passes_events(preprocessor: Preprocessor, opening: Opening, windows: np.ndarray) -> bool:
    """Tell whether raw `windows` are spike counts that reach the model's first weights as such.

    They do if nothing is done to them, or only what those weights and their bias can absorb.
    """
    settings = preprocessor.settings
    if preprocessor.kind != "counts" or windows.min() < 0 or np.any(windows % 1):
        return False
    if settings.filters or settings.highpass or settings.baseline:
        return False
    if settings.scale in _SCALES_BY_WINDOW:
        return False
    is_mixed = preprocessor.alignment is not None or preprocessor.reference_rows.size > 0
    is_untouched = not is_mixed and settings.scale != "training"
    return is_untouched or opening.mixes
