"""Ensemble task-related component analysis, the usual decoder of phase-locked responses."""

from typing import Any

from lava_eeg.baselines.cheap.search import fit_variant
from lava_eeg.baselines.cheap.signals import USABLE, Filter
from lava_eeg.baselines.cheap.variant import Variant
from lava_eeg.baselines.cheap.waveforms import Templates, template_variants
from lava_eeg.baselines.classical import Classical
from lava_eeg.data.trials import Trials
from lava_eeg.preprocessing import Preprocessor
from lava_eeg.training.learner import FittedBaseline

_BAND = (6.0, 45.0)  # Hz: from the slowest usual flicker to below mains hum


class Trca(Classical):
    """Ensemble TRCA (Nakanishi et al. 2018) in one band: the best correlation with a class mean."""

    sees_rhythms = False

    def _default_settings(self, trials: Trials) -> dict[str, Any]:
        """Filter EEG to the band of visual responses, as far as its rate allows."""
        low, high = _BAND
        high = min(high, USABLE * (self.preprocessing.get("sfreq") or trials.sfreq))
        if trials.kind == "eeg" and trials.sfreq_known and high > 2 * low:
            return {"band": (low, high)}
        return {}

    def _fit_usual(self, trials: Trials) -> FittedBaseline:
        ensemble = Templates(sfreq=trials.sfreq, factor=1, band=Filter(), n_filters=0)
        return fit_variant(ensemble, trials, self.settings(trials))

    def _variants(self, trials: Trials, preprocessor: Preprocessor) -> list[Variant]:
        return template_variants(preprocessor.sfreq, preprocessor.n_times)
