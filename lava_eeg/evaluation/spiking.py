"""A spiking model, scored as the exported 8-bit decoder that `train` would write."""

from dataclasses import dataclass

import numpy as np

from lava_eeg.data.trials import Trials
from lava_eeg.energy.profiling import priced_stages
from lava_eeg.models.registry import described_by, option_names
from lava_eeg.preprocessing import Preprocessing, Preprocessor
from lava_eeg.runtime.decoder import Decoder
from lava_eeg.training import auto
from lava_eeg.training.fitting import check_fit, preprocessing_for
from lava_eeg.training.learner import Cost, Learner


@dataclass(frozen=True)
class FittedDecoder:
    decoder: Decoder

    @property
    def validation_accuracy(self) -> float | None:
        return self.decoder.provenance["validation_accuracy"]

    @property
    def chosen(self) -> str:
        return self.decoder.provenance.get("choice", {}).get("chosen", "")

    def calibrated(self, trials: Trials) -> "FittedDecoder":
        preprocessor = self.decoder.preprocessor.calibrated(trials)
        return FittedDecoder(Decoder(self.decoder.revised(preprocessor=preprocessor)))

    def probabilities(self, trials: Trials) -> np.ndarray:
        return self.decoder.predict_proba(trials)

    def cost(self, trials: Trials) -> Cost:
        stages = priced_stages(self.decoder, self.decoder.windows(trials), trials)
        rates = {s.name: float(s.spike_rate) for s in stages if s.spike_rate is not None}
        return Cost(sum(s.mac for s in stages), sum(s.ac for s in stages), rates)

    def decoder_bytes(self) -> bytes:
        return self.decoder.to_bytes()


class Spiking(Learner):
    baseline = False

    @property
    def needs_rate(self) -> bool:
        return getattr(described_by(self.name), "needs_rate", False)

    def option_names(self) -> list[str]:
        return option_names(self.name)

    def settings(self, trials: Trials) -> Preprocessing:
        return preprocessing_for(self.name, trials, self.preprocessing)

    def check(self, trials: Trials) -> Preprocessor:
        preprocessor = super().check(trials)
        check_fit(self.name, self.options, trials, preprocessor)
        return preprocessor

    def fit(self, trials: Trials) -> FittedDecoder:
        return FittedDecoder(
            auto.fit_any(
                trials,
                model=self.name,
                options=self.options,
                preprocessing=self.preprocessing,
                seed=self.seed,
                device=self.device,
            )
        )


class Auto(Spiking):
    """It chooses anew in every fold, from that fold's training trials alone."""

    @property
    def needs_rate(self) -> bool:
        return True

    def option_names(self) -> list[str]:
        return auto.option_names({})

    def settings(self, trials: Trials) -> Preprocessing:
        """Just the user's: each candidate adds its own."""
        return Preprocessing(**self.preprocessing)

    def check(self, trials: Trials) -> Preprocessor:
        return auto.check_auto(trials, self.options, self.preprocessing)
