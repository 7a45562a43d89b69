"""Estimators of the integral and its error: sparse grid, Sobol nets and Gaussian process."""
