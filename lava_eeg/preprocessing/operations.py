"""Count the arithmetic of preprocessing one window, for estimates of energy."""

from lava_eeg.preprocessing.filters import filter_operations
from lava_eeg.preprocessing.intake import Layout
from lava_eeg.preprocessing.settings import Preprocessing


def count_operations(
    settings: Preprocessing, layout: Layout, *, n_reference_channels: int, is_aligned: bool
) -> tuple[int, int]:
    """Count the multiply-accumulates and the further additions that preprocess one window."""
    span = layout.span
    n_channels = len(layout.channels)
    n_values = n_channels * span.n_times

    filter_macs, filter_additions = filter_operations(settings, span.sfreq, span.n_samples)
    macs = n_channels * filter_macs
    additions = n_channels * filter_additions

    # A mean is a sum and one multiplication. Subtracting it is an addition for each value.
    if settings.baseline:
        n_baseline = span.n_lead or span.n_times
        macs += n_channels
        additions += n_channels * n_baseline + n_values
    if n_reference_channels:
        macs += span.n_times
        additions += n_reference_channels * span.n_times + n_values

    if is_aligned:
        macs += n_channels * n_values

    if settings.scale in ("trial", "channel"):  # sum the values and their squares, then multiply
        macs += 2 * n_values
        additions += n_values
    elif settings.scale == "training":
        macs += n_values
    return macs, additions
