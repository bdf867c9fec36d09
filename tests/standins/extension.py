"""A stand-in for Intel's extension: models that Lava's `Loihi2HwCfg` takes for the chip's.

They declare a neuron core, and compute as Lava's bit-accurate models do. As with the extension,
the compiler finds them after the models for the CPU, and the run configuration must prefer them.
"""

import lava_eeg.proc  # noqa: F401, I001  (before Lava)
from lava.magma.compiler.compiler_graphs import ProcGroupDiGraphs
from lava.magma.core import run_configs
from lava.magma.core.resources import Loihi2NeuroCore
from lava.proc.conv.models import PyConvModelFixed
from lava.proc.dense.models import PyDelayDenseModelBitAcc, PyDenseModelBitAcc
from lava.proc.lif.models import PyLifModelBitAcc, PyLifResetModelBitAcc
from lava.proc.resfire.models import PyRFZeroModelFixed
from lava.proc.sparse.models import PySparseModelBitAcc


def on_chip(cpu_model):
    class NcModel(cpu_model, run_configs.AbstractNcProcessModel):
        required_resources = [Loihi2NeuroCore]  # noqa: RUF012

        def __init__(self, proc_params):
            interval = proc_params.get("reset_interval", 1)
            if interval & (interval - 1):
                raise ValueError("The chip's reset interval must be a power of two.")
            super().__init__(proc_params)

    return NcModel


CHIP_MODELS = [
    on_chip(model)
    for model in (
        PyConvModelFixed,
        PyDelayDenseModelBitAcc,
        PyDenseModelBitAcc,
        PyLifModelBitAcc,
        PyLifResetModelBitAcc,
        PyRFZeroModelFixed,
        PySparseModelBitAcc,
    )
]
find_cpu_models = ProcGroupDiGraphs._find_proc_models


def install(lacking=()):
    """Let this interpreter's Lava find the chip models, but for the Processes in `lacking`."""

    def find_models(proc):
        models = find_cpu_models(proc)
        if type(proc).__name__ not in lacking:
            models += [model for model in CHIP_MODELS if model.implements_process is type(proc)]
        return models

    ProcGroupDiGraphs._find_proc_models = staticmethod(find_models)
    run_configs.CLoihiProcessModel = type("CLoihiProcessModel", (), {})
