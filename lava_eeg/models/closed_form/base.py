"""What the closed-form models share: integer samples in, one chip layer, spike rates out."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from lava_eeg.errors import InputError
from lava_eeg.kernels.parallel import map_in_threads
from lava_eeg.models.candidates import Candidate
from lava_eeg.models.closed_form.covariance import median_rms
from lava_eeg.models.closed_form.discriminant import MIN_CONFIDENCE, judge_held_out
from lava_eeg.models.closed_form.labelled import Arrays, Folds, Labelled
from lava_eeg.models.options import OptionSet, Recipe, option
from lava_eeg.models.signal import Signal
from lava_eeg.stages.base import Operations, Stage, total
from lava_eeg.stages.chip import ChipLayer
from lava_eeg.stages.integers import Integers
from lava_eeg.stages.limits import check_layer
from lava_eeg.stages.linear import Linear, TimeWeights
from lava_eeg.stages.network import INPUT, Network
from lava_eeg.stages.routing import Pool, Reshape

__all__ = [
    "Arrays",
    "ChipLayout",
    "ClosedForm",
    "ClosedFormOptions",
    "Folds",
    "Labelled",
    "Refinement",
    "Solution",
]

_FLAT_RATIO = 1e-6  # a channel is flat below this share of the largest channel's amplitude
_TRIALS_TO_COUNT = 16  # enough to estimate a network's mean operations


@dataclass(frozen=True)
class ClosedFormOptions(OptionSet):
    """The options of every closed-form model."""

    priors: str = option(
        "equal",
        "take classes as equally likely, or as frequent as in training",
        "equal",
        "training",
    )


@dataclass(frozen=True)
class Refinement(Recipe):
    """A recipe for gradient descent that starts from the closed-form fit; by default, none."""

    epochs: int = option(0, "passes of gradient descent after the closed-form fit", low=0, high=1e5)


class ChipLayout(NamedTuple):
    """The sizes of a closed-form network, which follow from its signal and options alone."""

    stride: int  # the number of samples that the host averages into one
    hold: int  # the number of chip steps for which each averaged sample is sent
    neurons: int
    bins: int  # the number of time bins in which the readout counts spikes

    def steps(self, signal: Signal) -> int:
        """Count the chip's steps in a window."""
        return signal.n_times // self.stride * self.hold

    def step_rate(self, signal: Signal) -> float:
        """Compute the chip's steps per second of signal."""
        return signal.sfreq / self.stride * self.hold

    def steps_per_bin(self, signal: Signal) -> int:
        """Count the chip's steps in one of the readout's time bins."""
        return self.steps(signal) // self.bins

    def bin_means(self, signal: Signal) -> np.ndarray:
        """Build the (bins, steps) matrix that averages the steps of each time bin.

        The bins are equally wide and the last ends with the window, so the first few steps may
        belong to none.
        """
        width = self.steps_per_bin(signal)
        means = np.eye(self.bins).repeat(width, axis=1) / width
        unused_steps = self.steps(signal) - means.shape[1]
        return np.pad(means, [(0, 0), (unused_steps, 0)])


class Solution(NamedTuple):
    """A fitted closed-form model."""

    model: "ClosedForm"  # its options include what the fit chose, such as the frequencies
    arrays: Arrays
    facts: dict[str, Any]  # what the fit found, for the decoder's provenance

    @property
    def options(self) -> OptionSet:
        return self.model.options

    def export(self) -> Network:
        """Build the deployed network."""
        return self.model.network(self.arrays)

    def state_arrays(self) -> Arrays:
        """Return the fitted arrays, as `Model.state_arrays` does for a torch model."""
        return self.arrays


class ClosedForm:
    """The base class of models that are solved from covariances, without gradient descent.

    A fit yields these arrays:

    - `gain` (channels,) and `limit`, which turn samples into the chip's integers;
    - the chip layer's weights, threshold and decays, under the names of its fields;
    - `readout` (classes - 1, bins x neurons), `intercept` and `prior` (classes - 1,), which turn
      spike rates into each class's log odds against the first class. The first class's score is
      always 0, and so costs nothing.
    """

    name: ClassVar[str]
    summary: ClassVar[str]
    defaults: ClassVar[ClosedFormOptions]
    recipe: ClassVar[Refinement]
    preprocessing: ClassVar[Mapping[str, Any]]
    layer_name: ClassVar[str]
    layer_type: ClassVar[type[ChipLayer]]
    clip: ClassVar[float]  # the largest input, in multiples of its channel's typical amplitude
    needs_rate = True

    def __init__(self, signal: Signal, options: Any) -> None:
        self.signal = signal
        self.options = options
        self.layout = self._layout()

    def _layout(self) -> ChipLayout:
        """Choose the network's sizes, or raise InputError if the signal does not suit the model."""
        raise NotImplementedError

    def decays(self) -> Arrays:
        """Compute the chip layer's decay constants, keyed by the names of its fields.

        They follow from the signal and the options, and no training changes them.
        """
        raise NotImplementedError

    def solve(self, data: Labelled) -> Solution:
        """Fit the spatial filters and the readout to labelled windows."""
        raise NotImplementedError

    def candidates(self, data: Labelled) -> list[Candidate]:
        """List the settings among which a fit may choose, each with its held-out losses.

        By default there is one: the options as they are, on every channel. A model that offers
        more leaves the options in `data.given` alone.
        """
        fold_scores = []
        for training, held_out in data.folds:
            network = self.solve(data.without_folds(training)).export()
            # A fit without folds scales its log odds down to almost nothing.
            fold_scores.append(network.scores(data.windows[held_out]) / MIN_CONFIDENCE)
        network = self.solve(data).export()
        windows = data.windows[:_TRIALS_TO_COUNT]
        counts = network.operations(network.trace(windows))
        operations = total(counts.values()).times(1 / len(windows))
        return [self.candidate(data, fold_scores, options={}, operations=operations)]

    def candidate(
        self,
        data: Labelled,
        fold_scores: Sequence[np.ndarray],
        *,
        options: Mapping[str, Any],
        operations: Operations,
        channels: Iterable[int] | None = None,
    ) -> Candidate:
        """Describe one setting by its cross-validated scores.

        Parameters
        ----------
        data
            The training data.
        fold_scores
            For each of `data.folds`, the (trials, classes) scores of its held-out trials. They are
            log odds that need not be calibrated.
        options
            The options that make this setting.
        operations
            The network's estimated operations for one decision.
        channels
            The indices of the channels that it uses; by default, all.
        """
        names = self.signal.channels
        if channels is not None:
            names = tuple(names[index] for index in sorted(channels))
        losses, accuracy = judge_held_out(fold_scores, data)
        return Candidate(
            options=dict(options),
            channels=names,
            operations=operations,
            losses=losses,
            score=accuracy,
        )

    def require(self, condition: bool, need: str) -> None:
        """Raise InputError unless `condition` holds. `need` says what the model needs."""
        if not condition:
            raise self.signal.refusal(self.name, need)

    def _decimation(self) -> Pool | None:
        """Build the stage that averages samples down, or return None if none is needed."""
        if self.layout.stride == 1:
            return None
        return Pool(name="decimate", inputs=(INPUT,), size=(self.layout.stride,), mode="mean")

    def standardise(self, windows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Estimate each channel's gain from training windows, and compute the chip's input.

        Returns
        -------
        samples
            (trials, steps, channels): what the chip will receive, but not yet rounded, and in
            multiples of each channel's typical amplitude.
        gain
            (channels,): one over that amplitude. It is 0 for a flat channel, which therefore stays
            ignored if it carries a signal later.
        """
        samples = windows.swapaxes(1, 2)
        decimation = self._decimation()
        if decimation is not None:
            samples = decimation.run(samples)

        amplitude = median_rms(samples)
        if not amplitude.any():
            raise InputError("Every channel is flat, so there is nothing to learn. Check the data.")
        has_signal = amplitude > _FLAT_RATIO * amplitude.max()
        gain = np.divide(1, amplitude, out=np.zeros_like(amplitude), where=has_signal)

        clipped = (samples * gain.astype(np.float32)).clip(-self.clip, self.clip)
        return clipped.astype(np.float32, order="C").repeat(self.layout.hold, axis=1), gain

    def _encoder(self, arrays: Mapping[str, np.ndarray]) -> tuple[Stage, ...]:
        """Build the host stages that average samples down and round them to integers."""
        decimation = self._decimation()
        integers = Integers(
            name="integers",
            inputs=(INPUT if decimation is None else decimation.name,),
            gain=arrays["gain"],
            limit=int(arrays["limit"]),
            hold=self.layout.hold,
        )
        return (integers,) if decimation is None else (decimation, integers)

    def _chip_layer(self, arrays: Mapping[str, np.ndarray]) -> ChipLayer:
        """Build the chip layer from the arrays that are named after its fields, and check it."""
        field_names = {field.name for field in fields(self.layer_type)}
        parameters: dict[str, Any] = {name: arrays[name] for name in arrays if name in field_names}
        parameters["threshold"] = int(arrays["threshold"])
        layer = self.layer_type(
            name=self.layer_name,
            inputs=("integers",),
            shape=(self.layout.neurons,),
            outputs=(0, self.layout.neurons),
            **parameters,
        )
        check_layer(layer)
        return layer

    def _network_to_rates(self, arrays: Mapping[str, np.ndarray]) -> Network:
        """Build the network as far as the spike rates in each time bin, without its classifier."""
        bin_means = self.layout.bin_means(self.signal)
        rates = TimeWeights(name="rates", inputs=(self.layer_name,), weight=bin_means)
        return Network(
            n_chans=self.signal.n_chans,
            n_times=self.signal.n_times,
            encoder=self._encoder(arrays),
            chip=(self._chip_layer(arrays),),
            readout=(rates,),
        )

    def spike_rates(self, arrays: Arrays, windows: np.ndarray) -> np.ndarray:
        """Run the chip's integer arithmetic, and return spikes per step as (trials, bins, neurons).

        `arrays` need not hold a readout yet.
        """
        network = self._network_to_rates(arrays)
        chunks = [windows[rows] for rows in network.chunks(len(windows))]
        return np.concatenate(list(map_in_threads(network.scores, chunks)))

    def network(self, arrays: Mapping[str, np.ndarray]) -> Network:
        """Build the whole deployed network from the fitted arrays."""
        network = self._network_to_rates(arrays)
        # The first class is the reference, with zero weights and bias.
        weight = np.pad(arrays["readout"], [(1, 0), (0, 0)])
        bias = np.r_[0, arrays["intercept"] + arrays["prior"]]
        flatten = Reshape(name="features", inputs=("rates",), shape=weight.shape[1:])
        classify = Linear(name="classify", inputs=("features",), weight=weight, bias=bias)
        return replace(network, readout=(*network.readout, flatten, classify))
