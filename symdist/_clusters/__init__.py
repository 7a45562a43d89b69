"""Dask clusters: starting them, and running tasks on them."""
