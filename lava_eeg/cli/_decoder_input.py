"""Read the data that a command runs a decoder on, whichever kind the decoder is."""

import argparse
from typing import Any

from lava_eeg.cli._arguments import trials_for
from lava_eeg.cli._continuous.arguments import recordings_for


def data_for(args: argparse.Namespace, decoder: Any) -> Any:
    """Read Trials for a cued decoder, or a list of Recordings for a continuous one."""
    if decoder.continuous:
        return recordings_for(args, decoder)
    return trials_for(args, decoder)


def is_simulated(data: Any) -> bool:
    """Tell whether any of what `data_for` returned is simulated."""
    if isinstance(data, list):
        return any(recording.simulated for recording in data)
    return bool(data.simulated)
