"""The schedule of a Lava graph that runs many trials one after another."""

from dataclasses import dataclass

from lava_eeg.errors import InputError
from lava_eeg.modelfile.decoder_file import DecoderFile


@dataclass(frozen=True, kw_only=True)
class Timing:
    """The schedule of a Lava graph that runs many trials one after another.

    Make one with `of`, and give it to every Process of the graph. All times are Lava's steps.

    Attributes
    ----------
    rest : int
        The steps that silence the chip before a trial.
    steps : int
        The steps of a trial's encoder spikes.
    layers : int
        The number of chip layers, each of which takes a step to pass.
    period : int
        The steps from one trial to the next: at least the sum of the other five.
    input_latency, output_latency : int
        The steps that adapters add before the chip, and after it.

    Examples
    --------
    >>> from lava_eeg.proc import Timing
    >>> timing = Timing.of(decoder)
    >>> timing.period == timing.rest + timing.steps + timing.layers
    True
    """

    rest: int
    steps: int
    layers: int
    period: int
    input_latency: int = 0
    output_latency: int = 0

    @classmethod
    def of(
        cls,
        decoder: DecoderFile,
        *,
        input_latency: int = 0,
        output_latency: int = 0,
        power_of_two: bool = False,
    ) -> "Timing":
        """Work out the timing of a cued decoder.

        Parameters
        ----------
        decoder : Decoder
            The decoder that the graph runs.
        input_latency, output_latency : int, default 0
            The steps that are added between encoder and chip, and between chip and readout.
        power_of_two : bool, default False
            Round the period up to a power of two, as Loihi 2's reset interval must be.

        Returns
        -------
        Timing
            The timing with the shortest period that holds a trial.
        """
        if min(input_latency, output_latency) < 0:
            raise InputError("A latency cannot be negative, nor a reset offset less than 1.")
        if decoder.continuous:
            raise InputError(
                "These Processes run one trial after another, and this decoder is continuous. "
                'Run it in Lava with decoder.stream("lava").'
            )
        network = decoder.network
        period = network.rest_steps + network.steps + len(network.chip)
        period += input_latency + output_latency
        if power_of_two:
            period = 1 << (period - 1).bit_length()
        return cls(
            rest=network.rest_steps,
            steps=network.steps,
            layers=len(network.chip),
            period=period,
            input_latency=input_latency,
            output_latency=output_latency,
        )

    @property
    def reset_offset(self) -> int:
        """The `reset_offset` to give ``netx.hdf5.Network``, with ``reset_interval=period``."""
        return self.rest + self.input_latency + 1

    @property
    def padding(self) -> int:
        """The idle steps at the end of a period, which only round it up to a power of two."""
        latency = self.input_latency + self.output_latency
        return self.period - (self.rest + self.steps + self.layers + latency)

    def arrival(self, layer: int = -1) -> range:
        """Find the steps in which a layer's spikes reach the host.

        Parameters
        ----------
        layer : int, default -1
            The index of a chip layer; by default, the last.

        Returns
        -------
        range
            Steps of a period, counted from 0.
        """
        layers_before = layer % self.layers  # each takes a step
        first = self.reset_offset + layers_before + self.output_latency
        return range(first, first + self.steps)
