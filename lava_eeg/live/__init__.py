"""Record and decode Lab Streaming Layer sources, and play recordings as such."""

from lava_eeg.live.lsl import use_loopback
from lava_eeg.live.outputs import Decision, Estimate, Step
from lava_eeg.live.player import replay
from lava_eeg.live.recording.recovery import recover
from lava_eeg.live.recording.saving import Recorded
from lava_eeg.live.recording.session import record
from lava_eeg.live.selector import Selection
from lava_eeg.live.session import stream
from lava_eeg.live.simulated import simulated_headset
from lava_eeg.live.status import Progress, Status

__all__ = [
    "Decision",
    "Estimate",
    "Progress",
    "Recorded",
    "Selection",
    "Status",
    "Step",
    "record",
    "recover",
    "replay",
    "simulated_headset",
    "stream",
    "use_loopback",
]


def __dir__() -> list[str]:
    return __all__
