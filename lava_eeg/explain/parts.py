"""Divide a decoder's raw windows into bands, scalp regions and times, and take parts out.

A part is removed by putting the same samples there in every trial: those of an average trial.
It then says nothing of the class, and offsets, firing rates and the common response stay as the
decoder knows them.
"""

import math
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
    EYES,
    "frontal",
    "left central",
    "midline central",
    "right central",
    "temporal",
    "parietal",
    "occipital",
    ELSEWHERE,
)
_MOST_CHANNEL_RUNS = 8
_MOST_TIME_SPANS = 6
_FEW_SAMPLES = 10  # a shorter time span is made a whole number of samples


@dataclass(frozen=True, eq=False)
class Part:
    """A frequency band, a scalp region or a time span of a decoder's raw window.

    `mask` selects the cosine coefficients of a band, the channels of a region, or the samples of a
    time span.
    """

    kind: str  # "band", "region" or "time"
    name: str
    mask: np.ndarray
    limits: tuple[float, float] | None = None  # Hz or seconds
    channels: tuple[str, ...] = ()


def region_of(name: str, position: tuple[float, float] | None) -> str:
    """Name the scalp region of a channel, from its position as `positions` gives it.

    There, x grows to the right and y to the front. A channel without a position is beside the eyes
    if its name says EOG.
    """
    if position is None:
        return EYES if "eog" in name.lower() else ELSEWHERE
    x, y = position
    if y > 0.75 or (y > 0.55 and math.hypot(x, y) > 1):
        return EYES
    if abs(x) > 0.9:
        return "temporal"
    if y >= 0.42:  # in front of the FC row
        return "frontal"
    if y <= -0.635:
        return "occipital"
    if y <= -0.35:  # behind the CP row
        return "parietal"
    if abs(x) < 0.1:
        return "midline central"
    return "left central" if x < 0 else "right central"


def regions_of(preprocessor: Preprocessor) -> list[str]:
    """Name the scalp region of each of a decoder's channels. Only EEG has regions."""
    channels = preprocessor.channels
    if preprocessor.kind != "eeg":
        return [ELSEWHERE] * len(channels)
    known_positions = positions(channels)
    return [region_of(name, known_positions.get(name)) for name in channels]


def _bands(preprocessor: Preprocessor, edges: Sequence[float]) -> Iterator[Part]:
    """Divide the spectrum at `edges`. Spike counts, and signals of unknown rate, have no bands."""
    if not preprocessor.sfreq_known or preprocessor.kind == "counts":
        return
    n_samples = preprocessor.span.n_samples
    nyquist = preprocessor.sfreq / 2
    frequencies = np.arange(n_samples) / n_samples * nyquist  # of the cosine coefficients
    inner_edges = [float(edge) for edge in edges if edge < nyquist]
    for low, high in pairwise([0.0, *inner_edges, nyquist]):
        mask = (frequencies >= low) & (frequencies < high)
        yield Part("band", f"{low:g}-{high:g} Hz", mask, limits=(low, high))


def _channel_runs(channels: np.ndarray, left_out: np.ndarray) -> dict[str, np.ndarray]:
    """Group the channels into runs in the recording's order, where neighbours often stand together.

    Returns a mask for each run, named after its ends. The channels `left_out` are in no run.
    """
    rows = np.arange(len(channels))
    included = rows[~left_out]
    masks = {}
    for run in np.array_split(included, min(_MOST_CHANNEL_RUNS, len(included))):
        first, last = channels[run[0]], channels[run[-1]]
        name = str(first) if first == last else f"{first} to {last}"
        masks[name] = np.isin(rows, run)
    return masks


def _regions(preprocessor: Preprocessor) -> Iterator[Part]:
    """Divide the channels by scalp region, or into runs if regions would say little."""
    channels = np.array(preprocessor.channels)
    regions = np.array(regions_of(preprocessor))
    masks = {name: regions == name for name in _REGIONS if name in regions}
    if len(masks) == 1:
        masks = _channel_runs(channels, left_out=np.zeros(len(channels), bool))
    elif np.mean(regions == ELSEWHERE) > 0.5:
        by_the_eyes = regions == EYES
        masks = {EYES: by_the_eyes} if by_the_eyes.any() else {}
        masks.update(_channel_runs(channels, left_out=by_the_eyes))
    for name, mask in masks.items():
        yield Part("region", name, mask, channels=tuple(channels[mask].tolist()))


def _time_span_length(n_times: int, sfreq: float) -> float:
    """Choose a round number of seconds that divides the window into about six time spans."""
    shortest = max(n_times / _MOST_TIME_SPANS, 1) / sfreq
    decade = 10.0 ** math.floor(math.log10(shortest))
    round_lengths = [factor * decade for factor in (1, 2, 2.5, 5, 10)]
    length = min(length for length in round_lengths if length >= shortest * (1 - 1e-9))
    if length * sfreq < _FEW_SAMPLES:  # one sample more would favour a span
        length = round(length * sfreq) / sfreq
    return length


def _times(preprocessor: Preprocessor) -> Iterator[Part]:
    """Divide the window into time spans of a round length. The lead-in belongs to none."""
    sfreq = preprocessor.sfreq
    start, stop = preprocessor.window
    length = _time_span_length(preprocessor.n_times, sfreq)
    n_spans = max(1, round(preprocessor.n_times / sfreq / length))
    span_starts = [round(start + index * length, 9) for index in range(n_spans)]
    samples = np.arange(preprocessor.span.n_samples) - preprocessor.n_lead
    for low, high in pairwise([*span_starts, stop]):
        first_sample = round((low - start) * sfreq)
        stop_sample = round((high - start) * sfreq)
        mask = (samples >= first_sample) & (samples < stop_sample)
        if preprocessor.sfreq_known:
            yield Part("time", f"{low:.4g} to {high:.4g} s", mask, limits=(low, high))
        else:
            yield Part("time", f"samples {first_sample} to {stop_sample - 1}", mask)


def check_edges(edges: Sequence[float]) -> None:
    """Refuse band edges that are not rising, finite frequencies above 0 Hz."""
    if not all(low < high < math.inf for low, high in pairwise([0, *edges])):
        raise InputError(f"The bands' edges are {list(edges)}. Give rising frequencies above 0 Hz.")


def parts_of(preprocessor: Preprocessor, edges: Sequence[float] = EDGES) -> list[Part]:
    """List the bands, regions and time spans of a decoder's window.

    A kind of part is left out if it does not divide the window at least in two.
    """
    check_edges(edges)
    parts = []
    for candidates in (_bands(preprocessor, edges), _regions(preprocessor), _times(preprocessor)):
        not_empty = [part for part in candidates if part.mask.any()]
        if len(not_empty) > 1:
            parts.extend(not_empty)
    return parts


def _keep_samples(
    windows: np.ndarray, average: np.ndarray, kept: np.ndarray, preprocessor: Preprocessor
) -> np.ndarray:
    """Replace all but the lead-in and the samples in the mask `kept` by the average trial's."""
    lead_in = np.arange(windows.shape[2]) < preprocessor.n_lead
    filling = average
    if preprocessor.kind == "eeg":
        # Electrodes have offsets that differ by trial, and a gap must not make a step of them.
        baseline = lead_in if lead_in.any() else kept
        offsets = (windows - average)[..., baseline].mean(axis=2, keepdims=True)
        filling = average + offsets
    return np.where(kept | lead_in, windows, filling)


def taken_apart(
    windows: np.ndarray, average: np.ndarray, parts: Sequence[Part], preprocessor: Preprocessor
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield two versions of the raw `windows` for each part: without it, and with only it.

    `windows` is (trials, channels, samples). What is removed is replaced by that of the `average`
    trial, which is (channels, samples).
    """
    deviations = windows - average
    coefficients = None
    for part in parts:
        if part.kind == "time":
            without = _keep_samples(windows, average, ~part.mask, preprocessor)
            only = _keep_samples(windows, average, part.mask, preprocessor)
            yield without, only
            continue
        if part.kind == "band":
            if coefficients is None:
                # Cosines mirror the window at its ends, so a drift does not spread over the bands.
                coefficients = dct(deviations, norm="ortho")
            component = idct(coefficients * part.mask, norm="ortho")
        else:
            component = deviations * part.mask[:, None]
        yield windows - component, average + component
