"""A simulated P300 speller, whose markers say which row or column each flash lit."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lava_eeg.data.checks import check_size, listing, positive
from lava_eeg.data.recording import Recording
from lava_eeg.data.speller import (
    NONTARGET,
    TARGET,
    USUAL_MATRIX,
    MarkerReader,
    Matrix,
    MatrixLike,
    PlacedFlash,
    place_flashes,
)
from lava_eeg.data.trials import Trials
from lava_eeg.datasets.simulated_head import SPREAD, check_counts
from lava_eeg.datasets.simulated_stimuli import (
    P300_CHANNELS,
    P300_WINDOW,
    PAUSE,
    check_amplitude,
    p300_response,
    record_sources,
    simulate_sessions,
    simulated_person,
    visual_response,
)
from lava_eeg.errors import InputError

_SECONDS_TO_FIND_ITEM = 0.5  # from a selection's marker to its first flash


def _flash_markers(matrix: Matrix) -> dict[str, tuple[str, ...]]:
    """Name the marker of each flash of a round, with the items that it lights."""
    if len(matrix.rows) == 1 or len(matrix.columns) == 1:
        return {f"flash:{item}": (item,) for item in matrix.items}
    markers = {f"row:{number}": row for number, row in enumerate(matrix.rows, 1)}
    markers |= {f"column:{number}": column for number, column in enumerate(matrix.columns, 1)}
    return markers


def simulate_speller_recording(
    text: str | Sequence[str] = "SPIKE",
    *,
    matrix: MatrixLike = USUAL_MATRIX,
    rounds: int = 8,
    subject: int = 1,
    session: int = 1,
    seed: int = 0,
    sfreq: float = 250.0,
    channels: Sequence[str] = P300_CHANNELS,
    interval: float = 0.2,
    amplitude: float = 12.0,
) -> Recording:
    """Simulate a person who spells a text, by counting the flashes of each letter.

    The signal is that of `simulate_p300_recording`. Each round flashes every row and column once,
    in random order. A matrix of one line flashes its items singly.

    Parameters
    ----------
    text : str or sequence of str, default "SPIKE"
        The items to select, in order.
    matrix : str or sequence of rows, optional
        The items, as "ABC/DEF". By default, six rows of letters, digits and "_".
    rounds : int, default 8
        For each selection.
    subject, session : int, default 1
        From 1. A subject has the same head in every session, and other noise.
    seed : int, default 0
        Chooses the head, the noise and the order of the flashes.
    sfreq : float, default 250
        In Hz.
    channels : sequence of str, optional
        Standard names, which place the electrodes. By default, eight from Fz to Oz.
    interval : float, default 0.2
        From one flash to the next, in seconds.
    amplitude : float, default 12
        Of the P300 at its source, in microvolts. With 0, nothing shows which item is meant.

    Returns
    -------
    Recording
        With events such as "select:S", "row:4" and "column:1". Its `save` writes it as FIF, which
        is to be read with the same `matrix`.

    Examples
    --------
    >>> from lava_eeg.datasets import simulate_speller_recording
    >>> run = simulate_speller_recording("B", matrix="AB/CD", rounds=1)
    >>> sorted(name for sample, name in run.events)
    ['column:1', 'column:2', 'row:1', 'row:2', 'select:B']
    """
    check_counts(rounds=rounds)
    check_amplitude(amplitude)
    layout = Matrix.parse(matrix)
    unknown = [item for item in text if item not in layout.items]
    if unknown or not len(text):
        problem = f"has {listing(unknown)}, which the matrix lacks" if unknown else "is empty"
        raise InputError(f"The text {problem}. Give items of the matrix.")
    sources = {"Oz": SPREAD, "Pz": 2 * SPREAD}
    head = simulated_person(subject, session, seed, sfreq, channels, sources)
    lit_by = _flash_markers(layout)
    pause = round(PAUSE * sfreq)
    period = max(1, round(positive(interval, "interval") * sfreq))
    lead = round(_SECONDS_TO_FIND_ITEM * sfreq)
    selection_length = lead + rounds * len(lit_by) * period + pause
    check_size("The simulation", len(text), len(channels), selection_length)

    times = np.arange(pause) / sfreq  # since a flash; its responses last as long as the pause
    visual, p300 = np.zeros((2, 2 * pause + len(text) * selection_length))
    events = []
    for number, meant in enumerate(text):
        start = pause + number * selection_length
        events.append((start, f"select:{meant}"))
        order = np.concatenate([head.random.permutation(list(lit_by)) for _ in range(rounds)])
        for index, marker in enumerate(order.tolist()):
            cue = start + lead + index * period
            events.append((cue, marker))
            visual[cue : cue + pause] += visual_response(times)
            if meant in lit_by[marker]:
                p300[cue : cue + pause] += amplitude * p300_response(times, head.random)
    return record_sources(head, np.stack([visual, p300]), events)


def simulate_speller(
    text: str | Sequence[str] = "SPIKE",
    *,
    matrix: MatrixLike = USUAL_MATRIX,
    n_subjects: int = 1,
    n_sessions: int = 1,
    **settings: Any,
) -> Trials:
    """Simulate trials of 0 to 0.8 s after each flash of a speller, with their item codes.

    Parameters
    ----------
    text : str or sequence of str, default "SPIKE"
        The items that are selected in each session.
    matrix : str or sequence of rows, optional
        The items, as "ABC/DEF". By default, six rows of letters, digits and "_".
    n_subjects, n_sessions : int, default 1
        Each subject has that many recording sessions.
    **settings
        As in `simulate_speller_recording`, which describes the signal: `rounds`, `seed`, `sfreq`,
        `channels`, `interval` and `amplitude`.

    Returns
    -------
    Trials
        Of the classes "nontarget" and "target", with `lit`, `selection` and `meant`.

    Examples
    --------
    >>> from lava_eeg.datasets import simulate_speller
    >>> flashes = simulate_speller("HI", rounds=2)
    >>> flashes
    <Trials: 48 simulated x 8 channels, 0 to 0.8 s at 250 Hz, nontarget, target>
    >>> sorted(set(flashes.meant))
    ['H', 'I']
    """
    reader = MarkerReader(matrix, None)
    all_flashes: list[PlacedFlash] = []

    def record_flashes(**keywords: Any) -> Recording:
        recording = simulate_speller_recording(text, matrix=matrix, **keywords)
        markers: list[Any] = [(sample, reader.read(name)) for sample, name in recording.events]
        flashes = place_flashes(markers, recording.sfreq)
        all_flashes.extend(flashes)
        events = [(flash.position, TARGET if flash.is_target else NONTARGET) for flash in flashes]
        return replace(recording, events=tuple(events))

    trials = simulate_sessions(record_flashes, P300_WINDOW, n_subjects, n_sessions, settings)
    return trials.replace(
        lit=[" ".join(flash.items) for flash in all_flashes],
        selection=[flash.selection for flash in all_flashes],
        meant=[flash.meant for flash in all_flashes],
        reading={"matrix": Matrix.parse(matrix).text},
    )
