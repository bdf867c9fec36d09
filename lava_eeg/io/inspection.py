"""Describe how a file is understood, for the `inspect` command."""

from pathlib import Path
from typing import Any

import numpy as np

from lava_eeg.data.units import channel_stds
from lava_eeg.io.events.sources import counts_by_source
from lava_eeg.io.opening import open_source
from lava_eeg.io.options import ReadingOptions
from lava_eeg.io.source import Continuous, Epoched, Source

_N_EXCERPTS = 64
# A channel is flat or noisy beyond these multiples of the median channel's standard deviation.
_FLAT_RATIO = 0.01
_NOISY_RATIO = 5.0
_MICROVOLTS_PER = {"V": 1e6, "mV": 1e3, "uV": 1.0, "nV": 1e-3}


def _unit_name(microvolts: float | None) -> str | None:
    """Name the unit that is so many microvolts, as "mV" or "0.1 uV"."""
    if not microvolts:
        return None
    for name, size in _MICROVOLTS_PER.items():
        if np.isclose(size, microvolts, atol=0):
            return name
    return f"{microvolts:.4g} uV"


def _list_distinct(values: Any) -> str | None:
    """Join the distinct values of an array, or write a single value, as text."""
    return None if values is None else ", ".join(np.unique(values).astype(str))


def _amplitude_facts(
    source: Source, names: tuple[str, ...], stds: np.ndarray, factor: float
) -> dict[str, Any]:
    """Describe the unit and the flat and noisy channels, from `stds` in microvolts."""
    if source.kind != "eeg":
        return {"declared_unit": None, "unit": None, "median_std_uv": None, "flat": [], "noisy": []}
    nonzero = stds[np.nan_to_num(stds) > 0]
    median = float(np.median(nonzero)) if nonzero.size else 0.0
    is_flat = ~(stds > _FLAT_RATIO * median)  # also where it is NaN
    is_noisy = stds > _NOISY_RATIO * median
    file_scale = source.declared_scale or source.scale
    return {
        "declared_unit": _unit_name(source.declared_scale),
        "unit": _unit_name(file_scale * factor / source.scale),
        "median_std_uv": median,
        "flat": [names[index] for index in np.flatnonzero(is_flat)],
        "noisy": [names[index] for index in np.flatnonzero(is_noisy)],
    }


def _event_facts(source: Source) -> dict[str, Any]:
    """Count the events, overall and by where they come from, and list the notes about them."""
    events: dict[str, int] = {}
    event_sources = {}
    for origin, counts in counts_by_source(source).items():
        event_sources[origin] = dict(sorted(counts.items()))
        for name, count in counts.items():
            events.setdefault(name, count)  # a name in several sources is counted in the first
    faults = [f"{origin!r}: {reason}." for origin, reason in source.event_faults.items()]
    return {
        "events": dict(sorted(events.items())),
        "event_sources": event_sources,
        "notes": faults + source.hints,
    }


def inspect_file(path: Path, options: ReadingOptions, is_strict: bool = True) -> dict[str, Any]:
    """Describe a file's rate, channels, unit, events and subject, in a dict that is ready for JSON.

    Amplitudes are measured on up to 64 seconds or trials, spread over the file.
    """
    with open_source(path, options, is_strict=is_strict) as source:
        rows, names = source.pick(options.channels)
        factor = source.microvolt_factor(options)
        stds = channel_stds(source.excerpts(rows, _N_EXCERPTS)) * factor
    return {
        "file": str(path),
        "format": source.format,
        "kind": source.kind,
        "sfreq": source.sfreq,
        "channels": list(names),
        "left_out": {name: why for name, why in source.left_out.items() if name not in names},
        "samples": source.n_samples,
        "trials": source.n_epochs if isinstance(source, Epoched) else None,
        "tmin": source.tmin if isinstance(source, Epoched) else None,
        **_amplitude_facts(source, names, stds, factor),
        **_event_facts(source),
        "bad_segments": len(source.bad_spans) if isinstance(source, Continuous) else 0,
        "subject": _list_distinct(source.subject),
        "session": _list_distinct(source.session),
        "simulated": source.simulated,
    }
