"""Orbits of the hyperoctahedral group (signed permutations): the paper's fully symmetric sets."""
