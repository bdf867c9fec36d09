"""The torch model that a decoder file was exported from."""

import torch

from lava_eeg.errors import InputError
from lava_eeg.modelfile.decoder_file import DecoderFile
from lava_eeg.models.base import Model, Signal
from lava_eeg.models.registry import model_class, resolve_options
from lava_eeg.preprocessing import Preprocessor


def signal_of(preprocessor: Preprocessor, n_classes: int) -> Signal:
    shape = (preprocessor.channels, preprocessor.n_times, preprocessor.sfreq)
    return Signal(*shape, n_classes, preprocessor.settings.band)


def torch_model(decoder: DecoderFile) -> Model:
    options, _ = resolve_options(decoder.model, decoder.options)
    with torch.random.fork_rng(devices=[]):
        signal = signal_of(decoder.preprocessor, len(decoder.classes))
        model = model_class(decoder.model)(signal, options)
    try:
        model.load_arrays(decoder.trained_state())
    except RuntimeError as error:
        raise InputError(
            f"The trained weights in this file do not fit the {decoder.model} model that it "
            "names. Copy it again, or retrain."
        ) from error
    return model.eval()
