"""A cluster of pods, kept by the Dask operator."""
