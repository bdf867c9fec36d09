"""Lava Processes for your own graphs. Import this package before anything from Lava itself:
that makes Lava importable after tqdm or a DataLoader has been used.

Each Process has a folder to itself, because Lava executes every file beside one.
"""

from lava_eeg.proc import _lava  # noqa: F401  (first, for its effect)
from lava_eeg.proc.chip import chip_network, simulator_config
from lava_eeg.proc.encoder.process import SpikeEncoder
from lava_eeg.proc.nilif.process import NiLIF
from lava_eeg.proc.nonlinear.process import NonlinearIF
from lava_eeg.proc.pipes import Feed, Tap
from lava_eeg.proc.readout.process import Readout
from lava_eeg.proc.relay.process import Relay
from lava_eeg.proc.timing import Timing
from lava_eeg.proc.windowed.process import WindowedNetwork

__all__ = [
    "Feed",
    "NiLIF",
    "NonlinearIF",
    "Readout",
    "Relay",
    "SpikeEncoder",
    "Tap",
    "Timing",
    "WindowedNetwork",
    "chip_network",
    "simulator_config",
]


def __dir__() -> list[str]:
    return __all__
