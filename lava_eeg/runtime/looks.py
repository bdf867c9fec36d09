"""Score a cued decoder's window while it grows, from the samples so far and no others."""

import numpy as np

from lava_eeg.data.speller import target_index
from lava_eeg.modelfile.decoder_file import DecoderFile
from lava_eeg.models.closed_form.evoked import Evoked
from lava_eeg.models.signal import signal_of
from lava_eeg.runtime.backends import Backend, open_backend
from lava_eeg.runtime.targets import Loihi2
from lava_eeg.tasks.selections import StepScores

_SHORTEST_LOOK_SECONDS = 0.25  # less shows neither a response nor a broken channel
_LOOK_INTERVAL_SECONDS = 0.1
_MOST_LOOKS = 24  # each runs the whole decoder


def mirror_forward(samples: np.ndarray, n_missing: int) -> np.ndarray:
    """Fill in the `n_missing` samples of (..., samples) that are yet to come, by reflection.

    No score reads that part. It lets the front end, which judges a whole window's size and
    channels, judge those of the samples so far.
    """
    widths = [(0, 0)] * (samples.ndim - 1) + [(0, n_missing)]
    return np.pad(samples, widths, mode="symmetric")


def _bins_to_look_at(bin_ends: np.ndarray, sfreq: float) -> list[int]:
    """Choose evenly spaced time bins, back from the last, after which to look at the scores."""
    interval = max(_LOOK_INTERVAL_SECONDS * sfreq, bin_ends[-1] / _MOST_LOOKS)
    bins = [len(bin_ends) - 1]
    for index in reversed(range(len(bin_ends) - 1)):
        is_long_enough = bin_ends[index] >= _SHORTEST_LOOK_SECONDS * sfreq
        if is_long_enough and bin_ends[bins[0]] - bin_ends[index] >= round(interval):
            bins.insert(0, index)
    return bins


class Looks:
    """The moments at which a decoder's window can be scored, and the scoring.

    `evoked` adds its evidence up over time, and so has many. A decoder of flashes, and any other
    model, has one, at the window's end.

    Attributes
    ----------
    n_missing : list of int
        For each look, how many of the window's last samples it does without.
    seconds : ndarray
        For each look, the time from the event to the end of its samples.
    """

    def __init__(self, decoder: DecoderFile) -> None:
        self._decoder = decoder
        self._model: Evoked | None = None
        self.n_missing = [0]
        is_for_flashes = target_index(decoder.classes) is not None
        if decoder.model == Evoked.name and not is_for_flashes:
            signal = signal_of(decoder.preprocessor, len(decoder.classes))
            self._model = Evoked(signal, Evoked.defaults.updated(decoder.options))
            self._arrays = decoder.trained_state()
            self._arrays["prior"] = np.zeros_like(self._arrays["prior"])
            bin_ends = self._model.bin_ends()
            self._bins = _bins_to_look_at(bin_ends, decoder.sfreq)
            n_missing = signal.n_times - bin_ends[self._bins[:-1]]
            self.n_missing = [*n_missing.tolist(), 0]
        self.seconds = decoder.window[1] - np.array(self.n_missing) / decoder.sfreq
        # A fit scales its log odds by how well it did on its own folds. With few trials that
        # factor is erratic, and a stopping rule must carry over from one fit to another.
        self._confidence = 1.0
        if not decoder.provenance["recipe"]["epochs"]:
            self._confidence = decoder.provenance.get("fit", {}).get("confidence", 1.0)

    def open(self, backend: str | Loihi2) -> Backend:
        """Start a backend that sends out what `scores` needs."""
        return open_backend(self._decoder, backend, record=self._model is not None)

    def _binned_rates(self, running: Backend, windows: np.ndarray) -> np.ndarray:
        """Run the chip layer, and average its spikes in time bins: (trials, bins, neurons)."""
        network = self._decoder.network
        layer = network.chip[-1]
        spikes = layer.used(running.run_windows(windows)[layer.name])
        return network.readout[0].run(spikes)

    def scores(self, running: Backend, windows: np.ndarray, look: int) -> np.ndarray:
        """Compute the (trials, classes) scores at one look, of raw windows that are filled in."""
        if self._model is None:
            return running.scores(windows) / self._confidence
        batches = []
        for rows in self._decoder.network.chunks(len(windows)):
            rates = self._binned_rates(running, windows[rows])[:, : self._bins[look] + 1]
            batches.append(self._model.prefix_scores(self._arrays, rates)[:, -1])
        return np.concatenate(batches) / self._confidence

    def score_all(self, windows: np.ndarray, backend: str | Loihi2 = "fast") -> StepScores:
        """Score and flag whole raw windows at every look, as if their rest were yet to come."""
        scores = []
        held = []
        with self.open(backend) as running:
            for look, n_missing in enumerate(self.n_missing):
                so_far = windows[..., : windows.shape[-1] - n_missing]
                filled = mirror_forward(so_far, n_missing)
                scores.append(self.scores(running, filled, look))
                held.append([flag.held for flag in self._decoder.preprocessor.flags(filled)])
        return StepScores(np.stack(scores, axis=1), np.array(held).T, self.seconds)
