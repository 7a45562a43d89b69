"""Starting the cluster of a profile, with Dask's own deployment libraries."""
