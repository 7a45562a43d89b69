"""Sparse grids of sign orbits, with a rule of its own for each input."""
