"""The event-camera data sets of the Tonic library, which downloads and decodes them."""

import inspect
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from lava_eeg._files import PathLike
from lava_eeg._lazy import import_extra
from lava_eeg._spelling import spell
from lava_eeg.data.checks import listing
from lava_eeg.data.frames import CameraEvents, check_events
from lava_eeg.data.trials import Trials
from lava_eeg.errors import InputError
from lava_eeg.io.frame_reading import Sample, frames_of
from lava_eeg.io.options import ReadingOptions

PREFIX = "tonic:"
# Tonic's sets that come from a camera, and have one class to a recording.
SETS = ("NMNIST", "CIFAR10DVS", "DVSGesture", "NCALTECH101", "ASLDVS", "DVSLip", "POKERDVS")
_PARTS = {"train": ("train",), "test": ("test",), "all": ("train", "test")}


def _dataset_class(name: str) -> Any:
    """Find Tonic's class for one of `SETS`, whose name may be in any case."""
    spelled = {known.casefold(): known for known in SETS}
    if name.casefold() not in spelled:
        raise InputError(
            f"There is no event-camera set {name!r} with classes in Tonic. Choose from "
            f"{listing(SETS)}."
        )
    datasets = import_extra("tonic", "events", f"Reading {name}").datasets
    return getattr(datasets, spelled[name.casefold()])


def _parts_to_read(dataset_class: Any, wanted: str) -> tuple[str, ...]:
    """List the parts that "train", "test" or "all" stands for. A set may have just one."""
    name = f"{PREFIX}{dataset_class.__name__}"
    has_parts = "train" in inspect.signature(dataset_class).parameters
    if not has_parts:
        if wanted not in ("", "all"):
            raise InputError(f"{name} has no parts for training and testing. Name it as {name}.")
        return ("",)
    if wanted not in _PARTS:  # there is no default, lest a decoder be trained on the test part
        raise InputError(f"Say which part of {name} to read: {name}:train, :test or :all.")
    return _PARTS[wanted]


def _open_part(dataset_class: Any, part: str, folder: PathLike) -> Any:
    """Open one part of a set, which Tonic downloads if the folder lacks it."""
    name = dataset_class.__name__
    arguments = {"train": part == "train"} if part else {}
    try:
        dataset = dataset_class(str(Path(folder).expanduser()), **arguments)
    except Exception as error:  # a failed request, a wrong checksum, a broken archive
        raise InputError(
            f"Tonic cannot fetch {name} into {folder} ({type(error).__name__}: {error}). "
            f"If this machine is offline, connect it, or give {spell('data_dir')} a folder where "
            "Tonic has put it."
        ) from error
    if not len(dataset):
        raise InputError(f"Tonic finds no recording of {name} in {folder}. Fetch it anew.")
    return dataset


def _read_events(dataset: Any, index: int) -> CameraEvents:
    """Decode one recording of a set, with time counted from its first event."""
    try:
        table = dataset[index][0]
    except Exception as error:  # its decoders raise anything at all
        raise InputError(
            f"Tonic cannot decode it ({type(error).__name__}: {error}). Install what it needs, or "
            "fetch the set anew."
        ) from error
    table = table[np.argsort(table["t"], kind="stable")]
    x = table["x"].astype(np.int64)
    y = table["y"].astype(np.int64)
    time = table["t"].astype(np.int64)
    width, height, *_ = dataset.sensor_size or (x.max(initial=0) + 1, y.max(initial=0) + 1)
    events = CameraEvents(
        x=x,
        y=y,
        on=(table["p"] > 0).astype(int),
        time=time - time[:1],  # some sets keep the camera's clock
        sensor=(width, height),
    )
    check_events(events)
    return events


def _samples(dataset: Any, part: str) -> Iterator[Sample]:
    """Yield each recording of one part with its label and subject, without decoding it yet."""
    users = getattr(dataset, "users", None)
    set_name = type(dataset).__name__
    folder = f"{set_name}/{part}" if part else set_name
    for index, target in enumerate(dataset.targets):
        subject = str(users[index]) if users else ""
        read = partial(_read_events, dataset, index)
        yield Sample(f"{folder}/{index}", str(target), read, subject, part)


def read_tonic(name: str, data_dir: PathLike | None, options: ReadingOptions) -> Trials:
    """Read the set "tonic:NAME:PART" as frames. Its parts, train and test, become the sessions."""
    set_name, _, wanted_part = name.removeprefix(PREFIX).partition(":")
    dataset_class = _dataset_class(set_name)
    parts = _parts_to_read(dataset_class, wanted_part)
    if data_dir is None:
        raise InputError(
            f"Give {spell('data_dir')} the folder where {dataset_class.__name__} is, or is to be "
            "put."
        )
    samples: list[Sample] = []
    for part in parts:
        dataset = _open_part(dataset_class, part, data_dir)
        samples.extend(_samples(dataset, part))
    return frames_of(samples, options)
