"""Bring Trials, Epochs or arrays to a decoder's channels, rate and window."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from lava_eeg._spelling import spell
from lava_eeg.data.channels import are_placeholders, select_channels
from lava_eeg.data.channels.kept import match_kept
from lava_eeg.data.trials import Trials, described_trials
from lava_eeg.data.windows import LEAD_IN, Span, check_resampling, same_rate, whole_samples
from lava_eeg.errors import InputError, warn
from lava_eeg.preprocessing.settings import Preprocessing

_CHUNK_VALUES = 1 << 19  # that are preprocessed at a time, which bounds the memory


@dataclass(frozen=True)
class Layout:
    """The channels and the span of time that the two axes of a raw window hold."""

    channels: tuple[str, ...]
    span: Span

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of one raw window: (n_channels, n_samples), with the lead-in."""
        return len(self.channels), self.span.n_samples


def chunk_slices(n_windows: int, layout: Layout) -> list[slice]:
    """Split `n_windows` windows of this layout into batches that are small enough to work on."""
    chunk_size = max(1, _CHUNK_VALUES // math.prod(layout.shape))
    return [slice(start, start + chunk_size) for start in range(0, n_windows, chunk_size)]


def layout_of(trials: Trials) -> Layout:
    """Return the channels and the span that these trials have."""
    return Layout(trials.channels, Span(trials.window, trials.sfreq, trials.n_lead))


def layout_to_keep(trials: Trials, settings: Preprocessing) -> Layout:
    """Choose the channels, window, rate and lead-in that `settings` keep of the training trials.

    The lead-in is whatever the trials hold before the window. If `settings` choose the window, it
    is no longer than the lead-in of the trials or the default one, whichever is longer.
    """
    rows = select_channels(settings.channels or trials.channels, trials.channels)
    channels = tuple(trials.channels[row] for row in rows)
    window = settings.window or trials.window
    sfreq = settings.sfreq or trials.sfreq

    window_start = Span(window, sfreq).at(trials.sfreq).first
    trial_start = round(trials.tmin * trials.sfreq)
    available_seconds = max(0, window_start - trial_start) / trials.sfreq
    longest_seconds = math.inf
    if settings.window:
        longest_seconds = max(LEAD_IN, trials.n_lead / trials.sfreq)
    n_lead = whole_samples(min(longest_seconds, available_seconds), sfreq)
    return Layout(channels, Span(window, sfreq, n_lead))


def _with_span(trials: Trials, span: Span) -> Trials:
    """Declare that the samples of `trials` have the rate and the times of `span`."""
    return trials.replace(sfreq=span.sfreq, tmin=span.tmin, window=span.window)


def _trials_from_array(data: Any, layouts: list[Layout]) -> Trials:
    """Give a bare array the first of `layouts` that has its shape."""
    trials = Trials(data)
    for layout in layouts:
        if trials.shape[1:] == layout.shape:
            span = layout.span
            return trials.replace(
                channels=layout.channels, sfreq=span.sfreq, tmin=span.tmin, window=span.window
            )

    n_channels, n_samples = layouts[0].shape
    span = layouts[0].span
    lead_in = f", the first {span.n_lead} of them before the window" if span.n_lead else ""
    raise InputError(
        f"The array has {trials.shape[1]} channels of {trials.shape[2]} samples. The decoder takes "
        f"{n_channels} of {n_samples} at {span.sfreq:g} Hz{lead_in}. Give that, or Trials or "
        "Epochs, which are matched by name and time."
    )


def _assume_decoder_rate(trials: Trials, wanted: Layout, trained: Layout) -> Trials:
    """Give trials that state no rate the decoder's rate and times, if their length agrees."""
    for span in (trained.span, wanted.span):
        if trials.shape[2] == span.n_samples:
            return _with_span(trials, span)
    raise InputError(
        f"These trials state no rate and have {trials.shape[2]} samples, and the decoder takes "
        f"{wanted.span.n_samples} at {wanted.span.sfreq:g} Hz. Give their sfreq."
    )


def _take_without_resampling(trials: Trials, trained: Layout) -> Trials:
    """Take trials sample for sample, for a decoder that was trained without a known rate."""
    span = trained.span
    if trials.shape[2] != span.n_samples:
        raise InputError(
            f"The decoder was trained on {span.n_samples} samples at no stated rate, so it cannot "
            f"tell which of these {trials.shape[2]} at {trials.sfreq:g} Hz to take. Cut them as in "
            "training, or train again with the rate."
        )
    warn(f"The decoder states no rate; it is taken to be that of this data, {trials.sfreq:g} Hz.")
    return _with_span(trials, span)


def take_windows(
    data: Any, wanted: Layout, trained: Layout, *, needs_lead: bool, rate_known: bool
) -> np.ndarray:
    """Cut raw windows of the `wanted` layout out of Trials, Epochs or an array.

    `trained` is the layout of the training data, which a bare array may have too. A missing lead-in
    is an error if `needs_lead`, and is otherwise filled with zeros. `rate_known` says whether the
    training data stated its rate.
    """
    span = wanted.span
    span_without_lead = Span(span.window, span.sfreq)

    trials = described_trials(data, every_channel=not are_placeholders(trained.channels))
    if trials is None:
        layouts = [trained, wanted, Layout(wanted.channels, span_without_lead)]
        trials = _trials_from_array(data, layouts)
    elif not trials.sfreq_known:
        trials = _assume_decoder_rate(trials, wanted, trained)
    elif not rate_known and not same_rate(trials.sfreq, span.sfreq):
        trials = _take_without_resampling(trials, trained)
    check_resampling(trials.kind, trials.sfreq, span.sfreq)

    rows = match_kept(wanted.channels, trained.channels, trials.channels)
    if rows != list(range(len(trials.channels))):
        trials = trials.pick([trials.channels[row] for row in rows])

    has_lead_in = span.at(trials.sfreq).first >= round(trials.tmin * trials.sfreq)
    if has_lead_in:
        return trials.samples(span)
    windows = trials.samples(span_without_lead)  # first, as a missing window is the worse error
    if needs_lead:
        raise InputError(
            f"The decoder needs a lead-in of {span.n_lead / span.sfreq:g} s before its window, for "
            f"the baseline or filters: trials must start at {span.tmin:g} s, and these start at "
            f"{trials.tmin:g} s. Cut them earlier, or train with a shorter {spell('lead_in')}."
        )
    return np.pad(windows, ((0, 0), (0, 0), (span.n_lead, 0)))
