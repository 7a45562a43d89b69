"""Moments, Sobol indices and quantiles of the surrogate."""
