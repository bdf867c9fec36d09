"""Count the energy of a trained cued decoder on its training trials, to hold it to a budget."""

import math

from lava_eeg.data.trials import Trials
from lava_eeg.energy.profiling import profile_windows
from lava_eeg.energy.results import Profile
from lava_eeg.modelfile.decoder_file import encode_decoder
from lava_eeg.runtime.decoder import Decoder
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
