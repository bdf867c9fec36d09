"""What the columns of a headset's table mean: time, events, signal, or something else."""

import re

import numpy as np
import pandas as pd

from lava_eeg.data._checks import listing
from lava_eeg.data.channels import canonical, is_brain_signal, placeholder_names
from lava_eeg.data.formats.clock import mean_step
from lava_eeg.data.formats.tables import Table
from lava_eeg.data.options import SECONDS_PER
from lava_eeg.errors import InputError

_TIME = re.compile(r"(time[\s_]*(stamps?)?|t|sec(ond)?s?|ms)([\W_].*)?", re.IGNORECASE)
_TIME_UNIT = re.compile(r"(?<![a-z])(m|milli|u|µ|micro|n|nano)?s(ec(ond)?s?)?\W*$", re.IGNORECASE)
_PREFIXES = {"": "s", "m": "ms", "milli": "ms", "n": "ns", "nano": "ns"}
_EVENTS = re.compile(
    r"(markers?|labels?|class(es)?|events?|triggers?|stim(ulus)?|annotations?|targets?|condition)"
    r"[\s_]*(\d*|id|code|name|channel|value(int)?)|elements|y",
    re.IGNORECASE,
)
_BOOKKEEPING = re.compile(
    r"(trial|epoch|subject|session|run|block|row|id|n)([\s_]*(id|no|number))?|unnamed.*|",
    re.IGNORECASE,
)
_PLAUSIBLE_RATES = (30, 5000)  # narrower than a factor of 1000, so at most one unit fits


def column_names(table: Table) -> list[str] | None:
    """The header; or what old OpenBCI and Emotiv files say in their title lines."""
    width = table.cells.shape[1]
    if table.names:
        return table.names
    if labels := re.search(r"labels:\s*([^,]+)", table.preamble):
        return (labels[1].split() + [""] * width)[:width]
    if "openbci" not in table.preamble.lower():
        return None
    stated = re.search(r"number of channels\s*=\s*(\d+)", table.preamble, re.IGNORECASE)
    numeric = sum(map(table.is_numeric, range(width)))
    n_chans = int(stated[1]) if stated else 4 if numeric < 9 else 8 if numeric < 17 else 16
    signal = [f"EXG Channel {number}" for number in range(n_chans)]
    return ["Sample Index", *signal, *(f"Aux {number}" for number in range(width))][:width]


def unnamed_columns(table: Table, label: int | None) -> list[str]:
    columns = range(table.cells.shape[1])
    signal = [c for c in columns if c != label and _is_samples(table, c)]
    names = dict(zip(signal, placeholder_names(len(signal)), strict=True))
    return [names.get(column, "") for column in columns]


def find_column(names: list[str], wanted: str) -> int:
    """By name, or by number from 1."""
    keys = [name.casefold() for name in names]
    if wanted.strip().casefold() in keys:
        return keys.index(wanted.strip().casefold())
    if wanted.isdecimal() and 0 < int(wanted) <= len(names):
        return int(wanted) - 1
    raise InputError(
        f"It has no column {wanted!r}. Give --label-column a number from 1 to {len(names)}"
        + (f", or one of {listing(filter(None, names), 30)}." if any(names) else ".")
    )


def event_columns(table: Table, names: list[str]) -> list[int]:
    named = [column for column, name in enumerate(names) if _EVENTS.fullmatch(name)]
    used = [column for column in named if not table.cells[column].fillna(0).isin((0, "0")).all()]
    if len({names[column].rstrip("0123456789") for column in used}) > 1:
        raise InputError(
            f"Its events could be in {' or '.join(names[column] for column in used)}. Choose "
            "with --label-column."
        )
    return used


def _is_samples(table: Table, column: int) -> bool:
    """Numbers that are not a counter or a clock."""
    if not table.is_numeric(column):
        return False
    steps = np.diff(table.as_numbers(column).dropna().to_numpy()[:2000])
    return len(steps) < 20 or bool(np.mean(steps > 0) < 0.98)


def why_not_signal(table: Table, names: list[str], taken: list[int]) -> dict[int, str]:
    """Every column that is not a brain signal, with the reason."""
    # Emotiv and Mind Monitor put their samples, under a prefix, among derived measures.
    prefixed = [
        bool(re.match(r"eeg\.|raw_", n, re.IGNORECASE)) and canonical(n) != n for n in names
    ]
    reasons = dict.fromkeys(taken, "events")
    for column, name in enumerate(names):
        foreign = not prefixed[column] if any(prefixed) else not is_brain_signal(name)
        if foreign or any(kind.fullmatch(name) for kind in (_TIME, _EVENTS, _BOOKKEEPING)):
            if not re.fullmatch(r"T[\W_]?\d+", name):
                reasons.setdefault(column, "not a brain signal")
        elif not _is_samples(table, column):
            reasons.setdefault(column, "text, a counter or a clock")
    return reasons


def _dated(cells: pd.Series) -> np.ndarray | None:
    text = cells.astype(str).str.strip().str.replace(",", ".")
    # Only the time of day matters, so the order of day and month does not.
    clock = pd.to_timedelta(text.str.extract(r"(\d\d?:\d\d:\d\d(?:\.\d+)?)")[0], errors="coerce")
    if clock.isna().any():
        return None
    return np.unwrap(clock.dt.total_seconds().to_numpy(), period=86400)


def _seconds_per(times: np.ndarray, name: str, unit: str | None, sfreq: float | None) -> float:
    if unit:
        return SECONDS_PER[unit]
    step = mean_step(times)
    if sfreq:
        return 1 / (sfreq * step)
    if stated := _TIME_UNIT.search(name):
        return SECONDS_PER[_PREFIXES.get((stated[1] or "").lower(), "us")]
    low, high = _PLAUSIBLE_RATES
    fitting = [factor for factor in SECONDS_PER.values() if low <= 1 / (step * factor) <= high]
    if step == 1 or not fitting:
        raise InputError(
            f"Its column {name!r} advances by {step:.3g} a row, in a unit that it does not state. "
            "Give --time-unit s, ms, us or ns, or the rate with --source-sfreq HZ."
        )
    return fitting[0]


def times_of(
    table: Table, names: list[str], unit: str | None, sfreq: float | None
) -> np.ndarray | None:
    """Seconds for every row, if a column holds them. `sfreq` is the rate, if it is known."""
    for column, name in enumerate(names):
        if not _TIME.fullmatch(name) or table.cells[column].nunique() < 2:
            continue
        if table.is_numeric(column):
            times = pd.Series(table.numbers(column)).interpolate(limit_direction="both").to_numpy()
            return times * _seconds_per(times, name, unit, sfreq)
        if (dated := _dated(table.cells[column])) is not None:
            return dated
    return None
