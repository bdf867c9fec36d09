"""Run a decoder three ways and compare every spike, host stage, score and decision."""

from typing import Any

import numpy as np

from lava_eeg._lazy import require_lava
from lava_eeg._progress import progress
from lava_eeg.errors import InputError
from lava_eeg.runtime.backends import open_backend
from lava_eeg.runtime.comparison import TOLERANCE as TOLERANCE
from lava_eeg.runtime.comparison import StageComparison, altered_parts
from lava_eeg.runtime.continuous.decoder import ContinuousDecoder
from lava_eeg.runtime.decoder import Decoder
from lava_eeg.runtime.targets import Loihi2
from lava_eeg.runtime.verdict import StageCheck, Verification


def verify(
    decoder: Decoder | ContinuousDecoder, data: Any, *, backend: str | Loihi2 = "lava"
) -> Verification:
    """Check that the deployed network is the one that was trained, spike for spike.

    The trained torch model runs on SLAYER's own neurons, and is compared with the "fast" backend
    at every stage. `backend` is compared with those at each stage that it sends out, and in its
    scores and decisions. Spikes must be equal, and real values within a billionth of their
    trial's largest. The file's numbers must also be those that the trained model exports.

    Parameters
    ----------
    decoder : Decoder or ContinuousDecoder
        A continuous one takes whole recordings, and runs each on "lava" as one unbroken run.
    data : Trials, mne.Epochs, or ndarray of shape (n_trials, n_channels, n_samples)
        Labels are not used.
    backend : {"lava", "lava-windowed", "loihi2"} or Loihi2, default "lava"
        "lava" is Lava's own processes, which netx loads from the file.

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
    import torch

    from lava_eeg.blocks import stock_slayer
    from lava_eeg.modelfile.rebuild import torch_model
    from lava_eeg.runtime.continuous.verification import verify_continuous

    if isinstance(decoder, ContinuousDecoder):
        return verify_continuous(decoder, decoder.read(data), backend)
    if backend == "fast":
        raise InputError("verify compares the fast backend with another. Use lava or loihi2.")
    network, windows = decoder.network, decoder.windows(data)
    if not len(windows):
        raise InputError("There are no trials to verify the decoder on. Give at least one.")
    name, last = backend if isinstance(backend, str) else "loihi2", network.readout[-1].name
    comparisons = [
        StageComparison(s, s.fires or s.place == "chip" or s is network.encoder[-1], name)
        for s in network.stages
    ]
    with open_backend(decoder, backend, record=True) as running:
        model = torch_model(decoder, as_stored=True)
        altered = altered_parts(decoder, model.export())
        result = Verification(len(windows), [], altered=altered, backend=name)
        with progress("verifying", len(windows), "trial") as bar:
            for chunk, third in running.traces(windows):
                prepared = decoder.preprocessor.transform(windows[chunk])
                with torch.no_grad(), stock_slayer():
                    trained = {k: v.numpy() for k, v in model.trace(torch.tensor(prepared)).items()}
                stored = network.trace(prepared)
                for comparison in comparisons:
                    found = comparison.add(trained, stored, third, chunk.start)
                    result.first_difference = result.first_difference or found
                scores = (trained[next(reversed(trained))], stored[last], third[last])
                decisions = np.stack([each.argmax(axis=1) for each in scores])
                result.decision_mismatches += int((decisions != decisions[0]).any(axis=0).sum())
                bar.update(len(prepared))
        result.probes = running.probes
    for check in (comparison.check for comparison in comparisons):
        if isinstance(check, StageCheck):
            result.stages.append(check)
        else:
            (result.layers if name in check.runs else result.unread_layers).append(check)
    return result
