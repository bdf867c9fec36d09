"""What a decision costs, stage by stage, and whether the chip layers fit Loihi 2."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lava_eeg.energy.chip_fit import CORES, LayerFit, fit_of, run_with_peaks
from lava_eeg.energy.counting import cheapest_operations, opening_of
from lava_eeg.energy.front_end import front_end, passes_events
from lava_eeg.energy.prices import ChipEvents, count_events, energy_uj, priced_events
from lava_eeg.errors import InputError
from lava_eeg.runtime.decoder import Decoder
from lava_eeg.stages.base import Operations, Stage, total
from lava_eeg.stages.chip import ChipLayer
from lava_eeg.stages.network import LayerRunner

# Is shown each chunk of trials: their rows, and every stage's output.
Watcher = Callable[[slice, dict[str, np.ndarray]], None]


@dataclass(frozen=True, kw_only=True)
class StageProfile:
    """One stage's means per decision.

    Attributes
    ----------
    name, kind : str
        The stage's name in the network, and what it computes.
    place : {"host", "chip"}
        Where it runs.
    mac, ac, updates : float
        Multiply-accumulates, additions and neuron updates.
    energy_uj : float
        Of ``mac`` and ``ac``, in microjoules.
    spike_rate : float or None
        Spikes per neuron and step; None if it has no neurons.
    why_host : str or None
        Why it is not on the chip.
    fit : LayerFit or None
        How a chip layer fits Loihi 2.
    events : ChipEvents or None
        A chip layer's events, priced as on Loihi 1.

    Examples
    --------
    >>> from lava_eeg.energy import profile
    >>> first = profile(decoder, trials[:2]).stages[0]
    >>> first.name, first.place
    ('preprocessing', 'host')
    """

    name: str
    kind: str
    place: str
    mac: float
    ac: float
    updates: float
    energy_uj: float
    spike_rate: float | None = None
    why_host: str | None = None
    fit: LayerFit | None = None
    events: ChipEvents | None = None


@dataclass(frozen=True, kw_only=True)
class Profile:
    """Means per decision. Every energy is an estimate: nothing was measured on a chip.

    Attributes
    ----------
    trials : int
        How many were profiled.
    mac, ac, updates : float
        Multiply-accumulates, additions and neuron updates, in the cheapest equivalent order.
    energy_uj, host_energy_uj : float
        Microjoules for ``mac`` and ``ac`` at 45 nm: all, as ``evaluate`` has it, and the host's.
    host_share, host_operation_share : float
        The host's part of ``energy_uj``, and of ``mac + ac``, from 0 to 1.
    loihi_energy_uj : float
        The chip layers alone, by Loihi 1's costs per event. It is a second estimate of
        ``energy_uj - host_energy_uj``.
    cores : int
        A rough estimate of the Loihi 2 cores that it takes.
    fits : bool
        Whether the chip layers keep to Loihi 2's published limits.
    problems : tuple of str
        Why it does not fit Loihi 2.
    stages : tuple of StageProfile
        Resampling if there is any, preprocessing, and then the network's.

    Examples
    --------
    >>> from lava_eeg.energy import profile
    >>> cost = profile(decoder, trials[:2])
    >>> cost.trials, cost.fits
    (2, True)
    """

    trials: int
    mac: float
    ac: float
    updates: float
    energy_uj: float
    host_energy_uj: float
    host_share: float = 0.0
    host_operation_share: float = 0.0
    loihi_energy_uj: float = 0.0
    cores: int
    fits: bool
    problems: tuple[str, ...]
    stages: tuple[StageProfile, ...]


def priced_stage(name: str, operations: Operations, **rest: Any) -> StageProfile:
    mac, ac, updates = map(float, operations)
    return StageProfile(
        name=name, mac=mac, ac=ac, updates=updates, energy_uj=energy_uj(mac, ac), **rest
    )


def profile_of(stages: list[StageProfile], n_trials: int) -> Profile:
    fits = {stage.name: stage.fit for stage in stages if stage.fit}
    cores = sum(fit.cores for fit in fits.values())
    problems = [f"layer '{name}': {text}" for name, fit in fits.items() for text in fit.problems]
    if cores > CORES:
        problems.append(f"it needs about {cores} cores, and a chip has {CORES}")
    mac, ac, updates = total(Operations(s.mac, s.ac, s.updates) for s in stages)
    host = total(Operations(s.mac, s.ac) for s in stages if s.place == "host")
    return Profile(
        trials=n_trials,
        mac=mac,
        ac=ac,
        updates=updates,
        energy_uj=energy_uj(mac, ac),
        host_energy_uj=energy_uj(host.mac, host.ac),
        host_share=energy_uj(host.mac, host.ac) / (energy_uj(mac, ac) or 1),
        host_operation_share=(host.mac + host.ac) / (mac + ac or 1),
        loihi_energy_uj=sum(stage.events.energy_uj for stage in stages if stage.events),
        cores=cores,
        fits=not problems,
        problems=tuple(problems),
        stages=tuple(stages),
    )


def priced_stages(
    decoder: Decoder,
    windows: np.ndarray,
    data: Any,
    watch: Watcher | None = None,
    run_layer: LayerRunner | None = None,
) -> list[StageProfile]:
    """Arithmetic and spike rates for the `windows` cut from `data`, with no `fit` or `events`."""
    network, share = decoder.network, 1 / len(windows)
    counts = {stage.name: Operations() for stage in network.stages}
    rates = {stage.name: 0.0 for stage in network.stages if stage.fires}
    opening, opened_by = opening_of(network)
    as_events = passes_events(decoder.preprocessor, opening, windows)
    for rows in network.chunks(len(windows)):
        trace = network.trace(decoder.preprocessor.transform(windows[rows]), run_layer)
        recorded = windows[rows, :, -network.n_times :].swapaxes(1, 2) if as_events else None
        for name, operations in cheapest_operations(network, trace, recorded).items():
            counts[name] = total([counts[name], operations.times(share)])
        for name in rates:
            rates[name] += trace[name].sum(dtype=float) / trace[name][0].size * share
        if watch:
            watch(rows, trace)

    front = front_end(decoder.preprocessor, opening, data)._asdict()
    counts |= {name: front[step] for step, name in opened_by.items()}
    before = [
        priced_stage(step, front[step], kind=step, place="host", why_host=Stage.why_host)
        for step in ("resampling", "preprocessing")
        if step == "preprocessing" or front[step].mac
    ]
    return before + [
        priced_stage(
            stage.name,
            counts[stage.name],
            kind=stage.kind,
            place=stage.place,
            spike_rate=rates.get(stage.name),
            why_host=stage.why_host or None,
        )
        for stage in network.stages
    ]


def profile_windows(
    decoder: Decoder, windows: np.ndarray, data: Any, watch: Watcher | None = None
) -> Profile:
    """`profile`, for the `windows` that were already cut from `data`. Each stage runs once."""
    network = decoder.network
    events = {layer.name: np.zeros(4) for layer in network.chip}
    shares: dict[str, list[np.ndarray]] = {layer.name: [] for layer in network.chip}

    def run_layer(layer: ChipLayer, x: np.ndarray) -> np.ndarray:
        out, peaks = run_with_peaks(layer, x)
        shares[layer.name].append(peaks)
        events[layer.name] += count_events(layer, x, out, layer is network.chip[0])
        return out

    stages = priced_stages(decoder, windows, data, watch, run_layer)
    on_chip: dict[str, dict[str, Any]] = {
        layer.name: {
            "fit": fit_of(layer, np.concatenate(shares[layer.name])),
            "events": priced_events(layer, events[layer.name] / len(windows)),
        }
        for layer in network.chip
    }
    return profile_of([replace(s, **on_chip.get(s.name, {})) for s in stages], len(windows))


def profile(decoder: Decoder, data: Any) -> Profile:
    r"""Count the spikes and operations that data causes, and estimate their energy.

    Parameters
    ----------
    decoder : Decoder
        A cued decoder.
    data : Trials, mne.Epochs or ndarray, shape (n_trials, n_channels, n_samples)
        Its labels are not used. If it was recorded at another rate, resampling is counted.

    Returns
    -------
    Profile
        The means for one decision, stage by stage. Nothing is measured on a chip.

    Notes
    -----
    .. math:: E = 4.6\,\mathrm{pJ}\; N_{MAC} + 0.9\,\mathrm{pJ}\; N_{AC}

    A spike, be it a neuron's or one in recorded counts, costs an addition for each weight that it
    reaches. Any other value costs a multiply-accumulate.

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
    windows = decoder.windows(data)
    if not len(windows):
        raise InputError("There are no trials to profile. Give at least one.")
    return profile_windows(decoder, windows, data)


def energy_in_words(result: Profile, unit: str = "uJ", per: str = "decision") -> list[str]:
    """What `profile` and `explain` both say."""
    chip, loihi = result.energy_uj - result.host_energy_uj, result.loihi_energy_uj
    return [
        f"Estimated energy: {result.energy_uj:.3g} {unit} a {per}, of which "
        f"{result.host_energy_uj:.3g} on the host and {chip:.3g} on the chip.",
        f"The host does {result.host_share:.1%} of the counted arithmetic by energy, and "
        f"{result.host_operation_share:.1%} by number of operations.",
        f"By Loihi 1's published costs per event, the chip's part is {loihi:.3g} {unit} instead, "
        f"and the whole {result.host_energy_uj + loihi:.3g} {unit}.",
    ]
