"""The results of a continuous decoder: its values, commands and notices."""

from typing import NamedTuple

import numpy as np


class Command(NamedTuple):
    """A class that has been likely enough for long enough.

    Attributes
    ----------
    time : float
        Seconds from the stream's start to the end of `sample`.
    sample : int
        The last one that it depends on, from 0.
    predicted : str
        The class.
    probability : float
        Of the class, at that step.
    """

    time: float
    sample: int
    predicted: str
    probability: float


class Notice(NamedTuple):
    """A problem with the signal, or the end of one.

    Attributes
    ----------
    time : float
        Seconds from the stream's start.
    kind : {"gap", "invalid", "hold", "settled", "signal"}
        Samples were lost; they were NaN or infinite; the front end holds; there is output again
        after any of these; or a channel broke or recovered, or the unit seems wrong.
    message : str
        The same in words.
    """

    time: float
    kind: str
    message: str


class Output(NamedTuple):
    """The steps that some samples completed, which may be none.

    Attributes
    ----------
    values : ndarray, shape (n_steps, n_outputs)
        Class probabilities, or targets in their units. NaN where it held or had not settled.
    commands : tuple of Command
        Those given in these steps. A decoder of targets gives none.
    notices : tuple of Notice
        What went wrong or came right in these samples.
    spikes : ndarray of float32, shape (n_chip_steps, n_neurons)
        Of the chip, which may take several steps for an output, and takes none for NaN.
    first_step : int
        The number of the first row of `values`, from 0 at the stream's start.
    samples_per_step : int
        How many samples make one row of `values`.
    sfreq : float
        Of the samples, in Hz.
    """

    values: np.ndarray
    commands: tuple[Command, ...]
    notices: tuple[Notice, ...]
    spikes: np.ndarray
    first_step: int
    samples_per_step: int
    sfreq: float

    @property
    def samples(self) -> np.ndarray:
        """Each step's last sample, from 0 at the stream's start: shape (n_steps,)."""
        steps = self.first_step + np.arange(len(self.values))
        return (steps + 1) * self.samples_per_step - 1

    @property
    def times(self) -> np.ndarray:
        """Seconds from the stream's start to the end of each step: shape (n_steps,)."""
        return (self.samples + 1) / self.sfreq

    @property
    def settled(self) -> np.ndarray:
        """Whether each row has values: shape (n_steps,)."""
        return ~np.isnan(self.values[:, 0])
