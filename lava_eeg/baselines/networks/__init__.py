"""Networks without spikes, as baselines. Torch is imported only when one is checked or fitted."""

from lava_eeg.baselines.networks.catalogue import NETWORKS
from lava_eeg.baselines.networks.learner import NetworkBaseline

__all__ = ["NETWORKS", "NetworkBaseline"]
