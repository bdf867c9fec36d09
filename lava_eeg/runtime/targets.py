"""Loihi 2 as the place where a graph's chip layers run. None of this has run on a chip."""

import contextlib
import importlib.util
import math
import os
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from lava_eeg._spelling import spell, spell_command
from lava_eeg.errors import InputError, warn
from lava_eeg.modelfile.decoder_file import DecoderFile

_EXTENSION = "lava.utils.loihi2_profiler"  # what `lava.utils.loihi.is_installed` looks for
_HOST_CHOICES = ("SLURM", "NOSLURM", "NXSDKHOST")  # each tells Intel's driver where the board is
_GENERATION = "N3B3"  # Lava's own default
# Our name for each measurement, and that of Lava's profiler.
_PROBES = {"energy_j": "energy", "time_s": "execution_time"}


@contextlib.contextmanager
def _warning_if_it_fails(what: str) -> Iterator[None]:
    """Turn any error of a measurement on the board into a warning, so that the run is kept."""
    try:
        yield
    except Exception as error:  # the extension is closed, so its errors cannot be listed
        warn(f"The board's {what} failed ({error!r}). The run is kept, without that measurement.")


def _check_spiking_output(decoder: DecoderFile) -> None:
    """Refuse a decoder whose host reads synaptic sums, which the chip's adapters cannot carry."""
    last = decoder.network.chip[-1]
    if not last.graded:
        return
    host_neurons = [stage.kind for stage in decoder.network.readout if stage.fires]
    reader = f"for its {host_neurons[0]} neurons, " if host_neurons else ""
    fix = f"Use {spell('backend', 'lava')}"
    if decoder.model == "nisnn":
        fix += f", or train with {spell('set', {'placement': 'chip'})}"
    raise InputError(
        f"{decoder.model} cannot use the loihi2 backend: the host reads layer "
        f"'{last.name}' as sums, {reader}and the chip's adapters carry spikes. {fix}."
    )


def _check_registers(decoder: DecoderFile) -> None:
    """Refuse a decoder with a decay that the chip's registers cannot hold."""
    for layer in decoder.network.chip:
        if layer.register_refusal:
            raise InputError(
                f"Layer '{layer.name}' has {layer.register_refusal}, which the simulator takes "
                "and the chip's twelve bits cannot hold. Train the decoder again, renew it with "
                f"{spell_command('calibrate', fine_tune=1)}, or use {spell('backend', 'lava')}."
            )


def _read_probe(profiler: Any, probe: str) -> float | None:
    """Return the sum of a probe's values over the run, or None if it holds none."""
    values = getattr(profiler, probe, None)
    if values is None or not np.size(values):
        return None
    total = float(np.sum(values))
    if not math.isfinite(total):
        raise ValueError(f"it read {total}")
    return total


@dataclass(frozen=True, kw_only=True)
class Loihi2:
    """The `loihi2` backend with its settings; pass it wherever a backend's name goes.

    Parameters
    ----------
    reset_offset : int
        The step of netx's reset: 1, plus the steps of latency that the input adapter adds.
    output_latency : int
        The steps that the output adapter adds.
    probes : bool
        Measure energy and time with Lava's profiler, where it exists.
    stop_seconds : float
        How long Lava's `stop()` gets to free the board after a failure, Ctrl-C or SIGTERM.

    Examples
    --------
    For a board whose input adapter takes two steps:

    >>> from lava_eeg.runtime import Loihi2
    >>> board = Loihi2(reset_offset=3, probes=False)
    >>> decoder.predict(trials, backend=board)  # doctest: +SKIP
    """

    reset_offset: int = 1
    output_latency: int = 0
    probes: bool = True
    stop_seconds: float = 10

    backend_name: ClassVar[str] = "loihi2"

    def check(self, decoder: DecoderFile) -> None:
        """Check that this machine and this decoder can use the chip.

        Parameters
        ----------
        decoder : Decoder
            The one to run.

        Raises
        ------
        InputError
            If Intel's extension is missing, or the chip cannot take one of the layers.
        """
        if not self._is_installed():
            raise InputError(
                "The loihi2 backend needs Intel's proprietary Loihi extension for Lava "
                "(lava-loihi) and access to a chip, both given to members of the Intel "
                "Neuromorphic Research Community. The extension is not installed here. "
                f"Use {spell('backend', 'lava')} for the bit-accurate simulator."
            )
        _check_spiking_output(decoder)
        _check_registers(decoder)

    def _is_installed(self) -> bool:
        return importlib.util.find_spec(_EXTENSION) is not None

    def environment(self) -> dict[str, str]:
        """Choose values for the variables that Intel's driver needs and the user has not set.

        They are those of `lava.utils.loihi.use_slurm_host`. SLURM is chosen if it is installed
        and no variable says where the board is.

        Returns
        -------
        dict of str to str
            Each variable's value.
        """
        wanted = {"LOIHI_GEN": _GENERATION}
        board_is_chosen = any(name in os.environ for name in _HOST_CHOICES)
        if shutil.which("sinfo") and not board_is_chosen:
            wanted["SLURM"] = "1"
        return {name: value for name, value in wanted.items() if name not in os.environ}

    def input_adapter(self, shape: tuple[int, ...], **graded: int) -> Any:
        """Make the Process that carries spikes to the chip. A subclass may choose another.

        Parameters
        ----------
        shape : tuple of int
            Of the chip's input at one step.
        **graded : int
            `num_message_bits`, for a decoder that sends the chip integers.

        Returns
        -------
        AbstractProcess
            With the ports `inp` and `out`.
        """
        from lava.proc.embedded_io import spike

        adapter = spike.PyToN3ConvAdapter if len(shape) == 3 else spike.PyToNxAdapter
        return adapter(shape=shape, **graded)

    def output_adapter(self, shape: tuple[int, ...]) -> Any:
        """Make the Process that carries spikes from the chip. A subclass may choose another.

        Parameters
        ----------
        shape : tuple of int
            Of the layer that is read.

        Returns
        -------
        AbstractProcess
            With the ports `inp` and `out`.
        """
        from lava.proc.embedded_io import spike

        return spike.NxToPyAdapter(shape=shape)

    def run_config(self) -> Any:
        """Make the configuration that the graph runs with.

        Returns
        -------
        Loihi2HwCfg
            It also chooses the integer model for NiLIF neurons on the host.
        """
        from lava.magma.core.run_configs import Loihi2HwCfg

        from lava_eeg.proc.nilif.models import NiLIF, PyNiLIFModelFixed

        # Without a tag, Lava would take the floating-point model for NiLIF on the host.
        host_models = {NiLIF: PyNiLIFModelFixed}
        return Loihi2HwCfg(select_sub_proc_model=True, exception_proc_model_map=host_models)

    def _new_profiler(self, run_config: Any) -> Any:
        """Make Lava's profiler, or return None if it has none for this configuration."""
        from lava.utils.profiler import Profiler

        with contextlib.suppress(NotImplementedError):
            return Profiler.init(run_config)
        return None

    def profiler(self, run_config: Any, steps: int) -> Any:
        """Internal: make Lava's profiler and set its energy and time probes, or return None.

        Here and in `readings`, a probe that fails gives a warning and costs only its own figure.
        """
        profiler = None
        with _warning_if_it_fails("profiler"):
            profiler = self._new_profiler(run_config) if self.probes else None
        if profiler is not None:
            for probe in _PROBES.values():
                with _warning_if_it_fails(f"{probe} probe"):
                    set_probe = getattr(profiler, f"{probe}_probe")
                    set_probe(num_steps=steps)
        return profiler

    def readings(self, profiler: Any, n_trials: int) -> dict[str, float]:
        """Internal: read the joules and seconds per decision, from the probes that hold data."""
        readings = {}
        for key, probe in _PROBES.items():
            with _warning_if_it_fails(f"{probe} probe"):
                total = _read_probe(profiler, probe)
                if total is not None:
                    readings[key] = total / n_trials
        return readings
