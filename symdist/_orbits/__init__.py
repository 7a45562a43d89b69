"""Orbits of the group of sign changes and permutations. Only this package knows the group."""
