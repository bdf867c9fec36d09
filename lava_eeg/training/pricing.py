"""Count the energy of a trained decoder on its training data, to hold it to a budget."""

import math
from typing import Any

from lava_eeg._spelling import spell
from lava_eeg.data.trials import Trials
from lava_eeg.energy.profiling import profile_continuous, profile_windows
from lava_eeg.energy.results import Profile
from lava_eeg.errors import warn
from lava_eeg.modelfile.decoder_file import encode_decoder
from lava_eeg.runtime.continuous.decoder import ContinuousDecoder
from lava_eeg.runtime.decoder import Decoder
from lava_eeg.training.budget import HEADROOM, impossible_budget
from lava_eeg.training.run import Trained

_MOST_TRIALS = 1000  # their mean is far closer to that of all the trials than the budget's headroom


def decision_profile(decoder: Decoder, trials: Trials, most_trials: int = _MOST_TRIALS) -> Profile:
    """Count a decision's arithmetic as `profile` does, on up to `most_trials` spread evenly."""
    sample = trials[:: math.ceil(len(trials) / most_trials)]
    return profile_windows(decoder, decoder.preprocessor.windows(sample), sample, check_fit=False)


def bare_decoder(trained: Trained, model: str) -> Decoder:
    """Wrap a model as a decoder that can be run and profiled, without the record of its fit."""
    image = encode_decoder(
        network=trained.model.export(),
        preprocessor=trained.preprocessor,
        labels=trained.labels,
        model=model,
        options={},
        trained={},
        provenance={},
    )
    return Decoder(image)


def priced_record(energy_uj: float, budget_uj: float, n_channels: int) -> dict[str, Any]:
    """Make ``provenance["budget"]`` for a decoder that met its budget without any search."""
    setting = {"energy_uj": energy_uj, "options": {}, "score": None, "n_channels": n_channels}
    return {"budget_uj": budget_uj, **setting, "unused_channels": [], "best": setting}


def with_budget_record(decoder: Decoder, record: dict[str, Any]) -> Decoder:
    """Return a copy of a decoder that has this record as its ``provenance["budget"]``."""
    return Decoder(decoder.revised(provenance={**decoder.provenance, "budget": record}))


def held_to_budget(decoder: Decoder, trials: Trials, budget_uj: float, name: str) -> Decoder:
    """Record the energy of a decoder that cannot shrink, or refuse it if that is over budget."""
    energy_uj = decision_profile(decoder, trials).energy_uj
    if energy_uj * HEADROOM > budget_uj:
        raise impossible_budget(budget_uj, energy_uj * HEADROOM, name)
    return with_budget_record(decoder, priced_record(energy_uj, budget_uj, len(decoder.channels)))


def warn_if_over_budget(decoder: Decoder | ContinuousDecoder, data: Any) -> None:
    """Warn if a decoder that was just calibrated on `data` has left its training's budget."""
    budget_uj = decoder.provenance.get("budget", {}).get("budget_uj")
    if not budget_uj:
        return
    if isinstance(decoder, ContinuousDecoder):
        energy_uj = profile_continuous(decoder, data).energy_uj_per_second
    else:
        energy_uj = decision_profile(decoder, data).energy_uj
    if energy_uj > budget_uj:
        warn(
            f"Calibrated, the decoder takes an estimated {energy_uj:.3g} uJ, and its budget was "
            f"{budget_uj:g} uJ. To stay within it, train on this data with {spell('budget')}."
        )
