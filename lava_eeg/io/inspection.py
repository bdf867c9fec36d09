"""What was understood of a file."""

from pathlib import Path
from typing import Any

import numpy as np

from lava_eeg.data.units import channel_stds
from lava_eeg.io.events.sources import counts_by_source
from lava_eeg.io.files import opened
from lava_eeg.io.options import ReadingOptions
from lava_eeg.io.source import Continuous, Epoched

_PIECES = 64
_FLAT, _NOISY = 0.01, 5.0  # of the median channel's standard deviation
_UNITS = {1e6: "V", 1e3: "mV", 1.0: "uV", 1e-3: "nV"}


def _unit(microvolts: float | None) -> str | None:
    if not microvolts:
        return None
    named = (name for factor, name in _UNITS.items() if np.isclose(factor, microvolts, atol=0))
    return next(named, f"{microvolts:.4g} uV")


def _distinct(value: Any) -> str | None:
    return None if value is None else ", ".join(np.unique(value).astype(str))


def inspect_file(path: Path, options: ReadingOptions, is_strict: bool = True) -> dict[str, Any]:
    """Amplitudes come from up to 64 seconds or trials, spread over the file."""
    with opened(path, options, is_strict=is_strict) as source:
        rows, names = source.pick(options.channels)
        factor = source.to_microvolts(options)
        stds = channel_stds(source.pieces(rows, _PIECES)) * factor
    alive = stds[np.nan_to_num(stds) > 0]
    median = float(np.median(alive)) if alive.size else 0.0
    is_eeg, stored = source.kind == "eeg", source.declared or source.scale
    sources = counts_by_source(source)
    # A name that several sources have is counted in the first of them.
    events = {name: n for counts in reversed(sources.values()) for name, n in counts.items()}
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
        "declared_unit": _unit(source.declared) if is_eeg else None,
        "unit": _unit(stored * factor / source.scale) if is_eeg else None,
        "median_std_uv": median if is_eeg else None,
        "flat": [n for n, std in zip(names, stds, strict=True) if not std > _FLAT * median]
        * is_eeg,
        "noisy": [n for n, std in zip(names, stds, strict=True) if std > _NOISY * median] * is_eeg,
        "events": dict(sorted(events.items())),
        "event_sources": {name: dict(sorted(counts.items())) for name, counts in sources.items()},
        "notes": [*(f"{k!r}: {v}." for k, v in source.event_faults.items()), *source.hints],
        "bad_segments": len(source.bad_spans) if isinstance(source, Continuous) else 0,
        "subject": _distinct(source.subject),
        "session": _distinct(source.session),
        "simulated": source.simulated,
    }
