"""Cross-validation of spiking models and baselines."""
