"""Apply the sidecars of BIDS: events, channel types and bad channels."""

import re
from pathlib import Path

from lava_eeg.data.channels import canonical, canonical_names, is_electrode
from lava_eeg.data.checks import listing
from lava_eeg.data.epochs import MARKED_BAD
from lava_eeg.errors import InputError, warn
from lava_eeg.io.events.rows import Rows, read_rows
from lava_eeg.io.events.tables import read_table_events
from lava_eeg.io.options import ReadingOptions
from lava_eeg.io.source import BIDS_EVENTS, Continuous, Source

_SIGNAL_TYPES = ("eeg", "ecog", "seeg", "dbs", "meg", "nirs")
_FOLDER_LEVELS = 4  # the data set, sub-01, ses-01 and eeg


def is_bids(path: Path) -> bool:
    """Tell whether a recording is named as BIDS names them, such as `sub-01_task-mi_eeg.edf`."""
    return bool(re.fullmatch(r"sub-[A-Za-z0-9]+_(.*_)?(i?eeg|meg)", path.stem))


def _find_sidecar(path: Path, kind: str) -> Path | None:
    """Find a recording's "events" or "channels" table by BIDS's rule of inheritance.

    A table applies if the recording's name has all its entities, such as `task-mi`. The one in the
    nearest folder is taken, and within that folder the one with the most entities.
    """
    recording_entities = set(path.stem.split("_")[:-1])
    for folder in path.absolute().parents[:_FOLDER_LEVELS]:
        n_entities = {}
        for file in folder.glob(f"*{kind}.tsv"):
            *entities, suffix = file.stem.split("_")
            if suffix == kind and recording_entities.issuperset(entities):
                n_entities[file] = len(entities)
        if n_entities:
            most = max(n_entities.values())
            best = sorted(file for file in n_entities if n_entities[file] == most)
            if len(best) > 1:
                raise InputError(f"Both {best[0].name} and {best[1].name} apply to it. Keep one.")
            return best[0]
        if not re.fullmatch(r"i?eeg|meg|(sub|ses)-\w+", folder.name):
            break  # this was the data set's top folder
    return None


def _column_or_blanks(rows: Rows, name: str) -> list[str]:
    """Return the cells of the named column, or empty cells if the table lacks it."""
    column = rows.find(name)
    return [""] * len(rows.cells) if column is None else rows.column(column)


def _match_channels(source: Source, names: list[str], file: Path) -> list[str | None]:
    """Return the source's channel for each name in channels.tsv, or None where it has none.

    If the source's channels are only numbered and no name matches, they are renamed in order.
    """
    by_lower_case = {name.casefold(): name for name in source.channels}
    matches = []
    for name in names:
        as_written = by_lower_case.get(name.casefold())
        matches.append(as_written or by_lower_case.get(canonical(name).casefold()))
    has_electrodes = any(is_electrode(name) for name in by_lower_case)
    if not any(matches) and len(names) == len(by_lower_case) and not has_electrodes:
        warn(f"{file.name} shares no name with its recording, whose channels it names in order.")
        source.rename_channels(canonical_names(names))
        return list(source.channels)
    absent = [name for name, match in zip(names, matches, strict=True) if not match]
    if absent:
        warn(f"{file.name} describes {listing(absent)}, which its recording does not have.")
    return matches


def _apply_channels_table(source: Source, file: Path) -> None:
    """Leave out the channels that channels.tsv marks as bad, or types as no brain signal."""
    rows = read_rows(file, "name")
    channels = _match_channels(source, _column_or_blanks(rows, "name"), file)
    types = [cell.lower() for cell in _column_or_blanks(rows, "type")]
    statuses = [cell.lower() for cell in _column_or_blanks(rows, "status")]
    has_signal = any(kind.startswith(_SIGNAL_TYPES) for kind in types)
    for channel, kind, status in zip(channels, types, statuses, strict=True):
        if not channel:
            continue
        if kind and has_signal and not kind.startswith(_SIGNAL_TYPES):
            source.left_out[channel] = kind
        elif status == "bad":
            source.left_out[channel] = MARKED_BAD


def apply_sidecars(source: Continuous, options: ReadingOptions) -> None:
    """Update a BIDS recording's channels and markers from its channels.tsv and events.tsv."""
    channels_file = _find_sidecar(source.path, "channels")
    events_file = _find_sidecar(source.path, "events")
    if channels_file:
        _apply_channels_table(source, channels_file)
    if events_file and source.sfreq and not options.given_by_user("events_file"):
        markers, bad_spans = read_table_events(events_file, source, options, BIDS_EVENTS)
        source.markers = markers + source.markers
        source.bad_spans += bad_spans
    if channels_file or events_file:
        source.format = f"BIDS ({source.format})"
