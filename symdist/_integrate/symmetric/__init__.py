"""A run under a kernel."""
