"""A trained decoder, ready to run."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from lava_eeg._files import PathLike
from lava_eeg._spelling import spell, spell_command
from lava_eeg.errors import InputError
from lava_eeg.modelfile.decoder_file import DecoderFile
from lava_eeg.modelfile.pretrained import pretrained_decoders
from lava_eeg.preprocessing.flags import Flag
from lava_eeg.runtime.backends import Backend, open_backend
from lava_eeg.runtime.selecting import select
from lava_eeg.runtime.targets import Loihi2
from lava_eeg.stages.network import run_stages
from lava_eeg.tasks import Classes
from lava_eeg.tasks.classes import probabilities as probabilities
from lava_eeg.tasks.selections import Selections

_LARGEST_FILE_BYTES = 8 << 30


def _reverse_map_axes(spikes: np.ndarray) -> np.ndarray:
    """Convert between our (trials, steps, x, y, maps) and NIR's (trials, steps, maps, y, x)."""
    reversed_axes = range(spikes.ndim - 1, 1, -1)
    return spikes.transpose(0, 1, *reversed_axes)


class Decoder(DecoderFile):
    """A trained cued decoder, which names one class for each window.

    `load` returns one, and a fitted `SpikingClassifier` holds one in `decoder_`. It runs from the
    bytes of its file, without torch, and each decision depends on its own window alone.

    Attributes
    ----------
    model : str
        The architecture's name.
    options : dict
        The options that it was built with.
    provenance : dict
        What it was trained on, how, and how it did in validation.

    See Also
    --------
    describe : Everything that its file says, as a dictionary.
    ContinuousDecoder : A decoder that needs no cue.

    Examples
    --------
    >>> decoder.classes, decoder.sfreq
    (('left', 'right'), 128.0)
    >>> decoder.predict(trials[:3]).shape, decoder.predict_proba(trials[:3]).shape
    ((3,), (3, 2))
    """

    def __repr__(self) -> str:
        extent = f"at {self.sfreq:g} Hz, {self.window[0]:g} to {self.window[1]:g} s"
        if not self.preprocessor.sfreq_known:
            extent = f"of {self.preprocessor.n_times} samples at no stated rate"
        return (
            f"<Decoder {self.model}: {len(self.channels)} channels {extent}, "
            f"classes {', '.join(self.classes)}>"
        )

    @property
    def task(self) -> Classes:
        """The task of telling its classes apart, which turns scores into decisions."""
        assert isinstance(self._task, Classes)
        return self._task

    def stream(self, backend: str = "fast") -> NoReturn:
        """Internal: refuse, since only a `ContinuousDecoder` carries its state on."""
        raise InputError(
            f"This {self.model} is a cued decoder, which takes one window at a time. For "
            f"stream().push(), train one with {spell('continuous')}."
        )

    def windows(self, data: Any) -> np.ndarray:
        """Cut out the raw samples that each decision is made from.

        It warns, by name, of channels that are flat, saturated, marked bad or wildly scaled.

        Parameters
        ----------
        data : Trials, mne.Epochs or ndarray of shape (n_trials, n_channels, n_samples)
            Trials and Epochs are matched by channel name and time. An array is in microvolts,
            and shaped as in training.

        Returns
        -------
        ndarray of shape (n_trials, n_channels, n_lead + n_times)
            The decoder's channels at its rate, in microvolts for EEG: the lead-in, then the window.

        Raises
        ------
        InputError
            If `data` lacks a channel or a part of the window.
        """
        return self.preprocessor.checked_windows(data)

    def flags(self, data: Any) -> list[Flag]:
        """Say for each trial whether its signal can be relied on.

        The other methods give a class for every trial, as a score needs one. Whatever acts on a
        decision should first see that it is not held.

        Parameters
        ----------
        data : Trials, mne.Epochs or ndarray of shape (n_trials, n_channels, n_samples)
            As for `windows`.

        Returns
        -------
        list of Flag
            Each has `held`, a `message`, and the `faults` of its channels. A decoder without a
            front end rebuilds nothing, and holds for a flat, saturated or wildly scaled channel.

        Examples
        --------
        >>> [flag.held for flag in decoder.flags(trials[:3])]
        [False, False, False]
        """
        return self.preprocessor.flags(self.windows(data))

    def segments(self, data: Any) -> np.ndarray:
        """Internal: cut `data` into the parts that each run from rest, which are its windows."""
        return self.windows(data)

    def open(self, backend: str | Loihi2 = "fast") -> Backend:
        """Start a backend and keep it up, so that Lava starts once for many decisions.

        Parameters
        ----------
        backend : {"fast", "lava", "lava-windowed", "loihi2"} or Loihi2, default "fast"
            What runs the chip layers. The first three give the same scores.

        Returns
        -------
        Backend
            Give its `scores` what `windows` returns, and close it at the end.

        Examples
        --------
        >>> with decoder.open("fast") as backend:
        ...     backend.scores(decoder.windows(trials[:3])).shape
        (3, 2)
        """
        return open_backend(self, backend)

    def scores(self, data: Any, backend: str | Loihi2 = "fast") -> np.ndarray:
        """Return the readout's scores, which are log probabilities up to a constant.

        Parameters
        ----------
        data : Trials, mne.Epochs or ndarray of shape (n_trials, n_channels, n_samples)
            As for `windows`.
        backend : {"fast", "lava", "lava-windowed", "loihi2"} or Loihi2, default "fast"
            What runs the chip layers. The first three give the same scores.

        Returns
        -------
        ndarray of shape (n_trials, n_classes)
            In the order of `classes`.
        """
        windows = self.windows(data)
        with self.open(backend) as running:
            return running.scores(windows)

    def predict_proba(self, data: Any, backend: str | Loihi2 = "fast") -> np.ndarray:
        """Return the probability of each class.

        Parameters
        ----------
        data : Trials, mne.Epochs or ndarray of shape (n_trials, n_channels, n_samples)
            As for `windows`.
        backend : {"fast", "lava", "lava-windowed", "loihi2"} or Loihi2, default "fast"
            What runs the chip layers. The first three give the same scores.

        Returns
        -------
        ndarray of shape (n_trials, n_classes)
            The softmax of `scores`, in the order of `classes`.
        """
        return self.task.values(self.scores(data, backend))

    def predict(self, data: Any, backend: str | Loihi2 = "fast") -> np.ndarray:
        """Name the class of each trial.

        Parameters
        ----------
        data : Trials, mne.Epochs or ndarray of shape (n_trials, n_channels, n_samples)
            As for `windows`.
        backend : {"fast", "lava", "lava-windowed", "loihi2"} or Loihi2, default "fast"
            What runs the chip layers. The first three give the same scores.

        Returns
        -------
        ndarray of shape (n_trials,)
            The entry of `labels` that has the highest score.
        """
        class_numbers = self.task.decide(self.scores(data, backend))
        return self.labels[class_numbers]

    def select(
        self, data: Any, *, error_rate: float | None = None, backend: str | Loihi2 = "fast"
    ) -> Selections:
        """Select items as soon as the evidence for one suffices, as it would be done live.

        A decoder of two classes, one named "target", adds up a speller's flashes. Any other selects
        a class for each trial, and `evoked` does so before the window ends. A held window adds no
        evidence.

        Parameters
        ----------
        data : Trials, mne.Epochs or ndarray of shape (n_trials, n_channels, n_samples)
            As for `windows`. Flashes are Trials that have `lit` and `onset`.
        error_rate : float, optional
            The share of selections that may be wrong. By default, the one that it was trained with.
        backend : {"fast", "lava", "lava-windowed", "loihi2"} or Loihi2, default "fast"
            What runs the chip layers.

        Returns
        -------
        Selections
            Its attempts, and `figures` of their accuracy, time and bits a minute.

        Raises
        ------
        InputError
            If the decoder was trained without an error rate, or flashes name no items.

        Examples
        --------
        >>> from lava_eeg import SpikingClassifier
        >>> from lava_eeg.datasets import simulate_speller
        >>> speller = SpikingClassifier("evoked", error_rate=0.01).fit(simulate_speller()).decoder_
        >>> [attempt.predicted for attempt in speller.select(simulate_speller("HI"))]
        ['H', 'I']
        """
        return select(self, data, error_rate, backend)

    def _encode_batches(self, data: Any) -> Iterator[tuple[np.ndarray, dict[str, np.ndarray]]]:
        """Yield the chip's input and every encoder stage's output, for a few trials at a time."""
        windows = self.windows(data)
        for rows in self.network.chunks(len(windows)):
            yield self.network.encode(self.preprocessor.transform(windows[rows]))

    def encode(self, data: Any) -> np.ndarray:
        """Run the preprocessing and the host's encoder, which give the chip its input.

        Parameters
        ----------
        data : Trials, mne.Epochs or ndarray of shape (n_trials, n_channels, n_samples)
            As for `windows`.

        Returns
        -------
        ndarray of shape (n_trials, n_steps, n_inputs) or (n_trials, n_steps, n_maps, y, x)
            Spikes as 0 and 1, or whole numbers for a model that takes samples on the chip. They
            are float32, and laid out as the graph of `export_nir` takes them.
        """
        batches = [chip_input for chip_input, _ in self._encode_batches(data)]
        return np.ascontiguousarray(_reverse_map_axes(np.concatenate(batches)), np.float32)

    def read_out(self, spikes: Any, data: Any = None) -> np.ndarray:
        """Run the host's readout on the last chip layer's spikes, wherever those were computed.

        Parameters
        ----------
        spikes : array-like of shape (n_trials, n_steps, n_neurons)
            As the graph of `export_nir` gives them for the input from `encode`.
        data : Trials, mne.Epochs or ndarray, optional
            The same trials. Only a readout that also sees the input needs them, as that of `plif`
            with fusion does.

        Returns
        -------
        ndarray of shape (n_trials, n_classes)
            As from `scores`.

        Raises
        ------
        InputError
            If the spikes have another shape, or the readout needs `data`.
        """
        network = self.network
        last_layer = network.chip[-1]
        spikes = np.asarray(spikes, np.float32)
        trial_shape = (network.steps, *last_layer.shape[::-1])
        if spikes.shape[1:] != trial_shape:
            raise InputError(
                f"The spikes have shape {spikes.shape}. Give {trial_shape} for each trial."
            )
        values = {last_layer.name: last_layer.used(_reverse_map_axes(spikes))}

        bypass = network.bypass
        if bypass:
            if data is None:
                raise InputError(f"This readout also takes '{bypass}'. Give the trials as data.")
            batches = [outputs[bypass] for _, outputs in self._encode_batches(data)]
            values[bypass] = np.concatenate(batches)
        return run_stages(network.readout, values)


def _read_file(model: PathLike) -> bytes:
    """Read the file at this path or, if there is none, the pretrained decoder of this name."""
    pretrained = pretrained_decoders()
    path = Path(model)
    if not path.is_file():
        path = pretrained.get(str(model), path)
    if not path.is_file():
        raise InputError(
            f"There is no decoder file {model}. Give the path of one, or a pretrained "
            f"decoder's name: {', '.join(pretrained)}."
        )
    if path.stat().st_size > _LARGEST_FILE_BYTES:
        raise InputError(f"{path} is over 8 GB, too large to be a decoder. Give the .net file.")
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error


def load_unchecked(model: PathLike) -> DecoderFile:
    """Internal: open a cued or continuous decoder without comparing it with its digests."""
    image = _read_file(model)
    decoder = Decoder(image, str(model), allow_edited=True)
    if not decoder.continuous:
        return decoder
    from lava_eeg.runtime.continuous.decoder import ContinuousDecoder

    return ContinuousDecoder(image, str(model), allow_edited=True)


def load(model: PathLike, *, allow_edited: bool = False) -> Any:
    """Open a decoder file, or a pretrained decoder by name. Nothing in it is executed.

    The file is compared with the digests that it holds, so that a change since it was written
    cannot go unnoticed.

    Parameters
    ----------
    model : path-like or str
        The path of a decoder file, or "eegmmidb-imagery" or "eegmmidb-imagery-motor". A file of
        that name comes first.
    allow_edited : bool, default False
        Open a file that does not match its digests, with a warning. A decoder that is made from
        it, as by `calibrate`, keeps a record of the edit.

    Returns
    -------
    Decoder or ContinuousDecoder
        Its `continuous` says which. Neither needs torch or Lava to run on the "fast" backend.

    Raises
    ------
    InputError
        If there is no such file, or it is damaged, edited, of another kind, or from a later
        version.

    Examples
    --------
    >>> from lava_eeg import load
    >>> load("eegmmidb-imagery")
    <Decoder filterbank: 64 channels at 160 Hz, 0 to 3 s, classes left, right>
    """
    decoder = load_unchecked(model)
    if not allow_edited:
        decoder.refuse_edits()
    decoder.warn_of_edits()
    return decoder


def load_cued(model: PathLike, command: str, *, allow_edited: bool = False) -> Decoder:
    """Internal: load a decoder for a `command` that has no meaning for a continuous one."""
    decoder = load(model, allow_edited=allow_edited)
    if not isinstance(decoder, Decoder):
        raise InputError(
            f"{command} is for cued decoders, and {model} is a continuous {decoder.model}. "
            f"{spell_command('predict --report')} draws what it does, and 'profile' says what it "
            "costs."
        )
    return decoder
