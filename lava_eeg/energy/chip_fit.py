"""Whether a chip layer fits Loihi 2, by its published limits. Cores are a rough estimate."""

import math
from dataclasses import dataclass

import numpy as np

from lava_eeg.stages.chip import MAX_DELAY, WEIGHT_RANGE, ChipLayer

CORES = 120
_CORE_NEURONS = 8192
# In lava-dl's `oxford` tutorial, Intel's compiler reports 12,000 words of synapse memory a core,
# and 16,200 for a 256 x 200 matrix. The words for a neuron are fitted: with them, that network
# and the `mnist` tutorial's come to the five cores that each was given.
_CORE_WORDS, _WEIGHT_WORDS, _NEURON_WORDS = 12_000, 16_200 / (256 * 200), 32
_STATE_LIMIT, _INPUT_LIMIT = (1 << 23) - 1, (1 << 15) - 1


@dataclass(frozen=True, kw_only=True)
class LayerFit:
    """How one chip layer fits Loihi 2.

    Attributes
    ----------
    neurons, synapses, cores : int
        Synapses are the nonzero ones, and cores a rough estimate.
    weight_range, delay_range : tuple of int
        The least and the greatest, in the chip's weight units and in steps.
    input_peak, state_peak : float
        The largest magnitudes on the profiled trials, as shares of 16 and of 24 bits.
    overflowing_trials : int
        The trials in which either exceeds 1.
    problems : tuple of str
        Why the layer does not fit.

    Examples
    --------
    >>> from lava_eeg.energy import profile
    >>> stages = profile(decoder, trials[:2]).stages
    >>> next(stage.fit for stage in stages if stage.place == "chip").problems
    ()
    """

    neurons: int
    synapses: int
    cores: int
    weight_range: tuple[int, int]
    delay_range: tuple[int, int]
    input_peak: float
    state_peak: float
    overflowing_trials: int
    problems: tuple[str, ...]


def run_with_peaks(layer: ChipLayer, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`layer.run`, and (trial, 2): the largest synaptic input and state, as shares of limits."""
    state = np.empty(len(x))
    if layer.graded:  # whose state is its input
        out, largest = layer.run(x, state), state
    else:
        drive = layer.synaptic_input(x)
        out, largest = layer.fire(drive, state), np.abs(drive).reshape(len(x), -1).max(axis=1)
    return out, np.column_stack([largest / _INPUT_LIMIT, state / _STATE_LIMIT])


def _problems(layer: ChipLayer, weights: np.ndarray, delay: int, shares: np.ndarray) -> list[str]:
    problems = []
    if weights.min() < WEIGHT_RANGE[0] or weights.max() > WEIGHT_RANGE[1]:
        problems.append("its weights exceed 8 bits")
    if delay > MAX_DELAY:
        problems.append(f"its delays exceed {MAX_DELAY} steps")
    for what, column in zip(("16-bit synaptic input", "24-bit state"), shares.T, strict=True):
        if over := int((column > 1).sum()):
            problems.append(f"its {what} overflows in {over} of {len(column)} trials")
    if any(np.ptp(getattr(part, n)) for part in layer.populations() for n in part.decay_fields):
        problems.append("its decays differ by neuron, and Lava's LIF declares one per population")
    if layer.graded:
        problems.append("the host reads its sums, and the chip's adapters carry only spikes")
    return problems


def _cores(layer: ChipLayer) -> int:
    """Zeros are stored like any weight, and a delay takes as much again."""
    neurons, n_weights = math.prod(layer.shape), sum(matrix.size for matrix in layer.matrices)
    words = n_weights * _WEIGHT_WORDS * (1 if layer.delay is None else 2)
    if not layer.is_conv:
        return math.ceil((words + neurons * _NEURON_WORDS) / _CORE_WORDS)
    # Neither known case has a convolution, whose neurons share one kernel.
    return math.ceil(neurons / _CORE_NEURONS + words / _CORE_WORDS)


def fit_of(layer: ChipLayer, shares: np.ndarray) -> LayerFit:
    """`shares` are the peaks of `run_with_peaks`."""
    neurons = math.prod(layer.shape)
    weights = np.concatenate([matrix.ravel() for matrix in layer.matrices])
    stored = int(np.count_nonzero(weights))
    delays = np.zeros(1) if layer.delay is None else layer.delay
    return LayerFit(
        neurons=neurons,
        synapses=stored * (neurons // layer.shape[-1]),
        cores=sum(map(_cores, layer.populations())),
        weight_range=(int(weights.min()), int(weights.max())),
        delay_range=(int(delays.min()), int(delays.max())),
        input_peak=float(shares[:, 0].max()),
        state_peak=float(shares[:, 1].max()),
        overflowing_trials=int((shares > 1).any(axis=1).sum()),
        problems=tuple(_problems(layer, weights, int(delays.max()), shares)),
    )
