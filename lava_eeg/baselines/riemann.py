"""pyRiemann's pipelines: logistic regression in the tangent space of covariance matrices."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from sklearn.metrics import balanced_accuracy_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from lava_eeg._spelling import spell
from lava_eeg.baselines.cheap.matrices import shrunk, tangent_operations
from lava_eeg.baselines.cheap.rhythms import MOTOR_BANKS, Band, covariance_variants
from lava_eeg.baselines.cheap.signals import USABLE, covariance_macs
from lava_eeg.baselines.cheap.variant import Variant, n_scores
from lava_eeg.baselines.cheap.waveforms import xdawn_variants
from lava_eeg.baselines.classical import MOTOR_BAND, Classical, Features, logistic_regression
from lava_eeg.baselines.filter_bank import (
    LINE_WIDTH,
    FilterBankBaseline,
    band_operations,
    band_passed,
)
from lava_eeg.data.trials import Trials
from lava_eeg.energy.front_end import Opening
from lava_eeg.errors import InputError
from lava_eeg.preprocessing import Preprocessor
from lava_eeg.stages.base import Operations, total

_MOTOR_BANK = ((8.0, 12.0), (12.0, 16.0), (16.0, 22.0), (22.0, 30.0))
_EVOKED_BAND = (1.0, 20.0)
_XDAWN_FILTERS = 3
_INNER_FOLDS = 5
# Each inner fold needs its reference point, and the log-Euclidean mean takes no iterations.
_INNER_METRIC = {"mean": "logeuclid", "map": "riemann"}
_CHEAP_LINE_WIDTHS = (0.5, 1.0)  # Hz


def _inner_score(
    bank: Sequence[Band], covariances: Mapping[Band, np.ndarray], trials: Trials
) -> float:
    """Cross-validate a filter bank within the training trials, and give its balanced accuracy.

    The tangent spaces and the classifier are fitted anew on each fold's training part.
    """
    from pyriemann.tangentspace import TangentSpace

    assert trials.y is not None
    truth = []
    predicted = []
    for train, test in trials.grouping.folds(trials.y, _INNER_FOLDS):
        by_band = []
        for band in bank:
            space = TangentSpace(metric=_INNER_METRIC).fit(covariances[band][train])
            by_band.append(space.transform(covariances[band]))
        features = np.hstack(by_band)
        classifier = logistic_regression(trials[train]).fit(features[train], trials.y[train])
        truth.extend(trials.y[test])
        predicted.extend(classifier.predict(features[test]))
    return balanced_accuracy_score(truth, predicted) if truth else 0.0


class Tangent(FilterBankBaseline):
    """Tangent-space classification (Barachant et al. 2012), in each band of a filter bank.

    The bands lie around the stimulus frequencies and their doubles. Without any, they are the
    band that the user set, or else 8 to 30 Hz, whole or in four, whichever does better within the
    training trials.
    """

    def _stimulus_bank(
        self,
        trials: Trials,
        sfreq: float,
        harmonics: Sequence[int] = (1, 2),
        width: float = LINE_WIDTH,
    ) -> list[Band]:
        """Put a band `width` Hz wide around each stimulus's harmonics, if the rate allows."""
        centres = {k * hertz for hertz in self.frequencies(trials) for k in harmonics}
        bands = []
        for centre in sorted(centres):
            low = max(centre - width / 2, centre / 2)
            high = centre + width / 2
            if high < sfreq / 2:
                bands.append((low, high))
        return bands

    def _candidate_banks(self, trials: Trials, sfreq: float) -> list[list[Band]]:
        """List the one or two filter banks among which to choose."""
        if self.frequencies(trials):
            return [self._stimulus_bank(trials, sfreq)]
        low, high = self.preprocessing.get("band") or MOTOR_BAND
        high = min(high, USABLE * sfreq)
        if low >= high:
            raise InputError(
                f"Model tangent needs more than {low / USABLE:.0f} Hz. Set {spell('band')}."
            )
        whole = [(low, high)]
        divided = []
        for start, stop in _MOTOR_BANK:
            if start < high and stop > low:
                divided.append((max(start, low), min(stop, high)))
        return [whole, divided] if len(divided) > 1 else [whole]

    def check(self, trials: Trials) -> Preprocessor:
        preprocessor = super().check(trials)
        self._candidate_banks(trials, preprocessor.sfreq)
        return preprocessor

    def _classifier(self, trials: Trials) -> Any:
        return logistic_regression(trials)

    def _variants(self, trials: Trials, preprocessor: Preprocessor) -> list[Variant]:
        sfreq = preprocessor.sfreq
        n_times = preprocessor.n_times
        if not self.frequencies(trials):
            return covariance_variants(MOTOR_BANKS, (1, 2), sfreq, n_times, tangent=True)
        banks = []
        for harmonics in ((1,), (1, 2)):
            for width in _CHEAP_LINE_WIDTHS:
                banks.append(self._stimulus_bank(trials, sfreq, harmonics, width))
        return covariance_variants(banks, (1,), sfreq, n_times, tangent=True)

    def _is_filtered_to(self, band: Band) -> bool:
        """Tell whether the preprocessing has applied just this band already."""
        return band == self.preprocessing.get("band")

    def _covariances(self, windows: np.ndarray, band: Band, sfreq: float) -> np.ndarray:
        """Compute each window's shrunk covariance in a band, as (n_trials, n_chans, n_chans)."""
        from pyriemann.estimation import Covariances

        if self._is_filtered_to(band):
            samples = windows.astype(float)
        else:
            samples = band_passed(windows, band, sfreq)
        return shrunk(Covariances("cov", bias=True).transform(samples), samples.shape[2])

    def _features(self, windows: np.ndarray, trials: Trials, sfreq: float) -> Features:
        from pyriemann.tangentspace import TangentSpace

        _, n_chans, n_times = windows.shape
        candidates = self._candidate_banks(trials, sfreq)
        all_bands = {band for candidate in candidates for band in candidate}
        covariances = {band: self._covariances(windows, band, sfreq) for band in all_bands}
        bank = candidates[0]
        if len(candidates) > 1:
            scores = [_inner_score(candidate, covariances, trials) for candidate in candidates]
            bank = candidates[np.argmax(scores)]
        spaces = {band: TangentSpace().fit(covariances[band]) for band in bank}

        def transform(new_windows: np.ndarray) -> np.ndarray:
            by_band = []
            for band in bank:
                by_band.append(spaces[band].transform(self._covariances(new_windows, band, sfreq)))
            return np.hstack(by_band)

        parts = [tangent_operations(n_chans, n_scores(len(trials.classes))).times(len(bank))]
        for band in bank:
            if self._is_filtered_to(band):
                parts.append(Operations(mac=covariance_macs(n_chans, n_times)))
            else:
                parts.append(band_operations(band, windows, sfreq))
        return Features(transform, Opening(mixes=True), total(parts))


class Xdawn(Classical):
    """xDAWN covariances (Barachant and Congedo 2014) in 1 to 20 Hz, for evoked potentials."""

    sees_rhythms = False

    def _default_settings(self, trials: Trials) -> dict[str, Any]:
        """Filter EEG to the band of evoked potentials, if its rate allows."""
        sfreq = self.preprocessing.get("sfreq") or trials.sfreq
        if trials.kind == "eeg" and trials.sfreq_known and USABLE * sfreq > _EVOKED_BAND[1]:
            return {"band": _EVOKED_BAND}
        return super()._default_settings(trials)

    def _classifier(self, trials: Trials) -> Any:
        return logistic_regression(trials)

    def _variants(self, trials: Trials, preprocessor: Preprocessor) -> list[Variant]:
        return xdawn_variants(preprocessor.sfreq, preprocessor.n_times)

    def _features(self, windows: np.ndarray, trials: Trials, sfreq: float) -> Features:
        from pyriemann.estimation import XdawnCovariances
        from pyriemann.tangentspace import TangentSpace

        _, n_chans, n_times = windows.shape
        n_classes = len(trials.classes)
        filters_per_class = max(1, min(_XDAWN_FILTERS, n_chans // n_classes))
        pipeline = make_pipeline(
            FunctionTransformer(np.float64),
            XdawnCovariances(filters_per_class, estimator="cov", xdawn_estimator="oas"),
            FunctionTransformer(shrunk, kw_args={"n_times": n_times}),
            TangentSpace(),
        )
        pipeline.fit(windows, trials.y)
        n_filters = filters_per_class * n_classes
        # The covariance is of the filtered trial stacked on the class prototypes. The block of
        # the prototypes alone is known beforehand.
        trial_block = covariance_macs(n_filters, n_times)
        cross_block = n_filters**2 * n_times
        covariance = Operations(mac=trial_block + cross_block)
        operations = total(
            [covariance, tangent_operations(2 * n_filters, n_scores(len(trials.classes)))]
        )
        return Features(pipeline.transform, Opening(filters=n_filters), operations)
