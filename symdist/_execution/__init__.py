"""Evaluating the integrand and the kernel's blocks, in this process or on Dask."""
