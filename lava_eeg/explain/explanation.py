"""What a decoder does with some trials: the numbers behind the `explain` page."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lava_eeg.data.trials import described_trials
from lava_eeg.energy.profiling import Profile, profile_windows
from lava_eeg.errors import InputError
from lava_eeg.explain.dependence import (
    Dependence,
    Unmeasurable,
    labels_and_grouping,
    measure_dependence,
    units_for,
)
from lava_eeg.explain.parts import EDGES, parts_of
from lava_eeg.explain.perturbation import Perturbation, band_bins, perturb
from lava_eeg.runtime.decoder import Decoder, probabilities
from lava_eeg.stages.attention import Attention
from lava_eeg.stages.linear import Linear
from lava_eeg.stages.network import INPUT, Network
from lava_eeg.statistics.intervals import accuracy_record

__all__ = ["Explanation", "explain"]

_log = logging.getLogger(__name__)

_MOST_FEATURE_TRIALS = 500
_STUDY_WORK = 1.5e9  # stage outputs and a share of the MACs, summed over the perturbed runs
_REMOVAL_WORK = 1e8  # likewise over the trials that are taken apart, each counted once
_RANKING_RUNS = 1024


@dataclass(frozen=True, eq=False, kw_only=True)
class Explanation:
    """What `explain` measured, and the figures of `lava_eeg.report` draw.

    A part that does not apply is None.

    Attributes
    ----------
    decoder : Decoder
        The one that was explained.
    simulated : bool
        Whether the trials were.
    labels, predicted : ndarray of str, shape (n_trials,)
        The true and the decided classes.
    scores : dict
        The `accuracy` and the `balanced_accuracy`, with their 95% intervals.
    dependence : Dependence
        What the accuracy depends on.
    unmeasured : str
        Why that could not be measured.
    perturbation : Perturbation
        Which bands and channels move the layers and the scores.
    profile : Profile
        What `profile` gives for these trials.
    energy_uj : dict
        Its estimate for each stage, in microjoules a decision.
    trial : int
        The one that `trace` and `attention` are of.
    probability : float
        Of that trial's decision.
    trace : dict
        Each stage's output, time first.
    features : ndarray, shape (n_rows, n_features)
        The stage "features", or else the first chip layer's spikes, for up to 500 trials.
    feature_trials : ndarray of int, shape (n_rows,)
        The trial of each row.
    attention : ndarray, shape (n_channels, n_steps)
        The weight on each step; 1 is even.
    patterns : ndarray, shape (n_filters, n_channels)
        How each spatial filter's output covaries with the channels, scaled to [-1, 1].
    pattern_effects : ndarray, shape (n_filters,)
        How far the class scores move without each filter, as a share of their spread.
    """

    decoder: Decoder
    simulated: bool
    labels: np.ndarray | None
    predicted: np.ndarray
    scores: dict[str, Any] | None
    dependence: Dependence | None
    unmeasured: str | None
    perturbation: Perturbation | None
    profile: Profile
    energy_uj: dict[str, float]
    trial: int
    probability: float
    trace: dict[str, np.ndarray]
    features: np.ndarray
    feature_trials: np.ndarray
    attention: np.ndarray | None
    patterns: np.ndarray | None
    pattern_effects: np.ndarray | None

    @property
    def accuracy(self) -> float | None:
        """The share of trials that were decoded correctly, however few they are."""
        return None if self.labels is None else float(np.mean(self.labels == self.predicted))


def _attention(decoder: Decoder, trace: dict[str, np.ndarray]) -> np.ndarray | None:
    for stage in decoder.network.stages:
        if isinstance(stage, Attention):
            emphasis = stage.emphasis(decoder.network.input_of(stage, trace))[0]
            return emphasis.T.reshape(emphasis.shape[-1], -1)
    return None


def _effects(network: Network, spatial: Linear, windows: np.ndarray) -> np.ndarray:
    def scores(weight: np.ndarray) -> np.ndarray:
        stages = (replace(spatial, weight=weight) if s is spatial else s for s in network.encoder)
        found = replace(network, encoder=tuple(stages)).scores(windows)
        return found - found.mean(axis=1, keepdims=True)

    whole = scores(spatial.weight)
    others = 1 - np.eye(len(spatial.weight))[..., None]
    moved = [np.linalg.norm(scores(spatial.weight * kept) - whole) for kept in others]
    return np.array(moved) / (np.linalg.norm(whole) or 1)


def _patterns(
    decoder: Decoder, covariance: np.ndarray, windows: np.ndarray, order: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | tuple[None, None]:
    """Covariances, because weights alone also cancel noise."""
    for stage in decoder.network.encoder:
        if isinstance(stage, Linear) and stage.name == "spatial":
            patterns = stage.weight @ covariance
            patterns /= np.maximum(np.abs(patterns).max(axis=1, keepdims=True), 1e-30)
            some = windows[order[: np.clip(_RANKING_RUNS // len(patterns), 4, 64)]]
            return patterns, _effects(decoder.network, stage, decoder.preprocessor.transform(some))
    return None, None


def explain(
    decoder: Decoder, data: Any, *, trial: int = 0, seed: int = 0, edges: Sequence[float] = EDGES
) -> Explanation:
    """Measure what a decoder depends on, what it responds to, and what it costs.

    It runs `dependence_study`, `perturbation_study` and `profile`, the first two at a size that
    suits the network. `lava_eeg.report` draws the result.

    Parameters
    ----------
    decoder : Decoder
        A cued one.
    data : Trials, mne.Epochs, or ndarray of shape (n_trials, n_channels, n_samples)
        Best are labelled trials that the decoder never saw.
    trial : int, default 0
        The one whose stage outputs are kept, from 0.
    seed : int, default 0
        Of the perturbations, and of the trials that are drawn when there are many.
    edges : sequence of float, default (4, 8, 14, 30)
        Rising frequencies in Hz, between the bands that are taken out.

    Returns
    -------
    Explanation
        The numbers behind the page of ``lava-eeg explain``.

    Examples
    --------
    >>> from lava_eeg import SpikingClassifier, simulate_ssvep
    >>> from lava_eeg.explain import explain
    >>> lights = {"frequencies": (17, 21), "rest": False, "channels": ["O1", "Oz", "O2"]}
    >>> flickers = simulate_ssvep(duration=1, sfreq=64, amplitude=5, **lights)
    >>> own = SpikingClassifier("resonator").fit(flickers[:20]).decoder_
    >>> explain(own, flickers[20:]).dependence.needed("band").name
    '14-30 Hz'
    """
    parts_of(decoder.preprocessor, edges)  # refuses bad edges before the work
    network, windows = decoder.network, decoder.windows(data)
    if not 0 <= trial < len(windows):
        raise InputError(f"There is no trial {trial}: the {len(windows)} trials count from 0.")
    labels, grouping = labels_and_grouping(decoder, windows, data)
    order = np.random.default_rng(seed).permutation(len(windows))
    kept = np.sort(order[:_MOST_FEATURE_TRIALS])
    layer = "features" if "features" in network.shapes else network.chip[0].name
    scores, features, covariance = [], [], np.zeros((network.n_chans,) * 2)

    def collect(rows: slice, trace: dict[str, np.ndarray]) -> None:
        scores.append(trace[network.readout[-1].name])
        chosen = np.isin(np.arange(len(windows))[rows], kept)
        features.append(trace[layer].reshape(len(chosen), -1)[chosen])
        centred = trace[INPUT] - trace[INPUT].mean(axis=1, keepdims=True)
        covariance[:] += np.tensordot(centred, centred, ((0, 1), (0, 1)))

    cost = profile_windows(decoder, windows, data, collect)
    shares = probabilities(np.concatenate(scores))
    predicted = np.array(decoder.classes)[shares.argmax(axis=1)]
    one = network.trace(decoder.preprocessor.transform(windows[trial : trial + 1]))
    work = sum(value.size for value in one.values()) + cost.mac / 20

    dependence, unmeasured, study = None, None, None
    _log.info("Taking bands, regions and times out of the trials")
    try:
        most = int(np.clip(_REMOVAL_WORK / work, 60, 2000))
        dependence = measure_dependence(
            decoder, windows, labels, grouping, edges=edges, most_trials=most, seed=seed
        )
    except Unmeasurable as error:
        unmeasured = str(error)
    if band_bins(decoder):
        n_runs = int(np.clip(_STUDY_WORK / work, 100, 4000))
        _log.info("Perturbing the spectra of the trials, %d runs", n_runs)
        study = perturb(decoder, windows, n_runs=n_runs, seed=seed)
    described = described_trials(data)
    patterns, effects = _patterns(decoder, covariance, windows, order)
    return Explanation(
        decoder=decoder,
        simulated=described is not None and bool(described.simulated),
        labels=labels,
        predicted=predicted,
        scores=None if labels is None else accuracy_record(labels, predicted, units_for(grouping)),
        dependence=dependence,
        unmeasured=unmeasured,
        perturbation=study,
        profile=cost,
        energy_uj={stage.name: stage.energy_uj for stage in cost.stages},
        trial=trial,
        probability=float(shares[trial].max()),
        trace={name: value[0] for name, value in one.items()},
        features=np.concatenate(features),
        feature_trials=kept,
        attention=_attention(decoder, one),
        patterns=patterns,
        pattern_effects=effects,
    )
