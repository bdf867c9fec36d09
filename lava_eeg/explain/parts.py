"""Divide a decoder's raw windows into bands, scalp regions and times, and take parts out.

A part is taken out by putting the same samples there in every trial: those of an average trial.
It then says nothing of the class, and offsets, firing rates and the common response stay as the
decoder knows them.
"""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.fft import dct, idct

from lava_eeg.data.channels import positions
from lava_eeg.errors import InputError
from lava_eeg.preprocessing import Preprocessor

EDGES = (4.0, 8.0, 14.0, 30.0)  # Hz, between the bands
EYES = "beside the eyes"
ELSEWHERE = "other channels"
_REGIONS = (
    *(EYES, "frontal", "left central", "midline central", "right central"),
    *("temporal", "parietal", "occipital", ELSEWHERE),
)
_MOST_GROUPS, _MOST_TIMES, _FEW_SAMPLES = 8, 6, 10


@dataclass(frozen=True, eq=False)
class Part:
    """`mask` runs over the cosines of a raw window, its channels or its samples, by `kind`."""

    kind: str  # "band", "region" or "time"
    name: str
    mask: np.ndarray
    limits: tuple[float, float] | None = None  # Hz or seconds
    channels: tuple[str, ...] = ()


def region_of(name: str, place: tuple[float, float] | None) -> str:
    """`place` is as `positions` gives it."""
    if place is None:
        return EYES if re.search("eog", name, re.IGNORECASE) else ELSEWHERE
    x, y = place
    if y > 0.75 or (y > 0.55 and math.hypot(x, y) > 1):
        return EYES
    if abs(x) > 0.9:
        return "temporal"
    if not -0.35 < y < 0.42:  # beyond the FC and CP rows
        return "frontal" if y > 0 else "parietal" if y > -0.635 else "occipital"
    return ("midline" if abs(x) < 0.1 else "left" if x < 0 else "right") + " central"


def regions_of(preprocessor: Preprocessor) -> list[str]:
    """For each channel. Only EEG has any."""
    channels = preprocessor.channels
    if preprocessor.kind != "eeg":
        return [ELSEWHERE] * len(channels)
    known = positions(channels)
    return [region_of(name, known.get(name)) for name in channels]


def _bands(preprocessor: Preprocessor, edges: Sequence[float]) -> Iterator[Part]:
    if not preprocessor.sfreq_known or preprocessor.kind == "counts":
        return
    n_samples, nyquist = preprocessor.span.n_samples, preprocessor.sfreq / 2
    hertz = np.arange(n_samples) / n_samples * nyquist
    for low, high in pairwise([0.0, *(float(e) for e in edges if e < nyquist), nyquist]):
        yield Part("band", f"{low:g}-{high:g} Hz", (hertz >= low) & (hertz < high), (low, high))


def _regions(preprocessor: Preprocessor) -> Iterator[Part]:
    channels, regions = np.array(preprocessor.channels), np.array(regions_of(preprocessor))
    rows = np.arange(len(channels))
    groups = {name: regions == name for name in _REGIONS if name in regions}
    if len(groups) == 1 or np.mean(regions == ELSEWHERE) > 0.5:
        # Runs in the recording's order, in which neighbours often stand together.
        apart = (regions == EYES) & (len(groups) > 1)
        groups = {EYES: apart} if apart.any() else {}
        for run in np.array_split(rows[~apart], min(_MOST_GROUPS, (~apart).sum())):
            ends = dict.fromkeys(channels[[run[0], run[-1]]])
            groups[" to ".join(ends)] = np.isin(rows, run)
    for name, mask in groups.items():
        yield Part("region", name, mask, channels=tuple(channels[mask].tolist()))


def _times(preprocessor: Preprocessor) -> Iterator[Part]:
    """Of a round length. The lead-in belongs to none."""
    sfreq, n_times = preprocessor.sfreq, preprocessor.n_times
    shortest = max(n_times / _MOST_TIMES, 1) / sfreq
    decade = 10.0 ** math.floor(math.log10(shortest))
    step = next(s * decade for s in (1, 2, 2.5, 5, 10) if s * decade >= shortest * (1 - 1e-9))
    if step * sfreq < _FEW_SAMPLES:  # one sample more would favour a part
        step = round(step * sfreq) / sfreq
    count = max(1, round(n_times / sfreq / step))
    samples = np.arange(preprocessor.span.n_samples) - preprocessor.n_lead
    start, stop = preprocessor.window
    for low, high in pairwise([*(round(start + n * step, 9) for n in range(count)), stop]):
        first, last = (round((edge - start) * sfreq) for edge in (low, high))
        mask = (samples >= first) & (samples < last)
        if preprocessor.sfreq_known:
            yield Part("time", f"{low:.4g} to {high:.4g} s", mask, (low, high))
        else:
            yield Part("time", f"samples {first} to {last - 1}", mask)


def parts_of(preprocessor: Preprocessor, edges: Sequence[float] = EDGES) -> list[Part]:
    """The bands, regions and times. A kind that cannot be divided in two is left out."""
    if not all(low < high < math.inf for low, high in pairwise([0, *edges])):
        raise InputError(f"The bands' edges are {list(edges)}. Give rising frequencies above 0 Hz.")
    kinds = _bands(preprocessor, edges), _regions(preprocessor), _times(preprocessor)
    filled = ([part for part in kind if part.mask.any()] for kind in kinds)
    return [part for kind in filled if len(kind) > 1 for part in kind]


def taken_apart(
    windows: np.ndarray, average: np.ndarray, parts: Sequence[Part], preprocessor: Preprocessor
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each part: raw `windows` (n, n_chans, n_samples) without it, and with only it."""
    own = windows - average
    # Cosines mirror the window at its ends, so a drift does not spread over the bands.
    cosines = dct(own, norm="ortho") if any(part.kind == "band" for part in parts) else own
    lead = np.arange(own.shape[2]) < preprocessor.n_lead

    def keeping(samples: np.ndarray) -> np.ndarray:
        # Electrodes have offsets that differ by trial, and a gap must not make a step of them.
        level = own[..., lead if lead.any() else samples].mean(axis=2, keepdims=True)
        return np.where(samples | lead, windows, average + level * (preprocessor.kind == "eeg"))

    for part in parts:
        if part.kind == "time":
            yield keeping(~part.mask), keeping(part.mask)
        else:
            band = part.kind == "band"
            it = idct(cosines * part.mask, norm="ortho") if band else own * part.mask[:, None]
            yield windows - it, average + it
