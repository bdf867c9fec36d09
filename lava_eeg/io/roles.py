"""What each channel is, by what it holds as well as by its name: signal, triggers or neither."""

import logging
import re
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from lava_eeg.data.channels import foreign_names, is_electrode
from lava_eeg.data.checks import listing
from lava_eeg.data.events import runs_of
from lava_eeg.errors import warn
from lava_eeg.io.events.triggers import is_trigger, triggers_in
from lava_eeg.io.options import ReadingOptions
from lava_eeg.io.source import EVENTS, Continuous, Marker, Source

CONSTANT, COUNTER, STEPS, FEW = "constant", "a counter or clock", "steps", "only a few values"
_FEWEST_SAMPLES = 64  # that say anything about a channel
_LIVELY = 0.5  # of samples that differ from the one before
_HELD = 0.1
_SPARE_INPUT = re.compile(r"aux|analog|digital|erg|sync|photo|photic|misc|^(pol )?dc", re.I)
_SUMMED_LINES = ("STI101", "STI 014")  # Neuromag records each trigger line, and their sum
_MOST_VALUES = 1 << 21  # of the channels that are looked at closely at once

_log = logging.getLogger(__name__)


def what_it_holds(values: np.ndarray, most_levels: int = 32) -> str | None:
    """Why these samples of one channel are no signal, or None if they may be one."""
    values = np.asarray(values, float)
    steps = np.diff(values := values[np.isfinite(values)])
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    if not rises + falls:
        return CONSTANT
    if rises >= 16 and falls <= 0.07 * rises:
        return COUNTER
    if rises + falls < _HELD * len(steps):
        return STEPS
    return FEW if len(np.unique(values)) <= min(most_levels, len(values) // 16) else None


def noisy_steps(values: np.ndarray) -> np.ndarray | None:
    """The levels of an analogue input that is switched, counted from its rest; None for others."""
    if not np.isfinite(values).all():
        return None
    noise, ordered = (
        np.median(np.abs(np.diff(values))),
        np.sort(values[:: len(values) // 2**16 + 1]),
    )
    if np.ptp(ordered) < 20 * noise:
        return None
    # Samples on an edge lie between the levels, and are too few to be one.
    groups = np.split(ordered, np.flatnonzero(np.diff(ordered) > 3 * noise) + 1)
    groups = [group for group in groups if len(group) >= 8]
    if not 2 <= len(groups) <= 8 or any(group.std() > 3 * noise for group in groups):
        return None
    levels = np.array([np.median(group) for group in groups])
    nearest = np.searchsorted((levels[1:] + levels[:-1]) / 2, values)
    lengths = runs_of(nearest)[1]
    if np.diff(levels).min() < 10 * noise or len(lengths) < 5 or np.percentile(lengths, 25) < 3:
        return None
    heights = levels - levels[np.bincount(nearest).argmax()]
    return np.array([float(f"{height:.2g}") for height in heights])[nearest]


def _family(name: str) -> str:
    return re.sub(r"\d+", "0", name)


def _at_length(source: Source, rows: Sequence[int]) -> Iterator[tuple[int, np.ndarray]]:
    length = min(source.n_samples, _MOST_VALUES)
    size = min(8, _MOST_VALUES // length)
    for start in range(0, len(rows), size):
        batch = rows[start : start + size]
        if isinstance(source, Continuous):
            yield from zip(batch, source.fetch(batch, 0, length), strict=True)
        else:
            joined = source.pieces(batch, 64).transpose(1, 0, 2).reshape(len(batch), -1)
            yield from zip(batch, joined, strict=True)


def _judged(source: Source) -> dict[int, str]:
    """The signal's channels that hold something else, judged against those that hold signal."""
    rows, names = source.signal, source.channels
    pieces = source.pieces(rows)
    pieces = pieces[..., : max(32, 1024 // len(pieces))]
    if pieces[:, 0].size < _FEWEST_SAMPLES or pieces.shape[2] < 16:
        return {}
    with np.errstate(invalid="ignore"):
        steps = np.diff(pieces)
        rises, falls = (steps > 0).mean(axis=(0, 2)), (steps < 0).mean(axis=(0, 2))
    ordered = np.sort(pieces[:4].transpose(1, 0, 2).reshape(len(rows), -1))
    levels = 1 + (ordered[:, 1:] > ordered[:, :-1]).sum(axis=1)
    moves = (rises + falls > _LIVELY) & (falls > _HELD * rises)
    if not moves.any() or levels[moves].max() < 16:
        return {}
    lively = moves & (4 * levels > np.median(levels[moves])) & (8 * levels > levels[moves].max())
    families = Counter(_family(names[row]) for row in np.array(rows)[lively])
    usual = {
        row
        for row, is_lively in zip(rows, lively, strict=True)
        if is_electrode(names[row]) or families[_family(names[row])] > is_lively
    }
    doubtful = [row for row, ok in zip(rows, lively, strict=True) if not ok or row not in usual]
    verdicts = {}
    for row, values in _at_length(source, doubtful):
        why = what_it_holds(values, 8 if row in usual else 32)
        if row in usual:
            # A dead or railed electrode stays, to be reported as that.
            keeps = why == CONSTANT or (why == STEPS and len(np.unique(values)) > 64)
            why = None if keeps else why
        elif why is None and noisy_steps(values) is not None:
            why = STEPS
        if why:
            verdicts[row] = why
    return verdicts if len(verdicts) < len(rows) else {}


def _channel_markers(source: Continuous, row: int, is_declared: bool) -> list[Marker]:
    """A channel that nothing declares to be triggers must rest between them."""
    name, values = source.channels[row], source.codes(row)
    changes = np.count_nonzero(values[1:] != values[:-1]) / len(values)
    if changes > _LIVELY:
        if (steps := noisy_steps(values)) is None:
            return []
        values = steps
    elif changes > _HELD and not is_declared:
        return []
    stretch = source.n_samples / len(values)  # a channel may have a rate of its own
    found = triggers_in(values, (source.sfreq or 256) / stretch)
    if not is_declared and (len(found) < 2 or sum(t.length for t in found) > 0.9 * len(values)):
        return []
    # EGI has a channel for each event, and its name is the event's.
    is_named = is_declared and not is_trigger(name) and {t.name for t in found} == {"1"}
    return [
        Marker(round(at * stretch), name if is_named else code, round(n * stretch), raw, name)
        for at, code, n, raw in found
    ]


def _add_triggers(source: Continuous, stepping: list[int], asked: set[str]) -> None:
    names, left_out = source.channels, source.left_out
    known = {text for marker in source.markers for text in (marker.name, marker.source)}
    free = [row for row, name in enumerate(names) if left_out.get(name) != EVENTS]
    declared = [
        row
        for row in free
        if (is_trigger(names[row], left_out.get(names[row], "")) and names[row] not in known)
        or names[row].casefold() in asked
    ]
    if summed := [row for row in declared if names[row] in _SUMMED_LINES]:
        declared = [row for row in declared if row == summed[0] or names[row].casefold() in asked]
    for row in declared:
        left_out[names[row]] = "triggers"
        source.markers += _channel_markers(source, row, True)
    if not source.markers:
        spare = (row for row in free if names[row] in left_out)
        stepping += [r for r in spare if _SPARE_INPUT.search(f"{names[r]} {left_out[names[r]]}")]
    for row in sorted(set(stepping) - set(declared)):
        source.markers += _channel_markers(source, row, False)


def assign_roles(source: Source, options: ReadingOptions) -> None:
    """Leave out what is no brain signal, and take the events of the trigger channels."""
    for name in foreign_names(source.channels):
        source.left_out.setdefault(name, "not a brain signal")
    # Channels that are asked for by name are read whatever they hold.
    is_open = {source.channels[row] for row in source.signal} - set(options.channels or ())
    verdicts = _judged(source) if source.kind == "eeg" and is_open else {}
    source.left_out |= {source.channels[row]: why for row, why in verdicts.items()}
    if verdicts and options.channels is None:
        told = listing(f"{source.channels[row]} ({why})" for row, why in verdicts.items())
        message = f"{source.path.name}: left out {told}. To keep one, name it in --channels."
        surprising = any(is_electrode(source.channels[row]) for row in verdicts)
        (warn if surprising else _log.info)(message)
    has_labels = options.label_column and "label_column" in source.uses
    if isinstance(source, Continuous) and not has_labels:
        stepping = [row for row, why in verdicts.items() if why == STEPS]
        asked = {name.strip().casefold() for name in (options.event_source or "").split(",")}
        _add_triggers(source, stepping, asked - {""})
