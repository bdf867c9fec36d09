"""Import optional packages, and say how to install those that are missing."""

import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

from lava_eeg._spelling import either
from lava_eeg.errors import InputError


class NotInstalledError(InputError, ImportError):
    """A package is missing. It is an ImportError too, since importing a module may raise it."""


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra installs it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise NotInstalledError(
            f"{purpose} needs {module.split('.')[0]}, which is not installed. Install the "
            f"'{extra}' extra, lava-eeg[{extra}]: in the checkout, pip install '.[{extra}]'."
        ) from error


def has_lava() -> bool:
    """Tell whether torch, SLAYER and Lava are installed, without importing them."""
    lava = find_spec("lava")
    if lava is None:
        return False
    folders = lava.submodule_search_locations or ()
    has_slayer = any(Path(folder, "lib", "dl").is_dir() for folder in folders)
    return has_slayer and find_spec("torch") is not None


def needs_lava(purpose: str) -> str:
    """Say in one sentence that `purpose` needs torch and Lava, and how to get them."""
    if sys.version_info[:2] == (3, 10):
        remedy = "which are not installed: in the checkout, run pip install '.'"
    else:
        use = either(command="lava-eeg", python="python")
        remedy = (
            "which install only on Python 3.10: run 'make install' in the checkout, and use "
            f".venv/bin/{use}"
        )
    return f"{purpose} needs torch and Lava, {remedy}."


def require_lava(purpose: str, instead: str = "") -> None:
    """Refuse what the light install cannot do. `instead` is a sentence on what it can."""
    if not has_lava():
        raise NotInstalledError(f"{needs_lava(purpose)} {instead}".rstrip())
