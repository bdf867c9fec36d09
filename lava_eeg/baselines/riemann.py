"""pyRiemann's pipelines: logistic regression in the tangent space of covariance matrices."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.metrics import balanced_accuracy_score
from sklearn.pipeline import make_pipeline

from lava_eeg.baselines.classical import (
    MOTOR_BAND,
    Classical,
    Features,
    logistic_regression,
    n_scores,
)
from lava_eeg.baselines.filter_bank import (
    LINE_WIDTH,
    USABLE,
    Band,
    FilterBankBaseline,
    band_macs,
    band_passed,
    covariance_macs,
)
from lava_eeg.data.trials import Trials
from lava_eeg.energy.front_end import Opening
from lava_eeg.errors import InputError
from lava_eeg.preprocessing import Preprocessor

_MOTOR_BANK = ((8.0, 12.0), (12.0, 16.0), (16.0, 22.0), (22.0, 30.0))
_EVOKED_BAND = (1.0, 20.0)
_XDAWN_FILTERS = 3
_INNER_FOLDS = 5
_TINY = 1e-30  # shrinkage leaves a flat trial's covariance singular


def _shrunk(covariances: np.ndarray, n_times: int) -> np.ndarray:
    """Oracle approximating shrinkage, as pyRiemann's "oas" but for all the trials at once."""
    size = covariances.shape[1]
    mean = np.trace(covariances, axis1=1, axis2=2)[:, None, None] / size
    square = np.mean(covariances**2, axis=(1, 2), keepdims=True)
    spread = (n_times + 1) * (square - mean**2 / size)
    share = np.minimum(1, (square + mean**2) / np.maximum(spread, _TINY))
    return (1 - share) * covariances + (share * mean + _TINY) * np.eye(size)


def _tangent_macs(size: int, trials: Trials) -> int:
    """Whitening takes two products, the eigenvectors about 4.5, and the logarithm one."""
    return round(7.5 * size**3) + size * (size + 1) // 2 * n_scores(trials)


class Tangent(FilterBankBaseline):
    """Barachant et al. 2012, in each band of a filter bank.

    The bands lie around the stimulus frequencies and their doubles. Without any, they are the
    band that the user set, or else 8 to 30 Hz, whole or in four, whichever does better within the
    training trials.
    """

    def _banks(self, trials: Trials, sfreq: float) -> list[Sequence[Band]]:
        lines = sorted({k * hertz for hertz in self.frequencies(trials) for k in (1, 2)})
        bands = [(max(f - LINE_WIDTH / 2, f / 2), f + LINE_WIDTH / 2) for f in lines]
        if bands:
            return [[band for band in bands if band[1] < sfreq / 2]]
        low, high = self.preprocessing.get("band") or MOTOR_BAND
        high = min(high, USABLE * sfreq)
        if low >= high:
            raise InputError(f"Model tangent needs more than {low / USABLE:.0f} Hz. Set --band.")
        inside = [(max(a, low), min(b, high)) for a, b in _MOTOR_BANK if a < high and b > low]
        return [[(low, high)], *[inside] * (len(inside) > 1)]

    def check(self, trials: Trials) -> Preprocessor:
        preprocessor = super().check(trials)
        self._banks(trials, preprocessor.sfreq)
        return preprocessor

    def _classifier(self, trials: Trials) -> Any:
        return logistic_regression(trials, (1.0,))

    def _inner_score(self, values: np.ndarray, trials: Trials) -> float:
        assert trials.y is not None
        folds, model = trials.grouping.folds(trials.y, _INNER_FOLDS), self._classifier(trials)
        named = [clone(model).fit(values[a], trials.y[a]).predict(values[b]) for a, b in folds]
        truth = [trials.y[test] for _, test in folds]
        return balanced_accuracy_score(np.hstack(truth), np.hstack(named)) if folds else 0.0

    def _features(self, windows: np.ndarray, trials: Trials, sfreq: float) -> Features:
        from pyriemann.estimation import Covariances
        from pyriemann.tangentspace import TangentSpace

        def covariances(windows: np.ndarray, band: Band) -> np.ndarray:
            given = band == self.preprocessing.get("band")  # and so applied already
            samples = windows.astype(float) if given else band_passed(windows, band, sfreq)
            return _shrunk(Covariances("cov", bias=True).transform(samples), samples.shape[2])

        banks, spaces, values = self._banks(trials, sfreq), {}, {}
        for band in {band for bank in banks for band in bank}:
            spaces[band] = TangentSpace()
            values[band] = spaces[band].fit_transform(covariances(windows, band))
        bank = banks[0]
        if len(banks) > 1:
            bank = max(
                banks, key=lambda b: self._inner_score(np.hstack([values[k] for k in b]), trials)
            )

        def features(windows: np.ndarray) -> np.ndarray:
            return np.hstack([spaces[band].transform(covariances(windows, band)) for band in bank])

        mac = len(bank) * _tangent_macs(windows.shape[1], trials)
        for band in bank:
            given = band == self.preprocessing.get("band")
            mac += covariance_macs(*windows.shape[1:]) if given else band_macs(band, windows, sfreq)
        return features, Opening(mixes=True), mac


class Xdawn(Classical):
    """xDAWN covariances (Barachant and Congedo 2014) in 1 to 20 Hz, for evoked potentials."""

    sees_rhythms = False

    def _defaults(self, trials: Trials) -> dict[str, Any]:
        sfreq = self.preprocessing.get("sfreq") or trials.sfreq
        filtered = trials.kind == "eeg" and trials.sfreq_known and USABLE * sfreq > _EVOKED_BAND[1]
        return {"band": _EVOKED_BAND} if filtered else super()._defaults(trials)

    def _classifier(self, trials: Trials) -> Any:
        return logistic_regression(trials, (1.0,))

    def _features(self, windows: np.ndarray, trials: Trials, sfreq: float) -> Features:
        from pyriemann.estimation import XdawnCovariances
        from pyriemann.tangentspace import TangentSpace
        from sklearn.preprocessing import FunctionTransformer

        _, n_chans, n_times = windows.shape
        count = max(1, min(_XDAWN_FILTERS, n_chans // len(trials.classes)))
        pipeline = make_pipeline(
            FunctionTransformer(np.float64),
            XdawnCovariances(count, estimator="cov", xdawn_estimator="oas"),
            FunctionTransformer(_shrunk, kw_args={"n_times": n_times}),
            TangentSpace(),
        )
        pipeline.fit(windows, trials.y)
        filters = count * len(trials.classes)
        # The prototypes' own covariance is known beforehand.
        mac = covariance_macs(filters, n_times) + filters**2 * n_times
        return (
            pipeline.transform,
            Opening(filters=filters),
            mac + _tangent_macs(2 * filters, trials),
        )
