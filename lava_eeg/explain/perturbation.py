"""Which bands and electrodes a decoder responds to, found by perturbing Fourier amplitudes."""

import math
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
_NOISE = 0.5  # its standard deviation, as a share of the mean amplitude in the bands
_RUNS_AT_ONCE = 64
_FEWEST_RUNS_A_TRIAL = 4


@dataclass(frozen=True, eq=False, kw_only=True)
class Perturbation:
    """How a decoder responds to each band at each channel, as `perturbation_study` returns it.

    Attributes
    ----------
    bands : dict
        The edges in Hz of each band that the window could resolve.
    channels, classes : tuple of str
        The decoder's channels and classes.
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
    """Select the window's Fourier bins of each band, as masks. Bands with no bin are left out."""
    if not decoder.preprocessor.sfreq_known:
        return {}
    frequencies = np.fft.rfftfreq(decoder.network.n_times, 1 / decoder.sfreq)
    masks = {}
    for name, (low, high) in bands.items():
        # Half a hertz on each side closes the gaps between bands that are given in whole hertz.
        mask = (frequencies >= low - 0.5) & (frequencies < high + 0.5)
        if mask.any():
            masks[name] = mask
    return masks


def _concatenate_by_name(chunks: list[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    """Join the arrays that successive chunks of trials hold under the same name."""
    joined = {}
    for name in chunks[0]:
        joined[name] = np.concatenate([chunk[name] for chunk in chunks])
    return joined


def _responses(network: Network, windows: np.ndarray) -> dict[str, np.ndarray]:
    """Run a network, and return each spiking layer's mean rates and the centred class scores.

    Each is (trials, units), where a unit is a neuron, a channel of a map, or a class.
    """
    chunks = []
    for rows in network.chunks(len(windows)):
        trace = network.trace(windows[rows])
        responses = {}
        for stage in network.stages:
            if stage.fires:
                spikes = trace[stage.name]
                time_and_map_axes = tuple(range(1, spikes.ndim - 1))
                responses[stage.name] = spikes.mean(axis=time_and_map_axes)
        scores = trace[network.readout[-1].name]
        responses[SCORES] = scores - scores.mean(axis=1, keepdims=True)
        chunks.append(responses)
    return _concatenate_by_name(chunks)


def _correlate(responses: np.ndarray, amplitudes: np.ndarray) -> np.ndarray:
    """Correlate each column of `responses` with each column of `amplitudes`, over their rows.

    The result has a row for each response. It is 0 where a column never varies.
    """
    responses = responses.astype(float)
    responses = responses - responses.mean(axis=0)
    amplitudes = amplitudes - amplitudes.mean(axis=0)
    norms = np.outer(np.linalg.norm(responses, axis=0), np.linalg.norm(amplitudes, axis=0))
    return np.divide(responses.T @ amplitudes, norms, out=np.zeros_like(norms), where=norms > 0)


def _sensitivity(
    responses: np.ndarray, amplitudes: np.ndarray, decisions: np.ndarray
) -> np.ndarray:
    """Measure how strongly a layer follows each amplitude: the RMS correlation over its units.

    The largest value is scaled to 1. Runs are correlated separately for each decided class, because
    amplifying an evoked wave pushes each trial towards its class, which cancels over all trials.
    """
    mean_square = np.zeros(amplitudes.shape[1])
    for decision in np.unique(decisions):
        runs = decisions == decision
        varies = np.ptp(responses[runs], axis=0) > 0
        if varies.any():
            correlations = _correlate(responses[runs][:, varies], amplitudes[runs])
            by_chance = 1 / (runs.sum() - 1)
            mean_square += runs.mean() * ((correlations**2).mean(axis=0) - by_chance)
    strength = np.sqrt(np.maximum(mean_square, 0))
    return strength / (strength.max() or 1)


def _centre_within_trials(values: np.ndarray, trial_of_run: np.ndarray) -> np.ndarray:
    """Subtract from each run's row of `values` the mean of all the runs of the same trial."""
    runs_by_trial = np.bincount(trial_of_run)
    sums = np.zeros((len(runs_by_trial), values.shape[1]))
    np.add.at(sums, trial_of_run, values)
    means = sums / runs_by_trial[:, None]
    return values - means[trial_of_run]


def _run_perturbed(
    network: Network,
    windows: np.ndarray,
    trial_of_run: np.ndarray,
    bins: np.ndarray,
    random: np.random.Generator,
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Run a network on preprocessed windows with noise added to their Fourier amplitudes.

    `bins` is (bands, Fourier bins), and 1 where a bin is in a band. Returns the mean change of
    amplitude, as (runs, bands * channels), and the network's `_responses` in each run.
    """
    spectrum = np.fft.rfft(windows)
    amplitude = np.abs(spectrum)
    phase = np.exp(1j * np.angle(spectrum))
    noise_sd = _NOISE * amplitude[..., bins.any(axis=0)].mean()

    amplitude_changes = []
    responses = []
    n_chunks = math.ceil(len(trial_of_run) / _RUNS_AT_ONCE)
    for trials in np.array_split(trial_of_run, n_chunks):
        noise = random.normal(0, noise_sd, (len(trials), network.n_chans, len(bins)))
        new_amplitude = np.maximum(amplitude[trials] + noise @ bins, 0)
        mean_change = (new_amplitude - amplitude[trials]) @ bins.T / bins.sum(axis=1)
        amplitude_changes.append(mean_change.swapaxes(1, 2).reshape(len(trials), -1))
        perturbed = np.fft.irfft(new_amplitude * phase[trials], network.n_times)
        responses.append(_responses(network, perturbed.astype(np.float32)))
    return np.concatenate(amplitude_changes), _concatenate_by_name(responses)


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
        A cued decoder.
    data : Trials, mne.Epochs, or ndarray of shape (n_trials, n_channels, n_samples)
        It is preprocessed first. Its labels are not used.
    bands : dict, optional
        Each band's name and edges in Hz. By default, delta (1, 4), theta (5, 8), alpha (9, 13)
        and beta (14, 30).
    n_runs : int, default 2000
        The number of perturbed trials to decode. Trials are reused until there are so many.
    seed : int, default 0
        The seed of the noise.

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
    """Perturb the amplitudes of `raw` windows, and correlate the decoder's responses with them.

    This is the work of `perturbation_study`, which describes it.
    """
    masks = band_bins(decoder, bands)
    if not masks:
        raise InputError("No band fits this decoder's window and rate. Give other bands.")
    if not len(raw) or n_runs < 10:
        raise InputError("The perturbation study needs a trial, and n_runs of 10 or more.")
    network = decoder.network
    random = np.random.default_rng(seed)
    drawn = random.permutation(len(raw))[: n_runs // _FEWEST_RUNS_A_TRIAL]
    windows = decoder.preprocessor.transform(raw[drawn])
    trial_of_run = np.arange(n_runs) % len(windows)
    bins = np.array(list(masks.values()), float)

    amplitudes, responses = _run_perturbed(network, windows, trial_of_run, bins, random)
    amplitudes = _centre_within_trials(amplitudes, trial_of_run)
    for name, values in responses.items():
        responses[name] = _centre_within_trials(values, trial_of_run)

    map_shape = (len(bins), network.n_chans)
    unperturbed_scores = _responses(network, windows)[SCORES]
    decisions = unperturbed_scores.argmax(axis=1)[trial_of_run]
    sensitivity = {}
    for name, values in responses.items():
        sensitivity[name] = _sensitivity(values, amplitudes, decisions).reshape(map_shape)

    correlation = _correlate(responses[SCORES], amplitudes).reshape(-1, *map_shape)
    largest = float(np.abs(correlation).max()) or 1.0
    degrees_of_freedom = n_runs - len(windows)
    return Perturbation(
        bands={name: bands[name] for name in masks},
        channels=decoder.channels,
        classes=decoder.classes,
        correlation=correlation / largest,
        sensitivity=sensitivity,
        noise_level=2 / degrees_of_freedom**0.5 / largest,
        n_runs=n_runs,
    )
