"""Check that this machine can train on a device."""

import os
import shutil
from pathlib import Path

from lava_eeg._lazy import require_lava
from lava_eeg._spelling import spell
from lava_eeg.errors import InputError


def check_device_name(device: str) -> None:
    """Refuse a name that is not "cpu", "cuda" or "cuda:N", whatever this machine has."""
    kind, _, index = str(device).partition(":")
    if kind not in ("cpu", "cuda") or (index and not index.isdigit()):
        raise InputError(f"There is no device {device!r}. Use cpu or cuda.")


def _has_nvcc() -> bool:
    """Look for CUDA's compiler in the places that torch's extension loader tries, in its order."""
    home = os.environ.get("CUDA_HOME") or os.environ.get("CUDA_PATH")
    if home:
        return shutil.which("nvcc", path=Path(home, "bin")) is not None
    return bool(shutil.which("nvcc") or shutil.which("nvcc", path="/usr/local/cuda/bin"))


def check_device(device: str, *, spiking: bool = True) -> None:
    """Refuse a device that this machine cannot train on.

    Parameters
    ----------
    device : str
        "cpu", "cuda" or "cuda:N".
    spiking : bool
        Whether SLAYER's neurons will run on it. Their CUDA kernel is compiled at first use.

    Raises
    ------
    InputError
        If the device, or a tool that compiles the kernel, is missing.
    """
    check_device_name(device)
    kind, _, index = str(device).partition(":")
    if kind == "cpu":
        return
    on_cpu = spell("device", "cpu")
    require_lava(f"Device {device!r}", f"Here, use {on_cpu}.")
    import torch

    if int(index or 0) >= torch.cuda.device_count():
        raise InputError(f"Torch finds no CUDA device {device!r} here. Use {on_cpu}.")
    if spiking and not _has_nvcc():
        raise InputError(
            "SLAYER compiles its CUDA kernel at first use, and the compiler, nvcc, is not here. "
            f"Install the CUDA toolkit for torch {torch.__version__} and set CUDA_HOME to its "
            f"folder, or use {on_cpu}."
        )
    if spiking and not shutil.which("ninja"):
        raise InputError(
            "SLAYER builds its CUDA kernel with ninja, which is not on the PATH. Activate the "
            f"environment that has it ('pip install ninja'), or use {on_cpu}."
        )
