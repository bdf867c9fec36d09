"""A deployed network as NumPy stages: what the decoder file holds and every backend runs.

Internal. Arrays are (batch, time, ..., feature); a map is (x, y, channel), as in Lava.
Host stages compute in float64, and neurons truncate their input to an integer state, so that
rounding cannot separate them from the torch modules that they were exported from.

The names of a stage's fields are keys in decoder files, so they must not change.
"""
