"""The front end of a cued decoder, which judges each window by itself."""

import numpy as np
from numpy import float32

from lava_eeg.data.windows import Span
from lava_eeg.preprocessing.filters import filter_windows
from lava_eeg.preprocessing.front_end.diagnosis import OUT_OF_RANGE, Diagnosis, diagnose
from lava_eeg.preprocessing.front_end.filtering import ForwardFilters, subtract_baseline
from lava_eeg.preprocessing.front_end.fitted import FOR_WINDOW, FrontEnd
from lava_eeg.preprocessing.front_end.measuring import empty_measures, measure
from lava_eeg.preprocessing.front_end.output import rebuild_and_scale
from lava_eeg.preprocessing.settings import Preprocessing


def filtered_windows(raw: np.ndarray, settings: Preprocessing, span: Span) -> np.ndarray:
    """Filter raw (trials, channels, samples), subtract any baseline, and drop the lead-in."""
    if settings.filters and not settings.causal:
        raw = filter_windows(raw, settings.band, settings.notch, span.sfreq)
    n_trials, n_channels, n_samples = raw.shape
    rows = ForwardFilters(settings, span.sfreq)(raw.reshape(-1, n_samples))
    if settings.baseline:
        subtract_baseline(rows, span.n_lead or span.n_times)
    windows = rows.reshape(n_trials, n_channels, n_samples)
    return np.ascontiguousarray(windows[..., span.n_lead :])


def diagnose_windows(front_end: FrontEnd, filtered: np.ndarray) -> list[Diagnosis]:
    """Test each of the `filtered_windows`."""
    measures = empty_measures(front_end.members)
    mains = float32(front_end.mains)
    diagnoses = []
    for window in filtered:
        measure(window, front_end.stride, mains, front_end.members, measures)
        diagnoses.append(diagnose(front_end, measures, FOR_WINDOW))
    return diagnoses


def correct_windows(
    front_end: FrontEnd, filtered: np.ndarray, reference_rows: np.ndarray, out: np.ndarray
) -> None:
    """Rebuild, scale and reference the `filtered_windows` into `out`.

    A window on which the decoder holds is corrected as far as it can be, since it is still scored.
    """
    diagnoses = diagnose_windows(front_end, filtered)
    for window, diagnosis, corrected in zip(filtered, diagnoses, out, strict=True):
        gain = front_end.scale
        if front_end.controls_gain and diagnosis.cause not in OUT_OF_RANGE:
            gain = gain / diagnosis.level
        rebuild_and_scale(
            window,
            0,
            front_end.members,
            diagnosis.faults,
            diagnosis.weights,
            gain,
            reference_rows,
            corrected,
        )
