"""The Zarr store. docs/stores.md specifies the format."""
