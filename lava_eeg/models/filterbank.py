"""`filterbank`: learned spatial and temporal filters, ON and OFF spikes, chip layers."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor, nn

from lava_eeg._spelling import spell
from lava_eeg.blocks import Surrogate, cuba, nilif
from lava_eeg.models.base import Model, Signal
from lava_eeg.models.layers.chip import OnChip, PassThrough
from lava_eeg.models.layers.linear import (
    HostDepthwiseConv,
    HostGainControl,
    HostLinear,
    HostTimeWeights,
    time_bins,
)
from lava_eeg.models.layers.neurons import HostLif
from lava_eeg.models.options import OptionSet, Recipe, option
from lava_eeg.stages.routing import OnOff, Pool, Reshape

_CENTRES_HZ = (0.0, 2.0, 11.0, 20.0)  # where the four bands start: slow, delta, mu and beta
_SURROGATE = Surrogate("exponential", 0.5, 1.0)
# EEG lacks slow waves if less than this share of its power lies below this frequency. Unfiltered
# EEG has far more.
_SLOW_SHARE = 0.03
_SLOW_HZ = 4.0
_MIN_STEPS = 16  # that averaging and striding leave of a window
_MIN_TAPS = 7
# Batch norm cancels the filters' size, so large filters just learn slowly and keep their bands.
_FILTER_NORM = 10
_SIZE_FACTORS = (1.0, 0.75, 0.5, 0.375, 0.25, 0.125, 0.0625)  # that a budget tries, in turn
_MIN_WIDTH = 8


@dataclass(frozen=True)
class FilterbankOptions(OptionSet):
    preset: str = option(
        "auto",
        "a set of options; auto is motor for EEG that lacks slow waves",
        "auto",
        "broadband",
        "small",
        "motor",
    )
    sample_rate: float = option(80.0, "average samples down to no less than this, Hz", high=1e5)
    step_rate: float = option(40.0, "steps a second on the chip, roughly", high=1e5)
    spatial: int = option(32, "spatial filters", high=1024)
    filters: int = option(1, "temporal filters per spatial filter", high=64)
    filter_length: float = option(0.3, "of a temporal filter, seconds", low=0.001, high=10)
    gain_control: bool = option(True, "scale each band by its own size in the window")
    encoder_decay: float = option(0.5, "voltage that an encoder neuron loses a step", low=0, high=1)
    neuron: str = option("cuba", "the chip's neurons", "cuba", "nilif")
    width: int = option(64, "neurons per chip layer", high=4096)
    depth: int = option(1, "chip layers; with 0 the chip only relays spikes", low=0, high=8)
    bins: int = option(10, "time bins of the readout", high=1024)
    spike_dropout: float = option(0.1, "of the spikes into each chip layer", low=0, high=0.9)
    dropout: float = option(0.5, "before the last layer", low=0, high=0.9)


def _band_centres(passband: tuple[float, float] | None, sfreq: float) -> Tensor:
    """Choose the frequencies, in Hz, around which the four bands of temporal filters start.

    They lie inside the preprocessing's passband, and safely below the Nyquist frequency.
    """
    centres = torch.tensor(_CENTRES_HZ)
    if passband is not None:
        low, high = passband
        if low > _CENTRES_HZ[1]:  # no slow waves pass, so spread the bands on a log scale
            centres = low * (high / low) ** torch.linspace(0.17, 0.83, len(centres))
        else:
            centres *= min(1, 0.8 * high / _CENTRES_HZ[-1])
    return centres * min(1, 0.35 * sfreq / float(centres[-1]))


def _initial_filters(centres: Tensor, taps: int, count: int, sfreq: float) -> Tensor:
    """Build (taps, count) band-pass filters: Hann-windowed cosines at random around the centres.

    The filters of each band are consecutive columns.
    """
    band_of_filter = torch.arange(count) * len(centres) // count
    frequencies = centres[band_of_filter] * (1 + 0.15 * torch.randn(count))
    times = (torch.arange(taps) - (taps - 1) / 2)[:, None] / sfreq
    window = torch.hann_window(taps + 2, periodic=False)[1:-1, None]
    kernels = window * torch.cos(2 * math.pi * frequencies * times)
    # Slow drifts are far larger than rhythms, so a filter that holds a whole cycle gets a zero sum.
    holds_a_cycle = frequencies * taps / sfreq > 1.2
    offsets = window * kernels.sum(0) / window.sum()
    kernels = torch.where(holds_a_cycle, kernels - offsets, kernels)
    return kernels / kernels.norm(dim=0) * _FILTER_NORM


class Filterbank(Model):
    """Spatial and temporal filters as in EEGNet, whose outputs drive ON and OFF neurons.

    Dense spiking layers on the chip follow, and the host classifies their spikes in time bins.
    """

    name = "filterbank"
    summary = "learned spatial and temporal filters, ON and OFF spikes, dense chip layers"
    defaults = FilterbankOptions()
    needs_rate = True
    recipe = Recipe(
        epochs=40,
        min_updates=200,
        learning_rate=5e-3,
        schedule="one-cycle",
        weight_decay=0.3,
        checkpoint="last",
        time_shift=0.02,
        channel_dropout=0.1,
        splice=1.0,
    )
    eeg_preprocessing: ClassVar[Mapping[str, Any]] = {
        "reference": "average",
        "baseline": True,
        "scale": "trial",
    }
    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "small": {"sample_rate": 40, "step_rate": 20, "spatial": 12},
        "motor": {
            "step_rate": 80,
            "spatial": 16,
            "filters": 2,
            "filter_length": 0.2,
            "gain_control": False,
            "encoder_decay": 1,
            "epochs": 30,
            "learning_rate": 1e-2,
            "bins": 5,
            "time_shift": 0.03,
            "channel_dropout": 0,
            "flip_sign": True,
        },
    }

    @classmethod
    def preset_for(cls, eeg: np.ndarray, sfreq: float) -> str:
        """Choose "motor" for EEG that lacks slow waves, and otherwise "broadband"."""
        n_times = eeg.shape[-1]
        spectra = np.fft.rfft(eeg * np.hanning(n_times))
        power = (np.abs(spectra) ** 2).sum(axis=(0, 1))
        frequencies = np.fft.rfftfreq(n_times, 1 / sfreq)
        slow_power = power[frequencies < _SLOW_HZ].sum()
        return "motor" if slow_power < _SLOW_SHARE * power.sum() else "broadband"

    @classmethod
    def smaller_sizes(cls, options: FilterbankOptions, halved: bool) -> list[dict[str, Any]]:
        """List the options of ever smaller networks; if `halved`, at half the rates."""
        slowing = 2 if halved else 1
        sizes = []
        for factor in _SIZE_FACTORS:
            size = {
                "spatial": math.ceil(factor * options.spatial),
                "width": max(round(factor * options.width), min(options.width, _MIN_WIDTH)),
                "sample_rate": max(1.0, options.sample_rate / slowing),
                "step_rate": max(1.0, options.step_rate / slowing),
            }
            sizes.append(size)
        return sizes

    def __init__(self, signal: Signal, options: FilterbankOptions) -> None:
        super().__init__(signal, options)
        self.require(signal.n_times >= 4, f"it needs at least 4 samples; widen {spell('window')}")
        steps, n_neurons = self._add_encoder()
        if not options.depth:
            self.add("relay", PassThrough(n_neurons))
        for depth in range(1, options.depth + 1):
            self.add(f"chip{depth}", OnChip(self._chip_block(n_neurons), options.spike_dropout))
            n_neurons = options.width

        bins = min(options.bins, steps)
        n_features = bins * n_neurons
        self.add("time_weights", HostTimeWeights(time_bins(steps, bins), learned=True))
        self.add("features", Reshape(shape=(n_features,)))
        self.add("classify", HostLinear(n_features, signal.n_classes, dropout=options.dropout))

    def _downsampling(self) -> tuple[int, int]:
        """Choose how many samples are averaged into one, and the temporal filters' stride."""
        signal = self.signal
        largest_total = max(1, signal.n_times // _MIN_STEPS)
        lowest_rate = self.options.sample_rate
        if signal.band:
            lowest_rate = max(lowest_rate, 2.5 * signal.band[1])
        decimation = min(max(1, int(signal.sfreq / lowest_rate)), largest_total)
        wanted_stride = round(signal.sfreq / decimation / self.options.step_rate)
        stride = max(1, min(wanted_stride, largest_total // decimation))
        return decimation, stride

    def _add_encoder(self) -> tuple[int, int]:
        """Add the host's filters and neurons, and return the numbers of steps and of neurons."""
        signal = self.signal
        options = self.options
        decimation, stride = self._downsampling()
        sfreq = signal.sfreq / decimation
        n_samples = signal.n_times // decimation
        taps = min(max(round(options.filter_length * sfreq), stride, _MIN_TAPS), n_samples)
        n_filters = options.spatial * options.filters
        centres = _band_centres(signal.band, sfreq)

        if decimation > 1:
            self.add("decimate", Pool(size=(decimation,), mode="mean"))
        self.add("spatial", HostLinear(signal.n_chans, options.spatial, bias=False))
        filters = _initial_filters(centres, taps, n_filters, sfreq)
        self.add("temporal", HostDepthwiseConv(filters.view(taps, options.filters, -1), stride))
        if options.gain_control:
            n_groups = math.gcd(n_filters, len(centres))  # one a band, if they divide evenly
            self.add("gain_control", HostGainControl(n_filters, n_groups))
        self.add("on_off", OnOff())
        n_neurons = 2 * n_filters
        neuron = cuba.Neuron(
            threshold=1,
            current_decay=1,
            voltage_decay=options.encoder_decay,
            surrogate=_SURROGATE,
            bias=n_neurons,
        )
        self.add("encoder", HostLif(neuron))
        return n_samples // stride, n_neurons

    def _chip_block(self, n_inputs: int) -> nn.Module:
        """Build one dense layer for the chip, of the chosen type of neuron."""
        width = self.options.width
        if self.options.neuron == "nilif":
            return nilif.Dense({"tau": 4, "batch_norm": width}, n_inputs, width)
        neuron = {
            "threshold": 1,
            "current_decay": 0.5,
            "voltage_decay": 0.25,
            "scale": 128,
            "surrogate": _SURROGATE,
            "bias": width,
        }
        return cuba.Dense(neuron, n_inputs, width, weight_scale=2)
