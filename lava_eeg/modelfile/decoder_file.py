"""One HDF5 file that is the whole decoder. docs/decoder-file.md describes every field."""

import io
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import h5py
import numpy as np

from lava_eeg._file_kinds import DECODER
from lava_eeg._files import PathLike
from lava_eeg._spelling import either, spell_command
from lava_eeg.errors import InputError, warn
from lava_eeg.modelfile.digests import changed_parts, parts_in_words, write_digests
from lava_eeg.modelfile.hdf5 import read_arrays, read_json, save_image, write_arrays, write_json
from lava_eeg.modelfile.ranges import check_ranges
from lava_eeg.modelfile.stages import read_network, stage_names_by_entry, write_network
from lava_eeg.preprocessing import Preprocessor
from lava_eeg.stages.network import Network
from lava_eeg.tasks import Task, task_from_record

FORMAT_VERSION = 4  # the newest; a file has the oldest that can hold it
_HDF5_SIGNATURE = b"\x89HDF"
_LONGEST_STEP_SECONDS = 1000
# What h5py, NumPy and the stages raise on contents that make no sense.
_ERRORS_OF_DAMAGE = (
    OSError,
    LookupError,
    ValueError,
    TypeError,
    AttributeError,
    ArithmeticError,
    RuntimeError,
    MemoryError,
)


class _FreshImage(bytes):
    """Bytes straight from `encode_decoder`, whose digests need not be computed a second time."""


def encode_decoder(
    *,
    network: Network,
    preprocessor: Preprocessor,
    labels: Sequence[Any],
    model: str,
    options: Mapping[str, Any],
    trained: Mapping[str, np.ndarray],
    provenance: Mapping[str, Any],
    task: Task | None = None,
) -> bytes:
    """Build the bytes of a decoder file, with digests of all its contents.

    `labels` name the outputs, and `trained` holds the torch model's parameters. A file without a
    `task` is a cued decoder of classes.
    """
    stage_versions = [stage.format_version for stage in network.stages]
    format_version = max(preprocessor.settings.format_version, *stage_versions)
    preprocessing_record, preprocessing_arrays = preprocessor.to_record()

    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        group = file.create_group("lava_eeg")
        group.attrs["format_version"] = format_version
        write_network(file, network)
        preprocessing = group.create_group("preprocessing")
        write_json(preprocessing, "record", preprocessing_record)
        write_arrays(preprocessing, preprocessing_arrays)
        write_json(group, "classes", list(labels))
        write_json(group, "model", {"name": model, "options": dict(options)})
        write_json(group, "provenance", dict(provenance))
        write_arrays(group.create_group("trained"), trained)
        if task is not None and task.continuous:
            write_json(group, "task", task.to_record())
        write_digests(file)
    return _FreshImage(buffer.getvalue())


def _check_format(file: h5py.File, source: str) -> None:
    """Refuse an HDF5 file that is not a decoder, or that a later version wrote."""
    if "lava_eeg" not in file:
        what = "a plain netx file without host stages" if "layer" in file else "another HDF5 file"
        raise InputError(
            f"{source} is {what}, not a decoder. Make one with {spell_command('train')}."
        )
    version = int(file["lava_eeg"].attrs["format_version"])
    if version > FORMAT_VERSION:
        raise InputError(
            f"{source} has format version {version}, newer than this lava-eeg reads "
            f"({FORMAT_VERSION}). Upgrade lava-eeg."
        )


def _read_preprocessor(group: h5py.Group) -> Preprocessor:
    record = read_json(group, "record")
    arrays = read_arrays(group, skip="record")
    return Preprocessor.from_record(record, arrays)


class DecoderFile:
    """The bytes of a decoder file, and the network, preprocessing and task that they hold.

    Every backend runs from these bytes, so what is scored is what was, or would be, saved.
    `source` names the file in messages. Bytes that do not match their digests are refused, unless
    `allow_edited`.
    """

    def __init__(
        self, image: bytes, source: str = "the decoder", allow_edited: bool = False
    ) -> None:
        self._image = bytes(image)
        self._is_fresh = isinstance(image, _FreshImage)
        self._source = source
        if not image.startswith(_HDF5_SIGNATURE):
            raise InputError(
                f"{source} is not a decoder file. Make one with {spell_command('train')}."
            )
        with self._open() as file:
            _check_format(file, source)
            group = file["lava_eeg"]
            self._network = read_network(file)
            self._preprocessor = _read_preprocessor(group["preprocessing"])
            self._labels = np.array(read_json(group, "classes"))
            task = read_json(group, "task") if "task" in group else {"kind": "classes"}
            self._task = task_from_record(self._labels.tolist(), task)
            model = read_json(group, "model")
            self.model: str = model["name"]
            self.options: dict[str, Any] = dict(model["options"])
            self.provenance: dict[str, Any] = dict(read_json(group, "provenance"))
            self._inherited_edits = [str(part) for part in self.provenance.get("edited", ())]
            self._check_consistent()
        if not allow_edited:
            self.refuse_edits()

    @contextmanager
    def _open(self) -> Iterator[h5py.File]:
        """Open the bytes for reading, and report any failure in the block as a damaged file."""
        try:
            with h5py.File(io.BytesIO(self._image), "r") as file:
                yield file
        except InputError:
            raise
        except _ERRORS_OF_DAMAGE as error:
            raise InputError(
                f"{self._source} is truncated or damaged ({error}). Copy it again, or retrain."
            ) from error

    def _check_consistent(self) -> None:
        """Raise ValueError unless the stages fit each other, the channels and the outputs."""
        network = self._network
        check_ranges(network, self._preprocessor)
        if network.n_chans != len(self.channels) or network.n_times != self._preprocessor.n_times:
            raise ValueError("its network does not fit its channels and window")

        shapes = dict(network.shapes)
        output = network.readout[-1].name
        if self.continuous:
            self._check_continuous()
            shapes[output] = shapes[output][1:]  # without time, of which a window may give none
        if any(0 in shape for shape in shapes.values()):
            raise ValueError("one of its stages yields nothing")
        if shapes[output] != self._labels.shape:
            raise ValueError("its network does not fit its classes")
        if any(network.shapes[layer.name][1:] != layer.shape for layer in network.chip):
            raise ValueError("its chip layers do not fit each other")

    def _check_continuous(self) -> None:
        """Raise ValueError unless the decoder can run sample by sample."""
        settings = self._preprocessor.settings
        is_causal = settings.causal and settings.scale in ("training", "none")
        if settings.baseline or self._preprocessor.alignment is not None or not is_causal:
            raise ValueError("its preprocessing needs whole windows")
        if self._network.samples_per_step > self.sfreq * _LONGEST_STEP_SECONDS:
            raise ValueError(f"a step takes over {_LONGEST_STEP_SECONDS} s")

    def __reduce__(self) -> tuple[type, tuple[bytes, str, bool]]:
        allow_edited = True  # these bytes were accepted when this object was made
        return type(self), (self._image, self._source, allow_edited)

    @property
    def network(self) -> Network:
        """Internal: the stages that the backends run."""
        return self._network

    @property
    def preprocessor(self) -> Preprocessor:
        """The `Preprocessor` that was fitted to the training data."""
        return self._preprocessor

    @property
    def task(self) -> Task:
        """What it decodes: `task.kind` is "classes", "commands" or "targets"."""
        return self._task

    @property
    def continuous(self) -> bool:
        """Whether it keeps its state and decodes all the time, or takes one window at a cue."""
        return self._task.continuous

    @property
    def classes(self) -> tuple[str, ...]:
        """The class names, in the order of the scores."""
        return tuple(str(label) for label in self._labels)

    @property
    def labels(self) -> np.ndarray:
        """The classes as `predict` returns them: numbers, if it was fitted on numbers."""
        return self._labels.copy()

    @property
    def channels(self) -> tuple[str, ...]:
        """The names of the channels that it takes, in order."""
        return self._preprocessor.channels

    @property
    def sfreq(self) -> float:
        """The sampling rate that it works at, in Hz."""
        return self._preprocessor.sfreq

    @property
    def window(self) -> tuple[float, float]:
        """Start and stop of a cued decoder's window, in seconds from the event."""
        return self._preprocessor.window

    def trained_state(self) -> dict[str, np.ndarray]:
        """Internal: read the torch model's parameters, for `verify` and for fine-tuning."""
        with self._open() as file:
            return read_arrays(file["lava_eeg/trained"])

    @cached_property
    def _changed_parts(self) -> list[str]:
        """The parts of the file that do not match their digests."""
        if self._is_fresh:
            return []
        with self._open() as file:
            versions = read_json(file["lava_eeg"], "provenance").get("versions", {})
            trained_by = versions.get("lava-eeg", "0.1.0")
            # Only version 0.1 wrote files without digests.
            return changed_parts(file, must_have_digests=not trained_by.startswith("0.1."))

    def changed_entries(self) -> list[str]:
        """Internal: list the parts that were edited, here or in a file that this was made from."""
        return sorted({*self._changed_parts, *self._inherited_edits})

    def changed_stages_and_entries(self) -> list[str]:
        """Internal: list the edited parts, but name those that hold a stage after that stage."""
        with self._open() as file:
            stage_names = stage_names_by_entry(file, self._network)
        return [stage_names.get(entry, entry) for entry in self.changed_entries()]

    def _describe_edits(self) -> str:
        parts = parts_in_words(self._changed_parts)
        return f"{self._source} was edited or damaged after it was written, in: {parts}."

    def refuse_edits(self) -> None:
        """Internal: raise `InputError` if the file does not match its digests."""
        if not self._changed_parts:
            return
        how_to_open = either(
            command="a command that takes it as MODEL opens it with --allow-edited",
            python="open it with `load(path, allow_edited=True)`",
        )
        raise InputError(
            f"{self._describe_edits()} Copy it again, or retrain. If you changed it on purpose, "
            f"{how_to_open}."
        )

    def warn_of_edits(self) -> None:
        """Internal: warn if the file was edited, or was made from one that was."""
        consequence = "It is not the decoder that was trained and validated."
        if self._changed_parts:
            warn(f"{self._describe_edits()} {consequence}")
        elif self._inherited_edits:
            parts = parts_in_words(self._inherited_edits)
            warn(f"{self._source} was made from a file that was edited, in: {parts}. {consequence}")

    def to_bytes(self) -> bytes:
        """Give the file's contents without writing it.

        Returns
        -------
        bytes
            What `save` would write.
        """
        return self._image

    def revised(self, **changes: Any) -> bytes:
        """Internal: build a copy of this file with some arguments of `encode_decoder` changed.

        The new file gets fresh digests. So that these hide nothing, its provenance names the parts
        that were edited in this one.
        """
        contents: dict[str, Any] = {
            "network": self._network,
            "preprocessor": self._preprocessor,
            "labels": self._labels.tolist(),
            "model": self.model,
            "options": self.options,
            "trained": self.trained_state(),
            "provenance": self.provenance,
            "task": self._task,
        }
        contents.update(changes)
        edited_parts = self.changed_entries()
        if edited_parts:
            contents["provenance"] = {**contents["provenance"], "edited": edited_parts}
        return encode_decoder(**contents)

    def save(self, path: PathLike) -> None:
        """Write the decoder as one HDF5 file, whole or not at all.

        Parameters
        ----------
        path : path-like
            By custom it ends in ".net". It replaces only an empty file or another decoder.
        """
        save_image(path, self._image, DECODER)
