"""The results of profiling a decoder."""

from dataclasses import dataclass

from lava_eeg.energy.chip_fit import LayerFit
from lava_eeg.energy.prices import ChipEvents


@dataclass(frozen=True, kw_only=True)
class StageProfile:
    """What one stage of a decoder costs, as a mean per decision.

    Attributes
    ----------
    name, kind : str
        The stage's name in the network, and what it computes.
    place : {"host", "chip"}
        Where it runs.
    mac, ac, updates : float
        Multiply-accumulates, additions and neuron updates.
    neuron_mac, neuron_ac : float
        The part of ``mac`` and ``ac`` that is inside neurons or other nonlinearities.
    energy_uj, synaptic_energy_uj : float
        Microjoules for ``mac`` and ``ac``, with the neurons' part and without it.
    spike_rate : float or None
        The share of its neurons' steps that send a spike, of any size; None without neurons.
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
    neuron_mac: float = 0.0
    neuron_ac: float = 0.0
    energy_uj: float
    synaptic_energy_uj: float = 0.0
    spike_rate: float | None = None
    why_host: str | None = None
    fit: LayerFit | None = None
    events: ChipEvents | None = None


@dataclass(frozen=True, kw_only=True)
class Profile:
    """What a decoder costs, as a mean per decision, and whether it fits Loihi 2.

    Every energy is an estimate: nothing was measured on a chip.

    Attributes
    ----------
    trials : int
        How many were profiled.
    mac, ac, updates : float
        Multiply-accumulates, additions and neuron updates, in the cheapest equivalent order.
    neuron_mac, neuron_ac : float
        The part of ``mac`` and ``ac`` that is inside neurons or other nonlinearities.
    energy_uj, host_energy_uj : float
        Microjoules for ``mac`` and ``ac`` at 45 nm: all, as ``evaluate`` has it, and the host's.
    synaptic_energy_uj : float
        ``energy_uj`` without the neurons' part, which the papers leave out.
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
    neuron_mac: float = 0.0
    neuron_ac: float = 0.0
    energy_uj: float
    synaptic_energy_uj: float = 0.0
    host_energy_uj: float
    host_share: float = 0.0
    host_operation_share: float = 0.0
    loihi_energy_uj: float = 0.0
    cores: int
    fits: bool
    problems: tuple[str, ...]
    stages: tuple[StageProfile, ...]


@dataclass(frozen=True, kw_only=True)
class StepProfile(Profile):
    """A `Profile` whose decision is one step of output; `trials` counts those steps.

    The attributes from `footprint_bytes` on follow NeuroBench, and cover the chip layer and the
    readout.

    Attributes
    ----------
    step_rate : float
        Steps a second.
    energy_uj_per_second : float
        ``energy_uj`` times that: the estimated power in microwatts, and the unit of a budget.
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
    energy_uj_per_second: float = 0.0
    footprint_bytes: int
    float32_footprint_bytes: int
    connection_sparsity: float
    activation_sparsity: float
    effective_macs: float
    effective_acs: float
    dense_operations: float
