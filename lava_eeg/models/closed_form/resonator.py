"""`resonator`: rhythms, whether imagined movement changes them or a flicker drives them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from lava_eeg._spelling import spell
from lava_eeg.errors import InputError
from lava_eeg.models.closed_form import lines
from lava_eeg.models.closed_form.bands import Band, BandCovariances, SpatialFilters
from lava_eeg.models.closed_form.base import (
    Arrays,
    ChipLayout,
    ClosedForm,
    ClosedFormOptions,
    Labelled,
    Refinement,
    Solution,
)
from lava_eeg.models.closed_form.covariance import shrunk
from lava_eeg.models.closed_form.discriminant import (
    Discriminant,
    TemperatureScaling,
    class_means,
    fit_temperature,
    readout_arrays,
)
from lava_eeg.models.closed_form.scaling import quantise_filters
from lava_eeg.models.options import option
from lava_eeg.neurons import rf
from lava_eeg.stages.chip import DECAY_UNITY, LARGEST_DECAY, STATE_LIMIT, STATE_PER_WEIGHT
from lava_eeg.statistics.weights import effective_count

_RHYTHMS_HZ = (8.0, 10.5, 13.0, 17.0, 22.0, 28.0)  # mu and beta
_NARROWEST_RHYTHM_HZ = 3.0
_RHYTHM_Q_FACTOR = 4.0  # a rhythm's centre over its width
_LINE_WIDTH = 1.5  # in multiples of the window's frequency resolution
_STEPS_PER_CYCLE = 6  # samples are averaged only while the fastest band keeps this many
_HEADROOM = 3  # the 24-bit state holds this many times the largest amplitude in training
# The standard deviation that is expected, from one day to the next, of a shift in the log
# amplitude of all bands at once.
GAIN_DRIFT_SD = 0.15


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
    levels: int = option(5, "neurons, each with its own threshold, for a spatial filter", high=32)


class _Candidate(NamedTuple):
    """One tuning, fitted in floating point and cross-validated, but not yet quantised."""

    model: "Resonator"
    bands: list[Band]
    gain: np.ndarray  # (channels,), from `standardise`
    filters: SpatialFilters  # of all the bands in order, fitted to all the trials
    scaling: TemperatureScaling


def _rhythm_width(centre: float) -> float:
    """Choose the bandwidth, in Hz, of a rhythm at `centre` Hz."""
    narrowest = min(_NARROWEST_RHYTHM_HZ, centre / 2)
    return max(centre / _RHYTHM_Q_FACTOR, narrowest)


class Resonator(ClosedForm):
    """A filter bank with spatial filters and shrinkage LDA, built of resonate-and-fire neurons.

    Complex spatial filters are the neurons' synapses. Each filter feeds a threshold ladder:
    `levels` neurons whose thresholds rise in equal ratios. A neuron fires once a cycle while the
    amplitude exceeds its threshold, so a ladder's spike count measures the log amplitude of its
    band. The discriminant reads those counts.
    """

    name = "resonator"
    summary = (
        "for imagery and SSVEP: spatial filters into resonate-and-fire neurons, in closed form"
    )
    defaults = ResonatorOptions()
    recipe = Refinement(learning_rate=3e-3, schedule="one-cycle", checkpoint="last", mirror="false")
    preprocessing: ClassVar[Mapping[str, Any]] = {"highpass": 15.0}
    layer_name = "resonators"
    layer_type = rf.RfLayer
    clip = 5.0

    @property
    def _tuned_to_lines(self) -> bool:
        """Tell whether the option `frequencies` holds the frequencies of stimuli."""
        return bool(self.options.frequencies) and self.options.tuning != "rhythms"

    def _default_rhythms(self) -> tuple[float, ...]:
        """Choose the centres of the mu and beta bands that the preprocessing lets through.

        If that is fewer than two, spread four bands over the passband's top three octaves.
        """
        low, high = self.signal.band or (0, np.inf)
        high = min(high, lines.USABLE_BANDWIDTH * self.signal.sfreq)
        in_passband = tuple(centre for centre in _RHYTHMS_HZ if low <= centre <= high)
        if len(in_passband) > 1:
            return in_passband
        edges_and_centres = np.geomspace(max(low, high / 8), high, 9)
        return tuple(float(f"{centre:.3g}") for centre in edges_and_centres[1::2])

    def _rhythm_bands(self) -> list[Band]:
        """List a broad band for each given frequency, or for each default rhythm."""
        centres = self.options.frequencies or self._default_rhythms()
        return [Band(centre, self.options.bandwidth or _rhythm_width(centre)) for centre in centres]

    def _line_bands(self, stimulus_classes: list[int] | None) -> list[Band]:
        """List a narrow band for each stimulus, and for each harmonic that the data can hold."""
        signal = self.signal
        width = self.options.bandwidth or _LINE_WIDTH * signal.sfreq / signal.n_times
        highest = lines.USABLE_BANDWIDTH * signal.sfreq
        bands = []
        for index, frequency in enumerate(self.options.frequencies):
            class_index = stimulus_classes[index] if stimulus_classes else 0
            for harmonic in range(1, self.options.harmonics + 1):
                if harmonic == 1 or harmonic * frequency <= highest:
                    bands.append(Band(harmonic * frequency, width, class_index, harmonic))
        return bands

    def bands(self, stimulus_classes: list[int] | None = None) -> list[Band]:
        """List the bands, in the order of their neurons.

        `stimulus_classes` holds the class index of each stimulus frequency. Without it, every line
        gets class 0, which is enough to work out sizes and decays.
        """
        if self._tuned_to_lines:
            return self._line_bands(stimulus_classes)
        return self._rhythm_bands()

    def _n_neurons(self, band: Band) -> int:
        """Count the neurons of one band: a threshold ladder for each of its spatial filters."""
        return self.options.levels * band.n_filters(self.signal.n_chans, self.signal.n_classes)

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
        return ChipLayout(
            stride=max(1, int(samples_per_cycle / _STEPS_PER_CYCLE)),
            hold=int(np.ceil(rf.SHORTEST_PERIOD / samples_per_cycle)),
            neurons=sum(self._n_neurons(band) for band in bands),
            bins=1,
        )

    def decays(self) -> Arrays:
        """Quantise each neuron's complex pole to the chip's twelve-bit cosine and sine."""
        step_rate = self.layout.step_rate(self.signal)
        bands = self.bands()
        band_poles = [rf.pole_of(band.centre, band.width, step_rate) for band in bands]
        poles = np.repeat(band_poles, [self._n_neurons(band) for band in bands])
        # However narrow a band is, its pole must stay inside the unit circle.
        poles *= np.minimum(DECAY_UNITY, (LARGEST_DECAY - 1) / np.abs(poles))
        return {
            "cos_decay": np.maximum(poles.real, 0).astype(np.int64),
            "sin_decay": np.maximum(poles.imag, 1).astype(np.int64),
        }

    def _fit_discriminant(
        self, filters: SpatialFilters, data: Labelled, rows: np.ndarray
    ) -> Discriminant:
        """Fit shrinkage LDA to the filters' log amplitudes in the trials `rows`.

        Each feature is first scaled by its filter's relevance, so that shrinkage bears most on the
        least relevant. The result applies to the unscaled features.
        """
        features = filters.features.T[rows] * filters.relevance  # (trials, filters)
        y = data.y[rows]
        trial_weights = data.weights.within[rows]
        means = class_means(features, y, trial_weights)
        residuals = (features - means[y]) * np.sqrt(trial_weights)[:, None]

        n_features = len(filters.relevance)
        shrinkage = n_features / (n_features + effective_count(trial_weights) / 2)
        covariance = shrunk(residuals.T @ residuals / trial_weights.sum(), shrinkage)
        if self._tuned_to_lines:
            # Adding to every entry makes a change of all the bands together count as noise.
            covariance = covariance + GAIN_DRIFT_SD**2

        scaled = Discriminant.of(means, covariance)
        return Discriminant(scaled.weight * filters.relevance, scaled.intercept)

    def _fit_filters(
        self, samples: np.ndarray, data: Labelled, bands: list[Band], row_sets: list[np.ndarray]
    ) -> list[SpatialFilters]:
        """Fit the spatial filters of all the bands, once for each set of trials in `row_sets`."""
        step_rate = self.layout.step_rate(self.signal)
        trial_weights = data.weights.within
        by_band = []
        for band in bands:
            covariances = BandCovariances(samples, data.y, trial_weights, band, step_rate)
            by_band.append([covariances.fit_filters(rows) for rows in row_sets])
            del covariances  # they are large, so only one band's are held at a time
        by_row_set = zip(*by_band, strict=True)
        return [SpatialFilters.concatenate(parts) for parts in by_row_set]

    def _fit_candidate(self, data: Labelled) -> _Candidate:
        """Fit this tuning's filters to all the trials, and cross-validate it on `data.folds`."""
        samples, gain = self.standardise(data.windows)
        stimulus_classes = None
        if self._tuned_to_lines:
            step_rate = self.layout.step_rate(self.signal)
            frequencies = self.options.frequencies
            stimulus_classes = lines.assign_to_classes(frequencies, samples, data, step_rate)
        bands = self.bands(stimulus_classes)

        row_sets = [training for training, _ in data.folds]
        row_sets.append(np.arange(len(data.y)))
        *fold_filters, final_filters = self._fit_filters(samples, data, bands, row_sets)

        def held_out_scores(fold: int) -> np.ndarray:
            training, held_out = data.folds[fold]
            filters = fold_filters[fold]
            discriminant = self._fit_discriminant(filters, data, training)
            return discriminant.scores(filters.features.T[held_out])

        scaling = fit_temperature(held_out_scores, data.y, data.folds, data.weights.within)
        return _Candidate(self, bands, gain, final_filters, scaling)

    def _search_for_lines(self, data: Labelled) -> lines.DetectedLines:
        """Search the training trials for stimulus frequencies."""
        # A model of the fastest line that is looked for averages few enough samples to see all.
        highest = lines.highest_searched(self.signal.sfreq)
        fastest = Resonator(self.signal, replace(self.options, frequencies=(highest,), harmonics=1))
        held_samples, _ = fastest.standardise(data.windows)
        samples = held_samples[:, :: fastest.layout.hold]
        return lines.find_lines(samples, data, self.signal.sfreq / fastest.layout.stride)

    def _candidate_options(self, data: Labelled) -> list[ResonatorOptions]:
        """List the options to try, each with its `tuning` and `frequencies` filled in.

        There are two only if the search finds exactly one clear line. That may be a stimulus or a
        sharp mu rhythm, so cross-validation must decide.
        """
        options = self.options
        if options.frequencies:
            return [replace(options, tuning="lines" if self._tuned_to_lines else "rhythms")]
        for_rhythms = replace(options, tuning="rhythms", frequencies=self._default_rhythms())
        if options.tuning == "rhythms":
            return [for_rhythms]

        detected = self._search_for_lines(data)
        for_lines = replace(options, tuning="lines", frequencies=detected.frequencies)
        if options.tuning == "lines":
            self.require(bool(detected.frequencies), "it finds no line; give frequencies")
            return [for_lines]
        if detected.n_certain == 0:
            return [for_rhythms]
        if detected.n_certain == 1:
            return [for_lines, for_rhythms]
        return [for_lines]

    def solve(self, data: Labelled) -> Solution:
        """Choose a tuning, fit and quantise its filters, and fit the readout to the spikes."""
        models = [Resonator(self.signal, options) for options in self._candidate_options(data)]
        candidates = [model._fit_candidate(data) for model in models]
        best = min(candidates, key=lambda candidate: candidate.scaling.loss)

        arrays = best.model._chip_arrays(best.filters, best.gain)
        arrays |= best.model._fit_readout(best, arrays, data)
        frequencies_given = bool(self.options.frequencies)
        facts = {
            "confidence": best.scaling.confidence,
            "bands": [band.record(data.classes) for band in best.bands],
            "summary": best.model._describe_tuning(best.bands, data.classes, frequencies_given),
        }
        return Solution(best.model, arrays, facts)

    def _describe_tuning(
        self, bands: list[Band], classes: Sequence[str], frequencies_given: bool
    ) -> str:
        """Write a sentence for the user that says what the neurons are tuned to."""
        if not self._tuned_to_lines:
            centres = ", ".join(f"{centre:g}" for centre in self.options.frequencies)
            if frequencies_given:
                return f"It is tuned to rhythms at {centres} Hz."
            return f"It found no stimulus frequency, and is tuned to rhythms at {centres} Hz."

        fundamentals = [band.record(classes) for band in bands if band.harmonic == 1]
        stimuli = ", ".join(f"{line['frequency']:g} Hz ({line['class']})" for line in fundamentals)
        if len(bands) > len(fundamentals):
            stimuli += ", with harmonics"
        if frequencies_given:
            return f"It is tuned to {stimuli}."
        return f"It found stimuli at {stimuli}."

    def _log_spacing(self, filters: SpatialFilters) -> np.ndarray:
        """Compute, for each filter, the log ratio of two neighbouring thresholds on its ladder."""
        return np.log(filters.ladder_top / filters.ladder_bottom) / self.options.levels

    def _chip_arrays(self, filters: SpatialFilters, gain: np.ndarray) -> Arrays:
        """Turn spatial filters and their ladders into the chip's integer weights and input gains.

        A layer has only one threshold. So each neuron of a ladder gets the filter divided by the
        amplitude at which that neuron should fire.
        """
        levels = self.options.levels
        log_thresholds = self._log_spacing(filters)[:, None] * (np.arange(levels) + 0.5)
        thresholds = filters.ladder_bottom[:, None] * np.exp(log_thresholds)  # (filters, levels)
        # Each level fires at another phase, so that their errors of rounding and timing differ.
        phases = np.exp(2j * np.pi * (np.arange(levels) + 0.375) / levels)
        without_flat_channels = filters.weights * (gain > 0)
        weights = without_flat_channels[:, None] * (phases / thresholds)[..., None]

        # The largest state, in multiples of the threshold, is that of a ladder's lowest neuron.
        largest_state = _HEADROOM * max((filters.peak_amplitude / thresholds[:, 0]).max(), 1)
        max_threshold = STATE_LIMIT / STATE_PER_WEIGHT / largest_state
        weight_by_neuron = weights.reshape(-1, self.signal.n_chans)
        quantised = quantise_filters(weight_by_neuron, self.clip, max_threshold)
        return self.decays() | {
            "gain": gain * quantised.input_scale,
            "limit": np.array(quantised.input_limit),
            "weight": quantised.weight.real.astype(np.int64),
            "weight_imag": quantised.weight.imag.astype(np.int64),
            "threshold": np.array(max(1, round(quantised.output_scale))),
        }

    def _fit_readout(self, candidate: _Candidate, chip_arrays: Arrays, data: Labelled) -> Arrays:
        """Fit the discriminant to the log amplitudes that the chip's spikes measure."""
        # A neuron's spikes per cycle are the share of the time that it is above its threshold.
        # Summed over a ladder and times its spacing, they give the log amplitude above its bottom.
        steps_per_cycle = 2 * np.pi / np.arctan2(chip_arrays["sin_decay"], chip_arrays["cos_decay"])
        spacing = np.diag(self._log_spacing(candidate.filters))
        pooling = spacing.repeat(self.options.levels, axis=1) * steps_per_cycle

        rates = self.spike_rates(chip_arrays, data.windows)[:, 0]  # there is one time bin
        from_spikes = candidate.filters._replace(features=pooling @ rates.T)
        discriminant = self._fit_discriminant(from_spikes, data, np.arange(len(rates)))
        return readout_arrays(discriminant, pooling, candidate.scaling, data, self.options.priors)
