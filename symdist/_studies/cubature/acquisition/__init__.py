"""Acquisition: the choice of the next points to evaluate."""
