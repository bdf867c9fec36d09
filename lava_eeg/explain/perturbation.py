"""Which bands and electrodes a decoder responds to, found by perturbing Fourier amplitudes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from lava_eeg.errors import InputError
from lava_eeg.runtime.decoder import Decoder
from lava_eeg.stages.network import Network

__all__ = ["BANDS", "Perturbation", "perturbation_study"]

Band = tuple[float, float]
BANDS: Mapping[str, Band] = {"delta": (1, 4), "theta": (5, 8), "alpha": (9, 13), "beta": (14, 30)}
SCORES = "scores"
_NOISE = 0.5  # of the mean amplitude in the bands


@dataclass(frozen=True, eq=False, kw_only=True)
class Perturbation:
    """What `perturbation_study` returns.

    Attributes
    ----------
    bands : dict
        The edges in Hz of each band that the window could resolve.
    channels, classes : tuple of str
        The decoder's.
    correlation : ndarray, shape (n_classes, n_bands, n_channels)
        Positive where more amplitude favours the class, scaled to [-1, 1].
    sensitivity : dict
        For each spiking layer and for "scores", how strongly it responds in either direction:
        an array of shape (n_bands, n_channels), scaled to [0, 1].
    noise_level : float
        Two standard errors of `correlation`, on its scale.
    n_runs : int
        How many perturbed trials were decoded.
    """

    bands: dict[str, Band]
    channels: tuple[str, ...]
    classes: tuple[str, ...]
    correlation: np.ndarray
    sensitivity: dict[str, np.ndarray]
    noise_level: float
    n_runs: int

    @property
    def strongest(self) -> tuple[str, str]:
        """The band and the channel that move the class scores most."""
        scores = self.sensitivity[SCORES]
        band, channel = divmod(int(scores.argmax()), len(self.channels))
        return list(self.bands)[band], self.channels[channel]


def band_bins(decoder: Decoder, bands: Mapping[str, Band] = BANDS) -> dict[str, np.ndarray]:
    """A mask over the window's Fourier bins, for each band that has any."""
    if not decoder.preprocessor.sfreq_known:
        return {}
    hertz = np.fft.rfftfreq(decoder.network.n_times, 1 / decoder.sfreq)
    # Half a hertz on each side closes the gaps between bands that are given in whole hertz.
    masks = {n: (hertz >= low - 0.5) & (hertz < high + 0.5) for n, (low, high) in bands.items()}
    return {name: mask for name, mask in masks.items() if mask.any()}


def _responses(network: Network, windows: np.ndarray) -> dict[str, np.ndarray]:
    """(trial, unit): the mean rates of each spiking layer, and the centred class scores."""
    parts = []
    for rows in network.chunks(len(windows)):
        trace = network.trace(windows[rows])
        scores = trace[network.readout[-1].name]
        part = {
            stage.name: trace[stage.name].mean(axis=tuple(range(1, trace[stage.name].ndim - 1)))
            for stage in network.stages
            if stage.fires
        }
        parts.append(part | {SCORES: scores - scores.mean(axis=1, keepdims=True)})
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _correlate(changes: np.ndarray, causes: np.ndarray) -> np.ndarray:
    """(unit, cause); 0 for a column that never varies."""
    a, b = (x - x.mean(axis=0) for x in (changes.astype(float), causes))
    size = np.outer(np.linalg.norm(a, axis=0), np.linalg.norm(b, axis=0))
    return np.divide(a.T @ b, size, out=np.zeros_like(size), where=size > 0)


def _sensitivity(changes: np.ndarray, causes: np.ndarray, decided: np.ndarray) -> np.ndarray:
    # Per decision, because amplifying an evoked wave pushes each trial towards its own class,
    # which cancels over all trials.
    total = np.zeros(causes.shape[1])
    for label in np.unique(decided):
        rows = decided == label
        varying = changes[rows][:, np.ptp(changes[rows], axis=0) > 0]
        if varying.size:
            squares = (_correlate(varying, causes[rows]) ** 2).mean(axis=0)
            total += rows.mean() * (squares - 1 / (rows.sum() - 1))  # less what chance gives
    strength = np.sqrt(np.maximum(total, 0))
    return strength / (strength.max() or 1)


def perturbation_study(
    decoder: Decoder,
    data: Any,
    *,
    bands: Mapping[str, Band] = BANDS,
    n_runs: int = 2000,
    seed: int = 0,
) -> Perturbation:
    r"""Add Gaussian noise to Fourier amplitudes, and correlate each layer's change with it.

    It keeps the phases, so it cannot see the sign or timing of a slow or evoked potential, and it
    measures scores, not accuracy. For what accuracy depends on, use `dependence_study`.

    Parameters
    ----------
    decoder : Decoder
        A cued one.
    data : Trials, mne.Epochs, or ndarray of shape (n_trials, n_channels, n_samples)
        It is preprocessed first. Its labels are not used.
    bands : dict, optional
        Each band's name and edges in Hz. By default, delta (1, 4), theta (5, 8), alpha (9, 13)
        and beta (14, 30).
    n_runs : int, default 2000
        Trials are reused until there are so many.
    seed : int, default 0
        Of the noise.

    Returns
    -------
    Perturbation
        The correlations with the class scores, and each layer's sensitivity.

    Notes
    -----
    In each run, the amplitudes :math:`A` of a channel :math:`c` in a band :math:`b` become

    .. math:: \max(0, A_{c,f} + \varepsilon_{c,b}), \qquad f \in b,

    where :math:`\varepsilon` is Gaussian, with a standard deviation of half the mean amplitude in
    the bands. The changes are correlated within trials, with Pearson's coefficient.

    References
    ----------
    R. T. Schirrmeister et al., "Deep learning with convolutional neural networks for EEG decoding
    and visualization", Human Brain Mapping 38(11), 2017.

    Examples
    --------
    >>> from lava_eeg.explain import perturbation_study
    >>> study = perturbation_study(decoder, trials, n_runs=400)
    >>> study.correlation.shape, study.strongest[0]
    ((2, 4, 13), 'alpha')
    """
    return perturb(decoder, decoder.windows(data), bands=bands, n_runs=n_runs, seed=seed)


def perturb(
    decoder: Decoder, raw: np.ndarray, *, bands: Mapping[str, Band] = BANDS, n_runs: int, seed: int
) -> Perturbation:
    """`perturbation_study`, on raw windows."""
    masks, random = band_bins(decoder, bands), np.random.default_rng(seed)
    if not masks:
        raise InputError("No band fits this decoder's window and rate. Give other bands.")
    if not len(raw) or n_runs < 10:
        raise InputError("The perturbation study needs a trial, and n_runs of 10 or more.")
    network = decoder.network
    windows = decoder.preprocessor.transform(raw[random.permutation(len(raw))[: n_runs // 4]])
    bins = np.array(list(masks.values()), float)
    spectrum = np.fft.rfft(windows)
    amplitude, phase = np.abs(spectrum), np.exp(1j * np.angle(spectrum))
    unit = _NOISE * amplitude[..., bins.any(axis=0)].mean()

    trial = np.arange(n_runs) % len(windows)
    causes, after = [], []
    for rows in np.array_split(trial, -(-n_runs // 64)):
        noise = random.normal(0, unit, (len(rows), network.n_chans, len(bins)))
        changed = np.maximum(amplitude[rows] + noise @ bins, 0)
        mean_change = (changed - amplitude[rows]) @ bins.T / bins.sum(axis=1)
        causes.append(mean_change.swapaxes(1, 2).reshape(len(rows), -1))
        perturbed = np.fft.irfft(changed * phase[rows], network.n_times)
        after.append(_responses(network, perturbed.astype(np.float32)))

    def within_trials(values: np.ndarray) -> np.ndarray:
        sums = np.zeros((len(windows), values.shape[1]))
        np.add.at(sums, trial, values)
        return values - (sums / np.bincount(trial)[:, None])[trial]

    cause, shape = within_trials(np.concatenate(causes)), (len(bins), network.n_chans)
    changes = {n: within_trials(np.concatenate([part[n] for part in after])) for n in after[0]}
    decided = _responses(network, windows)[SCORES].argmax(axis=1)[trial]
    correlation = _correlate(changes[SCORES], cause).reshape(-1, *shape)
    largest = float(np.abs(correlation).max()) or 1.0
    return Perturbation(
        bands={name: bands[name] for name in masks},
        channels=decoder.channels,
        classes=decoder.classes,
        correlation=correlation / largest,
        sensitivity={n: _sensitivity(c, cause, decided).reshape(shape) for n, c in changes.items()},
        noise_level=2 / (n_runs - len(windows)) ** 0.5 / largest,
        n_runs=n_runs,
    )
