"""The sidecars of BIDS: events, channel types and bad channels, by its rule of inheritance."""

import re
from pathlib import Path

from lava_eeg.data.channels import canonical, canonical_names, is_electrode
from lava_eeg.data.checks import listing
from lava_eeg.data.epochs import MARKED_BAD
from lava_eeg.errors import InputError, warn
from lava_eeg.io.events.tables import read_rows, table_events
from lava_eeg.io.options import ReadingOptions
from lava_eeg.io.source import BIDS_EVENTS, Continuous, Source

_SIGNAL_TYPES = ("eeg", "ecog", "seeg", "dbs", "meg", "nirs")
_LEVELS = 4  # the data set, sub-01, ses-01 and eeg


def is_bids(path: Path) -> bool:
    return bool(re.fullmatch(r"sub-[A-Za-z0-9]+_(.*_)?(i?eeg|meg)", path.stem))


def _sidecar(path: Path, kind: str) -> Path | None:
    """The nearest file that names nothing but what the recording's name has, and most of that."""
    own = set(path.stem.split("_")[:-1])
    for folder in path.absolute().parents[:_LEVELS]:
        fits = {
            file: len(entities)
            for file in folder.glob(f"*{kind}.tsv")
            for *entities, last in [file.stem.split("_")]
            if last == kind and own.issuperset(entities)
        }
        if best := sorted(file for file, count in fits.items() if count == max(fits.values())):
            if len(best) > 1:
                raise InputError(f"Both {best[0].name} and {best[1].name} apply to it. Keep one.")
            return best[0]
        if not re.fullmatch(r"i?eeg|meg|(sub|ses)-\w+", folder.name):
            break
    return None


def _describe_channels(source: Source, file: Path) -> None:
    rows = read_rows(file, "name")
    blank = [""] * len(rows.cells)
    names, types, states = (
        blank if (column := rows.find(key)) is None else rows.column(column)
        for key in ("name", "type", "status")
    )
    own = {name.casefold(): name for name in source.channels}
    found = [own.get(name.casefold()) or own.get(canonical(name).casefold()) for name in names]
    if not any(found) and len(names) == len(own) and not any(map(is_electrode, own)):
        warn(f"{file.name} shares no name with its recording, whose channels it names in order.")
        renamed = dict(zip(source.channels, canonical_names(names), strict=True))
        source.left_out = {renamed[name]: why for name, why in source.left_out.items()}
        source.channels = tuple(renamed.values())
        found = list(source.channels)
    elif absent := [name for name, match in zip(names, found, strict=True) if not match]:
        warn(f"{file.name} describes {listing(absent)}, which its recording does not have.")
    has_signal = any(kind.lower().startswith(_SIGNAL_TYPES) for kind in types)
    for name, kind, state in zip(found, types, states, strict=True):
        if name and kind and has_signal and not kind.lower().startswith(_SIGNAL_TYPES):
            source.left_out[name] = kind.lower()
        elif name and state.lower() == "bad":
            source.left_out[name] = MARKED_BAD


def apply_sidecars(source: Source, options: ReadingOptions) -> None:
    assert isinstance(source, Continuous)
    channels, events = _sidecar(source.path, "channels"), _sidecar(source.path, "events")
    if channels:
        _describe_channels(source, channels)
    if events and source.sfreq and not options.insists_on("events_file"):
        markers, bad_spans = table_events(events, source, options, BIDS_EVENTS)
        source.markers[:0] = markers
        source.bad_spans += bad_spans
    if channels or events:
        source.format = f"BIDS ({source.format})"
