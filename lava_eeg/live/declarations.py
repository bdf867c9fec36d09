"""Interpret what a source declares about its channels, and fill in what it leaves out."""

import logging
from collections.abc import Sequence

import numpy as np

from lava_eeg._spelling import spell
from lava_eeg.data.units import microvolts_per
from lava_eeg.errors import InputError
from lava_eeg.io.lsl_conventions import declared_microvolts, declared_scaling
from lava_eeg.live.messages import Connected

_LARGEST_STD_IN_VOLTS = 0.01

_log = logging.getLogger(__name__)


def check_sampled(declared: Connected) -> None:
    """Refuse a source that carries text, or has no regular rate."""
    if declared.is_text or not declared.sfreq > 0:
        raise InputError(
            f"'{declared.stream}' does not carry samples at a regular rate. If it carries markers, "
            f"give it to {spell('markers')} and the amplifier's stream to {spell('source')}."
        )


def channel_names(declared: Connected, given: Sequence[str] | None) -> list[str]:
    """Name each channel of a source, by the user's names if any are given, or as it declares."""
    names = list(given or declared.channels)
    n_channels = len(declared.channels)
    if len(names) != n_channels:
        raise InputError(
            f"'{declared.stream}' has {n_channels} channels, but {spell('channel_names')} gives "
            f"{len(names)}. Name them all, in the stream's order."
        )
    if not any(names):
        raise InputError(
            f"'{declared.stream}' declares no channel names. Give its {n_channels} channels' "
            f"names, in order, with {spell('channel_names')}."
        )
    return [name or f"unnamed {index}" for index, name in enumerate(names)]


def scaling_factors(declared: Connected) -> np.ndarray:
    """Return each channel's factor from the numbers that are sent to its unit."""
    if not declared.scalings:
        return np.ones(len(declared.channels))
    return np.array([declared_scaling(text) for text in declared.scalings])


def microvolt_factors(declared: Connected, unit: str | None) -> np.ndarray:
    """Return each channel's factor from its unit to microvolts, or NaN where that is unknown.

    `unit`, if it is given, replaces the declared units.
    """
    if unit:
        return np.full(len(declared.channels), microvolts_per(unit))
    return np.array([declared_microvolts(text) or np.nan for text in declared.units])


def guess_microvolt_factor(std: float) -> float:
    """Guess from a standard deviation whether samples are in volts or microvolts, and say so.

    The result is the factor from that unit to microvolts.
    """
    unit = "V" if std < _LARGEST_STD_IN_VOLTS else "uV"
    _log.warning("The source declares no known unit: assuming %s. Set %s.", unit, spell("unit"))
    return microvolts_per(unit)
