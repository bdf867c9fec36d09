"""The scikit-learn estimator for cued decoders."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score
from sklearn.utils.multiclass import type_of_target
from sklearn.utils.validation import check_is_fitted, column_or_1d

from lava_eeg._files import PathLike
from lava_eeg.data.checks import listing
from lava_eeg.data.epochs import is_epochs
from lava_eeg.data.events import marker_name
from lava_eeg.data.trials import Trials, as_trials
from lava_eeg.errors import InputError, warn
from lava_eeg.training.auto import fit_any
from lava_eeg.training.estimator_base import SpikingEstimator
from lava_eeg.training.stopping import check_stoppable, with_stopping
from lava_eeg.training.weights import checked_weights, warn_of_balancing, weighted

_ADVICE = "Give Trials, MNE Epochs, or an array of (n_trials, n_channels, n_times)."


def _parts(X: Any) -> Sequence[Any]:
    """Return `X` as a list of parts, since scikit-learn's splitters cut Epochs into a list."""
    return X if isinstance(X, list | tuple) else [X]


def _is_plain_array(X: Any) -> bool:
    """Tell whether `X` is only numbers, and not Trials or Epochs that bring names and a rate."""
    return not any(isinstance(part, Trials) or is_epochs(part) for part in _parts(X))


def _event_codes(X: Any) -> dict[str, str]:
    """Map each event code of some Epochs to its name. Other data has none."""
    names_by_code = {}
    for part in _parts(X):
        if is_epochs(part):
            for name, code in part.event_id.items():
                names_by_code[marker_name(code)] = marker_name(name)
    return names_by_code


def _checked_labels(y: Any) -> np.ndarray:
    """Convert `y` to a flat array, and refuse it unless it holds one class for each trial."""
    y = np.asarray(y)
    if y.shape[1:] == (1,):
        y = column_or_1d(y, warn=True)
    try:
        with np.errstate(invalid="ignore"):
            kind = type_of_target(y, "y")
    except (TypeError, ValueError) as error:
        raise InputError(
            f"y cannot be used: {str(error).rstrip('.')}. Give one class per trial."
        ) from None
    if y.ndim != 1 or kind not in ("binary", "multiclass"):
        raise InputError(
            f"Unknown label type: y is {kind}, of shape {y.shape}. Give one class per trial."
        )
    return y


class SpikingClassifier(ClassifierMixin, SpikingEstimator):
    """Train a spiking decoder that names one class for each trial.

    It works in scikit-learn's pipelines, searches and cross-validation, and in MOABB.
    Predictions come from the exported 8-bit network, so they are those of the saved file.

    Parameters
    ----------
    model : str, default "filterbank"
        An architecture from ``lava-eeg models``, or ``"auto"`` to choose one by cross-validation
        within the training trials; ``decoder_.provenance["choice"]`` then says how each did.
        ``"resonator"`` and ``"evoked"`` are fitted in closed form, and need no torch.
    options : dict, optional
        The model's options and those of training, which ``lava-eeg models NAME`` lists. A search
        reaches one as ``options__width``.
    preprocessing : dict, optional
        Fields of ``lava_eeg.preprocessing.Preprocessing``, over the model's defaults. A search
        reaches one as ``preprocessing__band``.
    epochs : int, optional
        Passes of gradient descent over the trials. By default, the model's own number.
    budget : float, optional
        The most estimated microjoules for a decision, host included. The fit gives the
        most accurate decoder within it, and ``decoder_.provenance["budget"]`` says what that gave
        up and which channels are not needed. If none is within it, the error names the least.
    error_rate : float, optional
        The share of selections that may be wrong, as 0.05. The fit then chooses on held-out
        trials how sure ``decoder_.select`` must be, of a speller's item or of a class.
    seed : int, default 0
        The same seed, data and number of threads give the same decoder.
    device : str, default "cpu"
        Where gradient descent runs: ``"cpu"`` or ``"cuda"``.
    backend : str, default "fast"
        Where predictions run: ``"fast"``, ``"lava"``, ``"lava-windowed"`` or ``"loihi2"``.
    sfreq : float, optional
        The rate of an array, in Hz. Without it, a model that has filters warns.
    channels : sequence of str, optional
        The names of an array's channels. Of Trials or Epochs, the channels to keep.
    checkpoint : str or Path, optional
        A file that is saved after every epoch, resumed from by the same fit, and removed at its
        end.

    Attributes
    ----------
    decoder_ : Decoder
        The trained decoder.
    classes_ : ndarray, shape (n_classes,)
        The labels, sorted. The columns of ``predict_proba`` are in this order.
    n_features_in_ : int
        The length of the second axis of ``X``: its channels, or the samples of a 2-D array.
    feature_names_in_ : ndarray, shape (n_features,)
        Only if ``X`` was a DataFrame with names for its columns.

    Examples
    --------
    >>> from sklearn.model_selection import GridSearchCV
    >>> from lava_eeg import SpikingClassifier, simulate_trials
    >>> trials = simulate_trials(n_subjects=1, n_trials=40, duration=1)
    >>> model = SpikingClassifier("resonator").fit(trials[:30])
    >>> model.classes_.tolist(), model.decision_function(trials[30:]).shape
    (['left', 'right'], (10,))
    >>> model.score(trials[30:]) > 0.7
    True
    >>> grid = {"options__frequencies": [11, 40], "options__tuning": ["rhythms"]}
    >>> GridSearchCV(model, grid, cv=2).fit(trials, trials.y).best_params_["options__frequencies"]
    11
    """

    def __init__(
        self,
        model: str = "filterbank",
        *,
        options: Mapping[str, Any] | None = None,
        preprocessing: Mapping[str, Any] | None = None,
        epochs: int | None = None,
        budget: float | None = None,
        error_rate: float | None = None,
        seed: int = 0,
        device: str = "cpu",
        backend: str = "fast",
        sfreq: float | None = None,
        channels: Sequence[str] | None = None,
        checkpoint: PathLike | None = None,
    ) -> None:
        self.model = model
        self.options = options
        self.preprocessing = preprocessing
        self.epochs = epochs
        self.budget = budget
        self.error_rate = error_rate
        self.seed = seed
        self.device = device
        self.backend = backend
        self.sfreq = sfreq
        self.channels = channels
        self.checkpoint = checkpoint

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        return tags

    def fit(
        self, X: Any, y: Any = None, groups: Any = None, sample_weight: Any = None
    ) -> "SpikingClassifier":
        """Train the decoder.

        Parameters
        ----------
        X : Trials, mne.Epochs or ndarray, shape (n_trials, n_channels, n_times)
            An array is in microvolts, and may be (n_trials, n_times) for one channel.
        y : array-like, shape (n_trials,), optional
            Each trial's class. Trials and Epochs bring their own, which this overrides.
        groups : array-like, shape (n_trials,), optional
            Each trial's subject, so that validation can hold subjects out.
        sample_weight : array-like, shape (n_trials,), optional
            How much each trial counts. Only the ratios matter, and 0 leaves a trial out.

        Returns
        -------
        self
            The fitted estimator.

        Raises
        ------
        InputError
            If the data, an option or a weight cannot be used.

        Notes
        -----
        Every class counts equally, however few its trials, and the weights multiply that. So do
        not balance the classes with them; to make a class likelier, raise all its weights. They
        act on gradient descent, on the closed-form fits and on the choice that ``"auto"`` makes.
        Scaling and alignment read no labels, and count each remaining trial once, as does the
        validation accuracy that is reported.
        """
        self._forget_columns()
        is_array = _is_plain_array(X)
        if is_array:
            if y is None:
                raise InputError(
                    f"Training needs labels: for an array, {self._missing_y_message()}."
                )
            X = self._checked_array(X, _ADVICE, fitting=True)
        class_names = None
        if y is not None:
            y = _checked_labels(y)
            class_names = [str(label) for label in y.tolist()]
        trials = as_trials(X, class_names, sfreq=self.sfreq, channels=self.channels)
        if groups is not None:
            trials = trials.replace(subject=np.asarray(groups).astype(str))

        weight = checked_weights(sample_weight, len(trials), "trial")
        trials = weighted(trials, weight)
        settings = self._fit_settings()
        if settings["options"].get("priors") != "training":
            warn_of_balancing(trials)
        labels = None if y is None else np.unique(y[weight > 0]).tolist()
        check_stoppable(trials, self.error_rate)
        decoder = fit_any(trials, labels=labels, **settings)
        decoder = with_stopping(decoder, trials, self.error_rate, self.device)

        self._finish_fit(decoder, X.shape[1] if is_array else len(trials.channels))
        self.classes_ = np.sort(decoder.labels)
        self._event_codes = _event_codes(X)
        return self

    def _scores(self, X: Any) -> np.ndarray:
        """Compute the decoder's scores, (n_trials, n_classes), in the order of `classes_`."""
        check_is_fitted(self)
        is_array = _is_plain_array(X)
        if is_array:
            X = self._checked_array(X, _ADVICE, fitting=False)
            if X.ndim < 2:
                raise InputError(f"X has shape {X.shape}. Reshape your data. {_ADVICE}")
        try:
            scores = self.decoder_.scores(X, self.backend)
        except InputError as error:
            if is_array and X.shape[1] != self.n_features_in_:
                raise InputError(f"{self._wrong_features_message(X.shape[1])} {error}") from None
            raise
        # An adapted pretrained decoder keeps the order of the classes that it was trained on.
        return scores[:, np.argsort(self.decoder_.labels)]

    def decision_function(self, X: Any) -> np.ndarray:
        """Return the readout's scores, which are log probabilities up to a constant.

        Parameters
        ----------
        X : Trials, mne.Epochs or ndarray, shape (n_trials, n_channels, n_times)
            Trials and Epochs are matched by channel name and time. An array is as in ``fit``.

        Returns
        -------
        ndarray, shape (n_trials,) or (n_trials, n_classes)
            With two classes, the log odds of ``classes_[1]``. With more, a score for each class.

        Raises
        ------
        InputError
            If ``X`` lacks a channel or a part of the window.
        """
        scores = self._scores(X)
        return scores[:, 1] - scores[:, 0] if len(self.classes_) == 2 else scores

    def predict(self, X: Any) -> np.ndarray:
        """Name the class of each trial.

        Parameters
        ----------
        X : Trials, mne.Epochs or ndarray, shape (n_trials, n_channels, n_times)
            As for ``decision_function``.

        Returns
        -------
        ndarray, shape (n_trials,)
            Entries of ``classes_``.

        Raises
        ------
        InputError
            If ``X`` lacks a channel or a part of the window.
        """
        scores = self._scores(X)
        return self.classes_[self.decoder_.task.decide(scores)]

    def predict_proba(self, X: Any) -> np.ndarray:
        """Return the probability of each class.

        Parameters
        ----------
        X : Trials, mne.Epochs or ndarray, shape (n_trials, n_channels, n_times)
            As for ``decision_function``.

        Returns
        -------
        ndarray, shape (n_trials, n_classes)
            The softmax of the scores, in the order of ``classes_``.

        Raises
        ------
        InputError
            If ``X`` lacks a channel or a part of the window.
        """
        scores = self._scores(X)
        return self.decoder_.task.values(scores)

    def _as_classes(self, y: np.ndarray, names_by_code: Mapping[str, str]) -> np.ndarray:
        """Translate the labels in `y` to the decoder's classes, as text.

        They are read as they are, as event codes for names, or as names for codes, whichever
        matches the most.
        """
        classes = {marker_name(label): str(label) for label in self.classes_.tolist()}
        given = [marker_name(label) for label in y.tolist()]
        codes_by_name = {name: code for code, name in names_by_code.items()}
        readings = [
            given,
            [names_by_code.get(label, label) for label in given],
            [codes_by_name.get(label, label) for label in given],
        ]
        labels = max(readings, key=lambda reading: sum(label in classes for label in reading))
        unknown = sorted(set(labels) - set(classes))
        if unknown:
            problem = f"y holds {listing(unknown)}, and the classes are {listing(classes)}"
            if len(unknown) == len(set(labels)):
                raise InputError(f"{problem}. Give the labels as they were given to fit.")
            warn(f"{problem}. Those trials count as wrong.")
        return np.array([classes.get(label, label) for label in labels])

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Return the share of trials that are named correctly.

        Parameters
        ----------
        X : Trials, mne.Epochs or ndarray, shape (n_trials, n_channels, n_times)
            As for ``decision_function``.
        y : array-like, shape (n_trials,), optional
            The true classes; by default, the trials' own. With Epochs, an event's code and its
            name stand for each other.
        sample_weight : array-like, shape (n_trials,), optional
            How much each trial counts.

        Returns
        -------
        float
            The accuracy, from 0 to 1.

        Raises
        ------
        InputError
            If there are no labels, or none of them is a class of the decoder.
        """
        predicted = self.predict(X).astype(str)
        if y is None:
            y = as_trials(X).y
        if y is None:
            raise InputError("Scoring needs labels, and these trials have none. Give y.")
        y = np.ravel(y)
        if y.shape != predicted.shape:
            raise InputError(f"y has {len(y)} labels for {len(predicted)} trials. Give one each.")
        weight = checked_weights(sample_weight, len(y), "trial")
        kept = weight > 0
        truth = self._as_classes(y[kept], _event_codes(X) or self._event_codes)
        return float(accuracy_score(truth, predicted[kept], sample_weight=weight[kept]))
