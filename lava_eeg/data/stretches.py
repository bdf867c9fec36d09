"""Work out a `Grouping` from the trials' subjects, files, onsets and samples."""

from typing import Any

import numpy as np

from lava_eeg.data.grouping import BLOCK_TRIALS, Grouping, members, natural_order, renumbered
from lava_eeg.data.overlap import overlap_is_real, starts_from_samples


def _number_names(*columns: np.ndarray) -> np.ndarray:
    """Number the distinct combinations of names in some columns, in their natural order."""
    numbers = np.zeros(len(columns[0]), int)
    for column in columns:
        rank_of_name = {name: rank for rank, name in enumerate(natural_order(column))}
        ranks = np.array([rank_of_name[name] for name in column], int)
        numbers = renumbered(numbers * len(rank_of_name) + ranks)
    return numbers


def _rows_by_recording(trials: Any, session: np.ndarray) -> list[np.ndarray]:
    """List the rows of each file of each session. A session's files keep their given order."""
    _, first_rows, file_numbers = np.unique(trials.file, return_index=True, return_inverse=True)
    return members(session * len(trials) + first_rows[file_numbers])


def _same_class_as_previous(trials: Any, rows: np.ndarray) -> np.ndarray:
    """Tell, for each of `rows` but the first, whether it has the class of the one before."""
    if trials.y is None:
        return np.ones(len(rows) - 1, bool)
    return trials.y[rows[1:]] == trials.y[rows[:-1]]


def _overlaps_previous(trials: Any, starts: np.ndarray, same_class: np.ndarray) -> np.ndarray:
    """Tell, for each trial in time but the first, whether it shares samples with the one before."""
    # A lead-in that reaches into a trial of another class cannot give this one's away.
    lengths = np.where(same_class, trials.shape[2], trials.n_times)
    return np.diff(starts) < lengths - 0.5


def _by_start(rows: np.ndarray, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Sort rows and their starts by the starts."""
    order = starts.argsort(kind="stable")
    return rows[order], starts[order]


def _onsets_are_times(trials: Any, rows: np.ndarray, starts: np.ndarray) -> bool:
    """Tell whether sorted onsets are real times, and do not merely number the trials.

    The samples are asked only if the onsets say that all trials overlap, or two classes do.
    """
    same_class = _same_class_as_previous(trials, rows)
    overlaps = _overlaps_previous(trials, starts, same_class)
    if not overlaps.any():
        return True
    is_suspect = overlaps.all() or (overlaps & ~same_class).any()
    return not is_suspect or overlap_is_real(trials.X, rows, starts)


def _order_in_time(trials: Any, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Sort one recording's rows by time, and give the sample at which each trial starts.

    Without usable onsets, trials that share samples are placed by those, and all others far apart.
    """
    starts = trials.onset[rows] * trials.sfreq
    if np.isfinite(starts).all():
        rows, starts = _by_start(rows, starts)
        if _onsets_are_times(trials, rows, starts):
            return rows, starts
    if trials.kind == "counts":  # a few small numbers repeat by chance
        return rows, np.arange(len(rows)) * 2.0 * trials.shape[2]
    return _by_start(rows, starts_from_samples(trials.X, rows))


def _block_beginnings(starts: np.ndarray, may_cut: np.ndarray, shortest: float) -> list[int]:
    """Choose the trials of a run at which blocks of at least `shortest` samples begin.

    `may_cut` says whether a block may end after each trial. The last block may be half as long.
    """
    beginnings = [0]
    for index in np.flatnonzero(may_cut) + 1:
        since_last_cut = starts[index] - starts[beginnings[-1]]
        remaining = starts[-1] - starts[index]
        if since_last_cut >= shortest and 2 * remaining >= shortest:
            beginnings.append(index)
    return beginnings


def _beginnings(trials: Any, rows: np.ndarray, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Tell which of one recording's trials, in order of time, begin a run, and which a stretch."""
    same_class = _same_class_as_previous(trials, rows)
    same_event = np.diff(trials.cue[rows]) == 0
    continues_run = _overlaps_previous(trials, starts, same_class) | same_event
    begins_run = np.r_[True, ~continues_run]

    may_cut = ~same_event
    if trials.y is not None:
        # A class that lasts is never cut: drift alone would tell its halves from other classes.
        may_cut &= ~same_class
    shortest_block = BLOCK_TRIALS * trials.shape[2]
    begins_stretch = begins_run.copy()
    for run in members(np.cumsum(begins_run)):
        if len(run) > BLOCK_TRIALS:
            beginnings = _block_beginnings(starts[run], may_cut[run[:-1]], shortest_block)
            begins_stretch[run[beginnings]] = True
    return begins_run, begins_stretch


def group_trials(trials: Any) -> Grouping:
    """Find the subject, session, run and stretch of each of some `Trials`."""
    session = _number_names(trials.subject, trials.session)
    start = np.empty(len(trials))
    run = np.empty(len(trials), int)
    stretch = np.empty(len(trials), int)
    n_runs = n_stretches = 0
    for recording_rows in _rows_by_recording(trials, session):
        rows, starts = _order_in_time(trials, recording_rows)
        begins_run, begins_stretch = _beginnings(trials, rows, starts)
        start[rows] = starts
        run[rows] = n_runs + np.cumsum(begins_run) - 1
        stretch[rows] = n_stretches + np.cumsum(begins_stretch) - 1
        n_runs += begins_run.sum()
        n_stretches += begins_stretch.sum()
    return Grouping(
        subject=_number_names(trials.subject),
        session=session,
        stretch=stretch,
        run=run,
        start=start,
        length=trials.shape[2],
    )
