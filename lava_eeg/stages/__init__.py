"""A deployed network as NumPy stages: what the decoder file holds and every backend runs.

Internal. Values are (batch, time, ..., feature); a map is (x, y, channel), as Lava has it.
Host stages compute in float64, and neurons truncate their input to an integer state, so that
rounding cannot separate them from the torch modules that they were exported from.
"""
