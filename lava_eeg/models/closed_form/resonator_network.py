"""The options of `resonator`, and the network that they describe."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, TypeVar

import numpy as np

from lava_eeg._spelling import spell
from lava_eeg.errors import InputError
from lava_eeg.models.closed_form import graded, rf_ladders, spatial, tuning
from lava_eeg.models.closed_form.bands import Band
from lava_eeg.models.closed_form.base import (
    Arrays,
    ChipLayout,
    ClosedForm,
    ClosedFormOptions,
    Refinement,
)
from lava_eeg.models.closed_form.filter_bank import band_poles
from lava_eeg.models.closed_form.lines import Stimuli
from lava_eeg.models.options import option
from lava_eeg.neurons import rf
from lava_eeg.neurons.rf_zero import RfZeroLayer
from lava_eeg.stages.amplitudes import LogAmplitudes
from lava_eeg.stages.base import Operations, total
from lava_eeg.stages.limits import check_layer
from lava_eeg.stages.network import Network

NetworkT = TypeVar("NetworkT", bound="ResonatorNetwork")
_STEPS_PER_CYCLE = 6  # unless `decimation` is set, the fastest band keeps this many


@dataclass(frozen=True)
class ResonatorOptions(ClosedFormOptions):
    frequencies: tuple[float, ...] = option(
        (), "of the stimuli, or with tuning=rhythms of the bands, Hz", low=0.1, high=1e4
    )
    tuning: str = option(
        "auto", "to narrow lines, as in SSVEP, or to broad rhythms", "auto", "lines", "rhythms"
    )
    harmonics: int = option(2, "of each line, the fundamental included", high=8)
    bandwidth: float = option(0.0, "of a resonator, Hz; 0 suits it to the tuning", low=0, high=100)
    filters: int = option(0, "spatial filters in each band, at most; 0 chooses", low=0)
    filter_channels: int = option(0, "channels that each filter weights; 0 chooses", low=0)
    decimation: int = option(0, "samples that are averaged into one step; 0 chooses", low=0)
    neuron: str = option(
        "graded", "one with graded spikes for a filter, or a ladder of them", "graded", "ladder"
    )
    levels: int = option(5, "neurons in a ladder, each with its own threshold", high=32)


class ResonatorNetwork(ClosedForm):
    """The bands, sizes and stages of a `resonator`, which follow from its signal and options.

    With graded spikes it takes two more arrays than `ClosedForm` describes: the synapses'
    `weight_exp`, and the `floor` (neurons,) that is added to amplitudes before the logarithm.
    """

    name = "resonator"
    summary = (
        "for imagery and SSVEP: spatial filters into resonate-and-fire neurons, in closed form"
    )
    defaults = ResonatorOptions()
    older_options: ClassVar[Mapping[str, Any]] = {"neuron": "ladder"}
    recipe = Refinement(learning_rate=3e-3, schedule="one-cycle", checkpoint="last", mirror="false")
    preprocessing: ClassVar[Mapping[str, Any]] = {"highpass": 15.0}
    layer_name = "resonators"
    layer_type = rf.RfLayer  # of a ladder
    clip = 5.0

    def with_options(self: NetworkT, **changes: Any) -> NetworkT:
        """Make a model of the same signal with some other options."""
        return type(self)(self.signal, replace(self.options, **changes))

    def on_electrodes(self: NetworkT, indices: np.ndarray) -> NetworkT:
        """Make a model with the same options for some of the signal's channels."""
        channels = tuple(self.signal.channels[index] for index in indices)
        return type(self)(replace(self.signal, channels=channels), self.options)

    @property
    def is_graded(self) -> bool:
        return bool(self.options.neuron == "graded")

    @property
    def _tuned_to_lines(self) -> bool:
        """Tell whether the option `frequencies` holds the frequencies of stimuli."""
        return bool(self.options.frequencies) and self.options.tuning != "rhythms"

    def line_bands(self, stimuli: Stimuli) -> list[Band]:
        """List the narrow bands of some stimuli and their harmonics."""
        options = self.options
        return tuning.line_bands(
            self.signal, stimuli.frequencies, stimuli.classes, options.harmonics, options.bandwidth
        )

    def bands(self) -> list[Band]:
        """List the bands, in the order of their neurons.

        Every line gets class 0, which is enough to work out sizes and decays.
        """
        frequencies = self.options.frequencies
        if self._tuned_to_lines:
            return self.line_bands(Stimuli(frequencies, (0,) * len(frequencies)))
        centres = frequencies or tuning.usual_rhythms(self.signal)
        return tuning.rhythm_bands(centres, self.options.bandwidth)

    @property
    def filter_channels(self) -> int:
        """Count the channels that each spatial filter weights."""
        n_chans = self.signal.n_chans
        return min(self.options.filter_channels or n_chans, n_chans)

    @property
    def n_filters(self) -> int:
        """Count the spatial filters in each band."""
        signal = self.signal
        if self.is_graded and signal.n_chans == 1:
            return 1
        band = self.bands()[0]
        most = spatial.most_filters(band, signal.n_chans, self.filter_channels, signal.n_classes)
        return min(self.options.filters or most, most)

    @property
    def _neurons_per_band(self) -> int:
        return self.n_filters * (1 if self.is_graded else self.options.levels)

    def _layout(self) -> ChipLayout:
        signal = self.signal
        frequencies = self.options.frequencies
        nyquist = signal.sfreq / 2
        if frequencies and max(frequencies) >= nyquist:
            raise InputError(
                f"frequencies reaches {max(frequencies):g} Hz, and data at {signal.sfreq:g} Hz "
                f"holds only what is below {nyquist:g} Hz. Leave it out, or keep a higher rate."
            )
        bands = self.bands()
        slowest = min(band.centre for band in bands)
        fastest = max(band.centre for band in bands)
        self.require(
            signal.n_times * slowest >= signal.sfreq,
            f"a cycle at {slowest:g} Hz is longer than that; widen {spell('window')}",
        )
        samples_per_cycle = signal.sfreq / fastest
        stride = self.options.decimation or max(1, int(samples_per_cycle / _STEPS_PER_CYCLE))
        if samples_per_cycle / stride <= 2:
            raise InputError(
                f"decimation is {stride}, which leaves {signal.sfreq / stride:g} steps a second: "
                f"too few for a band at {fastest:g} Hz. Lower it, or leave it out."
            )
        hold = 1
        if not self.is_graded:
            hold = int(np.ceil(rf.SHORTEST_PERIOD * stride / samples_per_cycle))
        return ChipLayout(stride, hold, neurons=len(bands) * self._neurons_per_band, bins=1)

    def decays(self) -> Arrays:
        """Quantise each neuron's complex pole to the chip's cosine and sine."""
        poles = band_poles(self.bands(), self.layout.step_rate(self.signal))
        poles = poles.repeat(self._neurons_per_band)
        return graded.decays(poles) if self.is_graded else rf_ladders.decays(poles)

    def estimated_operations(self) -> Operations:
        """Estimate the network's work for one window, without fitting it."""
        signal = self.signal
        layout = self.layout
        steps = layout.steps(signal)
        samples = signal.n_chans * signal.n_times
        encoder = Operations(mac=samples / layout.stride, ac=samples if layout.stride > 1 else 0)

        synapses_per_neuron = 2 * self.filter_channels
        if self.is_graded:
            synapses_per_neuron -= 1  # each filter's largest weight is real
        synapses = Operations(mac=synapses_per_neuron * layout.neurons * steps)
        decays = self.decays()
        neurons = rf.resonator_operations(decays["cos_decay"], decays["sin_decay"], steps)

        cycles = sum(band.centre for band in self.bands()) * signal.n_times / signal.sfreq
        spikes = cycles * self._neurons_per_band
        readout = Operations(mac=(signal.n_classes + 1) * layout.neurons, ac=spikes)
        return total([encoder, synapses, neurons, readout])

    def _network_to_rates(self, arrays: Mapping[str, np.ndarray]) -> Network:
        if not self.is_graded:
            return super()._network_to_rates(arrays)
        names = ("weight", "weight_imag", "cos_decay", "sin_decay")
        parameters: dict[str, Any] = {name: arrays[name] for name in names}
        layer = RfZeroLayer(
            name=self.layer_name,
            inputs=("integers",),
            shape=(self.layout.neurons,),
            outputs=(0, self.layout.neurons),
            threshold=int(arrays["threshold"]),
            weight_exp=int(arrays["weight_exp"]),
            **parameters,
        )
        check_layer(layer)
        amplitudes = LogAmplitudes(name="rates", inputs=(layer.name,), floor=arrays["floor"])
        return Network(
            n_chans=self.signal.n_chans,
            n_times=self.signal.n_times,
            encoder=self._encoder(arrays),
            chip=(layer,),
            readout=(amplitudes,),
        )

    def describe(self, bands: list[Band], classes: Sequence[str], lines_sought: bool) -> str:
        """Write a sentence for the user that says what the neurons are tuned to."""
        if not bands[0].is_line:
            centres = ", ".join(f"{band.centre:g}" for band in bands)
            if lines_sought:
                return f"It found no stimulus frequency, and is tuned to rhythms at {centres} Hz."
            return f"It is tuned to rhythms at {centres} Hz."

        fundamentals = [band.record(classes) for band in bands if band.harmonic == 1]
        stimuli = ", ".join(f"{line['frequency']:g} Hz ({line['class']})" for line in fundamentals)
        if len(bands) > len(fundamentals):
            stimuli += ", with harmonics"
        if lines_sought:
            return f"It found stimuli at {stimuli}."
        return f"It is tuned to {stimuli}."
