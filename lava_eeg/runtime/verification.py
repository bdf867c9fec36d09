"""Run a decoder three ways and compare every spike, host stage, score and decision."""

from typing import Any

import numpy as np

from lava_eeg._lazy import require_lava
from lava_eeg.errors import InputError
from lava_eeg.modelfile.decoder_file import DecoderFile
from lava_eeg.runtime.backends import (
    FastBackend,
    Segments,
    Trace,
    as_batch_of_one,
    open_backend,
    progress_over,
)
from lava_eeg.runtime.comparison import RunComparison, altered_parts
from lava_eeg.runtime.continuous.decoder import ContinuousDecoder
from lava_eeg.runtime.decoder import Decoder
from lava_eeg.runtime.registry import REFERENCE, backend_name, check_backend
from lava_eeg.runtime.targets import Loihi2
from lava_eeg.runtime.verdict import Verification
from lava_eeg.stages.network import INPUT


def _trace_on_fast(decoder: DecoderFile, batch: Segments) -> Trace:
    """Run a batch of segments on the fast backend.

    A stretch is run whole, while the third backend gets it in chunks. So the comparison also shows
    that chopping the samples changes nothing.
    """
    fast = FastBackend(decoder)
    if not decoder.continuous:
        return fast.run_windows(np.asarray(batch))
    (stretch,) = batch
    advance = fast.start_run()
    return as_batch_of_one([advance(stretch)])


def verify(
    decoder: Decoder | ContinuousDecoder, data: Any, *, backend: str | Loihi2 = "lava"
) -> Verification:
    """Check that the deployed network is the one that was trained, spike for spike.

    The trained torch model runs on SLAYER's own neurons, and is compared with the "fast" backend
    at every stage. `backend` is compared with those at each stage that it sends out, and in its
    scores and decisions. Spikes must be equal, and real values within a billionth of their
    trial's largest. The file's numbers must also be those that the trained model exports, and
    match its digests.

    Parameters
    ----------
    decoder : Decoder or ContinuousDecoder
        The one to check.
    data : Trials, mne.Epochs, or ndarray of shape (n_trials, n_channels, n_samples)
        Labels are not used. A continuous decoder takes whole recordings instead, as its `decode`
        does. Each unbroken stretch of them runs from rest, and counts as a trial.
    backend : {"lava", "lava-windowed", "loihi2"} or Loihi2, default "lava"
        "lava" is Lava's own Processes on its simulator. A continuous decoder does not run on
        "lava-windowed".

    Returns
    -------
    Verification
        A difference does not raise: look at its `passed`.

    Examples
    --------
    >>> from lava_eeg import verify
    >>> result = verify(decoder, trials[:1])
    >>> result.passed, result.spike_mismatches
    (True, 0)
    """
    require_lava("verify")
    from lava_eeg.runtime.trained_model import TrainedModel

    check_backend(backend, continuous=decoder.continuous)
    name = backend_name(backend)
    if name == REFERENCE:
        raise InputError("verify compares the fast backend with another. Use lava or loihi2.")
    segments = decoder.segments(data)
    if not len(segments):
        raise InputError("There are no trials to verify the decoder on. Give at least one.")

    comparison = RunComparison(decoder, name)
    with open_backend(decoder, backend, record=True) as running:
        model = TrainedModel(decoder)
        with progress_over("verifying", decoder, segments) as bar:
            for rows, on_backend in running.traces(segments, bar):
                on_fast = _trace_on_fast(decoder, segments[rows])
                in_torch = model.trace(on_fast[INPUT])
                comparison.add(in_torch, on_fast, on_backend)

    result = comparison.result()
    result.altered = altered_parts(decoder, model.export())
    result.probes = running.probes
    return result
