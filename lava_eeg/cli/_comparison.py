"""The part of `inspect MODEL FILE` that compares a recording with the decoder's training data."""

import argparse
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from lava_eeg.cli._reading import selection_from
from lava_eeg.errors import DataWarning, InputError
from lava_eeg.io.options import ReadingOptions, options_like
from lava_eeg.io.reading import collect
from lava_eeg.io.recording import open_recording
from lava_eeg.modelfile.decoder_file import DecoderFile
from lava_eeg.preprocessing.comparison import (
    compare_with_training,
    describe_channel,
    describe_verdict,
    windows_of_recordings,
)
from lava_eeg.runtime.continuous.decoder import ContinuousDecoder
from lava_eeg.runtime.decoder import load_unchecked


def _raw_windows(decoder: DecoderFile, path: Path, given: ReadingOptions) -> np.ndarray:
    """Cut a file into a decoder's raw windows: at its events, or else one after another."""
    preprocessor = decoder.preprocessor
    if isinstance(decoder, ContinuousDecoder):
        with decoder.opened(path, decoder.reading_options(given)) as recording:
            return windows_of_recordings(preprocessor, [recording])

    options = options_like(preprocessor, decoder.classes, given, ())
    try:
        return preprocessor.windows(collect([path], options))
    except InputError as no_trials:
        try:
            with open_recording(path, replace(options, events=None)) as recording:
                return windows_of_recordings(preprocessor, [recording.pick(decoder.channels)])
        except InputError:
            raise no_trials from None


def compare_files(model: str, args: argparse.Namespace) -> list[tuple[dict[str, Any], list[str]]]:
    """Compare each recording with a decoder's training data, giving a record and lines of text.

    A recording that the decoder cannot take is no error here. Its record says why.
    """
    decoder = load_unchecked(model)
    files, options = selection_from(args)
    results = []
    for path in files:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", DataWarning)  # the file's description has them
                windows = _raw_windows(decoder, path, options)
        except InputError as error:
            record = {"decoder": model, "error": str(error)}
            results.append((record, [f"cannot be compared with {model}: {error}"]))
            continue
        comparison = compare_with_training(decoder.preprocessor, windows)
        lines = [f"with {model}: each channel's size, in multiples of training's"]
        lines += [f"  {describe_channel(channel)}" for channel in comparison.channels]
        lines.append(describe_verdict(comparison))
        results.append(({"decoder": model, **comparison.to_record()}, lines))
    return results
