"""The event-camera data sets of the Tonic library, which downloads and decodes them."""

import contextlib
import inspect
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from lava_eeg._files import PathLike
from lava_eeg._lazy import import_extra
from lava_eeg.data.checks import listing
from lava_eeg.data.frames import CameraEvents, check_events
from lava_eeg.data.trials import Trials
from lava_eeg.errors import InputError
from lava_eeg.io.frame_reading import Sample, frames_of
from lava_eeg.io.options import ReadingOptions

PREFIX = "tonic:"
# Those of a camera that have one class to a recording.
SETS = ("NMNIST", "CIFAR10DVS", "DVSGesture", "NCALTECH101", "ASLDVS", "DVSLip", "POKERDVS")
_PARTS = {"train": ("train",), "test": ("test",), "all": ("train", "test")}


def _set_named(name: str) -> Any:
    known = {each.casefold(): each for each in SETS}
    if name.casefold() not in known:
        raise InputError(
            f"There is no event-camera set {name!r} with classes in Tonic. Choose from "
            f"{listing(SETS)}."
        )
    datasets = import_extra("tonic", "events", f"Reading {name}").datasets
    return getattr(datasets, known[name.casefold()])


def _parts(kind: Any, part: str) -> tuple[str, ...]:
    name = f"{PREFIX}{kind.__name__}"
    if "train" not in inspect.signature(kind).parameters:
        if part not in ("", "all"):
            raise InputError(f"{name} has no parts for training and testing. Name it as {name}.")
        return ("",)
    if part not in _PARTS:  # there is no default, lest a decoder be trained on the test part
        raise InputError(f"Say which part of {name} to read: {name}:train, :test or :all.")
    return _PARTS[part]


def _opened(kind: Any, part: str, folder: PathLike) -> Any:
    try:
        with contextlib.redirect_stdout(sys.stderr):  # Tonic prints its progress
            dataset = kind(
                str(Path(folder).expanduser()), **({"train": part == "train"} if part else {})
            )
    except Exception as error:  # a failed request, a wrong checksum, a broken archive
        raise InputError(
            f"Tonic cannot fetch {kind.__name__} into {folder} ({type(error).__name__}: {error}). "
            "If this machine is offline, connect it, or give --data-dir a folder where Tonic has "
            "put it."
        ) from error
    if not len(dataset):
        raise InputError(f"Tonic finds no recording of {kind.__name__} in {folder}. Fetch it anew.")
    return dataset


def _events(dataset: Any, index: int) -> CameraEvents:
    """Time counts from the first event: some sets keep the camera's own clock."""
    try:
        found = dataset[index][0]
    except Exception as error:  # its decoders raise anything at all
        raise InputError(
            f"Tonic cannot decode it ({type(error).__name__}: {error}). Install what it needs, or "
            "fetch the set anew."
        ) from error
    found = found[np.argsort(found["t"], kind="stable")]
    x, y, time = (found[field].astype(np.int64) for field in "xyt")
    width, height, *_ = dataset.sensor_size or (x.max(initial=0) + 1, y.max(initial=0) + 1)
    events = CameraEvents(x, y, (found["p"] > 0).astype(int), time - time[:1], (width, height))
    check_events(events)
    return events


def _samples(dataset: Any, part: str) -> Iterator[Sample]:
    users = getattr(dataset, "users", None)
    for index, target in enumerate(dataset.targets):
        place = "/".join(filter(None, (type(dataset).__name__, part, str(index))))
        subject = str(users[index]) if users else ""
        yield Sample(place, str(target), partial(_events, dataset, index), subject, part)


def read_tonic(name: str, data_dir: PathLike | None, options: ReadingOptions) -> Trials:
    """The set "tonic:NAME:PART" as frames. Its parts, train and test, become the sessions."""
    set_name, _, part = name.removeprefix(PREFIX).partition(":")
    kind = _set_named(set_name)
    parts = _parts(kind, part)
    if data_dir is None:
        raise InputError(f"Give --data-dir the folder where {kind.__name__} is, or is to be put.")
    samples = [each for own in parts for each in _samples(_opened(kind, own, data_dir), own)]
    return frames_of(samples, options)
