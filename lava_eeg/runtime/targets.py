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
from lava_eeg.errors import InputError, OptionError, warn
from lava_eeg.modelfile.decoder_file import DecoderFile
from lava_eeg.stages.chip import GRADED_INPUT_BITS

_EXTENSION = "lava.utils.loihi2_profiler"  # what `lava.utils.loihi.is_installed` looks for
_HOST_CHOICES = ("SLURM", "NOSLURM", "NXSDKHOST")  # each tells Intel's driver where the board is
_GENERATION = "N3B3"  # Lava's own default
# Our name for each measurement, and that of Lava's profiler.
_PROBES = {"energy_j": "energy", "time_s": "execution_time"}
# Intel's own tests give the dense input adapter 24 message bits, and the convolutional one 16.
_WIDEST_MESSAGE = 24
_CONVOLUTION_MESSAGE = 16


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


def _check_processes(decoder: DecoderFile) -> None:
    """Refuse a decoder whose neurons the chip does not have."""
    for layer in decoder.network.chip:
        if layer.process_refusal:
            raise InputError(
                f"Layer '{layer.name}' cannot use the loihi2 backend: {layer.process_refusal}. "
                f"Train {decoder.model} again with its default neuron, which the chip has, or use "
                f"{spell('backend', 'lava')}."
            )


def _check_input_width(decoder: DecoderFile, n_bits: int) -> None:
    """Refuse a width of the input's messages that the decoder's integers would overflow."""
    network = decoder.network
    if not network.graded_input:
        return
    limit = getattr(network.encoder[-1], "limit", None)
    needed = GRADED_INPUT_BITS if limit is None else int(limit).bit_length() + 1  # with the sign
    if n_bits < needed:
        problem = f"is {n_bits}, and this decoder's input needs {needed}. Give that or more."
        raise OptionError("message_bits", problem)


def _check_registers(decoder: DecoderFile) -> None:
    """Refuse a decoder with a decay that the chip's registers cannot hold."""
    for layer in decoder.network.chip:
        if layer.register_refusal:
            raise InputError(
                f"Layer '{layer.name}' has {layer.register_refusal}, which the simulator takes "
                "and the chip's twelve bits cannot hold. Train the decoder again, renew it with "
                f"{spell_command('calibrate', fine_tune=1)}, or use {spell('backend', 'lava')}."
            )


def _graded(n_bits: int) -> dict[str, int]:
    """Give an adapter's keyword for messages of this width. Binary spikes, of 0 bits, need none."""
    return {"num_message_bits": n_bits} if n_bits else {}


def _read_probe(profiler: Any, probe: str) -> np.ndarray | None:
    """Return a probe's values, or None if it holds none."""
    values = getattr(profiler, probe, None)
    if values is None or not np.size(values):
        return None
    if not math.isfinite(np.sum(values)):
        raise ValueError(f"it read {np.sum(values)}")
    return np.ravel(values)


def _charged_share(is_charged: np.ndarray, step_times: np.ndarray | None) -> float:
    """Compute the share of a run's time that was spent in the steps that are charged.

    Without a time for each step, or for all but the last, every step counts as equally long.
    """
    has_each_step = step_times is not None and 0 <= len(is_charged) - len(step_times) <= 1
    if step_times is None or not has_each_step or not step_times.any():
        return float(np.mean(is_charged))
    return float(np.average(is_charged[: len(step_times)], weights=step_times))


@dataclass(frozen=True, kw_only=True)
class Loihi2:
    """The `loihi2` backend with its settings; pass it wherever a backend's name goes.

    Parameters
    ----------
    reset_offset : int
        The step of netx's reset: 1, plus the steps of latency that the input adapter adds.
    output_latency : int
        The steps that the output adapter adds.
    message_bits : int, optional
        The width of graded input, from 2 to 24 bits with the sign. By default it is 24, or 16 into
        a convolution, as in Intel's own tests of the adapters.
    probes : bool
        Measure energy and time with Lava's profiler, where it exists. It reports only when the
        board stops, so each call on a cued decoder then takes the board anew. Without probes, an
        open backend keeps the board until it is closed.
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
    message_bits: int | None = None
    probes: bool = True
    stop_seconds: float = 10

    backend_name: ClassVar[str] = "loihi2"

    def __post_init__(self) -> None:
        if self.reset_offset < 1:
            raise OptionError("reset_offset", f"is {self.reset_offset}. Give 1 or more.")
        if self.output_latency < 0:
            raise OptionError("output_latency", f"is {self.output_latency}. Give 0 or more.")
        if self.message_bits is not None and not 2 <= self.message_bits <= _WIDEST_MESSAGE:
            problem = f"is {self.message_bits}. Give a width from 2 to {_WIDEST_MESSAGE}."
            raise OptionError("message_bits", problem)

    @property
    def lag(self) -> int:
        """The chip's steps from a continuous decoder's input to the spikes that it causes."""
        return self.reset_offset + self.output_latency

    def check(self, decoder: DecoderFile) -> None:
        """Check that this machine and this decoder can use the chip.

        Parameters
        ----------
        decoder : Decoder or ContinuousDecoder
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
        _check_processes(decoder)
        _check_registers(decoder)
        _check_input_width(decoder, self.input_bits(decoder))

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

    def timing(self, decoder: DecoderFile) -> Any:
        """Lay out the steps of a trial on this board.

        Parameters
        ----------
        decoder : Decoder
            A cued decoder.

        Returns
        -------
        lava_eeg.proc.Timing
            With the adapters' latencies. The chip resets neurons only at intervals that are a
            power of two, so the period is padded to one. Resonators need no padding, because the
            host clears them.
        """
        from lava_eeg.proc import Timing

        return Timing.of(
            decoder,
            input_latency=self.reset_offset - 1,
            output_latency=self.output_latency,
            power_of_two=not all(layer.uncleared for layer in decoder.network.chip),
        )

    def input_bits(self, decoder: DecoderFile) -> int:
        """Choose the width of graded input.

        Parameters
        ----------
        decoder : Decoder or ContinuousDecoder
            The one to run.

        Returns
        -------
        int
            `message_bits` or its default, to give `proc.chip_network` as `input_bits`.
        """
        if self.message_bits is not None:
            return self.message_bits
        return _CONVOLUTION_MESSAGE if decoder.network.chip[0].is_conv else _WIDEST_MESSAGE

    def adapter_into(self, chip: Any) -> Any:
        """Make the `input_adapter` that suits a network.

        Parameters
        ----------
        chip : AbstractProcess
            From `proc.chip_network`.

        Returns
        -------
        AbstractProcess
            Connect its `out` to the network's `inp`.
        """
        return self.input_adapter(chip.inp.shape, **_graded(chip.input_message_bits))

    def adapter_out_of(self, chip: Any) -> Any:
        """Make the `output_adapter` that suits a network.

        Parameters
        ----------
        chip : AbstractProcess
            From `proc.chip_network`, or one of its `layers`.

        Returns
        -------
        AbstractProcess
            Connect the network's `out` to its `inp`.
        """
        return self.output_adapter(chip.out.shape, **_graded(chip.output_message_bits))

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

    def output_adapter(self, shape: tuple[int, ...], **graded: int) -> Any:
        """Make the Process that carries spikes from the chip. A subclass may choose another.

        Parameters
        ----------
        shape : tuple of int
            Of the layer that is read.
        **graded : int
            `num_message_bits`, for a layer whose spikes carry integers.

        Returns
        -------
        AbstractProcess
            With the ports `inp` and `out`.
        """
        from lava.proc.embedded_io import spike

        return spike.NxToPyAdapter(shape=shape, **graded)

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

    def run_config_for(self, chip: Any) -> Any:
        """Make the `run_config`, and have it refuse to run any part of a network on the CPU.

        Where Lava has no model of a Process for the chip, it would silently take one for the CPU.

        Parameters
        ----------
        chip : AbstractProcess
            From `proc.chip_network`.

        Returns
        -------
        Loihi2HwCfg
            A `run` with it raises `InputError`, and names the Process, before anything starts.
        """
        from lava_eeg.proc.selection import require_chip_models

        run_config = self.run_config()
        require_chip_models(run_config, chip)
        return run_config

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

    def readings(
        self, profiler: Any, n_decisions: int, is_charged: np.ndarray | None = None
    ) -> dict[str, float]:
        """Internal: read the joules and seconds per decision, from the probes that hold data.

        `is_charged` tells for each step whether it served a decision, or was padding. The energy
        probe gives one total, so a decision gets the run's mean power for its share of the time.
        """
        values = {}
        for key, probe in _PROBES.items():
            with _warning_if_it_fails(f"{probe} probe"):
                probed = _read_probe(profiler, probe)
                if probed is not None:
                    values[key] = probed
        share = 1.0 if is_charged is None else _charged_share(is_charged, values.get("time_s"))
        return {key: share * float(probed.sum()) / n_decisions for key, probed in values.items()}
