"""What the two scikit-learn estimators share."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted, validate_data

from lava_eeg._files import PathLike
from lava_eeg.errors import InputError, warn
from lava_eeg.training.budget import with_budget

EstimatorT = TypeVar("EstimatorT", bound="SpikingEstimator")
_NESTED = ("options", "preprocessing")


class NotNumbersError(InputError, TypeError):
    """An `X` that holds no numbers. It is a TypeError too, as scikit-learn's callers expect."""


class SpikingEstimator(BaseEstimator):
    """The base of both estimators: it handles nested parameters, checks arrays and saves."""

    model: str
    options: Mapping[str, Any] | None
    preprocessing: Mapping[str, Any] | None
    epochs: int | None
    budget: float | None
    seed: int
    device: str
    checkpoint: PathLike | None
    decoder_: Any

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the estimator's parameters.

        Parameters
        ----------
        deep : bool, default True
            Also list each entry of ``options`` and ``preprocessing``, as ``options__width``.
            The model's defaults are not listed; ``lava-eeg models NAME`` shows them.

        Returns
        -------
        dict
            The values by name, as ``set_params`` takes them.
        """
        params = super().get_params(deep)
        if not deep:
            return params
        for group in _NESTED:
            entries = params[group]
            if isinstance(entries, Mapping):
                params.update({f"{group}__{name}": value for name, value in entries.items()})
        return params

    def set_params(self: EstimatorT, **params: Any) -> EstimatorT:
        """Change parameters, as a grid search does.

        Parameters
        ----------
        **params
            The estimator's own, or single entries as ``options__width=32`` and
            ``preprocessing__band=(8, 30)``. The other entries stay, and the dictionary that was
            given is not changed. ``fit`` checks the entries, once the model is settled.

        Returns
        -------
        self
            The same estimator.

        Raises
        ------
        ValueError
            If the estimator has no such parameter.
        """
        prefixes = tuple(f"{group}__" for group in _NESTED)
        nested = [key for key in params if key.startswith(prefixes)]
        super().set_params(**{key: value for key, value in params.items() if key not in nested})
        for key in nested:
            group, _, name = key.partition("__")
            setattr(self, group, {**self._entries(group), name: params[key]})
        return self

    def save(self, path: PathLike) -> None:
        """Write the decoder file, whole or not at all.

        Parameters
        ----------
        path : str or Path
            By convention it ends in ``.net``. ``lava_eeg.load`` and the commands open it.

        Raises
        ------
        NotFittedError
            Before ``fit``.
        InputError
            If the path cannot be written, or holds a file of another kind.
        """
        check_is_fitted(self)
        self.decoder_.save(path)

    def __setstate__(self, state: dict[str, Any]) -> None:
        defaults = vars(type(self)())  # for the parameters that an earlier release's pickle lacks
        super().__setstate__({**defaults, **state})

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "decoder_")

    def _entries(self, group: str) -> Mapping[str, Any]:
        """Return the dictionary in the parameter `options` or `preprocessing`, empty for None."""
        entries = getattr(self, group)
        if not isinstance(entries, Mapping | None):
            raise InputError(f"{group} is {entries!r}. Give a dictionary of names and values.")
        return entries or {}

    def _fit_settings(self) -> dict[str, Any]:
        """Collect the parameters as the keywords that the training functions take."""
        options = with_budget(self._entries("options"), self.budget)
        if self.epochs is not None:
            if options.get("epochs", self.epochs) != self.epochs:
                warn(f"epochs={self.epochs} overrides the epochs in options. Give only one.")
            options["epochs"] = self.epochs
        return {
            "model": self.model,
            "options": options,
            "preprocessing": self._entries("preprocessing"),
            "seed": self.seed,
            "device": self.device,
            "checkpoint": self.checkpoint,
        }

    def _finish_fit(self, decoder: Any, n_features: int) -> None:
        """Store the trained decoder, and remove the checkpoint, which has served its purpose."""
        self.decoder_ = decoder
        self.n_features_in_ = n_features
        if self.checkpoint is not None:
            Path(self.checkpoint).unlink(missing_ok=True)

    def _checked_array(self, X: Any, advice: str, *, fitting: bool) -> np.ndarray:
        """Convert `X` to an array of real numbers, or raise InputError that ends with `advice`.

        A DataFrame's columns are remembered when `fitting`, and must be the same afterwards.
        """
        try:
            return validate_data(
                self,
                X,
                reset=fitting,
                ensure_min_samples=2 if fitting else 1,
                ensure_2d=False,
                allow_nd=True,
                ensure_all_finite=False,
            )
        except (TypeError, ValueError) as error:
            error_type = NotNumbersError if isinstance(error, TypeError) else InputError
            cause = str(error).partition("\n[")[0].rstrip(".\n")  # without the array itself
            raise error_type(f"X cannot be used: {cause}.\n{advice}") from None

    def _forget_columns(self) -> None:
        """Drop the names of an earlier fit's DataFrame columns."""
        self.__dict__.pop("feature_names_in_", None)

    def _wrong_features_message(self, count: int) -> str:
        """Say that `X` has the wrong width, in the words that scikit-learn's checks look for."""
        return (
            f"X has {count} features, but {type(self).__name__} is expecting "
            f"{self.n_features_in_} features as input."
        )

    def _missing_y_message(self) -> str:
        """Say that `y` is missing, in the words that scikit-learn's checks look for."""
        return f"{type(self).__name__} requires y to be passed, but the target y is None"
