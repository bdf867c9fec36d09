"""Rebuild bad channels from their neighbours, with MNE's spherical splines."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from lava_eeg._spelling import either, spell
from lava_eeg.data.channels import match_channels, positions, split_names
from lava_eeg.data.checks import listing
from lava_eeg.data.trials import Trials, as_trials, described_trials
from lava_eeg.errors import InputError, warn
from lava_eeg.preprocessing.faults import faults_within, find_faults
from lava_eeg.preprocessing.preprocessor import Preprocessor

AUTO = "auto"
_MIN_GOOD_CHANNELS = 4
_MAX_BAD_SHARE = 1 / 3
_HEAD_RADIUS = 0.09  # metres


def _check_interpolable(bad_names: list[str], placed_names: list[str]) -> None:
    """Refuse bad channels that have no standard position, or too few good ones beside them."""
    unplaced = [name for name in bad_names if name not in placed_names]
    if unplaced:
        raise InputError(
            f"Cannot interpolate {listing(unplaced)}: it has no standard place on the head. Train "
            f"without it, with {spell('channels')}."
        )
    n_good = len(placed_names) - len(bad_names)
    if n_good < max(_MIN_GOOD_CHANNELS, (1 - _MAX_BAD_SHARE) * len(placed_names)):
        raise InputError(
            f"Cannot interpolate {listing(bad_names)}: too few good channels are left beside them. "
            f"Train without them, with {spell('channels')}, or record again."
        )


def _onto_unit_sphere(flat_positions: np.ndarray) -> np.ndarray:
    """Lift (n, 2) positions on a map of the head to (n, 3). Radius 1 becomes the equator."""
    x, y = flat_positions.T
    inclination = np.hypot(x, y) * np.pi / 2
    azimuth = np.arctan2(y, x)
    radius = np.sin(inclination)
    height = np.cos(inclination)
    return np.column_stack([radius * np.cos(azimuth), radius * np.sin(azimuth), height])


@functools.lru_cache(maxsize=64)
def spline_weights(channels: tuple[str, ...], bad_rows: tuple[int, ...]) -> np.ndarray:
    """Compute the weights (n_bad, n_channels) that rebuild each bad channel from the good ones."""
    import mne

    flat_positions = positions(channels)
    placed_names = list(flat_positions)
    bad_names = [channels[row] for row in bad_rows]
    _check_interpolable(bad_names, placed_names)

    points = _HEAD_RADIUS * _onto_unit_sphere(np.array(list(flat_positions.values())))
    points_by_name = dict(zip(placed_names, points, strict=True))
    montage = mne.channels.make_dig_montage(points_by_name, coord_frame="head")
    info = mne.create_info(placed_names, 1.0, "eeg")
    info.set_montage(montage, verbose="error")
    info["bads"] = bad_names

    # Interpolating the identity yields the weights.
    placed_rows = [channels.index(name) for name in placed_names]
    identity = np.eye(len(channels))[placed_rows]
    interpolated = mne.EvokedArray(identity, info, verbose="error")
    interpolated.interpolate_bads(origin=(0.0, 0.0, 0.0), verbose="error")
    return interpolated.data[[placed_names.index(name) for name in bad_names]]


def interpolate_window(
    window: np.ndarray, channels: tuple[str, ...], is_bad: np.ndarray
) -> np.ndarray:
    """Copy one (n_channels, n_samples) window, and rebuild the channels in the mask `is_bad`."""
    interpolated = window.copy()
    if is_bad.any():
        bad_rows = tuple(np.flatnonzero(is_bad).tolist())
        interpolated[is_bad] = spline_weights(channels, bad_rows) @ window
    return interpolated


def named_mask(wanted: str | Sequence[str], channels: Sequence[str]) -> np.ndarray | None:
    """Mark which of `channels` are named in `wanted`, or return None if `wanted` is "auto"."""
    names = split_names(wanted)
    if names == (AUTO,):
        return None
    return np.isin(np.arange(len(channels)), match_channels(names, channels))


def _cut_for(preprocessor: Preprocessor, data: Any) -> Trials:
    """Cut `data` to a decoder's channels, rate and window, keeping its labels and origins."""
    windows = preprocessor.windows(data)
    trials = described_trials(data, every_channel=True) or Trials(windows)
    return trials.replace(
        X=windows,
        channels=preprocessor.channels,
        sfreq=preprocessor.sfreq,
        sfreq_known=preprocessor.sfreq_known,
        tmin=preprocessor.span.tmin,
        window=preprocessor.window,
        kind=preprocessor.kind,
    )


def _bad_mask(
    trials: Trials, wanted: str | Sequence[str], preprocessor: Preprocessor | None
) -> np.ndarray:
    """Mark what to rebuild, as (n_trials, n_channels): the named channels, or the faulty ones."""
    is_bad = np.zeros(trials.shape[:2], bool)
    is_named = named_mask(wanted, trials.channels)
    if is_named is not None:
        is_bad[:] = is_named
        return is_bad

    if preprocessor is None:
        faults = faults_within(trials)
    else:
        usual = preprocessor.amplitude
        faults = find_faults(trials.X, trials.channels, usual, preprocessor.kind, trials)
    for fault in faults:
        is_bad[fault.rows, trials.channels.index(fault.channel)] = True
    return is_bad


def interpolate(data: Any, channels: str | Sequence[str] = AUTO, *, decoder: Any = None) -> Trials:
    """Rebuild bad EEG channels from their neighbours by spherical splines, and warn which.

    This recovers what the neighbours also saw, not what lay under the bad electrode alone. The
    channels need standard names; two in three, and at least four, must be good.

    Parameters
    ----------
    data : Trials, mne.Epochs or array-like
        An array (n_trials, n_channels, n_samples) needs `decoder`, which names its channels.
    channels : "auto" or sequence of str, default "auto"
        With "auto", whichever are flat, saturated, wildly scaled or marked bad, in the trials
        where they are. Named channels are rebuilt in every trial.
    decoder : Decoder, optional
        Judge against what it saw in training, and keep just its channels and window.

    Returns
    -------
    Trials
        In microvolts. `data` is left as it was.

    References
    ----------
    F. Perrin, J. Pernier, O. Bertrand and J. F. Echallier, "Spherical splines for scalp potential
    and current density mapping", Electroencephalography and Clinical Neurophysiology 72(2), 1989,
    as MNE implements it.

    Examples
    --------
    >>> from lava_eeg import interpolate
    >>> X = trials.X.copy()
    >>> X[:, trials.channels.index("Cz")] = 0
    >>> mended = interpolate(trials.replace(X=X))
    >>> bool(mended.pick("Cz").X.std() > 1)
    True
    """
    preprocessor = None if decoder is None else decoder.preprocessor
    trials = as_trials(data) if preprocessor is None else _cut_for(preprocessor, data)
    if trials.kind != "eeg":
        fix = either(command="Leave out --interpolate", python="Use the trials as they are")
        raise InputError(f"Only EEG can be interpolated. {fix}.")

    is_bad = _bad_mask(trials, channels, preprocessor)
    if not is_bad.any():
        return trials
    X = np.empty_like(trials.X)
    for row, window in enumerate(trials.X):
        X[row] = interpolate_window(window, trials.channels, is_bad[row])

    rebuilt_names = np.array(trials.channels)[is_bad.any(axis=0)].tolist()
    n_changed = is_bad.any(axis=1).sum()
    warn(f"Interpolated {listing(rebuilt_names)} in {n_changed} of {len(trials)} trials.")
    still_bad = {}
    for file, names in trials.bads.items():
        still_bad[file] = [name for name in names if name not in rebuilt_names]
    return trials.replace(X=X, bads=still_bad)
