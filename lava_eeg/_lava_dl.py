"""Import lava-dl's SLAYER and netx, and postpone the imports of theirs that we seldom need.

Both import modules at once that most runs never use, and that cost seconds or print notices.
While they load, a placeholder takes the place of each such module. It imports the real module when
that is first used, so all the code that runs is lava-dl's and torch's, unchanged.
"""

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any


class _Placeholder(ModuleType):
    """A module that imports the real one of its name when an attribute is first asked for.

    `functions` are for ``from module import function``, which asks at once.
    """

    def __init__(self, name: str, **functions: Callable[..., Any]) -> None:
        super().__init__(name)
        vars(self).update(functions)

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("__"):  # the import system asks every module for these
            raise AttributeError(attribute)
        _unregister(self)
        return getattr(import_module(self.__name__), attribute)


def _unregister(placeholder: _Placeholder) -> None:
    """Make the next import of the placeholder's name load the real module."""
    if sys.modules.get(placeholder.__name__) is placeholder:
        del sys.modules[placeholder.__name__]


@contextmanager
def _importing(*placeholders: _Placeholder) -> Iterator[None]:
    """Give imports inside this block the placeholders, unless the real modules are loaded."""
    for placeholder in placeholders:
        sys.modules.setdefault(placeholder.__name__, placeholder)
    try:
        yield
    finally:
        for placeholder in placeholders:
            _unregister(placeholder)


def _load_extension(*args: Any, **kwargs: Any) -> Any:
    """Call torch's compiler of extensions, which SLAYER needs only on a GPU."""
    from torch.utils.cpp_extension import load

    return load(*args, **kwargs)


def slayer_extras_postponed() -> AbstractContextManager[None]:
    """Return a context in which to import SLAYER without two parts that print notices.

    Its object detection warns that a camera's toolbox is missing, and takes seconds to load.
    Torch's compiler of extensions reports that there is no CUDA runtime.
    """
    return _importing(
        _Placeholder("lava.lib.dl.slayer.object_detection"),
        _Placeholder("torch.utils.cpp_extension", load=_load_extension),
    )


def _rf_neuron_params(*args: Any, **kwargs: Any) -> Any:
    """Call the function of SLAYER's with which netx reads a resonate-and-fire layer."""
    with slayer_extras_postponed():
        from lava.lib.dl.slayer.neuron.rf import neuron_params

    return neuron_params(*args, **kwargs)


@cache
def import_netx() -> ModuleType:
    """Import `lava.lib.dl.netx` without SLAYER and torch, which take longer than all of Lava.

    They are imported later if netx reads a resonate-and-fire layer, or `netx.modules` is used.
    """
    rf_neuron = _Placeholder("lava.lib.dl.slayer.neuron.rf", neuron_params=_rf_neuron_params)
    sequential_modules = _Placeholder("lava.lib.dl.netx.sequential_modules")
    with _importing(rf_neuron, sequential_modules):
        return import_module("lava.lib.dl.netx")
