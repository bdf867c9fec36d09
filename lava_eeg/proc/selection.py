"""Check which ProcessModel Lava selects for the Processes that are meant for the chip.

Where Lava finds no model of a Process for the chip, `Loihi2HwCfg` takes any one for the CPU, even
in floating point, and says nothing.
"""

from typing import Any

from lava.magma.core.model.sub.model import AbstractSubProcessModel
from lava.magma.core.process.process import AbstractProcess
from lava.magma.core.resources import NeuroCore

from lava_eeg._spelling import spell
from lava_eeg.errors import InputError


def _layer_processes(chip: Any) -> list[AbstractProcess]:
    """List the connections and the neurons of all the layers of a `chip_network`."""
    processes = []
    for block in chip.layers:
        processes += [part for part in vars(block).values() if isinstance(part, AbstractProcess)]
    return processes


def _is_within(process: Any, ancestors: list[AbstractProcess]) -> bool:
    """Tell whether a Process is one of these, or was made by the model of one."""
    while process is not None:
        if process in ancestors:
            return True
        process = process.parent_proc
    return False


def _needs_neuron_core(model: Any) -> bool:
    """Tell whether a ProcessModel runs on the chip's neuron cores."""
    for requirement in model.required_resources:
        alternatives = requirement if isinstance(requirement, list) else [requirement]
        if all(issubclass(resource, NeuroCore) for resource in alternatives):
            return True
    return False


def require_chip_models(run_config: Any, chip: Any) -> None:
    """Make a run configuration raise InputError if it selects a CPU model for a part of `chip`.

    The check is put into this object's `select`, so it sees the very choices that the compiler
    gets, before any Process starts. A subclass would not do: Lava's profiler goes by exact class.
    """
    select = run_config.select
    chip_processes = _layer_processes(chip)

    def select_and_check(process: Any, models: list[Any]) -> Any:
        model = select(process, models)
        is_leaf = not issubclass(model, AbstractSubProcessModel)  # else its parts come next
        if is_leaf and _is_within(process, chip_processes) and not _needs_neuron_core(model):
            raise InputError(
                f"Lava has no model of its {type(process).__name__} Process for Loihi 2, and would "
                f"run that part of a chip layer on the CPU, as {model.__name__}. Install a release "
                f"of Intel's extension that has one, or use {spell('backend', 'lava')}."
            )
        return model

    run_config.select = select_and_check
