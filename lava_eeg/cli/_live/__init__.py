"""The flags and the terminal displays of the live commands."""
