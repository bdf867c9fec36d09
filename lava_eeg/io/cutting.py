"""Cut one opened file into trials."""

import mmap
from collections.abc import Iterator, Sequence

import numpy as np

from lava_eeg._spelling import spell
from lava_eeg.data.checks import check_size, listing
from lava_eeg.data.epochs import MARKED_BAD
from lava_eeg.data.trials import NOMINAL_SFREQ, Trials
from lava_eeg.data.windows import (
    Span,
    check_resampling,
    default_window,
    same_rate,
    span_within,
    whole_samples,
)
from lava_eeg.errors import InputError, OptionError
from lava_eeg.io.events.cues import Cue, Tally, find_cues, repeat_cues
from lava_eeg.io.options import ReadingOptions
from lava_eeg.io.source import Continuous, Epoched, Source

_VALUES_PER_FETCH = 1 << 21  # from a file of epochs


def _fetch_from_continuous(
    source: Continuous, rows: list[int], cues: list[Cue], file_span: Span, tally: Tally
) -> Iterator[tuple[Cue, np.ndarray]]:
    """Yield each cue with its samples, and count the cues whose window cannot be used."""
    bad_starts, bad_stops = np.array(source.bad_spans, int).reshape(-1, 2).T
    for cue in cues:
        start = cue.position + file_span.first
        stop = cue.position + file_span.stop
        if stop > source.n_samples or start + file_span.n_lead < 0:
            tally.dropped["overran the recording"] += 1
        elif start < 0:
            tally.dropped[f"began too early for the lead-in (see {spell('lead_in')})"] += 1
        elif ((bad_starts < stop) & (bad_stops > start)).any():
            tally.dropped["overlapped a bad segment or a break"] += 1
        else:
            yield cue, source.fetch(rows, start, stop)


def _fetch_from_epochs(
    source: Epoched, rows: list[int], cues: list[Cue], file_span: Span, tally: Tally
) -> Iterator[tuple[Cue, np.ndarray]]:
    """Yield each cue with the window's part of its epoch, and count the rejected epochs."""
    epoch_first = round(source.tmin * file_span.sfreq)
    epoch_stop = epoch_first + source.n_samples
    if file_span.first < epoch_first or file_span.stop > epoch_stop:
        raise InputError(
            f"Its trials cover {source.tmin:g} to {epoch_stop / file_span.sfreq:g} s "
            f"({source.n_samples} samples), and the window is {file_span.window[0]:g} to "
            f"{file_span.window[1]:g} s. Use longer trials, or train with a {spell('window')} "
            "inside them."
        )
    accepted = []
    for cue in cues:
        if cue.position in source.rejected:
            tally.dropped[source.rejected[cue.position]] += 1
        else:
            accepted.append(cue)

    window = slice(file_span.first - epoch_first, file_span.stop - epoch_first)
    batch_size = max(1, _VALUES_PER_FETCH // (len(source.channels) * source.n_samples))
    for start in range(0, len(accepted), batch_size):
        batch = accepted[start : start + batch_size]
        epochs = source.fetch(rows, [cue.position for cue in batch])
        yield from zip(batch, epochs[..., window], strict=True)


def _file_rate(source: Source, options: ReadingOptions) -> float:
    """Return the rate of the file's samples. Trials that state none get a nominal rate."""
    if not isinstance(source, Continuous):
        return source.sfreq or options.sfreq or NOMINAL_SFREQ
    if options.needs_trials:
        raise InputError(
            "It is continuous, and the decoder was trained on trials of no stated rate, so no "
            f"window can be cut for it. Train it again with the rate ({spell('source_sfreq')})."
        )
    return source.require_rate(options)


def _trial_span(source: Source, options: ReadingOptions, file_sfreq: float) -> Span:
    """Choose the window, lead-in and rate of the trials. Epochs may shorten the lead-in."""
    window = options.window or source.usual_window
    lead_in = options.lead_in
    if isinstance(source, Epoched):
        epoch_first = round(source.tmin * file_sfreq)
        window = window or default_window(epoch_first, source.n_samples, file_sfreq)
        n_available = span_within(window, file_sfreq, lead_in, epoch_first / file_sfreq).n_lead
        if n_available != whole_samples(lead_in, file_sfreq):
            lead_in = n_available / file_sfreq
    if window is None:
        raise InputError(
            "It is continuous, so say what to cut around each event, in seconds: "
            f"{spell('window', (0, 3))}."
        )
    sfreq = options.sfreq or file_sfreq
    check_resampling(source.kind, file_sfreq, sfreq)
    return Span(window, sfreq, whole_samples(lead_in, sfreq))


def _refuse_continuous_options(options: ReadingOptions) -> None:
    """Refuse the options that cannot be applied to trials that are already cut."""
    for name in ("every", "remove_ocular"):
        if options.given_by_user(name):
            raise OptionError(
                name, "needs a continuous recording, and this holds trials. Leave it out."
            )


def _allocate_pages(shape: tuple[int, ...]) -> np.ndarray:
    """Allocate a float32 array outside the heap, so that freeing it returns its memory at once."""
    pages = mmap.mmap(-1, 4 * int(np.prod(shape)), access=mmap.ACCESS_COPY)
    return np.frombuffer(pages, np.float32).reshape(shape)


def _select_for_cues(value: object, cues: list[Cue], default: str) -> object:
    """Return the cues' entries of an array with one for each epoch, or else the single value."""
    if isinstance(value, np.ndarray):
        return value[[cue.position for cue in cues]]
    return default if value is None else value


def _onsets(source: Source, cues: list[Cue], file_sfreq: float) -> np.ndarray:
    """Return each cue's time in the recording in seconds, or NaN where epochs do not state it."""
    positions = np.array([cue.position for cue in cues])
    if not isinstance(source, Epoched):
        return positions / file_sfreq
    if source.onsets is None:
        return np.full(len(cues), np.nan)
    return source.onsets[positions]


def _describe_invalid(samples: np.ndarray, channels: Sequence[str]) -> str:
    """Say why a window that is not finite is dropped, naming its channels unless it is all."""
    is_invalid = ~np.isfinite(samples).all(axis=1)
    if is_invalid.all():
        return "held NaN or infinity"
    return f"held NaN or infinity in {listing(channels[row] for row in np.flatnonzero(is_invalid))}"


def cut_trials(
    source: Source, options: ReadingOptions, max_trials: int | None, tally: Tally
) -> Trials | None:
    """Cut up to `max_trials` good trials from an opened file, or return None if it has none.

    The events that were seen and the trials that were dropped are counted in `tally`.
    """
    cues = find_cues(source, options, tally)
    if not cues:
        return None
    file_sfreq = _file_rate(source, options)
    span = _trial_span(source, options, file_sfreq)
    file_span = span.at(file_sfreq)
    rows, names = source.pick(options.channels, options.trained_channels)
    factor = source.microvolt_factor(options)

    if isinstance(source, Continuous):
        if options.remove_ocular:
            from lava_eeg.io.ocular import remove_ocular

            source = remove_ocular(source, factor)
            factor = 1.0
        cues = repeat_cues(cues, options.every, file_span, source.n_samples)
        windows = _fetch_from_continuous(source, rows, cues, file_span, tally)
    else:
        assert isinstance(source, Epoched)
        _refuse_continuous_options(options)
        windows = _fetch_from_epochs(source, rows, cues, file_span, tally)

    n_trials = min(len(cues), max_trials or len(cues))
    shape = (n_trials, len(rows), span.n_samples)
    check_size("Its trials", *shape)
    X = _allocate_pages(shape)
    kept: list[Cue] = []
    for cue, window in windows:
        samples = np.asarray(window if factor == 1 else window * factor, np.float32)
        if not np.isfinite(samples).all():
            tally.dropped[_describe_invalid(samples, names)] += 1
            continue
        X[len(kept)] = span.cut(samples, -file_span.first, file_sfreq)
        kept.append(cue)
        if len(kept) == n_trials:
            break
    if not kept:
        return None

    bads = []
    for row, name in zip(rows, names, strict=True):
        if source.why_left_out(row) == MARKED_BAD:
            bads.append(name)
    # A file that names no subject is at least known to be one session.
    default_session = source.path.stem if source.subject is None else ""
    return Trials(
        X[: len(kept)],
        None if kept[0].label is None else [cue.label for cue in kept],
        sfreq=span.sfreq,
        sfreq_known=bool(source.sfreq or options.sfreq),
        channels=names,
        tmin=span.tmin,
        window=span.window,
        subject=_select_for_cues(source.subject, kept, ""),
        session=_select_for_cues(source.session, kept, default_session),
        file=str(source.path),
        onset=_onsets(source, kept, file_sfreq),
        kind=source.kind,
        simulated=source.simulated,
        ocular_removed=options.remove_ocular and isinstance(source, Continuous),
        recorded_sfreq=np.nan if same_rate(file_sfreq, span.sfreq) else file_sfreq,
        cue=[cue.event_onset for cue in kept],
        bads={str(source.path): bads} if bads else None,
        lit=[cue.lit for cue in kept],
        selection=[cue.selection for cue in kept],
        meant=[cue.meant for cue in kept],
    )
