"""Training, and the scikit-learn estimator. Internal: use `lava_eeg.SpikingClassifier`."""
