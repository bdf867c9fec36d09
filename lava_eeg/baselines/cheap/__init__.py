"""The cheaper variants of the classical baselines, and the search among them for a budget."""
