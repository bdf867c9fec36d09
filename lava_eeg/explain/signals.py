"""What the classes look like in the trials: their average waveforms, and their spectra."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.signal import welch

from lava_eeg.data.frames import frame_side
from lava_eeg.data.grouping import natural_order
from lava_eeg.models.closed_form.evoked import Evoked
from lava_eeg.preprocessing.front_end.windows import filtered_windows
from lava_eeg.runtime.decoder import Decoder
from lava_eeg.stages.integers import Integers

_MOST_VALUES = 1 << 24  # of the trials that are averaged
_TINY = 1e-30
_SEGMENT_SECONDS = (1.0, 4.0)  # the range of Welch's segments
_FEWEST_SAMPLES = 16  # of a window that has a spectrum


@dataclass(frozen=True, eq=False, kw_only=True)
class Waveforms:
    """Each class's average trial. EEG has passed the decoder's filters, and counts are as recorded.

    Attributes
    ----------
    classes : tuple of str
        Those of the decoder that the trials have: by label or, without labels, by decision.
    n_trials : ndarray of int, shape (n_classes,)
        How many were averaged. Held trials are left out.
    mean, error : ndarray, shape (n_classes, n_channels, n_times)
        The average over the window and its standard error, in microvolts for EEG.
    separation : ndarray, shape (n_channels, n_times)
        The variance between the classes' averages, over that within a class.
    component : ndarray, shape (n_classes, n_times), or None
        For `evoked`, the averages through its first spatial filter, in no unit.
    """

    classes: tuple[str, ...]
    n_trials: np.ndarray
    mean: np.ndarray
    error: np.ndarray
    separation: np.ndarray
    component: np.ndarray | None


@dataclass(frozen=True, eq=False, kw_only=True)
class Spectra:
    """Each class's average power spectrum, before the decoder's preprocessing.

    Attributes
    ----------
    classes : tuple of str
        As in `Waveforms`.
    frequencies : ndarray, shape (n_frequencies,)
        In Hz, above 0.
    decibels : ndarray, shape (n_classes, n_channels, n_frequencies)
        The mean over the trials of Welch's estimate in decibels, of squared microvolts a hertz.
    separation : ndarray, shape (n_channels, n_frequencies)
        The variance between the classes' averages, over that within a class.
    bands : tuple of (float, float)
        The limits in Hz of the bands that a `resonator` is tuned to. Other models have none.
    """

    classes: tuple[str, ...]
    frequencies: np.ndarray
    decibels: np.ndarray
    separation: np.ndarray
    bands: tuple[tuple[float, float], ...]


def rows_by_class(
    decoder: Decoder, windows: np.ndarray, names: np.ndarray, shuffled: np.ndarray
) -> dict[str, np.ndarray]:
    """Choose the trials to average for each class in `names`: those that are not held.

    Of very many, only the first in the order `shuffled` are used. If all are held, all count.
    """
    rows = np.sort(shuffled[: max(len(decoder.classes), _MOST_VALUES // windows[0].size)])
    is_held = np.array([flag.held for flag in decoder.preprocessor.flags(windows[rows])])
    if not is_held.all():
        rows = rows[~is_held]
    chosen = {name: rows[names[rows] == name] for name in natural_order(decoder.classes)}
    return {name: class_rows for name, class_rows in chosen.items() if len(class_rows)}


def _separation(by_class: Sequence[np.ndarray]) -> np.ndarray:
    """Divide the variance between classes of (trials, ...) by the pooled variance within them."""
    between = np.var([values.mean(axis=0) for values in by_class], axis=0)
    sizes = [len(values) for values in by_class]
    within = np.average([values.var(axis=0) for values in by_class], axis=0, weights=sizes)
    # The floor keeps a unit that hardly ever fires from looking like the best.
    return between / (within + 0.05 * np.median(within) + _TINY)


def _first_spatial_filter(decoder: Decoder) -> np.ndarray | None:
    """Read the weights on the preprocessed channels of the best filter of an `evoked`."""
    integers = decoder.network.encoder[-1]
    if decoder.model != Evoked.name or not isinstance(integers, Integers):
        return None
    return decoder.network.chip[0].weight[0] * integers.gain


def average_waveforms(
    decoder: Decoder, windows: np.ndarray, rows: dict[str, np.ndarray]
) -> Waveforms | None:
    """Average raw windows within each class's `rows`. A camera's frames have no waveforms."""
    preprocessor = decoder.preprocessor
    if frame_side(decoder.channels):
        return None
    by_class = []
    for class_rows in rows.values():
        raw = windows[class_rows]
        if preprocessor.kind == "counts":
            by_class.append(raw[..., preprocessor.n_lead :])
        else:
            by_class.append(filtered_windows(raw, preprocessor.settings, preprocessor.span))

    component = None
    weights = _first_spatial_filter(decoder)
    if weights is not None:
        averages = [
            preprocessor.transform(windows[chosen]).mean(axis=0) for chosen in rows.values()
        ]
        component = weights @ np.array(averages)
    return Waveforms(
        classes=tuple(rows),
        n_trials=np.array([len(values) for values in by_class]),
        mean=np.array([values.mean(axis=0) for values in by_class]),
        error=np.array([values.std(axis=0) / np.sqrt(len(values) - 1 or 1) for values in by_class]),
        separation=_separation(by_class),
        component=component,
    )


def tuned_bands(decoder: Decoder) -> tuple[tuple[float, float], ...]:
    """List the limits in Hz of the bands that a decoder's fit tuned its neurons to."""
    limits = set()
    for band in decoder.provenance.get("fit", {}).get("bands", ()):
        half_width = band["width"] / 2
        limits.add((max(band["frequency"] - half_width, 0.0), band["frequency"] + half_width))
    return tuple(sorted(limits))


def average_spectra(
    decoder: Decoder, windows: np.ndarray, rows: dict[str, np.ndarray]
) -> Spectra | None:
    """Average the spectra of raw windows within each class's `rows`, if they have any."""
    preprocessor = decoder.preprocessor
    has_rhythms = preprocessor.sfreq_known and preprocessor.kind != "counts"
    if not has_rhythms or preprocessor.n_times < _FEWEST_SAMPLES:
        return None
    bands = tuned_bands(decoder)
    narrowest = min((high - low for low, high in bands), default=2.0)
    seconds = np.clip(2 / narrowest, *_SEGMENT_SECONDS)  # two frequencies in the narrowest band
    segment = int(np.clip(seconds * decoder.sfreq, _FEWEST_SAMPLES, preprocessor.n_times))

    by_class = []
    for class_rows in rows.values():
        raw = windows[class_rows, :, preprocessor.n_lead :].astype(float)
        frequencies, power = welch(raw, decoder.sfreq, nperseg=segment, detrend="linear")
        floor = 1e-12 * power.max() + _TINY
        by_class.append(10 * np.log10(power[..., 1:-1] + floor))
    return Spectra(
        classes=tuple(rows),
        frequencies=frequencies[1:-1],
        decibels=np.array([values.mean(axis=0) for values in by_class]),
        separation=_separation(by_class),
        bands=bands,
    )
