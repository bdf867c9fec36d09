"""Compiled loops over time. Internal; they import neither torch nor Lava.

Arrays are C-ordered (batch, time, neuron), so the innermost loop runs over neurons and becomes
vector instructions. A neuron's state is an integer held in a float64: a 24-bit state times a
12-bit decay is exact there, and AVX2 has no 64-bit integer multiply.
"""
