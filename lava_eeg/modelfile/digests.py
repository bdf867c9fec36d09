"""Digests that show which parts of a decoder file were changed after it was written.

A part is a netx layer, a host stage, or any other entry of the file or of its `lava_eeg/` group.
`lava_eeg/digests` has a digest of each part's values, and `lava_eeg/structure` one of its types,
shapes and attributes. Each of the two records shows if the other was removed. They are kept apart
because earlier releases read `digests`, and take each key for a path from `lava_eeg/` and each
value for a digest of values alone. Their files have `digests` for a few parts or, before 0.2, none.

The digests reveal damage and stray edits. They are no signature: an editor can write new ones.
"""

import hashlib
import json
from typing import Any, NamedTuple

import h5py
import numpy as np

from lava_eeg.modelfile.hdf5 import read_dataset, read_json, write_json

_GROUP = "/lava_eeg"
_VALUES = "digests"
_STRUCTURE = "structure"
# The members of these groups are the parts. The groups' attributes together are one more part.
_CONTAINERS = ("", "/layer", _GROUP, f"{_GROUP}/host")
_ATTRIBUTES = "attributes"
_ALWAYS_DIGESTED = ("preprocessing", "classes")  # by every version that writes digests

_MEANINGS = {
    "layer": "a chip layer's weights and neurons",
    "host": "host stages' numbers",
    "network": "the stages' order and settings",
    "classes": "the outputs' names",
    "task": "the rule for commands, or the targets' scale",
    "model": "the architecture and its options",
    "trained": "the weights for training",
    "provenance": "the record of training",
    _VALUES: "the record of what the file held",
}


class _Digests(NamedTuple):
    """The two SHA-256 digests of a dataset, or of a group with all that is in it."""

    values: str
    structure: str


def _sha256(contents: bytes) -> str:
    return hashlib.sha256(contents).hexdigest()


def _digest_of_json(description: Any) -> str:
    return _sha256(json.dumps(description, sort_keys=True, default=repr).encode())


def _attributes_of(entry: h5py.Group | h5py.Dataset) -> dict[str, Any]:
    if len(entry.attrs) == 0:  # counting is far quicker than listing
        return {}
    return {name: np.asarray(value).tolist() for name, value in entry.attrs.items()}


class _FileDigests:
    """The digests of what a file holds at present.

    Attributes
    ----------
    entries : dict of str to _Digests
        Of every group and dataset, by its path from `lava_eeg/`, such as "classes" or "/layer/0".
    parts : list of str
        The paths of the entries that are parts.
    attributes : str
        Of the attributes that lie outside every part, such as the format version.
    """

    def __init__(self, file: h5py.File) -> None:
        self.entries: dict[str, _Digests] = {}
        self.parts: list[str] = []
        self._loose_attributes: dict[str, Any] = {}
        self._visited_groups: set[Any] = set()
        self._digest_group(file, "")
        self.attributes = _digest_of_json(self._loose_attributes)

    def _digest_group(self, group: h5py.Group, path: str) -> _Digests:
        if group.id in self._visited_groups:  # a loop of links would never end
            raise ValueError(f"{path} is a second name for another group")
        self._visited_groups.add(group.id)

        members = {name: self._digest_member(group, path, name) for name in sorted(group)}
        attributes = _attributes_of(group)
        if path in _CONTAINERS and attributes:
            self._loose_attributes[path] = attributes
        values = "".join(name + member.values for name, member in members.items())
        structures = {name: member.structure for name, member in members.items()}
        return _Digests(_sha256(values.encode()), _digest_of_json([structures, attributes]))

    def _digest_member(self, group: h5py.Group, group_path: str, name: str) -> _Digests:
        path = f"{group_path}/{name}"
        key = path.removeprefix(f"{_GROUP}/")
        if not isinstance(group.get(name, getlink=True), h5py.HardLink):
            raise ValueError(f"{path} is a link")
        entry = group[name]
        if isinstance(entry, h5py.Group):
            digests = self._digest_group(entry, path)
        else:
            values = np.asarray(read_dataset(entry)).tobytes()
            structure = [entry.dtype.str, entry.shape, _attributes_of(entry)]
            digests = _Digests(_sha256(values), _digest_of_json(structure))

        self.entries[key] = digests
        if key in (_VALUES, _STRUCTURE):
            if entry.attrs:
                self._loose_attributes[path] = _attributes_of(entry)
        elif group_path in _CONTAINERS and path not in _CONTAINERS:
            self.parts.append(key)
        return digests

    def values(self) -> dict[str, str]:
        """Return the digest of each part's values."""
        return {part: self.entries[part].values for part in self.parts}

    def structure(self) -> dict[str, str]:
        """Return the digest of each part's structure, and that of the loose attributes."""
        structure = {part: self.entries[part].structure for part in self.parts}
        structure[_ATTRIBUTES] = self.attributes
        return structure


def write_digests(file: h5py.File) -> None:
    """Record the digests of everything in a finished decoder file."""
    group = file[_GROUP]
    present = _FileDigests(file)
    write_json(group, _STRUCTURE, present.structure())
    values = present.values()
    values[_STRUCTURE] = _sha256(read_dataset(group[_STRUCTURE]))
    write_json(group, _VALUES, values)


def _read_record(group: h5py.Group, name: str) -> dict[str, str]:
    """Read one of the two records of digests. One that is absent or unreadable is empty."""
    try:
        record = read_json(group, name)
    except (LookupError, TypeError, ValueError):
        return {}
    return record if isinstance(record, dict) else {}


def changed_parts(file: h5py.File, *, must_have_digests: bool) -> list[str]:
    """List the parts that were changed, added or removed since the file was written.

    They have names such as "layer/0", "host/classify" and "classes". The name "digests" means
    that digests themselves were changed or removed. A file without any is taken as it is, unless
    `must_have_digests`.
    """
    group = file[_GROUP]
    if not (must_have_digests or _VALUES in group or _STRUCTURE in group):
        return []
    written_values = _read_record(group, _VALUES)
    written_structure = _read_record(group, _STRUCTURE)
    present = _FileDigests(file)

    changed = set()
    for key, digest in written_values.items():
        if key not in present.entries or present.entries[key].values != digest:
            changed.add(key)

    required_digests = set(_ALWAYS_DIGESTED)
    if _STRUCTURE in group:
        required_digests |= {_STRUCTURE, *written_structure} - {_ATTRIBUTES}
    if not required_digests <= set(written_values):
        changed.add(_VALUES)

    if written_structure:
        structure = present.structure()
        for key in structure | written_structure:
            if structure.get(key) != written_structure.get(key):
                changed.add(key)

    names = {_VALUES if key == _STRUCTURE else key.removeprefix("/") for key in changed}
    return sorted(names)


def parts_in_words(parts: list[str]) -> str:
    """List parts for a message, each kind with what it holds: "classes (the outputs' names)"."""
    by_kind: dict[str, list[str]] = {}
    for part in parts:
        kind = part.partition("/")[0]
        by_kind.setdefault(kind, []).append(part)

    phrases = []
    for kind, names in by_kind.items():
        meaning = f" ({_MEANINGS[kind]})" if kind in _MEANINGS else ""
        phrases.append(", ".join(names) + meaning)
    return "; ".join(phrases)
