"""Fit the front end to filtered training windows, in a way that their artefacts do not sway."""

import dataclasses

import numpy as np
from numpy import float32

from lava_eeg.data.grouping import members as rows_by_value
from lava_eeg.preprocessing.front_end import fitted
from lava_eeg.preprocessing.front_end.amplitude import Context, size_is_informative, within_sessions
from lava_eeg.preprocessing.front_end.diagnosis import common_level
from lava_eeg.preprocessing.front_end.fitted import GROUP_SIZE, FrontEnd
from lava_eeg.preprocessing.front_end.measuring import (
    LEVEL,
    OFF_MAINS,
    PEAK,
    PRODUCTS,
    ROUGHNESS,
    choose_stride,
    empty_measures,
    mains_coefficient,
    measure,
)
from lava_eeg.preprocessing.robust import channel_sizes

_FLAT_RATIO = 1e-6  # of the largest channel's level
_TINY = 1e-30
# Added to the correlations' diagonal. A reference that makes the channels sum to zero, or bridged
# electrodes, would otherwise leave residuals that any change at all exceeds.
_RIDGE = 0.01
_COVARIANCE_OUTLIER = 2.0  # a window with a channel this far from its usual share is left out

# However steady the training data is, another day may differ this much without harm.
_LEVEL_MARGIN = 2.5
_PEAK_MARGIN = 5.0
_RESIDUAL_MARGIN = 6.0  # a ratio of variances
_ROUGHNESS_MARGIN = 1.6
_OFF_MAINS_MARGIN = 2.2
_MEDIAN_RESIDUAL_MARGINS = (6.0, 2.2)  # down and up
_CHANGE_MARGIN = 1.8
_FIXED_GAIN_MARGIN = 2.5  # of the common level, where the gain is not controlled
_GAIN_RANGE = 50.0  # where it is

# A limit lies this many times as far from the median as the 90th percentile does, in logarithms.
# That is about 4 standard deviations, and a tenth of the windows may be artefacts.
_TAIL_FACTOR = 3.0
_LONGEST_TAIL = 4.0  # times the 90th percentile
_CLASS_MARGIN = 2.0  # beyond the median of any class, however rare


def _measure_all(windows: np.ndarray, stride: int, mains: float, members: np.ndarray) -> np.ndarray:
    measures = empty_measures(members, len(windows))
    for window, out in zip(windows, measures, strict=True):
        measure(window, stride, float32(mains), members, out)
    return measures


def _common_levels(measures: np.ndarray, members: np.ndarray, typical: np.ndarray) -> np.ndarray:
    levels = [common_level(window, members, typical) for window in measures]
    return np.maximum(levels, _TINY)


def _usual_covariance(windows: np.ndarray, is_used: np.ndarray, common: np.ndarray) -> np.ndarray:
    """Average the covariances of windows, each at a common level of 1, without the odd ones."""
    log_sizes = np.log(channel_sizes(windows)[:, is_used] / common[:, None] + _TINY)
    oddness = np.abs(log_sizes - np.median(log_sizes, axis=0)).max(axis=1)
    is_kept = oddness <= max(np.log(_COVARIANCE_OUTLIER), np.quantile(oddness, 0.75))
    covariance = np.zeros((windows.shape[1],) * 2)
    for row in np.flatnonzero(is_kept):
        window = windows[row].astype(float) / common[row]
        covariance += window @ window.T
    return covariance / (is_kept.sum() * windows.shape[2])


def _split_into_groups(correlation: np.ndarray, channels: np.ndarray) -> list[np.ndarray]:
    """Halve `channels` along their main contrast, again and again, until each group is small."""
    n_groups = -(-len(channels) // GROUP_SIZE)
    if n_groups == 1:
        return [np.sort(channels)]
    similarity = np.abs(correlation[np.ix_(channels, channels)])
    centred = similarity - similarity.mean(axis=0)
    contrast = np.linalg.svd(centred)[0][:, 0]
    ordered = channels[np.argsort(contrast, kind="stable")]
    cut = round(len(channels) * (n_groups // 2) / n_groups)
    first_groups = _split_into_groups(correlation, ordered[:cut])
    return first_groups + _split_into_groups(correlation, ordered[cut:])


def _fit_predictions(
    covariance: np.ndarray, is_used: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Group the channels and regress each on its group, for `members`, `weights` and `variance`."""
    n_channels = len(covariance)
    deviation = np.sqrt(np.maximum(covariance.diagonal(), _TINY))
    correlation = covariance / np.outer(deviation, deviation)
    groups = _split_into_groups(correlation, np.flatnonzero(is_used))

    group_size = max(len(group) for group in groups)
    members = np.full((n_channels, group_size), -1)
    weights = np.zeros((n_channels, group_size), float32)
    variance = np.ones((n_channels, 2), float32)
    for group in groups:
        regularised = correlation[np.ix_(group, group)] + _RIDGE * np.eye(len(group))
        precision = np.linalg.inv(regularised) / np.outer(deviation[group], deviation[group])
        members[group, : len(group)] = group
        weights[group, : len(group)] = precision / precision.diagonal()[:, None]
        variance[group, 0] = 1 / precision.diagonal()
        variance[group, 1] = deviation[group] ** 2
    return members, weights, variance


def _upper_limit(values: np.ndarray, margin: float, y: np.ndarray | None) -> np.ndarray:
    """Choose a limit for each column of (windows, ...) ratios, which are typically 1."""
    median, high = np.maximum(np.quantile(values, [0.5, 0.9], axis=0), _TINY)
    spread = np.minimum(high / median, _LONGEST_TAIL)
    limit = np.maximum(margin, high * np.minimum(spread ** (_TAIL_FACTOR - 1), _LONGEST_TAIL))
    if y is not None:
        for rows in rows_by_value(y):
            class_median = np.median(values[rows], axis=0)
            limit = np.maximum(limit, min(margin, _CLASS_MARGIN) * class_median)
    return np.minimum(limit, 1 / _TINY)


def _lower_limit(values: np.ndarray, margin: float, y: np.ndarray | None) -> np.ndarray:
    return 1 / _upper_limit(1 / np.maximum(values, _TINY), margin, y)


def _residual_ratios(front_end: FrontEnd, measures: np.ndarray) -> np.ndarray:
    """Divide each residual's power by training's, as (windows, channels)."""
    weights = front_end.weights.astype(float)
    products = measures[:, front_end.members, PRODUCTS:]  # (windows, channels, group, group)
    power = np.einsum("wcij,ci,cj->wc", products, weights, weights)
    return power / front_end.variance[:, 0]


def median_ratios(front_end: FrontEnd, windows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Compare `filtered_windows` with training, by each channel's level and residual amplitude.

    The residual is relative to the common level. A channel that is not used gets NaN.
    """
    measures = _measure_all(windows, front_end.stride, front_end.mains, front_end.members)
    common = _common_levels(measures, front_end.members, front_end.typical).astype(float)
    level = np.median(measures[..., LEVEL] / front_end.typical[:, LEVEL], axis=0)
    residual = np.median(_residual_ratios(front_end, measures) / common[:, None] ** 2, axis=0)
    unknown = np.where(front_end.is_used, 0, np.nan)
    return level + unknown, np.sqrt(np.maximum(residual, 0)) + unknown


def _fit_limits(
    front_end: FrontEnd, windows: np.ndarray, context: Context
) -> tuple[np.ndarray, np.ndarray]:
    """Choose the channels' limits and the common ones, for spans as long as these windows."""
    y = context.y
    measures = _measure_all(windows, front_end.stride, front_end.mains, front_end.members)
    ratios = measures[..., :PRODUCTS].astype(float) / front_end.typical
    common = _common_levels(measures, front_end.members, front_end.typical).astype(float)
    relative = ratios / common[:, None, None]
    residual = _residual_ratios(front_end, measures) / common[:, None] ** 2

    channel = np.empty((windows.shape[1], fitted.N_CHANNEL_LIMITS), float32)
    channel[:, fitted.LOWEST_LEVEL] = _lower_limit(relative[..., LEVEL], _LEVEL_MARGIN, y)
    channel[:, fitted.HIGHEST_LEVEL] = _upper_limit(relative[..., LEVEL], _LEVEL_MARGIN, y)
    channel[:, fitted.HIGHEST_PEAK] = _upper_limit(relative[..., PEAK], _PEAK_MARGIN, y)
    channel[:, fitted.HIGHEST_RESIDUAL] = _upper_limit(residual, _RESIDUAL_MARGIN, y)

    shared = np.median(relative[:, front_end.is_used], axis=1)
    change = within_sessions(common, context.session)
    limits = np.empty(fitted.N_COMMON_LIMITS, float32)
    limits[fitted.LOWEST_COMMON] = _lower_limit(common, _FIXED_GAIN_MARGIN, y)
    limits[fitted.HIGHEST_COMMON] = _upper_limit(common, _FIXED_GAIN_MARGIN, y)
    if front_end.controls_gain:
        limits[fitted.LOWEST_COMMON] = min(limits[fitted.LOWEST_COMMON], 1 / _GAIN_RANGE)
        limits[fitted.HIGHEST_COMMON] = max(limits[fitted.HIGHEST_COMMON], _GAIN_RANGE)
    limits[fitted.LOWEST_ROUGHNESS] = _lower_limit(shared[:, ROUGHNESS], _ROUGHNESS_MARGIN, y)
    limits[fitted.HIGHEST_ROUGHNESS] = _upper_limit(shared[:, ROUGHNESS], _ROUGHNESS_MARGIN, y)
    limits[fitted.LOWEST_OFF_MAINS] = _lower_limit(shared[:, OFF_MAINS], _OFF_MAINS_MARGIN, y)
    median_residual = np.median(residual[:, front_end.is_used], axis=1)
    margin_down, margin_up = _MEDIAN_RESIDUAL_MARGINS
    limits[fitted.LOWEST_MEDIAN_RESIDUAL] = _lower_limit(median_residual, margin_down, y)
    limits[fitted.HIGHEST_MEDIAN_RESIDUAL] = _upper_limit(median_residual, margin_up, y)
    limits[fitted.LARGEST_CHANGE] = _upper_limit(change, _CHANGE_MARGIN, None)
    return channel, limits


def _cut_into_spans(windows: np.ndarray, length: int) -> np.ndarray:
    """Cut each window into as many whole spans of this length as it holds, from its end."""
    n_windows, n_channels, n_times = windows.shape
    n_spans = n_times // length
    spans = windows[..., n_times - n_spans * length :].reshape(n_windows, n_channels, n_spans, -1)
    return np.ascontiguousarray(spans.swapaxes(1, 2)).reshape(-1, n_channels, length)


def fit_front_end(
    windows: np.ndarray, sfreq: float, context: Context, *, controls_gain: bool | None
) -> FrontEnd | None:
    """Fit a front end to `filtered_windows`, or return None if every channel is flat.

    If `controls_gain` is None, the gain is controlled unless the level tells the class or target.
    """
    n_channels, n_times = windows.shape[1:]
    stride = choose_stride(sfreq, n_times)
    mains = mains_coefficient(sfreq)

    ungrouped = np.arange(n_channels)[:, None]
    measures = _measure_all(windows, stride, mains, ungrouped)
    typical = np.median(measures[..., :PRODUCTS], axis=0)
    is_used = (typical > _FLAT_RATIO * typical.max(axis=0)).all(axis=1)
    if not is_used.any():
        return None
    typical[~is_used] = 1
    common = _common_levels(measures, np.where(is_used[:, None], ungrouped, -1), typical)
    covariance = _usual_covariance(windows, is_used, common)
    members, weights, variance = _fit_predictions(covariance, is_used)

    if controls_gain is None:
        controls_gain = not size_is_informative(windows[:, is_used], common, sfreq, context)
    front_end = FrontEnd(
        controls_gain=controls_gain,
        stride=stride,
        mains=mains,
        members=members,
        typical=typical,
        weights=weights,
        variance=variance,
        scale=is_used.astype(float32),
        channel_limits=np.empty(0),
        common_limits=np.empty(0),
    )

    tested_length = min(n_times, fitted.TESTED_BLOCKS * fitted.block_length(sfreq))
    spans = _cut_into_spans(windows, tested_length)
    for_window = _fit_limits(front_end, windows, context)
    for_running = _fit_limits(front_end, spans, context.repeated(n_times // tested_length))
    channel_limits = np.stack([for_window[0], for_running[0]])
    common_limits = np.stack([for_window[1], for_running[1]])
    return dataclasses.replace(
        front_end, channel_limits=channel_limits, common_limits=common_limits
    )
