"""The tables and sentences that `profile` prints."""

from lava_eeg.energy.chip_fit import CORES
from lava_eeg.energy.prices import AC_PJ, MAC_PJ
from lava_eeg.energy.results import Profile, StepProfile
from lava_eeg.report.text.parts import Table


def energy_in_words(result: Profile, unit: str = "uJ", per: str = "decision") -> list[str]:
    """Write three sentences: the estimated energy, the host's share, and the Loihi 1 estimate."""
    host = result.host_energy_uj
    chip = result.energy_uj - host
    loihi = result.loihi_energy_uj
    return [
        f"Estimated energy: {result.energy_uj:.3g} {unit} a {per}, of which {host:.3g} on the "
        f"host and {chip:.3g} on the chip.",
        f"The host does {result.host_share:.1%} of the counted arithmetic by energy, and "
        f"{result.host_operation_share:.1%} by number of operations.",
        f"By Loihi 1's published costs per event, the chip's part is {loihi:.3g} {unit} instead, "
        f"and the whole {host + loihi:.3g} {unit}.",
    ]


def _decision_word(result: Profile) -> str:
    return "step" if isinstance(result, StepProfile) else "decision"


def _count_or_blank(count: float) -> str:
    return f"{count:,.0f}" if count else ""


def _energy_text(energy_uj: float) -> str:
    """Write microjoules to three decimals, or to six if fewer would show next to nothing."""
    return f"{energy_uj:.3f}" if energy_uj >= 0.01 else f"{energy_uj:.6f}"


def heading(result: Profile, simulated: bool) -> str:
    """Say what the figures are the means of."""
    profiled = "steps" if isinstance(result, StepProfile) else "trials"
    if simulated:
        profiled = f"simulated {profiled}"
    return f"Per {_decision_word(result)}, as the mean of {result.trials} {profiled}:"


def operations_table(result: Profile) -> Table:
    """Tabulate each stage's arithmetic and its price."""
    rows = []
    for stage in result.stages:
        row = (
            stage.name,
            stage.place,
            "" if stage.spike_rate is None else f"{stage.spike_rate:.1%}",
            _count_or_blank(stage.mac),
            _count_or_blank(stage.ac),
            _count_or_blank(stage.updates),
            _energy_text(stage.energy_uj) if stage.energy_uj else "",
        )
        rows.append(row)
    return Table(("stage", "place", "spike rate", "MAC", "AC", "neuron updates", "uJ"), rows)


def events_table(result: Profile) -> Table:
    """Tabulate each chip layer's events, and their price on Loihi 1."""
    header = (
        "chip layer",
        "synaptic events",
        "neuron updates",
        "spikes",
        "messages",
        "uJ on Loihi 1",
    )
    rows = []
    for stage in result.stages:
        if stage.events is None:
            continue
        row = (
            stage.name,
            f"{stage.events.synaptic:,.0f}",
            f"{stage.events.updates:,.0f}",
            f"{stage.events.spikes:,.0f}",
            f"{stage.events.messages:,.0f}",
            _energy_text(stage.events.energy_uj),
        )
        rows.append(row)
    return Table(header, rows)


def energy_lines(result: Profile) -> list[str]:
    """Give the two estimates of energy, and say how they were made and what they leave out."""
    neurons_uj = result.energy_uj - result.synaptic_energy_uj
    lines = energy_in_words(result, per=_decision_word(result))
    if isinstance(result, StepProfile):
        lines.insert(1, f"That is {result.energy_uj_per_second:.3g} uJ a second.")
    return [
        *lines,
        f"The first estimate is {result.mac:,.0f} MAC at {MAC_PJ} pJ and {result.ac:,.0f} AC at "
        f"{AC_PJ} pJ, in the cheapest equivalent order.",
        f"It includes {neurons_uj:.3g} uJ for the neurons' arithmetic. Without that, as papers "
        f"count, it is {result.synaptic_energy_uj:.3g} uJ.",
        "Both leave out idle power, and nothing was measured on a chip.",
    ]


def neurobench_lines(result: StepProfile) -> list[str]:
    """List a continuous decoder's footprint, sparsities and synaptic operations."""
    return [
        f"At {result.step_rate:.3g} steps a second. By NeuroBench's definitions:",
        f"  footprint: {result.footprint_bytes:,} bytes ({result.float32_footprint_bytes:,} in "
        "float32)",
        f"  connection sparsity: {result.connection_sparsity:.1%}",
        f"  activation sparsity: {result.activation_sparsity:.1%}",
        f"  synaptic operations a step: {result.effective_macs:,.0f} effective MAC, "
        f"{result.effective_acs:,.0f} effective AC, {result.dense_operations:,.0f} dense",
    ]


def fit_table(result: Profile) -> Table:
    """Tabulate each chip layer's size, ranges and largest values."""
    header = (
        "chip layer",
        "neurons",
        "synapses",
        "cores",
        "weights",
        "delays",
        "peak input, state",
    )
    rows = []
    for stage in result.stages:
        fit = stage.fit
        if fit is None:
            continue
        row = (
            stage.name,
            f"{fit.neurons:,}",
            f"{fit.synapses:,}",
            f"{fit.cores:,}",
            f"{fit.weight_range[0]} to {fit.weight_range[1]}",
            f"{fit.delay_range[0]} to {fit.delay_range[1]}",
            f"{fit.input_peak:.1%}, {fit.state_peak:.1%} of the limit",
        )
        rows.append(row)
    return Table(header, rows)


def fit_lines(result: Profile) -> list[str]:
    """Say whether the chip layers fit Loihi 2, and if not, why."""
    if result.fits:
        return [f"It fits Loihi 2's published limits, in about {result.cores} of {CORES} cores."]
    problems = [f"  {problem}" for problem in result.problems]
    return ["It does not fit Loihi 2 as it is:", *problems]


def host_lines(result: Profile) -> list[str]:
    """Say why the host's stages are not on the chip, with a line for each reason."""
    stages_by_reason: dict[str, list[str]] = {}
    for stage in result.stages:
        if stage.why_host:
            stages_by_reason.setdefault(stage.why_host, []).append(stage.name)
    lines = ["Why the other stages are on the host:"]
    for reason, names in stages_by_reason.items():
        lines.append(f"  {', '.join(names)}: {reason}")
    return lines
