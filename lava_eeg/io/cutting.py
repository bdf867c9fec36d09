"""Cut one opened file into trials."""

import mmap
from collections.abc import Iterator

import numpy as np

from lava_eeg.data.checks import check_size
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
from lava_eeg.errors import InputError
from lava_eeg.io.events.cues import Cue, Tally, cues_of, repeated
from lava_eeg.io.options import ReadingOptions
from lava_eeg.io.source import Continuous, Epoched, Source

_BLOCK = 1 << 21  # values fetched at a time from an epoch file
_NAN = "held NaN or infinity"
_BAD = "overlapped a bad segment or a break"


def _from_continuous(
    source: Continuous, rows: list[int], cues: list[Cue], needed: Span, tally: Tally
) -> Iterator[tuple[Cue, np.ndarray]]:
    bad_starts, bad_stops = np.array(source.bad_spans, int).reshape(-1, 2).T
    for cue in cues:
        start, stop = cue.at + needed.first, cue.at + needed.stop
        if stop > source.n_samples or start + needed.n_lead < 0:
            tally.dropped["overran the recording"] += 1
        elif start < 0:
            tally.dropped["began too early for the lead-in (see --lead-in)"] += 1
        elif ((bad_starts < stop) & (bad_stops > start)).any():
            tally.dropped[_BAD] += 1
        else:
            yield cue, source.fetch(rows, start, stop)


def _from_epochs(
    source: Epoched, rows: list[int], cues: list[Cue], needed: Span, tally: Tally
) -> Iterator[tuple[Cue, np.ndarray]]:
    first = round(source.tmin * needed.sfreq)
    if needed.first < first or needed.stop > first + source.n_samples:
        raise InputError(
            f"Its trials cover {source.tmin:g} to {(first + source.n_samples) / needed.sfreq:g} s "
            f"({source.n_samples} samples), and the window is {needed.window[0]:g} to "
            f"{needed.window[1]:g} s. Use longer trials, or train with a --window inside them."
        )
    good = [cue for cue in cues if cue.at not in source.rejected]
    tally.dropped.update(source.rejected[cue.at] for cue in cues if cue.at in source.rejected)
    step = max(1, _BLOCK // (len(source.channels) * source.n_samples))
    for start in range(0, len(good), step):
        batch = good[start : start + step]
        epochs = source.fetch(rows, [cue.at for cue in batch])
        yield from zip(batch, epochs[..., needed.first - first : needed.stop - first], strict=True)


def _span(source: Source, options: ReadingOptions) -> tuple[Span, float]:
    """The span to keep, and the file's own rate."""
    window = options.window or source.usual_window
    if isinstance(source, Epoched):
        own = source.sfreq or options.sfreq or NOMINAL_SFREQ
        first = round(source.tmin * own)
        window = window or default_window(first, source.n_samples, own)
        lead_in = span_within(window, own, options.lead_in, first / own).n_lead / own
        if whole_samples(options.lead_in, own) == round(lead_in * own):
            lead_in = options.lead_in
    else:
        assert isinstance(source, Continuous)
        if options.needs_trials:
            raise InputError(
                "It is continuous, and the decoder was trained on trials of no stated rate, so no "
                "window can be cut for it. Train it again with the rate (--source-sfreq)."
            )
        own, lead_in = source.require_rate(options), options.lead_in
    if window is None:
        raise InputError(
            "It is continuous, so say what to cut around each event, in seconds: --window 0 3."
        )
    sfreq = options.sfreq or own
    check_resampling(source.kind, own, sfreq)
    return Span(window, sfreq, whole_samples(lead_in, sfreq)), own


def _unshared_memory(shape: tuple[int, ...]) -> np.ndarray:
    """An array whose memory returns to the system when it is freed, as the heap's may not."""
    pages = mmap.mmap(-1, 4 * int(np.prod(shape)), access=mmap.ACCESS_COPY)
    return np.frombuffer(pages, np.float32).reshape(shape)


def _of_trials(value: object, cues: list[Cue], default: str) -> object:
    if isinstance(value, np.ndarray):
        return value[[cue.at for cue in cues]]
    return default if value is None else value


def cut_trials(
    source: Source, options: ReadingOptions, most: int | None, tally: Tally
) -> Trials | None:
    """The first `most` good trials of a file, or None if it has none."""
    cues = cues_of(source, options, tally)
    if not cues:
        return None
    span, own = _span(source, options)
    needed = span.at(own)
    rows, names = source.pick(options.channels)
    factor = source.to_microvolts(options)
    if isinstance(source, Continuous):
        if options.remove_ocular:
            from lava_eeg.io.ocular import without_ocular

            source, factor = without_ocular(source, factor), 1.0
        cues = repeated(cues, options.every, needed, source.n_samples)
        pieces = _from_continuous(source, rows, cues, needed, tally)
    elif options.insists_on("remove_ocular") or options.insists_on("every"):
        flag = "--every" if options.insists_on("every") else "--remove-ocular"
        raise InputError(
            f"{flag} needs a continuous recording, and this holds trials. Leave it out."
        )
    else:
        assert isinstance(source, Epoched)
        pieces = _from_epochs(source, rows, cues, needed, tally)
    shape = (min(len(cues), most or len(cues)), len(rows), span.n_samples)
    check_size("Its trials", *shape)
    X, kept = _unshared_memory(shape), list[Cue]()
    for cue, piece in pieces:
        samples = np.asarray(piece if factor == 1 else piece * factor, np.float32)
        if not np.isfinite(samples).all():
            tally.dropped[_NAN] += 1
            continue
        X[len(kept)] = span.cut(samples, -needed.first, own)
        kept.append(cue)
        if len(kept) == len(X):
            break
    if not kept:
        return None
    places = np.array([cue.at for cue in kept])
    onsets = places / own
    if isinstance(source, Epoched):
        onsets = np.full(len(kept), np.nan) if source.onsets is None else source.onsets[places]
    bads = [n for row, n in zip(rows, names, strict=True) if source.why_left_out(row) == MARKED_BAD]
    return Trials(
        X[: len(kept)],
        None if kept[0].label is None else [cue.label for cue in kept],
        sfreq=span.sfreq,
        sfreq_known=bool(source.sfreq or options.sfreq),
        channels=names,
        tmin=span.tmin,
        window=span.window,
        subject=_of_trials(source.subject, kept, ""),
        # Of a file whose name says nothing, all that is known is that it is one sitting.
        session=_of_trials(
            source.session, kept, source.path.stem if source.subject is None else ""
        ),
        file=str(source.path),
        onset=onsets,
        kind=source.kind,
        simulated=source.simulated,
        ocular_removed=options.remove_ocular and isinstance(source, Continuous),
        recorded_sfreq=np.nan if same_rate(own, span.sfreq) else own,
        cue=[cue.event for cue in kept],
        bads={str(source.path): bads} if bads else None,
    )
