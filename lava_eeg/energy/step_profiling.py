"""What one step of a continuous decoder costs."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from lava_eeg.data.recording import Recording
from lava_eeg.energy.chip_fit import fit_of, run_with_peaks
from lava_eeg.energy.prices import count_events, priced_events
from lava_eeg.energy.profiling import Profile, priced_stage, profile_of
from lava_eeg.errors import InputError
from lava_eeg.preprocessing import Preprocessor
from lava_eeg.preprocessing.causal import causal_front
from lava_eeg.preprocessing.filters import filter_operations
from lava_eeg.runtime.continuous.decoder import ContinuousDecoder
from lava_eeg.stages.base import Operations, Stage, total
from lava_eeg.stages.leaky import LeakySums
from lava_eeg.stages.network import INPUT, Network

_CHUNK = 1 << 13  # samples


@dataclass(frozen=True, kw_only=True)
class StepProfile(Profile):
    """A `Profile` whose decision is one step of output; `trials` counts those steps.

    The attributes from `footprint_bytes` on follow NeuroBench, and cover the chip layer and the
    readout.

    Attributes
    ----------
    step_rate : float
        Steps a second.
    footprint_bytes : int
        Parameters and state: a byte for a chip weight, and four for any other number.
    float32_footprint_bytes : int
        The same with four bytes for every number, as a torch model holds them.
    connection_sparsity, activation_sparsity : float
        The share of weights that are zero, and of the neurons' steps without a spike.
    effective_macs, effective_acs, dense_operations : float
        Synaptic operations a step: with a nonzero weight and a nonzero graded input, or a spike;
        and all of them.

    References
    ----------
    J. Yik et al., "The NeuroBench framework for benchmarking neuromorphic computing algorithms
    and systems", Nature Communications 16, 2025.

    Examples
    --------
    >>> from lava_eeg.energy import profile_continuous
    >>> cost = profile_continuous(commander, recording.X[:, :1280])
    >>> cost.trials / cost.step_rate  # seconds
    10.0
    >>> cost.footprint_bytes < cost.float32_footprint_bytes
    True
    """

    step_rate: float
    footprint_bytes: int
    float32_footprint_bytes: int
    connection_sparsity: float
    activation_sparsity: float
    effective_macs: float
    effective_acs: float
    dense_operations: float


def front_operations(own: Preprocessor, samples: int) -> Operations:
    """Of the filters, the reference and the scaling."""
    size, referenced = len(own.channels), own.reference_rows.size
    macs, additions = filter_operations(own.settings, own.sfreq, samples)
    return Operations(
        mac=size * macs + samples * (bool(referenced) + size * (own.std is not None)),
        ac=size * additions + samples * (referenced + size * bool(referenced)),
    )


def _traces(decoder: ContinuousDecoder, recording: Recording) -> Iterator[dict[str, np.ndarray]]:
    """Every stage's output, as a batch of one, for one chunk after another."""
    block, stages = decoder.network.samples_per_step, decoder.network.stages
    size = block * max(1, _CHUNK // block)
    for start, stop in recording.stretches():
        front, running = causal_front(decoder.preprocessor), [s.running() for s in stages]
        for at in range(start, stop := stop - (stop - start) % block, size):
            x = recording.X[:, at : min(at + size, stop)].astype(float, order="C")
            trace = {INPUT: front(x, 0, x.shape[1])}
            for stage, advance in zip(stages, running, strict=True):
                trace[stage.name] = advance(trace[stage.inputs[0]])
            yield {name: values[None] for name, values in trace.items()}


def _static_figures(network: Network) -> dict[str, float]:
    (layer,), (readout,) = network.chip, network.readout
    assert isinstance(readout, LeakySums)
    matrices = [*layer.matrices, readout.weight]
    on_chip, n_weights = (sum(m.size for m in each) for each in (layer.matrices, matrices))
    own = (name for name in layer.neuron_fields if name not in layer.input_fields)
    constants = 1 + sum(getattr(layer, name).size for name in own)  # with the threshold
    state = layer.shape[0] * (2 + (layer.feedback is not None)) + readout.keep.size
    numbers = n_weights + constants + state + readout.keep.size + readout.bias.size
    chip_steps = readout.every
    return {
        "footprint_bytes": 4 * numbers - 3 * on_chip,
        "float32_footprint_bytes": 4 * numbers,
        "connection_sparsity": 1 - sum(map(np.count_nonzero, matrices)) / n_weights,
        "dense_operations": float(n_weights * chip_steps),
    }


def profile_continuous(decoder: ContinuousDecoder, data: Any) -> StepProfile:
    """Count the spikes and operations of a continuous decoder's step, and estimate its energy.

    Parameters
    ----------
    decoder : ContinuousDecoder
        Of commands or of targets.
    data : path-like, Recording, ndarray of shape (n_channels, n_samples), or a list of them
        Whole recordings, as its `decode` takes one.

    Returns
    -------
    StepProfile
        The means for one step, priced as in `profile`. Nothing is measured on a chip.

    Examples
    --------
    >>> from lava_eeg.energy import profile_continuous
    >>> cost = profile_continuous(commander, recording.X[:, :1280])
    >>> microwatts = cost.energy_uj * cost.step_rate
    >>> cost.stages[0].name, cost.fits
    ('preprocessing', True)
    """
    return _profile(decoder, data, with_fit=True)


def step_energy_uj(decoder: ContinuousDecoder, data: Any) -> float:
    return _profile(decoder, data, with_fit=False).energy_uj


def _profile(decoder: ContinuousDecoder, data: Any, with_fit: bool) -> StepProfile:
    recordings = decoder.read(data)
    network, (layer,), (readout,) = decoder.network, decoder.network.chip, decoder.network.readout
    counts = {stage.name: Operations() for stage in network.stages}
    sums: Counter[str] = Counter()
    events, shares = np.zeros(4), []
    for trace in (trace for recording in recordings for trace in _traces(decoder, recording)):
        for name, operations in network.operations(trace).items():
            counts[name] = total([counts[name], operations])
        x, spikes = trace[layer.inputs[0]], trace[layer.name]
        events += count_events(layer, x, spikes, True)
        if with_fit:  # a running layer keeps no peaks, so the chunk is run again, from rest
            shares.append(run_with_peaks(layer, x)[1])
        sums.update(steps=trace[readout.name].shape[1], spikes=spikes.sum(), slots=spikes.size)
    if not (steps := sums["steps"]):
        raise InputError("The recording has no whole step of good samples. Give a longer one.")
    rate, front = float(sums["spikes"] / sums["slots"]), decoder.preprocessor
    fit = fit_of(layer, np.concatenate(shares)) if with_fit else None
    chip = {"spike_rate": rate, "fit": fit, "events": priced_events(layer, events / steps)}
    host = {"place": "host", "why_host": Stage.why_host}
    front_work = front_operations(front, network.samples_per_step)
    stages = [priced_stage("preprocessing", front_work, kind="preprocessing", **host)]
    for stage in network.stages:
        own = {"place": "chip", **chip} if stage is layer else host | {"why_host": stage.why_host}
        work = counts[stage.name].times(1 / steps)
        stages.append(priced_stage(stage.name, work, kind=stage.kind, **own))
    recurrent, read = counts[layer.name].ac, counts[readout.name].ac - counts[readout.name].mac
    return StepProfile(
        **vars(profile_of(stages, steps)),
        **_static_figures(network),  # type: ignore[arg-type]
        step_rate=decoder.step_rate,
        activation_sparsity=1 - rate,
        effective_macs=float(events[0] - recurrent) / steps,
        effective_acs=float(recurrent + read) / steps,
    )
