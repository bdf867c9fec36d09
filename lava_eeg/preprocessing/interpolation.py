"""Rebuild bad channels from their neighbours, with MNE's spherical splines."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from lava_eeg._spelling import either
from lava_eeg.data.channels import match_channels, positions, split_names
from lava_eeg.data.checks import listing
from lava_eeg.data.trials import Trials, as_trials, described_trials
from lava_eeg.errors import InputError, warn
from lava_eeg.preprocessing.health import faults_within, find_faults

AUTO = "auto"
_FEWEST_GOOD, _MOST_BAD = 4, 1 / 3


@functools.lru_cache(maxsize=64)
def spline_weights(channels: tuple[str, ...], bad: tuple[int, ...]) -> np.ndarray:
    """(len(bad), n_chans): each bad channel as a sum of the good ones. `bad` ascends."""
    import mne

    places, names = positions(channels), [channels[row] for row in bad]
    if unplaced := [name for name in names if name not in places]:
        raise InputError(
            f"Cannot interpolate {listing(unplaced)}: it has no standard place on the head. Train "
            "without it, with --channels."
        )
    if len(places) - len(bad) < max(_FEWEST_GOOD, (1 - _MOST_BAD) * len(places)):
        raise InputError(
            f"Cannot interpolate {listing(names)}: too few good channels are left beside them. "
            "Train without them, with --channels, or record again."
        )
    x, y = np.array(list(places.values())).T
    tilt, turn = np.hypot(x, y) * np.pi / 2, np.arctan2(y, x)
    sphere = np.column_stack(
        [np.sin(tilt) * np.cos(turn), np.sin(tilt) * np.sin(turn), np.cos(tilt)]
    )
    info = mne.create_info(list(places), 1.0, "eeg")
    points = dict(zip(places, 0.09 * sphere, strict=True))
    info.set_montage(mne.channels.make_dig_montage(points, coord_frame="head"), verbose="error")
    info["bads"] = names
    # Interpolating the identity yields the weights.
    identity = np.eye(len(channels))[[channels.index(name) for name in places]]
    rebuilt = mne.EvokedArray(identity, info, verbose="error")
    rebuilt.interpolate_bads(origin=(0.0, 0.0, 0.0), verbose="error")
    return rebuilt.data[[list(places).index(name) for name in names]]


def rebuild(window: np.ndarray, channels: tuple[str, ...], bad: np.ndarray) -> np.ndarray:
    """A copy of one (n_chans, n_samples) window, whose channels in the mask `bad` are rebuilt."""
    rebuilt = window.copy()
    if bad.any():
        rebuilt[bad] = spline_weights(channels, tuple(np.flatnonzero(bad).tolist())) @ window
    return rebuilt


def named_mask(wanted: str | Sequence[str], channels: Sequence[str]) -> np.ndarray | None:
    """Which of `channels` are `wanted`; None if that is "auto"."""
    if (names := split_names(wanted)) == (AUTO,):
        return None
    return np.isin(np.arange(len(channels)), match_channels(names, channels))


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
    if decoder is None:
        trials = as_trials(data)
    else:
        own, windows = decoder.preprocessor, decoder.preprocessor.windows(data)
        trials = (described_trials(data, every_channel=True) or Trials(windows)).replace(
            X=windows,
            channels=own.channels,
            sfreq=own.sfreq,
            sfreq_known=own.sfreq_known,
            tmin=own.span.tmin,
            window=own.window,
            kind=own.kind,
        )
    if trials.kind != "eeg":
        fix = either(command="Leave out --interpolate", python="Use the trials as they are")
        raise InputError(f"Only EEG can be interpolated. {fix}.")
    bad, named = np.zeros(trials.shape[:2], bool), named_mask(channels, trials.channels)
    if named is not None:
        bad[:] = named
    else:
        faults = faults_within(trials) if decoder is None else None
        if faults is None:
            faults = find_faults(trials.X, trials.channels, own.amplitude, own.kind, trials)
        for fault in faults:
            bad[fault.rows, trials.channels.index(fault.channel)] = True
    if not bad.any():
        return trials
    X = np.empty_like(trials.X)
    for row, window in enumerate(trials.X):
        X[row] = rebuild(window, trials.channels, bad[row])
    mended = np.array(trials.channels)[bad.any(axis=0)].tolist()
    warn(f"Interpolated {listing(mended)} in {bad.any(axis=1).sum()} of {len(bad)} trials.")
    bads = {file: [n for n in names if n not in mended] for file, names in trials.bads.items()}
    return trials.replace(X=X, bads=bads)
