"""What lava-eeg raises and warns about."""

import warnings
from typing import Any

from lava_eeg._spelling import spell


class InputError(ValueError):
    """A file, option or array cannot be used. The message names the cause and the fix.

    It is a ``ValueError``. On the command line it gives exit status 2.

    Examples
    --------
    >>> from lava_eeg import InputError, read_trials
    >>> try:
    ...     read_trials("run1.edf", max_trials=0)
    ... except InputError as error:
    ...     print(error)
    `max_trials` is 0. Give a whole number of at least 1.
    """

    def __init__(self, *args: object) -> None:  # so that `inspect.signature` can read it
        super().__init__(*args)


class OptionError(InputError):
    """Internal: an option has a value that cannot be used.

    The message is the option, spelled for the caller, followed by `problem`.
    """

    def __init__(self, option: str, problem: str) -> None:
        super().__init__(f"{spell(option)} {problem}")
        self.option = option
        self.problem = problem

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.option, self.problem)


class BackendError(RuntimeError):
    """A Lava run failed or was ended from outside. The message holds the cause.

    It is a ``RuntimeError``, and is also raised when the workers of an evaluation keep dying. On
    the command line it gives exit status 1.

    Examples
    --------
    >>> from lava_eeg import BackendError
    >>> from lava_eeg.runtime import run_supervised
    >>> try:
    ...     run_supervised(divmod, 1, 0)
    ... except BackendError as error:
    ...     print(error)
    The Lava run failed: ... ZeroDivisionError: ...
    """

    def __init__(self, *args: object) -> None:  # so that `inspect.signature` can read it
        super().__init__(*args)


class DataWarning(UserWarning):
    """Something in the data was corrected, assumed or left out.

    Examples
    --------
    To stop a script at the first of them:

    >>> import warnings
    >>> from lava_eeg import DataWarning
    >>> warnings.simplefilter("error", DataWarning)
    """


class SignalWarning(DataWarning):
    """Internal: a channel is broken or the rate unknown, which every fold would say again."""


def warn(message: str, category: type[DataWarning] = DataWarning) -> None:
    """Warn about the data, as if from the line that called the function that warns."""
    warnings.warn(message, category, stacklevel=3)
