"""How good a decoder is, what it costs, and what it relies on."""

import sys
from types import ModuleType

from lava_eeg._lazy import lazy_names

_HOMES = {
    "evaluate": ".evaluation.study",
    "Evaluation": ".evaluation.results",
    "profile": ".profile",
    "perturbation_study": ".perturbation",
}
__getattr__ = lazy_names(__name__, _HOMES)
__all__ = list(_HOMES)


class _Package(ModuleType):
    def __setattr__(self, name: str, value: object) -> None:
        # Importing the module `profile` would otherwise hide the function of that name.
        if not (name in _HOMES and isinstance(value, ModuleType)):
            super().__setattr__(name, value)


sys.modules[__name__].__class__ = _Package
