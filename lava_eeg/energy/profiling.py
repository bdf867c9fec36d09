"""Profile a decoder: what a decision costs, stage by stage, and whether it fits Loihi 2.

A decision is one window of a cued decoder, or one step of a continuous one. Both are counted by
`_Profiler`. They differ in how their samples are cut and preprocessed.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from lava_eeg.energy.chip_fit import CORES, fit_of, run_with_peaks
from lava_eeg.energy.counting import cheapest_operations, opening_of
from lava_eeg.energy.front_end import front_end, front_operations, passes_events
from lava_eeg.energy.neurobench import with_neurobench_figures
from lava_eeg.energy.prices import (
    count_events,
    energy_uj,
    operation_energy_uj,
    priced_events,
    priced_part,
)
from lava_eeg.energy.recorded_counts import are_counts
from lava_eeg.energy.results import Profile, StageProfile, StepProfile
from lava_eeg.errors import InputError
from lava_eeg.runtime.backends import FastBackend, Trace, as_batch_of_one
from lava_eeg.runtime.continuous.decoder import ContinuousDecoder
from lava_eeg.runtime.decoder import Decoder
from lava_eeg.stages.base import Operations, Stage, total
from lava_eeg.stages.chip import ChipLayer
from lava_eeg.stages.network import INPUT, Network

# Is called with each batch of trials: their rows, and every stage's output.
Watcher = Callable[[slice, Trace], None]

_CHUNK_SAMPLES = 1 << 13  # of a continuous decoder's stretch, at a time


def _priced_stage(name: str, operations: Operations, **description: Any) -> StageProfile:
    """Make a stage's profile from its operations, and from its other fields by name."""
    priced = priced_part(operations)
    return StageProfile(
        name=name,
        mac=float(priced.mac + priced.neuron_mac),
        ac=float(priced.ac + priced.neuron_ac),
        updates=float(priced.updates),
        neuron_mac=float(priced.neuron_mac),
        neuron_ac=float(priced.neuron_ac),
        energy_uj=float(operation_energy_uj(priced)),
        synaptic_energy_uj=float(energy_uj(priced.mac, priced.ac)),
        **description,
    )


def _priced_front_step(name: str, operations: Operations) -> StageProfile:
    """Make the profile of a step before the network: "resampling" or "preprocessing"."""
    return _priced_stage(name, operations, kind=name, place="host", why_host=Stage.why_host)


class _Profiler:
    """The sums of a network's operations, spikes and chip events over batches of data.

    Only with `check_fit` does it count the chip's events and follow its layers' largest values,
    which take time that a comparison of models does not need.
    """

    def __init__(self, network: Network, *, check_fit: bool) -> None:
        self._network = network
        self._check_fit = check_fit
        self.n_decisions = 0
        self._operations = {stage.name: Operations() for stage in network.stages}
        self._spikes = {stage.name: 0.0 for stage in network.stages if stage.fires}
        self._neuron_steps = dict.fromkeys(self._spikes, 0)
        self._events = {layer.name: np.zeros(4) for layer in network.chip}
        self._effective = Operations()
        self._peaks: dict[str, list[np.ndarray]] = {layer.name: [] for layer in network.chip}

    def run_layer(self, layer: ChipLayer, layer_input: np.ndarray) -> np.ndarray:
        """Run a chip layer from rest, and keep its largest values if the fit is checked."""
        if not self._check_fit:
            return layer.run(layer_input)
        output, peaks = run_with_peaks(layer, layer_input)
        self._peaks[layer.name].append(peaks)
        return output

    def add(
        self, trace: Trace, n_decisions: int, recorded_spikes: np.ndarray | None = None
    ) -> None:
        """Count the work in a batch's trace. `recorded_spikes` is as for `cheapest_operations`."""
        network = self._network
        self.n_decisions += n_decisions
        for name, operations in cheapest_operations(network, trace, recorded_spikes).items():
            self._operations[name] = total([self._operations[name], operations])
        for name in self._spikes:
            self._spikes[name] += np.count_nonzero(trace[name])
            self._neuron_steps[name] += trace[name].size
        if self._check_fit:
            for layer in network.chip:
                layer_input = network.input_of(layer, trace)
                is_first = layer is network.chip[0]
                events = count_events(layer, layer_input, trace[layer.name], is_first)
                self._events[layer.name] += events

    def add_effective(self, layer: ChipLayer, trace: Trace) -> None:
        """Count a layer's synapses as NeuroBench does, to which a recorded count is no spike."""
        layer_input = self._network.input_of(layer, trace)
        operations = layer.operations(layer_input, trace[layer.name], spikes_in=False)
        self._effective = total([self._effective, operations])

    @property
    def effective_operations(self) -> Operations:
        """The mean per decision of what `add_effective` counted."""
        return self._effective.times(1 / self.n_decisions)

    def _mean_operations(self, name: str) -> Operations:
        return Operations._make(count / self.n_decisions for count in self._operations[name])

    def _stage_profile(self, stage: Stage, operations: Operations) -> StageProfile:
        spike_rate = None
        if stage.fires:
            spike_rate = self._spikes[stage.name] / self._neuron_steps[stage.name]
        fit = None
        events = None
        if self._check_fit and isinstance(stage, ChipLayer):
            fit = fit_of(stage, np.concatenate(self._peaks[stage.name]))
            events = priced_events(stage, self._events[stage.name] / self.n_decisions)
        return _priced_stage(
            stage.name,
            operations,
            kind=stage.kind,
            place=stage.place,
            spike_rate=spike_rate,
            why_host=stage.why_host or None,
            fit=fit,
            events=events,
        )

    def profile(self, front: list[StageProfile], reordered: Mapping[str, Operations]) -> Profile:
        """Take the means per decision.

        `front` are the steps before the network. `reordered` has the work of the stages that were
        priced together with those steps, in place of what was counted for them here.
        """
        stages = list(front)
        for stage in self._network.stages:
            operations = reordered.get(stage.name, self._mean_operations(stage.name))
            stages.append(self._stage_profile(stage, operations))
        return _sum_up(stages, self.n_decisions)


def _sum_up(stages: list[StageProfile], n_decisions: int) -> Profile:
    """Add up the stages' costs, cores and problems."""
    cores = 0
    problems = []
    for stage in stages:
        if stage.fit:
            cores += stage.fit.cores
            problems += [f"layer '{stage.name}': {problem}" for problem in stage.fit.problems]
    if cores > CORES:
        problems.append(f"it needs about {cores} cores, and a chip has {CORES}")

    whole = total(Operations(stage.mac, stage.ac, stage.updates) for stage in stages)
    host = total(Operations(stage.mac, stage.ac) for stage in stages if stage.place == "host")
    whole_energy = energy_uj(whole.mac, whole.ac)
    host_energy = energy_uj(host.mac, host.ac)
    n_operations = whole.mac + whole.ac
    return Profile(
        trials=n_decisions,
        mac=whole.mac,
        ac=whole.ac,
        updates=whole.updates,
        neuron_mac=sum(stage.neuron_mac for stage in stages),
        neuron_ac=sum(stage.neuron_ac for stage in stages),
        energy_uj=whole_energy,
        synaptic_energy_uj=sum(stage.synaptic_energy_uj for stage in stages),
        host_energy_uj=host_energy,
        host_share=host_energy / whole_energy if whole_energy else 0.0,
        host_operation_share=(host.mac + host.ac) / n_operations if n_operations else 0.0,
        loihi_energy_uj=sum(stage.events.energy_uj for stage in stages if stage.events),
        cores=cores,
        fits=not problems,
        problems=tuple(problems),
        stages=tuple(stages),
    )


def profile_windows(
    decoder: Decoder,
    windows: np.ndarray,
    data: Any,
    watch: Watcher | None = None,
    *,
    check_fit: bool = True,
) -> Profile:
    """Profile a cued decoder on the `windows` that were already cut from `data`.

    Each stage runs once, and `watch` sees the outputs. Without `check_fit`, only the arithmetic
    and the spike rates are filled in.
    """
    network = decoder.network
    profiler = _Profiler(network, check_fit=check_fit)
    opening, opening_stages = opening_of(network)
    input_is_spikes = passes_events(decoder.preprocessor, opening, windows)
    for rows in network.chunks(len(windows)):
        batch = windows[rows]
        trace = network.trace(decoder.preprocessor.transform(batch), profiler.run_layer)
        recorded_spikes = None
        if input_is_spikes:
            recorded_spikes = batch[:, :, -network.n_times :].swapaxes(1, 2)  # without the lead-in
        profiler.add(trace, len(batch), recorded_spikes)
        if watch:
            watch(rows, trace)

    front_work = front_end(decoder.preprocessor, opening, data)
    front = [_priced_front_step("preprocessing", front_work.preprocessing)]
    if front_work.resampling.mac:
        front.insert(0, _priced_front_step("resampling", front_work.resampling))
    reordered = {name: getattr(front_work, step) for step, name in opening_stages.items()}
    return profiler.profile(front, reordered)


def _profile_stretches(
    decoder: ContinuousDecoder, stretches: list[np.ndarray], *, check_fit: bool
) -> tuple[Profile, Operations]:
    """Profile a continuous decoder on unbroken stretches, a chunk of samples at a time.

    With `check_fit`, the second result is its chip layer's work by NeuroBench's definitions.
    """
    network = decoder.network
    (layer,) = network.chip
    samples_per_step = network.samples_per_step
    chunk_length = samples_per_step * max(1, _CHUNK_SAMPLES // samples_per_step)
    profiler = _Profiler(network, check_fit=check_fit)
    for stretch in stretches:
        advance = FastBackend(decoder).start_run()
        for start in range(0, stretch.shape[1], chunk_length):
            chunk = stretch[:, start : start + chunk_length]
            trace = as_batch_of_one([advance(chunk)])
            recorded_spikes = None
            if are_counts(decoder.preprocessor, trace[INPUT]):
                recorded_spikes = trace[INPUT]
            profiler.add(trace, chunk.shape[1] // samples_per_step, recorded_spikes)
            if check_fit:  # a running layer keeps no peaks, so the chunk is run again, from rest
                profiler.run_layer(layer, network.input_of(layer, trace))
                profiler.add_effective(layer, trace)

    preprocessing = front_operations(decoder.preprocessor, samples_per_step)
    result = profiler.profile([_priced_front_step("preprocessing", preprocessing)], reordered={})
    return result, profiler.effective_operations


def priced_stages(decoder: Decoder, windows: np.ndarray, data: Any) -> list[StageProfile]:
    """Count each stage's arithmetic and spike rate, without checking the fit to the chip."""
    return list(profile_windows(decoder, windows, data, check_fit=False).stages)


def profile(decoder: Decoder | ContinuousDecoder, data: Any) -> Profile:
    r"""Count the spikes and operations that data causes, and estimate their energy.

    Parameters
    ----------
    decoder : Decoder or ContinuousDecoder
        A continuous one is profiled as by `profile_continuous`, and takes the same `data`.
    data : Trials, mne.Epochs or ndarray, shape (n_trials, n_channels, n_samples)
        Its labels are not used. If it was recorded at another rate, resampling is counted.

    Returns
    -------
    Profile
        The means for one decision, stage by stage. Nothing is measured on a chip.

    Notes
    -----
    .. math:: E = 4.6\,\mathrm{pJ}\; N_{MAC} + 0.9\,\mathrm{pJ}\; N_{AC}

    For each nonzero weight that it reaches, a spike costs an addition, a recorded count the cheaper
    of as many additions and a multiply-accumulate, a zero nothing, and any other value a
    multiply-accumulate. The arithmetic inside the neurons is included.

    References
    ----------
    S. Yang, H. Fu, H. Zhang, P. Zhang, W. Li and D. Wu, "Spiking Neural Network for
    Intra-cortical Brain Signal Decoding", equations 11, 12 and 16.

    Examples
    --------
    >>> from lava_eeg.energy import profile
    >>> cost = profile(decoder, trials[:2])
    >>> round(cost.energy_uj / (4.6e-6 * cost.mac + 0.9e-6 * cost.ac), 6)
    1.0
    """
    if isinstance(decoder, ContinuousDecoder):
        return profile_continuous(decoder, data)
    windows = decoder.windows(data)
    if not len(windows):
        raise InputError("There are no trials to profile. Give at least one.")
    return profile_windows(decoder, windows, data)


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
    >>> microwatts = cost.energy_uj_per_second
    >>> cost.stages[0].name, cost.fits
    ('preprocessing', True)
    """
    result, effective = _profile_stretches(decoder, decoder.segments(data), check_fit=True)
    return with_neurobench_figures(result, effective, decoder.network, decoder.step_rate)
