"""The tables and sentences that `verify` prints."""

from lava_eeg._spelling import spell
from lava_eeg.report.text.parts import Table, counted
from lava_eeg.runtime.verdict import Verification


def layers_table(result: Verification) -> Table:
    """Tabulate each spiking layer's spikes and mismatches."""
    rows = []
    for layer in result.layers + result.unread_layers:
        rate = f"{layer.spikes / layer.slots:.1%}"
        runs = ", ".join(layer.runs)
        rows.append((layer.name, layer.place, layer.spikes, rate, layer.mismatches, runs))
    return Table(("layer", "place", "spikes", "rate", "mismatches", "compared"), rows)


def stages_table(result: Verification) -> Table:
    """Tabulate the errors of the host stages that yield real numbers."""
    rows = []
    for stage in result.stages:
        name = f"{stage.name} (scores)" if stage is result.stages[-1] else stage.name
        error = f"{stage.largest_error:.1g}"
        rows.append((name, stage.values, error, stage.mismatches, ", ".join(stage.runs)))
    return Table(("host stage", "values", "largest error", "mismatches", "compared"), rows)


def caveats(result: Verification) -> list[str]:
    """Say where agreement proves less than it seems to."""
    lines = []
    for layer in result.layers + result.unread_layers:
        if not layer.spikes:
            lines.append(f"Layer '{layer.name}' never fired, so these trials say little about it.")
    if result.backend == "lava-windowed":
        lava = spell("backend", "lava")
        lines.append(f"lava-windowed runs the fast backend's kernels. Only {lava} checks netx.")
    return lines


def _differences(result: Verification, unit: str) -> list[str]:
    """Say how much differs, where it begins, and what in the file is not as trained."""
    lines = [
        f"DIFFERENT: {result.spike_mismatches:,} spike mismatches, {result.value_mismatches:,} "
        f"in host stages ({result.score_mismatches:,} of them scores), and "
        f"{result.decision_mismatches} decision mismatches in {counted(result.trials, unit)}."
    ]
    first = result.first_difference
    if first:
        lines.append(f"{first}.")
    if first and first.late_by and result.backend == "loihi2":
        options = f"{spell('reset_offset')} or {spell('output_latency')}"
        lines.append(f"The adapters' latency is set wrongly: adjust {options}.")
    for name in result.altered:
        lines.append(f"What the file holds for '{name}' is not what was trained.")
    return lines


def verdict(result: Verification, unit: str) -> list[str]:
    """Say whether the three runs agree. `unit` is the word for one of `result.trials`."""
    if not result.passed:
        return _differences(result, unit)
    return [
        f"Identical: torch, fast and {result.backend} agree on all {result.spikes:,} spikes of the "
        f"{counted(len(result.layers), 'layer')} read from {result.backend}, and on the scores and "
        f"decisions of {counted(result.trials, unit)}."
    ]
