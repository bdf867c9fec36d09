"""A second path to the names of `lava_eeg.evaluation.decoded`."""

from lava_eeg.evaluation.decoded import Decoded, in_words, pooled_figures

__all__ = ["Decoded", "in_words", "pooled_figures"]
