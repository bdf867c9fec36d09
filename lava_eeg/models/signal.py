"""The shape and rate of the input that a model is built for."""

from dataclasses import dataclass

from lava_eeg.errors import InputError
from lava_eeg.preprocessing import Preprocessor


@dataclass(frozen=True)
class Signal:
    """A description of the preprocessed windows that a model takes, and its number of classes."""

    channels: tuple[str, ...]
    n_times: int
    sfreq: float
    n_classes: int
    band: tuple[float, float] | None = None  # the preprocessing's passband in Hz, if it has one
    highpass: float | None = None  # the corner in Hz of the preprocessing's high-pass

    @property
    def n_chans(self) -> int:
        return len(self.channels)

    def refusal(self, model: str, need: str) -> InputError:
        """Make the error for a model that cannot take this signal. `need` says what it needs."""
        return InputError(
            f"Model {model} cannot take {self.n_chans} channels x {self.n_times} samples: {need}."
        )


def signal_of(preprocessor: Preprocessor, n_classes: int) -> Signal:
    """Describe the windows that a preprocessor yields."""
    return Signal(
        channels=preprocessor.channels,
        n_times=preprocessor.n_times,
        sfreq=preprocessor.sfreq,
        n_classes=n_classes,
        band=preprocessor.settings.band,
        highpass=preprocessor.settings.highpass,
    )
