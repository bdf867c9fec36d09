"""Decode Lab Streaming Layer sources, and play recordings as such. See docs/live.md."""

from lava_eeg.runtime.live.decider import Decision
from lava_eeg.runtime.live.lsl import use_loopback
from lava_eeg.runtime.live.player import replay
from lava_eeg.runtime.live.session import stream

__all__ = ["Decision", "replay", "stream", "use_loopback"]
