"""Estimate the whole energy of a model's candidate settings, without building any of them."""

from dataclasses import replace
from typing import Any

from lava_eeg.energy.front_end import FrontEndCounter, Opening, front_operations
from lava_eeg.energy.prices import operation_energy_uj
from lava_eeg.models.candidates import Candidate
from lava_eeg.preprocessing import Preprocessing, Preprocessor
from lava_eeg.stages.base import total

_WEIGHTS_ON_ALL_CHANNELS = Opening(mixes=True)


class CuedEstimate:
    """A function from a candidate of a cued model to the microjoules of one decision.

    It adds to the candidate's operations the resampling and the preprocessing of its electrodes.
    `preprocessor` is fitted to all the electrodes of `data`, which is as for `profile`.
    """

    def __init__(self, preprocessor: Preprocessor, data: Any) -> None:
        self._preprocessor = preprocessor
        self._data = data
        self._counters: dict[Preprocessing, FrontEndCounter] = {}

    def _counter(self, candidate: Candidate) -> FrontEndCounter:
        """Return the counter for the preprocessing that the candidate asks for."""
        settings = replace(self._preprocessor.settings, **candidate.preprocessing)
        if settings not in self._counters:
            preprocessor = _with_settings(self._preprocessor, settings)
            self._counters[settings] = FrontEndCounter(preprocessor, self._data)
        return self._counters[settings]

    def __call__(self, candidate: Candidate, opening: Opening = _WEIGHTS_ON_ALL_CHANNELS) -> float:
        """Estimate a candidate's energy. Its operations leave out any steps of the `opening`."""
        front = self._counter(candidate).count(opening, candidate.channels)
        return operation_energy_uj(total([*front, candidate.operations]))


class ContinuousEstimate:
    """A function from a candidate of a continuous model to the microjoules of one second.

    It adds to the candidate's operations the preprocessing of its electrodes. `preprocessor` is
    fitted to all the electrodes.
    """

    def __init__(self, preprocessor: Preprocessor) -> None:
        self._preprocessor = preprocessor

    def __call__(self, candidate: Candidate) -> float:
        settings = replace(self._preprocessor.settings, **candidate.preprocessing)
        preprocessor = _with_settings(self._preprocessor, settings)
        n_samples = round(preprocessor.sfreq)
        front = front_operations(preprocessor, n_samples, len(candidate.channels))
        front_per_second = front.times(preprocessor.sfreq / n_samples)
        return operation_energy_uj(total([front_per_second, candidate.operations]))


def _with_settings(preprocessor: Preprocessor, settings: Preprocessing) -> Preprocessor:
    """Return a preprocessor with other settings, which is fit only to be counted."""
    if settings == preprocessor.settings:
        return preprocessor
    span = preprocessor.span
    window = settings.window or span.window
    resized = replace(span.at(settings.sfreq or span.sfreq), window=window)
    layout = replace(preprocessor.layout, span=resized)
    return replace(preprocessor, settings=settings, layout=layout)
