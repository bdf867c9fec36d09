"""Another name for `lava_eeg.live`."""

from lava_eeg.live import (
    Decision,
    Estimate,
    Progress,
    Recorded,
    Status,
    Step,
    record,
    recover,
    replay,
    simulated_headset,
    stream,
    use_loopback,
)

__all__ = [
    "Decision",
    "Estimate",
    "Progress",
    "Recorded",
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
