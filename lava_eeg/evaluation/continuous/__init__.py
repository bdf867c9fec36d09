"""A second path to `lava_eeg.evaluation.decoded`."""
