"""Describe what a decoder takes, gives and is made of, from its file alone."""

import json
import math
import os
from collections.abc import Mapping
from typing import Any

from lava_eeg._files import PathLike
from lava_eeg.errors import InputError
from lava_eeg.modelfile.decoder_file import DecoderFile
from lava_eeg.runtime.decoder import load_unchecked
from lava_eeg.stages.base import Stage
from lava_eeg.stages.chip import ChipLayer
from lava_eeg.stages.network import Network

# These settings of the preprocessing may be None, so their actual values have keys of their own.
_SETTINGS_WITH_KEYS = ("channels", "window", "sfreq")
_BULKY_PROVENANCE = ("history", "refit_history", "fingerprints")


def _without(record: Mapping[str, Any], keys: tuple[str, ...]) -> dict[str, Any]:
    return {key: value for key, value in record.items() if key not in keys}


def _describe_stage(stage: Stage, network: Network) -> dict[str, Any]:
    neuron_type = None
    shape = network.shapes[stage.name][1:]  # without time
    if isinstance(stage, ChipLayer):
        neuron_type = stage.netx_type
        shape = stage.shape
    return {
        "name": stage.name,
        "kind": stage.kind,
        "place": stage.place,
        "inputs": stage.inputs,
        "neuron": neuron_type,
        "neurons": math.prod(shape) if stage.fires else 0,
    }


def _describe_timing(decoder: DecoderFile) -> dict[str, Any]:
    """Say how the decoder cuts time. What belongs to the other kind of decoder is None."""
    preprocessor = decoder.preprocessor
    network = decoder.network
    timing = dict.fromkeys(("samples", "steps", "window", "lead_in_s", "step_rate", "settle_s"))
    if decoder.continuous:
        step_rate = decoder.sfreq / network.samples_per_step
        timing["step_rate"] = step_rate
        timing["settle_s"] = network.settle_steps / step_rate
        return timing
    timing["samples"] = preprocessor.n_lead + preprocessor.n_times
    timing["steps"] = network.steps
    if preprocessor.sfreq_known:
        timing["window"] = decoder.window
        timing["lead_in_s"] = preprocessor.n_lead / decoder.sfreq
    return timing


def describe(decoder: DecoderFile | PathLike) -> dict[str, Any]:
    """Say what a decoder takes, gives and is made of, as `lava-eeg inspect MODEL` does.

    It needs no recording, and neither torch nor Lava. It runs nothing, so it also describes an
    edited file, and names the edited parts.

    Parameters
    ----------
    decoder : Decoder, ContinuousDecoder or path-like
        A decoder, the path of its file, or a pretrained decoder's name.

    Returns
    -------
    dict
        Plain values, as JSON can hold them. What does not apply is None.

        - `model`, `options`: the architecture.
        - `task`: its `kind` ("classes", "commands" or "targets") and settings; `continuous`; and
          the names of the outputs, in `classes` or `targets`.
        - `channels`, `sfreq` in Hz, and the `kind` of signal.
        - Of a cued decoder, the `window` and `lead_in_s` in seconds, the `samples` of both, and
          the chip's `steps` for a decision.
        - Of a continuous one, the `step_rate` in Hz, and `settle_s` before its first output.
        - `events` (event to class) and `reading`: how it reads recordings.
        - `preprocessing`: the fields of `Preprocessing`.
        - `stages`: each one's `name`, `kind`, `place` ("host" or "chip"), `inputs`, number of
          spiking `neurons` and, on the chip, their type as `neuron`.
        - `provenance`: how it was trained, without the figures of each epoch or the fingerprints.
        - `altered`: the parts of the file that do not match their digests, or that did not in a
          file that it was made from.

    Raises
    ------
    InputError
        If there is no such decoder, or its file is damaged.

    Examples
    --------
    >>> from lava_eeg import describe
    >>> facts = describe("eegmmidb-imagery")
    >>> facts["classes"], len(facts["channels"]), facts["sfreq"], facts["window"]
    (['left', 'right'], 64, 160.0, [0.0, 3.0])
    """
    if isinstance(decoder, str | os.PathLike):
        decoder = load_unchecked(decoder)
    if not isinstance(decoder, DecoderFile):
        raise InputError(
            f"A {type(decoder).__name__} is no decoder. Give one, its path or its name; a fitted "
            "estimator has its own in decoder_."
        )
    preprocessor = decoder.preprocessor
    network = decoder.network
    is_tracker = decoder.task.kind == "targets"
    facts = {
        "model": decoder.model,
        "options": decoder.options,
        "task": decoder.task.to_record(),
        "continuous": decoder.continuous,
        "classes": None if is_tracker else decoder.classes,
        "targets": decoder.task.names if is_tracker else None,
        "kind": preprocessor.kind,
        "channels": decoder.channels,
        "sfreq": decoder.sfreq if preprocessor.sfreq_known else None,
        **_describe_timing(decoder),
        "events": preprocessor.events,
        "reading": preprocessor.reading,
        "preprocessing": _without(vars(preprocessor.settings), _SETTINGS_WITH_KEYS),
        "stages": [_describe_stage(stage, network) for stage in network.stages],
        "provenance": _without(decoder.provenance, _BULKY_PROVENANCE),
        "altered": decoder.changed_entries(),
    }
    return json.loads(json.dumps(facts))  # tuples become lists, as `inspect` prints them
