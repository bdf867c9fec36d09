"""What a source declares about its channels, and what stands in where it is silent."""

import logging
from collections.abc import Sequence

import numpy as np

from lava_eeg._wording import worded
from lava_eeg.data.units import microvolts_per
from lava_eeg.errors import InputError
from lava_eeg.io.lsl_conventions import declared_microvolts, declared_scaling
from lava_eeg.live.messages import Connected

_LARGEST_SPREAD_IN_VOLTS = 0.01

_log = logging.getLogger(__name__)


def check_sampled(declared: Connected) -> None:
    if declared.is_text or not declared.sfreq > 0:
        raise InputError(
            f"'{declared.stream}' does not carry samples at a regular rate. If it carries "
            "markers, give it to --markers and the amplifier's stream to --source."
        )


def channel_names(declared: Connected, given: Sequence[str] | None) -> list[str]:
    names, count = list(given or declared.channels), len(declared.channels)
    if len(names) != count:
        raise InputError(
            f"'{declared.stream}' has {count} channels, but --channel-names gives {len(names)}. "
            "Name them all, in the stream's order."
        )
    if not any(names):
        raise InputError(
            f"'{declared.stream}' declares no channel names. Give its {count} channels' names, "
            "in order, with --channel-names."
        )
    return [name or f"unnamed {index}" for index, name in enumerate(names)]


def scalings(declared: Connected) -> np.ndarray:
    """Each channel's factor from the numbers that are sent to its unit."""
    texts = declared.scalings or ("",) * len(declared.channels)
    return np.array([declared_scaling(text) for text in texts])


def microvolts(declared: Connected, unit: str | None) -> np.ndarray:
    """Each channel's factor from its unit, or `unit`, to microvolts; NaN if that is unknown."""
    if unit:
        return np.full(len(declared.channels), microvolts_per(unit))
    return np.array([declared_microvolts(own) or np.nan for own in declared.units])


def assumed_microvolts(spread: float) -> float:
    """The factor for channels of no known unit, whose standard deviation is `spread`."""
    unit = "V" if spread < _LARGEST_SPREAD_IN_VOLTS else "uV"
    _log.warning(worded("The source declares no known unit: assuming %s. Set --unit."), unit)
    return microvolts_per(unit)
