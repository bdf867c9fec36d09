"""The settings that a model offers to trade accuracy against energy."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lava_eeg.stages.base import Operations


@dataclass(frozen=True, eq=False, kw_only=True)
class Candidate:
    """One setting of a model, and how it did on data that was held out from its fit.

    Attributes
    ----------
    options : dict
        The model's options that settle its sizes and rates, as a user could set them.
    channels : tuple of str
        The electrodes that it uses, in the order of the data.
    operations : Operations
        An estimate for the network alone, without preprocessing: for one decision of a cued
        decoder, or one second of a continuous one.
    losses : ndarray, shape (n_units,)
        The held-out loss of each independent unit, weighted so that their mean is the loss to
        minimise. All the candidates of one choice have the same units.
    score : float
        The held-out figure to show people: balanced accuracy, hit rate or R2.
    preprocessing : dict
        The settings that it changes, such as a lower high-pass for slow bands.
    facts : dict
        What the search found, to be added to the fit's facts in the provenance.
    """

    options: Mapping[str, Any]
    channels: tuple[str, ...]
    operations: Operations
    losses: np.ndarray
    score: float
    preprocessing: Mapping[str, Any] = field(default_factory=dict)
    facts: Mapping[str, Any] = field(default_factory=dict)

    @property
    def loss(self) -> float:
        """The mean held-out loss."""
        return float(np.mean(self.losses))
