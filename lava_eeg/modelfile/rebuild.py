"""Rebuild the torch model that a decoder file was exported from."""

import numpy as np

from lava_eeg._random import own_generator
from lava_eeg.errors import InputError
from lava_eeg.modelfile.decoder_file import DecoderFile
from lava_eeg.models.base import DECAY_LIMIT_KEY, Model
from lava_eeg.models.registry import model_class, resolve_options
from lava_eeg.models.signal import signal_of
from lava_eeg.stages.chip import DECAY_UNITY


def torch_model(decoder: DecoderFile, *, as_stored: bool = False) -> Model:
    """Build the decoder's torch model, and load the trained state from its file.

    A file that names no limit on decays was trained with decays of up to 4096. With `as_stored`
    the model keeps that limit, and gives the file's spikes. Otherwise it gets the chip's limit,
    for further training.
    """
    arrays = decoder.trained_state()
    if as_stored:
        arrays.setdefault(DECAY_LIMIT_KEY, np.array(DECAY_UNITY))
    architecture = model_class(decoder.model)
    stored_options = {**architecture.older_options, **decoder.options}
    options, _ = resolve_options(decoder.model, stored_options)
    with own_generator():  # random initial weights must not move the caller's generator
        signal = signal_of(decoder.preprocessor, len(decoder.classes))
        model = architecture(signal, options)
    try:
        model.load_arrays(arrays)
    except RuntimeError as error:
        raise InputError(
            f"The trained weights in this file do not fit the {decoder.model} model that it "
            "names. Copy it again, or retrain."
        ) from error
    return model.eval()
