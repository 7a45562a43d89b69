"""Choosing the symmetry, the method and the points from the values."""
