"""What it costs to get from recorded samples through a model's first linear steps.

Steps along time that treat every channel alike (resampling, filters, the baseline, means)
commute with steps across channels (a reference, alignment, spatial filters), and neighbouring
matrices multiply into one. Every model, ours or a baseline, is priced in the cheapest order that
this allows. Scaling by the window's own size is not linear, so nothing moves across it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from lava_eeg.data.trials import described_trials
from lava_eeg.data.windows import Span, _interpolation
from lava_eeg.energy.prices import energy_uj
from lava_eeg.preprocessing import Preprocessor
from lava_eeg.stages.base import Operations, total

_NOTHING = Operations()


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
    """Operations for one decision. The last two are those of the `Opening`."""

    resampling: Operations
    preprocessing: Operations
    means: Operations
    weights: Operations


def _resampling(span: Span, sfreq: float) -> Operations:
    """For one channel. At simple ratios some weights fall on the sinc's zeros, and are free."""
    source = span.at(sfreq)
    if source is span:
        return _NOTHING
    return Operations(mac=int((np.abs(_interpolation(source, span).data) > 1e-12).sum()))


def _preprocessing(preprocessor: Preprocessor, **settings: Any) -> Operations:
    changed = replace(preprocessor, settings=replace(preprocessor.settings, **settings))
    return Operations(*changed.operations())


def _orders(preprocessor: Preprocessor, opening: Opening, sfreq: float) -> Iterator[FrontEnd]:
    """Equivalent orders, beginning with the one that runs."""
    span, n_chans, scale = (
        preprocessor.span,
        len(preprocessor.channels),
        preprocessor.settings.scale,
    )
    resampling, n_recorded = _resampling(span, sfreq), span.at(sfreq).n_samples
    means = Operations(ac=span.n_times if opening.means else 0)
    n_values = n_chans * (opening.means or span.n_times)
    plain = FrontEnd(
        resampling.times(n_chans),
        _preprocessing(preprocessor),
        means.times(n_chans),
        Operations(mac=n_values * (opening.filters or opening.scores)),
    )
    yield plain
    if preprocessor.alignment is not None:
        rest = "none" if scale == "training" else scale
        yield plain._replace(
            preprocessing=_preprocessing(preprocessor, reference="none", scale=rest)
        )
    if scale in ("trial", "channel") or not (opening.mixes or opening.filters or opening.scores):
        return

    unaligned = replace(preprocessor, alignment=None)
    along_time = _preprocessing(unaligned, reference="none", scale="none")
    yield plain._replace(preprocessing=along_time)
    if count := opening.filters:
        after = (along_time.times(count / n_chans), means.times(count))
        yield FrontEnd(plain.resampling, *after, Operations(count * n_chans * span.n_samples))
        yield FrontEnd(resampling.times(count), *after, Operations(count * n_chans * n_recorded))
    if count := opening.scores:
        yield FrontEnd(_NOTHING, _NOTHING, _NOTHING, Operations(count * n_chans * n_recorded))
        if preprocessor.settings.baseline:
            # The lead-in's sum is one more feature of each channel, and nothing is subtracted.
            filters = _preprocessing(unaligned, reference="none", scale="none", baseline=False)
            yield plain._replace(
                preprocessing=total([filters, Operations(ac=n_chans * span.n_lead)]),
                weights=Operations(count * (n_values + n_chans * bool(span.n_lead))),
            )


def passes_events(preprocessor: Preprocessor, opening: Opening, windows: np.ndarray) -> bool:
    """Whether raw `windows` are spike counts that can reach the model's first weights as they are.

    They can if nothing is done to them, or only what those weights and their bias can take up.
    """
    settings = preprocessor.settings
    if preprocessor.kind != "counts" or windows.min() < 0 or np.any(windows % 1):
        return False
    if settings.filters or settings.highpass or settings.baseline:
        return False
    if settings.scale in ("trial", "channel"):
        return False
    mixed = preprocessor.alignment is not None or preprocessor.reference_rows.size
    return opening.mixes or not (mixed or settings.scale == "training")


def front_end(preprocessor: Preprocessor, opening: Opening, data: Any) -> FrontEnd:
    """The mean operations for a trial of `data`, in the cheapest equivalent order.

    Parameters
    ----------
    preprocessor : Preprocessor
    opening : Opening
    data : Trials, MNE Epochs or an array
        Only the rates that it was recorded at are used.

    Returns
    -------
    FrontEnd
    """
    rates, counts = np.unique(_recorded_rates(preprocessor, data), return_counts=True)
    parts = []
    for sfreq, share in zip(rates.tolist(), (counts / counts.sum()).tolist(), strict=True):
        orders = _orders(preprocessor, opening, sfreq)
        cheapest = min(orders, key=lambda order: energy_uj(*total(order)[:2]))
        parts.append([step.times(share) for step in cheapest])
    return FrontEnd(*map(total, zip(*parts, strict=True)))


def _recorded_rates(preprocessor: Preprocessor, data: Any) -> np.ndarray:
    trials = described_trials(data)
    if trials is None:
        as_trained = np.shape(data)[-1] == preprocessor.trained_layout.span.n_samples
        return np.array(
            [(preprocessor.trained_layout.span if as_trained else preprocessor.span).sfreq]
        )
    if not trials.sfreq_known:
        return np.array([preprocessor.sfreq])
    return np.nan_to_num(trials.recorded_sfreq, nan=trials.sfreq)
