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
from lava_eeg.explain.parts import EDGES, check_edges
from lava_eeg.explain.perturbation import Perturbation, band_bins, perturb
from lava_eeg.explain.signals import (
    Spectra,
    Waveforms,
    average_spectra,
    average_waveforms,
    rows_by_class,
)
from lava_eeg.runtime.decoder import Decoder, probabilities
from lava_eeg.stages.attention import Attention
from lava_eeg.stages.linear import Linear
from lava_eeg.stages.network import INPUT, Network
from lava_eeg.statistics.intervals import accuracy_record

__all__ = ["Explanation", "explain"]

_log = logging.getLogger(__name__)

_MOST_FEATURE_TRIALS = 500
# The studies are sized by work: the values that the stages put out, and a share of their MACs.
_STUDY_WORK = 1.5e9  # summed over the perturbed runs
_REMOVAL_WORK = 1e8  # summed over the trials that are taken apart, each counted once
_RANKING_RUNS = 1024  # trials that are decoded to rank the spatial filters


@dataclass(frozen=True, eq=False, kw_only=True)
class Explanation:
    """The measurements of `explain`, which the figures of `lava_eeg.report` draw.

    A part that does not apply is None.

    Attributes
    ----------
    decoder : Decoder
        The decoder that was explained.
    simulated : bool
        Whether the trials were simulated.
    labels, predicted : ndarray of str, shape (n_trials,)
        The true and the decided classes.
    scores : dict
        The `accuracy` and the `balanced_accuracy`, with their 95% intervals.
    dependence : Dependence
        What the accuracy depends on.
    unmeasured : str
        Why `dependence` could not be measured.
    perturbation : Perturbation
        Which bands and channels move the layers and the scores.
    profile : Profile
        What `profile` gives for these trials.
    energy_uj : dict
        Its estimate for each stage, in microjoules a decision.
    trial : int
        The index of the trial that `trace` and `attention` describe.
    probability : float
        The probability of that trial's decision.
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
    waveforms : Waveforms
        Each class's average trial.
    spectra : Spectra
        Each class's average spectrum, with the bands that a `resonator` is tuned to.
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
    waveforms: Waveforms | None
    spectra: Spectra | None

    @property
    def accuracy(self) -> float | None:
        """The share of trials that were decoded correctly, however few they are."""
        return None if self.labels is None else float(np.mean(self.labels == self.predicted))


class _TraceSummary:
    """What `explain` keeps of the stage outputs, while the profiler runs all the trials once.

    That is the class scores, the features of the trials `feature_trials`, and the covariance of the
    preprocessed channels, unnormalised.
    """

    def __init__(self, network: Network, n_trials: int, feature_trials: np.ndarray) -> None:
        self._scores_stage = network.readout[-1].name
        self._features_stage = "features" if "features" in network.shapes else network.chip[0].name
        self._keeps_features = np.isin(np.arange(n_trials), feature_trials)
        self.scores: list[np.ndarray] = []
        self.features: list[np.ndarray] = []
        self.covariance = np.zeros((network.n_chans, network.n_chans))

    def add(self, rows: slice, trace: dict[str, np.ndarray]) -> None:
        """Take in the stage outputs `trace` of the trials `rows`."""
        self.scores.append(trace[self._scores_stage])
        kept = self._keeps_features[rows]
        self.features.append(trace[self._features_stage].reshape(len(kept), -1)[kept])
        signal = trace[INPUT]  # (trial, time, channel)
        centred = signal - signal.mean(axis=1, keepdims=True)
        self.covariance += np.tensordot(centred, centred, axes=((0, 1), (0, 1)))


def _attention(network: Network, trace: dict[str, np.ndarray]) -> np.ndarray | None:
    """Compute the attention (channels, steps) in a trial's `trace`; None if there is none."""
    for stage in network.stages:
        if isinstance(stage, Attention):
            emphasis = stage.emphasis(network.input_of(stage, trace))[0]
            return emphasis.T.reshape(emphasis.shape[-1], -1)
    return None


def _spatial_stage(network: Network) -> Linear | None:
    """Find the stage that holds a network's spatial filters, if it has one."""
    for stage in network.encoder:
        if isinstance(stage, Linear) and stage.name == "spatial":
            return stage
    return None


def _spatial_patterns(spatial: Linear, covariance: np.ndarray) -> np.ndarray:
    """Compute how each spatial filter's output covaries with the channels, scaled to [-1, 1].

    The weights alone would mislead, because they also serve to cancel noise.
    """
    patterns = spatial.weight @ covariance
    return patterns / np.maximum(np.abs(patterns).max(axis=1, keepdims=True), 1e-30)


def _filter_effects(network: Network, spatial: Linear, windows: np.ndarray) -> np.ndarray:
    """Measure how far the class scores move without each spatial filter, as a share of their size.

    `windows` are preprocessed.
    """

    def centred_scores(weight: np.ndarray) -> np.ndarray:
        changed = replace(spatial, weight=weight)
        encoder = tuple(changed if stage is spatial else stage for stage in network.encoder)
        scores = replace(network, encoder=encoder).scores(windows)
        return scores - scores.mean(axis=1, keepdims=True)

    with_all = centred_scores(spatial.weight)
    distances = []
    for index in range(len(spatial.weight)):
        weight = spatial.weight.astype(float)
        weight[index] = 0
        distances.append(np.linalg.norm(centred_scores(weight) - with_all))
    return np.array(distances) / (np.linalg.norm(with_all) or 1)


def explain(
    decoder: Decoder, data: Any, *, trial: int = 0, seed: int = 0, edges: Sequence[float] = EDGES
) -> Explanation:
    """Measure what a decoder depends on, what it responds to, and what it costs.

    It runs `dependence_study`, `perturbation_study` and `profile`, the first two at a size that
    suits the network. `lava_eeg.report` draws the result.

    Parameters
    ----------
    decoder : Decoder
        A cued decoder.
    data : Trials, mne.Epochs, or ndarray of shape (n_trials, n_channels, n_samples)
        Best are labelled trials that the decoder never saw.
    trial : int, default 0
        The index of the trial whose stage outputs are kept.
    seed : int, default 0
        The seed of the perturbations, and of the trials that are drawn when there are many.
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
    >>> fitted = SpikingClassifier("resonator").fit(flickers[:20]).decoder_
    >>> explain(fitted, flickers[20:]).dependence.needed("band").name
    '14-30 Hz'
    """
    check_edges(edges)
    network = decoder.network
    windows = decoder.windows(data)
    if not 0 <= trial < len(windows):
        raise InputError(f"There is no trial {trial}: the {len(windows)} trials count from 0.")
    labels, grouping = labels_and_grouping(decoder, windows, data)
    shuffled_trials = np.random.default_rng(seed).permutation(len(windows))
    feature_trials = np.sort(shuffled_trials[:_MOST_FEATURE_TRIALS])

    summary = _TraceSummary(network, len(windows), feature_trials)
    profile = profile_windows(decoder, windows, data, summary.add)
    class_probabilities = probabilities(np.concatenate(summary.scores))
    predicted = np.array(decoder.classes)[class_probabilities.argmax(axis=1)]
    scores = None if labels is None else accuracy_record(labels, predicted, units_for(grouping))
    trace = network.trace(decoder.preprocessor.transform(windows[trial : trial + 1]))
    work_per_trial = sum(output.size for output in trace.values()) + profile.mac / 20

    _log.info("Taking bands, regions and times out of the trials")
    most_trials = int(np.clip(_REMOVAL_WORK / work_per_trial, 60, 2000))
    dependence = unmeasured = None
    try:
        dependence = measure_dependence(
            decoder, windows, labels, grouping, edges=edges, most_trials=most_trials, seed=seed
        )
    except Unmeasurable as error:
        unmeasured = str(error)

    perturbation = None
    if band_bins(decoder):
        n_runs = int(np.clip(_STUDY_WORK / work_per_trial, 100, 4000))
        _log.info("Perturbing the spectra of the trials, %d runs", n_runs)
        perturbation = perturb(decoder, windows, n_runs=n_runs, seed=seed)

    patterns = pattern_effects = None
    spatial = _spatial_stage(network)
    if spatial is not None:
        patterns = _spatial_patterns(spatial, summary.covariance)
        n_ranking_trials = np.clip(_RANKING_RUNS // len(patterns), 4, 64)
        ranking_windows = windows[shuffled_trials[:n_ranking_trials]]
        preprocessed = decoder.preprocessor.transform(ranking_windows)
        pattern_effects = _filter_effects(network, spatial, preprocessed)

    names = predicted if labels is None else labels
    class_rows = rows_by_class(decoder, windows, names, shuffled_trials)
    trials = described_trials(data)
    return Explanation(
        decoder=decoder,
        simulated=trials is not None and bool(trials.simulated),
        labels=labels,
        predicted=predicted,
        scores=scores,
        dependence=dependence,
        unmeasured=unmeasured,
        perturbation=perturbation,
        profile=profile,
        energy_uj={stage.name: stage.energy_uj for stage in profile.stages},
        trial=trial,
        probability=float(class_probabilities[trial].max()),
        trace={name: output[0] for name, output in trace.items()},
        features=np.concatenate(summary.features),
        feature_trials=feature_trials,
        attention=_attention(network, trace),
        patterns=patterns,
        pattern_effects=pattern_effects,
        waveforms=average_waveforms(decoder, windows, class_rows),
        spectra=average_spectra(decoder, windows, class_rows),
    )
