"""How good a continuous decoder is, and what a step of it costs."""
