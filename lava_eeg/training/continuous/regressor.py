"""The scikit-learn estimator for `tracker`."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils.validation import check_is_fitted

from lava_eeg._files import PathLike
from lava_eeg.data.recording import Recording, array_recording
from lava_eeg.errors import InputError, SignalWarning, warn
from lava_eeg.io.options import ReadingOptions
from lava_eeg.io.recording_sets import read_recordings
from lava_eeg.tasks import Targets
from lava_eeg.training.continuous.fitting import fit_continuous
from lava_eeg.training.estimator_base import SpikingEstimator
from lava_eeg.training.weights import checked_weights, weighted_recordings

_NOMINAL_SFREQ = 20.0  # bins of 50 ms
_ADVICE = "Give a Recording, a path, or an array of (n_samples, n_channels)."


class _Decoded(NamedTuple):
    """A tracker's output for one recording, with a row for each sample."""

    values: np.ndarray  # (samples, targets)
    truth: np.ndarray  # the recording's targets in the same shape, NaN where it has none
    samples_last: bool  # whether the caller's array was (channels, samples)


def _is_recording(X: Any) -> bool:
    """Tell whether `X` is a Recording or the path of one, and not an array."""
    return isinstance(X, Recording | str | Path)


def _has_samples_last(X: np.ndarray, y: np.ndarray) -> bool:
    """Tell from their shapes whether a signal and its targets have time on their last axis."""
    if X.shape[-1] != y.shape[-1]:
        return False
    return len(X) != len(y) or X.shape[-1] > len(X)


def _matrix(values: Any, name: str) -> np.ndarray:
    """Convert the argument `name` to an array, and refuse it unless it is 1-D or 2-D numbers."""
    array = np.asarray(values)
    if array.dtype == object and all(isinstance(value, numbers.Real) for value in array.flat):
        array = array.astype(float)
    if array.dtype.kind not in "biuf" or array.ndim not in (1, 2) or not array.size:
        raise InputError(
            f"{name} is {array.dtype} of shape {array.shape}. Give real numbers, with a row for "
            "each sample of one unbroken recording."
        )
    return array


class SpikingRegressor(RegressorMixin, SpikingEstimator):
    """Train a spiking decoder that follows continuous targets, such as a hand's velocity.

    The rows of ``X`` are one unbroken recording in the order of time, and the network carries its
    state from each to the next. So never shuffle them: cross-validate with ``TimeSeriesSplit``.
    Predictions come from the exported 8-bit network, so they are those of the saved file.

    Parameters
    ----------
    model : str, default "tracker"
        The one model that follows targets. It is trained with torch.
    options : dict, optional
        Its options and those of training, which ``lava-eeg models tracker`` lists. A search
        reaches one as ``options__neurons``.
    preprocessing : dict, optional
        Any of ``band``, ``notch`` and ``highpass``, in Hz, and ``reference``. The filters run
        forwards only. A search reaches one as ``preprocessing__band``.
    epochs : int, optional
        Passes of gradient descent over the recording. By default, the model's own number.
    budget : float, optional
        The most estimated microjoules for a second of signal, host included. The fit gives the
        most accurate decoder within it, and ``decoder_.provenance["budget"]`` says what that gave
        up and which channels are not needed. If none is within it, the error names the least.
    seed : int, default 0
        The same seed, data and number of threads give the same decoder.
    device : str, default "cpu"
        Where gradient descent runs: ``"cpu"`` or ``"cuda"``.
    backend : str, default "fast"
        Where predictions run: ``"fast"`` or ``"lava"``.
    sfreq : float, optional
        The rate of an array, in Hz. Without it, 20 Hz is assumed, with a warning.
    channels : sequence of str, optional
        The names of an array's channels.
    target_names : sequence of str, optional
        The names of the columns of ``y``.
    checkpoint : str or Path, optional
        A file that is saved after every epoch, resumed from by the same fit, and removed at its
        end.

    Attributes
    ----------
    decoder_ : ContinuousDecoder
        The trained decoder.
    n_features_in_ : int
        The number of channels in ``X``.
    feature_names_in_ : ndarray, shape (n_features,)
        Only if ``X`` was a DataFrame with names for its columns.

    Examples
    --------
    Simulated spike counts of 12 units, in bins of 50 ms, follow a velocity:

    >>> import numpy as np
    >>> from lava_eeg import SpikingRegressor
    >>> velocity = np.sin(np.arange(600) / 8)
    >>> rates = np.exp(1 + np.outer(velocity, np.linspace(-1, 1, 12)))
    >>> counts = np.random.default_rng(0).poisson(rates)
    >>> model = SpikingRegressor(sfreq=20, epochs=2, options={"preset": "small", "piece": 0.5})
    >>> model.fit(counts[:400], velocity[:400]).predict(counts[400:]).shape
    (200,)
    >>> model.score(counts[400:], velocity[400:]) > 0.5
    True
    """

    def __init__(
        self,
        model: str = "tracker",
        *,
        options: Mapping[str, Any] | None = None,
        preprocessing: Mapping[str, Any] | None = None,
        epochs: int | None = None,
        budget: float | None = None,
        seed: int = 0,
        device: str = "cpu",
        backend: str = "fast",
        sfreq: float | None = None,
        channels: Sequence[str] | None = None,
        target_names: Sequence[str] | None = None,
        checkpoint: PathLike | None = None,
    ) -> None:
        self.model = model
        self.options = options
        self.preprocessing = preprocessing
        self.epochs = epochs
        self.budget = budget
        self.seed = seed
        self.device = device
        self.backend = backend
        self.sfreq = sfreq
        self.channels = channels
        self.target_names = target_names
        self.checkpoint = checkpoint

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        tags.input_tags.allow_nan = True
        return tags

    def _with_targets(self, recording: Recording, y: np.ndarray) -> Recording:
        """Give a recording the targets in `y`, whose samples may be on either axis."""
        if recording.n_samples not in (len(y), y.shape[-1]):
            raise InputError(
                f"y has shape {y.shape} for {recording.n_samples} samples. Give a row for each."
            )
        targets = np.atleast_2d(y.T if len(y) == recording.n_samples else y)
        if self.target_names is None:
            names = [f"target{number}" for number in range(1, len(targets) + 1)]
        else:
            names = [str(name) for name in self.target_names]
        if not len(names) == len(set(names)) == len(targets):
            raise InputError(f"{len(set(names))} names for {len(targets)} targets. Give one each.")
        return replace(recording, targets=dict(zip(names, targets.astype(float), strict=True)))

    def _checked_signal(self, X: Any, *, fitting: bool) -> np.ndarray:
        """Convert `X` to a 1-D or 2-D array of numbers, or raise InputError."""
        return _matrix(self._checked_array(X, _ADVICE, fitting=fitting), "X")

    def _training_recordings(self, X: Any, y: np.ndarray | None) -> list[Recording]:
        """Turn the arguments of `fit` into recordings with targets."""
        if _is_recording(X):
            recordings = read_recordings(X, ReadingOptions())
            if y is None:
                return recordings
            return [self._with_targets(recording, y) for recording in recordings]
        if y is None:
            raise InputError(f"An array has no targets of its own: {self._missing_y_message()}.")
        if self.sfreq is None:
            warn(
                f"The array states no rate, so it is taken to be at {_NOMINAL_SFREQ:g} Hz. Give "
                "sfreq=, from which the time constants start.",
                SignalWarning,
            )
        signal = np.atleast_2d(X if _has_samples_last(X, y) else X.T)
        recording = array_recording(signal, self.sfreq or _NOMINAL_SFREQ, self.channels)
        return [self._with_targets(recording, y)]

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> "SpikingRegressor":
        """Train the decoder.

        Parameters
        ----------
        X : ndarray, shape (n_samples, n_channels), or Recording, or path
            Spike counts, or microvolts. Samples that hold NaN are a gap. Arrays with the samples
            last, as in an ``.npz``, are told by their shapes.
        y : array-like, shape (n_samples,) or (n_samples, n_targets), optional
            The targets, in any unit; NaN is not learned from. A recording brings its own, which
            this overrides.
        sample_weight : array-like, shape (n_samples,), optional
            The factor on each sample's squared error. Only the ratios matter. A weight of 0 is as
            NaN in ``y``: the network still takes that sample's signal. The held-out R2 that is
            reported counts each remaining sample once.

        Returns
        -------
        self
            The fitted estimator.

        Raises
        ------
        InputError
            If the data, an option or a weight cannot be used, or the recording is too short.
        """
        if self.model != "tracker":
            raise InputError(f"{self.model} does not follow targets. Use the model tracker.")
        self._forget_columns()
        if not _is_recording(X):
            X = self._checked_signal(X, fitting=True)
        if y is not None:
            y = _matrix(y, "y")
        recordings = self._training_recordings(X, y)
        n_samples = sum(recording.n_samples for recording in recordings)
        weight = checked_weights(sample_weight, n_samples, "sample")
        decoder = fit_continuous(weighted_recordings(recordings, weight), **self._fit_settings())

        self._finish_fit(decoder, len(recordings[0].channels))
        self._channels_in = recordings[0].channels
        self._is_flat = np.ndim(y) == 1  # so `predict` gives a 1-D array too
        return self

    def _decoder_input(self, X: Any) -> tuple[np.ndarray, bool]:
        """Arrange an array as the decoder's (channels, samples), and tell if it came that way."""
        X = self._checked_signal(X, fitting=False)
        if X.ndim == 1 and self.n_features_in_ > 1:
            raise InputError(f"X has shape {X.shape}. Reshape your data. {_ADVICE}")
        X = X.reshape(len(X), -1)
        if self.n_features_in_ not in X.shape:
            raise InputError(f"{self._wrong_features_message(X.shape[1])} {_ADVICE}")
        samples_last = X.shape[1] != self.n_features_in_
        signal = X if samples_last else X.T
        rows = [self._channels_in.index(name) for name in self.decoder_.channels]
        return signal[rows], samples_last

    def _decode(self, X: Any) -> _Decoded:
        """Decode `X` from rest, and hold each step's output until the next step ends."""
        check_is_fitted(self)
        decoder = self.decoder_
        assert isinstance(decoder.task, Targets)
        samples_last = False
        if not _is_recording(X):
            X, samples_last = self._decoder_input(X)
        with decoder.opened(X) as recording:
            outputs = decoder.play(recording, self.backend, wait=False)
            by_step = np.concatenate([output.values for output in outputs])
        # Until the first step ends, the best that is known is the mean.
        by_step = np.vstack([decoder.task.mean, by_step])
        steps_ended = np.arange(1, recording.n_samples + 1) // decoder.network.samples_per_step
        return _Decoded(by_step[steps_ended], recording.truth(decoder.outputs), samples_last)

    def predict(self, X: Any) -> np.ndarray:
        """Return the latest output at each sample.

        The network starts from rest, so the first ``decoder_.settle_seconds`` are poor. Unlike a
        stream it gives them, as scikit-learn's scorers take no NaN.

        Parameters
        ----------
        X : ndarray, shape (n_samples, n_channels), or Recording, or path
            One unbroken recording, at the rate and in the unit of training.

        Returns
        -------
        ndarray, shape (n_samples,) or (n_samples, n_targets)
            In the targets' units, laid out as ``X`` and ``y`` are. It is NaN after a gap in ``X``.

        Raises
        ------
        InputError
            If ``X`` has other channels or another rate.
        """
        decoded = self._decode(X)
        if self._is_flat:
            return decoded.values[:, 0]
        return decoded.values.T if decoded.samples_last else decoded.values

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Return the coefficient of determination, R2, as a mean over the targets.

        Parameters
        ----------
        X : ndarray, shape (n_samples, n_channels), or Recording, or path
            As for ``predict``.
        y : array-like, shape (n_samples,) or (n_samples, n_targets), optional
            The true targets; by default, the recording's own. NaN is left out, and so is a target
            that never changes.
        sample_weight : array-like, shape (n_samples,), optional
            How much each sample counts.

        Returns
        -------
        float
            1 for a perfect decoder, and 0 for one that always gives the mean.

        Raises
        ------
        InputError
            If ``y`` has another shape than the predictions, or no target changes.
        """
        values, truth, samples_last = self._decode(X)
        if y is not None:
            truth = _matrix(y, "y")
            if truth.ndim == 1:
                truth = truth[:, None]
            elif samples_last:
                truth = truth.T
        if truth.shape != values.shape:
            raise InputError(f"y has shape {np.shape(y)}, and the predictions {values.shape}.")
        weight = checked_weights(sample_weight, len(values), "sample")
        scores = []
        for true, decoded in zip(truth.T.astype(float), values.T, strict=True):
            known = np.isfinite(true) & np.isfinite(decoded) & (weight > 0)
            if known.any() and np.ptp(true[known]) > 0:
                scores.append(r2_score(true[known], decoded[known], sample_weight=weight[known]))
        if not scores:
            raise InputError("Scoring needs targets that change, and there are none. Give y.")
        return float(np.mean(scores))
