"""The entry points, and the table of studies."""
