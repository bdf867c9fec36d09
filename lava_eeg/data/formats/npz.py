"""NumPy archives: `X`, and optionally `y`, `sfreq`, `tmin`, `channels`, `subject`, `session`."""

import math
import zipfile
from pathlib import Path

import numpy as np
from numpy.lib import format as npy

from lava_eeg.data._checks import check_size, listing
from lava_eeg.data.channels import canonical_names, is_brain_signal, placeholder_names
from lava_eeg.data.events import marker_name
from lava_eeg.data.options import Options
from lava_eeg.data.source import Source, epoched_array
from lava_eeg.data.trials import looks_like_counts
from lava_eeg.errors import InputError

_KEYS = ("X", "y", "sfreq", "tmin", "channels", "subject", "session", "simulated")


def _read_array(archive: zipfile.ZipFile, key: str) -> np.ndarray:
    entry = archive.getinfo(f"{key}.npy")
    with archive.open(entry) as file:
        old = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
        if dtype.hasobject:
            raise InputError(
                f"Its '{key}' holds Python objects, which are never unpickled. Save it as numbers "
                f"or text, as with {key}.astype(str)."
            )
        check_size(f"By its header '{key}'", *shape)
        if math.prod(shape) * dtype.itemsize > entry.file_size:
            raise InputError(f"Its '{key}' is truncated: it claims shape {shape}. Save it again.")
        file.seek(0)
        return npy.read_array(file, allow_pickle=False)


def _texts(arrays: dict[str, np.ndarray], key: str, count: int, of: str) -> list[str] | None:
    if key not in arrays:
        return None
    values = arrays[key]
    if values.size == 1 and key in ("subject", "session"):
        values = np.repeat(values, count)
    if values.size != count or values.squeeze().ndim > 1:
        raise InputError(
            f"Its '{key}' has shape {values.shape} for {count} {of}. Give one each, with X as "
            "(trials, channels, samples)."
        )
    if values.dtype.kind == "f" and np.isnan(values).any():
        raise InputError(f"Its '{key}' holds NaN. Drop those {of}, or give them a value.")
    return [marker_name(value) for value in values.ravel().tolist()]


def _number(arrays: dict[str, np.ndarray], key: str) -> float | None:
    if key not in arrays:
        return None
    value = arrays[key]
    if value.size != 1 or value.dtype.kind not in "biuf" or not np.isfinite(value).all():
        raise InputError(f"Its '{key}' is not one finite number. Save it as one.")
    return float(value.item())


def open_file(path: Path, options: Options) -> Source:
    with zipfile.ZipFile(path) as archive:
        keys = [name.removesuffix(".npy") for name in archive.namelist()]
        if "X" not in keys:
            raise InputError(
                f"It has no array 'X', only {listing(keys) or 'nothing'}. Save it with "
                "numpy.savez(path, X=trials, y=labels, sfreq=rate)."
            )
        arrays = {key: _read_array(archive, key) for key in _KEYS if key in keys}
    X = arrays["X"]
    if X.ndim not in (2, 3) or X.dtype.kind not in "biuf" or not X.size:
        raise InputError(
            f"Its 'X' is {X.dtype} of shape {X.shape}. Give numbers, as (trials, channels, "
            "samples) or (trials, samples)."
        )
    kind = "counts" if looks_like_counts(X) else "eeg" if X.ndim == 3 else "other"
    X = X.reshape(len(X), -1, X.shape[-1])
    n_trials, n_chans, _ = X.shape
    names = canonical_names(
        _texts(arrays, "channels", n_chans, "channels") or placeholder_names(n_chans)
    )
    groups = {key: _texts(arrays, key, n_trials, "trials") for key in ("subject", "session")}
    return epoched_array(
        X,
        _texts(arrays, "y", n_trials, "trials"),
        path=path,
        format="NumPy archive",
        sfreq=_number(arrays, "sfreq"),
        tmin=_number(arrays, "tmin") or 0.0,
        channels=names,
        left_out={name: "not a brain signal" for name in names if not is_brain_signal(name)},
        kind=kind,
        simulated=bool(_number(arrays, "simulated")),
        **{key: np.array(values) for key, values in groups.items() if values},
    )
