"""Search a `resonator`'s settings by cross-validation: first its bands, then its sizes."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from lava_eeg.models.candidates import Candidate
from lava_eeg.models.closed_form import lines, tuning
from lava_eeg.models.closed_form.artefacts import select_trials
from lava_eeg.models.closed_form.discriminant import judge_held_out
from lava_eeg.models.closed_form.filter_bank import FittedBank, FoldedBank
from lava_eeg.models.closed_form.labelled import Labelled
from lava_eeg.models.closed_form.lines import Stimuli
from lava_eeg.models.closed_form.resonator_network import ResonatorNetwork

SLOW_HIGHPASS_HZ = 0.5
_CLEAR_GAIN = 1.0  # standard errors, by which a wider bank must beat a narrower one
_NEGLIGIBLE_LOSS = 0.01
# With fewer steps in a cycle, a payload depends more on the phase at which it is sampled.
_FEWEST_STEPS_PER_CYCLE = 3
_FEWEST_STEPS_PER_STIMULUS_CYCLE = 4.5
_ELECTRODE_COUNTS = (32, 16, 12, 8, 6, 4, 3, 2, 1)
_BAND_COUNTS = (8, 4, 2, 1)
_MOST_TRIALS = 600  # the search sees no more; the fit sees all

# Among many settings, some small one matches a few held-out trials by chance, and then does worse
# on another day. So each saving is charged a prior loss, over the root of the number of trials.
_PRIOR_PER_HALVED_RATE = 0.02
_PRIOR_PER_HALVED_FILTERS = 0.04
_PRIOR_PER_HALVED_BANDS = 0.2
_PRIOR_PER_INVERSE_CHANNEL = 1.2  # the last few channels of a filter matter most


class Tuning(NamedTuple):
    """A choice of bands, with the training data as it is preprocessed for them."""

    model: ResonatorNetwork  # its options state the tuning and the frequencies
    data: Labelled
    stimuli: Sequence[Stimuli] = ()  # for lines: those of each fold and, last, of all the trials
    preprocessing: Mapping[str, Any] = {}  # the settings that it changes
    lines_sought: bool = False

    def bank(self) -> FoldedBank:
        """Compute the covariances of these bands."""
        model = self.model
        bands = [model.bands()] * (len(self.data.folds) + 1)
        if self.stimuli:
            bands = [model.line_bands(stimuli) for stimuli in self.stimuli]
        samples, _ = model.standardise(self.data.windows)
        return FoldedBank(samples, self.data, bands, model.layout.step_rate(model.signal))

    def losses(self) -> np.ndarray:
        """Cross-validate the tuning at the sizes that its options give."""
        bank = self.bank()
        fits = bank.fit(bank.all_electrodes(), self.model.filter_channels, self.model.n_filters)
        losses, _ = judge_held_out(held_out_scores(fits, self.data), self.data)
        return losses


def held_out_scores(
    fits: Sequence[FittedBank], data: Labelled, kept: Sequence[np.ndarray] | None = None
) -> list[np.ndarray]:
    """Score each fold's held-out trials, with the indices of its filters that are `kept`."""
    scores = []
    for fold, (_, held_out) in enumerate(data.folds):
        filters = np.arange(len(fits[fold].filters.weights)) if kept is None else kept[fold]
        scores.append(fits[fold].scores(held_out, filters))
    return scores


def _with_lower_highpass(
    windows: np.ndarray, sfreq: float, corner: float, new_corner: float
) -> np.ndarray:
    """Turn windows that passed a first-order high-pass into those of one with another corner."""
    from scipy.signal import lfilter

    pole, new_pole = np.exp(-2 * np.pi * np.array([corner, new_corner]) / sfreq)
    return lfilter([1, -pole], [1, -new_pole], windows).astype(np.float32)


def _rhythm_tunings(model: ResonatorNetwork, data: Labelled, may_refilter: bool) -> list[Tuning]:
    """List the banks of rhythms: mu and beta, then with faster bands, then with slower ones too.

    The usual high-pass would leave the slow bands to be drowned by the others, so they lower it.
    """
    signal = model.signal

    def tuned_to(centres: tuple[float, ...]) -> ResonatorNetwork:
        return model.with_options(tuning="rhythms", frequencies=centres)

    usual = tuning.usual_rhythms(signal)
    fast = tuning.fast_rhythms(signal)
    slow = tuning.slow_rhythms(signal)
    if model.options.decimation:
        step_rate = signal.sfreq / model.options.decimation
        fast = tuple(centre for centre in fast if centre <= lines.USABLE_BANDWIDTH * step_rate)

    tunings = [Tuning(tuned_to(usual), data)]
    if fast:
        tunings.append(Tuning(tuned_to(usual + fast), data))
    if slow:
        widest = Tuning(tuned_to(slow + usual + fast), data)
        corner = model.preprocessing["highpass"]
        if may_refilter and signal.highpass == corner and "highpass" not in data.given:
            windows = _with_lower_highpass(data.windows, signal.sfreq, corner, SLOW_HIGHPASS_HZ)
            widest = widest._replace(
                data=data._replace(windows=windows), preprocessing={"highpass": SLOW_HIGHPASS_HZ}
            )
        tunings.append(widest)
    return tunings


def _line_tuning(model: ResonatorNetwork, data: Labelled, stimuli: Stimuli) -> Tuning:
    """Tune to the `stimuli` of all the trials. Each fold searches its training trials anew."""
    by_fold = []
    for training, _ in data.folds:
        by_fold.append(lines.find_lines(data.without_folds(training), model.signal.sfreq))
    tuned = model.with_options(tuning="lines", frequencies=stimuli.frequencies)
    return Tuning(tuned, data, [*by_fold, stimuli], lines_sought=True)


def _is_clearly_better(losses: np.ndarray, other_losses: np.ndarray) -> bool:
    """Tell whether the mean of `losses` is lower by more than chance would explain."""
    gains = other_losses - losses
    if len(gains) < 2:
        return bool(gains.mean() > 0)
    return bool(gains.mean() > _CLEAR_GAIN * gains.std(ddof=1) / math.sqrt(len(gains)))


def _lines_win(
    losses: np.ndarray, rhythm_losses: np.ndarray, n_certain: int, n_classes: int
) -> bool:
    """Tell whether the held-out losses of lines earn them the place of the rhythms.

    One line may be a sharp mu rhythm, and must do better. Several win a tie too, since they need
    fewer neurons, and are less easily misled on another day.
    """
    guessing = np.full(len(losses), (1 - 1 / n_classes) / 2)  # in Brier's score
    if not _is_clearly_better(losses, guessing):
        return False
    if n_certain == 1:
        return bool(losses.mean() < rhythm_losses.mean())
    return not _is_clearly_better(rhythm_losses + _NEGLIGIBLE_LOSS, losses)


def choose_tuning(model: ResonatorNetwork, data: Labelled, may_refilter: bool) -> Tuning:
    """Choose the bands, unless the options give them.

    Lines are taken only if the search finds a clear one, and they then win on held-out trials.
    With `may_refilter`, the result may lower the high-pass.
    """
    options = model.options
    sfreq = model.signal.sfreq
    if options.frequencies and options.tuning == "rhythms":
        return Tuning(model, data)
    if options.frequencies:
        given = lines.assign_to_classes(options.frequencies, data, sfreq)
        return Tuning(model.with_options(tuning="lines"), data, [given] * (len(data.folds) + 1))

    found = Stimuli((), ())
    lines_sought = options.tuning != "rhythms" and lines.can_search(sfreq)
    if lines_sought:
        found = lines.find_lines(data, sfreq)
    if options.tuning == "lines":
        model.require(bool(found.frequencies), "it finds no line; give frequencies")
        return _line_tuning(model, data, found)

    best, *wider_banks = _rhythm_tunings(model, data, may_refilter)
    best_losses = best.losses()
    for wider in wider_banks:
        losses = wider.losses()
        if _is_clearly_better(losses, best_losses):
            best = wider
            best_losses = losses
    if found.n_certain:
        for_lines = _line_tuning(model, data, found)
        if _lines_win(for_lines.losses(), best_losses, found.n_certain, model.signal.n_classes):
            return for_lines
    return best._replace(lines_sought=lines_sought)


def subsample(data: Labelled) -> Labelled:
    """Thin a large training set evenly within each class and each fold, to bound the search."""
    step = math.ceil(len(data.y) / _MOST_TRIALS)
    if step == 1:
        return data
    fold_of_row = np.full(len(data.y), -1)
    for fold, (_, held_out) in enumerate(data.folds):
        fold_of_row[held_out] = fold
    is_kept = np.zeros(len(data.y), bool)
    for label in np.unique(data.y):
        for fold in np.unique(fold_of_row):
            is_kept[np.flatnonzero((data.y == label) & (fold_of_row == fold))[::step]] = True
    return select_trials(data, is_kept)


def _is_free(model: ResonatorNetwork, data: Labelled, name: str) -> bool:
    """Tell whether the user left the option `name` to the search."""
    is_default = getattr(model.options, name) == getattr(model.defaults, name)
    return is_default and name not in data.given


def _counts_below(largest: int, counts: Sequence[int]) -> list[int]:
    """List `largest`, and then those of `counts` that are smaller."""
    return [largest] + [count for count in counts if count < largest]


def _largest_decimation(model: ResonatorNetwork) -> int:
    """Count the samples that can be averaged before some band has too few steps in a cycle."""
    lowest_rate = 0.0
    for band in model.bands():
        is_fundamental = band.is_line and band.harmonic == 1
        steps = _FEWEST_STEPS_PER_STIMULUS_CYCLE if is_fundamental else _FEWEST_STEPS_PER_CYCLE
        lowest_rate = max(lowest_rate, steps * band.centre)
    return max(1, int(model.signal.sfreq / lowest_rate))


def _rates_and_harmonics(chosen: Tuning) -> Iterator[Tuning]:
    """Yield the tuning with each number of harmonics and each step rate that is worth a try."""
    model = chosen.model
    models = [model]
    if _is_free(model, chosen.data, "harmonics") and chosen.stimuli:
        fundamentals_only = model.with_options(harmonics=1)
        if len(fundamentals_only.bands()) < len(model.bands()):
            models.append(fundamentals_only)
    for variant in models:
        decimations = {variant.layout.stride}
        if _is_free(model, chosen.data, "decimation") and model.is_graded:
            decimations.add(_largest_decimation(variant))
        for decimation in sorted(decimations):
            yield chosen._replace(model=variant.with_options(decimation=decimation))


def _prior_loss(model: ResonatorNetwork, largest: ResonatorNetwork, n_trials: int) -> float:
    """Estimate what `model` loses against the `largest` one, beyond what validation shows."""
    prior = _PRIOR_PER_HALVED_RATE * math.log2(model.layout.stride / largest.layout.stride)
    prior += _PRIOR_PER_HALVED_FILTERS * math.log2(largest.n_filters / model.n_filters)
    prior += _PRIOR_PER_HALVED_BANDS * math.log2(len(largest.bands()) / len(model.bands()))
    prior += _PRIOR_PER_INVERSE_CHANNEL * (1 / model.filter_channels - 1 / largest.filter_channels)
    return prior / math.sqrt(n_trials)


class _SizeSearch:
    """The candidates of one tuning at one step rate, which all share its covariances."""

    def __init__(
        self, chosen: Tuning, largest: ResonatorNetwork, user_model: ResonatorNetwork
    ) -> None:
        self._largest = largest
        self._tuning = chosen
        self._model = chosen.model
        self._data = chosen.data
        self._user_model = user_model
        self._bank = chosen.bank()

    def _filter_channel_counts(self, model: ResonatorNetwork) -> list[int]:
        if not _is_free(model, self._data, "filter_channels"):
            return [model.filter_channels]
        n_chans = model.signal.n_chans
        return _counts_below(n_chans, [max(2, math.ceil(n_chans / 2))])

    def _filter_counts(self, model: ResonatorNetwork) -> list[int]:
        most = model.n_filters
        if not _is_free(model, self._data, "filters"):
            return [most]
        return sorted({most, math.ceil(most / 2), math.ceil(most / 4)}, reverse=True)

    def _band_subsets(self, fits: Sequence[FittedBank]) -> list[list[list[int]]]:
        """List the subsets of bands to try. Each has the band indices of every fit."""
        every_band = [list(range(len(bands))) for bands in self._bank.bands]
        if self._tuning.stimuli or self._user_model.options.frequencies:
            return [every_band]
        rankings = [fit.bands_by_merit() for fit in fits]
        subsets = []
        for count in _counts_below(len(every_band[-1]), _BAND_COUNTS):
            subsets.append([sorted(ranking[:count]) for ranking in rankings])
        return subsets

    def _candidate(
        self, model: ResonatorNetwork, fits: Sequence[FittedBank], subset: list[list[int]]
    ) -> Candidate:
        """Cross-validate the sizes in `model`'s options, with a `subset` of the bands."""
        kept = []
        for fit, indices in zip(fits, subset, strict=True):
            is_kept = np.isin(fit.filters.band, indices) & (fit.filters.rank < model.n_filters)
            kept.append(np.flatnonzero(is_kept))
        losses, accuracy = judge_held_out(held_out_scores(fits, self._data, kept), self._data)

        bands = [self._bank.bands[-1][index] for index in subset[-1]]
        if not self._tuning.stimuli:
            model = model.with_options(frequencies=tuple(band.centre for band in bands))
        names = ("tuning", "frequencies", "harmonics", "decimation", "filters", "filter_channels")
        summary = self._user_model.describe(bands, self._data.classes, self._tuning.lines_sought)
        return Candidate(
            options={name: getattr(model.options, name) for name in names},
            channels=model.signal.channels,
            operations=model.estimated_operations(),
            losses=losses + _prior_loss(model, self._largest, len(self._data.y)),
            score=accuracy,
            preprocessing=self._tuning.preprocessing,
            facts={"summary": summary},
        )

    def candidates(self) -> Iterator[Candidate]:
        """Yield a candidate for each number of electrodes, weights, filters and bands."""
        electrodes = self._bank.all_electrodes()
        subsets = None
        for n_electrodes in _counts_below(self._model.signal.n_chans, _ELECTRODE_COUNTS):
            electrodes = self._bank.fewer_electrodes(electrodes, n_electrodes)
            on_electrodes = self._model.on_electrodes(electrodes[-1])
            for filter_channels in self._filter_channel_counts(on_electrodes):
                sparse = on_electrodes.with_options(filter_channels=filter_channels)
                fits = self._bank.fit(electrodes, filter_channels, sparse.n_filters)
                subsets = subsets or self._band_subsets(fits)
                for n_filters in self._filter_counts(sparse):
                    for subset in subsets:
                        yield self._candidate(sparse.with_options(filters=n_filters), fits, subset)


def search(model: ResonatorNetwork, data: Labelled) -> list[Candidate]:
    """Choose the tuning, and cross-validate it at every size that the user left open."""
    chosen = choose_tuning(model, data, may_refilter=True)
    candidates: list[Candidate] = []
    for variant in _rates_and_harmonics(chosen):
        candidates.extend(_SizeSearch(variant, chosen.model, model).candidates())
    return candidates
