"""Check a chip layer against Loihi 2's Processes and limits, and roughly estimate its cores."""

import math
from dataclasses import dataclass

import numpy as np

from lava_eeg.stages.chip import MAX_DELAY, WEIGHT_RANGE, ChipLayer

CORES = 120
_CORE_NEURONS = 8192
# In lava-dl's `oxford` tutorial, Intel's compiler reports 12,000 words of synapse memory a core,
# and 16,200 for a 256 x 200 matrix. The words for a neuron are fitted: with them, that network
# and the `mnist` tutorial's come to the five cores that each was given.
_CORE_WORDS = 12_000
_WEIGHT_WORDS = 16_200 / (256 * 200)
_NEURON_WORDS = 32
_INPUT_LIMIT = (1 << 15) - 1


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
        The largest magnitudes on the profiled trials, as shares of 16 and of 24 bits. The state of
        `RFZero` neurons has 17 bits, beyond which their products overflow in Lava.
    overflowing_trials : int
        The trials in which either exceeds 1.
    problems : tuple of str
        Why the layer does not fit: a limit that it exceeds, or a Process that the chip lacks.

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


def run_with_peaks(layer: ChipLayer, layer_input: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Run a layer, and return its output and how close it came to overflowing.

    The peaks are (trials, 2): the largest synaptic input and the largest state, each as a share of
    what the chip can hold.
    """
    n_trials = len(layer_input)
    largest_state = np.empty(n_trials)  # the layer fills it in
    if layer.graded:
        output = layer.run(layer_input, largest_state)
        largest_input = largest_state  # its state is its input
    else:
        synaptic_input = layer.synaptic_input(layer_input)
        output = layer.fire(synaptic_input, largest_state)
        largest_input = np.abs(synaptic_input).reshape(n_trials, -1).max(axis=1)
    peaks = np.column_stack([largest_input / _INPUT_LIMIT, largest_state / layer.largest_state])
    return output, peaks


def _decays_differ(layer: ChipLayer) -> bool:
    """Tell whether neurons differ in a decay of which Lava holds one for them all."""
    return any(np.ptp(getattr(layer, name)) for name in layer.decay_fields)


def _problems(
    layer: ChipLayer, weights: np.ndarray, longest_delay: int, peaks: np.ndarray
) -> list[str]:
    """List the reasons why the layer does not fit the chip."""
    problems = []
    if weights.min() < WEIGHT_RANGE[0] or weights.max() > WEIGHT_RANGE[1]:
        problems.append("its weights exceed 8 bits")
    if longest_delay > MAX_DELAY:
        problems.append(f"its delays exceed {MAX_DELAY} steps")
    state_bits = layer.largest_state.bit_length() + 1  # with the sign
    for column, register in enumerate(["16-bit synaptic input", f"{state_bits}-bit state"]):
        n_overflows = int((peaks[:, column] > 1).sum())
        if n_overflows:
            problems.append(f"its {register} overflows in {n_overflows} of {len(peaks)} trials")
    if layer.register_refusal:
        problems.append(f"it has {layer.register_refusal}, which twelve bits cannot hold")
    if layer.process_refusal:
        problems.append(layer.process_refusal)
    elif _decays_differ(layer):
        problems.append("its decays differ by neuron, and Lava's LIF declares one per population")
    if layer.graded:
        problems.append("the host reads its sums, and the chip's adapters carry only spikes")
    return problems


def _estimate_cores(layer: ChipLayer) -> int:
    """Estimate the cores that a layer takes, from the memory of its weights and neurons."""
    n_neurons = math.prod(layer.shape)
    n_weights = sum(matrix.size for matrix in layer.matrices)  # zeros are stored too
    words = n_weights * _WEIGHT_WORDS
    if layer.delay is not None:  # a delay takes as much memory as a weight
        words *= 2
    if not layer.is_conv:
        return math.ceil((words + n_neurons * _NEURON_WORDS) / _CORE_WORDS)
    # Neither known case has a convolution, whose neurons share one kernel.
    return math.ceil(n_neurons / _CORE_NEURONS + words / _CORE_WORDS)


def fit_of(layer: ChipLayer, peaks: np.ndarray) -> LayerFit:
    """Check a layer against the chip's limits. `peaks` are those of `run_with_peaks`."""
    n_neurons = math.prod(layer.shape)
    n_positions = n_neurons // layer.shape[-1]  # at which a convolution repeats its kernel
    weights = np.concatenate([matrix.ravel() for matrix in layer.matrices])
    delays = np.zeros(1) if layer.delay is None else layer.delay
    return LayerFit(
        neurons=n_neurons,
        synapses=int(np.count_nonzero(weights)) * n_positions,
        cores=_estimate_cores(layer),
        weight_range=(int(weights.min()), int(weights.max())),
        delay_range=(int(delays.min()), int(delays.max())),
        input_peak=float(peaks[:, 0].max()),
        state_peak=float(peaks[:, 1].max()),
        overflowing_trials=int((peaks > 1).any(axis=1).sum()),
        problems=tuple(_problems(layer, weights, int(delays.max()), peaks)),
    )
