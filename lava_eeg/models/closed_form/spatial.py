"""Solve a `resonator`'s spatial filters, and drop the channels that they need least."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lava_eeg.models.closed_form.bands import Band, Contrasts
from lava_eeg.models.closed_form.covariance import TINY

_DROP_ONE_IN = 6  # of many channels, several are dropped at once: one in this many


class SpatialFilters(NamedTuple):
    """Fitted spatial filters, band after band. The first axis of every field is the filter."""

    weights: np.ndarray  # (filters, channels), complex, of unit length
    relevance: np.ndarray  # scales the filter's feature before shrinkage, as a prior on its weight
    band: np.ndarray  # the index of its band
    rank: np.ndarray  # within its band, from 0 for the best


def most_filters(band: Band, n_chans: int, filter_channels: int, n_classes: int) -> int:
    """Count the filters that a band can have: two for a line, and two a class for a rhythm."""
    if band.is_line:
        return min(2, filter_channels)
    if n_classes == 2:
        return min(2 * min(2, filter_channels), n_chans)
    return n_classes * min(2, n_chans)


def _stacked(contrasts: Sequence[Contrasts]) -> Contrasts:
    """Join the eigenproblems of several bands."""
    signal = np.concatenate([contrast.signal for contrast in contrasts])
    noise = np.concatenate([contrast.noise for contrast in contrasts])
    return Contrasts(signal, noise)


def _solve(contrasts: Contrasts, channels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Solve each eigenproblem on its own row of `channels`, which is (problems, kept).

    Returns the (problems, kept) eigenvalues, largest first, and the (problems, kept, kept)
    eigenvectors, which are columns and pass a noise power of 1.
    """
    problems = np.arange(len(channels))[:, None, None]
    submatrices = (problems, channels[:, :, None], channels[:, None, :])
    whitening = np.linalg.inv(np.linalg.cholesky(contrasts.noise[submatrices]))
    transposed = whitening.conj().swapaxes(1, 2)
    eigenvalues, rotation = np.linalg.eigh(whitening @ contrasts.signal[submatrices] @ transposed)
    return eigenvalues[:, ::-1], (transposed @ rotation)[:, :, ::-1]


def _cost_of_dropping(contrasts: Contrasts, channels: np.ndarray) -> np.ndarray:
    """Estimate how much each problem's best filter loses without each of its `channels`.

    The dropped channel's weight is moved onto the others by their regression on it in the noise.
    The result is the fall of log(1 + eigenvalue), to first order, as (problems, kept).
    """
    eigenvalues, eigenvectors = _solve(contrasts, channels)
    shares = np.abs(eigenvectors) ** 2
    shares /= shares.sum(axis=2, keepdims=True)
    best_share = shares[:, :, 0]
    other_shares = shares[:, :, 1:] + TINY
    gaps = eigenvalues[:, :1] - eigenvalues[:, 1:]
    mean_gap = np.einsum("pce,pe->pc", other_shares, gaps) / other_shares.sum(axis=2)
    return best_share * mean_gap / (1 + np.abs(eigenvalues[:, :1]))


def _next_size(size: int, target: int) -> int:
    """Count the channels that are left after the next round of elimination."""
    return max(target, size - max(1, size // _DROP_ONE_IN))


def best_electrodes(contrasts: Sequence[Contrasts], kept: np.ndarray, count: int) -> np.ndarray:
    """Drop the electrodes that all the bands together need least, until `count` are left."""
    stacked = _stacked(contrasts)
    while len(kept) > count:
        channels = np.tile(kept, (len(stacked.signal), 1))
        costs = _cost_of_dropping(stacked, channels).sum(axis=0)
        most_needed = np.argsort(-costs, kind="stable")[: _next_size(len(kept), count)]
        kept = np.sort(kept[most_needed])
    return kept


def _channels_of_each_problem(contrasts: Contrasts, kept: np.ndarray, count: int) -> np.ndarray:
    """Drop electrodes from each problem by itself, and return (problems, count) of `kept`."""
    channels = np.tile(kept, (len(contrasts.signal), 1))
    while channels.shape[1] > count:
        costs = _cost_of_dropping(contrasts, channels)
        size = _next_size(channels.shape[1], count)
        most_needed = np.argsort(-costs, axis=1, kind="stable")[:, :size]
        channels = np.take_along_axis(channels, most_needed, axis=1)
    return channels


def _normalised(weights: np.ndarray) -> np.ndarray:
    """Scale (filters, channels) to unit length, and turn each so that its largest weight is real.

    A filter's phase changes no amplitude, and a real weight needs one synapse in place of two.
    """
    largest = weights[np.arange(len(weights)), np.abs(weights).argmax(axis=1)]
    turned = weights / largest[:, None]
    return turned / np.linalg.norm(turned, axis=1, keepdims=True)


def fit_filters(
    bands: Sequence[Band],
    contrasts: Sequence[Contrasts],
    electrodes: np.ndarray,
    filter_channels: int,
    count: int,
) -> SpatialFilters:
    """Solve the `count` best filters of each band, each on `filter_channels` of the `electrodes`.

    The first eigenvectors of all a band's problems come before any second one. A rhythm's filter
    is the more relevant, the more its class differs in it.
    """
    stacked = _stacked(contrasts)
    n_problems, n_chans, _ = stacked.signal.shape
    channels = _channels_of_each_problem(stacked, electrodes, filter_channels)
    eigenvalues, eigenvectors = _solve(stacked, channels)
    problems_per_band = n_problems // len(bands)

    weights = np.zeros((len(bands), count, n_chans), complex)
    relevance = np.ones((len(bands), count))
    for index, band in enumerate(bands):
        problems = index * problems_per_band + np.arange(problems_per_band)
        best_first = problems[np.argsort(-eigenvalues[problems, 0], kind="stable")]
        for rank in range(count):
            order, place = divmod(rank, problems_per_band)
            order = min(order, filter_channels - 1)  # ladders on one channel repeat their filter
            problem = best_first[place]
            weights[index, rank, channels[problem]] = eigenvectors[problem, :, order].conj()
            # The covariances are normalised by power, so those of one channel show no contrast.
            if not band.is_line and len(electrodes) > 1:
                relevance[index, rank] = np.sqrt(np.abs(eigenvalues[problem, order]))
    return SpatialFilters(
        weights=_normalised(weights.reshape(-1, n_chans)),
        relevance=relevance.ravel(),
        band=np.arange(len(bands)).repeat(count),
        rank=np.tile(np.arange(count), len(bands)),
    )
