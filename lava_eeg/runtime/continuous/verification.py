"""Run a continuous decoder three ways over whole recordings, and compare every spike."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch

from lava_eeg._progress import progress
from lava_eeg.blocks import stock_slayer
from lava_eeg.data.recording import Recording
from lava_eeg.errors import InputError
from lava_eeg.modelfile.rebuild import torch_model
from lava_eeg.models.base import Model
from lava_eeg.models.layers.leaky import leaky_sums
from lava_eeg.preprocessing.causal import causal_front
from lava_eeg.runtime.backends import Trace
from lava_eeg.runtime.comparison import StageComparison, altered_parts
from lava_eeg.runtime.continuous.decoder import ContinuousDecoder
from lava_eeg.runtime.continuous.output import Command
from lava_eeg.runtime.continuous.stream import Stream
from lava_eeg.runtime.verdict import LayerCheck, StageCheck, Verification
from lava_eeg.stages.leaky import LeakySums
from lava_eeg.stages.network import INPUT

_LAVA_CHUNK = 512  # samples; `fast` gets them all at once, so the chopping is checked too


@torch.no_grad()
def _in_torch(decoder: ContinuousDecoder, model: Model, samples: np.ndarray) -> Trace:
    """A closed-form readout has no torch layer, so torch computes it from the file's numbers."""
    (layer,), (readout,) = decoder.network.chip, decoder.network.readout
    assert isinstance(readout, LeakySums)
    signal = causal_front(decoder.preprocessor)(samples, 0, samples.shape[1])
    values = {INPUT: torch.from_numpy(signal)[None]}
    with stock_slayer():
        for stage in (*decoder.network.encoder, layer):
            values[stage.name] = model.layers[stage.name](values[stage.inputs[0]])
    spikes = values[layer.name].double()
    if readout.name in model.layers:
        scores = model.layers[readout.name](spikes)
    else:
        weight, keep, bias = map(torch.tensor, (readout.weight, readout.keep, readout.bias))
        scores = leaky_sums(spikes, weight, keep, bias, readout.every)
    return {layer.name: spikes.float().numpy(), readout.name: decoder.task.values(scores.numpy())}


def _streamed(
    decoder: ContinuousDecoder, backend: str, samples: np.ndarray, chunk: int
) -> tuple[Trace, set[Command]]:
    outputs, length = [], samples.shape[1]
    with Stream(decoder, backend, wait=False) as stream, progress("verifying", length, "") as bar:
        for start in range(0, length, chunk):
            outputs.append(stream.push(samples[:, start : start + chunk]))
            bar.update(min(chunk, length - start))
    (layer,), (readout,) = decoder.network.chip, decoder.network.readout
    trace = {
        layer.name: np.concatenate([output.spikes for output in outputs])[None],
        readout.name: np.concatenate([output.values for output in outputs])[None],
    }
    return trace, {command for output in outputs for command in output.commands}


def _altered(decoder: ContinuousDecoder, model: Model) -> list[str]:
    stored, trained = decoder.network, model.export()
    if stored.readout[0].name not in model.layers:  # the digest of "host" covers it
        trained = replace(trained, readout=stored.readout)
    return altered_parts(decoder, trained)


def verify_continuous(
    decoder: ContinuousDecoder, recordings: Sequence[Recording], backend: object
) -> Verification:
    """Each unbroken stretch is one run from rest, and counts as a trial of the result."""
    if backend != "lava":
        raise InputError("A continuous decoder is verified against the lava backend only.")
    network, model = decoder.network, torch_model(decoder, as_stored=True)
    layer, readout = (
        StageComparison(s, s.fires, "lava") for s in (*network.chip, *network.readout)
    )
    assert isinstance(layer.check, LayerCheck) and isinstance(readout.check, StageCheck)
    result = Verification(0, [layer.check], stages=[readout.check])
    result.altered, block = _altered(decoder, model), network.samples_per_step
    for recording in recordings:
        for start, stop in recording.stretches():
            if not (length := (stop - start) // block * block):
                continue
            samples = recording.X[:, start : start + length].astype(float, order="C")
            trained = _in_torch(decoder, model, samples)
            fast, commands = _streamed(decoder, "fast", samples, length)
            lava, on_lava = _streamed(decoder, "lava", samples, _LAVA_CHUNK)
            for comparison in (layer, readout):
                found = comparison.add(trained, fast, lava, result.trials)
                result.first_difference = result.first_difference or found
            result.decision_mismatches += len(commands ^ on_lava)
            result.trials += 1
    if not result.trials:
        raise InputError("The recording has no whole step of good samples. Give a longer one.")
    return result
